//! Measures how much of a field is in waves too short for the grid.

use std::ops::Range;

use rayon::prelude::*;

use crate::formula::extremes;
use crate::grid::Grid;
use crate::model::across;

/// Over 64 it leaves the shortest wave as it is. Of a jump it leaves 16%, and of a wave six cells long 1.6%.
const SIXTH_DIFFERENCE: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
const REACH: usize = SIXTH_DIFFERENCE.len() / 2;
/// A boundary layer is thinner than a cell if the second cell holds less than this share of the change in
/// the first. That is a cell Péclet number of 2.3.
const THIN_LAYER: f64 = 0.1;
/// Such a layer counts as this share of its height. A sixth difference hardly sees the last point.
const LAYER_SHARE: f64 = 0.25;
/// About the points that a thread takes at once.
const BAND: usize = 1 << 14;

/// The largest sixth difference along one axis, over 64.
#[derive(Clone, Copy, Debug, Default)]
pub struct Roughness {
    pub size: f64,
    /// The number of its point.
    pub point: usize,
}

impl Roughness {
    /// It is zero on an axis of too few points to tell. Where a Dirichlet wall meets one that disagrees, their
    /// corner is singular on any grid and harms only its neighbours, so such a field `skips_corners`.
    /// Differences that read a NaN, as outside a domain, do not count.
    pub fn of(field: &[f64], grid: &Grid, axis: usize, skips_corners: bool) -> Self {
        let mut worst = Self::default();
        if grid.axes[axis].points() > 2 * REACH {
            let (rows, columns) = grid.shape();
            let bands = (0..rows).into_par_iter().step_by(BAND.div_ceil(columns)).map(|first| {
                let mut own = Self::default();
                own.note_differences(field, grid, axis, first..rows.min(first + BAND.div_ceil(columns)));
                own
            });
            worst = bands
                .reduce(Self::default, |first, later| if later.size > first.size { later } else { first });
            worst.note_layers(field, grid, axis, skips_corners);
        }
        worst
    }

    fn note(&mut self, size: f64, point: usize, grid: &Grid) {
        if size > self.size && grid.owned().contains(&point) {
            *self = Self { size, point };
        }
    }

    fn note_differences(&mut self, field: &[f64], grid: &Grid, axis: usize, rows: Range<usize>) {
        let (columns, along) = (grid.shape().1, grid.axes[axis]);
        let margin = if axis == 0 && !along.periodic { REACH } else { 0 };
        let (mut wrapped, mut sizes) = (Vec::new(), vec![0.0; columns]);
        let row_at = |row: usize| &field[row * columns..][..columns];
        let beside =
            |row: usize, shift: usize| grid.neighbour(row * columns, axis, shift as isize - REACH as isize);
        for row in rows.filter(|&row| axis == 0 || beside(row, 0).and(beside(row, 2 * REACH)).is_some()) {
            let neighbours: [&[f64]; 7] = if axis == 0 {
                wrapped.clear();
                [&row_at(row)[columns - REACH..], row_at(row), &row_at(row)[..REACH]]
                    .iter()
                    .for_each(|part| wrapped.extend_from_slice(part));
                std::array::from_fn(|shift| &wrapped[shift..][..columns])
            } else {
                std::array::from_fn(|shift| &field[beside(row, shift).unwrap_or(0)..][..columns])
            };
            let ([a, b, c, d, e, f, g], sizes) =
                (neighbours.map(|own| &own[..columns]), &mut sizes[..columns]);
            for at in 0..columns {
                let values = [a[at] + g[at], b[at] + f[at], c[at] + e[at], d[at]];
                sizes[at] = values
                    .into_iter()
                    .zip(SIXTH_DIFFERENCE)
                    .map(|(own, weight)| weight / 64.0 * own)
                    .sum::<f64>()
                    .abs();
            }
            if extremes(&sizes[margin..columns - margin])[1] > self.size {
                (margin..columns - margin)
                    .for_each(|column| self.note(sizes[column], row * columns + column, grid));
            }
        }
    }

    fn note_layers(&mut self, field: &[f64], grid: &Grid, axis: usize, skips_corners: bool) {
        let along = grid.axes[axis];
        let is_on_corner = |line: usize| {
            let (indices, others) = (grid.indices_on(axis, line, 0), across(axis));
            others.iter().any(|&other| {
                !grid.axes[other].periodic && [0, grid.axes[other].cells].contains(&indices[other])
            })
        };
        let lines =
            (0..grid.lines(axis)).filter(|&line| !(along.periodic || skips_corners && is_on_corner(line)));
        for (line, end) in lines.flat_map(|line| [(line, 0), (line, 1)]) {
            let points = [0, 1, 2].map(|distance| grid.number_on(axis, line, along.inward(end, distance)));
            let [first, second] = [0, 1].map(|cell| (field[points[cell]] - field[points[cell + 1]]).abs());
            if second < THIN_LAYER * first {
                self.note(LAYER_SHARE * first, points[0], grid);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Model;

    #[test]
    fn threads_find_the_first_of_the_roughest_points_and_the_extremes() {
        let text = "grid = { x = [0, 1], y = [0, 1], cells = 1024 }\nboundary.all = 'periodic'\n\
                    time.end = 1\nspecies.u = { diffusion = 1, initial = 0 }";
        let grid = Model::from_toml(text, &[]).unwrap().grid;
        let mut field = vec![0.0; grid.size()];
        for (point, value) in [(BAND / 2, 1.0), (2 * BAND - 1, -2.0), (3 * BAND, 2.0)] {
            field[point] = value;
        }
        rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap().install(|| {
            for axis in 0..2 {
                let Roughness { size, point } = Roughness::of(&field, &grid, axis, false);
                assert_eq!((size, point), (2.0 * 20.0 / 64.0, 2 * BAND - 1));
            }
            assert_eq!(extremes(&field), [-2.0, 2.0]);
        });
    }
}
