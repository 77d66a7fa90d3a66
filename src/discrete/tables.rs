//! Formulas that never change as tables along an axis, and the way back.

use ndarray::parallel::prelude::*;
use ndarray::{Array2, Axis};

use super::Table;
use crate::Model;
use crate::formula::{Expr, Graph, Point, Uses};
use crate::grid::Grid;
use crate::model::BAND;

/// It is zero outside a domain, unless it is a constant.
pub fn table_of(graph: &Graph, model: &Model, formula: Expr, axis: usize) -> Table {
    let (grid, uses, program) = (&model.grid, graph.uses(formula), graph.program(&[formula]));
    if model.domain.is_some() && uses.any(Uses::SPACE) {
        let values = model.sample_program(&program, 0.0);
        return Table::of_points(grid, axis, |point| values[point]);
    }
    let (along, stride) = (grid.axes[axis], grid.stride(axis));
    let lines = if uses.any(Uses::across(axis)) { grid.lines(axis) } else { 1 };
    let mut values = Array2::zeros((lines, if uses.any(Uses::AXIS[axis]) { along.points() } else { 1 }));
    values.axis_chunks_iter_mut(Axis(0), BAND).into_par_iter().enumerate().for_each(|(band, values)| {
        let starts: [Point; BAND] =
            std::array::from_fn(|line| grid.point(grid.number_on(axis, band * BAND + line, 0), 0.0));
        program.fill(values, axis, |line, index| {
            let mut point = starts[line];
            (point.position[axis], point.number) = (along.point(index), point.number + index * stride);
            point
        });
    });
    Table::new(values)
}

/// A formula with the values of a `table`.
pub fn field_of(graph: &mut Graph, grid: &Grid, axis: usize, table: &Table) -> Expr {
    if !graph.holding.team.any(table.varies_across()) {
        let values = (0..grid.axes[axis].points()).map(|index| table.at(0, index));
        return graph.field_along(values.collect(), Some([axis, grid.stride(axis)]));
    }
    let mut values = Array2::zeros(grid.shape());
    values.outer_iter_mut().into_par_iter().enumerate().for_each(|(row, mut values)| {
        let [_, y, z] = grid.indices(row * values.len());
        for (x, value) in values.iter_mut().enumerate() {
            *value = table.at(grid.line_through(axis, [x, y, z]), [x, y, z][axis]);
        }
    });
    graph.field(values.into_raw_vec_and_offset().0)
}
