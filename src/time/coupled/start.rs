//! Solves the constraints for given values of the other species, by Newton's method with Deuflhard's test for damping.
//!
//! That is a node's equation with γ = 0. A Jacobian is kept for as long as the changes fall fast.

use super::Coupled;
use crate::Result;
use crate::backend::{Backend, Rate, Slot, StepNorms, Update};
use crate::solve::{Equations, Setting, Side};
use crate::time::progress::{Effort, Plan, Progress};

const MOST_ITERATIONS: usize = 400;
const LEAST_DAMPING: f64 = 1e-9;
/// In linear equations, and once damping has failed, a change may be so many times the last, for so many iterations after the least.
const MOST_SETBACK: f64 = 100.0;
const PATIENCE: usize = 12;
/// Changes fall fast if each is under this share of the one before.
const FAST: f64 = 0.45;
/// They go on down to this share of the tolerance, as a cycle may hardly reach some errors.
const GOAL: f64 = 1e-5;
/// Below this share of it, those that have stopped falling are rounding.
const ROUNDING: f64 = 1e-2;

pub struct Newton<'a> {
    pub coupled: &'a mut Coupled,
    pub backend: &'a mut dyn Backend,
    pub plan: &'a Plan,
    pub progress: &'a mut Progress,
    pub time: f64,
    /// Those of each solve.
    pub cycles: usize,
    /// By species, the change that is only rounding.
    pub rounding: Vec<f64>,
    /// The state, with its change, and the same for a trial.
    pub slots: [[Slot; 2]; 2],
}

impl Newton<'_> {
    pub const FIRST_CYCLES: usize = 6;

    fn linearise(&mut self, sizes: &[f64]) -> Result<()> {
        let ([[state, spare], _], cycles) = (self.slots, self.cycles);
        let scales = &Vec::from_iter(sizes.iter().map(|&own| self.plan.unit(own)));
        let setting = Setting {
            time: self.time,
            state,
            spare,
            gammas: &[0.0],
            scales,
            stiffness: 0.0,
            cycles,
            is_precise: false,
        };
        self.coupled.solver.linearise(self.backend, &setting)
    }

    /// Finds the change for a state, which is `expected` to be this share of it at most. The sizes in its norms are the state's.
    /// A Krylov iteration takes the slopes at the `origin`.
    fn solve(&mut self, [state, change]: [Slot; 2], origin: Slot, expected: f64) -> Result<StepNorms> {
        let (Coupled { solver, sides, .. }, time) = (&*self.coupled, self.time);
        sides.form(
            self.backend,
            Side { rates: &[Rate { weight: 1.0, time, slot: state }], ..Side::default() },
            change,
        );
        let probe = if sides.are_constraints_linear() { 1.0 } else { self.plan.probe(expected.min(1.0)) };
        solver.solve(self.backend, Equations { number: 0, time, state: origin, probe }, change)?;
        let values = &[(1.0, sides.centred(self.backend, state, change))];
        self.backend.apply(&Update { values, target: Some(change), is_watched: true, ..Update::default() });
        self.progress.work.node_solves += self.cycles;
        self.backend.norms(state, self.plan.floor())
    }

    /// The constraint whose change is largest for its size, and that share.
    fn worst(&self, norms: &StepNorms, sizes: &[f64]) -> (usize, f64) {
        let share = |&own: &usize| match norms.changes[own] {
            _ if !norms.changes[own].is_finite() => (own, f64::INFINITY),
            change if change <= self.rounding[own] => (own, 0.0),
            change => (own, change / sizes[own].max(self.plan.scales[own]).max(f64::MIN_POSITIVE)),
        };
        self.plan.constraints.iter().map(share).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// Tries shares of the change, whose `norms` are known, down to the `least`, until the next is under about `most` times
    /// as large. Returns the norms of that and the ratio of the two, which says nothing after a shorter step.
    fn search(
        &mut self,
        norms: &StepNorms,
        least: f64,
        most: f64,
    ) -> Result<Option<(StepNorms, Option<f64>)>> {
        let [[state, change], trial] = self.slots;
        // The change of a species that starts from zero is all that shows its size.
        let sizes =
            Vec::from_iter(norms.sizes.iter().zip(&norms.changes).map(|(size, change)| size.max(*change)));
        let (before, mut share) = (self.worst(norms, &sizes).1, 1.0);
        while share >= least && before.is_finite() {
            let (base, target) = (Some(state), Some(trial[0]));
            self.backend.apply(&Update { values: &[(share, change)], base, target, ..Update::default() });
            // Damping compares changes by one Jacobian. By its own, that of an exponential would never shrink.
            let next = self.solve(trial, if least < 1.0 { state } else { trial[0] }, before)?;
            // One that has not moved yet may be waiting for the others.
            let sizes = sizes
                .iter()
                .zip(&next.changes)
                .map(|(&size, &own)| if size > 0.0 { size } else { 2.0 * own });
            let ratio = self.worst(&next, &Vec::from_iter(sizes)).1 / before;
            if ratio < most - share / 8.0 && next.is_finite() {
                self.slots.swap(0, 1);
                return Ok(Some((next, (share == 1.0).then_some(ratio))));
            }
            share /= 3.0;
        }
        Ok(None)
    }

    /// Returns the slot of the solution, or else the species that is furthest from one.
    pub fn run(mut self, tolerance: f64) -> Result<Result<Slot, usize>> {
        let resolution = self.plan.rounding / self.plan.floor();
        let mut norms = self.backend.norms(self.slots[0][0], self.plan.floor())?;
        let (mut is_fresh, mut error, mut least) = (true, 1.0, (f64::INFINITY, 0));
        let mut is_damped = !self.coupled.sides.are_constraints_linear();
        for iteration in 0..MOST_ITERATIONS {
            if is_fresh {
                self.linearise(&norms.sizes)?;
                norms = self.solve(self.slots[0], self.slots[0][0], error)?;
            }
            error = self.worst(&norms, &norms.sizes).1;
            least = if error < least.0 { (error, iteration) } else { least };
            if error <= (GOAL * tolerance).max(resolution) {
                return Ok(Ok(self.slots[0][0]));
            }
            let is_near = error <= (ROUNDING * tolerance).max(resolution / ROUNDING);
            // Cycles that converge need not shrink the largest change each time.
            let is_lenient = !is_damped && !is_near && iteration < least.1 + PATIENCE;
            let shortest = if is_fresh && !is_near { LEAST_DAMPING } else { 1.0 };
            let found = self.search(&norms, shortest, if is_lenient { MOST_SETBACK } else { 1.0 })?;
            let is_slow = found.as_ref().and_then(|own| own.1).is_none_or(|own| own > FAST);
            match found {
                None if is_fresh && is_near => return Ok(Ok(self.slots[0][0])),
                None if is_fresh && !self.double_cycles() => {
                    // The kink of a sink that runs dry can stop the damping short of a solution that whole steps reach.
                    if !std::mem::take(&mut is_damped) {
                        break;
                    }
                    least = (f64::INFINITY, iteration);
                }
                None => {}
                Some((next, _)) => {
                    // Far from the solution it may be the equations that are slow.
                    if is_fresh && is_slow && (is_lenient || error < FAST) {
                        self.double_cycles();
                    }
                    norms = next;
                }
            }
            is_fresh = is_slow;
        }
        Ok(Err(self.worst(&norms, &norms.sizes).0))
    }

    /// Returns whether solves could take any more.
    fn double_cycles(&mut self) -> bool {
        let may_grow = self.coupled.solver.takes_cycles() && self.cycles < Effort::MOST_CYCLES;
        self.cycles = if may_grow { Effort::MOST_CYCLES.min(2 * self.cycles) } else { self.cycles };
        may_grow
    }
}
