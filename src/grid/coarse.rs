//! Chooses the coarse grid.

use super::{Axis, Grid};
use crate::Model;
use crate::formula::Expr;
use crate::model::{Geometry, Species};

/// The fine cells in a coarse one. Fewer would save little, and more would hold few solutions.
const RATIO: usize = 4;
const LEAST_RATIO: usize = 3;
/// A grid with fewer cells along an axis would hold hardly any solution.
const FEWEST_CELLS: usize = 40;
/// Backends work on lines in groups of this many, so all but the smallest coarse grids fill their last.
const GROUP: usize = 16;
const FEWEST_GROUPS: usize = 4;

impl Model {
    /// The same equations on a coarse `grid`.
    pub(crate) fn mirrored_on(&self, grid: Grid) -> Self {
        let mut model = self.clone();
        (model.grid, model.is_mirrored) = (grid, true);
        model
    }

    /// A grid with about a quarter of the cells along each axis, if one may take steps and the model's has enough.
    pub(crate) fn coarse_grid(&self) -> Option<Grid> {
        let is_plain =
            self.grid.geometry == Geometry::Cartesian && self.domain.is_none() && self.fields.is_empty();
        // A mirror image is wrong for a drift against a wall.
        let meets_wall = |own: &Species| {
            own.movement.iter().zip(self.grid.axes).any(|(own, axis)| {
                !axis.periodic && own.as_ref().is_some_and(|own| own.velocity != Expr::ZERO)
            })
        };
        if self.species.iter().any(meets_wall)
            || !(self.allows_coarse_grid && is_plain && self.grid.dimensions > 1)
        {
            return None;
        }
        let [x, y, z] = self.grid.axes.map(|axis| {
            let (mut cells, walls) = ((axis.cells / RATIO).max(FEWEST_CELLS), axis.points() - axis.cells);
            if cells >= FEWEST_GROUPS * GROUP {
                cells = cells.next_multiple_of(GROUP) - walls;
            }
            (axis.cells >= LEAST_RATIO * cells).then_some(Axis { cells, ..axis })
        });
        // Between walls it takes mirror images, as the transfers do. Those are wrong for a value on a wall.
        let order = match self.species.iter().any(Species::has_dirichlet_wall) {
            _ if self.grid.axes.iter().all(|axis| axis.periodic) => self.grid.order.max(4),
            true => 2,
            false => 4,
        };
        let z = if self.grid.dimensions > 2 { z? } else { Axis::ABSENT };
        Some(Grid { axes: [x?, y?, z], order, ..self.grid })
    }
}
