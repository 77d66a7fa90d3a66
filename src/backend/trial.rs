//! A short trial of the GPU beside the CPU on the model in hand, from which `auto` chooses.

use std::time::{Duration, Instant};

use super::{ExplicitStage, Factorisation, GridBackend, Precision, Rate, Slot, Update, relative_distance};
use crate::discrete::System;
use crate::text::significant;
use crate::{Model, Result};

/// Node solves are timed in runs of this many, each with one readback, as in a step.
const SOLVES: u32 = 4;
const RUNS: usize = 2;

/// How far apart two sound backends can be after a step, relative to the largest value.
pub fn agreement_bound(precision: Precision) -> f64 {
    if precision == Precision::F64 { 1e-10 } else { 1e-4 }
}

/// What one backend did.
pub struct Trial {
    /// Of one node solve, or of a stage where that would need multigrid. If steps may be explicit, the geometric mean of
    /// that and a stage's.
    pub time: Duration,
    /// Up to about a million values of each species. They are judged together, as one alone may be only rounding.
    pub fields: Vec<f64>,
}

impl Trial {
    /// Solves from the model's start, and leaves some slots changed.
    pub fn run(system: &System, model: &Model, backend: &mut dyn GridBackend) -> Result<Self> {
        let (start, result) = (Slot(0), Slot(1));
        for species in 0..model.species.len() {
            backend.upload(start, species, &model.start(species)?);
        }
        backend.general().map(|general| general.fit(0.0, start)).transpose()?;
        // Long enough to couple the tiles of a stiff line, and too short for a reaction's matrix to be singular.
        let gamma = (10.0 / backend.stiffness(0.0, start)).min(1e-4 * model.end);
        let update = Update {
            values: &[(1.0, start)],
            rates: &[Rate { weight: gamma, time: 0.0, slot: start }],
            // Algebraic multigrid can take longer to build than the whole run.
            factorisation: (gamma <= system.least_multigrid_gamma).then(|| Factorisation::new(gamma, 0.0)),
            base: Some(start),
            target: Some(result),
            ..Update::default()
        };
        let mut timed = |solves: u32| {
            let started = Instant::now();
            (0..solves).for_each(|_| backend.apply(&update));
            backend.norms(result, 1.0).map(|_| started.elapsed() / solves)
        };
        // The first solve also touches memory for the first time, and may compile.
        timed(1)?;
        let mut time =
            (0..RUNS).try_fold(Duration::MAX, |least, _| timed(SOLVES).map(|time| time.min(least)))?;
        let mut fields = Vec::new();
        for species in 0..model.species.len() {
            let field = backend.download(result, species)?;
            fields.extend(field.iter().step_by((field.len() >> 20) | 1));
        }
        if model.method.may_be_explicit {
            time = Duration::from_secs_f64(
                (time.as_secs_f64() * stage_time(backend, gamma)?.as_secs_f64()).sqrt(),
            );
        }
        Ok(Self { time, fields })
    }
}

/// Stages come together, as the CPU takes several in one pass. Each adds a share of what a solve with `gamma` would.
fn stage_time(backend: &mut dyn GridBackend, gamma: f64) -> Result<Duration> {
    let rates = [0, 1, 2, 3].map(|own| [Rate { weight: gamma / 100.0, time: 0.0, slot: Slot(own) }]);
    let stages = rates.each_ref().map(|rates| {
        let (base, target) = (Some(rates[0].slot), Some(Slot(rates[0].slot.0 + 1)));
        ExplicitStage { update: Update { rates, base, target, ..Update::default() }, walls_at: None }
    });
    (0..=RUNS).try_fold(Duration::MAX, |least, _| {
        let (started, result) = (Instant::now(), Slot(stages.len()));
        backend.take_stages(&stages, result);
        backend.norms(result, 1.0).map(|_| least.min(started.elapsed() / stages.len() as u32))
    })
}

/// Whether to take the GPU called `name`, and why.
pub fn verdict(name: &str, gpu: &Trial, cpu: &Trial, precision: Precision) -> (bool, String) {
    let distance = relative_distance(&gpu.fields, &cpu.fields);
    // A model that is not finite at its start fails on either, and the run then says where.
    if cpu.fields.iter().all(|value| value.is_finite()) && distance > agreement_bound(precision) {
        return (false, format!("in a trial, {name} differed from the CPU by {distance:.1e}"));
    }
    let [on_gpu, on_cpu] = [gpu, cpu].map(|own| significant(1e3 * own.time.as_secs_f64(), 2));
    (
        gpu.time < cpu.time,
        format!("in a trial, one update took {on_gpu} ms on {name} and {on_cpu} ms on the CPU"),
    )
}
