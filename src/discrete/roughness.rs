//! Measures how much of a field is in waves too short for the grid.

use crate::grid::Grid;

/// The sixth difference over 64, which leaves the shortest wave as it is. Of a wave six cells long it leaves 1.6%.
const SIXTH_DIFFERENCE: [f64; 7] =
    [1.0 / 64.0, -6.0 / 64.0, 15.0 / 64.0, -20.0 / 64.0, 15.0 / 64.0, -6.0 / 64.0, 1.0 / 64.0];
const REACH: usize = SIXTH_DIFFERENCE.len() / 2;
/// A layer thinner than a cell shows only in the wall's own point, which has the least weight.
const WALL_GAIN: f64 = 4.0;

/// The largest sixth difference along one axis.
#[derive(Clone, Copy, Debug, Default)]
pub struct Roughness {
    pub size: f64,
    pub position: [f64; 2],
}

impl Roughness {
    /// It is zero on an axis of too few points to tell.
    pub fn of(field: &[f64], grid: &Grid, axis: usize) -> Self {
        let (along, (rows, columns)) = (grid.axes[axis], grid.shape());
        let mut worst = Self::default();
        if along.points() <= 2 * REACH {
            return worst;
        }
        let (mut padded, mut sizes) = (Vec::new(), vec![0.0; columns]);
        let row_at = |row: usize| &field[row % rows * columns..][..columns];
        for row in 0..rows {
            // Rows and columns wrap around; `weight` discards the differences that do so between walls.
            let neighbours: [&[f64]; 7] = if axis == 0 {
                padded.clear();
                padded.extend(
                    [&row_at(row)[columns - REACH..], row_at(row), &row_at(row)[..REACH]]
                        .into_iter()
                        .flatten(),
                );
                std::array::from_fn(|shift| &padded[shift..][..columns])
            } else {
                std::array::from_fn(|shift| row_at(row + rows + shift - REACH))
            };
            for (column, size) in sizes.iter_mut().enumerate() {
                *size = neighbours
                    .iter()
                    .zip(SIXTH_DIFFERENCE)
                    .map(|(values, weight)| weight * values[column])
                    .sum::<f64>()
                    .abs();
            }
            for (column, size) in sizes.iter().enumerate() {
                if WALL_GAIN * size > worst.size {
                    worst.note(grid, axis, [column, row], *size);
                }
            }
        }
        worst
    }

    fn note(&mut self, grid: &Grid, axis: usize, mut point: [usize; 2], size: f64) {
        let from_wall = |axis: usize| match grid.axes[axis] {
            along if along.periodic => usize::MAX,
            along => point[axis].min(along.cells - point[axis]),
        };
        // Where two walls disagree, their corner is singular on any grid, and harms only its neighbours.
        let is_by_wall = from_wall(axis) == REACH;
        let size = if is_by_wall { WALL_GAIN * size } else { size };
        if size <= self.size
            || from_wall(axis) < REACH
            || from_wall(axis) <= REACH + 1 && from_wall(1 - axis) <= REACH
        {
            return;
        }
        if is_by_wall {
            point[axis] = grid.axes[axis].wall(usize::from(point[axis] > REACH));
        }
        *self = Self { size, position: [0, 1].map(|axis| grid.axes[axis].point(point[axis])) };
    }
}
