//! A sub-interval's equation as operators on plain vectors, for base schemes that work on those.
//!
//! Their time is the position within the sub-interval, from 0 to 1. Their unknown is the state
//! less the change of its offset since position 0, so it starts as the state itself.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::Operator;
use super::dense::{add_scaled, plus_scaled};
use super::system::Operators;
use crate::backend::{Backend, Slot};
use crate::time::{BaseScheme, Equation, ErrorForm, Flow, Sum};

/// A one-step method on plain vectors.
pub trait VectorScheme: Send {
    fn order(&self) -> usize;

    fn form(&self) -> ErrorForm;

    /// Takes `state` from position 0 to 1. A failure leaves a NaN.
    fn advance(&self, problems: &Subproblems, state: Vec<f64>) -> Vec<f64>;
}

/// Makes a [`VectorScheme`] serve as a base scheme.
pub struct OnVectors<'a, V> {
    pub scheme: V,
    pub operators: Operators<'a>,
    pub groups: Vec<Range<usize>>,
}

impl<V: VectorScheme> BaseScheme for OnVectors<'_, V> {
    fn order(&self) -> usize {
        self.scheme.order()
    }

    fn form(&self) -> ErrorForm {
        self.scheme.form()
    }

    fn advance(&self, backend: &mut dyn Backend, equation: &Equation, from: Slot, to: Slot) {
        let mut read = |slot: Slot| -> Vec<f64> {
            (0..self.groups.len())
                .flat_map(|group| backend.download(slot, group).expect("a system in memory cannot be lost"))
                .collect()
        };
        let start = read(from);
        let known = equation.iterate.iter().flat_map(|iterate| iterate.states.iter().chain(iterate.rates));
        let slots = known.map(|&slot| (slot.0, read(slot))).collect();
        let problems = Subproblems {
            operators: &self.operators,
            equation,
            slots,
            size: start.len(),
            known: Mutex::default(),
        };
        let end = plus_scaled(
            &self.scheme.advance(&problems, start),
            1.0,
            &problems.total(&equation.offset_change(0.0, 1.0)),
        );
        self.groups
            .iter()
            .enumerate()
            .for_each(|(group, range)| backend.upload(to, group, &end[range.clone()]));
    }
}

pub struct Subproblems<'a> {
    operators: &'a [Operator<'a>],
    equation: &'a Equation<'a>,
    slots: HashMap<usize, Vec<f64>>,
    size: usize,
    /// By operator and the bits of the position. Iterations ask for the same few again and again.
    known: Mutex<HashMap<(usize, u64), Arc<Known>>>,
}

/// The parts of an operator that do not depend on the unknown.
struct Known {
    shift: Vec<f64>,
    source: Vec<f64>,
}

impl Subproblems<'_> {
    fn total(&self, sum: &Sum) -> Vec<f64> {
        let mut total = vec![0.0; self.size];
        sum.0.iter().for_each(|&(weight, slot)| add_scaled(&mut total, weight, &self.slots[&slot.0]));
        total
    }

    fn known(&self, operator: usize, at: f64) -> Arc<Known> {
        let compute = || {
            let mut source = self.total(&self.equation.source());
            if let Some(previous) = self.equation.previous(at) {
                add_scaled(
                    &mut source,
                    -1.0,
                    &self.operators[operator].rate(self.equation.time(at), &self.total(&previous)),
                );
            }
            Arc::new(Known { shift: self.total(&self.equation.offset_change(0.0, at)), source })
        };
        Arc::clone(
            self.known
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .entry((operator, at.to_bits()))
                .or_insert_with(compute),
        )
    }

    pub fn operator(&self, index: usize) -> Operator<'_> {
        let (own, length) = (&self.operators[index], self.equation.length());
        let state = move |at: f64, unknown: &[f64]| plus_scaled(unknown, 1.0, &self.known(index, at).shift);
        let operator = Operator::new(move |at, unknown, rate| {
            let own = own.rate(self.equation.time(at), &state(at, unknown));
            add_scaled(rate, length, &plus_scaled(&own, 1.0, &self.known(index, at).source));
        });
        let operator = operator.with_jacobian(move |at, unknown, entries| {
            add_scaled(entries, length, &own.jacobian(self.equation.time(at), &state(at, unknown)))
        });
        let Some(solve) = &own.own_solve else { return operator };
        operator.with_solve(move |at, gamma, right_side, unknown| {
            let (known, mut solution) = (self.known(index, at), state(at, unknown));
            solve(
                self.equation.time(at),
                gamma * length,
                &plus_scaled(&state(at, right_side), gamma * length, &known.source),
                &mut solution,
            );
            unknown.copy_from_slice(&plus_scaled(&solution, -1.0, &known.shift));
        })
    }
}

pub struct ExactFlows {
    pub flows: Vec<Flow>,
    pub order: usize,
}
