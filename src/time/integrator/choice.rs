//! Tells the [contest](crate::time::contest) what each trial has shown.

use super::Integrator;
use crate::Result;
use crate::backend::Backend;
use crate::time::contest::Kind;
use crate::time::{Step, control};

impl Integrator<'_> {
    /// The step to try after a trial that had `ratio` times the error that it may have, and led to `proposal`.
    /// It `was_faint` if that error was judged against a faint disturbance.
    pub(super) fn after_trial(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        (ratio, was_faint): (f64, bool),
        proposal: f64,
    ) -> Result<f64> {
        self.price_coupled_steps();
        let (Some(prices), was_explicit) = (self.plan.prices.clone(), self.kind_for(step) == Kind::Explicit)
        else {
            return Ok(proposal);
        };
        // It may have been unstable.
        if was_explicit && ratio > 1.0 {
            self.gauge(backend, step.time(0.0))?;
        }
        let contest = &mut self.progress.contest;
        contest.is_fresh &= ratio > 1.0;
        // Steps that still grow fast say little of how long they can be.
        let has_settled = proposal < control::TELLING_GROWTH * step.length || step.end == contest.stop();
        let is_telling = match contest.kind() {
            Kind::Explicit => was_explicit,
            Kind::Split => has_settled,
            // What other steps have left of their errors looks like a seed, and following it says nothing either.
            Kind::Coupled => has_settled && (!was_faint || contest.is_slow()),
        };
        Ok(if is_telling { contest.judge(&prices, proposal, ratio <= 1.0) } else { proposal })
    }

    /// Gives up a kind of step that has failed at `length`, and returns the step to try with the new `kind`.
    pub(super) fn fall_back(&mut self, kind: Kind, length: f64) -> f64 {
        self.progress.work.rejected += 1;
        self.progress.last_lengths.clear();
        if self.plan.prices.is_some() { self.progress.contest.change(kind, length) } else { length }
    }

    /// A step of the kind in use over a split one.
    pub(super) fn step_ratio(&self) -> f64 {
        self.progress.contest.ratio(self.progress.contest.kind())
    }
}
