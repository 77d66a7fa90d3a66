//! Species on a rim and beyond it.

use std::collections::HashMap;

use super::calculus::{Calculus, Flux, Midway};
use super::conditions::has_value_rim;
use super::taps::Line;
use crate::formula::{Binary, Expr, Node, Operator, Variable};
use crate::model::{Condition, Crossing, Domain};

impl Calculus<'_> {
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

    /// `formula` where the way to one neighbour meets the rim. A species that has no value there is extrapolated.
    pub fn on_rim(&mut self, formula: Expr, [axis, end]: [usize; 2]) -> Expr {
        let (coordinate, spacing) = (self.graph.variable(Variable::Coordinate(axis)), self.spacing(axis));
        let offset = self.of_crossings([axis, end], |own| own.offset() * spacing);
        let (place, species) = (self.graph.binary(Binary::Add, coordinate, offset), &self.model.species);
        let there = self.graph.replace(formula, |graph, expr| {
            let Node::Variable(Variable::Species(index)) = graph[expr] else { return None };
            Some(match species[index].edge.as_ref()?.condition {
                Condition::Value(value) => {
                    graph.substitute(&[value], |expr| (expr == coordinate).then_some(place))[0]
                }
                _ => {
                    let slope = graph.apply(Operator::Derivative(axis), expr);
                    graph.expand("a + b*c", &[expr, offset, slope])
                }
            })
        });
        self.at_points(there)
    }

    /// `formula` at the points. Hidden ones hold a rim's value, so there its species go on with the slopes inside.
    pub fn continued(&mut self, formula: Expr) -> Expr {
        let (mut formula, model) = (self.at_points(formula), self.model);
        let Some(domain) = model.domain.as_deref() else { return formula };
        for own in model.species.iter().filter(|own| has_value_rim(own)).map(|own| own.equation.own) {
            if self.graph.reachable(&[formula]).contains(&own) {
                let beyond = (0..model.grid.dimensions).fold(own, |sum, axis| {
                    let way = |point| model.grid.position(point)[axis] - domain.position(point)[axis];
                    let length = model.grid.axes[axis].ends[1] - model.grid.axes[axis].ends[0];
                    let ways =
                        (0..model.grid.size()).map(way).map(|own| own - length * (own / length).round());
                    let (way, slope) = (self.graph.field(ways.collect()), self.derivative(axis, own, true));
                    let slope = self.nearby(domain, slope);
                    self.graph.expand("a + b*c", &[sum, way, slope])
                });
                formula = self.graph.substitute(&[formula], |expr| (expr == own).then_some(beyond))[0];
            }
        }
        formula
    }

    /// `formula` at the points, with each slope taken from the points inside nearby. A sliver's own would extrapolate
    /// from next to nothing.
    pub fn with_inner_slopes(&mut self, formula: Expr) -> Expr {
        let mut slopes = HashMap::new();
        for expr in self.graph.reachable(&[formula]) {
            if let Some(((Operator::Derivative(_), _), domain)) =
                self.graph.application(expr).zip(self.model.domain.as_deref())
            {
                let own = self.at_points(expr);
                slopes.insert(expr, self.nearby(domain, own));
            }
        }
        let formula = self.graph.substitute(&[formula], |expr| slopes.get(&expr).copied())[0];
        self.at_points(formula)
    }

    /// At each point, the mean of `formula` over the points inside that are next to it or to its neighbours.
    fn nearby(&mut self, domain: &Domain, formula: Expr) -> Expr {
        let is_inside =
            self.graph.field((0..domain.grid.size()).map(|point| domain.is_inside(point).into()).collect());
        let inside = self.graph.select(is_inside, formula, Expr::ZERO);
        let [sum, count] = [inside, is_inside].map(|own| {
            (0..domain.grid.dimensions).fold(own, |sum, axis| {
                let [before, after] = [-1, 1].map(|offset| self.neighbour(axis, offset, sum));
                self.graph.expand("a + b + c", &[before, sum, after])
            })
        });
        self.graph.expand("if(b, a/b, 0)", &[sum, count])
    }

    /// `value` of each point's crossing towards one neighbour, and zero where it has none.
    pub fn of_crossings(&mut self, way: [usize; 2], value: impl Fn(&Crossing) -> f64) -> Expr {
        let mut values = vec![0.0; self.model.grid.size()];
        let crossings = self.model.domain.iter().flat_map(|domain| &domain.crossings);
        crossings.filter(|own| [own.axis, own.end] == way).for_each(|own| values[own.point] = value(own));
        self.graph.field(values)
    }
}
