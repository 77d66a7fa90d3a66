//! The second pass of an update: the y solves, and adding the change, one pack of columns at a time.

use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, ArrayViewMut3, s};

use super::Setup;
use super::prefetch::Ahead;
use super::task::Solves;
use super::vector::{Largest, Pack, Real, store};
use super::workspace::Workspace;
use crate::space::band::{Conveyor, STRETCH};

/// What the change is added to.
#[derive(Clone, Copy)]
pub enum Base<'a, T> {
    Zero,
    Target,
    Other(&'a [T]),
}

pub struct ColumnPass<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub solves: Solves<'a, T>,
    pub change: &'a [T],
    pub base: Base<'a, T>,
    pub is_watched: bool,
}

/// The pack of columns that starts `at` values into each row, on its way to the target.
struct Columns<'a, S: Simd, T: Real> {
    pass: &'a ColumnPass<'a, S, T>,
    at: usize,
    target: Option<ArrayViewMut2<'a, T>>,
    largest: Largest<S, T>,
    /// Rows are too far apart for the processor to see what comes next: the target, the base and
    /// the next pack's change.
    ahead: [Ahead; 3],
}

impl<S: Simd, T: Real> ColumnPass<'_, S, T> {
    /// Finishes the panel that starts at column `start`. `target` is that panel alone, by row,
    /// species and column.
    pub fn run(&self, workspace: &mut Workspace<S, T>, start: usize, mut target: Option<ArrayViewMut3<T>>) {
        let (Setup { simd, geometry, .. }, Workspace { factors, lines, changes, .. }) =
            (self.setup, workspace);
        let end = (start + geometry.panel_width()).min(geometry.columns);
        // Species take turns, as they may share their coefficients.
        for (pack, species) in
            ndarray::indices((end.saturating_sub(start).div_ceil(geometry.pack), geometry.species))
        {
            let own = pack * geometry.pack..(pack + 1) * geometry.pack;
            let first = start + own.start;
            let target = target.as_mut().map(|target| target.slice_mut(s![.., species, own]));
            let mut columns = Columns::new(self, species, first, target);
            match self.solves.solver(self.setup, species, 1) {
                Some((solver, moment)) => {
                    let walls = &moment.walls[species][1];
                    solver.solve(*simd, first, walls, &mut factors[species][1], lines, &mut columns);
                }
                None => columns.pass_through(),
            }
            changes[species] = changes[species].max(columns.largest.value());
        }
    }
}

impl<'a, S: Simd, T: Real> Columns<'a, S, T> {
    fn new(
        pass: &'a ColumnPass<S, T>,
        species: usize,
        first: usize,
        target: Option<ArrayViewMut2<'a, T>>,
    ) -> Self {
        let geometry = &pass.setup.geometry;
        let at = geometry.offset(0, species) + first;
        let next = if species + 1 < geometry.species { at + geometry.pitch } else { first + geometry.pack };
        let down = |start: *const T, offset: usize| Ahead::new(start.wrapping_add(offset), geometry.stride());
        let ahead = [
            target.as_ref().map_or(Ahead::NOTHING, |target| down(target.as_ptr(), 0)),
            if let Base::Other(state) = pass.base { down(state.as_ptr(), at) } else { Ahead::NOTHING },
            down(pass.change.as_ptr(), next),
        ];
        Self { pass, at, target, largest: Largest::new(pass.setup.simd), ahead }
    }

    /// Adds the change as it is.
    #[inline(never)]
    fn pass_through(&mut self) {
        let Setup { simd, geometry, .. } = *self.pass.setup;
        simd.vectorize(
            #[inline(always)]
            || {
                let mut points = [Pack::splat(simd, T::default()); STRETCH];
                for start in (0..geometry.rows).step_by(STRETCH) {
                    self.fetch(start, &mut points);
                    self.deliver(start, &points);
                    for _ in 0..STRETCH {
                        self.meanwhile(false);
                    }
                }
            },
        );
    }
}

impl<S: Simd, T: Real> Conveyor<Pack<S, T>> for Columns<'_, S, T> {
    #[inline(always)]
    fn meanwhile(&mut self, is_forward: bool) {
        let ([target, base, next], bytes) = (&mut self.ahead, size_of::<Pack<S, T>>());
        if is_forward {
            target.fetch(bytes);
            base.fetch(bytes);
        } else {
            next.fetch(bytes);
        }
    }

    #[inline(always)]
    fn fetch(&mut self, start: usize, points: &mut [Pack<S, T>; STRETCH]) {
        let Setup { simd, geometry, .. } = *self.pass.setup;
        let (change, stride) = (&self.pass.change[start * geometry.stride() + self.at..], geometry.stride());
        for (row, point) in points.iter_mut().take(geometry.rows - start).enumerate() {
            *point = Pack::load(simd, &change[row * stride..]);
        }
    }

    #[inline(always)]
    fn deliver(&mut self, start: usize, points: &[Pack<S, T>; STRETCH]) {
        let (Setup { simd, geometry, .. }, base) = (self.pass.setup, self.pass.base);
        let (simd, stride, at) = (*simd, geometry.stride(), self.at);
        let points = &points[..STRETCH.min(geometry.rows - start)];
        if self.pass.is_watched {
            for change in points {
                self.largest.note(&change.0);
            }
        }
        let Some(target) = &mut self.target else { return };
        for (&change, row) in points.iter().zip(start..) {
            let values = target.row_mut(row).into_slice().expect("rows are contiguous");
            let sum = match base {
                Base::Zero => change,
                Base::Target => change + Pack::load(simd, values),
                Base::Other(state) => change + Pack::load(simd, &state[row * stride + at..]),
            };
            store::<S, T>(&sum.0, values);
        }
    }
}
