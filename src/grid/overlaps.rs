//! How the points of two grids on one axis overlap, whatever their counts of cells.
//!
//! Each point stands for the function that interpolation makes of a one there and zeros elsewhere. On either
//! grid those add up to one. So weights that are integrals of their products keep constants and integrals.

use arrayvec::ArrayVec;
use ndarray::Array2;

use crate::lagrange;

const MOST_POINTS: usize = 8;

/// Interpolation through an even number of the nearest `points`, on an axis of `cells` with no ends.
#[derive(Clone, Copy)]
pub struct Basis {
    pub cells: usize,
    pub points: usize,
}

impl Basis {
    /// The first of the points that interpolation in `cell` goes through.
    fn first(self, cell: isize) -> isize {
        cell + 1 - (self.points / 2) as isize
    }

    /// Their weights at a place strictly within the first cell, by the barycentric formula.
    /// [`lagrange::values`] takes any points, but would slow the start of every run.
    fn values(self, at: f64) -> ArrayVec<f64, MOST_POINTS> {
        let (mut values, mut binomial) = (ArrayVec::<f64, MOST_POINTS>::new(), 1.0);
        for (index, point) in (self.first(0)..).take(self.points).enumerate() {
            values.push(binomial / (at - point as f64));
            binomial *= (index + 1) as f64 - self.points as f64;
            binomial /= (index + 1) as f64;
        }
        let share = values.iter().sum::<f64>().recip();
        values.into_iter().map(|own| share * own).collect()
    }
}

/// The weights of each output's sources.
pub struct Overlaps {
    from: Basis,
    to: Basis,
    /// They repeat after `to.cells` outputs.
    weights: Array2<f64>,
}

impl Overlaps {
    pub fn new(from: Basis, to: Basis) -> Self {
        let width = (to.points * from.cells).div_ceil(to.cells) + from.points;
        let mut overlaps = Self { from, to, weights: Array2::zeros((to.cells, width)) };
        // In these units, the cells of both grids have whole lengths.
        let lengths = [to.cells, from.cells];
        let mut start = 0;
        while start < from.cells * to.cells {
            let [a, b] = lengths.map(|length| (start + 1).next_multiple_of(length));
            overlaps.integrate(start, a.min(b));
            start = a.min(b);
        }
        overlaps
    }

    /// Adds the part between `start` and `end`, which lies within one cell of each grid.
    fn integrate(&mut self, start: usize, end: usize) {
        let (from, to, length) = (self.from, self.to, (end - start) as f64);
        let [(first_source, sources), (first_output, outputs)] =
            [(from, to.cells), (to, from.cells)].map(|(basis, cell)| {
                let at =
                    move |share: f64| basis.values(((start % cell) as f64 + share * length) / cell as f64);
                (basis.first((start / cell) as isize), at)
            });
        let mut products = vec![0.0; to.points * from.points];
        for &(share, weight) in lagrange::GAUSS.iter() {
            let (sources, weight) = (sources(share), weight * length / from.cells as f64);
            for (row, value) in products.chunks_mut(from.points).zip(outputs(share)) {
                row.iter_mut().zip(&sources).for_each(|(sum, source)| *sum += weight * value * source);
            }
        }
        for (output, row) in (first_output..).zip(products.chunks(from.points)) {
            let (own, skipped) = (output.rem_euclid(to.cells as isize), first_source - self.first(output));
            row.iter()
                .zip(skipped as usize..)
                .for_each(|(sum, source)| self.weights[[own as usize, source]] += sum);
        }
    }

    /// The first source of `output`.
    pub fn first(&self, output: isize) -> isize {
        let edge = output - (self.to.points / 2) as isize;
        self.from.first((edge * self.from.cells as isize).div_euclid(self.to.cells as isize))
    }

    pub fn width(&self) -> usize {
        self.weights.ncols()
    }

    /// The sources of `output`, which may lie beyond the axis, with their weights.
    pub fn of(&self, output: usize) -> impl Iterator<Item = (isize, f64)> {
        (self.first(output as isize)..).zip(self.weights.row(output % self.to.cells).into_iter().copied())
    }
}
