//! The y solves, and adding their change, one pack of columns at a time.

use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, ArrayViewMut3, Axis, ShapeBuilder, s};

use super::Setup;
use super::commit::{Base, Commit};
use super::prefetch::Ahead;
use super::threads::share;
use super::vector::{Largest, Pack, Real, store};
use super::workspace::{Workspace, Workspaces};
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

/// The pack of columns that starts `at` values into each row, on its way to the target.
struct Columns<'a, S: Simd, T: Real> {
    pass: &'a Commit<'a, S, T>,
    at: usize,
    target: Option<ArrayViewMut2<'a, T>>,
    largest: Largest<S, T>,
    /// Rows are too far apart for the processor to see what comes next: the target, the base and
    /// the next pack's change.
    ahead: [Ahead; 3],
}

impl<S: Simd, T: Real> Commit<'_, S, T> {
    pub(super) fn by_columns(&self, workspaces: &Workspaces<S, T>, target: Option<&mut [T]>) {
        let (geometry, width) = (&self.setup.geometry, self.setup.geometry.panel_width());
        let run = |panel: usize, target| self.panel(&mut workspaces.own(), panel * width, target);
        let Some(target) = target else {
            return share(0..geometry.columns.div_ceil(width), |panel| run(panel, None));
        };
        let (shape, strides) =
            ((geometry.rows, geometry.species, geometry.pitch), (geometry.stride(), geometry.pitch, 1));
        let mut fields = ArrayViewMut3::from_shape(shape.strides(strides), target).expect("a whole state");
        share(fields.axis_chunks_iter_mut(Axis(2), width).enumerate(), |(panel, target)| {
            run(panel, Some(target))
        });
    }

    /// Finishes the panel that starts at column `start`. `target` is that panel alone, by row,
    /// species and column.
    fn panel(&self, workspace: &mut Workspace<S, T>, start: usize, mut target: Option<ArrayViewMut3<T>>) {
        let (Setup { simd, geometry, .. }, Workspace { lines, changes, .. }) = (self.setup, workspace);
        let end = (start + geometry.panel_width()).min(geometry.columns);
        for (pack, species) in
            ndarray::indices((end.saturating_sub(start).div_ceil(geometry.pack), geometry.species))
        {
            let Some((solver, stage_time)) = self.solves.solver(self.setup, species, 1) else { continue };
            let own = pack * geometry.pack..(pack + 1) * geometry.pack;
            let first = start + own.start;
            let target = target.as_mut().map(|target| target.slice_mut(s![.., species, own]));
            let mut columns = Columns::new(self, species, first, target);
            let walls = &stage_time.walls[species][1];
            solver.solve(*simd, first, walls, lines, &mut columns);
            changes[species] = changes[species].max(columns.largest.value());
        }
    }
}

impl<'a, S: Simd, T: Real> Columns<'a, S, T> {
    fn new(
        pass: &'a Commit<S, T>,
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
            point.load_from(simd, &change[row * stride..]);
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
