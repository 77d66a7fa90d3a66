//! What a boundary condition does to the point on the wall.

use ndarray::Array2;

use super::subject::Subject;
use super::{Table, confined};
use crate::formula::{Expr, Graph, Unary, Uses, Variable};
use crate::grid::Grid;
use crate::model::{Condition, Lines, Movement, SIDES, Species};
use crate::{Error, Result};

/// Formulas of t and of the place on the wall.
#[derive(Clone, Copy, Debug)]
pub struct Wall {
    /// A Dirichlet point holds `value`. Any other gains the rate `value + slope·u`.
    pub is_dirichlet: bool,
    pub value: Expr,
    pub slope: Expr,
    /// The operators of the later axes, applied to `value`.
    pub bend: Expr,
}

impl Wall {
    const CLOSED: Self = Self { is_dirichlet: false, value: Expr::ZERO, slope: Expr::ZERO, bend: Expr::ZERO };

    /// The low and high wall, unless the axis wraps or the species keeps still.
    pub(super) fn both(graph: &mut Graph, subject: Subject) -> Result<Option<[Self; 2]>> {
        let Subject { model, grid, species, axis, .. } = subject;
        let movement = model.species[species].movement[axis].as_ref();
        let Some(movement) = movement.filter(|_| !grid.axes[axis].periodic) else { return Ok(None) };
        let [low, high] = [0, 1].map(|end| {
            let wall = Self::new(graph, subject, movement, end);
            wall.check(graph, grid, movement, [axis, end]).map(|()| wall)
        });
        Ok(Some([low?, high?]))
    }

    fn new(graph: &mut Graph, subject: Subject, movement: &Movement, end: usize) -> Self {
        let Subject { model, grid, quadrature, species, axis, .. } = subject;
        let (along, condition) = (grid.axes[axis].whole(), movement.walls[end].linear_condition());
        let on_wall = |graph: &mut Graph, data| {
            graph.fix(data, Variable::Coordinate(axis), along.point(along.wall(end)))
        };
        let (is_dirichlet, data) = match (condition, &model.domain) {
            (Condition::Value(value), Some(_)) => {
                let value = on_wall(graph, value);
                let value = confined::tabulated(graph, model, &[value]);
                return Self {
                    is_dirichlet: true,
                    value: confined::masked(graph, model, &value)[0],
                    ..Self::CLOSED
                };
            }
            // What passes such a wall is a part of the domain's [`Exchange`](super::exchange::Exchange).
            (_, Some(_)) => return Self::CLOSED,
            (Condition::Value(value), None) => (true, value),
            (_, None) => {
                let outwards = graph.scale([-1.0, 1.0][end], movement.velocity);
                let transfer = condition
                    .data()
                    .map_or(Expr::ZERO, |data| graph.derivative(data, Variable::Species(species)));
                let diffusion =
                    upwind_diffusion(graph, [movement.diffusion, outwards, transfer], along.spacing());
                let flux = inflow(graph, condition, species, diffusion, outwards);
                (false, graph.scale((quadrature.thickness(end) * along.spacing()).recip(), flux))
            }
        };
        let data = on_wall(graph, data);
        let value = graph.fix(data, Variable::Species(species), 0.0);
        let later = model.species[species].movement.iter().enumerate().skip(axis + 1);
        let bend = later.filter_map(|(other, own)| Some((other, own.as_ref()?))).fold(
            Expr::ZERO,
            |sum, (other, own)| {
                let diffusion = match model.species[species].treatment.lines {
                    Lines::Local => diffusion_at(graph, &model.species[species], other, value),
                    _ => own.diffusion,
                };
                let term = transported(graph, [diffusion, own.velocity], other, value);
                graph.add(sum, term)
            },
        );
        Self {
            is_dirichlet,
            value,
            slope: graph.derivative(data, Variable::Species(species)),
            bend: on_wall(graph, bend),
        }
    }

    pub fn formulas(&self) -> [Expr; 3] {
        [self.value, self.slope, self.bend]
    }

    /// On each line, the speed at which the wall takes the species away, in cells. It is infinite on a
    /// Dirichlet wall. Where it is not known it is given as minus infinity, the worst that it could be,
    /// and so it is at a centre.
    pub(super) fn drain(&self, graph: &Graph, subject: Subject, end: usize) -> Table {
        let Subject { model, grid, quadrature, species, axis, .. } = subject;
        let Some(movement) = &model.species[species].movement[axis] else { return Table::uniform(0.0) };
        let (side, is_slope) =
            (&movement.walls[end], matches!(movement.walls[end].condition, Condition::Derivative(_)));
        if self.is_dirichlet {
            return Table::uniform(f64::INFINITY);
        } else if graph.uses(self.slope).any(Uses::TIME)
            || !side.is_linear && !is_slope
            || end == 0 && quadrature.has_centre()
        {
            return Table::uniform(f64::NEG_INFINITY);
        }
        let program = graph.program(&[self.slope, movement.velocity]);
        Table::new(Array2::from_shape_fn((grid.lines(axis), 1), |(line, _)| {
            let found =
                program.evaluate(grid.point(grid.number_on(axis, line, grid.axes[axis].wall(end)), 0.0));
            match [-1.0, 1.0][end] * found[1] / grid.axes[axis].spacing() {
                outwards if !side.is_linear => outwards,
                _ => -quadrature.thickness(end) * found[0],
            }
        }))
    }

    fn check(&self, graph: &Graph, grid: &Grid, movement: &Movement, [axis, end]: [usize; 2]) -> Result<()> {
        let program = graph.program(&[self.value, self.slope]);
        let is_bad =
            |&point: &usize| program.evaluate(grid.point(point, 0.0)).iter().any(|value| !value.is_finite());
        let fault = grid.wall_points(axis, end).find(is_bad).filter(|_| !grid.axes[axis].is_cut(end));
        let Some(point) = fault else { return Ok(()) };
        let message = format!(
            "the {} wall's condition is not finite at t = 0, {}",
            SIDES[axis][end],
            grid.describe(grid.position(point))
        );
        Err(Error::input(message).at(&movement.walls[end].place, ""))
    }
}

/// The flux that enters through a side that is not a Dirichlet one. `outwards` is the velocity along its normal.
pub(super) fn inflow(
    graph: &mut Graph,
    condition: Condition,
    species: usize,
    diffusion: Expr,
    outwards: Expr,
) -> Expr {
    let own = graph.variable(Variable::Species(species));
    match condition {
        Condition::Derivative(slope) => graph.expand("a*b - c*d", &[diffusion, slope, outwards, own]),
        Condition::Outflow => graph.expand("-max(a, 0)*b", &[outwards, own]),
        Condition::Flux(flux) => flux,
        Condition::Periodic | Condition::NoFlux | Condition::Value(_) => Expr::ZERO,
    }
}

/// Where a drift enters faster than diffusion crosses a cell, the first face is monotone and so diffuses more. A slope on
/// the wall must bring in as much more, or the drift would not feel it. A `transfer` that takes that much back keeps the
/// high order.
pub(super) fn upwind_diffusion(
    graph: &mut Graph,
    [diffusion, outwards, transfer]: [Expr; 3],
    spacing: f64,
) -> Expr {
    let spacing = graph.constant(spacing);
    match outwards {
        Expr::ZERO => diffusion,
        _ => graph.expand(
            "if(-b*d > a and a*c > 0.9*b, b*d/2/tanh(b*d/2/a), a)",
            &[diffusion, outwards, transfer, spacing],
        ),
    }
}

/// The diffusion along `axis` where a species has `value`, or zero if that does not settle it.
fn diffusion_at(graph: &mut Graph, Species { equation, .. }: &Species, axis: usize, value: Expr) -> Expr {
    let diffusion = graph.div(equation.diffusion[axis], equation.capacity);
    let there = graph.substitute(&[diffusion], |expr| (expr == equation.own).then_some(value))[0];
    if graph.uses(there).any(Uses::SPECIES) { Expr::ZERO } else { there }
}

/// `(D g' - v g)'` along `axis`, or zero at a cusp.
fn transported(graph: &mut Graph, [diffusion, velocity]: [Expr; 2], axis: usize, value: Expr) -> Expr {
    let coordinate = Variable::Coordinate(axis);
    let slope = graph.derivative(value, coordinate);
    let (diffused, carried) = (graph.mul(diffusion, slope), graph.mul(velocity, value));
    let flux = graph.sub(diffused, carried);
    let divergence = graph.derivative(flux, coordinate);
    graph.unary(Unary::FiniteOrZero, divergence)
}
