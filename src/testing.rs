//! Helpers that the unit tests share.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::backend::cpu::{Processor, Target};
use crate::backend::gpu::{Adapter, Gpu, NO_ADAPTER};
use crate::backend::reference::Reference;
use crate::backend::{Backend, GridBackend, assemble, cpu, relative_distance};
use crate::discrete::System;
use crate::formula::Graph;
use crate::formula::tests::build;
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
    Adapter::all().into_iter().next().unwrap_or_else(|| panic!("{NO_ADAPTER}"))
}

/// The precisions that the adapter has.
pub fn gpu_precisions() -> Vec<Precision> {
    [Precision::F64, Precision::F32].into_iter().filter(|&precision| adapter().has(precision)).collect()
}

/// A way to make a backend that `Options` cannot ask for.
#[derive(Clone)]
pub enum Subject {
    Reference,
    Cpu(Processor),
    Gpu(Box<Adapter>),
}

impl Subject {
    /// With the widest vectors, and compiled kernels.
    pub fn cpu() -> Self {
        let target = Target::available()[0];
        assert_ne!(target, Target::Interpreter, "the tests need a processor with AVX2 or NEON");
        Self::Cpu(Processor { target, fallback: None })
    }

    pub fn gpu(change: impl FnOnce(&mut Adapter)) -> Self {
        let mut adapter = adapter();
        change(&mut adapter);
        Self::Gpu(Box::new(adapter))
    }

    /// `model` at its start.
    pub fn open(&self, model: &Model, precision: Precision) -> (Integrator<'static>, Box<dyn GridBackend>) {
        self.open_system(model, &System::new(model, &mut Vec::new()).unwrap(), precision)
    }

    pub fn open_system(
        &self,
        model: &Model,
        system: &System,
        precision: Precision,
    ) -> (Integrator<'static>, Box<dyn GridBackend>) {
        let (mut integrator, needs) = integrator_for(model, precision).unwrap();
        crate::simulation::fit_plan(model, system, &mut integrator, crate::backend::Tariff::CPU);
        let mut backend = assemble(system, needs, |needs| match self {
            Self::Reference => Ok(Box::new(Reference::new(system.clone(), needs))),
            Self::Cpu(processor) => cpu::new(system, precision, needs, *processor),
            Self::Gpu(adapter) => Ok(Box::new(Gpu::new(adapter, system, precision, needs, |_| Ok(()))?)),
        })
        .unwrap();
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
    integrator.meet_constraints(backend).unwrap();
}

/// The largest difference, relative to the largest value.
pub fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    assert!(expected.iter().any(|&value| value != 0.0), "a field of zeros would match too easily");
    relative_distance(found, expected)
}

/// A medium, a drift and two sides along one axis, as a model file has them.
#[derive(Clone, Debug)]
pub struct DrawnTransport {
    pub diffusion: String,
    pub velocity: String,
    pub sides: [&'static str; 2],
}

/// Draws transports in which the true solution cannot grow. `place` runs from 0 to 1 along the axis, and
/// `cell` is a cell's length. D is at most about 1, and cell Péclet numbers run from 0.03 to infinity.
pub fn transport(place: String, cell: f64) -> impl Strategy<Value = DrawnTransport> {
    const MEDIA: [&str; 8] = [
        "1",
        "1",
        "0",
        "1 + 0.9*sin(7*A*S + 6*B)",
        "1 + 0.99*cos(90*A*S)",
        "if(S < A, 1, 10^(-3*B))",
        "10^(-3*mod(A*1e4*sin(1e3*S + B), 1))",
        "S^(3*A)",
    ];
    const DRIFTS: [&str; 8] =
        ["0", "0", "1", "-1", "S - A", "A - S", "sin(12*A*S + 6*B)", "if(S < A, 1, 4*B - 2)"];
    const SIDES: [&str; 5] =
        ["'no-flux'", "{ value = 0 }", "'outflow'", "{ derivative = '-u/9' }", "{ derivative = '-30*u' }"];
    let formula = |forms: &'static [&'static str]| {
        let place = format!("({place})");
        (prop::sample::select(forms), 0.05..0.95, 0.0..1.0).prop_map(move |(form, a, b): (_, f64, f64)| {
            form.replace('A', &format!("{a:.3}")).replace('B', &format!("{b:.3}")).replace('S', &place)
        })
    };
    let sides = prop::option::weighted(0.85, prop::array::uniform2(prop::sample::select(&SIDES[..])));
    let ends = place.clone();
    (formula(&MEDIA), formula(&DRIFTS), -1.5..3.0, sides).prop_map(
        move |(medium, drift, exponent, sides): (_, _, f64, _)| {
            let mut sides = sides.unwrap_or(["'periodic'"; 2]);
            for (end, side) in sides.iter_mut().enumerate().filter(|(_, side)| side.contains("derivative")) {
                // Where the drift enters, a slope lets it bring in more the more there is.
                let mut graph = Graph::default();
                let at_wall = build(&mut graph, &drift.replace(&ends, &end.to_string())).unwrap();
                if [-1.0, 1.0][end] * graph.value(at_wall).unwrap() < 0.0 {
                    *side = SIDES[1];
                }
            }
            let drift = if medium == "0" && drift == "0" { "1".into() } else { drift };
            DrawnTransport {
                diffusion: medium,
                velocity: format!("{:.3e}*({drift})", 10_f64.powf(exponent) / cell),
                sides,
            }
        },
    )
}
