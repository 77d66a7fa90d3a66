//! Explicit steps in place of the sweeper's, where the plan allows them.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Request, Slot, StepNorms};
use crate::model::Stepping;
use crate::time::explicit::{self, States};
use crate::time::{Step, control};

/// The stiffness is read after every so many steps, and after any that was probably unstable.
const READING_INTERVAL: usize = 16;
/// A step with so many times the error that it may have was probably unstable.
const UNSTABLE: f64 = 30.0;

impl Integrator<'_> {
    /// The slots that an explicit step works in. It forgets the earlier states, so theirs are among them.
    pub(super) fn room(&self) -> Vec<Slot> {
        [self.sweeper.room(), &self.earlier, &[self.spare], &self.extra].concat()
    }

    /// The step after `proposal` has been fitted to the kind in use.
    pub(super) fn allowed(&self, proposal: f64) -> f64 {
        match self.plan.prices.as_ref().filter(|_| self.is_explicit()) {
            Some(prices) => self.progress.contest.explicit_step(prices, proposal),
            None => proposal.min(self.plan.longest_step),
        }
    }

    /// The stages of `step`, if it is to be explicit. One that would look across a switch is not.
    pub(super) fn stages(&self, step: Step) -> Option<usize> {
        let latest = step.start + explicit::LATEST_TIME * step.length;
        let looks_too_far = latest > step.inside[1];
        (self.is_explicit() && !looks_too_far).then(|| self.progress.contest.stages(step.length))
    }

    fn is_explicit(&self) -> bool {
        self.progress.contest.is_explicit && self.coupled().is_none()
    }

    pub(super) fn attempt_explicit(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        stages: usize,
    ) -> Result<StepNorms> {
        self.progress.last_lengths.clear();
        let room = self.room();
        let states =
            States { from: self.current, room: std::array::from_fn(|index| room[index]), to: self.next };
        let rates = self.explicit.step(backend, step, stages, states);
        self.progress.work.node_solves += rates;
        self.progress.work.explicit_stages += rates;
        let mut norms = self.finish_trial(backend, step)?;
        // Rounding in the estimate must still pass, or no step would do.
        let Stepping::Tolerance(tolerance) = self.plan.stepping else { return Ok(norms) };
        let caution = explicit::caution(stages).min(self.floor() * tolerance / self.plan.rounding);
        // A point errs only once as it crosses a threshold, so such errors do not add up.
        for (change, _) in norms.changes.iter_mut().zip(&self.plan.switching).filter(|own| !own.1) {
            *change *= caution;
        }
        Ok(norms)
    }

    /// The norms of a trial. If a reading of the stiffness is due, it comes with them.
    pub(super) fn finish_trial(&mut self, backend: &mut dyn Backend, step: Step) -> Result<StepNorms> {
        // An old checkpoint has none.
        let is_due = self.progress.work.steps.is_multiple_of(READING_INTERVAL)
            || self.progress.contest.stiffness == 0.0;
        self.norms_with_stiffness(backend, is_due.then_some((step.time(0.0), self.current)), self.next)
    }

    /// The norms of `slot`, and a reading of the stiffness at some time and state.
    pub(super) fn norms_with_stiffness(
        &mut self,
        backend: &mut dyn Backend,
        reading: Option<(f64, Slot)>,
        slot: Slot,
    ) -> Result<StepNorms> {
        let reading = reading.filter(|_| self.plan.prices.is_some());
        reading.into_iter().for_each(|(time, state)| backend.run(Request::Gauge(time, state)));
        let norms = backend.norms(slot, self.floor())?;
        if let Some((time, state)) = reading {
            let general = backend.general().map_or(Ok(0.0), |general| general.fastest_rate(time, state))?;
            // The ladder hides the differences between backends, and checkpoints hold no infinity.
            let stiffness = control::on_ladder(self.plan.transport_rate + general + norms.gauge);
            self.progress.contest.stiffness = stiffness.min(f64::MAX);
        }
        Ok(norms)
    }

    /// The step to try after a trial that took `solves`, had `ratio` times the error that it may have, and led to `proposal`.
    pub(super) fn after_trial(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        solves: usize,
        ratio: f64,
        proposal: f64,
    ) -> Result<f64> {
        let prices = self.plan.prices.clone().filter(|_| self.coupled().is_none());
        let (Some(prices), was_explicit) = (prices, self.stages(step).is_some()) else {
            return Ok(proposal);
        };
        let work = solves as f64 * if was_explicit { prices.stage } else { 1.0 };
        self.progress.contest.book(work);
        self.progress.arbiter.book(work);
        if was_explicit && ratio > UNSTABLE {
            self.norms_with_stiffness(backend, Some((step.time(0.0), self.current)), self.current)?;
            self.progress.contest.widen_margin();
        }
        // Steps that still grow fast say little of how long they can be.
        let is_telling = was_explicit
            || proposal < control::TELLING_GROWTH * step.length
            || step.end == self.progress.contest.stop();
        let contest = &mut self.progress.contest;
        Ok(match was_explicit == contest.is_explicit {
            true if is_telling => contest.judge(&prices, proposal, ratio <= 1.0),
            _ => proposal,
        })
    }
}
