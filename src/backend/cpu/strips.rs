//! The y solves of columns that are all alike, in strips of rows. Each thread then keeps to its own
//! rows, and memory is read in order.

use std::ops::Range;

use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, Axis, s};

use super::lines::InStrips;
use super::task::Solves;
use super::threads::share;
use super::vector::{Pack, Real, store};
use super::{Setup, prefetch};
use crate::discrete::band::{Lane, Line, with_reach};

/// How many packs ahead a strip's rows are fetched.
const LEAD: usize = 3;
/// The tips that a link joins stay in the nearest cache, in panels of so many columns.
const WIDEST_PANEL: usize = 512;

/// One species in one strip.
pub struct Strip<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub solver: InStrips<'a, T>,
    pub rows: Range<usize>,
    /// Both start at the species' place in their first row. Each value of a tip has a row.
    pub change: &'a mut [T],
    pub tips: &'a mut [T],
}

impl<S: Simd, T: Real> Strip<'_, S, T> {
    /// Solves as if nothing entered the strip, and keeps the tips that leave.
    #[inline(never)]
    pub fn solve(mut self) {
        let Setup { simd, reach, .. } = *self.setup;
        with_reach!(reach, P => simd.vectorize(#[inline(always)] || self.solve_packs::<P>()));
    }

    #[inline(always)]
    fn solve_packs<const P: usize>(&mut self) {
        let (&Setup { simd, geometry, .. }, InStrips { layout, factors, .. }) = (self.setup, self.solver);
        let (stride, first_row) = (geometry.stride(), self.rows.start);
        for column in (0..geometry.covered()).step_by(geometry.pack) {
            let mut line = Downwards { simd, values: &mut self.change[column..], stride, first_row };
            let mut tips = [[Pack::splat(simd, T::default()); P]; 2];
            factors.solve_strip(
                layout,
                self.rows.clone(),
                &mut line,
                &mut tips,
                #[inline(always)]
                |value| Pack::splat(simd, value),
            );
            let mut kept = Downwards { simd, values: &mut self.tips[column..], stride, first_row: 0 };
            for (row, &value) in tips.as_flattened().iter().enumerate() {
                kept.meanwhile(row);
                kept.set(row, value);
            }
        }
    }
}

/// A pack of columns where it lies, from `first_row` on.
struct Downwards<'a, S, T> {
    simd: S,
    values: &'a mut [T],
    stride: usize,
    first_row: usize,
}

impl<S: Simd, T: Real> Line<Pack<S, T>> for Downwards<'_, S, T> {
    #[inline(always)]
    fn at(&self, row: usize) -> Pack<S, T> {
        Pack::load(self.simd, &self.values[(row - self.first_row) * self.stride..][..Pack::<S, T>::LINES])
    }

    #[inline(always)]
    fn set(&mut self, row: usize, value: Pack<S, T>) {
        store::<S, T>(&value.0, &mut self.values[(row - self.first_row) * self.stride..]);
    }

    #[inline(always)]
    fn meanwhile(&self, row: usize) {
        let ahead = (row - self.first_row) * self.stride + LEAD * Pack::<S, T>::LINES;
        prefetch::fetch(self.values, ahead, size_of::<Pack<S, T>>());
    }
}

/// Turns the `tips` that left each strip into the true ones.
pub fn chain<S: Simd, T: Real>(setup: &Setup<S, T>, solves: Solves<T>, tips: &mut [T]) {
    let (geometry, rows) = (&setup.geometry, tips.len() / setup.geometry.stride());
    let mut tips = ArrayViewMut2::from_shape((rows, geometry.stride()), tips).expect("whole rows");
    let width = geometry
        .covered()
        .div_ceil(rayon::current_num_threads())
        .next_multiple_of(geometry.block)
        .min(WIDEST_PANEL);
    for species in 0..geometry.species {
        let Some(solver) = solves.in_strips(setup, species) else { continue };
        let start = species * geometry.pitch;
        let mut tips = tips.slice_mut(s![.., start..start + geometry.covered()]);
        share(
            tips.axis_chunks_iter_mut(Axis(1), width),
            |tips| with_reach!(setup.reach, P => chain_panel::<S, T, P>(setup.simd, solver, tips)),
        );
    }
}

#[inline(never)]
fn chain_panel<S: Simd, T: Real, const P: usize>(simd: S, solver: InStrips<T>, mut tips: ArrayViewMut2<T>) {
    let (lines, width) = (Pack::<S, T>::LINES, tips.ncols());
    for link in &solver.joints.links {
        let (before, after) = tips.view_mut().split_at(Axis(0), P * link.from.max(link.to));
        let (from, mut to, [from_row, to_row]) = if link.from < link.to {
            (before, after, [P * link.from, 0])
        } else {
            (after, before, [0, P * link.to])
        };
        let sources: [&[T]; P] =
            std::array::from_fn(|value| from.row(from_row + value).to_slice().expect("rows are contiguous"));
        for (value, weights) in link.weights[..P].iter().enumerate() {
            let target = to.row_mut(to_row + value).into_slice().expect("rows are contiguous");
            simd.vectorize(
                #[inline(always)]
                || {
                    let (sources, weights) = (sources, *weights);
                    for at in (0..width).step_by(lines) {
                        let mut sum = Pack::<S, T>::load(simd, &target[at..at + lines]);
                        for (source, &weight) in sources.iter().zip(&weights) {
                            sum = sum.plus_product(
                                Pack::splat(simd, weight),
                                Pack::load(simd, &source[at..at + lines]),
                            );
                        }
                        store::<S, T>(&sum.0, &mut target[at..at + lines]);
                    }
                },
            );
        }
    }
}
