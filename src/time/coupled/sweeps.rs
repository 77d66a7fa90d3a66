//! Sweeps until the corrections have converged, and judges what they have found.
//!
//! Where the last two steps needed as many sweeps, the next plans for those and for its defect. If they do, the host waits for the device only once.

use super::{Attempt, USUAL_SWEEPS};
use crate::Result;
use crate::backend::{Launch, MOST_TALLIES, Rate, Slot, StepNorms, Update};
use crate::solve::Side;
use crate::time::progress::Effort;

/// The share of the tolerance that corrections may leave, and the most sweeps.
const ADAPTIVE_GOAL: (f64, usize) = (0.1, MOST_TALLIES + 1);
/// No tolerance says how near a fixed step must come, so it goes on to about the rounding of `f64`.
const FIXED_GOAL: (f64, usize) = (1e-7, 40);
/// What they leave, over the last sweep's change, is taken from how fast those fall, within these bounds.
/// A Φ that is too stiff makes small changes that hardly fall. So does rounding, for which the second bound holds.
const LEFT: [f64; 3] = [0.2, 1.0, 50.0];
/// Corrections are slow where a sweep keeps more than this share of the change before it.
const SLOW: f64 = 0.6;
/// An error above this share of the tolerance keeps steps from growing.
const HOLDING: f64 = 0.3;
/// From a guess that is further off than this many tolerances, better solves allow no longer step.
const NEAR: f64 = 2.0;
/// The defect counts so many times, as it alone holds the step.
const CAUTION: f64 = 2.0;

/// Some sweeps with one Φ.
struct Round {
    /// Their changes are what the corrections have left.
    norms: StepNorms,
    /// Unless sweeps have followed it: the defect by species, and the change that restores the conserved sums.
    verdict: Option<(Vec<f64>, Option<Slot>)>,
    /// The change of each sweep but the first, over the tolerance.
    changes: Vec<f64>,
}

/// The last two of some `changes`.
fn last_two(changes: &[f64]) -> [f64; 2] {
    [2, 1].map(|back| changes.len().checked_sub(back).map_or(f64::INFINITY, |own| changes[own]))
}

impl Round {
    fn is_slow(&self) -> bool {
        let [before, change] = last_two(&self.changes);
        change > SLOW * before
    }
}

impl Attempt<'_> {
    pub(super) fn sweep(&mut self, is_watched: bool) -> Result<()> {
        (1..=self.collocation.last()).try_for_each(|node| {
            let residual = self.collocation.residual(&self.nodes, node, 1.0);
            let (base, target) = (Some(residual.base), Some(residual.base));
            // The first rate is the node's own, and its weight is γ.
            let (whole, time) = (residual.update(), residual.time);
            let rates = &[Rate { weight: 1.0, ..whole.rates[0] }];
            let side =
                Side { gamma: residual.gamma, rates, others: Update { rates: &whole.rates[1..], ..whole } };
            self.solve(side, time, (node, 1), Update { base, target, is_watched, ..Update::default() })
        })
    }

    /// What is left after sweeps that made these `changes`, over the last of those.
    fn left(&self, changes: &[f64]) -> f64 {
        let [before, change] = last_two(changes);
        let most = if change <= self.rounding() { LEFT[1] } else { LEFT[2] };
        (change / (before - change).max(change / most)).max(LEFT[0])
    }

    /// Whether they have converged, or plainly will not.
    fn has_ended(&self, changes: &[f64]) -> bool {
        let (sweeps, [before, change]) = (changes.len() + 1, last_two(changes));
        let is_adaptive = self.trial.step.is_adaptive;
        let (goal, most) = if is_adaptive { ADAPTIVE_GOAL } else { FIXED_GOAL };
        // An error in a stiff mode passes from node to node, so it need not fall in each sweep.
        let diverges =
            !change.is_finite() || sweeps >= self.collocation.last() && change > changes[0].max(1.0);
        // Beside the factors of an exact Φ, one more sweep costs little.
        let doubt = self.left(changes).max(if self.solver.takes_cycles() { 0.0 } else { 1.0 });
        let is_rounding = change <= self.resolution() || change <= self.rounding() && change >= before;
        let has_converged = doubt * change <= goal || !is_adaptive && is_rounding;
        diverges || sweeps >= Effort::LEAST_SWEEPS && has_converged || sweeps == most
    }

    /// The first sweep has been taken. So many in all are `expected` to do, if that is known.
    fn converge(&mut self, expected: Option<usize>) -> Result<Round> {
        let (mut changes, mut batch) =
            (Vec::new(), expected.unwrap_or(Effort::LEAST_SWEEPS).min(MOST_TALLIES + 1) - 1);
        loop {
            let is_planned = expected == Some(batch + 1);
            for _ in 0..std::mem::replace(&mut batch, 1) {
                self.sweep(true)?;
                self.backend.device().into_iter().for_each(|own| own.launch(Launch::Tally));
            }
            let balance = is_planned.then(|| self.watch_defect()).transpose()?;
            let mut norms = self.trial.norms(self.backend)?;
            let verdict = balance.map(|own| (norms.changes.clone(), own));
            for tally in std::mem::take(&mut norms.earlier) {
                norms.changes = tally;
                changes.push(self.ratio(&norms));
            }
            if !self.trial.step.is_adaptive {
                self.probe = self.trial.plan.probe(last_two(&changes)[1] * self.tolerance);
            }
            let Some(needed) = (1..=changes.len()).find(|&own| self.has_ended(&changes[..own])) else {
                continue;
            };
            let sweeps = &mut self.progress.effort.sweeps;
            *sweeps = [Effort::LEAST_SWEEPS.max(needed + 1), sweeps[0]];
            // Changes that still grow may be those of a faint seed, which is then far off. That fails the step.
            let ([before, change], left) = (last_two(&changes), self.left(&changes));
            let grows = change > before.max(self.rounding()) && left * change > ADAPTIVE_GOAL.0;
            let share = if grows { left.max(2.0 / change) } else { left };
            norms.changes.iter_mut().for_each(|change| *change *= share);
            return Ok(Round { norms, verdict, changes });
        }
    }

    /// Goes on with twice the cycles for as long as slow corrections hold the step back, and that helps.
    fn converge_with_more_cycles(&mut self) -> Result<Round> {
        let Effort { mut cycles, sweeps: [last, before], .. } = self.progress.effort;
        // A solve that is wasted must cost less than a wait.
        let expected = (last == before && cycles == 1 && self.solver.takes_cycles()).then_some(last);
        // What corrections leave of a constraint hardly shrinks with the step, so only cycles can help.
        let has_constraints = self.trial.plan.is_coupled();
        let most = if has_constraints { Effort::MOST_CYCLES } else { Effort::most_after(cycles) };
        let mut round = self.converge(expected)?;
        let may_help = self.solver.takes_cycles() && (round.changes[0] < NEAR || has_constraints);
        while may_help
            && round.is_slow()
            && (HOLDING..f64::INFINITY).contains(&self.ratio(&round.norms))
            && cycles < most
        {
            cycles = most.min(2 * cycles);
            self.linearise(cycles)?;
            round = self.converge(None)?;
            if self.ratio(&round.norms) <= HOLDING {
                self.progress.effort.cycles = cycles;
            }
        }
        Ok(round)
    }

    /// Watches the defect, if the step is adaptive, and what the conserved sums lack. Returns the slot of that.
    fn watch_defect(&mut self) -> Result<Option<Slot>> {
        if self.trial.step.is_adaptive {
            // What earlier steps have left in stiff modes would count in full, however short this one, though it damps that.
            let filters = 1 + usize::from(self.progress.contest.is_fresh || self.trial.is_retry);
            let (defect, last) = (self.collocation.defect(&self.nodes), self.collocation.last());
            let side = Side { others: defect.update(), ..Side::default() };
            self.solve(side, defect.time, (last, filters), Update { is_watched: true, ..Update::default() })?;
        }
        let whole = self.collocation.whole_residual(&self.nodes);
        let change = self.solver.balance(self.backend, &whole.update(), self.trial.spare);
        if let Some(own) = change {
            self.backend.apply(&Update { values: &[(1.0, own)], is_watched: true, ..Update::default() });
        }
        Ok(change)
    }

    /// Corrects the guess, and then judges the solution by its defect.
    pub(super) fn correct(&mut self) -> Result<StepNorms> {
        self.sweep(false)?;
        let round = self.converge_with_more_cycles()?;
        let (is_slow, Round { mut norms, verdict, changes }) = (round.is_slow(), round);
        let (defects, balance) = match verdict {
            Some(own) => own,
            None => {
                let balance = self.watch_defect()?;
                (self.backend.norms(self.trial.to, 1.0)?.changes, balance)
            }
        };
        if let Some(change) = balance {
            let end = Some(self.trial.to);
            self.backend.apply(&Update {
                values: &[(1.0, change)],
                base: end,
                target: end,
                ..Update::default()
            });
        }
        norms.changes.iter_mut().zip(defects).for_each(|(own, defect)| *own = own.max(CAUTION * defect));
        // A step that is kept after a few sweeps has not been held back by them.
        if is_slow && (changes.len() >= USUAL_SWEEPS || self.ratio(&norms) > 1.0) {
            self.progress.contest.note_slow_trial();
            self.progress.effort.trusted = 0.0;
        }
        Ok(norms)
    }
}
