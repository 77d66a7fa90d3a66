//! Coefficients as they are at the start, which is all that can be known of them before a run.

use crate::Model;
use crate::formula::{Expr, Graph, Node, Unary, Variable};

/// The diffusion and the velocity of `species` along `axis` at t = 0, if each species had its mean everywhere.
pub fn transport(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> [Expr; 2] {
    let (equation, treatment) = (&model.species[species].equation, &model.species[species].treatment);
    // Higher derivatives outweigh both on the grid's scale.
    if treatment.symbol.order(species, axis) > Some(2) {
        return [Expr::ONE, Expr::ZERO];
    }
    let diffusion = match treatment.has_general_diffusion {
        true => treatment.symbol.along(species, axis, 2),
        false => equation.diffusion[axis],
    };
    let against = graph.derivative(equation.flux[axis], Variable::Species(species));
    [diffusion, graph.sub(equation.velocity[axis], against)].map(|formula| {
        let frozen = graph.replace(formula, |graph, expr| match graph[expr] {
            Node::Variable(Variable::Time | Variable::Applied(..)) => Some(Expr::ZERO),
            Node::Variable(Variable::Species(own)) => {
                // A start that cannot be read is refused later.
                let total = model.integral(model.start(own).unwrap_or_default().into_iter());
                Some(graph.constant(total / model.volume()))
            }
            _ => None,
        });
        if frozen == formula { frozen } else { graph.unary(Unary::FiniteOrZero, frozen) }
    })
}
