//! What a boundary condition does to the point on the wall.

use ndarray::Array2;

use super::Table;
use crate::formula::{Expr, Graph, Point, Unary, Uses, Variable};
use crate::grid::{Grid, Quadrature};
use crate::model::{Condition, Movement, SIDES, Species};
use crate::{Error, Result};

/// Formulas of t and of the coordinate along the wall.
#[derive(Clone, Copy, Debug)]
pub struct Wall {
    /// A Dirichlet point holds `value`. Any other gains the rate `value + slope·u`.
    pub is_dirichlet: bool,
    pub value: Expr,
    pub slope: Expr,
    /// On an x wall, the y operator applied to `value`.
    pub bend: Expr,
}

impl Wall {
    /// The low and high wall of `species` along `axis`, unless it wraps or the species keeps still.
    pub(super) fn both(
        graph: &mut Graph,
        grid: &Grid,
        quadrature: Quadrature,
        species: (usize, &Species),
        axis: usize,
    ) -> Result<Option<[Self; 2]>> {
        let (index, species) = species;
        let Some(movement) = species.movement[axis].as_ref().filter(|_| !grid.axes[axis].periodic) else {
            return Ok(None);
        };
        let [low, high] = [0, 1].map(|end| {
            let (is_dirichlet, data) = match movement.walls[end].condition {
                Condition::Value(value) => (true, value),
                _ => {
                    let flux = inflow(graph, movement, index, end);
                    (false, graph.scale((quadrature.weight(0) * grid.axes[axis].spacing()).recip(), flux))
                }
            };
            let data =
                graph.fix(data, Variable::Coordinate(axis), grid.axes[axis].point(grid.axes[axis].wall(end)));
            let value = graph.fix(data, Variable::Species(index), 0.0);
            let slope = graph.derivative(data, Variable::Species(index));
            let bend = species.movement[1].as_ref().filter(|_| axis == 0).map_or(Expr::ZERO, |along| {
                let bend = along_y(graph, along, value);
                graph.fix(bend, Variable::Coordinate(0), grid.axes[0].point(grid.axes[0].wall(end)))
            });
            let wall = Self { is_dirichlet, value, slope, bend };
            wall.check(graph, grid, movement, [axis, end]).map(|()| wall)
        });
        Ok(Some([low?, high?]))
    }

    pub fn formulas(&self) -> [Expr; 3] {
        [self.value, self.slope, self.bend]
    }

    /// On each line, the speed at which the wall takes the species away, in cells. It is infinite on a
    /// Dirichlet wall. If it changes in time it is given as minus infinity, the worst that it could be.
    pub(super) fn drain(&self, graph: &Graph, grid: &Grid, quadrature: Quadrature, axis: usize) -> Table {
        if self.is_dirichlet {
            return Table::uniform(f64::INFINITY);
        } else if graph.uses(self.slope).any(Uses::TIME) {
            return Table::uniform(f64::NEG_INFINITY);
        }
        let slope = graph.program(&[self.slope]);
        Table::new(Array2::from_shape_fn((grid.lines(axis), 1), |(line, _)| {
            -quadrature.weight(0)
                * slope.evaluate(Point { position: grid.position_on(axis, line, 0.0), ..Point::default() })[0]
        }))
    }

    fn check(&self, graph: &Graph, grid: &Grid, movement: &Movement, [axis, end]: [usize; 2]) -> Result<()> {
        let program = graph.program(&[self.value, self.slope]);
        let mut positions = (0..grid.axes[1 - axis].points()).map(|index| {
            let mut indices = [grid.axes[axis].wall(end), index];
            indices.rotate_left(axis);
            [grid.axes[0].point(indices[0]), grid.axes[1].point(indices[1])]
        });
        let is_bad = |&position: &[f64; 2]| {
            program.evaluate(Point { position, ..Point::default() }).iter().any(|value| !value.is_finite())
        };
        let Some(position) = positions.find(is_bad) else { return Ok(()) };
        let wall = &movement.walls[end];
        let message = format!(
            "the {} wall's condition is not finite at t = 0, {}",
            SIDES[axis][end],
            grid.describe(position)
        );
        Err(Error::input(message).at(&wall.place, ""))
    }
}

/// The flux that enters through a wall that is not a Dirichlet one.
fn inflow(graph: &mut Graph, movement: &Movement, species: usize, end: usize) -> Expr {
    let (own, outwards) =
        (graph.variable(Variable::Species(species)), graph.scale([-1.0, 1.0][end], movement.velocity));
    match movement.walls[end].condition {
        Condition::Derivative(slope) => {
            graph.expand("a*b - c*d", &[movement.diffusion, slope, outwards, own])
        }
        Condition::Outflow => graph.expand("-max(a, 0)*b", &[outwards, own]),
        _ => Expr::ZERO,
    }
}

/// `(D g_y - v g)_y`, or zero at a cusp.
fn along_y(graph: &mut Graph, movement: &Movement, value: Expr) -> Expr {
    let y = Variable::Coordinate(1);
    let slope = graph.derivative(value, y);
    let (diffused, carried) = (graph.mul(movement.diffusion, slope), graph.mul(movement.velocity, value));
    let flux = graph.sub(diffused, carried);
    let divergence = graph.derivative(flux, y);
    graph.unary(Unary::FiniteOrZero, divergence)
}
