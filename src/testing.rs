//! Helpers that the unit tests share.

use std::sync::LazyLock;

use fearless_simd::Level;
use proptest::test_runner::{Config, RngSeed};

use crate::backend::gpu::{Adapter, Gpu, NO_ADAPTER};
use crate::backend::reference::Reference;
use crate::backend::{Backend, GridBackend, cpu, magnitude};
use crate::discrete::System;
use crate::simulation::{integrator_for, start_field};
use crate::time::Integrator;
use crate::{Model, Precision, Work};

pub const SMOOTH_WAVES: &str = include_str!("../tests/models/smooth_waves.toml");

/// Property tests draw the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1407), failure_persistence: None, ..Config::default() }
}

/// The adapter for GPU tests. Without one they fail; they are never skipped.
pub fn adapter() -> Adapter {
    static FOUND: LazyLock<Option<Adapter>> = LazyLock::new(|| Adapter::all().into_iter().next());
    FOUND.clone().unwrap_or_else(|| panic!("{NO_ADAPTER}"))
}

/// The precisions that the adapter has.
pub fn gpu_precisions() -> Vec<Precision> {
    [Precision::F64, Precision::F32].into_iter().filter(|&precision| adapter().has(precision)).collect()
}

/// A way to make a backend that `Options` cannot ask for.
#[derive(Clone)]
pub enum Subject {
    Reference,
    Cpu(Level),
    Gpu(Box<Adapter>),
}

impl Subject {
    pub fn gpu(change: impl FnOnce(&mut Adapter)) -> Self {
        let mut adapter = adapter();
        change(&mut adapter);
        Self::Gpu(Box::new(adapter))
    }

    /// `model` at its start.
    pub fn open(&self, model: &Model, precision: Precision) -> (Integrator<'static>, Box<dyn GridBackend>) {
        let (mut integrator, needs) = integrator_for(model, precision).unwrap();
        let system = System::new(model, &mut Vec::new()).unwrap();
        let mut backend: Box<dyn GridBackend> = match self {
            Self::Reference => Box::new(Reference::new(system, needs)),
            Self::Cpu(level) => cpu::new(&system, precision, needs, *level).unwrap().0,
            Self::Gpu(adapter) => Box::new(Gpu::new(adapter, &system, precision, needs, |_| Ok(())).unwrap()),
        };
        start(model, &mut integrator, &mut *backend);
        (integrator, backend)
    }

    /// Every species at the model's end, one after another.
    pub fn solve(&self, model: &Model, precision: Precision) -> Vec<f64> {
        self.run(model, precision).0
    }

    /// As [`solve`](Self::solve), with the work that it took.
    pub fn run(&self, model: &Model, precision: Precision) -> (Vec<f64>, Work) {
        let (mut integrator, mut backend) = self.open(model, precision);
        while integrator.progress.time < model.end {
            integrator.step_on_grids(&mut *backend, model.end).unwrap();
        }
        let fields = (0..model.species.len())
            .flat_map(|species| backend.download(integrator.current(), species).unwrap());
        (fields.collect(), integrator.progress.work)
    }
}

pub fn start(model: &Model, integrator: &mut Integrator, backend: &mut dyn Backend) {
    for species in 0..model.species.len() {
        backend.upload(
            integrator.current(),
            species,
            &start_field(model, species, Precision::F64, &mut Vec::new()).unwrap(),
        );
    }
    integrator.start(backend, 0.0).unwrap();
}

/// The largest difference, relative to the largest value.
pub fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    magnitude(found.iter().zip(expected).map(|(found, expected)| found - expected))
        / magnitude(expected.iter().copied())
}
