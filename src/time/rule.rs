//! The nodes of a step, scaled to [0, 1], and quadrature on them.

use crate::lagrange::{self, legendre, roots};
use crate::model::Nodes;

#[derive(Clone, Debug)]
pub struct Rule {
    /// From 0 to 1: one more than the sub-intervals.
    pub nodes: Vec<f64>,
    /// The first node that quadrature uses. Radau's leaves out the start.
    pub first_sampled: usize,
}

impl Rule {
    pub fn new(kind: Nodes, subintervals: usize) -> Self {
        let inner: Vec<f64> = match kind {
            Nodes::Uniform => (1..subintervals).map(|node| node as f64 / subintervals as f64).collect(),
            Nodes::Radau => roots(|at| legendre(subintervals, at) - legendre(subintervals - 1, at)),
        };
        Self {
            nodes: [&[0.0], &inner[..], &[1.0]].concat(),
            first_sampled: usize::from(kind == Nodes::Radau),
        }
    }

    pub fn subintervals(&self) -> usize {
        self.nodes.len() - 1
    }

    /// A weight for each node: the integral from 0 to `end` of the interpolated rates.
    pub fn integrals(&self, end: f64) -> Vec<f64> {
        let mut weights = vec![0.0; self.first_sampled];
        weights.extend(lagrange::integrals(&self.nodes[self.first_sampled..], end));
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits;

    #[test]
    fn quadrature_has_its_full_degree() {
        for subintervals in 1..=limits::SUBINTERVALS.most {
            for (kind, degree) in [(Nodes::Uniform, subintervals), (Nodes::Radau, 2 * subintervals - 2)] {
                let rule = Rule::new(kind, subintervals);
                assert_eq!(rule.subintervals(), subintervals);
                let sum: f64 = rule
                    .integrals(1.0)
                    .iter()
                    .zip(&rule.nodes)
                    .map(|(weight, node)| weight * node.powi(degree as i32))
                    .sum();
                assert!((sum * (degree + 1) as f64 - 1.0).abs() < 1e-12, "{kind:?} {subintervals}");
            }
        }
    }
}
