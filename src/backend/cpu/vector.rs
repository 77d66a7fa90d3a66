//! The little work on vectors that is not compiled during a run: transposing, and the sums of the transfers.

use fearless_simd::prelude::*;
use fearless_simd::{Level, SimdFloatElement, dispatch};

use super::memory::{BLOCK, Layout};
use crate::backend::Precision;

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

/// Fills the block that starts `target` with `Σ weight·block`.
#[inline(always)]
pub fn weighted_sum<'a, S: Simd, T: Real>(
    simd: S,
    terms: impl Iterator<Item = (T, &'a [T])>,
    target: &mut [T],
) {
    let (lanes, mut sums) = (T::Native::<S>::LEN, [T::Native::<S>::splat(simd, T::default()); BLOCK]);
    for (weight, block) in terms {
        let block = &block[..BLOCK];
        for index in 0..BLOCK / lanes {
            sums[index] = T::Native::<S>::from_slice(simd, &block[index * lanes..][..lanes])
                .mul_add(weight, sums[index]);
        }
    }
    for index in 0..BLOCK / lanes {
        sums[index].store_slice(&mut target[..BLOCK][index * lanes..][..lanes]);
    }
}

/// `y += a·x`, which the compiler turns into the processor's widest vectors.
pub fn axpy<T: Real>(a: T, x: &[T], y: &mut [T]) {
    dispatch!(Level::new(), _simd => y.iter_mut().zip(x).for_each(|(y, &x)| *y += a * x));
}

/// Carries a pack of `rows` into `lines`, in which each point's values lie side by side, or else back.
/// If there are too few rows, the last stands in for the rest.
pub fn transpose<T: Real, const IS_INWARDS: bool>(rows: &mut [T], lines: &mut [T], layout: &Layout) {
    // Wider vectors would need slow shuffles across their halves.
    dispatch!(Level::baseline(), simd => transpose_with::<_, T, IS_INWARDS>(simd, rows, lines, layout));
}

#[inline(always)]
#[allow(unsafe_code)]
fn transpose_with<S: Simd, T: Real, const IS_INWARDS: bool>(
    simd: S,
    rows: &mut [T],
    lines: &mut [T],
    layout: &Layout,
) {
    let (side, stride, width) = (T::Native::<S>::LEN, layout.stride(), layout.pack);
    let (last, columns) = ((rows.len() - layout.pitch) / stride, layout.columns.next_multiple_of(BLOCK));
    assert!(width.is_multiple_of(side) && columns <= layout.pitch && columns * width <= lines.len());
    let mut square = [T::Native::<S>::splat(simd, T::default()); BLOCK];
    for block in (0..columns).step_by(BLOCK) {
        for first in (0..if IS_INWARDS { width } else { width.min(last + 1) }).step_by(side) {
            for column in (0..BLOCK / side).map(|own| block + own * side) {
                let in_rows = |index: usize| (first + index).min(last) * stride + column;
                let in_lines = |index: usize| (column + index) * width + first;
                // SAFETY: here and below, the assertion keeps each vector within its slice. Checks would take longer than the work.
                for (index, vector) in square[..side].iter_mut().enumerate() {
                    let (from, at) =
                        if IS_INWARDS { (&*rows, in_rows(index)) } else { (&*lines, in_lines(index)) };
                    *vector = T::Native::<S>::from_slice(simd, unsafe { from.get_unchecked(at..at + side) });
                }
                for _ in 0..side.ilog2() {
                    let before = square;
                    for index in 0..side / 2 {
                        (square[2 * index], square[2 * index + 1]) =
                            before[index].interleave(before[index + side / 2]);
                    }
                }
                // The true last row comes after those that stand in for it.
                for index in (0..side).map(|own| side - 1 - own) {
                    let (to, at) = if IS_INWARDS {
                        (&mut *lines, in_lines(index))
                    } else {
                        (&mut *rows, in_rows(index))
                    };
                    square[index].store_slice(unsafe { to.get_unchecked_mut(at..at + side) });
                }
            }
        }
    }
}
