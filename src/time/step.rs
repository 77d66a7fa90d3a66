//! One step in time, and the interface of the methods that take one.

use super::extrapolation::Extrapolation;
use crate::backend::{Backend, Slot};

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub start: f64,
    pub end: f64,
    /// `end - start` but for rounding: equal steps have equal lengths, so factors can be reused.
    pub length: f64,
    /// The times that formulas may see.
    pub inside: [f64; 2],
    /// Whether the step's error will be judged against a tolerance.
    pub is_adaptive: bool,
    /// What the last steps lead one to expect, for a method that extrapolates.
    pub extrapolation: Option<Extrapolation>,
}

impl Step {
    /// The time that formulas see at `fraction` of the step.
    pub fn time(&self, fraction: f64) -> f64 {
        let time = if fraction == 1.0 { self.end } else { self.start + fraction * self.length };
        time.max(self.inside[0]).min(self.inside[1])
    }

    pub fn part(&self, from: f64, to: f64) -> Self {
        Self {
            start: self.time(from),
            end: self.time(to),
            length: (to - from) * self.length,
            extrapolation: None,
            ..*self
        }
    }
}

/// Prediction and corrections over one step.
pub trait Sweeper: Send {
    /// The times within a step, scaled to [0, 1], at which the system is sampled.
    fn nodes(&self) -> &[f64];

    /// The power of the step that its error estimate follows.
    fn local_order(&self) -> usize;

    /// Whether a step watches its own error. If not, it is judged against two half steps.
    fn estimates_error(&self) -> bool {
        false
    }

    /// Whether adaptive steps should come with an extrapolated guess.
    fn extrapolates(&self) -> bool {
        false
    }

    /// Its slots that hold nothing between steps.
    fn room(&self) -> &[Slot] {
        &[]
    }

    /// Takes `step` from the state in `from` to one in `to`, and returns the node solves used.
    fn step(&self, backend: &mut dyn Backend, step: Step, from: Slot, to: Slot) -> usize;

    /// After a step, watches what its corrections could not see, without changing the state.
    /// Returns whether there was anything to look at.
    fn look_for_hidden_error(&self, _backend: &mut dyn Backend, _step: Step, _from: Slot, _to: Slot) -> bool {
        false
    }
}

/// Hands out slot numbers.
#[derive(Default)]
pub struct Slots {
    pub count: usize,
}

impl Slots {
    pub fn one(&mut self) -> Slot {
        self.count += 1;
        Slot(self.count - 1)
    }

    pub fn many(&mut self, count: usize) -> Vec<Slot> {
        (0..count).map(|_| self.one()).collect()
    }
}
