//! Which kind of step is taken: whichever covers more time for its work.
//!
//! Only the kind in use shows how long its steps can be. The others' are taken to be in the ratios that were found at
//! the last changes. As those grow old they are bent in the others' favour, so a kind that has become better gets its trial.

use serde::{Deserialize, Serialize};

use super::explicit::limits;

/// An explicit step over a split one, until that is measured.
const FIRST_RATIO: f64 = 0.6;
/// Where errors are amplified, those of splitting lie in the modes that grow. Split steps must then be about so many times
/// as short to end as near as the other kinds.
const SPLITTING_PENALTY: f64 = 2.0;
/// Explicit steps at the end of their reach count so many times, as they cannot grow when the solution calms.
const REACH_PENALTY: f64 = 2.0;
/// Coupled steps are held back by their solver once this many trials have been slow.
const SLOW_TRIALS: usize = 4;
/// A change must promise to cut the work to this share.
const LEAST_SAVING: f64 = 0.85;
/// Split and coupled steps show their length only once they can extrapolate, so a trial takes so many.
const TRIAL_STEPS: usize = 4;
/// The ratios are bent whenever the work has grown by this share, and by at least that of a trial.
const PATIENCE: f64 = 1.0 / 3.0;
/// Trials are a burden to a short run. So it waits for this many steps, over the number that seems to lie ahead.
const SHORT_RUN: f64 = 400.0;
/// Explicit steps that their error holds to few stages have little to gain. After one bend, the next waits for so many.
const MILD_PATIENCE: f64 = 160.0;
const BEND: f64 = 3.0;
/// An explicit step's error estimate and norms cost about so many stages.
const OVERHEAD: f64 = 1.7;
/// Stiffness can rise between two readings.
const MARGIN: f64 = 1.04;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Explicit,
    /// The sweeper's, by line factors.
    Split,
    Coupled,
}

/// What is known of the kinds before a run. Work is counted in node solves.
#[derive(Clone, Debug)]
pub struct Prices {
    pub split_step: f64,
    /// The length beyond which its solves are by algebraic multigrid, and the price of one.
    pub multigrid_length: f64,
    pub multigrid_solve: f64,
    /// If steps may be coupled.
    pub coupled_step: Option<f64>,
    pub stage: f64,
    /// The largest `Hλ` of an explicit step, and of a coupled one.
    pub reach: f64,
    pub coupled_reach: f64,
    /// Whether a faint disturbance might grow.
    pub may_amplify: bool,
    pub has_rim: bool,
}

impl Prices {
    /// That of a solve in a split step of `length`.
    pub fn split_solve(&self, length: f64) -> f64 {
        if length > self.multigrid_length { self.multigrid_solve } else { 1.0 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contest {
    /// Together they give the [`kind`](Self::kind).
    is_explicit: bool,
    #[serde(default)]
    is_coupled: bool,
    /// The last reading of the largest eigenvalue's size.
    pub stiffness: f64,
    /// An explicit step over a split one, and the same for a coupled one.
    ratio: f64,
    #[serde(default = "first_coupled_ratio")]
    coupled_ratio: f64,
    /// After a change: the step of the kind that gave way, and how many more steps the new kind gets to show its own.
    trial: Option<(f64, usize)>,
    /// That kind. Checkpoints from before coupled steps do not say.
    #[serde(default)]
    former: Option<Kind>,
    /// The trials of coupled steps whose corrections were slow to converge, since those were last chosen.
    #[serde(default)]
    slow_trials: usize,
    /// Whether no step has been kept since the last change.
    #[serde(default)]
    pub is_fresh: bool,
    /// The work so far, and that at which a ratio was last measured or bent.
    work: [f64; 2],
    /// The time that steps are heading for, and how far off it was at first. No step can be longer.
    leg: [f64; 2],
}

fn first_coupled_ratio() -> f64 {
    1.0
}

impl Default for Contest {
    fn default() -> Self {
        Self {
            is_explicit: false,
            is_coupled: false,
            stiffness: 0.0,
            ratio: FIRST_RATIO,
            coupled_ratio: first_coupled_ratio(),
            trial: None,
            former: None,
            is_fresh: false,
            slow_trials: 0,
            work: [0.0; 2],
            leg: [0.0; 2],
        }
    }
}

impl Contest {
    pub fn is_valid(&self) -> bool {
        self.stiffness >= 0.0
            && self.ratio > 0.0
            && self.coupled_ratio > 0.0
            && self.trial.is_none_or(|own| own.0 > 0.0)
    }

    pub fn kind(&self) -> Kind {
        match (self.is_coupled, self.is_explicit) {
            (true, _) => Kind::Coupled,
            (_, true) => Kind::Explicit,
            _ => Kind::Split,
        }
    }

    /// Whether coupled steps are held back by their solver.
    pub fn is_slow(&self) -> bool {
        self.slow_trials >= SLOW_TRIALS
    }

    pub fn note_slow_trial(&mut self) {
        self.slow_trials += 1;
    }

    /// Falls back on split steps if the kind in use has no `prices`.
    pub fn restrict_to(&mut self, prices: Option<&Prices>) {
        self.is_explicit &= prices.is_some();
        self.is_coupled &= prices.is_some_and(|own| own.coupled_step.is_some());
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
        limits::stages_for(length * MARGIN * self.stiffness)
    }

    fn longest_explicit_step(&self, prices: &Prices) -> f64 {
        prices.reach / (MARGIN * self.stiffness)
    }

    /// The step of the kind in use, if its error allows one of `length`.
    pub fn allowed(&self, prices: &Prices, length: f64) -> f64 {
        match self.kind() {
            Kind::Explicit => self.explicit_step(prices, length),
            Kind::Split => length,
            Kind::Coupled => self.coupled_step(prices, length),
        }
    }

    /// The explicit step that covers most time for its work, if its error allows one of `length`.
    fn explicit_step(&self, prices: &Prices, length: f64) -> f64 {
        let length = length.min(self.longest_explicit_step(prices));
        let stages = self.stages(length);
        // A step that only just needs its last stage does better without it.
        let shorter = 0.999 * limits::reach(stages - 1) / (MARGIN * self.stiffness);
        let pace = |length: f64| length / (self.stages(length) as f64 + OVERHEAD);
        if shorter < length && pace(shorter) > pace(length) { shorter } else { length }
    }

    fn coupled_step(&self, prices: &Prices, length: f64) -> f64 {
        length.min(prices.coupled_reach / self.stiffness)
    }

    /// A step of some `kind` over a split one.
    pub fn ratio(&self, kind: Kind) -> f64 {
        [self.ratio, 1.0, self.coupled_ratio][kind as usize]
    }

    /// The work of some `kind` of steps over that of split ones by line factors, if those could be of `length`.
    pub fn share(&self, prices: &Prices, kind: Kind, length: f64) -> f64 {
        let own = (self.ratio(kind) * length).min(self.leg[1]);
        let (own, work) = match kind {
            Kind::Explicit => {
                let longest = self.longest_explicit_step(prices);
                let (own, penalty) = if own < longest { (own, 1.0) } else { (longest, REACH_PENALTY) };
                (own, penalty * prices.stage * (self.stages(own) as f64 + OVERHEAD))
            }
            Kind::Split => (own, prices.split_step * prices.split_solve(own)),
            Kind::Coupled => (self.coupled_step(prices, own), prices.coupled_step.unwrap_or(f64::INFINITY)),
        };
        if own > 0.0 { work / own * length.min(self.leg[1]) / prices.split_step } else { f64::INFINITY }
    }

    /// The kind to take if split steps could be of `length`.
    fn best(&self, prices: &Prices, length: f64) -> Kind {
        let is_outdone = prices.may_amplify && prices.coupled_step.is_some() && !self.is_slow();
        let work = |kind: Kind| {
            let penalty = if kind == Kind::Split && is_outdone { SPLITTING_PENALTY } else { 1.0 };
            penalty * self.share(prices, kind, length) * if kind == self.kind() { LEAST_SAVING } else { 1.0 }
        };
        let others = [Kind::Split, Kind::Explicit, Kind::Coupled].into_iter();
        others.fold(self.kind(), |best, kind| if work(kind) < work(best) { kind } else { best })
    }

    /// A run whose first step, of `length`, is hardly stiff starts with explicit ones. Those need less memory too.
    pub fn open(&mut self, prices: &Prices, length: f64) {
        let [explicit, coupled] = [Kind::Explicit, Kind::Coupled].map(|own| self.share(prices, own, length));
        let is_mild = self.stages(length) == limits::FEWEST_STAGES;
        self.is_explicit = is_mild && explicit < LEAST_SAVING * coupled.min(1.0);
        self.is_coupled = !self.is_explicit && coupled < LEAST_SAVING;
    }

    /// Books a trial step that took as long as so many node solves.
    pub fn book(&mut self, solves: f64) {
        self.work[0] += solves;
    }

    /// Multiplies the steps of one `kind` by `factor`, beside those of the others.
    fn stretch(&mut self, kind: Kind, factor: f64) {
        match kind {
            Kind::Explicit => self.ratio *= factor,
            Kind::Split => {
                (self.ratio, self.coupled_ratio) = (self.ratio / factor, self.coupled_ratio / factor)
            }
            Kind::Coupled => self.coupled_ratio *= factor,
        }
    }

    /// Favours the kinds that are not in use.
    fn bend(&mut self) {
        self.stretch(self.kind(), BEND.recip());
        // A ratio that was found while steps changed fast may be far off. Explicit steps are never taken to be
        // longer than these, nor coupled ones shorter.
        let own = self.ratio(self.kind());
        self.ratio = self.ratio.min(own);
        self.stretch(Kind::Coupled, (own / self.ratio(Kind::Coupled)).max(1.0));
        self.work[1] = self.work[0];
    }

    /// The work between two bends, if the kind in use has this `proposal`.
    fn patience(&self, prices: &Prices, proposal: f64) -> f64 {
        let (kind, price) =
            (self.kind(), prices.coupled_step.map_or(prices.split_step, |own| own.min(prices.split_step)));
        // What errs by a rim is often its stiff cells, however few the stages.
        let is_mild = kind == Kind::Explicit
            && proposal < self.longest_explicit_step(prices)
            && self.stages(proposal) <= limits::FEWEST_STAGES + usize::from(!prices.has_rim);
        // The end of the run has no say, so that one which is extended takes the same steps.
        let (length, way) =
            ((proposal / self.ratio(kind)).min(self.leg[1]), self.leg[1].max(self.leg[0] - self.leg[1]));
        let ahead = self.share(prices, kind, length) * prices.split_step / price * way / length;
        let steps = if is_mild && self.ratio < FIRST_RATIO {
            MILD_PATIENCE
        } else {
            (TRIAL_STEPS as f64).max(SHORT_RUN / ahead)
        };
        (steps * price).max(PATIENCE * self.work[1])
    }

    /// Takes note of a trial step that led to a `proposal`. Returns the next step, of the kind that is then in use.
    pub fn judge(&mut self, prices: &Prices, proposal: f64, is_kept: bool) -> f64 {
        let kind = self.kind();
        match self.trial.take() {
            Some((other, left @ 2..)) => {
                self.trial = Some((other, left - usize::from(is_kept)));
                return proposal;
            }
            Some((other, _)) => {
                let former =
                    self.former.unwrap_or(if self.is_explicit { Kind::Split } else { Kind::Explicit });
                self.stretch(kind, proposal / other * self.ratio(former) / self.ratio(kind));
                // A trial that failed may have been far too long, so its successor must show its length too.
                (self.trial, self.work[1]) = ((!is_kept).then_some((other, 1)), self.work[0]);
            }
            None if is_kept && self.work[0] - self.work[1] > self.patience(prices, proposal) => self.bend(),
            None => {}
        }
        // Split steps solve the same equations as coupled ones, so they are no longer while those converge well.
        if !self.is_slow() && self.coupled_ratio < 1.0 {
            match kind {
                Kind::Split => self.coupled_ratio = 1.0,
                _ => self.stretch(Kind::Split, self.coupled_ratio),
            }
        }
        let best = self.best(prices, proposal / self.ratio(kind));
        if best != kind && (is_kept || kind == Kind::Explicit) {
            self.change(best, proposal)
        } else {
            proposal
        }
    }

    /// Changes to a new `kind`, and returns its step that goes with the old one's `proposal`.
    pub fn change(&mut self, kind: Kind, proposal: f64) -> f64 {
        let former = self.kind();
        self.is_fresh = true;
        if kind == Kind::Coupled {
            self.slow_trials = 0;
        }
        (self.is_explicit, self.is_coupled) = (kind == Kind::Explicit, kind == Kind::Coupled);
        let steps = if self.is_explicit { 1 } else { TRIAL_STEPS };
        (self.former, self.trial) = (Some(former), Some((proposal, steps)));
        // A trial that is too long is dear, and one that is too short soon grows.
        proposal * (self.ratio(kind) / self.ratio(former)).min(1.0)
    }

    /// The last explicit step, for as long as the kind that followed it is on trial, and else zero.
    pub fn explicit_step_before(&self) -> f64 {
        self.trial.filter(|_| self.former.is_none_or(|own| own == Kind::Explicit)).map_or(0.0, |own| own.0)
    }

    /// Forgets a trial whose steps no longer compare, as after a switch in time.
    pub fn end_trial(&mut self) {
        self.trial = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The work to reach t = 1, over the least possible. `lengths(t)` are those of explicit, split and coupled steps.
    fn excess(coupled_step: f64, lengths: impl Fn(f64) -> [f64; 3]) -> f64 {
        let prices = Prices {
            split_step: 15.0,
            multigrid_length: f64::INFINITY,
            multigrid_solve: 1.0,
            coupled_step: Some(coupled_step),
            stage: 0.3,
            reach: 1e3,
            coupled_reach: f64::INFINITY,
            may_amplify: false,
            has_rim: false,
        };
        let (mut contest, mut time, mut least) = (Contest { stiffness: 1.0, ..Contest::default() }, 0.0, 0.0);
        contest.head_for(0.0, 1.0);
        let works = [prices.stage * (contest.stages(0.0) as f64 + OVERHEAD), prices.split_step, coupled_step];
        while time < 1.0 {
            let (kind, lengths) = (contest.kind() as usize, lengths(time));
            contest.book(works[kind]);
            least +=
                lengths[kind] * (0..3).map(|own| works[own] / lengths[own]).fold(f64::INFINITY, f64::min);
            time += lengths[kind];
            contest.slow_trials += usize::from(kind == 2 && lengths[2] < lengths[1]);
            contest.judge(&prices, lengths[kind], true);
        }
        contest.work[0] / least
    }

    #[test]
    fn the_work_stays_near_that_of_the_best_kind() {
        for price in [20.0, 60.0, 200.0] {
            let steady = [[1e-4, 1e-4, 1e-4], [1e-6, 1e-3, 1e-3], [1e-7, 1e-6, 1e-3], [1e-6, 1e-3, 1e-5]];
            for lengths in steady {
                assert!(
                    excess(price, |_| lengths) < 1.3,
                    "{price}, {lengths:?}: {}",
                    excess(price, |_| lengths)
                );
            }
            let stall = excess(price, |time| if time < 0.5 { steady[1] } else { steady[2] });
            let release = excess(price, |time| if time < 0.1 { steady[2] } else { steady[0] });
            assert!(stall < 1.3 && release < 4.0, "{price}: {stall} and {release}");
        }
    }
}
