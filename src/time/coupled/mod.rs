//! Steps whose corrections solve with the Jacobian of the whole rate, and go on until they have converged.

mod check;

use super::collocation::{Collocation, Nodes};
use super::progress::{Effort, Progress};
use super::stepper::{Stepper, Trial};
use super::{Rule, control};
use crate::backend::{Backend, Slot, StepNorms, Update};
use crate::solve::{Equations, Setting, Solver};
use crate::{Result, model};

const LEAST_SWEEPS: usize = 3;
const USUAL_SWEEPS: usize = 4;
const MOST_SWEEPS: usize = 6;
/// Corrections have converged once they leave this share of the tolerance.
const CONVERGED: f64 = 0.1;
/// What they leave, over the last sweep's change, is taken from how fast those fall, within these bounds.
/// A Φ that is too stiff makes small changes that hardly fall. So does rounding, for which the second bound holds.
const LEFT: [f64; 3] = [0.2, 1.0, 50.0];
/// A change may be only rounding below this share of the tolerance, or so many times the fields' own.
const ROUNDING: (f64, f64) = (1e-3, 3.0);
/// Corrections are slow where a sweep keeps more than this share of the change before it.
const SLOW: f64 = 0.6;
/// An error above this share of the tolerance keeps steps from growing.
const HOLDING: f64 = 0.3;
/// From a guess that is further off than this many tolerances, better solves allow no longer step.
const NEAR: f64 = 2.0;
/// The defect counts so many times, as it alone holds the step.
const CAUTION: f64 = 2.0;

pub struct Coupled {
    collocation: Collocation,
    pub solver: Box<dyn Solver>,
}

/// A trial under way.
struct Attempt<'a> {
    backend: &'a mut dyn Backend,
    trial: &'a Trial<'a>,
    progress: &'a mut Progress,
    collocation: &'a Collocation,
    solver: &'a mut dyn Solver,
    nodes: Nodes,
    /// The work of a solve, as it was last set up.
    price: f64,
}

/// Some sweeps with one Φ.
struct Round {
    /// Their changes are what the corrections have left.
    norms: StepNorms,
    /// That, over the tolerance.
    error: f64,
    /// The first sweep's change, over the tolerance.
    first: f64,
    sweeps: usize,
    is_slow: bool,
}

impl Coupled {
    /// With at most so many `subintervals`.
    pub fn new(solver: Box<dyn Solver>, subintervals: usize) -> Self {
        // Cycles converge the more slowly the longer the step, which takes away what more nodes would gain.
        let subintervals = if solver.takes_cycles() { subintervals.min(3) } else { subintervals };
        Self { collocation: Collocation::new(Rule::new(model::Nodes::Radau, subintervals)), solver }
    }

    /// About the work of a step, if its solves take so many `cycles`.
    pub fn price(&self, cycles: usize) -> f64 {
        let ([jacobian, factors, solve], nodes) = (self.solver.prices(cycles), self.collocation.last());
        jacobian + nodes as f64 * factors + (USUAL_SWEEPS * nodes + 1) as f64 * solve
    }
}

impl Stepper for Coupled {
    fn nodes(&self) -> &[f64] {
        &self.collocation.rule.nodes
    }

    fn local_order(&self) -> usize {
        self.collocation.last() + 1
    }

    fn extrapolates(&self) -> bool {
        true
    }

    fn attempt(
        &mut self,
        backend: &mut dyn Backend,
        trial: &Trial,
        progress: &mut Progress,
    ) -> Result<StepNorms> {
        if progress.contest.is_fresh {
            progress.wary_until = 0;
        }
        let (collocation, solver) = (&self.collocation, &mut *self.solver);
        let nodes = collocation.nodes(trial.step, trial.from, trial.room, trial.to);
        let mut attempt = Attempt { backend, trial, progress, collocation, solver, nodes, price: 0.0 };
        (1..=collocation.last()).for_each(|node| attempt.guess(node));
        match attempt.set_up()? {
            Some(refusal) => Ok(refusal),
            None => attempt.correct(),
        }
    }
}

impl Attempt<'_> {
    fn time(&self, node: usize) -> f64 {
        self.trial.step.time(self.collocation.rule.nodes[node])
    }

    fn guess(&mut self, node: usize) {
        let (fraction, slot) = (self.collocation.rule.nodes[node], self.nodes.slots[node]);
        let differences = &self.trial.step.extrapolation.map(|own| own.up_to(fraction)).unwrap_or_default();
        self.backend.apply(&Update {
            differences,
            base: Some(self.trial.from),
            target: Some(slot),
            ..Update::default()
        });
        self.backend.impose_walls(self.time(node), slot);
    }

    /// The node at which the Jacobian is taken. One for each, or a new one in later sweeps, would save few steps.
    fn origin(&self) -> usize {
        self.collocation.last() - 1
    }

    fn linearise(&mut self, cycles: usize) -> Result<()> {
        let (&Trial { step, from, spare, plan, yardstick, .. }, last) = (self.trial, self.collocation.last());
        let general = self.backend.general().map_or(Ok(0.0), |own| own.fastest_rate(step.time(0.0), from))?;
        let scale = |own: &Option<f64>| own.filter(|&own| own > plan.precision.range()[0]).unwrap_or(1.0);
        let setting = Setting {
            time: self.time(self.origin()),
            state: self.nodes.slots[self.origin()],
            spare,
            gammas: &Vec::from_iter((1..=last).map(|node| self.collocation.gamma(&self.nodes, node))),
            scales: &Vec::from_iter(yardstick.scales.iter().map(scale)),
            stiffness: control::on_ladder(plan.transport_rate + general),
            cycles,
            is_precise: step.length * self.progress.contest.stiffness > self.solver.reach(),
        };
        let [jacobian, factors, solve] = self.solver.prices(cycles);
        self.progress.book(0, jacobian + last as f64 * factors);
        self.price = solve;
        self.solver.linearise(self.backend, &setting)
    }

    /// Takes `Φ⁻¹` of a right `side` so many `times`, with the γ of a `node`, about the state of its first rate.
    /// `outcome` says what becomes of it.
    fn solve(&mut self, side: Update, (node, times): (usize, usize), outcome: Update) -> Result<()> {
        let (spare, time) = (self.trial.spare, side.rates[0].time);
        let equations = Equations { number: node - 1, time, state: side.rates[0].slot };
        self.backend.apply(&Update { target: Some(spare), leaves_base_out: true, ..side });
        (0..times).try_for_each(|_| self.solver.solve(self.backend, equations, spare))?;
        self.backend.apply(&Update { values: &[(1.0, spare)], ..outcome });
        self.progress.book(times, times as f64 * self.price);
        Ok(())
    }

    /// What has been watched, and its size over the tolerance.
    fn measure(&mut self, slot: Slot) -> Result<(StepNorms, f64)> {
        let norms = self.backend.norms(slot, self.trial.plan.floor())?;
        let ratio = self.ratio(&norms);
        Ok((norms, ratio))
    }

    fn ratio(&self, norms: &StepNorms) -> f64 {
        self.trial.yardstick.worst(norms).1 / self.trial.plan.tolerance().unwrap_or(1.0)
    }

    /// The share of the tolerance below which a change may be only rounding.
    fn rounding(&self) -> f64 {
        let plan = self.trial.plan;
        ROUNDING.0.max(ROUNDING.1 * plan.rounding / (plan.floor() * plan.tolerance().unwrap_or(1.0)))
    }

    fn sweep(&mut self, is_watched: bool) -> Result<()> {
        (1..=self.collocation.last()).try_for_each(|node| {
            let residual = self.collocation.residual(&self.nodes, node, 1.0);
            let (base, target) = (Some(residual.base), Some(residual.base));
            self.solve(residual.update(), (node, 1), Update { base, target, is_watched, ..Update::default() })
        })
    }

    /// Sweeps until the corrections have converged, or plainly will not.
    fn converge(&mut self) -> Result<Round> {
        let (last, mut sweeps, mut before) = (self.collocation.last(), 1, f64::INFINITY);
        let mut first = None;
        loop {
            self.sweep(true)?;
            sweeps += 1;
            let (mut norms, change) = self.measure(self.trial.to)?;
            // An error in a stiff mode passes from node to node, so it need not fall in the first sweeps.
            let diverges = !norms.is_finite() || sweeps >= last && change > before.max(1.0);
            let (first, is_rounding) = (*first.get_or_insert(change), change <= self.rounding());
            let left = (change / (before - change).max(change / if is_rounding { LEFT[1] } else { LEFT[2] }))
                .max(LEFT[0]);
            // Beside the factors of an exact Φ, one more sweep costs little.
            let doubt = if self.solver.takes_cycles() { left } else { left.max(1.0) };
            if diverges || sweeps >= LEAST_SWEEPS && doubt * change <= CONVERGED || sweeps == MOST_SWEEPS {
                // Changes that still grow may be those of a faint seed, which is then far off. That fails the step.
                let grows = change > before && !is_rounding && left * change > CONVERGED;
                let share = if grows { left.max(2.0 / change) } else { left };
                norms.changes.iter_mut().for_each(|change| *change *= share);
                return Ok(Round {
                    first,
                    error: share * change,
                    norms,
                    sweeps,
                    is_slow: change > SLOW * before,
                });
            }
            before = change;
        }
    }

    /// Goes on with twice the cycles for as long as slow corrections hold the step back, and that helps.
    fn converge_with_more_cycles(&mut self) -> Result<Round> {
        let (mut round, mut cycles) = (self.converge()?, self.progress.effort.cycles);
        let most = Effort::most_after(cycles);
        let may_help = self.solver.takes_cycles() && round.first < NEAR;
        while may_help && round.is_slow && (HOLDING..f64::INFINITY).contains(&round.error) && cycles < most {
            cycles = most.min(2 * cycles);
            self.linearise(cycles)?;
            round = self.converge()?;
            if round.error <= HOLDING {
                self.progress.effort.cycles = cycles;
            }
        }
        Ok(round)
    }

    /// Corrects the guess, and then judges the solution by its defect.
    fn correct(&mut self) -> Result<StepNorms> {
        self.sweep(false)?;
        let (Round { mut norms, sweeps, is_slow, .. }, last) =
            (self.converge_with_more_cycles()?, self.collocation.last());
        // What earlier steps have left in stiff modes would count in full, however short this one, though it damps that.
        let (defect, filters) = (
            self.collocation.defect(&self.nodes),
            1 + usize::from(self.progress.contest.is_fresh || self.trial.is_retry),
        );
        self.solve(defect.update(), (last, filters), Update { is_watched: true, ..Update::default() })?;
        let (whole, room) =
            (self.collocation.whole_residual(&self.nodes), [self.trial.spare, self.nodes.slots[1]]);
        self.solver.balance(self.backend, &whole.update(), room);
        let defects = self.trial.norms(self.backend)?;
        norms
            .changes
            .iter_mut()
            .zip(&defects.changes)
            .for_each(|(own, defect)| *own = own.max(CAUTION * defect));
        // A step that is kept after a few sweeps has not been held back by them.
        if is_slow && (sweeps > USUAL_SWEEPS || self.ratio(&norms) > 1.0) {
            self.progress.contest.note_slow_trial();
            self.progress.effort.trusted = 0.0;
        }
        Ok(StepNorms { gauge: defects.gauge, ..norms })
    }
}
