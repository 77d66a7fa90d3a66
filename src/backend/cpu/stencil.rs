//! The central differences, over a block of a row.

use std::sync::Arc;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::memory::{Geometry, Memory};
use super::prefetch;
use super::vector::{BLOCK, Block, Real, Vector, WIDEST, each, for_blocks, load, load_first, splat, store};
use crate::Result;
use crate::discrete::System;

/// Room on each side of a row for the points beyond its ends. It keeps rows aligned.
const HALO: usize = WIDEST;
/// Rows kept at once: as many as the widest stencil reads.
const RING: usize = 8;

/// The last few rows of one species' weighted sum of states. Transport is linear, so one pass of
/// the stencil over the sum serves for all the states.
pub struct Ring<T> {
    rows: Memory<T>,
    length: usize,
    /// The row that each place holds. These can run past the ends.
    held: [Option<isize>; RING],
    /// By axis, whether the field goes on as its mirror image rather than wrapping around.
    mirrors: [bool; 2],
}

impl<T: Real> Ring<T> {
    pub fn new(geometry: &Geometry, mirrors: [bool; 2]) -> Result<Self> {
        let length = geometry.pitch + 2 * HALO;
        Ok(Self { rows: Memory::new(RING * length)?, length, held: [None; RING], mirrors })
    }

    pub fn forget(&mut self) {
        self.held = [None; RING];
    }

    #[inline(always)]
    fn with_halo(&self, row: isize) -> &[T] {
        &self.rows[(row as usize % RING) * self.length..][..self.length]
    }

    #[inline(always)]
    pub fn row(&self, row: isize) -> &[T] {
        &self.with_halo(row)[HALO..]
    }

    #[inline(always)]
    pub fn in_row<const P: usize>(&self, row: usize) -> Neighbours<'_, T, P> {
        let (whole, pitch) = (self.with_halo(row as isize), self.length - 2 * HALO);
        Neighbours::new(
            #[inline(always)]
            |distance| &whole[HALO.wrapping_add_signed(distance)..][..pitch],
        )
    }

    #[inline(always)]
    pub fn across_rows<const P: usize>(&self, row: usize) -> Neighbours<'_, T, P> {
        Neighbours::new(
            #[inline(always)]
            |distance| &self.row(row as isize + distance)[..self.length - 2 * HALO],
        )
    }

    /// Sums `row` of `terms` for `species`, unless it is held already.
    #[inline(always)]
    pub fn hold<S: Simd>(
        &mut self,
        simd: S,
        geometry: &Geometry,
        terms: &[(T, &[T])],
        species: usize,
        row: isize,
    ) {
        let place = row as usize % RING;
        if self.held[place].replace(row) == Some(row) {
            return;
        }
        let (last_row, last) = (geometry.rows - 1, HALO + geometry.columns - 1);
        let within = if self.mirrors[1] {
            last_row - row.unsigned_abs().abs_diff(last_row)
        } else {
            row.rem_euclid(geometry.rows as isize) as usize
        };
        let offset = geometry.offset(within, species);
        let values = &mut self.rows[place * self.length..][..self.length];
        for_blocks!(geometry, column, N => {
            let mut sum = [splat::<S, T>(simd, 0.0); BLOCK];
            for &(weight, state) in terms {
                let (weight, block) =
                    (Vector::<S, T>::splat(simd, weight), load_first::<S, T, N>(simd, &state[offset + column..]));
                each!(sum, k < N => weight.mul_add(block[k], sum[k]));
            }
            store::<S, T>(&sum[..N], &mut values[HALO + column..]);
        });
        // Between one-sided rows the wrapped points meet only zero coefficients.
        for distance in 1..=3 {
            let [low, high] = if self.mirrors[0] {
                [HALO + distance, last - distance]
            } else {
                [last + 1 - distance, HALO + distance - 1]
            };
            (values[HALO - distance], values[last + distance]) = (values[low], values[high]);
        }
    }
}

/// A row, and the same row as seen 1 to `P` points further back and further on along one axis.
pub struct Neighbours<'a, T, const P: usize> {
    own: &'a [T],
    before: [&'a [T]; P],
    after: [&'a [T]; P],
}

impl<'a, T, const P: usize> Neighbours<'a, T, P> {
    #[inline(always)]
    fn new(at: impl Fn(isize) -> &'a [T]) -> Self {
        let own = at(0);
        let (mut before, mut after) = ([own; P], [own; P]);
        for k in 0..P {
            (before[k], after[k]) = (at(-1 - k as isize), at(1 + k as isize));
        }
        Self { own, before, after }
    }
}

/// A coefficient over the grid, zero where the stencil is one-sided.
enum Plane<T> {
    Zero,
    ByRow(Vec<T>),
    /// With the distance between rows, which is zero if they are all alike.
    ByPoint(Memory<T>, usize),
}

impl<T: Real> Plane<T> {
    /// The coefficient along `row`, and the factor that is the same all along it.
    #[inline(always)]
    fn along(&self, row: usize) -> (Profile<'_, T>, T) {
        let one = T::from_f64(1.0);
        match self {
            Self::Zero => (Profile::Zero, one),
            Self::ByRow(values) => (Profile::One, values[row]),
            Self::ByPoint(values, pitch) => (Profile::Varying(&values[row * pitch..], *pitch), one),
        }
    }
}

/// A coefficient along one row.
#[derive(Clone, Copy)]
enum Profile<'a, T> {
    Zero,
    One,
    /// With the distance to the next row's.
    Varying(&'a [T], usize),
}

impl<T: Real> Profile<'_, T> {
    /// Adds the coefficient times `term` to `sum`, over the block at `column`. `term` adds the vector
    /// at an offset within the block to its second argument.
    #[inline(always)]
    fn add<S: Simd, const N: usize>(
        self,
        simd: S,
        column: usize,
        sum: &mut Block<S, T>,
        term: impl Fn(usize, Vector<S, T>) -> Vector<S, T>,
    ) {
        let width = Vector::<S, T>::LEN;
        match self {
            Self::Zero => {}
            Self::One => each!(sum, k < N => term(k * width, sum[k])),
            Self::Varying(values, pitch) => {
                let (values, zero) = (&values[column..][..N * width], splat::<S, T>(simd, 0.0));
                if pitch > 0 {
                    prefetch::fetch(values, pitch, size_of_val(values));
                }
                each!(sum, k < N => load(simd, values, k * width).mul_add(term(k * width, zero), sum[k]));
            }
        }
    }
}

/// One species' transport along one axis.
pub struct Differences<T> {
    planes: Arc<[Plane<T>; 3]>,
    /// The factor on the planes, which may be another species'. The weights include it.
    scale: f64,
    weights: [[T; 2]; 3],
}

impl<T: Real> Differences<T> {
    pub fn new(system: &System, geometry: &Geometry, species: usize, axis: usize) -> Result<Option<Self>> {
        let Some(transport) = &system.transports[species][axis] else { return Ok(None) };
        let along = system.grid.axes[axis];
        let margin = if along.periodic || system.stencil.is_mirrored { 0 } else { system.stencil.reach };
        let central = margin..along.points() - margin;
        let [a, b, c] = [0, 1, 2].map(|which| {
            let table = &transport.coefficients[which];
            let value = |line: usize, index: usize| {
                // A wall's `a` is for half of the second difference.
                let share = if which == 0 { along.weight(index) } else { 1.0 };
                T::from_f64(if central.contains(&index) { share * table[[line, index]] } else { 0.0 })
            };
            if table.slice(ndarray::s![.., central.clone()]).iter().all(|&value| value == 0.0) {
                return Ok(Plane::Zero);
            } else if table.nrows() == 1 && (axis == 1 || transport.is_uniform && along.periodic) {
                return Ok(Plane::ByRow((0..geometry.rows).map(|row| value(0, row * axis)).collect()));
            }
            let rows = if table.nrows() == 1 { 1 } else { geometry.rows };
            let mut values = Memory::new(rows * geometry.pitch)?;
            values.par_chunks_mut(geometry.pitch).enumerate().for_each(|(row, values)| {
                for (column, own) in values[..geometry.columns].iter_mut().enumerate() {
                    *own = if axis == 0 { value(row, column) } else { value(column, row) };
                }
            });
            Ok(Plane::ByPoint(values, if rows == 1 { 0 } else { geometry.pitch }))
        });
        Ok(Some(Self::scaled(system, Arc::new([a?, b?, c?]), 1.0)))
    }

    /// For a species whose coefficients are `ratio` times these.
    pub fn times(&self, system: &System, ratio: f64) -> Self {
        Self::scaled(system, Arc::clone(&self.planes), ratio * self.scale)
    }

    fn scaled(system: &System, planes: Arc<[Plane<T>; 3]>, scale: f64) -> Self {
        let weights = [0, 1, 2].map(|k| {
            system.stencil.central.get(k).unwrap_or(&[0.0; 2]).map(|weight| T::from_f64(scale * weight))
        });
        Self { planes, scale, weights }
    }

    /// How many whole fields of coefficients the stencil reads, as a share if other species read them too.
    pub fn fields(&self) -> f64 {
        let whole = self.planes.iter().filter(|plane| matches!(plane, Plane::ByPoint(_, 1..)));
        whole.count() as f64 / Arc::strong_count(&self.planes) as f64
    }

    /// The rule for `row`, which has these `neighbours`.
    #[inline(always)]
    pub fn along<'a, const P: usize>(
        &'a self,
        row: usize,
        neighbours: Neighbours<'a, T, P>,
    ) -> RowRule<'a, T, P> {
        let [a, b, c] = &*self.planes;
        let [(a, on_a), (b, on_b), (c, on_c)] = [a.along(row), b.along(row), c.along(row)];
        RowRule {
            neighbours,
            profiles: [a, b, c],
            second: std::array::from_fn(|k| on_a * self.weights[k][0]),
            first: std::array::from_fn(|k| on_b * self.weights[k][1]),
            zeroth: on_c * T::from_f64(self.scale),
        }
    }
}

/// The differences along one row. Whatever is the same all along it is in the weights.
pub struct RowRule<'a, T, const P: usize> {
    neighbours: Neighbours<'a, T, P>,
    profiles: [Profile<'a, T>; 3],
    second: [T; P],
    first: [T; P],
    zeroth: T,
}

impl<T: Real, const P: usize> RowRule<'_, T, P> {
    /// Adds the rate over the block at `column` to `sum`.
    #[inline(always)]
    pub fn add<S: Simd, const N: usize>(&self, simd: S, column: usize, sum: &mut Block<S, T>) {
        let (Self { neighbours, profiles: [a, b, c], .. }, length) = (self, N * Vector::<S, T>::LEN);
        let own = &neighbours.own[column..][..length];
        let (mut before, mut after) = ([own; P], [own; P]);
        for k in 0..P {
            (before[k], after[k]) =
                (&neighbours.before[k][column..][..length], &neighbours.after[k][column..][..length]);
        }
        a.add::<S, N>(
            simd,
            column,
            sum,
            #[inline(always)]
            |at, mut curve| {
                let centre = load(simd, own, at);
                for k in 0..P {
                    let bend = (load(simd, before[k], at) - centre) + (load(simd, after[k], at) - centre);
                    curve = bend.mul_add(self.second[k], curve);
                }
                curve
            },
        );
        b.add::<S, N>(
            simd,
            column,
            sum,
            #[inline(always)]
            |at, mut slope| {
                for k in 0..P {
                    slope =
                        (load(simd, after[k], at) - load(simd, before[k], at)).mul_add(self.first[k], slope);
                }
                slope
            },
        );
        c.add::<S, N>(
            simd,
            column,
            sum,
            #[inline(always)]
            |at, rest| load(simd, own, at).mul_add(self.zeroth, rest),
        );
    }
}
