//! Factors a line, a stretch at a time.

use std::ops::Range;

use super::conveyor::Stretches;
use super::factors::{push, recur, same};
use super::matrix::{BandRow, Weights};
use super::{Coefficients, Corner, Factors, Lane, Layout, LineMatrix, STRETCH, Shape};

/// Spikes decay away from the ends of a line. Below this they are far under any rounding.
pub(super) const QUIET: f64 = 1e-20;

pub struct Elimination<'a, L, F, const P: usize> {
    matrix: &'a LineMatrix<'a, L, F>,
    stretches: Stretches,
    weights: Weights<L, P>,
    /// The last rows of the upper factor, and the last values of each spike.
    above: [[L; P]; P],
    spikes_above: [[L; P]; P],
}

impl<'a, L: Lane, F: Coefficients<L>, const P: usize> Elimination<'a, L, F, P> {
    /// Eliminates the dense blocks that come before the band.
    #[inline(always)]
    pub fn begin(matrix: &'a LineMatrix<'a, L, F>, factors: &mut Factors<L>) -> Self {
        let (layout, zero) = (matrix.layout, matrix.constant(0.0));
        for end in layout.condensed_ends() {
            let entries = &mut factors.corners[end].entries;
            entries.fill(zero);
            for row in 0..layout.width {
                matrix.visit_row(
                    layout.inward(end, row),
                    #[inline(always)]
                    |column, entry| {
                        let column = layout.inward(end, column);
                        if row.min(column) < layout.depth {
                            entries[row * layout.width + column] =
                                entries[row * layout.width + column] + entry;
                        }
                    },
                );
            }
            factors.corners[end].exchange(layout);
        }
        let (stretches, zeros) = (Stretches::new(layout), [[zero; P]; P]);
        factors.quiet = stretches.inner.end..stretches.inner.end;
        Self { matrix, stretches, weights: matrix.weights(), above: zeros, spikes_above: zeros }
    }

    /// Factors the band's rows in `stretch`, which follows the last. Their lower entries, over the
    /// pivots, go to the start of `lowers`, and the inverse pivots to that of `inverses`.
    #[inline(always)]
    pub fn advance(
        &mut self,
        factors: &mut Factors<L>,
        stretch: usize,
        lowers: &mut [[L; P]],
        inverses: &mut [L],
    ) {
        let ([points, rows], layout) = (self.stretches.in_band(stretch), self.matrix.layout);
        let uppers = &mut factors.uppers.as_chunks_mut::<P>().0[rows.clone()];
        let (lowers, inverses) = (&mut lowers[..uppers.len()], &mut inverses[..uppers.len()]);
        let (is_inner, mut above) = (self.stretches.inner.contains(&stretch), self.above);
        if is_inner {
            for place in 0..STRETCH {
                let row = self.matrix.band_row(&self.weights, points.start + place);
                (lowers[place], inverses[place], uppers[place]) = eliminate(row, &mut above);
            }
        } else {
            for (place, index) in points.clone().enumerate() {
                let mut row = self.matrix.band_row(&self.weights, index);
                add_condensed(&mut row, &factors.corners, layout, index);
                (lowers[place], inverses[place], uppers[place]) = eliminate(row, &mut above);
            }
        }
        self.above = above;

        if layout.shape != Shape::Cyclic {
            return;
        }
        if is_inner && are_quiet(&self.spikes_above) {
            factors.quiet.start = factors.quiet.start.min(stretch);
            return;
        }
        let (spikes, mut histories) = (&mut factors.spikes.as_chunks_mut::<P>().0[rows], self.spikes_above);
        for (place, (spike, index)) in spikes.iter_mut().zip(points).enumerate() {
            let sources = self.spike_sources(index, inverses[place]);
            for (m, history) in histories.iter_mut().enumerate() {
                spike[m] = recur(sources[m], &lowers[place], history, same);
                push(history, spike[m]);
            }
        }
        self.spikes_above = histories;
    }

    /// The negated entries of row `index` in the columns of the last points, over its pivot.
    #[inline(always)]
    fn spike_sources(&self, index: usize, inverse: L) -> [L; P] {
        let (layout, mut sources) = (self.matrix.layout, [self.matrix.constant(0.0); P]);
        if index < P || index + P >= layout.middle.end {
            let row = self.matrix.band_row(&self.weights, index);
            for (distance, source) in sources.iter_mut().enumerate() {
                if let Some(&entry) = row.left.get(index + distance) {
                    *source = -(entry * inverse);
                } else if let Some(&entry) = row.right.get(layout.inward(1, distance) - index - 1) {
                    *source = -(entry * inverse);
                }
            }
        }
        sources
    }

    /// On a periodic line, completes the spikes and inverts the system that is left for the last points.
    #[inline(always)]
    pub fn end(self, factors: &mut Factors<L>) {
        let (layout, zero) = (self.matrix.layout, self.matrix.constant(0.0));
        if layout.shape != Shape::Cyclic {
            return;
        }
        let (spikes, uppers) = (factors.spikes.as_chunks_mut::<P>().0, factors.uppers.as_chunks::<P>().0);
        let (Range { start, end }, mut later) = (&mut factors.quiet, [[zero; P]; P]);
        for stretch in self.stretches.all.clone().rev() {
            let [_, rows] = self.stretches.in_band(stretch);
            if (*start..*end).contains(&stretch) {
                if are_quiet(&later) {
                    continue;
                }
                spikes[rows.clone()].fill([zero; P]);
                *end = stretch;
            }
            for (spike, upper) in spikes[rows.clone()].iter_mut().zip(&uppers[rows]).rev() {
                for (value, history) in spike.iter_mut().zip(&mut later) {
                    *value = recur(*value, upper, history, same);
                    push(history, *value);
                }
            }
        }
        factors.border.clear();
        for (distance, entries) in factors.corners[1].entries.as_chunks_mut::<P>().0.iter_mut().enumerate() {
            *entries = [zero; P];
            let row = layout.inward(1, distance);
            self.matrix.visit_row(
                row,
                #[inline(always)]
                |column, entry| match spikes.get(column) {
                    Some(spike) => {
                        factors.border.push((row, column, -entry));
                        for (sum, &response) in entries.iter_mut().zip(spike) {
                            *sum = sum.plus_product(entry, response);
                        }
                    }
                    None => entries[layout.inward(1, column)] = entries[layout.inward(1, column)] + entry,
                },
            );
        }
        factors.corners[1].exchange(layout);
    }
}

/// One row's lower entries over its pivot, its inverse pivot, and its upper entries.
#[inline(always)]
fn eliminate<L: Lane, const P: usize>(
    mut row: BandRow<L, P>,
    above: &mut [[L; P]; P],
) -> ([L; P], L, [L; P]) {
    for k in (0..P).rev() {
        let multiple = row.left[k];
        for (m, &upper) in above[k].iter().enumerate() {
            let entry = if m < k {
                &mut row.left[k - m - 1]
            } else if m == k {
                &mut row.diagonal
            } else {
                &mut row.right[m - k - 1]
            };
            *entry = entry.plus_product(multiple, upper);
        }
    }
    let negated = (-row.diagonal).inverse();
    for k in 0..P {
        (row.left[k], row.right[k]) = (row.left[k] * negated, row.right[k] * negated);
    }
    push(above, row.right);
    (row.left, -negated, row.right)
}

/// Adds what eliminating the corners leaves in row `index` of the band.
#[inline(always)]
fn add_condensed<L: Lane, const P: usize>(
    row: &mut BandRow<L, P>,
    corners: &[Corner<L>; 2],
    layout: &Layout,
    index: usize,
) {
    let coupled = layout.depth..layout.width;
    for end in layout.condensed_ends() {
        let own = layout.inward(end, index);
        if !coupled.contains(&own) {
            continue;
        }
        let entries = &corners[end].entries[own * layout.width..];
        let (outer, inner) =
            if end == 0 { (&mut row.left, &mut row.right) } else { (&mut row.right, &mut row.left) };
        row.diagonal = row.diagonal + entries[own];
        for k in 0..P {
            if own > coupled.start + k {
                outer[k] = outer[k] + entries[own - k - 1];
            }
            if own + k + 1 < coupled.end {
                inner[k] = inner[k] + entries[own + k + 1];
            }
        }
    }
}

#[inline(always)]
fn are_quiet<L: Lane, const P: usize>(spikes: &[[L; P]; P]) -> bool {
    let mut are_all = true;
    for value in spikes.as_flattened() {
        are_all &= value.is_within(QUIET);
    }
    are_all
}
