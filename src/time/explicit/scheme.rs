//! An explicit scheme in a form that keeps only states, never rates.

use arrayvec::ArrayVec;

use crate::backend::{Backend, ExplicitStage, Rate, Slot, Update};
use crate::time::step::Step;

/// The states that a step needs beside its start and its end.
pub const ROOM: usize = 4;

/// `Σ weight·(Z_state - Z) + rate·H f(Z)`, where Z is the last state so far. The start is state zero.
pub struct Stage {
    pub rate: f64,
    pub differences: Vec<(f64, usize)>,
}

pub struct Scheme {
    /// Each is added to the last state, but for the last, which estimates the error.
    stages: Vec<Stage>,
    /// For each state: its time as a share of the step, and its place in the room if it is not the start or the end.
    states: Vec<(f64, usize)>,
}

/// The slots of a step.
#[derive(Clone, Copy)]
pub struct States {
    pub from: Slot,
    pub room: [Slot; ROOM],
    pub to: Slot,
}

impl Scheme {
    pub fn new(mut stages: Vec<Stage>, estimate: Stage) -> Self {
        stages.push(estimate);
        let (mut states, mut held) = (vec![(0.0, 0)], [None; ROOM]);
        for (last, Stage { rate, differences }) in stages[..stages.len() - 2].iter().enumerate() {
            let moved: f64 =
                differences.iter().map(|&(weight, own)| weight * (states[own].0 - states[last].0)).sum();
            let is_read = |state: usize| {
                state == last
                    || stages[last..].iter().flat_map(|own| &own.differences).any(|own| own.1 == state)
            };
            let place =
                held.iter().position(|own| !own.is_some_and(is_read)).expect("a scheme fits its room");
            held[place] = Some(last + 1);
            states.push((states[last].0 + moved + rate, place));
        }
        states.push((1.0, 0));
        Self { stages, states }
    }

    /// Takes `step`, and watches its error. Returns how many rates that took.
    pub fn take(
        &self,
        backend: &mut dyn Backend,
        step: Step,
        States { from, room, to }: States,
        walls_move: bool,
    ) -> usize {
        let end = self.states.len() - 1;
        let slot = |state: usize| {
            if state == 0 {
                from
            } else if state == end {
                to
            } else {
                room[self.states[state].1]
            }
        };
        let time = |state: usize| step.time(self.states[state].0);
        let terms = |(last, own): (usize, &Stage)| -> (ArrayVec<_, { ROOM + 1 }>, Option<Rate>) {
            let rate = Rate { weight: own.rate * step.length, time: time(last), slot: slot(last) };
            (
                own.differences.iter().map(|&(weight, state)| (weight, slot(state))).collect(),
                (own.rate != 0.0).then_some(rate),
            )
        };
        let terms = Vec::from_iter(self.stages.iter().enumerate().map(terms));
        let stages = terms.iter().enumerate().map(|(last, (differences, rate))| ExplicitStage {
            update: Update {
                differences,
                rates: rate.as_slice(),
                base: Some(slot(last)),
                target: (last < end).then(|| slot(last + 1)),
                is_watched: last == end,
                ..Update::default()
            },
            walls_at: (walls_move && last < end).then(|| time(last + 1)),
        });
        backend.take_stages(&Vec::from_iter(stages), to);
        terms.iter().filter(|own| own.1.is_some()).count()
    }
}

#[cfg(test)]
impl Scheme {
    /// For a step of `u' = u²` from 1: the error, its estimate, and the latest time of a rate.
    pub fn on_a_square(&self, length: f64) -> [f64; 3] {
        let mut states = vec![1.0];
        for (last, Stage { rate, differences }) in self.stages.iter().enumerate() {
            let moved: f64 =
                differences.iter().map(|&(weight, own)| weight * (states[own] - states[last])).sum();
            states.push(states[last] + moved + rate * length * states[last] * states[last]);
        }
        let sampled = self.stages.iter().zip(&self.states).filter(|own| own.0.rate != 0.0);
        let (end, latest) = (states[states.len() - 2], sampled.map(|own| own.1.0).fold(0.0, f64::max));
        [end - 1.0 / (1.0 - length), states[states.len() - 1] - end, latest]
    }
}
