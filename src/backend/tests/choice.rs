//! Which backend `auto` takes.

use std::time::Duration;

use super::{BOUNDARIES, SPECIES};
use crate::backend::choice::Candidates;
use crate::backend::gpu::Adapter;
use crate::backend::trial::Trial;
use crate::backend::{GridBackend, Tariff};
use crate::discrete::System;
use crate::simulation::{fit_plan, integrator_for};
use crate::testing::{Subject, adapter, distance, gpu_precisions};
use crate::{Model, Precision};

#[test]
fn auto_takes_a_gpu_only_if_it_is_right_and_quicker() {
    let choice = |adapter: Adapter, cells: &str, milliseconds: [u64; 2], error: f64| {
        let model = Model::from_toml(SPECIES, &[cells, BOUNDARIES[3][0]]).unwrap();
        let (system, precision) = (System::new(&model, &mut Vec::new()).unwrap(), gpu_precisions()[0]);
        let needs = integrator_for(&model, precision).unwrap().1;
        // The solves are real. The GPU's come first.
        let mut settings = milliseconds.into_iter().zip([error, 0.0]);
        let run = |system: &System, model: &Model, backend: &mut dyn GridBackend| {
            let (mut trial, (milliseconds, error)) =
                (Trial::run(system, model, backend)?, settings.next().unwrap());
            trial.fields[9] += error;
            Ok(Trial { time: Duration::from_millis(milliseconds), ..trial })
        };
        let candidates = Candidates { model: &model, system: &system, precision, needs };
        candidates.quicker(|| Ok(adapter), run).unwrap().1.to_string()
    };
    for (cells, milliseconds, error, backend, reason) in [
        ("grid.cells=110", [2, 3], 0.0, "gpu", "and 3 ms on the CPU"),
        ("grid.cells=110", [3, 2], 0.0, "cpu", "took 3 ms on"),
        ("grid.cells=110", [2, 3], 1e-2, "cpu", "differed from the CPU"),
        ("grid.cells=110", [2, 3], f64::NAN, "cpu", "differed from the CPU"),
        ("grid.cells=90", [2, 3], 0.0, "cpu", "too small"),
    ] {
        let text = choice(adapter(), cells, milliseconds, error);
        assert!(text.starts_with(backend) && text.contains(reason), "{text}");
    }
    let mut small = adapter();
    small.limits.max_storage_buffer_binding_size = 1 << 10;
    let text = choice(small, "grid.cells=110", [2, 3], 0.0);
    assert!(text.starts_with("cpu") && text.contains("too large for"), "{text}");
}

/// Its many dispatches make a cycle dear on a small grid. The result is the same to the tolerance.
#[test]
fn a_gpus_prices_favour_explicit_steps_on_a_small_grid() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 64 }\nboundary.all = 'no-flux'\ntime.end = 0.2\nparameters.k = 1\n\
                species.u = { diffusion = 1, reaction = 'k*(v - u) + cos(60*t)', initial = '1 + cos(pi*x)/2' }\n\
                species.v = { reaction = 'k*(u - v)', initial = '1 + cos(pi*x)/2' }";
    let mut stages = [0; 2];
    for rate in ["parameters.k=300", "parameters.k=3e3", "parameters.k=3e4"] {
        let model = Model::from_toml(text, &[rate]).unwrap();
        let system = System::new(&model, &mut Vec::new()).unwrap();
        let [on_cpu, on_gpu] = [(0, Tariff::CPU), (1, Tariff::GPU)].map(|(index, tariff)| {
            let (mut integrator, mut backend) = Subject::cpu().open(&model, Precision::F64);
            fit_plan(&model, &system, &mut integrator, tariff);
            while integrator.progress.time < model.end {
                integrator.step(&mut *backend, model.end).unwrap();
            }
            stages[index] += integrator.progress.work.explicit_stages;
            backend.download(integrator.current(), 0).unwrap()
        });
        assert!(distance(&on_gpu, &on_cpu) < 1e-4);
    }
    assert!(stages[1] > stages[0], "{stages:?}");
}
