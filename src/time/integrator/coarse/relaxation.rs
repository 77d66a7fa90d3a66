//! Solves one implicit step by node solves with falling γ.
//!
//! A node solve removes the error of the modes whose time scale is near its γ, and little of those
//! that both axes find much stiffer. A test holds the constants here to being stable.

use crate::backend::{Backend, Factorisation, Rate, Slot, Update};

/// A solve removes at most half the error of a mode that both axes find stiff, so it is pushed further.
const OVERSHOOT: f64 = 1.5;

/// On the model's grid, `γ λ` starts at this for the slowest rough mode, and ends at this for the
/// stiffest. The solves between are at most the widest gap apart.
const SLOWEST: f64 = 2.0;
const STIFFEST: f64 = 20.0;
const WIDEST_GAP: f64 = 45.0;

/// On the coarse grid solves are cheap and decide the accuracy, so they are many and close.
const COARSE_SOLVES: i32 = 8;
const COARSE_SHARE: f64 = 0.7;

/// The equation `u - span · f(time, u) = right_side`.
pub struct Relaxation {
    pub span: f64,
    pub time: f64,
    pub right_side: Slot,
}

impl Relaxation {
    /// Solves for the modes of `state` that diffusion damps at `rough_rate` or faster. The smooth ones
    /// are left to the coarse grid. Returns the node solves used.
    pub fn solve_rough_modes(&self, backend: &mut dyn Backend, rough_rate: f64, state: Slot) -> usize {
        let first = self.span.min(SLOWEST / rough_rate);
        let range = (first * backend.stiffness(self.time, state) / STIFFEST).max(1.0);
        let gaps = range.log(WIDEST_GAP).ceil().min(16.0) as usize;
        for solve in 0..=gaps {
            self.relax(backend, first / range.powf(solve as f64 / gaps.max(1) as f64), state);
        }
        gaps + 1
    }

    /// Solves for the smooth modes of `state`, and returns the node solves used.
    pub fn solve_smooth_modes(&self, backend: &mut dyn Backend, state: Slot) -> usize {
        (0..COARSE_SOLVES).for_each(|solve| self.relax(backend, self.span * COARSE_SHARE.powi(solve), state));
        COARSE_SOLVES as usize
    }

    fn relax(&self, backend: &mut dyn Backend, gamma: f64, state: Slot) {
        let share = (OVERSHOOT * gamma / self.span).min(1.0);
        backend.apply(&Update {
            differences: &[(share, self.right_side)],
            rates: &[Rate { weight: share * self.span, time: self.time, slot: state }],
            factorisation: Some(Factorisation::new(gamma, self.time)),
            base: Some(state),
            target: Some(state),
            is_watched: true,
            ..Update::default()
        });
    }
}
