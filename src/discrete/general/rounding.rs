//! How large the terms are that a species takes from others. Where they cancel, its rate is their rounding.

use crate::Model;
use crate::formula::{Expr, Graph, Node, Operator, Variable};

/// The size that other species' derivatives and all integrals would bring to the rate if nothing in them cancelled,
/// and the rate at which the species damps its own shortest wave. A constraint counts their values too.
pub fn cancelling(graph: &mut Graph, model: &Model, species: usize) -> [Expr; 2] {
    let (own, mut sums) = (&model.species[species], [Expr::ZERO; 2]);
    for (other, orders) in
        own.treatment.symbol.derivatives().filter(|(_, orders)| *orders != [0; 3] || own.is_constraint())
    {
        let axes: Vec<usize> = (0..orders.len()).flat_map(|axis| vec![axis; orders[axis].into()]).collect();
        let wavenumbers = axes.iter().map(|&axis| 2.0 / model.grid.axes[axis].spacing());
        let coefficient = graph.scale(wavenumbers.product(), own.treatment.symbol.mixed(other, &axes));
        let value = if other == species { Expr::ONE } else { model.species[other].equation.own };
        let sum = &mut sums[usize::from(other == species)];
        *sum = graph.expand("a + abs(b*c)", &[*sum, coefficient, value]);
    }
    for expr in graph.reachable(&[own.equation.rest]) {
        if let Node::Variable(
            variable @ Variable::Applied(total @ (Operator::Integral | Operator::Mean), operand),
        ) = graph[expr]
        {
            let size = graph.expand("abs(a)", &[operand]);
            let [size, coefficient] =
                [graph.apply(total, size), graph.finite_derivative(own.equation.rest, variable)];
            sums[0] = graph.expand("a + abs(b)*c", &[sums[0], coefficient, size]);
        }
    }
    if sums[0] == Expr::ZERO {
        return [Expr::ZERO; 2];
    }
    sums.map(|sum| graph.div(sum, own.equation.capacity))
}
