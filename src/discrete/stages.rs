//! Reads a rate that is linear, with coefficients that never change, off the graph. Backends fuse it with their solves.

use super::calculus::{Calculus, Tap};
use super::tables::table_of;
use super::{Row, Stencil, Table};
use crate::formula::{Expr, Node, Variable};

pub const MOST_STAGES: usize = 5;
/// In all stages together.
pub const MOST_STAGE_TERMS: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Species,
    /// An earlier one.
    Stage(usize),
}

/// `coefficient · stencil(input)` at each place.
#[derive(Clone, Debug)]
pub struct Term {
    pub coefficient: Table,
    pub stencil: Stencil,
    pub input: Input,
}

/// A sum of terms.
pub type Stage = Vec<Term>;

/// Adds the stages of `rate`, a formula of one species and its taps along `axis`. The last is the rate itself.
pub fn add_stages(stages: &mut Vec<Stage>, calculus: &mut Calculus, rate: Expr, axis: usize) {
    let (along, mut terms, mut is_uniform) = (calculus.model.grid.axes[axis], Vec::new(), true);
    for leaf in calculus.graph.reachable(&[rate]) {
        let Node::Variable(variable @ (Variable::Tap(_) | Variable::Species(_))) = calculus.graph[leaf]
        else {
            continue;
        };
        let (stencil, source) = match calculus.taps.of(calculus.graph, leaf) {
            Some(Tap::Stencil(number, source)) => (calculus.taps.stencils[number].1.clone(), source),
            _ => (Stencil::new(along, Row::new(0, [1.0]), |_| Row::new(0, [1.0])), leaf),
        };
        let input = if calculus.graph.is_species(source) {
            Input::Species
        } else {
            add_stages(stages, calculus, source, axis);
            Input::Stage(stages.len() - 1)
        };
        let coefficient = calculus.graph.derivative(rate, variable);
        is_uniform &= input == Input::Species && calculus.graph.value(coefficient).is_some();
        terms.push(Term {
            coefficient: table_of(calculus.graph, calculus.model, coefficient, axis),
            stencil,
            input,
        });
    }
    if is_uniform && along.periodic && terms.len() > 1 {
        let largest = terms.iter().map(|own| own.coefficient.at(0, 0).abs()).fold(0.0, f64::max);
        let rows = Vec::from_iter(
            terms.iter().map(|own| own.stencil.central.scaled(own.coefficient.at(0, 0) / largest)),
        );
        let stencil = Stencil::new(along, rows.iter().flat_map(Row::weights).collect(), |_| Row::default());
        terms = vec![Term { coefficient: Table::uniform(largest), stencil, input: Input::Species }];
    }
    stages.push(terms);
}
