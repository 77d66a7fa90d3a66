use std::cell::RefCell;

use fearless_simd::Level;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::device::IN_FLIGHT;
use super::*;
use crate::backend::Rate;
use crate::formula::Point;
use crate::simulation::integrator_for;
use crate::testing::{SMOOTH_WAVES, Subject, adapter, distance, gpu_precisions, seeded, start};
use crate::time::Integrator;
use crate::{ErrorKind, Model};

/// It needs every kernel: moving walls, a reaction, and coefficients that vary.
const DEMANDING: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [40, 24] }
    boundary.all = { value = "sin(t + x*y)" }
    species.u = { diffusion = "1 + x*y", reaction = "v - u^3 + exp(-t)*atan(x)", initial = "sin(x*y)" }
    species.v = { diffusion = 0.1, reaction = "u - v", initial = "sin(x*y)" }
    time = { end = 1, tolerance = 1e-5 }
"#;

fn open(model: &Model, adapter: &Adapter, precision: Precision) -> Result<(Integrator<'static>, Gpu)> {
    let (mut integrator, needs) = integrator_for(model, precision)?;
    let mut gpu = Gpu::new(adapter, &System::new(model, &mut Vec::new())?, precision, needs, |_| Ok(()))?;
    start(model, &mut integrator, &mut gpu);
    Ok((integrator, gpu))
}

fn demanding(overrides: &[&str]) -> (Integrator<'static>, Gpu) {
    open(&Model::from_toml(DEMANDING, overrides).unwrap(), &adapter(), gpu_precisions()[0]).unwrap()
}

fn modules(precision: Precision) -> impl Iterator<Item = (Kernel, naga::Module, naga::valid::ModuleInfo)> {
    let system = System::new(&Model::from_toml(DEMANDING, &[]).unwrap(), &mut Vec::new()).unwrap();
    let sources = Sources::new(&system, Some(system.kinetics.jacobian[0]), precision).unwrap();
    Kernel::ALL.into_iter().map(move |kernel| {
        let (module, info) = source::validate(&sources.kernel(kernel, 7, 1 << 25), precision).unwrap();
        (kernel, module, info)
    })
}

#[test]
fn records_have_the_layout_that_shaders_expect() {
    for precision in [Precision::F64, Precision::F32] {
        let (_, module, _) = modules(precision).next().unwrap();
        for &(name, size, fields) in records::LAYOUTS {
            let (_, found) = module.types.iter().find(|(_, own)| own.name.as_deref() == Some(name)).unwrap();
            let naga::TypeInner::Struct { members, span } = &found.inner else {
                panic!("{name} is no struct")
            };
            let offsets: Vec<_> = members
                .iter()
                .map(|member| (member.name.as_deref().unwrap(), member.offset as usize))
                .collect();
            let expected: Vec<_> =
                fields.iter().copied().filter(|(field, _)| !field.starts_with('_')).collect();
            assert_eq!((offsets, *span as usize), (expected, size), "{name} in {precision}");
        }
    }
}

#[test]
fn f32_kernels_translate_to_metal_and_hlsl() {
    use naga::back::{hlsl, msl};
    for (kernel, module, info) in modules(Precision::F32) {
        let options = msl::Options { lang_version: (2, 4), ..Default::default() };
        let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && translation.entry_point_names[0].is_ok(), "{kernel:?}");
        let mut text = String::new();
        let reflection = hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(text.contains("numthreads") && reflection.entry_point_names[0].is_ok(), "{kernel:?}");
    }
}

#[test]
fn f32_runs_within_the_default_limits_of_webgpu() {
    let model =
        Model::from_toml(DEMANDING, &["time={ end = 0.01, steps = 1 }", "method.scheme=lie"]).unwrap();
    let found =
        Subject::gpu(|adapter| adapter.limits = wgpu::Limits::default()).solve(&model, Precision::F32);
    assert!(distance(&found, &Subject::Reference.solve(&model, Precision::F64)) < 1e-5);
    for (kernel, module, _) in modules(Precision::F32) {
        let shared = module
            .global_variables
            .iter()
            .filter(|(_, variable)| variable.space == naga::AddressSpace::WorkGroup);
        let bytes: u32 =
            shared.map(|(_, variable)| module.types[variable.ty].inner.size(module.to_ctx())).sum();
        assert!(bytes <= wgpu::Limits::default().max_compute_workgroup_storage_size, "{kernel:?}");
    }
}

#[test]
fn a_large_solve_offers_hardware_enough_threads() {
    assert!(2048 * plan::chunks(2048, 2048, true) >= 65_536);
    assert!(2049 * plan::chunks(2049, 2049, true) >= 65_536);
}

#[test]
fn a_step_makes_few_dispatches_and_one_small_readback() {
    check_counts(&[]);
    // Without time in the formulas, steps extrapolate.
    check_counts(&[
        "boundary.all={ value = 'sin(x*y)' }",
        "species.u.reaction=v - u^3",
        "time.tolerance=1e-4",
    ]);
}

fn check_counts(overrides: &[&str]) {
    let (mut integrator, mut gpu) = demanding(overrides);
    integrator.step(&mut gpu, 1.0).unwrap();
    let created = |gpu: &Gpu| {
        let counters = gpu.stream.device.device.get_internal_counters().hal;
        [counters.buffers.read(), counters.compute_pipelines.read(), counters.bind_groups.read()]
    };
    let (before, work_before, created_before) = (gpu.stream.counts, integrator.progress.work, created(&gpu));
    assert!(created_before.iter().all(|&count| count > 0));
    while integrator.progress.time < 1.0 {
        integrator.step(&mut gpu, 1.0).unwrap();
        assert_eq!(created(&gpu), created_before);
    }
    let (after, work) = (gpu.stream.counts, integrator.progress.work);
    let attempts = work.steps + work.rejected - work_before.steps - work_before.rejected;
    let solves = work.node_solves - work_before.node_solves;
    assert!(attempts > 3);
    assert!(after.dispatches - before.dispatches <= 10 * solves);
    assert_eq!(after.readbacks - before.readbacks, attempts);
    assert_eq!(after.bytes_read - before.bytes_read, attempts * 4 * (2 + 2 * 2));
    const { assert!(4 * (2 + 2 * crate::limits::SPECIES.most) <= 256) };
}

#[test]
fn on_two_grids_a_step_of_either_makes_one_small_readback() {
    let model = Model::from_toml(SMOOTH_WAVES, &["time={ end = 0.5, tolerance = 1e-3 }"]).unwrap();
    let (mut integrator, mut gpu) = open(&model, &adapter(), gpu_precisions()[0]).unwrap();
    let created = |gpu: &Gpu| gpu.stream.device.device.get_internal_counters().hal.buffers.read();
    let (before, created_before) = (gpu.stream.counts, created(&gpu));
    while integrator.progress.time < model.end {
        integrator.step_on_grids(&mut gpu, model.end).unwrap();
    }
    let (work, after, coarse) =
        (integrator.progress.work, gpu.stream.counts, gpu.coarse.as_ref().unwrap().backend.stream.counts);
    assert!(work.steps > 3 && work.node_solves <= 3 * work.steps && created(&gpu) == created_before);
    assert_eq!(after.readbacks - before.readbacks, work.steps + work.rejected);
    // A coarse step takes at least ten solves.
    assert!(
        coarse.readbacks <= work.coarse_solves / 10
            && coarse.bytes_read == coarse.readbacks * 4 * (2 + 2 * 2)
    );
    assert!(after.dispatches + coarse.dispatches <= 10 * (work.node_solves + work.coarse_solves));
}

#[test]
fn factors_are_reused_while_the_step_stays_the_same() {
    let (mut integrator, mut gpu) = demanding(&["time.steps=100"]);
    let mut factorings = || {
        let timings = gpu.profile(&mut |gpu| integrator.step(gpu, 1.0).unwrap(), &[]);
        timings.iter().filter(|timing| timing.kernel.ends_with("factors")).count()
    };
    assert!(factorings() > 0);
    assert_eq!(factorings(), 0);
}

#[test]
fn work_in_flight_is_bounded() {
    let (integrator, mut gpu) = demanding(&[]);
    let before = gpu.stream.counts.submissions;
    for _ in 0..400 {
        gpu.apply(&Update {
            values: &[(1.0, integrator.current())],
            target: Some(integrator.scratch()),
            ..Update::default()
        });
        assert!(gpu.stream.counts.submissions - gpu.stream.counts.finished <= IN_FLIGHT);
    }
    assert!(gpu.stream.counts.submissions - before > 2 * IN_FLIGHT);
}

#[test]
fn a_lost_device_is_an_error() {
    let (mut integrator, mut gpu) = demanding(&[]);
    gpu.stream.device.device.destroy();
    let error = integrator.step(&mut gpu, 1.0).unwrap_err().into_error(|_| Default::default(), None);
    assert_eq!(error.kind(), ErrorKind::Run);
    assert!(error.to_string().starts_with("the GPU failed"), "{error}");
    assert!(gpu.download(integrator.current(), 0).is_err());
}

#[test]
fn a_grid_beyond_the_adapter_is_refused() {
    let mut small = adapter();
    small.limits.max_storage_buffer_binding_size = 1 << 12;
    let error = open(&Model::from_toml(DEMANDING, &[]).unwrap(), &small, Precision::F32).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains("too large"), "{error}");
}

#[test]
fn a_line_too_long_for_the_driver_is_right_or_refused() {
    let overrides = [
        "grid.cells=[2, 70000]",
        "grid.y=[0, 7000]",
        "boundary.all=periodic",
        "method.scheme=lie",
        "time={ end = 0.01, steps = 1 }",
    ];
    let model =
        Model::from_toml(DEMANDING, &[&overrides[..], &["species.u.diffusion=2 + x + sin(y)"]].concat())
            .unwrap();
    let (mut integrator, mut gpu) = open(&model, &adapter(), Precision::F32).unwrap();
    match integrator.step(&mut gpu, 0.01) {
        Ok(()) => {
            let expected = Subject::Cpu(Level::new()).solve(&model, Precision::F64);
            assert!(distance(&gpu.download(integrator.current(), 0).unwrap(), &expected[..140_000]) < 1e-4);
        }
        Err(failure) => {
            assert!(failure.into_error(|_| Default::default(), None).to_string().contains("cut a long loop"))
        }
    }
}

#[test]
fn a_step_on_4096_squared_points_matches_the_cpu() {
    let overrides =
        ["grid.cells=4096", "time={ end = 1e-3, steps = 1 }", "method.corrections=0", "output={}"];
    let model = Model::from_toml(include_str!("../../../examples/allen_cahn.toml"), &overrides).unwrap();
    let precision = gpu_precisions()[0];
    let [gpu, cpu] =
        [Subject::gpu(|_| {}), Subject::Cpu(Level::new())].map(|subject| subject.solve(&model, precision));
    assert!(distance(&gpu, &cpu) < 100.0 * precision.epsilon());
}

#[test]
fn line_solves_match_pivoted_elimination() {
    let case = (1..70_usize, 7..70_usize, any::<bool>(), -5.0..-1.0, 0..1000_u32);
    let check = |(across, up, varies, exponent, seed): (usize, usize, bool, f64, u32)| {
        let diffusion = if varies { "1 + sin(9*x*y)/2" } else { "1" };
        let text = format!(
            "seed = {seed}\ngrid = {{ x = [0, 1], y = [0, 1], cells = [{across}, {up}] }}\nmethod.scheme = 'lie'\n\
             boundary = {{ x = 'periodic', bottom = 'no-flux', top = {{ value = 0 }} }}\ntime = {{ end = '10^{exponent}', steps = 1 }}\n\
             species.u = {{ diffusion = '{diffusion}', velocity = [0.5, 0.5], initial = 'uniform()' }}"
        );
        let (model, precision) = (Model::from_toml(&text, &[]).unwrap(), gpu_precisions()[0]);
        let found = Subject::gpu(|adapter| adapter.wants_many_threads = true).solve(&model, precision);
        let error = distance(&found, &Subject::Reference.solve(&model, Precision::F64));
        prop_assert!(error < 1e4 * precision.epsilon(), "{error:e}");
        Ok(())
    };
    TestRunner::new(seeded(24)).run(&case, check).unwrap();
}

/// Each formula with the size of its arguments.
const FUNCTIONS: [(&str, f64); 41] = [
    ("exp(a)", 80.0),
    ("log(a)", 4096.0),
    ("sin(a)", 100.0),
    ("cos(a)", 100.0),
    ("tan(a)", 1.5),
    ("asin(a)", 1.125),
    ("acos(a)", 1.125),
    ("atan(a)", 50.0),
    ("sinh(a)", 40.0),
    ("cosh(a)", 40.0),
    ("tanh(a)", 30.0),
    ("sqrt(a)", 1e3),
    ("abs(a)", 9.0),
    ("floor(a)", 9.0),
    ("sign(a)", 9.0),
    ("atan2(a, b)", 9.0),
    ("a^b", 2.0),
    ("a^floor(b)", 2.0),
    ("min(a, b)", 9.0),
    ("max(a, b)", 9.0),
    ("log2(a)", 4096.0),
    ("log10(a)", 4096.0),
    ("floor(log2(a))", 4096.0),
    ("floor(log10(a))", 1024000.0),
    ("asinh(a)", 8.0),
    ("asinh(a)", 1e30),
    ("acosh(a)", 8.0),
    ("acosh(a)", 1e30),
    ("acosh(1 + a)", 1.0),
    ("atanh(a)", 1.125),
    ("erf(a)", 7.0),
    ("erfc(a)", 2.0),
    ("erfc(a)", 8.875),
    ("ceil(a)", 9.0),
    ("round(a)", 64.0),
    ("hypot(a, b)", 9.0),
    ("hypot(a, 1e25*b)", 1e25),
    ("step(a)", 9.0),
    ("heaviside(a, b)", 9.0),
    ("clamp(a, b, 1)", 9.0),
    ("a > 0 && !(b > 0) || a == 0", 1.0),
];

#[test]
fn functions_match_those_of_rust() {
    // Each formula is a species, and a model has few of those.
    FUNCTIONS.chunks(21).for_each(match_those_of_rust);
}

fn match_those_of_rust(functions: &[(&str, f64)]) {
    const POINTS: usize = 256;
    let species = functions.iter().enumerate().map(|(index, (formula, size))| {
        let formula = formula.replace("(a", &format!("({size}*a")).replace("a^", "(2*a)^");
        format!("species.f{index} = {{ initial = 0, reaction = '{formula}' }}\n")
    });
    let text = format!(
        "grid = {{ x = [0, 1], cells = {} }}\ntime.end = 1\nspecies.a.initial = -1\nspecies.b.initial = -1\n{}",
        POINTS - 1,
        species.collect::<String>()
    );
    let model = Model::from_toml(&text, &[]).unwrap();
    let expected = model.graph.program(&model.reactions());

    for precision in gpu_precisions() {
        let gpu = RefCell::new(open(&model, &adapter(), precision).unwrap().1);
        // Arguments have ten bits, so that their multiples are exact in both precisions.
        let ordinary =
            (-1024..=1024, 0..12).prop_map(|(whole, shift)| f64::from(whole) / f64::from(1024 << shift));
        let argument = prop_oneof![30 => ordinary, 1 => Just(0.0), 1 => Just(f64::NAN)];
        let check = |pairs: Vec<[f64; 2]>| {
            let mut gpu = gpu.borrow_mut();
            (0..2).for_each(|which| {
                gpu.upload(Slot(0), which, &pairs.iter().map(|pair| pair[which]).collect::<Vec<_>>())
            });
            gpu.apply(&Update {
                rates: &[Rate { weight: 1.0, time: 0.0, slot: Slot(0) }],
                target: Some(Slot(1)),
                ..Update::default()
            });
            for (index, (formula, _)) in functions.iter().enumerate() {
                for (pair, found) in pairs.iter().zip(gpu.download(Slot(1), index + 2).unwrap()) {
                    let expected = expected.evaluate(Point { species: pair, ..Point::default() })[index + 2];
                    // A power multiplies the rounding of its logarithm.
                    let ulps = if formula.contains('^') { 20.0 } else { 6.0 };
                    let is_close = (found - expected).abs() <= ulps * precision.epsilon() * expected.abs();
                    prop_assert!(
                        is_close || found == expected || found.is_nan() && expected.is_nan(),
                        "{formula} in {precision} at {pair:?}: {found}, not {expected}"
                    );
                }
            }
            Ok(())
        };
        let config = proptest::test_runner::Config { max_shrink_iters: 0, ..seeded(20) };
        TestRunner::new(config)
            .run(&prop::collection::vec(prop::array::uniform2(argument), POINTS), check)
            .unwrap_or_else(|error| panic!("{:.300}", error.to_string()));
    }
}
