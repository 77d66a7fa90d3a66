//! What first derivatives need where diffusion is too weak to damp them: the form that gives a shock its speed,
//! and dissipation.

use super::bounds::coupling;
use super::calculus::Calculus;
use super::taps::{Kind, Line};
use crate::Model;
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Term, Uses, Variable};

/// A face takes half of the upwind flux where the ripple is this many times the difference across it.
const SHOCK_RIPPLE: f64 = 2.0;
/// In cells.
const WALL_ZONE: f64 = 10.5;
const MOST_DEGREE: usize = 8;

fn terms(graph: &mut Graph, root: Expr) -> Vec<Term> {
    graph.terms(root, |uses| uses.any(Uses::OPERATOR), |uses| !uses.any(Uses::OPERATOR))
}

/// `rest`, with each term `p(u)·dx(u)` whose `p` is a polynomial written as the derivative of a flux.
pub fn conservative(graph: &mut Graph, rest: Expr, species: usize) -> Expr {
    let (own, mut sum) = (graph.variable(Variable::Species(species)), Expr::ZERO);
    for term in terms(graph, rest) {
        let flux = match graph.application(term.core) {
            Some((operator @ Operator::Derivative(_), operand)) if operand == own => {
                antiderivative(graph, term.factor, species).map(|flux| graph.apply(operator, flux))
            }
            _ => None,
        };
        let Term { factor, core } = flux.map_or(term, |core| Term { factor: Expr::ONE, core });
        graph.accumulate(&mut sum, factor, core);
    }
    sum
}

fn antiderivative(graph: &mut Graph, mut formula: Expr, species: usize) -> Option<Expr> {
    let own = graph.variable(Variable::Species(species));
    let (mut sum, mut power) = (Expr::ZERO, Expr::ONE);
    if !graph.is_polynomial(formula) {
        return None;
    }
    for degree in 1..=MOST_DEGREE + 1 {
        let at_zero = graph.fix(formula, Variable::Species(species), 0.0);
        let raised = graph.mul(power, own);
        power = graph.scale((degree as f64).recip(), raised);
        graph.value(at_zero)?;
        graph.accumulate(&mut sum, at_zero, power);
        formula = graph.derivative(formula, Variable::Species(species));
        if formula == Expr::ZERO {
            return Some(sum);
        }
    }
    None
}

/// Along each axis, the coefficient of the species' first derivative in the terms of `rate` that have no higher one.
pub fn speeds(graph: &mut Graph, rate: Expr, species: usize) -> [Expr; AXES.len()] {
    let mut sums = [Expr::ZERO; AXES.len()];
    for term in terms(graph, rate) {
        let whole = graph.whole(term);
        let symbol = Symbol::new(graph, whole);
        if symbol.derivatives().all(|(own, orders)| own != species || orders.iter().sum::<u8>() < 2) {
            for (axis, sum) in sums.iter_mut().enumerate() {
                *sum = graph.add(*sum, symbol.along(species, axis, 1));
            }
        }
    }
    sums
}

/// How fast the shortest waves run along `axis` that `species` makes with others. Those of higher derivatives need no
/// damping but by a wall, where one-sided rows would make them grow.
pub fn wave_speed(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> Expr {
    let (along, mut sum) = (model.grid.axes[axis], Expr::ZERO);
    let limits = [WALL_ZONE, along.cells as f64 - WALL_ZONE].map(|cells| graph.constant(along.at(cells)));
    let coordinate = graph.variable(Variable::Coordinate(axis));
    let by_wall = match along.periodic || model.domain.is_some() || model.grid.order == 2 {
        true => Expr::ZERO,
        false => graph.expand("a < b || a > c", &[coordinate, limits[0], limits[1]]),
    };
    for other in (0..model.species.len()).filter(|&other| other != species) {
        let orders = [[species, other], [other, species]]
            .map(|[to, from]| model.species[to].treatment.symbol.order(from, axis));
        let [Some(forth), Some(back)] = orders else { continue };
        if forth + back > 0 && (forth + back) % 2 == 0 {
            let product = coupling(graph, model, [species, other], axis, [forth, back]);
            let square = graph
                .scale((-4.0 / along.spacing().powi(2)).powi(i32::from((forth + back) / 2) - 1), product);
            let share = if [forth, back] == [1, 1] { Expr::ONE } else { by_wall };
            sum = graph.expand("a + b*max(c, 0)", &[sum, share, square]);
        }
    }
    graph.expand("sqrt(a)", &[sum])
}

impl Calculus<'_> {
    /// The rate that damps what `speed` would make oscillate, beyond a cell Péclet number of 2. It is that of a linear
    /// drift, plus the upwind flux at a shock. A domain has the upwind flux alone.
    pub fn dissipation(
        &mut self,
        line: Line,
        has_value: bool,
        own: Expr,
        [speed, diffusion]: [Expr; 2],
    ) -> Expr {
        let (axis, unit) = (line.axis, self.graph.constant(2.0 / self.spacing(line.axis)));
        let excess = self.graph.expand("max(a - b*c, 0)", &[speed, unit, diffusion]);
        let mut excess = self.at_points(excess);
        if !self.graph.uses(excess).is_uniform() {
            let next = self.tap(Kind::Shift(1), axis, excess);
            excess = self.graph.expand("max(a, b)", &[excess, next]);
        }
        let (next, mut share, mut sum) = (self.tap(Kind::Shift(1), axis, own), Expr::ONE, Expr::ZERO);
        let step = self.graph.sub(next, own);
        if self.model.domain.is_none() {
            let [ripple, nearest] = [Kind::Ripple, Kind::NearestRipple].map(|kind| self.tap(kind, axis, own));
            let limit = self.graph.constant(SHOCK_RIPPLE);
            share = self.graph.expand("if(b, 1/(1 + (c*a/b)^4), 0)", &[step, nearest, limit]);
            let strength = self.graph.scale(2.0 / 4_f64.powi(self.taps.ripple_power() as i32), excess);
            let damped = self.graph.mul(strength, ripple);
            let damped = self.through_faces(line, has_value, damped);
            sum = self.taps.stencil(self.graph, Kind::DivOfRipple, line, damped);
        }
        let upwind = self.graph.expand("a*b*c/2", &[excess, share, step]);
        let upwind = self.through_faces(line, has_value, upwind);
        let upwind = self.taps.stencil(self.graph, Kind::Div, line, upwind);
        let sum = self.graph.add(sum, upwind);
        self.per_volume(line, has_value, sum)
    }
}
