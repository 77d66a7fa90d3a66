//! What all kinds of step have in common: they try a step, and say how large its error is.

use super::progress::{Plan, Progress};
use super::step::Step;
use crate::Result;
use crate::backend::{Backend, Request, Slot, StepNorms};

pub trait Stepper: Send {
    /// The times within a step, scaled to [0, 1], at which it samples the system.
    fn nodes(&self) -> &[f64];

    /// The power of the step that its error estimate follows.
    fn local_order(&self) -> usize;

    /// Whether it starts from a guess that earlier steps give.
    fn extrapolates(&self) -> bool;

    /// Fills the trial's end, and books the work in `progress`. The changes in its norms estimate the error.
    fn attempt(
        &mut self,
        backend: &mut dyn Backend,
        trial: &Trial,
        progress: &mut Progress,
    ) -> Result<StepNorms>;
}

pub struct Trial<'a> {
    pub step: Step,
    pub from: Slot,
    pub to: Slot,
    /// What it may overwrite. The first are the inner nodes. Only a step that does not extrapolate may use others but the spare.
    pub room: &'a [Slot],
    pub spare: Slot,
    pub plan: &'a Plan,
    pub yardstick: &'a Yardstick,
    /// Whether the gauge of its start is wanted.
    pub is_gauged: bool,
    /// Whether the last trial from the same start failed.
    pub is_retry: bool,
}

impl Trial<'_> {
    /// The norms of its end, with all that has been watched.
    pub fn norms(&self, backend: &mut dyn Backend) -> Result<StepNorms> {
        if self.is_gauged {
            backend.run(Request::Gauge(self.step.time(0.0), self.from));
        }
        backend.norms(self.to, self.plan.floor())
    }
}

/// What the errors of a step are measured against, by species.
pub struct Yardstick {
    /// Its least scale. The errors of one that has none do not count.
    pub scales: Vec<Option<f64>>,
    /// Nor do those below this.
    pub rounding: Vec<f64>,
    /// Those that alone can take it from zero, each with the size up to which it is only rounding.
    pub wakers: Vec<Vec<(usize, f64)>>,
}

impl Yardstick {
    /// Whether a `species` holds only what the rounding of others has brought it, if all have these `sizes`.
    pub fn is_dormant(&self, species: usize, sizes: &[f64]) -> bool {
        let wakers = &self.wakers[species];
        !wakers.is_empty() && wakers.iter().all(|&(own, noise)| sizes[own] < noise)
    }

    /// The species with the largest error for its scale, and that error.
    pub fn worst(&self, norms: &StepNorms) -> (usize, f64) {
        let error = |species: usize| match self.scales[species] {
            _ if !norms.is_finite() => f64::INFINITY,
            _ if self.is_dormant(species, &norms.sizes) => 0.0,
            Some(scale) if norms.changes[species] >= self.rounding[species] => {
                norms.changes[species] / norms.sizes[species].max(scale)
            }
            _ => 0.0,
        };
        let all = (0..norms.changes.len()).map(|species| (species, error(species)));
        all.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}
