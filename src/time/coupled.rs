//! Steps whose corrections solve with the Jacobian of the whole rate, and go on until they have converged.

use super::collocation::{Collocation, Nodes, RightSide};
use crate::Result;
use crate::backend::{Backend, Slot, StepNorms, Update};
use crate::solve::{Setting, Solver};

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
/// The defect counts so many times, as it alone holds the step.
const CAUTION: f64 = 2.0;

pub struct Coupled {
    pub collocation: Collocation,
    pub solver: Box<dyn Solver>,
    pub last_trial: Convergence,
}

/// How the corrections of a trial went.
#[derive(Default)]
pub struct Convergence {
    pub is_slow: bool,
    pub took_long: bool,
}

/// What a trial step is judged by.
pub struct Goal<'a> {
    /// That of the norms.
    pub floor: f64,
    /// Whether its start is the end of another kind of step.
    pub is_fresh: bool,
    /// The most that rounding can be of the tolerance.
    pub rounding: f64,
    /// As a solver's [`Setting`] has them.
    pub scales: &'a [f64],
    pub stiffness: f64,
    /// The error in some norms, over the tolerance.
    pub ratio: &'a dyn Fn(&StepNorms) -> f64,
}

/// What a trial step found, and what it took.
pub struct Outcome {
    pub norms: StepNorms,
    pub solves: usize,
    /// In node solves by line factors.
    pub work: f64,
}

impl Coupled {
    /// About the work of a step.
    pub fn price(&self) -> f64 {
        self.work(USUAL_SWEEPS * self.collocation.last() + 1)
    }

    fn work(&self, solves: usize) -> f64 {
        let [jacobian, factors, solve] = self.solver.prices();
        jacobian + self.collocation.last() as f64 * factors + solves as f64 * solve
    }

    /// Fills the `nodes` from their start.
    pub fn step(
        &mut self,
        backend: &mut dyn Backend,
        nodes: &Nodes,
        scratch: Slot,
        goal: &Goal,
    ) -> Result<Outcome> {
        self.guess(backend, nodes);
        let (
            Self { collocation, solver, last_trial },
            &Goal { floor, is_fresh, rounding, scales, stiffness, ratio },
        ) = (&mut *self, goal);
        let last = collocation.last();
        // One for each node, or a new one in later sweeps, would save few steps.
        let (time, state) = (nodes.step.time(collocation.rule.nodes[last - 1]), nodes.slots[last - 1]);
        let gammas = &Vec::from_iter((1..=last).map(|node| collocation.gamma(nodes, node)));
        solver.linearise(backend, &Setting { time, state, spare: scratch, gammas, scales, stiffness })?;
        let (mut sweeps, mut before) = (0, f64::INFINITY);
        let mut norms = loop {
            for node in 1..=last {
                let residual = collocation.residual(nodes, node, 1.0);
                solve(backend, &**solver, (node, 1), &residual, scratch, Some(residual.base))?;
            }
            sweeps += 1;
            let mut norms = backend.norms(nodes.slots[last], floor)?;
            let change = ratio(&norms);
            // An error in a stiff mode passes from node to node, so it need not fall in the first sweeps.
            let diverges = !norms.is_finite() || sweeps >= last && change > before.max(1.0);
            let most = if change > ROUNDING.0.max(ROUNDING.1 * rounding) { LEFT[2] } else { LEFT[1] };
            let left = (change / (before - change).max(change / most)).max(LEFT[0]);
            let has_converged = sweeps >= LEAST_SWEEPS && left * change <= CONVERGED;
            if diverges || has_converged || sweeps == MOST_SWEEPS {
                norms.changes.iter_mut().for_each(|change| *change *= left);
                *last_trial =
                    Convergence { is_slow: change > SLOW * before, took_long: sweeps > USUAL_SWEEPS };
                break norms;
            }
            before = change;
        };
        // What another kind has left in stiff modes would count in full, however short the step, though this one damps it.
        let filters = 1 + usize::from(is_fresh);
        solve(backend, &**solver, (last, filters), &collocation.defect(nodes), scratch, None)?;
        solver.balance(backend, &collocation.whole_residual(nodes).update(), [scratch, nodes.slots[1]]);
        let defects = backend.norms(nodes.slots[last], floor)?.changes;
        norms
            .changes
            .iter_mut()
            .zip(defects)
            .for_each(|(change, defect)| *change = change.max(CAUTION * defect));
        let solves = sweeps * last + filters;
        Ok(Outcome { norms, solves, work: self.work(solves) })
    }

    fn guess(&self, backend: &mut dyn Backend, &Nodes { step, slots }: &Nodes) {
        for (&fraction, slot) in self.collocation.rule.nodes.iter().zip(slots).skip(1) {
            let differences = &step.extrapolation.map(|own| own.up_to(fraction)).unwrap_or_default();
            backend.apply(&Update {
                differences,
                base: Some(slots[0]),
                target: Some(slot),
                ..Update::default()
            });
            backend.impose_walls(step.time(fraction), slot);
        }
    }
}

/// Watches `Φ⁻¹` of a right side, taken so many `times`, and adds it to the `target`.
fn solve(
    backend: &mut dyn Backend,
    solver: &dyn Solver,
    (node, times): (usize, usize),
    side: &RightSide,
    scratch: Slot,
    target: Option<Slot>,
) -> Result<()> {
    backend.apply(&Update { target: Some(scratch), leaves_base_out: true, ..side.update() });
    (0..times).try_for_each(|_| solver.solve(backend, node - 1, scratch))?;
    backend.apply(&Update {
        values: &[(1.0, scratch)],
        base: target,
        target,
        is_watched: true,
        ..Update::default()
    });
    Ok(())
}
