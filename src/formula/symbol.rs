//! How a formula responds to short waves: its derivative by each derivative of each species.
//!
//! Coefficients are frozen, so the terms of the highest order are exact. They are the *principal symbol*, which says
//! whether an equation is well posed and how stiff it is.

use std::collections::BTreeMap;

use super::{AXES, Expr, Graph, Node, Variable};

/// How many times a species is differentiated along each axis.
pub type Orders = [u8; AXES.len()];

/// The coefficients that are not zero, by species and orders.
#[derive(Clone, Debug, Default)]
pub struct Symbol(BTreeMap<(usize, Orders), Expr>);

impl Symbol {
    pub fn new(graph: &mut Graph, root: Expr) -> Self {
        let mut symbol = Self::default();
        for expr in graph.reachable(&[root]) {
            let Node::Variable(variable) = graph[expr] else { continue };
            let inner = match variable {
                Variable::Species(species) => Self([((species, [0; AXES.len()]), Expr::ONE)].into()),
                Variable::Applied(operator, operand) => match operator.axis() {
                    Some(axis) => Self::new(graph, operand).differentiated(axis),
                    None => continue,
                },
                _ => continue,
            };
            let outer = graph.finite_derivative(root, variable);
            for (key, coefficient) in inner.0 {
                graph.accumulate(symbol.0.entry(key).or_insert(Expr::ZERO), outer, coefficient);
            }
        }
        symbol.0.retain(|_, coefficient| *coefficient != Expr::ZERO);
        symbol
    }

    fn differentiated(self, axis: usize) -> Self {
        let raised = |((species, mut orders), coefficient): ((usize, Orders), Expr)| {
            orders[axis] += 1;
            ((species, orders), coefficient)
        };
        Self(self.0.into_iter().map(raised).collect())
    }

    /// The coefficient of the derivative of `species` along each of `axes` in turn.
    pub fn mixed(&self, species: usize, axes: &[usize]) -> Expr {
        let orders = std::array::from_fn(|axis| axes.iter().filter(|&&own| own == axis).count() as u8);
        self.0.get(&(species, orders)).copied().unwrap_or(Expr::ZERO)
    }

    /// The coefficient of the derivative of `order` along one axis.
    pub fn along(&self, species: usize, axis: usize, order: u8) -> Expr {
        self.mixed(species, &vec![axis; order.into()])
    }

    /// The highest derivative of `species` along `axis` alone, or `None` if not even the species occurs.
    pub fn order(&self, species: usize, axis: usize) -> Option<u8> {
        (0..=4).rev().find(|&order| self.along(species, axis, order) != Expr::ZERO)
    }

    /// In the order of [`derivatives`](Self::derivatives).
    pub fn coefficients(&self) -> impl Iterator<Item = Expr> {
        self.0.values().copied()
    }

    /// Each species that occurs, with the orders of a derivative of it.
    pub fn derivatives(&self) -> impl Iterator<Item = (usize, Orders)> {
        self.0.keys().copied()
    }
}
