//! Pairs of species whose coupling makes short waves oscillate.

use super::sides::conditions::{condition, ends, refusal};
use crate::formula::{Expr, Graph, Operator};
use crate::model::Condition;
use crate::{Model, Result};

/// Two species that drive each other along an axis.
#[derive(Clone, Copy)]
struct Pair {
    species: [usize; 2],
    axis: usize,
    /// Of the derivatives by which they do.
    orders: [u8; 2],
    /// The highest even derivative that each has of itself.
    damping: [u8; 2],
}

impl Pair {
    /// About that of the shortest wave.
    fn wavenumber(&self, model: &Model) -> f64 {
        2.0 / model.grid.axes[self.axis].spacing()
    }

    /// It is negative where the two do not oscillate.
    fn squared_speed(&self, graph: &mut Graph, model: &Model) -> Expr {
        let product = coupling(graph, model, self.species, self.axis, self.orders);
        graph.scale(
            (-self.wavenumber(model).powi(2)).powi(i32::from(self.orders[0] + self.orders[1]) / 2 - 1),
            product,
        )
    }

    /// Whether the shortest wave may turn faster than it is damped.
    fn may_ring(&self, graph: &mut Graph, model: &Model) -> bool {
        let (square, Self { species, axis, orders, damping }) = (self.squared_speed(graph, model), *self);
        let [own, other] = [0, 1].map(|which| match damping[which] {
            0 => Some(0.0),
            order => {
                let coefficient =
                    model.species[species[which]].treatment.symbol.along(species[which], axis, order);
                Some(graph.value(coefficient)?.abs() * self.wavenumber(model).powi(i32::from(order) - 1))
            }
        });
        let [coupling, both] = [orders, damping].map(|[a, b]| a + b);
        match graph.value(square).zip(own.zip(other)) {
            Some((square, (own, other))) => square > own.midpoint(other).powi(2),
            None => coupling > both || coupling == both && damping.contains(&0),
        }
    }
}

fn pairs(model: &Model) -> impl Iterator<Item = Pair> {
    let count = model.species.len();
    ndarray::indices((count, count, model.grid.dimensions)).into_iter().filter_map(|(own, other, axis)| {
        let order = |to: usize, from: usize| model.species[to].treatment.symbol.order(from, axis);
        let orders = [order(own, other)?, order(other, own)?];
        let damping = [own, other].map(|species| order(species, species).unwrap_or(0) / 2 * 2);
        let is_even = orders != [0, 0] && (orders[0] + orders[1]) % 2 == 0;
        (own != other && is_even && [own, other].iter().all(|&own| !model.species[own].is_constraint()))
            .then_some(Pair { species: [own, other], axis, orders, damping })
    })
}

/// How fast the shortest waves run along `axis` that `species` makes with others: those of first derivatives alone, and
/// those of higher ones.
pub fn speeds(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> [Expr; 2] {
    let mut squares = [Expr::ZERO; 2];
    for pair in pairs(model).filter(|pair| (pair.species[0], pair.axis) == (species, axis)) {
        if pair.orders == [1, 1] || pair.may_ring(graph, model) {
            let (square, sum) =
                (pair.squared_speed(graph, model), &mut squares[usize::from(pair.orders != [1, 1])]);
            *sum = graph.expand("a + max(b, 0)", &[*sum, square]);
        }
    }
    squares.map(|square| graph.expand("sqrt(a)", &[square]))
}

/// The slopes of the species that make first-order waves of `speed` with this one, in its own units.
pub fn slope(graph: &mut Graph, model: &Model, species: usize, axis: usize, speed: Expr) -> Expr {
    let partners =
        pairs(model).filter(|pair| (pair.species[0], pair.axis, pair.orders) == (species, axis, [1, 1]));
    let drive = partners.fold(Expr::ZERO, |sum, Pair { species: [_, other], .. }| {
        let slope = graph.apply(Operator::Derivative(axis), model.species[other].equation.own);
        let coefficient = model.species[species].treatment.symbol.along(other, axis, 1);
        graph.expand("a + abs(b*c)", &[sum, coefficient, slope])
    });
    graph.expand("if(b, a/b, 0)", &[drive, speed])
}

/// Whether waves of higher derivatives meet a wall of `axis` with too little damping for one-sided rows of full order.
/// Those have complex eigenvalues, which diffusion does not mind, but which make a wave grow.
pub fn ring_at_walls(graph: &mut Graph, model: &Model, axis: usize) -> bool {
    let mut along = pairs(model).filter(|pair| pair.axis == axis && pair.orders != [1, 1]);
    !model.grid.axes[axis].periodic && along.any(|pair| pair.may_ring(graph, model))
}

/// A wave of first order takes one condition on each wall. Closing both fluxes, or neither, lets it grow there.
pub fn check_sides(model: &Model) -> Result<()> {
    for Pair { species, axis, .. } in
        pairs(model).filter(|pair| (pair.orders, pair.damping) == ([1, 1], [0, 0]))
    {
        let both = species.map(|species| &model.species[species]);
        let is_value = |condition| matches!(condition, Some(Condition::Value(_)));
        let walls = ends(model, axis)
            .filter(|&end| both.iter().filter(|own| is_value(condition(own, [axis, end]))).count() != 1);
        let mut sides =
            walls.filter_map(|end| Some(&both[0].movement[axis].as_ref()?.walls[end])).chain(&both[0].edge);
        if let Some(side) = sides.next() {
            let fault = format!(
                "with `{}` it makes a wave of first order, which takes one condition on each wall of a box",
                both[1].name
            );
            return Err(refusal(
                both[0],
                side,
                [&fault, "give one of the two a { value = F } there, and the other \"no-flux\""],
            ));
        }
    }
    Ok(())
}

/// The product of the coefficients of `orders` by which two species drive each other, in the units of the first.
pub fn coupling(graph: &mut Graph, model: &Model, pair: [usize; 2], axis: usize, orders: [u8; 2]) -> Expr {
    let [own, other] = pair.map(|species| &model.species[species]);
    let [forth, back] = [
        own.treatment.symbol.along(pair[1], axis, orders[0]),
        other.treatment.symbol.along(pair[0], axis, orders[1]),
    ];
    graph.expand("a*b*c/d", &[forth, back, own.equation.capacity, other.equation.capacity])
}
