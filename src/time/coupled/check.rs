//! Finds how many cycles a solve needs, by letting solves remove an error that is known.
//!
//! Corrections cannot show that. Where a cycle hardly reaches an error, as in a pocket that is all but closed, they are small.

use std::iter::successors;

use super::Attempt;
use crate::Result;
use crate::backend::{Rate, Slot, StepNorms, Update};
use crate::solve::Side;
use crate::time::progress::Effort;

/// The error is this share of the change that is expected, so that the rate is nearly linear in it.
const NUDGE: f64 = 0.1;
const MOST_SOLVES: usize = 4;
/// They stop once they have left the first share of it. Beyond the second, they have too few cycles.
const LEFT: [f64; 2] = [0.05, 0.1];
/// A check holds for steps up to so many times as long. That fades, as the solution changes the medium.
const TRUST: f64 = 3.0;
const FADING: f64 = 0.97;

impl Attempt<'_> {
    /// Takes the Jacobian, with as many cycles as it needs. If no number will do, it gives the norms that refuse the step.
    pub(super) fn set_up(&mut self) -> Result<Option<StepNorms>> {
        let (Effort { cycles, trusted, .. }, step) = (self.progress.effort, self.trial.step);
        self.progress.effort.trusted *= FADING;
        // A fixed step has no guess to take the Jacobian at, or to show what change is expected.
        if !step.is_adaptive {
            self.linearise(cycles)?;
            self.sweep(false)?;
        }
        if !self.solver.takes_cycles()
            || step.is_adaptive && step.extrapolation.is_none()
            || step.length <= trusted
        {
            return self.linearise(cycles).map(|()| None);
        }
        // Fewer are tried only where the last check has faded, and not after growth or slow corrections.
        let has_faded = FADING * FADING * step.length <= trusted;
        let first = if has_faded { cycles.div_ceil(2) } else { cycles };
        for cycles in
            successors(Some(first), |own| Some(2 * own)).take_while(|&own| own <= Effort::most_after(cycles))
        {
            if self.share_left(cycles)? <= LEFT[1] {
                self.progress.effort =
                    Effort { cycles, trusted: TRUST * step.length, ..self.progress.effort };
                self.guess(self.collocation.last());
                return Ok(None);
            }
        }
        self.progress.contest.note_slow_trial();
        self.progress.effort.trusted = 0.0;
        // Its error is said to be what makes the next step as long as the last that was checked.
        self.guess(self.collocation.last());
        let mut norms = self.trial.norms(self.backend)?;
        let error = if step.is_adaptive {
            self.tolerance * TRUST.powi(self.collocation.last() as i32 + 1)
        } else {
            1.0
        };
        for ((change, size), scale) in
            norms.changes.iter_mut().zip(&norms.sizes).zip(&self.trial.yardstick.scales)
        {
            *change = error * size.max(scale.unwrap_or(0.0));
        }
        Ok(Some(norms))
    }

    /// What has been watched, over the tolerance.
    fn measure(&mut self, slot: Slot) -> Result<f64> {
        self.backend.norms(slot, self.trial.plan.floor()).map(|own| self.ratio(&own))
    }

    /// Solves an equation whose solution is the guess at the origin, in the last node's place. Returns the share of its
    /// first error that is left.
    fn share_left(&mut self, cycles: usize) -> Result<f64> {
        self.linearise(cycles)?;
        let (node, time) = (self.origin(), self.time(self.origin()));
        let (truth, own, gamma) =
            (self.nodes.slots[node], self.trial.to, self.collocation.gamma(&self.nodes, node));
        let (base, target) = (Some(own), Some(own));
        // That of a fixed step may be large.
        let probe = std::mem::replace(&mut self.probe, 1.0);
        let nudge = Update {
            differences: &[(NUDGE * probe.sqrt(), self.trial.from)],
            base: Some(truth),
            target,
            ..Update::default()
        };
        self.backend.apply(&Update { is_watched: true, ..nudge });
        let error = Update { differences: &[(1.0, truth)], base, ..Update::default() };
        let (first, mut share) = (self.measure(truth)?.max(self.rounding() / LEFT[0]), f64::INFINITY);
        for _ in 0..MOST_SOLVES {
            let rates = &[Rate { weight: 1.0, time, slot: own }, Rate { weight: -1.0, time, slot: truth }];
            self.solve(
                Side { gamma, rates, others: error },
                time,
                (node, 1),
                Update { base, target, ..Update::default() },
            )?;
            self.backend.apply(&Update { is_watched: true, ..error });
            share = self.measure(truth)? / first;
            if share <= LEFT[0] || !share.is_finite() {
                break;
            }
        }
        self.probe = probe;
        // A guess that is not finite is for the sweeps to report.
        Ok(if first.is_finite() { share } else { 0.0 })
    }
}
