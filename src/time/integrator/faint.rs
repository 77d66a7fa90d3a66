//! Keeps a step from jumping over an instability whose seed is far below the tolerance.
//!
//! A long implicit step damps a growing mode as it would a stiff one, and errs by no more than the seed. So a step whose
//! error seems to be of no account is also judged against its own change, and against the field's true contrast.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, StepNorms, Update};
use crate::time::Step;
use crate::time::contest::Kind;
use crate::time::explicit::limits;

/// An error below this share of the tolerance seems to be of no account.
const SUSPECT: f64 = 0.1;
/// The share of the change or the contrast that it may be.
const FAINT_TOLERANCE: f64 = 1e-2;
/// Estimates of up to this many times the rounding of the fields may be only that.
const ROUNDING_MARGIN: f64 = 10.0;
/// Corrections that converge slowly look the same, so only this many trials are held back, and a share of all steps.
const BUDGET: (usize, f64) = (200, 0.05);
/// A step below this share of the time so far is not shortened.
const SHORTEST: f64 = 1e-9;
/// The least cycles of a solve with constraints, once a step is held back.
const CYCLES: usize = 4;

impl Integrator<'_> {
    /// The error of the trial of `step`, over what a faint disturbance allows. It was `ratio` times the tolerance.
    pub(super) fn faint_ratio(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        norms: &StepNorms,
        ratio: f64,
    ) -> Result<f64> {
        // A step that stability holds back is short already.
        let is_explicit = self.kind_for(step) == Kind::Explicit;
        let is_spent =
            self.progress.faint_trials > BUDGET.0 + (BUDGET.1 * self.progress.work.steps as f64) as usize;
        if !self.plan.may_amplify
            || is_spent
            || step.length < SHORTEST * step.start.max(SHORTEST * self.plan.span)
            || ratio > SUSPECT
            || is_explicit && self.allowed(4.0 * step.length) < 2.0 * step.length
        {
            return Ok(0.0);
        }
        let differences = &[(1.0, self.current)];
        backend.apply(&Update { differences, base: Some(self.next), is_watched: true, ..Update::default() });
        let (largest, contrasts) = (backend.norms(self.next, 1.0)?, backend.norms(self.next, 0.0)?.sizes);
        // What explicit steps have left of their rounding is no seed, even once they have given way.
        let contest = &self.progress.contest;
        let explicit = if is_explicit { step.length } else { contest.explicit_step_before() };
        let in_stages = limits::rounding_gain(explicit * contest.stiffness) * self.plan.precision.epsilon();
        let share = ROUNDING_MARGIN * self.plan.rounding.max(in_stages);
        let ratio = |species: usize| {
            let size =
                largest.sizes[species].max(self.progress.peaks[species]).max(self.plan.scales[species]);
            let noise = (share * size).max(self.rounding(species, step.length));
            let contrast = if contrasts[species] > noise { contrasts[species] } else { f64::INFINITY };
            norms.changes[species] / noise.max(FAINT_TOLERANCE * contrast.min(largest.changes[species]))
        };
        let yardstick = self.yardstick(step.length);
        let counts = |&own: &usize| {
            self.scale(own).is_some()
                && !self.plan.constraints.contains(&own)
                && !yardstick.is_dormant(own, &norms.sizes)
        };
        let worst = (0..contrasts.len()).filter(counts).map(ratio).fold(0.0, f64::max);
        self.progress.faint_trials += usize::from(worst > SUSPECT);
        // What corrections leave of a constraint does not shrink with the step, so only better solves can rule that out.
        if worst > SUSPECT
            && self.plan.is_coupled()
            && self.coupled.as_ref().is_some_and(|own| own.solver.takes_cycles())
        {
            self.progress.effort.cycles = self.progress.effort.cycles.max(CYCLES);
        }
        Ok(worst)
    }
}
