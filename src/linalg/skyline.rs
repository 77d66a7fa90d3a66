//! Triangular factors of banded matrices that share one shape, several side by side.

use std::ops::Range;

/// The columns that a row of the factors fills, and where its first entry lies.
#[derive(Clone, Debug)]
pub struct Row {
    pub columns: Range<usize>,
    pub start: usize,
}

/// Each row has a width of its own, so wide ones by a wall cost the others nothing.
#[derive(Clone, Debug)]
pub struct Skyline {
    pub rows: Vec<Row>,
    /// Rows then take the points from either end in turn, which makes a band of a ring.
    is_ring: bool,
}

impl Skyline {
    /// The equation of a point `reads` some points.
    pub fn new<Points: Iterator<Item = usize>>(
        size: usize,
        is_ring: bool,
        reads: impl Fn(usize) -> Points,
    ) -> Self {
        let (mut own, mut start) = (Self { rows: vec![Row { columns: 0..0, start: 0 }; size], is_ring }, 0);
        for row in 0..size {
            let columns = reads(own.point(row)).map(|point| own.row(point));
            let (first, last) = columns.fold((row, row), |(low, high), own| (low.min(own), high.max(own)));
            let end = own.rows[first..row].iter().map(|above| above.columns.end).fold(last + 1, usize::max);
            own.rows[row] = Row { columns: first..end, start };
            start += end - first;
        }
        own
    }

    #[inline(always)]
    pub fn point(&self, row: usize) -> usize {
        match self.is_ring {
            true if row % 2 == 1 => self.rows.len() - 1 - row / 2,
            true => row / 2,
            false => row,
        }
    }

    #[inline(always)]
    pub fn row(&self, point: usize) -> usize {
        if self.is_ring { (2 * point).min(2 * (self.rows.len() - point) - 1) } else { point }
    }

    pub fn entries(&self) -> usize {
        self.rows.last().map_or(0, |last| last.start + last.columns.len())
    }

    /// Where the equation of `point` has its weight of `other`.
    pub fn entry(&self, point: usize, other: usize) -> usize {
        let Row { columns, start } = &self.rows[self.row(point)];
        start + self.row(other) - columns.start
    }

    /// Gaussian elimination without pivoting. A row is left with its multipliers, the inverse of its pivot, and its other
    /// entries over the pivot. A pivot of zero gives values that are not finite.
    pub fn factor<const N: usize>(&self, entries: &mut [[f64; N]]) {
        for (row, Row { columns, start }) in self.rows.iter().enumerate() {
            let (done, own) = entries[..start + columns.len()].split_at_mut(*start);
            for (place, (column, above)) in (columns.start..row).zip(&self.rows[columns.start..]).enumerate()
            {
                let upper = &done[above.start..][column + 1 - above.columns.start..above.columns.len()];
                let multiplier = own[place];
                for (entry, upper) in own[place + 1..].iter_mut().zip(upper) {
                    (0..N).for_each(|lane| entry[lane] -= multiplier[lane] * upper[lane]);
                }
            }
            let pivot = row - columns.start;
            let inverse = own[pivot].map(f64::recip);
            own[pivot] = inverse;
            own[pivot + 1..]
                .iter_mut()
                .for_each(|entry| (0..N).for_each(|lane| entry[lane] *= inverse[lane]));
        }
    }
}
