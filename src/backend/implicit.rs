//! An implicit equation for one operator, as the schemes other than Douglas need it solved.

use super::{Backend, Factorisation, Implicit, Precision, Rate, Slot, Update};
use crate::Result;

/// Each iteration gains a digit with diffusion, but as little as a tenth of one with a strong drift.
const MOST_ITERATIONS: usize = 400;

impl Implicit {
    /// Takes one Newton step, which solves the equation if the operator is linear and its factor exact.
    pub fn newton_step(&self, backend: &mut dyn Backend) {
        self.improve(backend, self.guess, false);
    }

    /// Solves for a linear operator by preconditioned Richardson iteration, down to rounding. It takes norms,
    /// so it returns their flag: whether this or an earlier solve gave up. That leaves NaN in the target.
    pub fn iterate(&self, backend: &mut dyn Backend, precision: Precision) -> Result<bool> {
        let (epsilon, mut least, mut stalls) = (precision.epsilon(), f64::INFINITY, 0);
        self.newton_step(backend);
        for _ in 0..MOST_ITERATIONS {
            self.improve(backend, self.target, true);
            let norms = backend.norms(self.target, 1.0)?;
            let shares = norms.changes.iter().zip(&norms.sizes).map(|(change, size)| change / size);
            let share = shares.fold(0.0, f64::max);
            (least, stalls) = if share < least { (share, 0) } else { (least, stalls + 1) };
            // In a stiff equation, the rounding of the residual ends the descent early.
            if !norms.is_finite() || share <= 16.0 * epsilon || stalls > 1 && share <= epsilon.sqrt() {
                return Ok(norms.newton_failed);
            }
        }
        backend.apply(&Update {
            values: &[(f64::NAN, self.target)],
            target: Some(self.target),
            ..Update::default()
        });
        Ok(true)
    }

    fn improve(&self, backend: &mut dyn Backend, iterate: Slot, is_watched: bool) {
        backend.apply(&Update {
            differences: &[(1.0, self.right_side)],
            rates: &[Rate { weight: self.gamma, time: self.time, slot: iterate }],
            only: Some(self.operator),
            factorisation: Some(Factorisation::new(self.gamma, self.time)),
            base: Some(iterate),
            target: Some(self.target),
            is_watched,
            ..Update::default()
        });
    }
}
