//! A user's operators as a backend.

use std::ops::Range;
use std::sync::Arc;

use super::Operator;
use super::dense::{add_scaled, plus_scaled};
use crate::Result;
use crate::backend::{Backend, Request, Slot, StepNorms, Update, magnitude, size};

pub type Operators<'a> = Arc<[Operator<'a>]>;

pub struct System<'a> {
    operators: Operators<'a>,
    /// The components that share a scale.
    pub groups: Vec<Range<usize>>,
    pub slots: Vec<Vec<f64>>,
    changes: Vec<f64>,
    newton_failed: bool,
}

impl<'a> System<'a> {
    pub fn new(operators: Operators<'a>, groups: Vec<Range<usize>>, slots: usize) -> Self {
        let size = groups.last().map_or(0, |group| group.end);
        Self {
            operators,
            changes: vec![0.0; groups.len()],
            groups,
            slots: vec![vec![0.0; size]; slots],
            newton_failed: false,
        }
    }

    fn sizes(&self, values: &[f64], floor: f64) -> Vec<f64> {
        self.groups.iter().map(|group| size(values[group.clone()].iter().copied(), floor)).collect()
    }
}

impl Backend for System<'_> {
    fn operators(&self) -> Vec<bool> {
        vec![true; self.operators.len()]
    }

    fn stiffness(&mut self, time: f64, slot: Slot) -> f64 {
        // One operator shares its modes with no other.
        let shared = self.operators.iter().filter(|_| self.operators.len() > 1);
        magnitude(shared.map(|operator| operator.stiffness(time, &self.slots[slot.0])))
    }

    fn apply(&mut self, update: &Update) {
        let mut change = vec![0.0; self.slots[0].len()];
        let base = update.base.map_or(&change, |slot| &self.slots[slot.0]).clone();
        let operators = || {
            self.operators
                .iter()
                .enumerate()
                .filter(|&(index, _)| update.includes(index))
                .map(|(_, operator)| operator)
        };
        for &(weight, slot) in update.values {
            add_scaled(&mut change, weight, &self.slots[slot.0]);
        }
        for &(weight, slot) in update.differences {
            add_scaled(&mut change, weight, &plus_scaled(&self.slots[slot.0], -1.0, &base));
        }
        for rate in update.rates {
            operators().for_each(|operator| {
                add_scaled(&mut change, rate.weight, &operator.rate(rate.time, &self.slots[rate.slot.0]))
            });
        }
        if let Some(factors) = update.factorisation {
            operators().for_each(|operator| {
                operator.solve_linearised(factors.time, factors.gamma, &base, &mut change)
            });
        }
        if update.is_watched {
            self.changes = self
                .sizes(&change, 1.0)
                .into_iter()
                .zip(&self.changes)
                .map(|(new, &old)| new.max(old))
                .collect();
        }
        if let Some(target) = update.target {
            self.slots[target.0] = plus_scaled(&base, 1.0, &change);
        }
    }

    fn run(&mut self, request: Request) {
        let Request::Solve(equation) = request else { return };
        let (operator, mut state) =
            (&self.operators[equation.operator], self.slots[equation.guess.0].clone());
        self.newton_failed |=
            !operator.solve(equation.time, equation.gamma, &self.slots[equation.right_side.0], &mut state);
        self.slots[equation.target.0] = state;
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        Ok(StepNorms {
            sizes: self.sizes(&self.slots[slot.0], floor),
            changes: std::mem::replace(&mut self.changes, vec![0.0; self.groups.len()]),
            newton_failed: std::mem::take(&mut self.newton_failed),
            ..StepNorms::default()
        })
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.slots[slot.0][self.groups[species].clone()].copy_from_slice(field);
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        Ok(self.slots[slot.0][self.groups[species].clone()].to_vec())
    }
}
