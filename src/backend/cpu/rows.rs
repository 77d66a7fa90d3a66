//! The first pass of an update: the right side, the reaction's solve and the x solves, all while their rows are in the cache.
//! An update without factors needs no other.

use fearless_simd::prelude::*;
use ndarray::ArrayViewMut2;

use super::fused::Ready;
use super::machine::Inputs;
use super::memory::Place;
use super::right_side::RightSide;
use super::task::Task;
use super::vector::{
    self, BLOCK, PACK, Pack, Real, Vector, WIDEST, each, for_blocks, load, load_first, splat, store,
    transpose,
};
use super::weighted_sum::add_rows;
use super::workspace::{ReactionSpace, Workspace};
use super::{Setup, prefetch};
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

pub struct RowPass<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub task: &'a Task<'a, T>,
    pub workspace: &'a mut Workspace<S, T>,
}

impl<S: Simd, T: Real> RowPass<'_, S, T> {
    /// Each tile starts at a corner and has some rows of each of some planes. It comes with the ports of its band.
    pub fn run(&mut self, tiles: &mut dyn Iterator<Item = ((Place, ArrayViewMut2<T>), &mut [T])>) {
        let (setup, task) = (self.setup, self.task);
        let gamma = Vector::<S, T>::splat(setup.simd, task.gamma.unwrap_or_default());
        self.workspace.reaction.coupling.gammas.fill([gamma; BLOCK]);
        self.workspace.rings.iter_mut().for_each(|rings| rings.forget());
        let kernels = self.workspace.fused.prepare(setup, task);
        tiles.for_each(|((corner, tile), ports)| self.fill_tile(&kernels, corner, tile, ports));
    }

    fn fill_tile(
        &mut self,
        kernels: &[Option<Ready<T>>; 2],
        corner: Place,
        mut tile: ArrayViewMut2<T>,
        ports: &mut [T],
    ) {
        let (setup, task, layout) = (self.setup, self.task, &self.setup.layout);
        for (rows, z) in tile.outer_iter_mut().zip(corner[1]..) {
            let rows = rows.into_slice().expect("rows are contiguous");
            let height = rows.len() / layout.stride();
            for start in (0..height).step_by(layout.pack) {
                let (first, end) = ([corner[0] + start, z], height.min(start + layout.pack));
                let pack = &mut rows[start * layout.stride()..end * layout.stride()];
                for (index, y) in (first[0]..corner[0] + end).enumerate() {
                    // A δ that is only watched need not leave the cache.
                    let at = if task.is_kept { index * layout.stride() } else { 0 };
                    let kernel = kernels[usize::from(setup.central.holds_at([y, z]))].as_ref();
                    self.fill_row([y, z], kernel, &mut pack[at..][..layout.species * layout.pitch]);
                }
                for species in (0..layout.species).filter(|_| task.solves.are_any()) {
                    task.solves.move_walls(setup, [species, 0], first, pack);
                    self.solve_along_x(species, first, pack);
                    task.solves.move_walls(setup, [species, 1], first, pack);
                }
                let ready = start.saturating_sub(1)..end - usize::from(end < height);
                for bands in (0..layout.species).filter_map(|species| task.solves.bands(setup, species)) {
                    bands.sweep(corner[0], ready.clone(), rows, ports);
                }
            }
        }
    }

    fn fill_row(&mut self, place: Place, kernel: Option<&Ready<T>>, values: &mut [T]) {
        let (setup, task, layout) = (self.setup, self.task, &self.setup.layout);
        let Workspace { fused, rings, dirichlet, .. } = &mut *self.workspace;
        for (species, dirichlet) in dirichlet.iter_mut().enumerate().filter(|_| setup.has_dirichlet_points) {
            dirichlet.find(&setup.walls, species, place, task.solves.motion);
        }
        let (done, row) = (kernel.map(|own| own.shape), layout.row(place));
        if let Some(kernel) = kernel {
            fused.fill((setup, task, kernel), place, rings, dirichlet, values);
        } else {
            for (species, values) in values.chunks_exact_mut(layout.pitch).enumerate() {
                RightSide { setup, task, species }.fill(place, &mut rings[species], values);
            }
        }
        if !done.is_some_and(|own| own.is_whole) {
            setup.simd.vectorize(
                #[inline(always)]
                || for_blocks!(layout, column, N => self.react::<N>(row, column, values)),
            );
        }
        if layout.columns < layout.covered() {
            (0..layout.species).for_each(|own| {
                values[own * layout.pitch..][layout.columns..layout.covered()].fill(T::default())
            });
        }
        let addend = task.addend.filter(|_| !done.is_some_and(|own| own.adds_base));
        if task.is_watched || addend.is_some() {
            self.finish_row(row, addend, values);
        }
    }

    /// What is left of an update that takes one pass.
    fn finish_row(&mut self, row: usize, addend: Option<&[T]>, values: &mut [T]) {
        let (Setup { simd, layout, .. }, task) = (self.setup, self.task);
        let changes = &mut self.workspace.changes;
        for (species, (values, largest)) in values.chunks_exact_mut(layout.pitch).zip(changes).enumerate() {
            let (values, start) = (&mut values[..layout.covered()], layout.offset(row, species));
            if task.is_watched && layout.owns_row(row) {
                *largest = largest.max(vector::largest(*simd, values));
            }
            if let Some(base) = addend {
                add_rows(*simd, [(T::from_f64(1.0), &base[start..])].into_iter(), false, values);
            }
        }
    }

    /// Adds the reaction to one block of a row's `values`, and solves for the species.
    #[inline(always)]
    fn react<const N: usize>(&mut self, row: usize, column: usize, values: &mut [T]) {
        let (setup, task, Workspace { reaction, dirichlet, .. }) =
            (self.setup, self.task, &mut *self.workspace);
        let ReactionSpace { kinetics, coupling, .. } = reaction;
        let (simd, block) = (setup.simd, column / (BLOCK * Vector::<S, T>::LEN));
        let start = |species: usize| species * setup.layout.pitch + column;
        // The reaction is all arithmetic, so the next row's right side is fetched meanwhile.
        let fetch = |state: &[T], rows: usize| {
            for species in 0..dirichlet.len() {
                prefetch::fetch(
                    state,
                    setup.layout.offset(row + rows, species) + column,
                    N * size_of::<Vector<S, T>>(),
                );
            }
        };
        let lead = if setup.layout.last_axis() == 1 { 1 } else { setup.layout.plane_rows };
        let (gamma, mut linearised) = (task.gamma.unwrap_or_default(), None);
        // The first gives the Jacobian too, so it runs last.
        for (index, rate) in task.reacting.iter().enumerate().rev() {
            fetch(rate.state, setup.grid.order / 2 * lead + 1);
            let inputs = Inputs { gamma, ..rate.stage_time.inputs(setup, rate.state, row, column) };
            let machine = kinetics.run::<N>(&inputs, task.gamma.is_some() && index == 0);
            for species in 0..dirichlet.len() {
                let (values, output) = (&mut values[start(species)..], machine.output(species));
                let mut sum = load_first::<S, T, N>(simd, values);
                each!(sum, k < N => output[k].mul_add(rate.weight, sum[k]));
                store::<S, T>(&sum[..N], values);
            }
            linearised = task.gamma.and(Some(machine));
        }
        let gamma = Vector::<S, T>::splat(simd, gamma);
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
        if let Some(linearised) = linearised {
            coupling.solve::<N>(linearised, &mut values[column..], setup.layout.pitch, false);
        }
        task.values.iter().chain(&task.differences).for_each(|&(_, state)| fetch(state, 1));
        for (gammas, _) in
            coupling.gammas.iter_mut().zip(&*dirichlet).filter(|(_, dirichlet)| dirichlet.are_in(block))
        {
            *gammas = [gamma; BLOCK];
        }
    }

    fn solve_along_x(&mut self, species: usize, first: Place, band: &mut [T]) {
        let (Setup { simd, layout, .. }, task) = (self.setup, self.task);
        let Some((solver, stage_time)) = task.solves.solver(self.setup, species, 0) else { return };
        let (stride, last) = (layout.stride(), band.len() / layout.stride() - 1);
        let mut rows = Rows { simd: *simd, values: &mut band[species * layout.pitch..], stride, last };
        solver.solve(*simd, first, &stage_time.walls[species][0], &mut self.workspace.lines, &mut rows);
    }
}

/// A pack of rows, `stride` apart, which reach the solver as squares transposed in registers.
struct Rows<'a, S, T> {
    simd: S,
    values: &'a mut [T],
    stride: usize,
    /// In a pack that is short of rows, this one stands in for the rest.
    last: usize,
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
                    *vector = load(simd, values, (half * width + row).min(self.last) * stride + tile * width);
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
                    if half * width + row <= self.last {
                        vector.store_slice(
                            &mut values[(half * width + row) * stride + tile * width..][..width],
                        );
                    }
                }
            }
        }
    }
}
