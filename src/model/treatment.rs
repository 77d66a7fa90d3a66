//! Decides from the equations' symbols which terms the line solves can take as they are, and who needs sides.

use super::equation::Equation;
use crate::formula::{AXES, Expr, Graph, Symbol};

#[derive(Clone, Debug, Default)]
pub struct Treatment {
    /// Of the species' whole rate. It is left empty in a model whose equations are all plain.
    pub symbol: Symbol,
    /// Whether the line solves take only a bound on its diffusion, which is measured as the run goes.
    pub is_bounded: bool,
    /// The axes along which it obeys its sides.
    pub feels: [bool; AXES.len()],
}

pub fn treatments(graph: &mut Graph, equations: &[Equation]) -> Vec<Treatment> {
    let is_plain = equations.iter().all(|equation| equation.is_plain(graph));
    let symbol = |equation: &Equation| {
        let rate = if is_plain { Expr::ZERO } else { equation.rate(graph) };
        Symbol::new(graph, rate)
    };
    let symbols: Vec<Symbol> = equations.iter().map(symbol).collect();
    let treatment = |(species, equation): (usize, &Equation)| {
        let is_differentiated = |by: usize, axis: usize| {
            symbols[by].derivatives().any(|(own, orders)| own == species && orders[axis] > 0)
        };
        // In a wave written as two species, the one that is differentiated holds the boundary condition.
        let leads = |by: usize, axis: usize| by == species || symbols[by].order(by, axis) < Some(2);
        let feels = std::array::from_fn(|axis| {
            [equation.diffusion, equation.velocity, equation.flux].iter().any(|own| own[axis] != Expr::ZERO)
                || (0..equations.len()).any(|by| is_differentiated(by, axis) && leads(by, axis))
        });
        let is_bounded =
            !is_plain && feels.contains(&true) && needs_bound(graph, equation, species, &symbols);
        Treatment { symbol: symbols[species].clone(), is_bounded, feels }
    };
    equations.iter().enumerate().map(treatment).collect()
}

fn needs_bound(graph: &mut Graph, equation: &Equation, species: usize, symbols: &[Symbol]) -> bool {
    let transport = graph.divergence(&equation.flux);
    let others = graph.add(transport, equation.rest);
    let others = Symbol::new(graph, others);
    let crosses = |from: usize, to: usize, axis| symbols[to].along(from, axis, 2) != Expr::ZERO;
    equation.capacity != Expr::ONE
        || (0..AXES.len()).any(|axis| {
            !graph.uses(equation.diffusion[axis]).is_static()
                || [2, 4].iter().any(|&order| others.along(species, axis, order) != Expr::ZERO)
                || (0..symbols.len()).any(|other| {
                    other != species && crosses(other, species, axis) && crosses(species, other, axis)
                })
        })
}
