//! Banded solves, a pack of lines at a time. The twin of `shaders/banded.wgsl`.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use ndarray::{ArrayViewMut2, ArrayViewMut3, Axis, ShapeBuilder};

use super::memory::Layout;
use super::threads::share;
use super::vector::Real;
use crate::backend::Factorisation;
use crate::backend::banded::BandedLines;
use crate::discrete::PACK;
use crate::linalg::skyline::{Row, Skyline};
use crate::model::across;

pub struct Banded<T> {
    pub lines: BandedLines,
    kept: Vec<Vec<T>>,
}

impl<T: Real> Banded<T> {
    pub fn new(lines: BandedLines) -> Self {
        Self { kept: vec![Vec::new(); lines.capacity], lines }
    }

    /// Replaces its species' right sides in `change` by the solutions.
    pub fn solve(&mut self, factorisation: Factorisation, layout: &Layout, change: &mut [T]) {
        let (entry, fresh) = self.lines.factors(factorisation);
        if let Some(factors) = fresh {
            self.kept[entry] = factors.into_iter().map(T::from_f64).collect();
        }
        let (matrix, factors) = (&self.lines.matrix, &self.kept[entry]);
        let (skyline, [inner, outer]) = (&matrix.skyline, across(matrix.axis));
        let shape =
            [layout.columns, layout.extent[0], layout.extent[1]].strides([1, layout.step(1), layout.step(2)]);
        let field = ArrayViewMut3::from_shape(shape, &mut change[layout.offset(0, self.lines.species)..]);
        let mut field = field.expect("a state holds its fields").permuted_axes([outer, matrix.axis, inner]);
        let mut sheets = Vec::from_iter(field.outer_iter_mut());
        let mut packs = Vec::from_iter(
            sheets.iter_mut().flat_map(|own| own.axis_chunks_iter_mut(Axis(1), PACK)).enumerate(),
        );
        let together = layout.lines_per_part(PACK * packs.len(), skyline.rows.len()).div_ceil(PACK);
        share(packs.chunks_mut(together), |packs| {
            let mut values = vec![[T::default(); PACK]; skyline.rows.len()];
            for (pack, lines) in packs {
                exchange::<T, true>(skyline, lines, &mut values);
                dispatch!(Level::new(), simd => match matrix.lines_differ {
                    true => substitute(simd, skyline, &factors.as_chunks::<PACK>().0[*pack * skyline.entries()..], &mut values),
                    false => substitute(simd, skyline, factors.as_chunks::<1>().0, &mut values),
                });
                exchange::<T, false>(skyline, lines, &mut values);
            }
        });
    }
}

/// Carries a pack of `lines` into `values`, in the order of the skyline's rows, or else back.
fn exchange<T: Real, const IS_INWARDS: bool>(
    skyline: &Skyline,
    lines: &mut ArrayViewMut2<T>,
    values: &mut [[T; PACK]],
) {
    let copy = |stored: &mut T, own: &mut T| if IS_INWARDS { *own = *stored } else { *stored = *own };
    if lines.stride_of(Axis(1)) == 1 {
        for (point, stored) in lines.outer_iter_mut().enumerate() {
            let (stored, own) =
                (stored.into_slice().expect("they lie side by side"), &mut values[skyline.row(point)]);
            match stored.first_chunk_mut() {
                Some(whole) if IS_INWARDS => *own = *whole,
                Some(whole) => *whole = *own,
                None => stored.iter_mut().zip(own).for_each(|(stored, own)| copy(stored, own)),
            }
        }
        return;
    }
    let mut lines =
        Vec::from_iter(lines.axis_iter_mut(Axis(1)).map(|own| own.into_slice().expect("they are rows")));
    // Four lines at a time stay in registers.
    let (fours, rest) = lines.as_chunks_mut::<4>();
    for (lines, first) in fours.iter_mut().zip((0..).step_by(4)) {
        let mut lines = lines.each_mut().map(|own| &mut own[..values.len()]);
        for point in 0..values.len() {
            let own = &mut values[skyline.row(point)][first..first + 4];
            (0..4).for_each(|lane| copy(&mut lines[lane][point], &mut own[lane]));
        }
    }
    for (line, lane) in rest.iter_mut().zip(4 * fours.len()..) {
        line.iter_mut()
            .enumerate()
            .for_each(|(point, stored)| copy(stored, &mut values[skyline.row(point)][lane]));
    }
}

/// `N` is 1 if all lines have the same factors. The value that was found last is needed last.
#[inline(always)]
fn substitute<S: Simd, T: Real, const N: usize>(
    simd: S,
    skyline: &Skyline,
    factors: &[[T; N]],
    values: &mut [[T; PACK]],
) {
    for (row, Row { columns, start }) in skyline.rows.iter().enumerate() {
        let (known, [own, ..]) = values.split_at_mut(row) else { continue };
        let lower = &factors[*start..][..=row - columns.start];
        eliminate(simd, own, lower.iter().zip(&known[columns.start..]), lower.last());
    }
    for (row, Row { columns, start }) in skyline.rows.iter().enumerate().rev() {
        let ([.., own], known) = values.split_at_mut(row + 1) else { continue };
        let upper = &factors[*start..][row + 1 - columns.start..columns.len()];
        eliminate(simd, own, upper.iter().zip(&known[..upper.len()]).rev(), None);
    }
}

/// `own = (own - Σ factor·known)·scale`.
#[inline(always)]
fn eliminate<'a, S: Simd, T: Real, const N: usize>(
    simd: S,
    own: &mut [T; PACK],
    terms: impl Iterator<Item = (&'a [T; N], &'a [T; PACK])>,
    scale: Option<&[T; N]>,
) {
    let lanes = T::Native::<S>::LEN;
    let mut sums = [T::Native::<S>::splat(simd, T::default()); PACK];
    let sums = &mut sums[..PACK / lanes];
    for (index, sum) in sums.iter_mut().enumerate() {
        *sum = vector(simd, own, index);
    }
    for (factor, known) in terms {
        for (index, sum) in sums.iter_mut().enumerate() {
            *sum -= vector(simd, factor, index) * vector(simd, known, index);
        }
    }
    for (index, &sum) in sums.iter().enumerate() {
        let sum = if let Some(scale) = scale { sum * vector(simd, scale, index) } else { sum };
        sum.store_slice(&mut own[index * lanes..][..lanes]);
    }
}

/// One of the vectors of a pack. A single value stands for all.
#[inline(always)]
fn vector<S: Simd, T: Real, const N: usize>(simd: S, values: &[T; N], index: usize) -> T::Native<S> {
    let lanes = T::Native::<S>::LEN;
    match N {
        1 => T::Native::<S>::splat(simd, values[0]),
        _ => T::Native::<S>::from_slice(simd, &values[index * lanes..][..lanes]),
    }
}
