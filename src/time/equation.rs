//! What a base scheme integrates over a sub-interval: the system itself, or its error equation.
//!
//! Both have the form `q' = Σ [f(t, offset + q) - f(t, previous) + source]`, summed over the
//! operators, with the state `offset + q`. For the system, all three are absent.

use std::ops::{Add, Mul, Sub};

use super::step::Step;
use crate::backend::Slot;
use crate::lagrange;
use crate::time::{ErrorForm, Rule};

/// A weighted sum of slots. Terms that cancel are dropped before a backend sees them.
#[derive(Clone, Debug, Default)]
pub struct Sum(pub Vec<(f64, Slot)>);

impl Sum {
    fn weighted(weights: Vec<f64>, slots: &[Slot]) -> Self {
        Self::default() + Self(weights.into_iter().zip(slots.iter().copied()).collect())
    }

    /// The slot, if the sum is just one.
    pub fn as_slot(&self) -> Option<Slot> {
        match self.0[..] {
            [(1.0, slot)] => Some(slot),
            _ => None,
        }
    }
}

impl From<Slot> for Sum {
    fn from(slot: Slot) -> Self {
        Self(vec![(1.0, slot)])
    }
}

impl Add for Sum {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        for (weight, slot) in other.0 {
            match self.0.iter_mut().find(|(_, own)| *own == slot) {
                Some((own, _)) => *own += weight,
                None => self.0.push((weight, slot)),
            }
        }
        self.0.retain(|&(weight, _)| weight != 0.0);
        self
    }
}

impl Sub for Sum {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(other * -1.0)
    }
}

impl Mul<f64> for Sum {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.into_iter().map(|(weight, slot)| (factor * weight, slot)).collect())
    }
}

/// The result of the last sweep: a state and a rate at every node.
#[derive(Clone, Copy)]
pub struct Iterate<'a> {
    pub states: &'a [Slot],
    pub rates: &'a [Slot],
    pub form: ErrorForm,
    /// How many operators share the residual.
    pub operators: usize,
}

/// Positions such as `at` are fractions of the sub-interval.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub step: Step,
    pub rule: &'a Rule,
    pub interval: usize,
    /// `None` in the prediction.
    pub iterate: Option<Iterate<'a>>,
}

impl Equation<'_> {
    fn fraction(&self, at: f64) -> f64 {
        (1.0 - at) * self.rule.nodes[self.interval] + at * self.rule.nodes[self.interval + 1]
    }

    pub fn time(&self, at: f64) -> f64 {
        self.step.time(self.fraction(at))
    }

    pub fn length(&self) -> f64 {
        self.step.length * (self.fraction(1.0) - self.fraction(0.0))
    }

    /// The interpolant υ of the last sweep's states.
    pub fn previous(&self, at: f64) -> Option<Sum> {
        Some(Sum::weighted(lagrange::values(&self.rule.nodes, self.fraction(at)), self.iterate?.states))
    }

    /// `offset(to) - offset(from)`. The offset is the integral P of the rates in the integrated
    /// form, and υ in the shared form.
    pub fn offset_change(&self, from: f64, to: f64) -> Sum {
        match self.iterate {
            Some(iterate) if iterate.form == ErrorForm::Integrated => self.integral(iterate, from, to),
            _ => self.previous(to).unwrap_or_default() - self.previous(from).unwrap_or_default(),
        }
    }

    /// Each operator's share of the residual, per unit of time.
    pub fn source(&self) -> Sum {
        let Some(iterate) = self.iterate.filter(|iterate| iterate.form == ErrorForm::Shared) else {
            return Sum::default();
        };
        (self.integral(iterate, 0.0, 1.0) - self.offset_change(0.0, 1.0))
            * (iterate.operators as f64 * self.length()).recip()
    }

    fn integral(&self, iterate: Iterate, from: f64, to: f64) -> Sum {
        if from == to {
            return Sum::default();
        }
        let up_to = |at| Sum::weighted(self.rule.integrals(self.fraction(at)), iterate.rates);
        (up_to(to) - up_to(from)) * self.step.length
    }
}
