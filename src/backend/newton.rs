//! How a Newton solve proceeds and when it stops. Every backend follows these rules.

use std::ops::Range;

use super::Precision;

/// A species has converged once its step is at most `tolerance · (|value| + |guess|)`.
pub struct Newton;

impl Newton {
    pub const MOST_ITERATIONS: usize = 100;

    /// From this iteration on, the largest species sets the size for all: one that is zero but
    /// for rounding would never settle against its own.
    pub const STRICT_ITERATIONS: usize = 10;

    /// Near a fold of a stiff reaction, Newton's method can cycle for ever. These iterations take
    /// the diagonal of `I - γJ` as positive, which sends each species the way that its rate points.
    /// They also stop a step at zero, since a sink that saturates on both sides makes a cycle of its own.
    pub const ESCAPE_ITERATIONS: Range<usize> = Self::STRICT_ITERATIONS..80;

    /// Changes `jacobian` as the escape iterations need.
    pub fn steer(jacobian: &mut [f64], gamma: f64, iteration: usize) {
        let step = jacobian.len().isqrt() + 1;
        for entry in
            jacobian.iter_mut().step_by(step).filter(|_| Self::ESCAPE_ITERATIONS.contains(&iteration))
        {
            *entry = entry.min(2.0 / gamma - *entry);
        }
    }

    /// Convergence is quadratic, so the error left after such a step is below rounding.
    pub fn tolerance(precision: Precision) -> f64 {
        if precision == Precision::F64 { 1e-9 } else { 1e-4 }
    }

    /// Adds `step` to `value`, and returns the first species that has not converged.
    pub fn advance(value: &mut [f64], step: &[f64], guess: &[f64], iteration: usize) -> Option<usize> {
        for (value, step) in value.iter_mut().zip(step) {
            let stops = Self::ESCAPE_ITERATIONS.contains(&iteration) && *value * (*value + step) < 0.0;
            *value = if stops { 0.0 } else { *value + step };
        }
        let size = |index: usize| value[index].abs() + guess[index].abs();
        let floor = if iteration < Self::STRICT_ITERATIONS {
            0.0
        } else {
            (0..value.len()).map(size).fold(0.0, f64::max)
        };
        (0..value.len())
            .find(|&index| step[index].abs() > Self::tolerance(Precision::F64) * size(index).max(floor))
    }
}
