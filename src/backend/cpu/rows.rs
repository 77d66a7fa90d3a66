//! The x solves, and the way forward along y, for rows that a kernel has just left in the cache.

use fearless_simd::prelude::*;

use super::schedule::Filled;
use super::setup::Setup;
use super::solves::Solves;
use super::vector::{PACK, Pack, Real, Vector, WIDEST, load, splat, transpose};
use super::workspace::Workspace;
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

/// `ports` are those of the rows' band.
pub fn solve<S: Simd, T: Real>(
    setup @ Setup { simd, layout, .. }: &Setup<S, T>,
    solves: Solves,
    workspace: &mut Workspace<S, T>,
    Filled { corner, bytes, rows, .. }: Filled,
    ports: &mut [T],
) {
    let (band, stride): (&mut [T], _) = (bytemuck::cast_slice_mut(bytes), layout.stride());
    let (first, height) = ([corner[0] + rows.start, corner[1]], band.len() / stride);
    let pack = &mut band[rows.start * stride..rows.end * stride];
    for species in 0..layout.species {
        // The solves of a failed step may have left NaN in the padding.
        for row in pack.chunks_exact_mut(stride).filter(|_| layout.columns < layout.covered()) {
            row[layout.offset(0, species)..][layout.columns..layout.covered()].fill(T::default());
        }
        solves.move_walls(setup, [species, 0], first, pack);
        if let Some((solver, walls)) = solves.solver(setup, species, 0) {
            let mut rows = Rows {
                simd: *simd,
                values: &mut pack[species * layout.pitch..],
                stride,
                last: rows.len() - 1,
            };
            solver.solve(*simd, first, &walls[species][0], &mut workspace.lines, &mut rows);
        }
        solves.move_walls(setup, [species, 1], first, pack);
    }
    let ready = rows.start.saturating_sub(1)..rows.end - usize::from(rows.end < height);
    for bands in (0..layout.species).filter_map(|species| solves.bands(setup, species)) {
        bands.sweep(corner[0], ready.clone(), band, ports);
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
