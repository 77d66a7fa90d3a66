//! One term of a system, and its implicit solve.

use super::dense::{add_scaled, plus_scaled, solve_shifted};
use crate::backend::{Newton, magnitude};

type Function<'a> = Box<dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'a>;
type ImplicitSolve<'a> = Box<dyn Fn(f64, f64, &[f64], &mut [f64]) + Send + Sync + 'a>;

/// One term `f(t, u)` of a system.
///
/// Every method treats it implicitly. Without a solve of its own it gets Newton's method with dense
/// linear algebra, and without a Jacobian that uses differences.
pub struct Operator<'a> {
    rate: Function<'a>,
    jacobian: Option<Function<'a>>,
    pub(super) own_solve: Option<ImplicitSolve<'a>>,
}

impl<'a> Operator<'a> {
    /// `rate(t, u, out)` writes `f(t, u)` into `out`, which starts as zeros.
    pub fn new(rate: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self { rate: Box::new(rate), jacobian: None, own_solve: None }
    }

    /// `jacobian(t, u, out)` writes `∂f_i/∂u_j` into `out[i*n + j]`, which starts as zeros.
    pub fn with_jacobian(self, jacobian: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self { jacobian: Some(Box::new(jacobian)), ..self }
    }

    /// `solve(t, gamma, b, u)` solves `u - gamma f(t, u) = b`. On entry `u` holds a guess. To report
    /// a failure, leave a NaN in it. This takes precedence over a Jacobian.
    pub fn with_solve(self, solve: impl Fn(f64, f64, &[f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self { own_solve: Some(Box::new(solve)), ..self }
    }

    pub(super) fn rate(&self, time: f64, state: &[f64]) -> Vec<f64> {
        let mut rate = vec![0.0; state.len()];
        (self.rate)(time, state, &mut rate);
        rate
    }

    pub(super) fn jacobian(&self, time: f64, state: &[f64]) -> Vec<f64> {
        let mut entries = vec![0.0; state.len().pow(2)];
        match &self.jacobian {
            Some(jacobian) => jacobian(time, state, &mut entries),
            None => self.differences(time, state, &mut entries),
        }
        // At a cusp, as on the grids, a flat slope still lets the iteration move.
        entries.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        entries
    }

    fn differences(&self, time: f64, state: &[f64], entries: &mut [f64]) {
        let (rate, largest, mut moved) =
            (self.rate(time, state), magnitude(state.iter().copied()), state.to_vec());
        for (column, &value) in state.iter().enumerate() {
            let size = if largest > 0.0 { value.abs().max(1e-4 * largest) } else { 1.0 };
            moved[column] = value + (f64::EPSILON.sqrt() * size).copysign(value);
            let slopes = plus_scaled(&self.rate(time, &moved), -1.0, &rate)
                .into_iter()
                .map(|change| change / (moved[column] - value));
            entries[column..]
                .iter_mut()
                .step_by(state.len())
                .zip(slopes)
                .for_each(|(entry, slope)| *entry = slope);
            moved[column] = value;
        }
    }

    /// Solves `u - γ f(t, u) = right_side` from the guess in `state`, and returns whether it converged.
    pub(super) fn solve(&self, time: f64, gamma: f64, right_side: &[f64], state: &mut [f64]) -> bool {
        if let Some(solve) = &self.own_solve {
            solve(time, gamma, right_side, state);
            return true;
        }
        let (guess, mut unsettled) = (state.to_vec(), 0);
        for iteration in 0..Newton::MOST_ITERATIONS {
            let mut step = plus_scaled(right_side, -1.0, state);
            add_scaled(&mut step, gamma, &self.rate(time, state));
            let mut jacobian = self.jacobian(time, state);
            Newton::steer(&mut jacobian, gamma, iteration);
            solve_shifted(gamma, jacobian, &mut step);
            let Some(component) = Newton::advance(state, &step, &guess, iteration) else { return true };
            unsettled = component;
        }
        state[unsettled] = f64::NAN;
        false
    }

    /// Applies `(I - γ J)⁻¹` to `change`, with J at `state`. A solve of the operator's own gives
    /// the δ with `δ - γ [f(state + δ) - f(state)] = change`, which serves as well.
    pub(super) fn solve_linearised(&self, time: f64, gamma: f64, state: &[f64], change: &mut [f64]) {
        let Some(solve) = &self.own_solve else {
            return solve_shifted(gamma, self.jacobian(time, state), change);
        };
        let (mut right_side, mut moved) = (plus_scaled(state, 1.0, change), state.to_vec());
        add_scaled(&mut right_side, -gamma, &self.rate(time, state));
        solve(time, gamma, &right_side, &mut moved);
        change.copy_from_slice(&plus_scaled(&moved, -1.0, state));
    }

    /// About the size of the Jacobian's largest eigenvalue, by a few steps of the power method.
    pub(super) fn stiffness(&self, time: f64, state: &[f64]) -> f64 {
        let (rate, size) = (self.rate(time, state), magnitude(state.iter().copied()));
        let reach = f64::EPSILON.sqrt() * if size > 0.0 { size } else { 1.0 };
        let mut direction: Vec<f64> = (1..=state.len()).map(|index| (index.pow(2) as f64).sin()).collect();
        for _ in 0..3 {
            let moved = plus_scaled(
                state,
                reach / magnitude(direction.iter().copied()).max(f64::MIN_POSITIVE),
                &direction,
            );
            direction = plus_scaled(&self.rate(time, &moved), -1.0, &rate);
        }
        Some(magnitude(direction) / reach).filter(|size| size.is_finite()).unwrap_or(0.0)
    }
}
