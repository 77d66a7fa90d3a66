//! The middle pass of an update in 3D: the y solves, in place and one plane at a time.

use fearless_simd::prelude::*;

use super::memory::LEAST_POINTS;
use super::prefetch::Ahead;
use super::setup::Setup;
use super::solves::Solves;
use super::threads::share;
use super::vector::{Pack, Real, store};
use super::workspace::Workspaces;
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

pub fn solve<S: Simd, T: Real>(
    setup: &Setup<S, T>,
    solves: Solves,
    workspaces: &Workspaces<S, T>,
    change: &mut [T],
) {
    let (layout, length) = (&setup.layout, setup.layout.step(2));
    let planes = LEAST_POINTS.div_ceil(length);
    share(change.chunks_mut(planes * length).enumerate(), |(part, change)| {
        let lines = &mut workspaces.own().lines;
        for (plane, z) in
            change.chunks_mut(length).zip(part * planes..).filter(|own| layout.needed().contains(&own.1))
        {
            for species in 0..layout.species {
                if let Some((solver, walls)) = solves.solver(setup, species, 1) {
                    for first in (0..layout.columns).step_by(layout.pack) {
                        let values = &mut plane[species * layout.pitch + first..];
                        let next = Ahead::new(values.as_ptr().wrapping_add(layout.pack), layout.stride());
                        let mut columns = Columns { setup, values, next };
                        solver.solve(setup.simd, [first, z], &walls[species][1], lines, &mut columns);
                    }
                }
                solves.move_walls(setup, [species, 2], [0, z], plane);
            }
        }
    });
}

/// The pack of columns with which `values` start.
struct Columns<'a, S: Simd, T: Real> {
    setup: &'a Setup<S, T>,
    values: &'a mut [T],
    next: Ahead,
}

impl<S: Simd, T: Real> Conveyor<Pack<S, T>> for Columns<'_, S, T> {
    #[inline(always)]
    fn meanwhile(&mut self, is_forward: bool) {
        if is_forward {
            self.next.fetch(size_of::<Pack<S, T>>());
        }
    }

    #[inline(always)]
    fn fetch(&mut self, start: usize, points: &mut [Pack<S, T>; STRETCH]) {
        let Setup { simd, layout, .. } = *self.setup;
        for (point, row) in points.iter_mut().zip(start..layout.extent[0]) {
            point.load_from(simd, &self.values[row * layout.stride()..]);
        }
    }

    #[inline(always)]
    fn deliver(&mut self, start: usize, points: &[Pack<S, T>; STRETCH]) {
        let layout = self.setup.layout;
        for (point, row) in points.iter().zip(start..layout.extent[0]) {
            store::<S, T>(&point.0, &mut self.values[row * layout.stride()..]);
        }
    }
}
