//! The last pass of an update, which adds the change to the target. It goes row by row, but for
//! species with solves along the last axis, which go by [bands](super::bands) or by [columns](super::columns).

use std::ops::Range;

use fearless_simd::prelude::*;

use super::bands::band_length;
use super::memory::Base;
use super::prefetch;
use super::setup::Setup;
use super::solves::Solves;
use super::threads::share;
use super::vector::{Largest, Real, Vector, each, for_blocks, load_first, store};
use super::workspace::{Workspace, Workspaces};

/// How many values ahead a row is fetched.
const LEAD: usize = 512;

pub struct Commit<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub solves: Solves<'a>,
    pub change: &'a [T],
    pub ports: &'a [T],
    pub base: Base<'a, T>,
    pub is_watched: bool,
}

impl<S: Simd, T: Real> Commit<'_, S, T> {
    pub fn run(&self, workspaces: &Workspaces<S, T>, mut target: Option<&mut [T]>) {
        let layout = &self.setup.layout;
        let in_columns = (0..layout.species).filter(|&own| self.goes_by_columns(own)).count();
        if in_columns < layout.species {
            self.by_rows(workspaces, target.as_deref_mut());
        }
        if in_columns > 0 {
            self.by_columns(workspaces, target);
        }
    }

    pub(super) fn goes_by_columns(&self, species: usize) -> bool {
        let Self { setup, solves, .. } = self;
        solves.solver(setup, species, setup.layout.last_axis()).is_some()
            && solves.bands(setup, species).is_none()
    }

    fn by_rows(&self, workspaces: &Workspaces<S, T>, target: Option<&mut [T]>) {
        let layout = &self.setup.layout;
        let rows = if layout.last_axis() == 1 { layout.tile()[0] } else { layout.rows_per_part() };
        let parts = layout.rows.div_ceil(rows);
        let run = |part: usize, target| {
            let (Workspace { changes, row, .. }, mut target): (_, Option<&mut [T]>) =
                (&mut *workspaces.own(), target);
            for (species, largest) in changes.iter_mut().enumerate() {
                let Some(bands) = self.solves.bands(self.setup, species) else { continue };
                let start = layout.offset(part * rows, 0);
                let base =
                    if let Base::Other(state) = self.base { Base::Other(&state[start..]) } else { self.base };
                let read = [&self.change[start..], &self.ports[part * band_length(layout)..]];
                *largest = largest.max(bands.finish(
                    part * rows,
                    read,
                    base,
                    target.as_deref_mut(),
                    self.is_watched,
                    row,
                ));
            }
            self.rows(part * rows..layout.rows.min((part + 1) * rows), target, changes)
        };
        let Some(target) = target else { return share(0..parts, |part| run(part, None)) };
        share(target.chunks_mut(rows * layout.stride()).enumerate(), |(part, target)| {
            run(part, Some(target))
        });
    }

    /// Finishes `rows`, and notes the largest `changes`. `target` has those rows alone.
    fn rows(&self, rows: Range<usize>, mut target: Option<&mut [T]>, changes: &mut [f64]) {
        let (setup, layout) = (self.setup, &self.setup.layout);
        for (row, species) in ndarray::indices((rows.len(), layout.species)) {
            if self.solves.solver(setup, species, layout.last_axis()).is_none()
                && layout.owns_row(rows.start + row)
            {
                let target = target.as_mut().map(|all| &mut all[layout.offset(row, species)..]);
                changes[species] =
                    changes[species].max(self.add(layout.offset(rows.start + row, species), target));
            }
        }
    }

    /// For one species' row, which lies at `start` in a state. Returns the largest change, if it is watched.
    #[inline(never)]
    fn add(&self, start: usize, mut target: Option<&mut [T]>) -> f64 {
        let Self { setup: &Setup { simd, layout, .. }, change, base, is_watched, .. } = *self;
        simd.vectorize(
            #[inline(always)]
            || {
                let mut largest = Largest::<S, T>::new(simd);
                for_blocks!(layout, column, N => {
                    let (ahead, bytes) = (column + LEAD, N * size_of::<Vector<S, T>>());
                    prefetch::fetch(change, start + ahead, bytes);
                    let mut sum = load_first::<S, T, N>(simd, &change[start + column..]);
                    if is_watched {
                        largest.note(&sum[..N]);
                    }
                    if let Some(target) = &mut target {
                        prefetch::fetch(target, ahead, bytes);
                        let values = match base {
                            Base::Zero => None,
                            Base::Target => Some(&target[column..]),
                            Base::Other(state) => {
                                prefetch::fetch(state, start + ahead, bytes);
                                Some(&state[start + column..])
                            }
                        };
                        if let Some(values) = values {
                            let values = load_first::<S, T, N>(simd, values);
                            each!(sum, k < N => sum[k] + values[k]);
                        }
                        store::<S, T>(&sum[..N], &mut target[column..]);
                    }
                });
                largest.value()
            },
        )
    }
}
