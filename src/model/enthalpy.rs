//! A species whose capacity has a narrow peak is solved for as its enthalpy, the integral of that capacity.
//!
//! No step can then pass the peak unseen, and closed walls keep the sum of the enthalpy to rounding.

use super::curve::Curve;
use crate::formula::{Expr, Graph};

#[derive(Debug)]
pub struct Enthalpy {
    /// What multiplies its rate: the capacity away from the peak.
    pub(super) storage: Expr,
    /// By material: the species by its enthalpy, and the reverse.
    pub(super) curves: Vec<[Curve; 2]>,
    /// By point. One outside the domain has none.
    pub(super) materials: Vec<Option<u8>>,
}

impl Enthalpy {
    pub fn shown(&self, stored: &[f64]) -> Vec<f64> {
        self.converted(stored, |[value, _], heat| value.at(heat))
    }

    pub fn stored(&self, shown: &[f64]) -> Vec<f64> {
        // The two curves are inverses only to their accuracy.
        self.converted(shown, |[value, heat], wanted| heat.at(2.0 * wanted - value.at(heat.at(wanted))))
    }

    fn converted(&self, field: &[f64], convert: impl Fn(&[Curve; 2], f64) -> f64) -> Vec<f64> {
        let at = |(&value, material): (&f64, &Option<u8>)| {
            material.map_or(0.0, |own| convert(&self.curves[usize::from(own)], value))
        };
        field.iter().zip(&self.materials).map(at).collect()
    }

    /// The enthalpy at which the species has this `value`.
    pub fn of(&self, graph: &mut Graph, value: Expr) -> Expr {
        self.formula(graph, 1, value)
    }

    /// The species at which the enthalpy is `stored`.
    pub fn species(&self, graph: &mut Graph, stored: Expr) -> Expr {
        self.formula(graph, 0, stored)
    }

    fn formula(&self, graph: &mut Graph, way: usize, argument: Expr) -> Expr {
        let first = self.curves[0][way].formula(graph, argument);
        self.curves.iter().zip(0..).skip(1).fold(first, |others, (curves, number)| {
            let is_here =
                graph.field(self.materials.iter().map(|&own| (own == Some(number)).into()).collect());
            let own = curves[way].formula(graph, argument);
            graph.select(is_here, own, others)
        })
    }
}
