//! Tries a step of the kind in use, and keeps the reading of the stiffness up to date.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Request, StepNorms};
use crate::time::contest::Kind;
use crate::time::explicit::limits;
use crate::time::stepper::{Stepper, Trial};
use crate::time::{Step, control};

/// The stiffness is read after every so many steps, and after any explicit one that fails.
const READING_INTERVAL: usize = 16;

impl Integrator<'_> {
    /// That in use.
    pub(super) fn kind(&self) -> Kind {
        if self.plan.is_coupled() { Kind::Coupled } else { self.progress.contest.kind() }
    }

    /// The same, but an explicit step may not look across a switch.
    pub(super) fn kind_for(&self, step: Step) -> Kind {
        match self.kind() {
            Kind::Explicit if step.start + limits::LATEST_TIME * step.length > step.inside[1] => Kind::Split,
            kind => kind,
        }
    }

    pub(super) fn stepper(&self, kind: Kind) -> &dyn Stepper {
        match (kind, &self.coupled) {
            (Kind::Explicit, _) => &self.explicit,
            (Kind::Coupled, Some(own)) => own,
            _ => &self.split,
        }
    }

    /// The step after `proposal` has been fitted to the kind in use.
    pub(super) fn allowed(&self, proposal: f64) -> f64 {
        let prices = self.plan.prices.as_ref();
        prices
            .map_or(proposal.min(self.plan.longest_step), |own| self.progress.contest.allowed(own, proposal))
    }

    pub(super) fn attempt(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        is_retry: bool,
    ) -> Result<StepNorms> {
        if let Some(general) = backend.general() {
            self.cancelling = general.cancelling(step.time(0.0), self.current)?;
        }
        // An old checkpoint has no reading.
        let is_due = self.progress.work.steps.is_multiple_of(READING_INTERVAL)
            || self.progress.contest.stiffness == 0.0;
        let trial = Trial {
            step,
            from: self.current,
            to: self.next,
            room: &[self.split.sweeper.room(), &self.earlier, &[self.spare], &self.extra].concat(),
            spare: self.spare,
            plan: &self.plan,
            yardstick: &self.yardstick(step.length),
            is_retry,
            is_gauged: is_due && self.plan.is_gauged(),
        };
        let stepper: &mut dyn Stepper = match (self.kind_for(step), &mut self.coupled) {
            (Kind::Explicit, _) => &mut self.explicit,
            (Kind::Coupled, Some(own)) => own,
            _ => &mut self.split,
        };
        let norms = stepper.attempt(backend, &trial, &mut self.progress)?;
        if trial.is_gauged {
            self.note_stiffness(backend, step.time(0.0), &norms)?;
        }
        Ok(norms)
    }

    /// The norms of the solution at `time`. Its stiffness is read with them.
    pub(super) fn gauge(&mut self, backend: &mut dyn Backend, time: f64) -> Result<StepNorms> {
        if !self.plan.is_gauged() {
            return backend.norms(self.current, self.plan.floor());
        }
        backend.run(Request::Gauge(time, self.current));
        let norms = backend.norms(self.current, self.plan.floor())?;
        self.note_stiffness(backend, time, &norms).map(|()| norms)
    }

    fn note_stiffness(&mut self, backend: &mut dyn Backend, time: f64, norms: &StepNorms) -> Result<()> {
        let general =
            backend.general().map_or(Ok(0.0), |general| general.fastest_rate(time, self.current))?;
        // The ladder hides the differences between backends, and checkpoints hold no infinity.
        let stiffness = control::on_ladder(self.plan.transport_rate + general + norms.gauge);
        self.progress.contest.stiffness = stiffness.min(f64::MAX);
        Ok(())
    }
}
