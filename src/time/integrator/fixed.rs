//! Steps of a given length.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, StepNorms};
use crate::time::{Failure, Step};

impl Integrator<'_> {
    pub(super) fn take_fixed(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
        may_be_rough: bool,
    ) -> Result<(), Failure> {
        let norms = self.attempt(backend, step, false)?;
        if self.has_outgrown(backend, step, &norms)? {
            self.progress.work.rejected += 1;
            self.take_fixed(backend, step.part(0.0, 0.5), may_be_rough)?;
            self.take_fixed(backend, step.part(0.5, 1.0), false)?;
            self.progress.time = step.end;
            return Ok(());
        }
        if !norms.is_finite() {
            return Err(self.trace(backend, step, step.end, &norms)?);
        }
        if !(may_be_rough && !self.plan.is_coupled() && self.has_hidden_error(backend, step, &norms)?) {
            self.require_well_posed(backend, step.time(1.0), self.next)?;
            self.watch_convergence(backend, step, &norms)?;
            self.accept(step, norms);
            return Ok(());
        }
        // Steps that double from the stiffest mode's own time damp each mode as they pass it.
        self.progress.work.rejected += 1;
        let stiffness = backend.stiffness(step.time(0.0), self.current);
        let mut span = [0.0, (-(step.length * stiffness).log2().ceil().clamp(1.0, 40.0)).exp2()];
        while span[1] <= 1.0 {
            self.take_fixed(backend, step.part(span[0], span[1]), false)?;
            span = [span[1], 2.0 * span[1]];
        }
        self.progress.time = step.end;
        Ok(())
    }

    /// Whether a step left an error in stiff modes that dwarfs both its last correction and rounding.
    fn has_hidden_error(&self, backend: &mut dyn Backend, step: Step, norms: &StepNorms) -> Result<bool> {
        if !self.split.sweeper.look_for_hidden_error(backend, step, self.current, self.next) {
            return Ok(false);
        }
        let rounding = 1e3 * self.plan.precision.epsilon();
        let expected =
            norms.changes.iter().zip(&norms.sizes).map(|(change, size)| 2.0 * change + rounding * size);
        let hidden = backend.norms(self.next, 1.0)?.changes;
        Ok(hidden.into_iter().zip(expected).any(|(hidden, expected)| hidden > expected))
    }
}
