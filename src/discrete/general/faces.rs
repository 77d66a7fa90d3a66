//! A flux midway between two points, or between a point and a rim that has a value.

use std::collections::HashMap;

use super::calculus::{Calculus, Flux, Midway};
use super::taps::{Kind, Line};
use crate::discrete::exchange::LEAST_SHARE;
use crate::formula::{Binary, Expr, Node, Term, Uses, Variable};
use crate::model::{Condition, Crossing};

impl Calculus<'_> {
    pub fn flux(&mut self, Flux { diffusion, others }: Flux, axis: usize, place: Midway) -> Expr {
        let Term { factor: medium, core: varying } = self.graph.factored(diffusion.factor);
        let medium = match place {
            Midway::Faces | Midway::Narrow if self.taps.order == 2 => self.harmonic_mean(medium, axis),
            _ => self.interpolated(medium, axis, place),
        };
        let varying = self.interpolated(varying, axis, place);
        let [slope, others] = [diffusion.core, others].map(|own| self.midway(own, axis, place));
        self.graph.expand("max(a*b, 0)*c + d", &[medium, varying, slope, others])
    }

    /// Odd derivatives are taken there, and all that multiplies them is interpolated.
    fn midway(&mut self, root: Expr, axis: usize, place: Midway) -> Expr {
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[axis]);
        let mut values = HashMap::new();
        for part in self.graph.largest(&[root], |uses| !is_staggered(uses)) {
            let Term { factor, core } = self.graph.factored(part);
            let [factor, core] = [factor, core].map(|own| self.interpolated(own, axis, place));
            values.insert(part, self.graph.mul(factor, core));
        }
        for expr in self.graph.reachable(&[root]) {
            let value = match self.graph.application(expr).filter(|_| is_staggered(self.graph.uses(expr))) {
                Some((operator, operand)) if self.graph.space.slope_axis(operator) == Some(axis) => {
                    self.gradient(operand, axis, place)
                }
                Some(_) => self.interpolated(expr, axis, place),
                None => continue,
            };
            values.insert(expr, value);
        }
        self.graph.substitute(&[root], |expr| values.get(&expr).copied())[0]
    }

    fn gradient(&mut self, formula: Expr, axis: usize, place: Midway) -> Expr {
        let values = self.at_points(formula);
        let difference = match place {
            Midway::Faces => self.tap(Kind::Gradient, axis, values),
            Midway::Narrow => {
                let next = self.tap(Kind::Shift(1), axis, values);
                self.graph.sub(next, values)
            }
            Midway::Rim(end) => {
                let inverse =
                    self.of_crossings([axis, end], |own| own.offset().signum() / own.share.max(LEAST_SHARE));
                let on_rim = self.on_rim(formula, [axis, end]);
                self.graph.expand("a*(b - c)", &[inverse, on_rim, values])
            }
        };
        self.graph.scale(self.spacing(axis).recip(), difference)
    }

    /// Formulas see only the species' values at the points. Their results are interpolated, but never so far as to
    /// change a sign that both neighbours have.
    fn interpolated(&mut self, formula: Expr, axis: usize, place: Midway) -> Expr {
        let values = self.at_points(formula);
        if !self.graph.uses(formula).any(Uses::AXIS[axis] | Uses::LOCAL) {
            return values;
        }
        let other = match place {
            Midway::Faces | Midway::Narrow if self.holds_between_points(formula) => {
                return self.shifted(formula, axis, 0.5);
            }
            Midway::Faces | Midway::Narrow => self.tap(Kind::Shift(1), axis, values),
            Midway::Rim(end) => self.on_rim(formula, [axis, end]),
        };
        // A derivative in a sliver of a cell is too poor to count as much as its neighbour's.
        if self.model.domain.is_some()
            && place == Midway::Faces
            && self.graph.uses(formula).any(Uses::OPERATOR)
        {
            let volume = self.volumes();
            let next = self.tap(Kind::Shift(1), axis, volume);
            return self.graph.expand("if(d, a + d/(c + d)*(b - a), a)", &[values, other, volume, next]);
        }
        if self.taps.order == 2 || place == Midway::Narrow {
            return self.graph.expand("(a + b)/2", &[values, other]);
        }
        let high = self.tap(Kind::Interpolation, axis, values);
        self.graph.expand("clamp(c, min(a, 0) + min(b, 0), max(a, 0) + max(b, 0))", &[values, other, high])
    }

    /// Of a diffusion that is free of the species, over each cell. It is right for a jump on a point or between two.
    fn harmonic_mean(&mut self, formula: Expr, axis: usize) -> Expr {
        let pair = match self.holds_between_points(formula) {
            _ if !self.graph.uses(formula).any(Uses::AXIS[axis]) => return formula,
            true => [0.25, 0.75].map(|share| self.shifted(formula, axis, share)),
            false => [formula, self.tap(Kind::Shift(1), axis, formula)],
        };
        self.graph.expand("if(sign(a)*sign(b) > 0, 2/(1/a + 1/b), 0)", &pair)
    }

    fn holds_between_points(&self, formula: Expr) -> bool {
        self.model.domain.is_none() && !self.graph.uses(formula).any(Uses::SPECIES | Uses::FIELD)
    }

    /// `formula` at a `share` of the cell that follows each point.
    fn shifted(&mut self, formula: Expr, axis: usize, share: f64) -> Expr {
        let (coordinate, shift) = (
            self.graph.variable(Variable::Coordinate(axis)),
            self.graph.constant(share * self.spacing(axis)),
        );
        let shifted = self.graph.add(coordinate, shift);
        self.graph.substitute(&[formula], |expr| (expr == coordinate).then_some(shifted))[0]
    }

    /// What enters each point from the rim, where its last difference ends there (Gibou et al., 2002).
    pub fn across_rim(&mut self, line: Line, flux: Flux) -> Expr {
        let (Line { axis, is_round }, grid) = (line, self.model.grid);
        let whole = self.model.quadratures()[axis];
        let quadrature = if is_round { whole } else { whole.flat() };
        let density = |own: &Crossing| {
            let index = grid.indices(own.point)[axis];
            let area = quadrature.area(index as f64 + own.offset() / 2.0);
            [-1.0, 1.0][own.end] * area / (quadrature.weight(index) * grid.axes[axis].spacing())
        };
        [0, 1].into_iter().fold(Expr::ZERO, |sum, end| {
            let (density, flux) =
                (self.of_crossings([axis, end], density), self.flux(flux, axis, Midway::Rim(end)));
            self.graph.expand("a + if(b, b*c, 0)", &[sum, density, flux])
        })
    }

    /// `formula` with each species that has a value on the rim at that value, where the way to one neighbour meets it.
    fn on_rim(&mut self, formula: Expr, [axis, end]: [usize; 2]) -> Expr {
        let (coordinate, spacing) = (self.graph.variable(Variable::Coordinate(axis)), self.spacing(axis));
        let offset = self.of_crossings([axis, end], |own| own.offset() * spacing);
        let (place, species) = (self.graph.binary(Binary::Add, coordinate, offset), &self.model.species);
        let there = self.graph.replace(formula, |graph, expr| {
            let Node::Variable(Variable::Species(index)) = graph[expr] else { return None };
            let Condition::Value(value) = species[index].edge.as_ref()?.condition else { return None };
            Some(graph.substitute(&[value], |expr| (expr == coordinate).then_some(place))[0])
        });
        self.at_points(there)
    }

    /// `value` of each point's crossing towards one neighbour, and zero where it has none.
    fn of_crossings(&mut self, way: [usize; 2], value: impl Fn(&Crossing) -> f64) -> Expr {
        let mut values = vec![0.0; self.model.grid.size()];
        let crossings = self.model.domain.iter().flat_map(|domain| &domain.crossings);
        crossings.filter(|own| [own.axis, own.end] == way).for_each(|own| values[own.point] = value(own));
        self.graph.field(values)
    }
}
