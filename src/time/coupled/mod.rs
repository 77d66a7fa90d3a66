//! Steps whose corrections solve with the Jacobian of the whole rate, and go on until they have converged.

mod check;
mod start;
mod sweeps;

pub use self::start::Newton;
use super::collocation::{Collocation, Nodes};
use super::progress::Progress;
use super::stepper::{Stepper, Trial};
use super::{Rule, control};
use crate::backend::{Backend, Slot, StepNorms, Update};
use crate::model::Stepping;
use crate::solve::{Equations, Setting, Side, Sides, Solver};
use crate::{Result, model};

const USUAL_SWEEPS: usize = 4;
/// A change may be only rounding below this share of the tolerance, or so many times the fields' own.
const ROUNDING: (f64, f64) = (1e-3, 3.0);

pub struct Coupled {
    collocation: Collocation,
    pub solver: Box<dyn Solver>,
    pub sides: Sides,
}

/// A trial under way.
struct Attempt<'a> {
    backend: &'a mut dyn Backend,
    trial: &'a Trial<'a>,
    progress: &'a mut Progress,
    collocation: &'a Collocation,
    solver: &'a mut dyn Solver,
    sides: &'a Sides,
    nodes: Nodes,
    /// A fixed step measures its corrections by the default one.
    tolerance: f64,
    /// That of the next solves. The changes of an adaptive step are small enough as they are.
    probe: f64,
    /// The work of a solve, as it was last set up.
    price: f64,
}

impl Coupled {
    /// With at most so many `subintervals`.
    pub fn new(solver: Box<dyn Solver>, sides: Sides, subintervals: usize, is_adaptive: bool) -> Self {
        // Cycles converge the more slowly the longer the step, which takes away what more nodes would gain.
        let subintervals =
            if solver.takes_cycles() && is_adaptive { subintervals.min(3) } else { subintervals };
        Self { collocation: Collocation::new(Rule::new(model::Nodes::Radau, subintervals)), solver, sides }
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
        let (collocation, solver) = (&self.collocation, &mut *self.solver);
        let nodes = collocation.nodes(trial.step, trial.from, trial.room, trial.to);
        let probe = if trial.step.is_adaptive { 1.0 } else { trial.plan.probe(1.0) };
        let tolerance = trial.plan.tolerance().unwrap_or(Stepping::DEFAULT_TOLERANCE);
        let mut attempt = Attempt {
            backend,
            trial,
            progress,
            collocation,
            solver,
            sides: &self.sides,
            nodes,
            tolerance,
            probe,
            price: 0.0,
        };
        (1..=collocation.last()).for_each(|node| attempt.guess(node));
        if let Some(refusal) = attempt.set_up()? {
            return Ok(refusal);
        }
        // Near rest, an extrapolation would magnify what corrections have left, and keep that from dying out.
        if attempt.progress.settling.is_calm {
            (1..=collocation.last()).for_each(|node| attempt.start_node(node, &[]));
        }
        attempt.correct()
    }
}

impl Attempt<'_> {
    fn time(&self, node: usize) -> f64 {
        self.trial.step.time(self.collocation.rule.nodes[node])
    }

    fn guess(&mut self, node: usize) {
        let fraction = self.collocation.rule.nodes[node];
        self.start_node(
            node,
            &self.trial.step.extrapolation.map(|own| own.up_to(fraction)).unwrap_or_default(),
        );
    }

    fn start_node(&mut self, node: usize, differences: &[(f64, Slot)]) {
        let slot = self.nodes.slots[node];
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
        let setting = Setting {
            time: self.time(self.origin()),
            state: self.nodes.slots[self.origin()],
            spare,
            gammas: &Vec::from_iter((1..=last).map(|node| self.collocation.gamma(&self.nodes, node))),
            scales: &Vec::from_iter(yardstick.scales.iter().map(|own| plan.unit(own.unwrap_or(0.0)))),
            stiffness: control::on_ladder(plan.transport_rate + general),
            cycles,
            is_precise: step.length * self.progress.contest.stiffness > self.solver.reach(),
        };
        let [jacobian, factors, solve] = self.solver.prices(cycles);
        self.progress.book(0, jacobian + last as f64 * factors);
        self.price = solve;
        self.solver.linearise(self.backend, &setting)
    }

    /// Takes `Φ⁻¹` of a right `side` so many `times`, with the γ of a `node`, about its base at a `time`.
    /// `outcome` says what becomes of it.
    fn solve(&mut self, side: Side, time: f64, (node, times): (usize, usize), outcome: Update) -> Result<()> {
        let (spare, state) = (self.trial.spare, side.others.base.unwrap_or(self.trial.from));
        self.sides.form(self.backend, side, spare);
        for turn in 0..times {
            if turn > 0 && !self.trial.plan.constraints.is_empty() {
                let others = Update { values: &[(1.0, spare)], ..Update::default() };
                self.sides.form(self.backend, Side { others, ..Side::default() }, spare);
            }
            self.solver.solve(
                self.backend,
                Equations { number: node - 1, time, state, probe: self.probe },
                spare,
            )?;
        }
        let change = self.sides.centred(self.backend, state, spare);
        self.backend.apply(&Update { values: &[(1.0, change)], ..outcome });
        self.progress.book(times, times as f64 * self.price);
        Ok(())
    }

    /// The largest of the changes in some `norms`, over the tolerance.
    fn ratio(&self, norms: &StepNorms) -> f64 {
        self.trial.yardstick.worst(norms).1 / self.tolerance
    }

    /// The same for the rounding of the fields.
    fn resolution(&self) -> f64 {
        ROUNDING.1 * self.trial.plan.rounding / (self.trial.plan.floor() * self.tolerance)
    }

    /// The share of the tolerance below which a change may be only rounding.
    fn rounding(&self) -> f64 {
        ROUNDING.0.max(self.resolution())
    }
}
