//! Banded solves, a pack of lines at a time. The twin of `shaders/banded.wgsl`.

use fearless_simd::{Level, dispatch};
use ndarray::{ArrayViewMut2, ArrayViewMut3, Axis, ShapeBuilder};

use super::memory::{LEAST_POINTS, Layout};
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
        share(packs.chunks_mut(LEAST_POINTS.div_ceil(PACK * skyline.rows.len())), |packs| {
            let mut values = vec![[T::default(); PACK]; skyline.rows.len()];
            for (pack, lines) in packs {
                exchange(skyline, lines, &mut values, |stored, own| *own = *stored);
                dispatch!(Level::new(), _simd => match matrix.lines_differ {
                    true => substitute(skyline, &factors.as_chunks::<PACK>().0[*pack * skyline.entries()..], &mut values),
                    false => substitute(skyline, factors.as_chunks::<1>().0, &mut values),
                });
                exchange(skyline, lines, &mut values, |stored, own| *stored = *own);
            }
        });
    }
}

/// Lets `copy` have each value of a pack of `lines`, beside its place among the skyline's rows.
#[inline(always)]
fn exchange<T: Real>(
    skyline: &Skyline,
    lines: &mut ArrayViewMut2<T>,
    values: &mut [[T; PACK]],
    copy: impl Fn(&mut T, &mut T),
) {
    let lie_side_by_side = lines.stride_of(Axis(1)) == 1;
    if lie_side_by_side {
        for (point, stored) in lines.outer_iter_mut().enumerate() {
            let stored = stored.into_slice().expect("they lie side by side");
            stored
                .iter_mut()
                .zip(&mut values[skyline.row(point)])
                .for_each(|(stored, own)| copy(stored, own));
        }
    } else {
        for (lane, mut line) in lines.axis_iter_mut(Axis(1)).enumerate() {
            let places = line.iter_mut().enumerate();
            places.for_each(|(point, stored)| copy(stored, &mut values[skyline.row(point)][lane]));
        }
    }
}

/// `N` is 1 if all lines have the same factors. The value that was found last is needed last.
#[inline(always)]
fn substitute<T: Real, const N: usize>(skyline: &Skyline, factors: &[[T; N]], values: &mut [[T; PACK]]) {
    for (row, Row { columns, start }) in skyline.rows.iter().enumerate() {
        let (lower, mut sums) = (&factors[*start..][..=row - columns.start], values[row]);
        for (factor, known) in lower.iter().zip(&values[columns.start..row]) {
            sums = std::array::from_fn(|lane| sums[lane] - factor[lane % N] * known[lane]);
        }
        values[row] = std::array::from_fn(|lane| sums[lane] * lower[row - columns.start][lane % N]);
    }
    for (row, Row { columns, start }) in skyline.rows.iter().enumerate().rev() {
        let (upper, mut sums) = (&factors[*start..][row + 1 - columns.start..columns.len()], values[row]);
        for (factor, known) in upper.iter().zip(&values[row + 1..columns.end]).rev() {
            sums = std::array::from_fn(|lane| sums[lane] - factor[lane % N] * known[lane]);
        }
        values[row] = sums;
    }
}
