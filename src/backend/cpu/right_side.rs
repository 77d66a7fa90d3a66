//! The linear part of one species' right side along a row: the sums and the transport.

use fearless_simd::prelude::*;

use super::Setup;
use super::stencil::{Ring, RowRule};
use super::task::Task;
use super::vector::{BLOCK, Real, Vector, each, for_blocks, load_first, splat, store};
use crate::discrete::band::with_reach;

pub struct RightSide<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub task: &'a Task<'a, T>,
    pub species: usize,
    pub row: usize,
}

impl<S: Simd, T: Real> RightSide<'_, S, T> {
    #[inline(never)]
    pub fn fill(&self, ring: &mut Ring<T>, values: &mut [T]) {
        let simd = self.setup.simd;
        simd.vectorize(
            #[inline(always)]
            || self.hold_rows(ring),
        );
        with_reach!(self.setup.reach, P => simd.vectorize(#[inline(always)] || self.sum::<P>(ring, values)));
        if self.setup.walls.have_rates[self.species] {
            self.add_wall_rates(ring, values);
        }
    }

    #[inline(always)]
    fn moves(&self, axis: usize) -> bool {
        self.task.solves.axes[axis]
            && !self.task.transported.is_empty()
            && self.setup.differences[self.species][axis].is_some()
    }

    #[inline(always)]
    fn is_beside_wall(&self) -> bool {
        !self.setup.grid.axes[1].periodic
            && self.row.min(self.setup.geometry.rows - 1 - self.row) < self.setup.reach
    }

    #[inline(always)]
    fn is_one_sided(&self) -> bool {
        !self.setup.mirrors[1] && self.is_beside_wall()
    }

    #[inline(always)]
    fn hold_rows(&self, ring: &mut Ring<T>) {
        let (Setup { simd, geometry, reach, wall_width, .. }, row) = (self.setup, self.row);
        let (first, count) = match [self.moves(0), self.moves(1)] {
            [false, false] => return,
            [true, false] => (row as isize, 1),
            _ if self.is_one_sided() => {
                (if row < *reach { 0 } else { (geometry.rows - wall_width) as isize }, *wall_width)
            }
            _ => (row as isize - *reach as isize, 2 * reach + 1),
        };
        for row in first..first + count as isize {
            ring.hold(*simd, geometry, &self.task.transported, self.species, row);
        }
    }

    #[inline(always)]
    fn sum<const P: usize>(&self, ring: &Ring<T>, values: &mut [T]) {
        let Setup { geometry, differences, .. } = self.setup;
        let [along_x, along_y] = &differences[self.species];
        let along_x = along_x.as_ref().filter(|_| self.moves(0));
        let along_y = along_y.as_ref().filter(|_| self.moves(1) && !self.is_one_sided());
        let along_x = along_x.map(|own| own.along::<P>(self.row, ring.in_row(self.row)));
        let along_y = along_y.map(|own| own.along::<P>(self.row, ring.across_rows(self.row)));
        let (rules, start) = ([along_x, along_y], geometry.offset(self.row, self.species));
        // A sum holds several blocks at once, and only AVX-512 has the registers for whole ones.
        if const { size_of::<Vector<S, T>>() < 64 } {
            for_blocks!(geometry, 2, column, N => self.sum_block::<P, N>(&rules, start, column, values));
        } else {
            for_blocks!(geometry, column, N => self.sum_block::<P, N>(&rules, start, column, values));
        }
    }

    /// The row lies at `start` in a state.
    #[inline(always)]
    fn sum_block<const P: usize, const N: usize>(
        &self,
        [along_x, along_y]: &[Option<RowRule<T, P>>; 2],
        start: usize,
        column: usize,
        values: &mut [T],
    ) {
        let (simd, task) = (self.setup.simd, self.task);
        let mut sum = [splat::<S, T>(simd, 0.0); BLOCK];
        if let Some(rule) = along_x {
            rule.add::<S, N>(simd, column, &mut sum);
        }
        for &(weight, state) in &task.values {
            let block = load_first::<S, T, N>(simd, &state[start + column..]);
            each!(sum, k < N => block[k].mul_add(weight, sum[k]));
        }
        if !task.differences.is_empty() {
            let base = load_first::<S, T, N>(simd, &task.base[start + column..]);
            for &(weight, state) in &task.differences {
                let block = load_first::<S, T, N>(simd, &state[start + column..]);
                each!(sum, k < N => (block[k] - base[k]).mul_add(weight, sum[k]));
            }
        }
        if let Some(rule) = along_y {
            rule.add::<S, N>(simd, column, &mut sum);
        }
        store::<S, T>(&sum[..N], &mut values[column..]);
    }

    fn add_wall_rates(&self, ring: &Ring<T>, values: &mut [T]) {
        let Self { setup, task, species, row } = *self;
        for axis in (0..2).filter(|&axis| self.moves(axis) && (axis == 0 || self.is_beside_wall())) {
            let source = |end: usize, line: usize, column: usize| -> f64 {
                let at = setup.geometry.offset(row, species) + column;
                let each = task.rates.iter().map(|rate| {
                    let (value, slope) = (
                        rate.wall_values[species][axis][end][0][line],
                        rate.stage_time.walls[species][axis][end][1][line],
                    );
                    rate.weight.into() * (value + slope * rate.state[at].into())
                });
                each.sum()
            };
            setup.walls.add_rates([species, axis, row], |row| ring.row(row as isize), source, values);
        }
    }
}
