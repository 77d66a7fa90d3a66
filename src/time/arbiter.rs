//! Whether steps solve with the whole Jacobian, or are those of the [contest](super::contest): whichever covers more time
//! for its work.
//!
//! A kind goes on while its pace beats the last that the other showed. As that grows old, the other gets a trial.

use serde::{Deserialize, Serialize};

/// A pace is a mean over about so many steps, and a kind gets as many to show its own.
const TRIAL_STEPS: usize = 8;
/// It gets only so many if they have stopped growing at under this share of the other's pace.
const HOPELESS: (usize, f64) = (3, 0.3);
/// The other kind gets a trial after the work of so many coupled steps. Each that it loses multiplies the wait by the
/// second factor, up to the third times the work so far.
const PATIENCE: (f64, f64, f64) = (12.0, 3.0, 1.5);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Arbiter {
    pub is_coupled: bool,
    /// The work so far, and that at the last change, in node solves.
    work: [f64; 2],
    /// Since that change: the steps that were kept, and the time and the work of the last few.
    steps: usize,
    recent: [f64; 2],
    other_pace: f64,
    /// How many trials in a row this kind has won, and the other.
    wins: [u8; 2],
}

impl Arbiter {
    pub fn is_valid(&self) -> bool {
        self.work.iter().chain(&self.recent).chain([&self.other_pace]).all(|&own| own >= 0.0)
    }

    /// Books the `work` of a trial step.
    pub fn book(&mut self, work: f64) {
        self.work[0] += work;
        self.recent[1] += work;
    }

    /// Takes note of a step of `length` that was kept. Returns whether the other kind should take the next.
    pub fn judge(&mut self, length: f64, is_growing: bool, coupled_step: f64) -> bool {
        let memory = 1.0 - 2.0 / TRIAL_STEPS as f64;
        self.recent = [self.recent[0] + length, self.recent[1]].map(|own| memory * own);
        self.steps += 1;
        let lead = if self.other_pace > 0.0 { self.pace() / self.other_pace } else { 1.0 };
        if is_growing || self.steps < TRIAL_STEPS {
            return !is_growing && self.steps >= HOPELESS.0 && lead < HOPELESS.1;
        }
        let least = PATIENCE.0 * coupled_step;
        let wait = (least * PATIENCE.1.powi(self.wins[0].into())).min(PATIENCE.2 * self.work[1]).max(least);
        lead < 1.0 || self.work[0] - self.work[1] > wait
    }

    pub fn forget_pace(&mut self) {
        (self.steps, self.recent) = (0, [0.0; 2]);
    }

    /// After a switch in time, neither pace says anything of the next steps.
    pub fn forget_both_paces(&mut self) {
        self.forget_pace();
        self.other_pace = 0.0;
    }

    pub fn change(&mut self) {
        let has_lost = self.steps <= 2 * TRIAL_STEPS && self.pace() < self.other_pace;
        let wins = if has_lost { [self.wins[1].saturating_add(1), 0] } else { [0, self.wins[0]] };
        let (is_coupled, work) = (!self.is_coupled, [self.work[0]; 2]);
        *self = Self { is_coupled, work, other_pace: self.pace(), wins, ..Self::default() };
    }

    fn pace(&self) -> f64 {
        self.recent[0] / self.recent[1].max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The work to reach t = 1 with steps of these `lengths(t)` and `prices`, the coupled ones second, over the least possible.
    fn excess(lengths: impl Fn(f64) -> [f64; 2], prices: [f64; 2]) -> f64 {
        let (mut arbiter, mut time, mut least) = (Arbiter::default(), 0.0, 0.0);
        while time < 1.0 {
            let (kind, lengths) = (usize::from(arbiter.is_coupled), lengths(time));
            arbiter.book(prices[kind]);
            least += lengths[kind] * (prices[0] / lengths[0]).min(prices[1] / lengths[1]);
            time += lengths[kind];
            if arbiter.judge(lengths[kind], false, prices[1]) {
                arbiter.change();
            }
        }
        arbiter.work[0] / least
    }

    #[test]
    fn the_work_stays_near_that_of_the_better_kind() {
        for price in [30.0, 300.0, 3000.0] {
            for steps in [10.0, 100.0, 1e3, 1e4, 1e5] {
                assert!(excess(|_| [1.0 / steps; 2], [20.0, price]) < 1.35, "{price}, {steps} equal steps");
            }
            assert!(excess(|_| [1e-7, 1e-3], [20.0, price]) < 1.1, "{price}, a crawl");
            let stall = |time| [if time < 0.5 { 1e-3 } else { 1e-8 }, 1e-3];
            assert!(excess(stall, [20.0, price]) < 1.2, "{price}, a stall");
            let release = |time| [if time < 0.1 { 1e-8 } else { 1e-4 }, 1e-4];
            assert!(excess(release, [20.0, price]) < 4.0, "{price}, a crawl that ends");
        }
    }
}
