//! What steps need where a system has general terms. For any other, these do nothing.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Slot, StepNorms};
use crate::time::fault::{self, Cause};
use crate::time::{Failure, GAMMA_SHARE, Step, control};

/// The time at which an equation turns ill posed is found to this share.
const ONSET_SHARE: f64 = 1e-3;
/// A fixed step is not halved once it is this share of the run.
const LEAST_PART: f64 = 1e-10;
/// A last correction of this share of a species' size shows that corrections do not converge.
const MOST_LAST_CORRECTION: f64 = 0.05;
/// Coupled corrections may leave this share, as they never settle at a point that crosses a threshold.
const MOST_LEFT: f64 = 1e-3;
/// A species that grows by this factor while its corrections do not converge has run away.
const RUNAWAY: f64 = 1e3;
/// The weights of stencils are exact to about this share.
const LEAST_ROUNDING: f64 = 1e-13;

impl Integrator<'_> {
    pub(super) fn require_well_posed(
        &self,
        backend: &mut dyn Backend,
        time: f64,
        state: Slot,
    ) -> Result<(), Failure> {
        let violation =
            backend.general().map(|general| general.violation(time, state)).transpose()?.flatten();
        violation.map_or(Ok(()), |own| Err(Failure::IllPosed { violation: Box::new(own), time }))
    }

    /// Whether the trial of `step` ends where the equations are ill posed. It fails if a shorter one would not help.
    pub(super) fn has_overrun(&self, backend: &mut dyn Backend, step: Step) -> Result<bool, Failure> {
        match self.require_well_posed(backend, step.time(1.0), self.next) {
            Err(Failure::IllPosed { .. })
                if step.length > ONSET_SHARE * step.end.max(ONSET_SHARE * self.plan.span) =>
            {
                Ok(true)
            }
            outcome => outcome.map(|()| false),
        }
    }

    /// Counts how much further below zero the trial of `step` takes a species. No estimate sees that, as its flux stops there.
    pub(super) fn count_undershoots(
        &self,
        backend: &mut dyn Backend,
        step: Step,
        norms: &mut StepNorms,
    ) -> Result<()> {
        let Some(general) = backend.general().filter(|_| norms.is_finite()) else { return Ok(()) };
        let before = general.undershoots(step.time(0.0), self.current)?;
        for ((species, after), (_, before)) in
            general.undershoots(step.time(1.0), self.next)?.into_iter().zip(before)
        {
            norms.changes[species] = norms.changes[species].max(after - before);
        }
        Ok(())
    }

    /// Whether the trial of `step` was too long for its Φ, so that halves would be safer.
    pub(super) fn has_outgrown(
        &self,
        backend: &mut dyn Backend,
        step: Step,
        norms: &StepNorms,
    ) -> Result<bool> {
        if self.plan.is_coupled() {
            let has_converged = self.yardstick(step.length).worst(norms).1 <= MOST_LEFT;
            return Ok(!has_converged && step.length > LEAST_PART * self.plan.span);
        }
        let general = backend.general().filter(|_| step.length > LEAST_PART * self.plan.span);
        general.map_or(Ok(false), |general| match norms.is_finite() {
            true => general.is_outgrown(step.time(1.0), self.next, GAMMA_SHARE * step.length),
            false => Ok(general.has_measured_bounds()),
        })
    }

    /// Returns whether there is any. `whole` is the length of a fixed step that nothing cuts.
    pub(super) fn draw_noise(&self, backend: &mut dyn Backend, step: Step, whole: f64) -> bool {
        let Some(general) = backend.general().filter(|general| general.has_noise()) else { return false };
        general.draw_noise(
            step.time(0.0),
            self.current,
            step.length,
            control::fixed_step_labels(step.start, whole),
        );
        true
    }

    /// The share of its parts' size that a sum can be off by.
    pub(super) fn rounding_share(&self) -> f64 {
        let gain_by_walls = self.plan.rounding / self.plan.precision.resolution();
        (2.0 * gain_by_walls * self.plan.precision.epsilon()).max(LEAST_ROUNDING)
    }

    /// What rounding in terms that cancel can add to `species` in `duration`. A constraint responds at once, and the more to longer waves.
    pub(super) fn rounding(&self, species: usize, duration: f64) -> f64 {
        let own = self.cancelling.get(species).map(|[size, damping]| {
            match self.plan.constraints.contains(&species) {
                true => self.plan.cells as f64 * size / damping,
                false => duration * size / (1.0 + duration * damping).sqrt(),
            }
        });
        self.rounding_share() * own.filter(|own| own.is_finite()).unwrap_or(0.0)
    }

    /// General terms are explicit, so a fixed step can be too long for them and yet stay finite.
    pub(super) fn watch_convergence(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        norms: &StepNorms,
    ) -> Result<(), Failure> {
        let size = |species: usize| norms.sizes[species].max(self.scale(species).unwrap_or(0.0));
        let is_unsettled = |&own: &usize| {
            norms.changes[own] > (MOST_LAST_CORRECTION * size(own)).max(self.rounding(own, step.length))
        };
        let species = (0..norms.sizes.len()).find(is_unsettled).filter(|_| backend.general().is_some());
        let since = species.map(|own| self.unsettled_since.unwrap_or((own, size(own))));
        self.unsettled_since = since;
        self.unsettled = self.unsettled.or(species.map(|own| (own, step.end)));
        match since {
            Some((species, size)) if norms.sizes[species] > RUNAWAY * size => {
                let site = fault::extreme(backend, self.next, species)?;
                Err(Failure::Numerical { cause: Cause::Runaway, time: step.end, site, is_adaptive: false })
            }
            _ => Ok(()),
        }
    }
}
