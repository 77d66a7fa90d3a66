//! A sum of products with their numbers in front. Two that differ only by a number then show as such, and share a table.

use std::collections::BTreeMap;

use crate::formula::{Binary, Expr, Graph, Node, Unary};

/// Numbers that cancel to this share are taken to cancel wholly.
const ROUNDING: f64 = 1e-13;

/// The number in front of each sorted list of factors.
#[derive(Clone, Default)]
pub struct Products(BTreeMap<Vec<Expr>, f64>);

impl Products {
    pub fn of(graph: &mut Graph, formula: Expr) -> Self {
        let (mut number, mut factors, mut pending) = (1.0, Vec::new(), vec![formula]);
        while let Some(expr) = pending.pop() {
            match graph[expr] {
                Node::Constant(bits) => number *= f64::from_bits(bits),
                Node::Unary(Unary::Neg, inner) => {
                    number = -number;
                    pending.push(inner);
                }
                Node::Binary(Binary::Mul, a, b) => pending.extend([a, b]),
                Node::Select(condition, yes, Expr::ZERO) if yes != Expr::ONE => {
                    pending.extend([yes, graph.select(condition, Expr::ONE, Expr::ZERO)]);
                }
                Node::Select(condition, Expr::ZERO, no) if no != Expr::ONE => {
                    pending.extend([no, graph.select(condition, Expr::ZERO, Expr::ONE)]);
                }
                // Another factor may be zero where this one has no meaning.
                _ => factors.push(graph.finite(expr)),
            }
        }
        factors.sort();
        Self(BTreeMap::from_iter((number != 0.0).then_some((factors, number))))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds `factor · other`.
    pub fn add(&mut self, factor: f64, other: &Self) {
        for (factors, number) in &other.0 {
            let sum = self.0.remove(factors).unwrap_or(0.0) + factor * number;
            if sum.abs() > ROUNDING * (factor * number).abs() {
                self.0.insert(factors.clone(), sum);
            }
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut sum = Self::default();
        for (own, a) in &self.0 {
            for (others, &b) in &other.0 {
                let mut factors = [&own[..], others].concat();
                factors.sort();
                sum.add(b, &Self([(factors, *a)].into()));
            }
        }
        sum
    }

    /// With what `change` makes of each factor in its place.
    pub fn map(&self, mut change: impl FnMut(Expr) -> Self) -> Self {
        let mut sum = Self::default();
        for (factors, &number) in &self.0 {
            let one = Self([(Vec::new(), 1.0)].into());
            sum.add(number, &factors.iter().fold(one, |product, &own| product.times(&change(own))));
        }
        sum
    }

    pub fn formula(&self, graph: &mut Graph) -> Expr {
        self.factored(graph).map_or(Expr::ZERO, |(factor, own)| graph.scale(factor, own))
    }

    /// A number and a formula whose product it is, unless it is zero.
    pub fn factored(&self, graph: &mut Graph) -> Option<(f64, Expr)> {
        let (first, mut sum) = (*self.0.values().next()?, Expr::ZERO);
        for (factors, number) in &self.0 {
            let product = factors.iter().fold(Expr::ONE, |product, &own| graph.mul(product, own));
            let share = graph.constant(number / first);
            graph.accumulate(&mut sum, share, product);
        }
        Some((first, sum))
    }
}
