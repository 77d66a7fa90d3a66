//! A Krylov iteration on the rate itself, which makes up for all that the blocks and their cycle leave out.
//!
//! The change that a small share of a direction makes in the rate stands for its product with J.
//! Merging down to one point sums the inner products, in pairs.

use super::{COMPLETION, Multigrid, REDUCTION, Solve, merge, work};
use crate::backend::{Backend, LevelTask, Rate, Slot, Sweep, Update, Vector};
use crate::solve::sides::Side;
use crate::solve::solver::Equations;

impl Multigrid {
    /// Improves on the first cycle's solution, into the total. It works in two slots.
    pub(super) fn iterate(
        &self,
        backend: &mut dyn Backend,
        Equations { number, time, state, probe }: Equations,
        [first, second]: [Slot; 2],
    ) {
        let solve @ Solve { gamma, .. } = self.solves[number];
        let (sweep, base, weight) =
            (|sweep: Sweep| self.sweep(sweep, 0, 1.0, solve), Some(state), probe.recip());
        work(backend, [sweep(Sweep::Begin)]);
        for _ in 1..self.cycles {
            if self.levels.blocks.elimination.is_some() {
                backend.apply(&Update { target: Some(first), ..Update::default() });
            }
            self.store(backend, Vector::Solution, first);
            let values = &[(probe, self.eliminate(backend, COMPLETION, gamma, [first, second]))];
            backend.apply(&Update { values, base, target: Some(second), ..Update::default() });
            let rates = &[Rate { weight, time, slot: second }, Rate { weight: -weight, time, slot: state }];
            let others = Update { differences: &[(-weight, second)], base, ..Update::default() };
            self.sides.form(backend, Side { gamma, rates, others }, first);
            let image = self.eliminate(backend, REDUCTION, gamma, [first, second]);
            self.load_and_cycle(backend, solve, image);
            let sums =
                (0..self.levels.last()).map(|own| LevelTask::Restrict(merge(own, self.levels.products())));
            work(backend, [sweep(Sweep::Products)].into_iter().chain(sums).chain([sweep(Sweep::Advance)]));
        }
    }
}
