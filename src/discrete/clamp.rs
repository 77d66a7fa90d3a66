//! Keeps a coefficient from seeing a species below zero.

use crate::formula::{Expr, Graph, Node, Variable};

/// `root`, with each `non_negative` species counted as zero below zero, wherever `is_needed` of a formula and it.
/// A derivative of the species itself is left alone, so diffusion still fills an undershoot.
pub fn clamped(
    graph: &mut Graph,
    root: Expr,
    non_negative: &[usize],
    is_needed: fn(&mut Graph, Expr, Variable) -> bool,
) -> Expr {
    let clamp = |graph: &mut Graph, formula: Expr| {
        graph.replace(formula, |graph, expr| {
            let Node::Variable(own @ Variable::Species(species)) = graph[expr] else { return None };
            (non_negative.contains(&species) && is_needed(graph, formula, own))
                .then(|| graph.expand("max(a, 0)", &[expr]))
        })
    };
    graph.throughout(root, &|_, operand| !matches!(operand, Node::Variable(Variable::Species(_))), &clamp)
}

pub fn is_nonlinear(graph: &mut Graph, formula: Expr, variable: Variable) -> bool {
    let slope = graph.derivative(formula, variable);
    graph.derivative(slope, variable) != Expr::ZERO
}
