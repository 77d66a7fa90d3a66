//! Explicit steps in place of the sweeper's, where the plan allows them.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Request, Slot, StepNorms};
use crate::model::Stepping;
use crate::time::contest::Kind;
use crate::time::explicit::{self, States};
use crate::time::{Step, control};

/// The stiffness is read after every so many steps, and after any that was probably unstable.
const READING_INTERVAL: usize = 16;

impl Integrator<'_> {
    /// The slots that an explicit step works in. It forgets the earlier states, so theirs are among them.
    pub(super) fn room(&self) -> Vec<Slot> {
        [self.sweeper.room(), &self.earlier, &[self.spare], &self.extra].concat()
    }

    /// The step after `proposal` has been fitted to the kind in use.
    pub(super) fn allowed(&self, proposal: f64) -> f64 {
        let contest = &self.progress.contest;
        match (&self.plan.prices, contest.kind()) {
            (Some(prices), Kind::Explicit) => contest.explicit_step(prices, proposal),
            (Some(prices), Kind::Coupled) => contest.coupled_step(prices, proposal),
            _ => proposal.min(self.plan.longest_step),
        }
    }

    /// The stages of `step`, if it is to be explicit. One that would look across a switch is not.
    pub(super) fn stages(&self, step: Step) -> Option<usize> {
        let latest = step.start + explicit::LATEST_TIME * step.length;
        let looks_too_far = latest > step.inside[1];
        (self.is_explicit() && !looks_too_far).then(|| self.progress.contest.stages(step.length))
    }

    fn is_explicit(&self) -> bool {
        self.progress.contest.kind() == Kind::Explicit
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
        self.progress.contest.book(self.plan.prices.as_ref().map_or(0.0, |own| own.stage) * rates as f64);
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
        self.norms_with_stiffness(backend, self.due_reading(step), self.next)
    }

    /// The time and the state of a reading of the stiffness, if one is due.
    pub(super) fn due_reading(&self, step: Step) -> Option<(f64, Slot)> {
        // An old checkpoint has none.
        let is_due = self.progress.work.steps.is_multiple_of(READING_INTERVAL)
            || self.progress.contest.stiffness == 0.0;
        is_due.then_some((step.time(0.0), self.current))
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
}
