//! Turns a model's formulas into operations.

use super::builder::Value;
use super::elementary;
use super::lookup::Lookups;
use crate::formula::{Binary, Node, Program, Unary, Uses};

/// The outputs of `program`. `leaf` gives the value of each use of a constant or a variable.
pub fn import<'a>(
    program: &Program,
    lookups: &Lookups,
    leaf: &mut dyn FnMut(Node) -> Value<'a>,
) -> Vec<Value<'a>> {
    let mut divisions = vec![0; program.nodes.len()];
    for (node, uses) in program.nodes.iter().zip(&program.uses) {
        if let (Node::Binary(Binary::Div, _, divisor), true) = (node, uses.any(Uses::SPECIES)) {
            divisions[divisor.index()] += 1;
        }
    }
    // Divisions are slow, so those by one divisor share its reciprocal. But a whole quotient must stay whole for `floor`.
    let may_share = !program.nodes.iter().any(|node| matches!(node, Node::Unary(Unary::Floor, _)));
    let mut values: Vec<Option<Value>> = Vec::with_capacity(program.nodes.len());
    for (&node, uses) in program.nodes.iter().zip(&program.uses) {
        let mut of = |index: usize| values[index].unwrap_or_else(|| leaf(program.nodes[index]));
        let value = match node {
            Node::Constant(_) | Node::Variable(_) => None,
            Node::Unary(op, a) => Some(elementary::unary(op, of(a.index()))),
            Node::Binary(Binary::Div, a, b)
                if may_share && divisions[b.index()] > 1 && uses.any(Uses::SPECIES) =>
            {
                Some(of(a.index()) * (1.0 / of(b.index())))
            }
            Node::Binary(op, a, b) => Some(elementary::binary(op, of(a.index()), of(b.index()))),
            Node::Lookup(own, a) => Some(lookups.value(own, of(a.index()))),
            Node::Select(condition, yes, no) => {
                Some(of(condition.index()).equals(0.0).select(of(no.index()), of(yes.index())))
            }
        };
        values.push(value);
    }
    program
        .outputs
        .iter()
        .map(|own| values[own.index()].unwrap_or_else(|| leaf(program.nodes[own.index()])))
        .collect()
}
