//! What a boundary condition does to the point on the wall.

use super::inflow::Subject;
use crate::Model;
use crate::discrete::confined;
use crate::formula::{Expr, Graph, Operator, Unary, Uses, Variable};
use crate::model::{Condition, Lines, Movement, Species};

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
    pub(in crate::discrete) fn both(
        graph: &mut Graph,
        model: &Model,
        species: usize,
        axis: usize,
    ) -> Option<[Self; 2]> {
        let movement =
            model.species[species].movement[axis].as_ref().filter(|_| !model.grid.axes[axis].periodic)?;
        Some([0, 1].map(|end| Self::new(graph, Subject { model, species }, movement, [axis, end])))
    }

    fn new(graph: &mut Graph, subject: Subject, movement: &Movement, wall @ [axis, end]: [usize; 2]) -> Self {
        let Subject { model: model @ Model { grid, .. }, species } = subject;
        let (along, condition) = (grid.axes[axis].whole(), movement.walls[end].linear_condition());
        let on_wall = |graph: &mut Graph, data| {
            graph.fix(data, Variable::Coordinate(axis), along.point(along.wall(end)))
        };
        let (is_dirichlet, data) = match (condition, &model.domain) {
            (Condition::Value(value), Some(_)) => {
                let value = on_wall(graph, value);
                let parts =
                    [confined::activity(graph, model), confined::tabulated(graph, model, &[value])[0]];
                return Self {
                    is_dirichlet: true,
                    value: graph.expand("if(a, b, 0)", &parts),
                    ..Self::CLOSED
                };
            }
            // What passes such a wall is a part of the domain's [`Exchange`](super::exchange::Exchange).
            (_, Some(_)) => return Self::CLOSED,
            (Condition::Value(value), None) => (true, value),
            (_, None) => {
                let own = subject.own().equation.own;
                let slope = graph.apply(Operator::Derivative(axis), own);
                let flux = graph.expand("a*b - c*d", &[movement.diffusion, slope, movement.velocity, own]);
                let inflow = subject.through_wall(graph, condition, flux, wall);
                (
                    false,
                    graph.scale((model.quadratures()[axis].thickness(end) * along.spacing()).recip(), inflow),
                )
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
