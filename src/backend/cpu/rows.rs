//! The first pass of an update: the right side, the reaction's solve, the x solves and those of the
//! strips, all while their rows are in the cache.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::right_side::RightSide;
use super::strips::Strip;
use super::task::Task;
use super::threads::cut;
use super::vector::{
    BLOCK, PACK, Pack, Real, Vector, WIDEST, each, for_blocks, load, load_first, splat, store, transpose,
};
use super::workspace::{ReactionSpace, Workspace};
use super::{Setup, prefetch};
use crate::discrete::band::{Conveyor, STRETCH};

pub struct RowPass<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub task: &'a Task<'a, T>,
    pub workspace: &'a mut Workspace<S, T>,
}

impl<S: Simd, T: Real> RowPass<'_, S, T> {
    /// Fills the `change` of `rows`, which is whole packs of them, and the `tips` of their strips.
    pub fn run(&mut self, rows: Range<usize>, change: &mut [T], tips: &mut [T]) {
        let (setup, geometry) = (self.setup, &self.setup.geometry);
        let gamma = Vector::<S, T>::splat(setup.simd, self.task.gamma.unwrap_or_default());
        self.workspace.reaction.coupling.gammas.fill([gamma; BLOCK]);
        self.workspace.rings.iter_mut().for_each(|ring| ring.forget());
        let Some(strips) = geometry.strips else { return self.fill_bands(rows.start, change) };
        let all_tips = tips.chunks_exact_mut(2 * setup.reach * geometry.stride());
        let changes = cut(change, all_tips.len(), strips.length * geometry.stride());
        for ((change, tips), strip) in changes.zip(all_tips).zip(strips.containing(rows.start)..) {
            let rows = strips.range(strip);
            self.fill_bands(rows.start, change);
            for species in 0..geometry.species {
                let Some(solver) = self.task.solves.in_strips(setup, species) else { continue };
                let [change, tips] =
                    [&mut *change, &mut *tips].map(|all| &mut all[species * geometry.pitch..]);
                Strip { setup, solver, rows: rows.clone(), change, tips }.solve();
            }
        }
    }

    /// Does all but the y solves for `change`, which starts at row `first`.
    fn fill_bands(&mut self, first: usize, change: &mut [T]) {
        let geometry = &self.setup.geometry;
        for (band, first) in
            change.chunks_exact_mut(geometry.pack * geometry.stride()).zip((first..).step_by(geometry.pack))
        {
            for (values, row) in band.chunks_exact_mut(geometry.stride()).zip(first..geometry.rows) {
                self.fill_row(row, &mut values[..geometry.species * geometry.pitch]);
            }
            for species in 0..geometry.species {
                self.move_walls(species, 0, first, band);
                self.solve_along_x(species, first, band);
                self.move_walls(species, 1, first, band);
            }
        }
    }

    fn fill_row(&mut self, row: usize, values: &mut [T]) {
        let (setup, task, geometry) = (self.setup, self.task, &self.setup.geometry);
        for (species, values) in values.chunks_exact_mut(geometry.pitch).enumerate() {
            RightSide { setup, task, species, row }.fill(&mut self.workspace.rings[species], values);
            self.workspace.dirichlet[species].find(&setup.walls, species, row, task.solves.motion);
        }
        setup.simd.vectorize(
            #[inline(always)]
            || for_blocks!(geometry, column, N => self.react::<N>(row, column, values)),
        );
        if geometry.columns < geometry.pitch {
            values
                .chunks_exact_mut(geometry.pitch)
                .for_each(|values| values[geometry.columns..].fill(T::default()));
        }
    }

    /// Adds the reaction to one block of a row's `values`, and solves for the species.
    #[inline(always)]
    fn react<const N: usize>(&mut self, row: usize, column: usize, values: &mut [T]) {
        let (setup, task, Workspace { reaction, dirichlet, .. }) =
            (self.setup, self.task, &mut *self.workspace);
        let ReactionSpace { rates, linearised, coupling, .. } = reaction;
        let (simd, block) = (setup.simd, column / (BLOCK * Vector::<S, T>::LEN));
        let start = |species: usize| species * setup.geometry.pitch + column;
        // The reaction is all arithmetic, so the next row's right side is fetched meanwhile.
        let fetch = |state: &[T], rows: usize| {
            for species in 0..dirichlet.len() {
                prefetch::fetch(
                    state,
                    setup.geometry.offset(row + rows, species) + column,
                    N * size_of::<Vector<S, T>>(),
                );
            }
        };
        for (index, rate) in task.reacting.iter().enumerate() {
            fetch(rate.state, setup.reach + 1);
            let machine = if task.gamma.is_some() && index == 0 { &mut *linearised } else { &mut *rates };
            machine.run::<N>(&rate.stage_time.inputs(setup, rate.state, row, column));
            for species in 0..dirichlet.len() {
                let (values, output) = (&mut values[start(species)..], machine.output(species));
                let mut sum = load_first::<S, T, N>(simd, values);
                each!(sum, k < N => output[k].mul_add(rate.weight, sum[k]));
                store::<S, T>(&sum[..N], values);
            }
        }
        let gamma = Vector::<S, T>::splat(simd, task.gamma.unwrap_or_default());
        for (species, dirichlet) in
            dirichlet.iter().enumerate().filter(|(_, dirichlet)| dirichlet.are_in(block))
        {
            let (values, gammas) = (&mut values[start(species)..], &mut coupling.gammas[species]);
            let (changes, free) = (
                load_first::<S, T, N>(simd, &dirichlet.changes[column..]),
                load_first::<S, T, N>(simd, &dirichlet.free[column..]),
            );
            let mut sum = load_first::<S, T, N>(simd, values);
            each!(sum, k < N => free[k].simd_eq(T::default()).select(changes[k], sum[k]));
            each!(gammas, k < N => gamma * free[k]);
            store::<S, T>(&sum[..N], values);
        }
        if task.gamma.is_some() {
            coupling.solve::<N>(linearised, &mut values[column..], setup.geometry.pitch, false);
        }
        task.values.iter().chain(&task.differences).for_each(|&(_, state)| fetch(state, 1));
        for (gammas, _) in
            coupling.gammas.iter_mut().zip(&*dirichlet).filter(|(_, dirichlet)| dirichlet.are_in(block))
        {
            *gammas = [gamma; BLOCK];
        }
    }

    /// Puts the motion of the walls of `axis` into the right sides of its lines, as far as `band` has them.
    fn move_walls(&self, species: usize, axis: usize, first: usize, band: &mut [T]) {
        let (Setup { geometry, walls, .. }, solves) = (self.setup, &self.task.solves);
        let Some(motion) = solves.motion.filter(|_| solves.axes[axis]) else { return };
        for (values, row) in band.chunks_exact_mut(geometry.stride()).zip(first..geometry.rows) {
            walls.add_motion(motion, [species, axis, row], &mut values[species * geometry.pitch..]);
        }
    }

    fn solve_along_x(&mut self, species: usize, first: usize, band: &mut [T]) {
        let (Setup { simd, geometry, .. }, task) = (self.setup, self.task);
        let Some((solver, stage_time)) = task.solves.solver(self.setup, species, 0) else { return };
        let mut rows =
            Rows { simd: *simd, values: &mut band[species * geometry.pitch..], stride: geometry.stride() };
        let Workspace { factors, lines, .. } = &mut *self.workspace;
        solver.solve(*simd, first, &stage_time.walls[species][0], &mut factors[species][0], lines, &mut rows);
    }
}

/// A pack of rows, `stride` apart, which reach the solver as squares transposed in registers.
struct Rows<'a, S, T> {
    simd: S,
    values: &'a mut [T],
    stride: usize,
}

impl<S: Simd, T: Real> Conveyor<Pack<S, T>> for Rows<'_, S, T> {
    #[inline(always)]
    fn fetch(&mut self, start: usize, points: &mut [Pack<S, T>; STRETCH]) {
        let (simd, stride, width) = (self.simd, self.stride, Vector::<S, T>::LEN);
        let values = &self.values[start..];
        let mut square = [splat::<S, T>(simd, 0.0); WIDEST];
        for (tile, points) in points.chunks_exact_mut(width).enumerate() {
            for half in 0..PACK {
                for (row, vector) in square[..width].iter_mut().enumerate() {
                    *vector = load(simd, values, (half * width + row) * stride + tile * width);
                }
                transpose::<S, T>(&mut square);
                for (point, &vector) in points.iter_mut().zip(&square) {
                    point.0[half] = vector;
                }
            }
        }
    }

    #[inline(always)]
    fn deliver(&mut self, start: usize, points: &[Pack<S, T>; STRETCH]) {
        let (simd, stride, width) = (self.simd, self.stride, Vector::<S, T>::LEN);
        let values = &mut self.values[start..];
        let mut square = [splat::<S, T>(simd, 0.0); WIDEST];
        for (tile, points) in points.chunks_exact(width).enumerate() {
            for half in 0..PACK {
                for (vector, point) in square.iter_mut().zip(points) {
                    *vector = point.0[half];
                }
                transpose::<S, T>(&mut square);
                for (row, vector) in square[..width].iter().enumerate() {
                    vector.store_slice(&mut values[(half * width + row) * stride + tile * width..][..width]);
                }
            }
        }
    }
}
