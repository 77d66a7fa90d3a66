//! What the host asks of the device: how much, in how many pieces, and how often it waits.

use super::*;
use crate::backend::YARDSTICK;
use crate::backend::gpu::resources::IN_FLIGHT;

const PLAIN: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = 512 }
    boundary.all = "periodic"
    species.u = { diffusion = 0.05, reaction = "100*(0.13 - u + u^2*v)", initial = "0.9 + sin(2*pi*x)/9" }
    species.v = { diffusion = 1, reaction = "100*(0.77 - u^2*v)", initial = 0.95 }
    time = { end = 1, step = 1e-3 }
"#;

fn plain(overrides: &[&str]) -> (Integrator<'static>, Driver<Gpu>) {
    open(&Model::from_toml(PLAIN, overrides).unwrap(), &adapter(), gpu_precisions()[0]).unwrap()
}

fn profile(integrator: &mut Integrator, gpu: &mut Driver<Gpu>, measure: Measure) -> Vec<Sample> {
    crate::backend::profile(gpu, measure, |gpu| integrator.step_by(gpu, 1e-3).unwrap(), [Slot(0), Slot(1)])
        .unwrap()
}

#[test]
fn a_node_solve_with_constant_diffusion_is_five_dispatches_and_under_85_bytes() {
    let (mut integrator, mut gpu) = plain(&[]);
    let before = gpu.device.stream().counts;
    integrator.step_by(&mut gpu, 1e-3).unwrap();
    let (after, solves) = (gpu.device.stream().counts, integrator.progress.work.node_solves);
    // One more finds the sizes.
    assert_eq!(after.dispatches - before.dispatches, 5 * solves + 1);
    assert!(after.batches - before.batches <= 4 && after.readbacks - before.readbacks == 1);

    let mut samples = profile(&mut integrator, &mut gpu, Measure::Traffic);
    let yardstick = samples.pop().unwrap();
    assert_eq!((yardstick.kernel, yardstick.fields, yardstick.fields_with_halos), (YARDSTICK, 3.0, 3.0));
    let bytes = |part: fn(&Sample) -> f64| 8.0 * samples.iter().map(part).sum::<f64>() / (2 * solves) as f64;
    let [once, with_halos] = [bytes(|own| own.fields), bytes(|own| own.fields_with_halos)];
    // Three passes over the fields make 74.7 bytes, the ports 4, and halos of 3 points 5.25.
    assert!((78.6..79.0).contains(&once) && (83.9..=85.0).contains(&with_halos), "{once}, {with_halos}");
}

#[test]
fn an_explicit_stage_is_one_dispatch_that_moves_each_state_once() {
    let (_, mut gpu) = plain(&["grid.cells=64"]);
    let stage = Update {
        differences: &[(0.5, Slot(1))],
        rates: &[Rate { weight: 1e-6, time: 0.0, slot: Slot(0) }],
        base: Some(Slot(0)),
        target: Some(Slot(2)),
        ..Update::default()
    };
    let samples =
        crate::backend::profile(&mut gpu, Measure::Traffic, |gpu| gpu.apply(&stage), [Slot(0), Slot(1)])
            .unwrap();
    let [stage, _yardstick] = &samples[..] else { panic!("{} dispatches", samples.len()) };
    assert!((6.0..6.1).contains(&stage.fields), "{}", stage.fields);
}

#[test]
fn algebraic_multigrid_is_built_only_once_a_solve_needs_it() {
    let (mut integrator, mut gpu) = plain(&[
        "grid = { x = [-1, 1], y = [-1, 1], cells = 24, domain = 'hypot(x, y) < 0.9' }",
        "boundary = { edge = 'no-flux' }",
    ]);
    let lazy = gpu.device.multigrid.clone().unwrap();
    assert!(std::sync::LazyLock::get(&lazy).is_none());
    integrator.step_by(&mut gpu, 1e-3).unwrap();
    assert!(std::sync::LazyLock::get(&lazy).is_some() && gpu.device.cycle.is_some());
}

#[test]
fn factors_are_made_once_for_each_gamma() {
    let (_, mut gpu) = plain(&["grid.cells=40"]);
    assert_eq!(
        [0.1, 0.2, 0.1, 0.2].map(|gamma| gpu.device.factors.entry(&[gamma; 4], 0.0).1.is_empty()),
        [false, false, true, true]
    );
}

#[test]
fn kernels_are_timed_by_the_devices_own_clock() {
    let (mut integrator, mut gpu) = plain(&["grid.cells=40"]);
    let before = gpu.device.stream().counts;
    let samples = profile(&mut integrator, &mut gpu, Measure::Time);
    let (stream, waited) =
        (gpu.device.stream(), samples.iter().filter(|sample| !sample.time.is_zero()).count());
    assert!(stream.device.device.features().contains(wgpu::Features::TIMESTAMP_QUERY));
    // The step's norms, and then all the timestamps at once.
    assert_eq!((stream.counts.readbacks - before.readbacks, waited), (2, samples.len()));
}

#[test]
fn long_work_is_cut_into_short_batches_with_the_same_result() {
    let outcome = |budget: Option<u64>| {
        let (mut integrator, mut gpu) = demanding(&["grid.cells=[100, 70]", "time={ end = 1, step = 1e-3 }"]);
        let mut stream = gpu.device.stream();
        stream.finish();
        (stream.budget, stream.counts.most_operations) = (budget.unwrap_or(stream.budget), 0);
        drop(stream);
        integrator.step(&mut gpu, 1.0).unwrap();
        let counts = gpu.device.stream().counts;
        (gpu.download(integrator.current(), 0).unwrap(), counts)
    };
    let ((expected, whole), (found, cut)) = (outcome(None), outcome(Some(1 << 22)));
    assert!(whole.most_operations > 1 << 24 && cut.most_operations <= 1 << 22, "{whole:?}, {cut:?}");
    assert!(cut.dispatches > whole.dispatches && found == expected);
}

#[test]
fn signals_wait_for_the_work_that_uses_their_place() {
    let model =
        "grid = { x = [0, 1], cells = 9 }\ntime.end = 99\nspecies.u = { reaction = 't', initial = 0 }";
    let (integrator, mut gpu) =
        open(&Model::from_toml(model, &[]).unwrap(), &adapter(), Precision::F32).unwrap();
    let slot = integrator.current();
    for time in 1..=40 {
        let rates = &[Rate { weight: 1.0, time: time.into(), slot }];
        gpu.apply(&Update { rates, base: Some(slot), target: Some(slot), ..Update::default() });
    }
    assert_eq!(gpu.download(slot, 0).unwrap(), [820.0; 10]);
}

#[test]
fn a_step_makes_few_dispatches_and_one_small_readback() {
    check_counts(&["method.scheme=douglas"]);
    // With wall values that keep still, steps extrapolate.
    check_counts(&[
        "boundary.all={ value = 'sin(x*y)' }",
        "species.u.reaction=v - u^3",
        "time.tolerance=1e-4",
        "method.scheme=douglas",
    ]);
}

fn check_counts(overrides: &[&str]) {
    let (mut integrator, mut gpu) = demanding(overrides);
    // Looking for a faint disturbance takes readbacks of its own.
    integrator.plan.may_amplify = false;
    integrator.step(&mut gpu, 1.0).unwrap();
    let created = |gpu: &Driver<Gpu>| {
        let counters = gpu.device.stream().device.device.get_internal_counters().hal;
        [counters.buffers.read(), counters.compute_pipelines.read(), counters.bind_groups.read()]
    };
    let (created_before, before, work_before) =
        (created(&gpu), gpu.device.stream().counts, integrator.progress.work);
    assert!(created_before.iter().all(|&count| count > 0));
    while integrator.progress.time < 1.0 {
        integrator.step(&mut gpu, 1.0).unwrap();
        assert_eq!(created(&gpu), created_before);
    }
    let (after, work) = (gpu.device.stream().counts, integrator.progress.work);
    let attempts = work.steps + work.rejected - work_before.steps - work_before.rejected;
    let solves = work.node_solves - work_before.node_solves;
    assert!(attempts > 3);
    assert!(after.dispatches - before.dispatches <= 8 * solves);
    assert!(after.batches - before.batches <= solves / 2);
    assert_eq!(after.readbacks - before.readbacks, attempts);
    assert_eq!(after.bytes_read - before.bytes_read, attempts * 4 * (3 + 2 * 2));
    const { assert!(4 * (3 + 2 * crate::limits::SPECIES.most) <= 256) };
}

#[test]
fn a_coupled_step_makes_about_one_readback() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 20 }\nboundary.all = 'no-flux'\ntime = { end = 1, tolerance = 1e-8 }\n\
                species.u = { diffusion = 1, reaction = '1e6*(v - 9*u)', initial = '1 + cos(pi*x)/2' }\n\
                species.v = { reaction = '1e6*(9*u - v)', initial = '9 + 4.5*cos(pi*x)' }";
    let (mut integrator, mut gpu) =
        open(&Model::from_toml(text, &[]).unwrap(), &adapter(), Precision::F64).unwrap();
    integrator.plan.may_amplify = false;
    let [early, late] = [0.01, 1.0].map(|stop| {
        while integrator.progress.time < stop {
            integrator.step(&mut gpu, stop).unwrap();
        }
        let work = integrator.progress.work;
        (work.steps + work.rejected, gpu.device.stream().counts.readbacks)
    });
    // Steps of the other kinds would be thousands.
    let (trials, readbacks) = (late.0 - early.0, late.1 - early.1);
    assert!((30..300).contains(&trials) && 2 * readbacks < 3 * trials, "{readbacks} in {trials}");
}

#[test]
fn on_two_grids_a_step_of_either_makes_one_small_readback() {
    let model =
        Model::from_toml(SMOOTH_WAVES, &["time={ end = 0.5, tolerance = 1e-3 }", "method.scheme=douglas"])
            .unwrap();
    let (mut integrator, mut gpu) = open(&model, &adapter(), gpu_precisions()[0]).unwrap();
    let created =
        |gpu: &Driver<Gpu>| gpu.device.stream().device.device.get_internal_counters().hal.buffers.read();
    let (created_before, before) = (created(&gpu), gpu.device.stream().counts);
    while integrator.progress.time < model.end {
        integrator.step_on_grids(&mut gpu, model.end).unwrap();
    }
    let (work, after) = (integrator.progress.work, gpu.device.stream().counts);
    assert!(work.steps > 3 && work.node_solves <= 3 * work.steps && created(&gpu) == created_before);
    // A coarse step takes at least ten solves, and the run begins with a look at the state.
    let readbacks = after.readbacks - before.readbacks;
    assert!(readbacks <= 1 + work.steps + work.rejected + work.coarse_solves / 10);
    assert_eq!(after.bytes_read - before.bytes_read, readbacks * 4 * (3 + 2 * 2));
    assert!(after.dispatches <= 8 * (work.node_solves + work.coarse_solves));
    // Passing between the grids ends no batch.
    assert!(after.batches - before.batches <= 5 * readbacks);
}

#[test]
fn work_in_flight_is_bounded() {
    let (integrator, mut gpu) = demanding(&[]);
    let before = gpu.device.stream().counts.batches;
    for _ in 0..2000 {
        gpu.apply(&Update {
            values: &[(1.0, integrator.current())],
            target: Some(integrator.scratch()),
            ..Update::default()
        });
        let counts = gpu.device.stream().counts;
        assert!(counts.batches - counts.finished <= IN_FLIGHT);
    }
    assert!(gpu.device.stream().counts.batches - before > 2 * IN_FLIGHT);
}

#[test]
fn a_step_of_the_papers_schemes_makes_one_readback_at_any_order() {
    for (scheme, stepping) in [("lie", "steps = 4"), ("strang", "tolerance = 1e-4"), ("adi", "steps = 4")] {
        let settings = [
            format!("method={{ scheme = '{scheme}', corrections = 1 }}"),
            format!("time={{ end = 1e-3, {stepping} }}"),
        ];
        let (mut integrator, mut gpu) =
            demanding(&[&settings[0], &settings[1], "species.u.reaction=0", "species.v.reaction=0"]);
        integrator.step(&mut gpu, 1e-3).unwrap();
        let count = |integrator: &Integrator, gpu: &Driver<Gpu>| {
            [
                integrator.progress.work.steps + integrator.progress.work.rejected,
                gpu.device.stream().counts.readbacks,
            ]
        };
        let before = count(&integrator, &gpu);
        while integrator.progress.time < 1e-3 {
            integrator.step(&mut gpu, 1e-3).unwrap();
        }
        let [trials, readbacks] = [0, 1].map(|own| count(&integrator, &gpu)[own] - before[own]);
        assert!(
            trials > 0 && readbacks == trials && !gpu.device.banded.is_empty(),
            "{scheme}: {readbacks} in {trials}"
        );
    }
}

#[test]
fn small_steps_that_repeat_are_one_batch_that_is_encoded_ahead() {
    let (mut integrator, mut gpu) = plain(&["grid.cells=16"]);
    let [early, late] = [0.005, 0.015].map(|stop| {
        while integrator.progress.time < stop {
            integrator.step(&mut gpu, stop).unwrap();
        }
        gpu.device.stream().counts
    });
    assert_eq!([late.batches - early.batches, late.foreseen - early.foreseen], [10; 2]);
    let model = Model::from_toml(PLAIN, &["grid.cells=16", "time.end=0.015"]).unwrap();
    let expected = Subject::Reference.solve(&model, Precision::F64);
    let found = [0, 1].map(|own| gpu.download(integrator.current(), own).unwrap()).concat();
    assert!(distance(&found, &expected) < 1e4 * gpu_precisions()[0].epsilon());
}
