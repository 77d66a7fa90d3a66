//! Steps by a sweeper, whose solves split the rate into its operators.

use super::progress::Progress;
use super::step::{Slots, Step, Sweeper};
use super::stepper::{Stepper, Trial};
use crate::Result;
use crate::backend::{Backend, Slot, StepNorms, Update};

pub struct Split<'a> {
    pub sweeper: Box<dyn Sweeper + 'a>,
    /// For the two half steps that judge a method with no estimate of its own.
    halves: Option<[Slot; 2]>,
}

impl<'a> Split<'a> {
    pub fn new(sweeper: Box<dyn Sweeper + 'a>, is_adaptive: bool, slots: &mut Slots) -> Self {
        Self {
            halves: (is_adaptive && !sweeper.estimates_error()).then(|| [slots.one(), slots.one()]),
            sweeper,
        }
    }

    /// Takes `step`, and returns the node solves used.
    pub fn sweep(&self, backend: &mut dyn Backend, step: Step, from: Slot, to: Slot) -> usize {
        let Some([whole, midway]) = self.halves.filter(|_| step.is_adaptive) else {
            return self.sweeper.step(backend, step, from, to);
        };
        let parts =
            [(step, from, whole), (step.part(0.0, 0.5), from, midway), (step.part(0.5, 1.0), midway, to)];
        let solves =
            parts.into_iter().map(|(step, from, to)| self.sweeper.step(backend, step, from, to)).sum();
        backend.apply(&Update {
            differences: &[(1.0, whole)],
            base: Some(to),
            is_watched: true,
            ..Update::default()
        });
        solves
    }
}

impl Stepper for Split<'_> {
    fn nodes(&self) -> &[f64] {
        self.sweeper.nodes()
    }

    fn local_order(&self) -> usize {
        self.sweeper.local_order()
    }

    fn extrapolates(&self) -> bool {
        self.sweeper.extrapolates()
    }

    fn attempt(
        &mut self,
        backend: &mut dyn Backend,
        trial: &Trial,
        progress: &mut Progress,
    ) -> Result<StepNorms> {
        backend.general().map_or(Ok(()), |general| general.fit(trial.step.time(0.0), trial.from))?;
        let solves = self.sweep(backend, trial.step, trial.from, trial.to);
        let price = trial.plan.prices.as_ref().map_or(1.0, |own| own.split_solve(trial.step.length));
        progress.book(solves, solves as f64 * price);
        trial.norms(backend)
    }
}
