//! The solves along the last axis, and adding their change, one pack of columns at a time.

use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, ArrayViewMut4, Axis, ShapeBuilder, s};

use super::commit::Commit;
use super::memory::Base;
use super::prefetch::Ahead;
use super::setup::Setup;
use super::threads::share;
use super::vector::{Largest, Pack, Real, store};
use super::workspace::{Workspace, Workspaces};
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

/// The pack of columns that starts `at` values into a state, on its way to the target.
struct Columns<'a, S: Simd, T: Real> {
    pass: &'a Commit<'a, S, T>,
    at: usize,
    /// The distance between its points, and their count.
    step: usize,
    points: usize,
    target: Option<ArrayViewMut2<'a, T>>,
    largest: Largest<S, T>,
    /// Rows are too far apart for the processor to see what comes next: the target, the base and
    /// the next pack's change.
    ahead: [Ahead; 3],
}

impl<S: Simd, T: Real> Commit<'_, S, T> {
    pub(super) fn by_columns(&self, workspaces: &Workspaces<S, T>, target: Option<&mut [T]>) {
        let (layout, [width, sheets]) = (&self.setup.layout, self.setup.layout.panel());
        let (axis, panels) = (layout.last_axis(), layout.pitch.div_ceil(width));
        let (points, all_sheets) = (layout.extent[axis - 1], layout.extent[2 - axis]);
        // Panels span all columns or all sheets, so one of the two indices is zero.
        let corner = |part: usize| if panels > 1 { [part * width, 0] } else { [0, part * sheets] };
        let run = |part: usize, target| self.panel(&mut workspaces.own(), corner(part), target);
        let Some(target) = target else {
            return share(0..panels * all_sheets.div_ceil(sheets), |part| run(part, None));
        };
        let shape = (points, all_sheets, layout.species, layout.pitch);
        let strides = (layout.step(axis), layout.stride(), layout.pitch, 1);
        let mut fields = ArrayViewMut4::from_shape(shape.strides(strides), target).expect("a whole state");
        let (split, size) = if panels > 1 { (Axis(3), width) } else { (Axis(1), sheets) };
        share(fields.axis_chunks_iter_mut(split, size).enumerate(), |(part, target)| run(part, Some(target)));
    }

    /// Finishes the panel that starts at a column and a sheet. `target` is that panel alone, by point along the
    /// axis, sheet, species and column.
    fn panel(
        &self,
        workspace: &mut Workspace<S, T>,
        [start, first_sheet]: [usize; 2],
        mut target: Option<ArrayViewMut4<T>>,
    ) {
        let (Setup { simd, layout, .. }, Workspace { lines, changes, .. }) = (self.setup, workspace);
        let (axis, [width, sheets]) = (layout.last_axis(), layout.panel());
        let packs = width.min(layout.columns.saturating_sub(start)).div_ceil(layout.pack);
        for (sheet, pack, species) in
            ndarray::indices((sheets.min(layout.extent[2 - axis] - first_sheet), packs, layout.species))
        {
            let solver =
                self.solves.solver(self.setup, species, axis).filter(|_| self.goes_by_columns(species));
            let Some((solver, walls)) = solver else { continue };
            let own = pack * layout.pack..(pack + 1) * layout.pack;
            let first = [start + own.start, first_sheet + sheet];
            let target = target.as_mut().map(|target| target.slice_mut(s![.., sheet, species, own]));
            let mut columns = Columns::new(self, species, first, target);
            solver.solve(*simd, first, &walls[species][axis], lines, &mut columns);
            changes[species] = changes[species].max(columns.largest.value());
        }
    }
}

impl<'a, S: Simd, T: Real> Columns<'a, S, T> {
    fn new(
        pass: &'a Commit<S, T>,
        species: usize,
        [first, sheet]: [usize; 2],
        target: Option<ArrayViewMut2<'a, T>>,
    ) -> Self {
        let layout = &pass.setup.layout;
        let (axis, at) = (layout.last_axis(), layout.offset(sheet, species) + first);
        let next = match first + layout.pack {
            _ if species + 1 < layout.species => at + layout.pitch,
            column if column < layout.columns => layout.offset(sheet, 0) + column,
            _ => layout.offset(sheet + 1, 0),
        };
        let (step, points) = (layout.step(axis), layout.extent[axis - 1]);
        let down = |start: *const T, offset: usize| Ahead::new(start.wrapping_add(offset), step);
        let ahead = [
            target.as_ref().map_or(Ahead::NOTHING, |target| down(target.as_ptr(), 0)),
            if let Base::Other(state) = pass.base { down(state.as_ptr(), at) } else { Ahead::NOTHING },
            down(pass.change.as_ptr(), next),
        ];
        Self { pass, at, step, points, target, largest: Largest::new(pass.setup.simd), ahead }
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
        let (simd, stride) = (self.pass.setup.simd, self.step);
        let change = &self.pass.change[start * stride + self.at..];
        for (row, point) in points.iter_mut().take(self.points - start).enumerate() {
            point.load_from(simd, &change[row * stride..]);
        }
    }

    #[inline(always)]
    fn deliver(&mut self, start: usize, points: &[Pack<S, T>; STRETCH]) {
        let (simd, base, stride, at) = (self.pass.setup.simd, self.pass.base, self.step, self.at);
        let points = &points[..STRETCH.min(self.points - start)];
        let layout = &self.pass.setup.layout;
        if self.pass.is_watched {
            for (change, _) in points.iter().zip(start..).filter(|own| layout.owns(own.1)) {
                self.largest.note(&change.0);
            }
        }
        let Some(target) = &mut self.target else { return };
        for (&change, row) in points.iter().zip(start..).filter(|own| layout.owns(own.1)) {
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
