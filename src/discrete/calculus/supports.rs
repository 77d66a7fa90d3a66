//! Sides that give the Laplacian or the slope of a species as well as its value.

use super::operators::Calculus;
use super::taps::Line;
use crate::discrete::sides::{Boundary, conditions};
use crate::formula::{AXES, Expr, Operator, Symbol, Variable};
use crate::model::{Crossing, Species, Support};

/// A clamped rim is a hinge with a spring of this stiffness, in cells. Any gives order 2, but a stiffer one takes more cycles.
const SPRING: f64 = 2.0;

impl Calculus<'_> {
    /// The second derivatives in `formula` as they are where a `way` meets a hinged or a clamped rim. They share what their sum lacks.
    pub(super) fn on_supported_rim(&mut self, formula: Expr, way: [usize; 2]) -> Expr {
        let (model, mut there) = (self.model, formula);
        for own in &model.species {
            let Some(support) = own.edge.as_ref().and_then(|own| own.support) else { continue };
            let bends = Vec::from_iter((0..model.grid.dimensions).map(|axis| {
                let slope = self.graph.apply(Operator::Derivative(axis), own.equation.own);
                let operators = [Operator::Derivative(axis), Operator::Divergence(axis)];
                operators.map(|operator| self.graph.apply(operator, slope))
            }));
            let laplacian = bends.iter().fold(Expr::ZERO, |sum, own| self.graph.add(sum, own[1]));
            let gap = match support {
                Support::Hinged(given) => {
                    let given = self.towards_rim(given, way, 1.0);
                    self.graph.sub(given, laplacian)
                }
                Support::Clamped(_) if self.is_for_blocks => self.graph.scale(-1.0, laplacian),
                Support::Clamped(slope) => self.by_clamp(own, slope, laplacian, way),
            };
            let share = self.graph.scale((bends.len() as f64).recip(), gap);
            there = self.graph.replace(there, |graph, expr| {
                bends.as_flattened().contains(&expr).then(|| graph.add(expr, share))
            });
        }
        there
    }

    /// What the `laplacian` of a species gains along a `way` to its rim, for as long as its rise does not suit the outward `slope`.
    fn by_clamp(&mut self, own: &Species, slope: Expr, laplacian: Expr, way @ [axis, _]: [usize; 2]) -> Expr {
        let (model, spacing) = (self.model, self.spacing(axis));
        let Some((domain, value)) = model.domain.as_deref().zip(conditions::rim_value(own)) else {
            return Expr::ZERO;
        };
        let normal: [Expr; AXES.len()] =
            std::array::from_fn(|part| self.of_crossings(way, |own| domain.normal_at(own)[part]));
        let slopes: [Expr; AXES.len()] = std::array::from_fn(|part| {
            let slope = self.graph.derivative(value, Variable::Coordinate(part));
            self.towards_rim(slope, way, 1.0)
        });
        // Along the rim the value gives the slope, so only its part along the normal is replaced.
        let mut excess = self.towards_rim(slope, way, 1.0);
        for (part, slope) in normal.into_iter().zip(slopes) {
            excess = self.graph.expand("a - b*c", &[excess, part, slope]);
        }
        let slope = self.graph.expand("a + b*c", &[slopes[axis], normal[axis], excess]);
        // The last difference stands for the slope at the cell's face, wherever the rim is.
        let bend = |own: &Crossing| {
            own.held_share() * (0.5 - own.share) * (spacing * domain.normal_at(own)[axis]).powi(2)
        };
        let parts = [
            self.of_crossings(way, |own| own.held_share().copysign(own.offset()) * spacing),
            slope,
            self.of_crossings(way, bend),
            laplacian,
            self.towards_rim(value, way, 1.0),
            own.equation.own,
        ];
        let mismatch = self.graph.expand("a*b + c*d - (e - f)", &parts);
        // A point that is very near the rim must be as stiff as by a hinge, which is what cycles take it for.
        let spring =
            self.of_crossings(way, |own| SPRING * (1.0 + own.held_share().recip()) / spacing.powi(2));
        self.graph.mul(spring, mismatch)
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
