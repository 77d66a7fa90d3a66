//! The little work on vectors that is not compiled during a run: it moves numbers between lanes.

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

/// Runs `work` with the processor's widest instructions, so that its plain loops become vectors. It must be inlined.
#[inline(always)]
pub fn vectorised(work: impl FnOnce()) {
    dispatch!(Level::new(), _simd => work());
}

/// Carries a pack of `rows` into `lines`, in which each point's values lie side by side, or else back.
/// If there are too few rows, the last stands in for the rest.
pub fn transpose<T: Real, const IS_INWARDS: bool>(rows: &mut [T], lines: &mut [T], layout: &Layout) {
    dispatch!(Level::new(), simd => transpose_with::<_, T, IS_INWARDS>(simd, rows, lines, layout));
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
    let (last, columns) = ((rows.len() - layout.pitch) / stride, layout.columns.next_multiple_of(side));
    assert!(width.is_multiple_of(side) && columns <= layout.pitch && columns * width <= lines.len());
    let mut square = [T::Native::<S>::splat(simd, T::default()); BLOCK];
    for column in (0..columns).step_by(side) {
        for first in (0..width).step_by(side) {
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
            for (index, vector) in
                square[..side].iter().enumerate().rev().filter(|_| IS_INWARDS || first <= last)
            {
                let (to, at) =
                    if IS_INWARDS { (&mut *lines, in_lines(index)) } else { (&mut *rows, in_rows(index)) };
                vector.store_slice(unsafe { to.get_unchecked_mut(at..at + side) });
            }
        }
    }
}
