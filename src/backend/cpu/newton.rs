//! Newton's method for the reaction, a block of points at a time.

use fearless_simd::prelude::*;

use super::Setup;
use super::machine::Inputs;
use super::stage_times::StageTime;
use super::vector::{BLOCK, Block, Real, Vector, each, for_blocks, load_first, splat, store};
use super::workspace::{ReactionSpace, Workspace};
use crate::backend::Newton;

pub struct NewtonPass<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub stage_time: StageTime<'a, T>,
    pub gamma: f64,
    pub right_side: &'a [T],
    pub guess: &'a [T],
}

impl<S: Simd, T: Real> NewtonPass<'_, S, T> {
    /// Writes the solution along `row`, all species, into `solution`.
    pub fn run(&self, workspace: &mut Workspace<S, T>, row: usize, solution: &mut [T]) {
        let Setup { layout, ref walls, .. } = *self.setup;
        let Some(place) = layout.place(row) else { return };
        for (species, dirichlet) in workspace.dirichlet.iter_mut().enumerate() {
            dirichlet.find(walls, species, place, None);
        }
        for_blocks!(layout, column, N => self.solve::<N>(workspace, [row, column], solution));
    }

    fn solve<const N: usize>(
        &self,
        workspace: &mut Workspace<S, T>,
        [row, column]: [usize; 2],
        solution: &mut [T],
    ) {
        let Setup { simd, layout, .. } = *self.setup;
        let length = N * Vector::<S, T>::LEN;
        for (species, values) in workspace.reaction.iterate.chunks_exact_mut(layout.block).enumerate() {
            values[..length].copy_from_slice(&self.guess[layout.offset(row, species) + column..][..length]);
        }
        let mut active = [splat::<S, T>(simd, 1.0); BLOCK];
        let has_converged = (0..Newton::MOST_ITERATIONS).any(|iteration| {
            simd.vectorize(
                #[inline(always)]
                || self.iterate::<N>(workspace, [row, column], iteration, &mut active),
            )
        });
        workspace.newton_failed |= !has_converged;
        let count = length.min(layout.columns - column);
        for (values, target) in
            workspace.reaction.iterate.chunks_exact(layout.block).zip(solution.chunks_exact_mut(layout.pitch))
        {
            target[column..][..count].copy_from_slice(&values[..count]);
        }
    }

    /// Takes one step where `active` is not zero, clears it where that converges, and returns
    /// whether every point has.
    #[inline(always)]
    fn iterate<const N: usize>(
        &self,
        workspace: &mut Workspace<S, T>,
        [row, column]: [usize; 2],
        iteration: usize,
        active: &mut Block<S, T>,
    ) -> bool {
        let Setup { simd, layout, .. } = *self.setup;
        let ReactionSpace { kinetics, coupling, iterate, step, .. } = &mut workspace.reaction;
        let (zero, gamma) = (splat::<S, T>(simd, 0.0), splat::<S, T>(simd, self.gamma));
        let place = self.stage_time.inputs(self.setup, &[], row, column);
        let linearised = kinetics.run::<N>(&Inputs { species: iterate, pitch: layout.block, ..place }, true);
        let is_escaping = Newton::ESCAPE_ITERATIONS.contains(&iteration);
        for (species, dirichlet) in workspace.dirichlet.iter().enumerate() {
            let known = load_first::<S, T, N>(simd, &self.right_side[layout.offset(row, species) + column..]);
            let (value, free) = (
                load_first::<S, T, N>(simd, &iterate[species * layout.block..]),
                load_first::<S, T, N>(simd, &dirichlet.free[column..]),
            );
            let (rate, mut residual, gammas) =
                (linearised.output(species), value, &mut coupling.gammas[species]);
            each!(residual, k < N => free[k].simd_eq(zero).select(zero, gamma.mul_add(rate[k], known[k] - value[k])));
            each!(gammas, k < N => gamma * free[k]);
            store::<S, T>(&residual[..N], &mut step[species * layout.block..]);
        }
        coupling.solve::<N>(linearised, step, layout.block, is_escaping);

        // The γs have served, so their room holds each species' size.
        let (sizes, mut floor) = (&mut coupling.gammas, [zero; BLOCK]);
        for (species, values) in iterate.chunks_exact_mut(layout.block).enumerate() {
            let (mut value, step, size) = (
                load_first::<S, T, N>(simd, values),
                load_first::<S, T, N>(simd, &step[species * layout.block..]),
                &mut sizes[species],
            );
            let guess = load_first::<S, T, N>(simd, &self.guess[layout.offset(row, species) + column..]);
            let mut moved = value;
            each!(moved, k < N => value[k] + step[k]);
            if is_escaping {
                each!(moved, k < N => (value[k] * moved[k]).simd_lt(zero).select(zero, moved[k]));
            }
            each!(value, k < N => active[k].simd_eq(zero).select(value[k], moved[k]));
            each!(size, k < N => value[k].abs() + guess[k].abs());
            if iteration >= Newton::STRICT_ITERATIONS {
                each!(floor, k < N => floor[k].max(size[k]));
            }
            store::<S, T>(&value[..N], values);
        }
        let (tolerance, was_active) =
            (splat::<S, T>(simd, Newton::tolerance(T::PRECISION)), std::mem::replace(active, [zero; BLOCK]));
        let mut has_converged = true;
        for (species, values) in iterate.chunks_exact_mut(layout.block).enumerate() {
            let step = load_first::<S, T, N>(simd, &step[species * layout.block..]);
            for (k, values) in values.chunks_exact_mut(Vector::<S, T>::LEN).take(N).enumerate() {
                let is_large = step[k].abs().simd_gt(tolerance * sizes[species][k].max(floor[k]));
                let is_unsettled = is_large & was_active[k].simd_ne(zero);
                active[k] = is_unsettled.select(was_active[k], active[k]);
                has_converged &= is_unsettled.all_false();
                if iteration + 1 == Newton::MOST_ITERATIONS {
                    is_unsettled
                        .select(splat::<S, T>(simd, f64::NAN), Vector::<S, T>::from_slice(simd, values))
                        .store_slice(values);
                }
            }
        }
        has_converged
    }
}
