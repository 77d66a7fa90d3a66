//! Sides that give the Laplacian of a species as well as its value.

use super::operators::Calculus;
use super::taps::Line;
use crate::discrete::sides::{Boundary, conditions};
use crate::formula::{Expr, Operator, Symbol};
use crate::model::Support;

impl Calculus<'_> {
    /// The second derivatives in `formula` as they are where a `way` meets a hinged rim. They share what their sum lacks.
    pub(super) fn on_hinged_rim(&mut self, formula: Expr, way: [usize; 2]) -> Expr {
        let (model, mut there) = (self.model, formula);
        for own in &model.species {
            let Some(Support::Hinged(given)) = own.edge.as_ref().and_then(|own| own.support) else {
                continue;
            };
            let bends = Vec::from_iter((0..model.grid.dimensions).map(|axis| {
                let slope = self.graph.apply(Operator::Derivative(axis), own.equation.own);
                let operators = [Operator::Derivative(axis), Operator::Divergence(axis)];
                operators.map(|operator| self.graph.apply(operator, slope))
            }));
            let (given, count) = (self.towards_rim(given, way, 1.0), bends.len() as f64);
            let gap = bends.iter().fold(given, |gap, own| self.graph.sub(gap, own[1]));
            let share = self.graph.scale(count.recip(), gap);
            there = self.graph.replace(there, |graph, expr| {
                bends.as_flattened().contains(&expr).then(|| graph.add(expr, share))
            });
        }
        there
    }

    /// What the divergence of a `flux` along an `axis` gains on hinged walls. There the second derivative across the wall is
    /// the given Laplacian, less those along it.
    pub(super) fn by_hinges(&mut self, axis: usize, flux: Expr) -> Expr {
        let (model, mut sum) = (self.model, Expr::ZERO);
        for (end, (species, own)) in conditions::ends(model, axis)
            .flat_map(|end| model.species.iter().enumerate().map(move |own| (end, own)))
        {
            let Some(Support::Hinged(given)) = conditions::support(own, [axis, end]) else { continue };
            let coefficient = Symbol::new(self.graph, flux).along(species, axis, 1);
            if coefficient == Expr::ZERO {
                continue;
            }
            let mut gap = given;
            for axis in 0..model.grid.dimensions {
                let slope = self.graph.apply(Operator::Derivative(axis), own.equation.own);
                let found =
                    self.open_divergence(Line { axis, is_round: self.graph.space.is_radial(axis) }, slope);
                gap = self.graph.sub(gap, found);
            }
            let parts =
                [sum, Boundary::is_on_wall(self.graph, model, [axis, end]), self.at_points(coefficient), gap];
            sum = self.graph.expand("a + if(b, c*d, 0)", &parts);
        }
        sum
    }
}
