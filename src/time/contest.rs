//! Whether steps are implicit or explicit: whichever covers more time for its work.
//!
//! Only the kind in use shows how long its steps can be. The other's are taken to be in the ratio that was found at
//! the last change. As that grows old it is bent in the other's favour, so a kind that has become better gets its trial.

use serde::{Deserialize, Serialize};

use super::explicit;

/// An explicit step over an implicit one, until that is measured, and the most that it is assumed to be.
const FIRST_RATIO: f64 = 0.6;
const MOST_RATIO: f64 = 1.0;
/// A change must promise to cut the work to this share.
const LEAST_SAVING: f64 = 0.85;
/// Implicit steps show their length only once they can extrapolate.
const SETTLING_STEPS: usize = 3;
/// The ratio is bent whenever the work has grown by this share, and by at least so many node solves.
const PATIENCE: (f64, f64) = (0.5, 150.0);
/// Explicit steps that their error holds to few stages are seldom under this share of implicit ones.
/// Below it, a bend waits so many times as long.
const MILD_PATIENCE: (f64, f64) = (0.3, 20.0);
const BEND: f64 = 3.0;
/// An explicit step's error estimate and norms cost about so many stages.
const OVERHEAD: f64 = 1.7;
/// Stiffness can rise between two readings.
const LEAST_MARGIN: f64 = 1.04;
const MOST_MARGIN: f64 = 4.0;
/// A trial that may have been unstable raises the margin by the first factor. One that is kept lowers it by the second.
const MARGIN_CHANGES: [f64; 2] = [1.15, 1.02];

/// What is known of the two kinds before a run. Work is counted in node solves.
#[derive(Clone, Debug)]
pub struct Prices {
    pub implicit_step: f64,
    pub stage: f64,
    /// The largest `Hλ` of an explicit step.
    pub reach: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contest {
    pub is_explicit: bool,
    /// The last reading of the largest eigenvalue's size, and the factor that it is trusted to within.
    pub stiffness: f64,
    margin: f64,
    ratio: f64,
    /// After a change: the step of the kind that gave way, and how many more steps the new kind gets to show its own.
    trial: Option<(f64, usize)>,
    /// The work so far, and that at which the ratio was last measured or bent.
    work: [f64; 2],
    /// The time that steps are heading for, and how far off it was at first. No step can be longer.
    leg: [f64; 2],
}

impl Default for Contest {
    fn default() -> Self {
        let (margin, ratio) = (LEAST_MARGIN, FIRST_RATIO);
        Self { is_explicit: false, stiffness: 0.0, margin, ratio, trial: None, work: [0.0; 2], leg: [0.0; 2] }
    }
}

impl Contest {
    pub fn is_valid(&self) -> bool {
        self.stiffness >= 0.0
            && self.margin >= 1.0
            && self.ratio > 0.0
            && self.trial.is_none_or(|own| own.0 > 0.0)
    }

    pub fn head_for(&mut self, time: f64, stop: f64) {
        if self.leg[0] != stop {
            self.leg = [stop, stop - time];
        }
    }

    pub fn stop(&self) -> f64 {
        self.leg[0]
    }

    pub fn stages(&self, length: f64) -> usize {
        explicit::stages_for(length * self.margin * self.stiffness)
    }

    pub fn longest_explicit_step(&self, prices: &Prices) -> f64 {
        prices.reach / (self.margin * self.stiffness)
    }

    /// The explicit step that covers most time for its work, if its error allows one of `length`.
    pub fn explicit_step(&self, prices: &Prices, length: f64) -> f64 {
        let length = length.min(self.longest_explicit_step(prices));
        let stages = self.stages(length);
        // A step that only just needs its last stage does better without it.
        let shorter = 0.999 * explicit::reach(stages - 1) / (self.margin * self.stiffness);
        let pace = |length: f64| length / (self.stages(length) as f64 + OVERHEAD);
        if shorter < length && pace(shorter) > pace(length) { shorter } else { length }
    }

    /// The work of explicit steps over that of implicit ones, if those could be of `length`.
    pub fn explicit_share(&self, prices: &Prices, length: f64) -> f64 {
        let explicit = (self.ratio * length).min(self.leg[1]).min(self.longest_explicit_step(prices));
        let work = prices.stage * (self.stages(explicit) as f64 + OVERHEAD);
        if explicit > 0.0 {
            work / explicit * length.min(self.leg[1]) / prices.implicit_step
        } else {
            f64::INFINITY
        }
    }

    /// A run whose first step, of `length`, is hardly stiff starts with explicit ones. Those need less memory too.
    pub fn open(&mut self, prices: &Prices, length: f64) {
        let is_mild = self.stages(length) == explicit::stages_for(0.0);
        self.is_explicit = is_mild && self.explicit_share(prices, length) < LEAST_SAVING;
    }

    /// The implicit step that goes with a `proposal` for the kind in use.
    pub fn implicit_step(&self, proposal: f64) -> f64 {
        if self.is_explicit { proposal / self.ratio } else { proposal }
    }

    /// The reverse of that.
    pub fn proposal(&self, implicit_step: f64) -> f64 {
        if self.is_explicit { implicit_step * self.ratio } else { implicit_step }
    }

    /// Books a trial step that took as long as so many node solves.
    pub fn book(&mut self, solves: f64) {
        self.work[0] += solves;
    }

    pub fn widen_margin(&mut self) {
        self.margin = (self.margin * MARGIN_CHANGES[0]).min(MOST_MARGIN);
    }

    /// Takes note of a trial step that led to a `proposal`. Returns the next step, of the kind that is then in use.
    pub fn judge(&mut self, prices: &Prices, proposal: f64, is_kept: bool) -> f64 {
        if is_kept {
            self.margin = (self.margin / MARGIN_CHANGES[1]).max(LEAST_MARGIN);
        }
        let is_by_error = self.is_explicit && proposal < self.longest_explicit_step(prices);
        let is_mild = is_by_error && self.stages(proposal) <= explicit::stages_for(0.0) + 1;
        let least_wait =
            PATIENCE.1 * if is_mild && self.ratio < MILD_PATIENCE.0 { MILD_PATIENCE.1 } else { 1.0 };
        match self.trial.take() {
            Some((other, left @ 2..)) => {
                self.trial = Some((other, left - usize::from(is_kept)));
                return proposal;
            }
            Some((other, _)) => {
                self.ratio = if self.is_explicit { proposal / other } else { other / proposal };
                // A trial that failed may have been far too long, so its successor must show its length too.
                (self.trial, self.work[1]) = ((!is_kept).then_some((other, 1)), self.work[0]);
            }
            None if self.work[0] - self.work[1] > least_wait.max(PATIENCE.0 * self.work[1]) => {
                self.ratio =
                    if self.is_explicit { self.ratio / BEND } else { (BEND * self.ratio).min(MOST_RATIO) };
                self.work[1] = self.work[0];
            }
            None => {}
        }
        let share = self.explicit_share(prices, self.implicit_step(proposal));
        let saving = if self.is_explicit { share.recip() } else { share };
        if saving < LEAST_SAVING && (is_kept || self.is_explicit) { self.change(proposal) } else { proposal }
    }

    /// Changes the kind, and returns the step of the new one that goes with the old one's `proposal`.
    pub fn change(&mut self, proposal: f64) -> f64 {
        let implicit_step = self.implicit_step(proposal);
        self.is_explicit = !self.is_explicit;
        self.trial = Some((proposal, if self.is_explicit { 1 } else { SETTLING_STEPS }));
        // A trial that is too long is dear, and one that is too short soon grows.
        self.proposal(implicit_step).min(proposal)
    }

    /// That of the kind that gave way, for as long as the new one is on trial, and else zero.
    pub fn step_before_change(&self) -> f64 {
        self.trial.map_or(0.0, |own| own.0)
    }

    /// Forgets a trial whose steps no longer compare, as after a switch in time.
    pub fn end_trial(&mut self) {
        self.trial = None;
    }
}
