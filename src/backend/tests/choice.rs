//! Which backend `auto` takes.

use std::time::Duration;

use super::{BOUNDARIES, SPECIES};
use crate::Model;
use crate::backend::GridBackend;
use crate::backend::choice::Candidates;
use crate::backend::gpu::Adapter;
use crate::backend::trial::Trial;
use crate::discrete::System;
use crate::simulation::integrator_for;
use crate::testing::{adapter, gpu_precisions};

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
