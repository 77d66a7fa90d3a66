//! Updates that only add states up. They need no stencil and no solve, so one pass does.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::Setup;
use super::dirichlet::DirichletPoints;
use super::memory::Arrays;
use super::threads::share;
use super::vector::{BLOCK, Block, Real, each, for_blocks, load_first, splat, store};
use super::workspace::Workspaces;
use crate::backend::{MOST_TERMS, Update};

/// A state to read, or `None` for the target itself.
type Source<'a, T> = Option<&'a [T]>;

struct SumPass<'a, S: Simd, T: Real> {
    setup: &'a Setup<S, T>,
    base: Source<'a, T>,
    differences: ArrayVec<(T, Source<'a, T>), MOST_TERMS>,
}

/// Carries out `update` if it moves a base by differences alone, and returns whether it did.
pub fn try_apply<S: Simd, T: Real>(
    update: &Update,
    setup: &Setup<S, T>,
    slots: &mut Arrays<T>,
    workspaces: &Workspaces<S, T>,
) -> bool {
    let Update {
        values: [], rates: [], factorisation: None, is_watched: false, leaves_base_out: false, ..
    } = update
    else {
        return false;
    };
    let (Some(base), Some(target)) = (update.base, update.target) else { return false };
    let (values, other) = slots.isolate(target.0);
    let differences = update.differences.iter().map(|&(weight, slot)| (T::from_f64(weight), other(slot.0)));
    let pass = SumPass { setup, base: other(base.0), differences: differences.collect() };
    let (layout, rows) = (&setup.layout, setup.layout.rows_per_part());
    share(values.chunks_mut(rows * layout.stride()).enumerate(), |(part, values)| {
        let dirichlet = &mut workspaces.own().dirichlet;
        for (values, row) in values.chunks_mut(layout.stride()).zip(part * rows..) {
            let Some(place) = layout.place(row).filter(|_| layout.owns_row(row)) else { continue };
            for (species, (values, dirichlet)) in
                values.chunks_mut(layout.pitch).zip(&mut *dirichlet).enumerate()
            {
                dirichlet.find(&setup.walls, species, place, None);
                pass.add_up(layout.offset(row, species), dirichlet, values);
            }
        }
    });
    true
}

impl<S: Simd, T: Real> SumPass<'_, S, T> {
    /// Fills `target`, which is one species' row and lies at `start` in a state.
    fn add_up(&self, start: usize, dirichlet: &DirichletPoints<T>, target: &mut [T]) {
        let Setup { simd, layout, .. } = *self.setup;
        simd.vectorize(
            #[inline(always)]
            || {
                for_blocks!(layout, column, N => {
                    let target = &mut target[column..];
                    let base = read::<S, T, N>(simd, self.base, start + column, target);
                    let mut sum = [splat::<S, T>(simd, 0.0); BLOCK];
                    for &(weight, source) in &self.differences {
                        let other = read::<S, T, N>(simd, source, start + column, target);
                        each!(sum, k < N => (other[k] - base[k]).mul_add(weight, sum[k]));
                    }
                    each!(sum, k < N => base[k] + sum[k]);
                    if dirichlet.are_in(column / layout.block) {
                        let free = load_first::<S, T, N>(simd, &dirichlet.free[column..]);
                        each!(sum, k < N => free[k].simd_eq(T::default()).select(base[k], sum[k]));
                    }
                    store::<S, T>(&sum[..N], target);
                });
            },
        );
    }
}

#[inline(always)]
fn read<S: Simd, T: Real, const N: usize>(
    simd: S,
    source: Source<T>,
    at: usize,
    target: &[T],
) -> Block<S, T> {
    load_first::<S, T, N>(simd, source.map_or(target, |state| &state[at..]))
}
