//! The processor's vectors, in the two groupings that the kernels use.
//!
//! Everything here is inlined, so that it compiles with the instructions of the calling kernel.
//! For the same reason kernels use plain loops: a closure left out of line would lose them.

use std::ops::{Add, Mul, Neg, Sub};

use fearless_simd::SimdFloatElement;
use fearless_simd::prelude::*;

use crate::backend::Precision;
use crate::linalg::tridiagonal::Lane;

pub trait Real: SimdFloatElement + bytemuck::Pod + Into<f64> + Send + Sync {
    const PRECISION: Precision;

    fn from_f64(value: f64) -> Self;
}

impl Real for f64 {
    const PRECISION: Precision = Precision::F64;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    const PRECISION: Precision = Precision::F32;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value as f32
    }
}

pub type Vector<S, T> = <T as SimdFloatElement>::Native<S>;

/// Vectors in a block: few enough to stay in registers.
pub const BLOCK: usize = 8;
/// Vectors in the short block that may end a row, as the wall's point does after 2^k cells. Kernels
/// with a parameter `N` work on that many vectors of a block, which is this or [`BLOCK`].
pub const TAIL: usize = 2;
/// Vectors in a pack: two recurrences in flight keep the arithmetic units busy.
pub const PACK: usize = 2;
/// The most numbers that a vector holds.
pub const WIDEST: usize = 16;

/// Neighbouring points of a row.
pub type Block<S, T> = [Vector<S, T>; BLOCK];

#[inline(always)]
pub fn splat<S: Simd, T: Real>(simd: S, value: f64) -> Vector<S, T> {
    Vector::<S, T>::splat(simd, T::from_f64(value))
}

/// The vector that starts at `values[at]`.
#[inline(always)]
pub fn load<S: Simd, T: Real>(simd: S, values: &[T], at: usize) -> Vector<S, T> {
    Vector::<S, T>::from_slice(simd, &values[at..][..Vector::<S, T>::LEN])
}

/// The first `N` vectors of a block.
#[inline(always)]
pub fn load_first<S: Simd, T: Real, const N: usize>(simd: S, values: &[T]) -> Block<S, T> {
    let values = &values[..N * Vector::<S, T>::LEN];
    let mut block = [splat::<S, T>(simd, 0.0); BLOCK];
    for (index, vector) in block[..N].iter_mut().enumerate() {
        *vector = load(simd, values, index * Vector::<S, T>::LEN);
    }
    block
}

#[inline(always)]
pub fn store<S: Simd, T: Real>(vectors: &[Vector<S, T>], values: &mut [T]) {
    let values = &mut values[..vectors.len() * Vector::<S, T>::LEN];
    for (vector, values) in vectors.iter().zip(values.chunks_exact_mut(Vector::<S, T>::LEN)) {
        vector.store_slice(values);
    }
}

/// Sets vector `$index` of a block to `$value`, for each index, or each below `$count`.
macro_rules! each {
    ($block:expr, $index:ident => $value:expr) => {
        each!($block, $index < $crate::backend::cpu::vector::BLOCK => $value)
    };
    ($block:expr, $index:ident < $count:expr => $value:expr) => {{
        #[allow(clippy::needless_range_loop, reason = "the value reads several blocks")]
        for $index in 0..$count {
            $block[$index] = $value;
        }
    }};
}
pub(super) use each;

/// Runs `$body` for each block of a row, with its first `$column` and its count of vectors `$N`. With
/// a count of `$pieces`, whole blocks come in that many.
macro_rules! for_blocks {
    ($layout:expr, $column:ident, $N:ident => $body:expr) => {
        for_blocks!($layout, 1, $column, $N => $body)
    };
    ($layout:expr, $pieces:literal, $column:ident, $N:ident => $body:expr) => {{
        let ((whole, has_tail), pieces) = ($layout.blocks(), $pieces);
        for $column in (0..whole * pieces).map(|piece| piece * ($layout.block / pieces)) {
            const $N: usize = $crate::backend::cpu::vector::BLOCK / $pieces;
            $body;
        }
        if has_tail {
            const $N: usize = $crate::backend::cpu::vector::TAIL;
            let $column = whole * $layout.block;
            $body;
        }
    }};
}
pub(super) use for_blocks;

/// `1 / value`, to within a unit or two in the last place.
#[inline(always)]
pub fn reciprocal<S: Simd, T: Real>(value: Vector<S, T>) -> Vector<S, T> {
    let one = splat::<S, T>(value.token(), 1.0);
    if size_of::<Vector<S, T>>() < 64 {
        return one / value;
    }
    // AVX-512 divides no faster than vectors half as wide, but its estimate has 14 good bits.
    let estimate = value.approximate_recip();
    let error = (-value).mul_add(estimate, one);
    let better = estimate.mul_add(error, estimate);
    better.mul_add(error * error, better)
}

/// `y += a·x`, over whole vectors.
pub fn axpy<S: Simd, T: Real>(simd: S, a: f64, x: &[T], y: &mut [T]) {
    simd.vectorize(
        #[inline(always)]
        || {
            let (a, width) = (splat::<S, T>(simd, a), Vector::<S, T>::LEN);
            for (y, x) in y.chunks_exact_mut(width).zip(x.chunks_exact(width)) {
                a.mul_add(load(simd, x, 0), load(simd, y, 0)).store_slice(y);
            }
        },
    );
}

/// Transposes the square made of the first `LEN` vectors.
#[inline(always)]
pub fn transpose<S: Simd, T: Real>(square: &mut [Vector<S, T>; WIDEST]) {
    let half = Vector::<S, T>::LEN / 2;
    for _ in 0..Vector::<S, T>::LEN.ilog2() {
        let before = *square;
        for index in 0..half {
            (square[2 * index], square[2 * index + 1]) = before[index].interleave(before[index + half]);
        }
    }
}

/// The largest absolute value seen, or infinity if one was not finite.
#[derive(Clone, Copy)]
pub struct Largest<S: Simd, T: Real> {
    most: Vector<S, T>,
    /// A sum of `0 · value`, which is NaN exactly if some value was not finite.
    poison: Vector<S, T>,
}

impl<S: Simd, T: Real> Largest<S, T> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { most: splat::<S, T>(simd, 0.0), poison: splat::<S, T>(simd, 0.0) }
    }

    #[inline(always)]
    pub fn note(&mut self, block: &[Vector<S, T>]) {
        let (mut most, mut poison) = (block[0].abs(), block[0] * T::default());
        for value in &block[1..] {
            most = most.max(value.abs());
            poison = value.mul_add(Vector::<S, T>::splat(value.token(), T::default()), poison);
        }
        self.most = self.most.max(most);
        self.poison += poison;
    }

    #[inline(always)]
    pub fn value(self) -> f64 {
        if self.poison.is_nan().any_true() { f64::INFINITY } else { self.most.reduce_max().into() }
    }
}

/// Fills `target` with `Σ weight·row`, taken by differences from the first row. It is whole vectors long.
pub fn weighted_sum<'a, S: Simd, T: Real>(
    simd: S,
    terms: impl Iterator<Item = (T, &'a [T])>,
    target: &mut [T],
) {
    let terms = Vec::from_iter(terms);
    let total = terms.iter().fold(T::default(), |total, own| total + own.0);
    simd.vectorize(
        #[inline(always)]
        || {
            for (at, target) in
                (0..).step_by(Vector::<S, T>::LEN).zip(target.chunks_exact_mut(Vector::<S, T>::LEN))
            {
                let first = load::<S, T>(simd, terms[0].1, at);
                let mut sum = first * total;
                for &(weight, row) in &terms[1..] {
                    sum = (load::<S, T>(simd, row, at) - first).mul_add(weight, sum);
                }
                sum.store_slice(target);
            }
        },
    );
}

/// The same point of neighbouring lines.
#[derive(Clone, Copy)]
pub struct Pack<S: Simd, T: Real>(pub [Vector<S, T>; PACK]);

impl<S: Simd, T: Real> Pack<S, T> {
    pub const LINES: usize = PACK * Vector::<S, T>::LEN;

    #[inline(always)]
    pub fn splat(simd: S, value: T) -> Self {
        Self([Vector::<S, T>::splat(simd, value); PACK])
    }

    #[inline(always)]
    pub fn load(simd: S, values: &[T]) -> Self {
        Self([load(simd, values, 0), load(simd, values, Vector::<S, T>::LEN)])
    }

    /// The same in place. Assigning a whole pack would take it through the stack.
    #[inline(always)]
    pub fn load_from(&mut self, simd: S, values: &[T]) {
        each!(self.0, k < PACK => load(simd, values, k * Vector::<S, T>::LEN));
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident),*) => {$(
        impl<S: Simd, T: Real> $trait for Pack<S, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self([self.0[0].$method(other.0[0]), self.0[1].$method(other.0[1])])
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul);

impl<S: Simd, T: Real> Neg for Pack<S, T> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([-self.0[0], -self.0[1]])
    }
}

impl<S: Simd, T: Real> Lane for Pack<S, T> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.0[0].token(), T::from_f64(value))
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        Self([reciprocal::<S, T>(self.0[0]), reciprocal::<S, T>(self.0[1])])
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        Self([a.0[0].mul_add(b.0[0], self.0[0]), a.0[1].mul_add(b.0[1], self.0[1])])
    }
}
