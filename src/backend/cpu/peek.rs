//! Four planes of what the solves along the last axis would give, without the others.

use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, ArrayViewMut4, Axis, s};

use super::prefetch::Ahead;
use super::setup::Setup;
use super::solves::Solves;
use super::threads::share;
use super::vector::{PACK, Pack, Real, WIDEST, store, weighted_sum};
use super::workspace::{Workspace, Workspaces};
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

const PLANES: usize = 4;
/// A weight below this share of the rounding of the largest is left out.
const NEGLIGIBLE: f64 = 0.01;

/// For each of the planes, those whose right sides it depends on, with their weights.
type Weights<T> = [Vec<(T, usize)>; PLANES];

pub struct Peek<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub solves: Solves<'a>,
    pub change: &'a [T],
    pub planes: [usize; PLANES],
}

impl<S: Simd, T: Real> Peek<'_, S, T> {
    pub fn run(&self, workspaces: &Workspaces<S, T>) -> Vec<f64> {
        let layout = &self.setup.layout;
        let sheets = layout.extent[2 - layout.last_axis()];
        let weights: Vec<_> =
            (0..layout.species).map(|species| self.weights(species, &mut workspaces.own())).collect();
        let mut values = vec![0.0; PLANES * layout.species * sheets * layout.columns];
        let mut all =
            ArrayViewMut4::from_shape((PLANES, layout.species, sheets, layout.columns), &mut values)
                .expect("whole planes");
        let (split, size) = if sheets > 1 { (Axis(2), 1) } else { (Axis(3), layout.panel()[0]) };
        share(all.axis_chunks_iter_mut(split, size).enumerate(), |(part, mut found)| {
            let (corner, workspace) =
                (if sheets > 1 { [0, part] } else { [part * size, 0] }, &mut workspaces.own());
            for (species, weights) in weights.iter().enumerate() {
                let found = found.slice_mut(s![.., species, 0, ..]);
                match weights {
                    Some(weights) => {
                        self.add_up(weights, layout.offset(corner[1], species), workspace, found)
                    }
                    None => self.solve(species, corner, workspace, found),
                }
            }
        });
        values
    }

    /// Where a whole plane of lines has one matrix, four rows of its inverse are quicker than the solves.
    fn weights(&self, species: usize, workspace: &mut Workspace<S, T>) -> Option<Weights<T>> {
        let layout = &self.setup.layout;
        self.solves.solver(self.setup, species, 2).filter(|own| own.0.is_shared())?;
        let (points, mut all) = (layout.extent[1], Weights::<T>::default());
        for first in (0..points).step_by(layout.pack) {
            let is_one = |at: usize| at / layout.pack == first + at % layout.pack;
            let units: Vec<T> = (0..points * layout.pack).map(|at| T::from_f64(is_one(at).into())).collect();
            let found = self.solve_pack(species, [0, 0], (&units, layout.pack), workspace)?;
            all.iter_mut()
                .zip(found)
                .for_each(|(own, found)| own.extend(found.into_iter().zip(first..points).take(layout.pack)));
        }
        for own in &mut all {
            // A feeder's weight may be tiny, but then its right side is large.
            let size = |weight: T| Into::<f64>::into(weight).abs();
            let least =
                NEGLIGIBLE * T::PRECISION.epsilon() * own.iter().map(|own| size(own.0)).fold(0.0, f64::max);
            own.retain(|&(weight, plane)| size(weight) > if layout.owns(plane) { least } else { 0.0 });
            // Rows are summed as differences from the first, which must not be a feeder's.
            own.sort_by_key(|&(_, plane)| !layout.owns(plane));
        }
        Some(all)
    }

    /// For the lines through the row that lies at `start` in a plane.
    fn add_up(
        &self,
        weights: &Weights<T>,
        start: usize,
        workspace: &mut Workspace<S, T>,
        mut found: ArrayViewMut2<f64>,
    ) {
        let (layout, sum) = (&self.setup.layout, &mut workspace.row);
        for (weights, mut found) in weights.iter().zip(found.outer_iter_mut()).filter(|own| !own.0.is_empty())
        {
            let terms = weights
                .iter()
                .map(|&(weight, plane)| (weight, &self.change[start + plane * layout.step(2)..]));
            weighted_sum(self.setup.simd, terms, &mut sum[..layout.covered()]);
            found.iter_mut().zip(&*sum).for_each(|(found, &value)| *found = value.into());
        }
    }

    /// For the lines from a column of a sheet on.
    fn solve(
        &self,
        species: usize,
        [start, sheet]: [usize; 2],
        workspace: &mut Workspace<S, T>,
        mut found: ArrayViewMut2<f64>,
    ) {
        let layout = &self.setup.layout;
        for (mut found, column) in
            found.axis_chunks_iter_mut(Axis(1), layout.pack).zip((start..).step_by(layout.pack))
        {
            let lines =
                (&self.change[layout.offset(sheet, species) + column..], layout.step(layout.last_axis()));
            let Some(ends) = self.solve_pack(species, [column, sheet], lines, workspace) else { return };
            found.indexed_iter_mut().for_each(|((plane, lane), found)| *found = ends[plane][lane].into());
        }
    }

    /// `values` are the right sides of a pack of lines, whose points are `step` apart.
    fn solve_pack(
        &self,
        species: usize,
        first: [usize; 2],
        (values, step): (&[T], usize),
        workspace: &mut Workspace<S, T>,
    ) -> Option<[[T; PACK * WIDEST]; PLANES]> {
        let (Setup { simd, layout, .. }, axis) = (self.setup, self.setup.layout.last_axis());
        let (solver, walls) = self.solves.solver(self.setup, species, axis)?;
        let (next, found) = (
            Ahead::new(values.as_ptr().wrapping_add(layout.pack), step),
            [[T::default(); PACK * WIDEST]; PLANES],
        );
        let mut ends = Ends {
            simd: *simd,
            values,
            step,
            points: layout.extent[axis - 1],
            next,
            planes: self.planes,
            found,
        };
        solver.solve(*simd, first, &walls[species][axis], &mut workspace.lines, &mut ends);
        Some(ends.found)
    }
}

/// A pack of lines, of whose solution it keeps only some `planes`.
struct Ends<'a, S, T> {
    simd: S,
    values: &'a [T],
    step: usize,
    points: usize,
    next: Ahead,
    planes: [usize; PLANES],
    found: [[T; PACK * WIDEST]; PLANES],
}

impl<S: Simd, T: Real> Conveyor<Pack<S, T>> for Ends<'_, S, T> {
    #[inline(always)]
    fn meanwhile(&mut self, is_forward: bool) {
        if !is_forward {
            self.next.fetch(size_of::<Pack<S, T>>());
        }
    }

    #[inline(always)]
    fn fetch(&mut self, start: usize, points: &mut [Pack<S, T>; STRETCH]) {
        for (point, plane) in points.iter_mut().zip(start..self.points) {
            point.load_from(self.simd, &self.values[plane * self.step..]);
        }
    }

    #[inline(always)]
    fn deliver(&mut self, start: usize, points: &[Pack<S, T>; STRETCH]) {
        for (plane, found) in self.planes.iter().zip(&mut self.found) {
            if let Some(point) = points.get(plane.wrapping_sub(start)) {
                store::<S, T>(&point.0, found);
            }
        }
    }
}
