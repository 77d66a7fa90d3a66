//! Measures how much of a field is in waves too short for the grid.

use crate::grid::Grid;

/// Over 64 it leaves the shortest wave as it is. Of a jump it leaves 16%, and of a wave six cells long 1.6%.
const SIXTH_DIFFERENCE: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
const REACH: usize = SIXTH_DIFFERENCE.len() / 2;
/// A boundary layer is thinner than a cell if the second cell holds less than this share of the change in
/// the first. That is a cell Péclet number of 2.3.
const THIN_LAYER: f64 = 0.1;
/// Such a layer counts as this share of its height. A sixth difference hardly sees the last point.
const LAYER_SHARE: f64 = 0.25;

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
    pub fn of(field: &[f64], grid: &Grid, axis: usize, skips_corners: bool) -> Self {
        let mut worst = Self::default();
        if grid.axes[axis].points() > 2 * REACH {
            worst.note_differences(field, grid, axis);
            worst.note_layers(field, grid, axis, skips_corners);
        }
        worst
    }

    fn note(&mut self, size: f64, point: usize) {
        if size > self.size {
            *self = Self { size, point };
        }
    }

    fn note_differences(&mut self, field: &[f64], grid: &Grid, axis: usize) {
        let (rows, columns) = grid.shape();
        let margins = [0, 1].map(|own| if own == axis && !grid.axes[own].periodic { REACH } else { 0 });
        let (mut wrapped, mut sizes) = (Vec::new(), vec![0.0; columns]);
        let row_at = |row: usize| &field[row % rows * columns..][..columns];
        for row in margins[1]..rows - margins[1] {
            let neighbours: [&[f64]; 7] = if axis == 0 {
                wrapped.clear();
                [&row_at(row)[columns - REACH..], row_at(row), &row_at(row)[..REACH]]
                    .iter()
                    .for_each(|part| wrapped.extend_from_slice(part));
                std::array::from_fn(|shift| &wrapped[shift..][..columns])
            } else {
                std::array::from_fn(|shift| row_at(row + rows + shift - REACH))
            };
            sizes.fill(0.0);
            for (values, weight) in neighbours.into_iter().zip(SIXTH_DIFFERENCE) {
                sizes.iter_mut().zip(values).for_each(|(size, value)| *size += weight / 64.0 * value);
            }
            (margins[0]..columns - margins[0])
                .for_each(|column| self.note(sizes[column].abs(), row * columns + column));
        }
    }

    fn note_layers(&mut self, field: &[f64], grid: &Grid, axis: usize, skips_corners: bool) {
        let ([along, across], strides) = ([axis, 1 - axis].map(|own| grid.axes[own]), [1, grid.shape().1]);
        let lines = if skips_corners && !across.periodic { 1..across.cells } else { 0..across.points() };
        for (line, end) in lines.flat_map(|line| [(line, 0), (line, 1)]).filter(|_| !along.periodic) {
            let points = [0, 1, 2]
                .map(|distance| line * strides[1 - axis] + along.inward(end, distance) * strides[axis]);
            let [first, second] = [0, 1].map(|cell| (field[points[cell]] - field[points[cell + 1]]).abs());
            if second < THIN_LAYER * first {
                self.note(LAYER_SHARE * first, points[0]);
            }
        }
    }
}
