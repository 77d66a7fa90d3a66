//! Species on a rim and beyond it.

use std::collections::HashMap;

use super::operators::{Calculus, Drift, Flux, Midway};
use super::taps::Line;
use crate::Model;
use crate::discrete::confined::{self, Sites};
use crate::discrete::sides::conditions::{fitted, has_value_rim, rim_value};
use crate::formula::{Expr, Node, Operator, Uses, Variable};
use crate::model::{Crossing, Domain};

/// Hidden points follow the rim's value this many times faster than anything crosses a cell.
const HIDDEN_SPEED: f64 = 100.0;

impl Calculus<'_> {
    /// What enters each point from the rim, where its last difference ends there (Gibou et al., 2002).
    pub fn across_rim(&mut self, line: Line, flux: Flux, drift: Drift) -> Expr {
        let (Line { axis, is_round }, grid) = (line, self.model.grid);
        let whole = self.model.quadratures()[axis];
        let quadrature = if is_round { whole } else { whole.flat() };
        let density = |own: &Crossing| {
            let index = grid.indices(own.point)[axis];
            let area = quadrature.area(index as f64 + own.offset() / 2.0);
            [-1.0, 1.0][own.end] * area / (quadrature.weight(index) * grid.axes[axis].spacing())
        };
        [0, 1].into_iter().fold(Expr::ZERO, |sum, end| {
            let (density, mut crossing) =
                (self.of_crossings([axis, end], density), self.flux(flux, axis, Midway::Rim(end)));
            if drift.speed != Expr::ZERO {
                let [speed, diffusion] =
                    [drift.speed, drift.diffusion].map(|own| self.interpolated(own, axis, Midway::Rim(end)));
                let parts =
                    [diffusion, self.inverse_offsets([axis, end]), self.graph.constant(self.spacing(axis))];
                let conductance = self.graph.expand("max(a, 0)*abs(b)/c", &parts);
                let (gain, on_rim) =
                    (fitted(self.graph, speed, conductance), self.on_rim(flux.own, [axis, end]));
                crossing = self
                    .graph
                    .expand(["a - b*(c - d)", "a + b*(c - d)"][end], &[crossing, gain, on_rim, flux.own]);
            }
            // Any other may have no meaning without a slope.
            let text = if self.graph.is_affine(crossing) { "a + b*c" } else { "a + if(b, b*c, 0)" };
            self.graph.expand(text, &[sum, density, crossing])
        })
    }

    /// The rate at which the hidden points of a species follow the value on its rim, and that value there.
    pub fn towards_value(&mut self, species: usize) -> [Expr; 2] {
        let (model, own) = (self.model, &self.model.species[species]);
        let Some((domain, value)) = model.domain.as_deref().zip(rim_value(own)) else {
            return [Expr::ZERO; 2];
        };
        let speed = own.movement.iter().zip(model.grid.axes).fold(Expr::ZERO, |sum, (own, axis)| {
            let Some(own) = own else { return sum };
            let spacing = self.graph.constant(axis.spacing());
            self.graph.expand("a + (b/d + abs(c))/d", &[sum, own.diffusion, own.velocity, spacing])
        });
        let sites = Sites::new(model, domain.hidden().map(|(point, own)| (point, own.position)));
        let parts = [
            sites.field(self.graph, std::iter::repeat(HIDDEN_SPEED)),
            confined::tabulated(self.graph, model, &[speed])[0],
            sites.tabulated(self.graph, value),
            own.equation.own,
        ];
        [self.graph.expand("a*b*(c - d)", &parts), parts[2]]
    }

    /// `formula` where the way to one neighbour meets the rim. A species that has no value there is extrapolated.
    pub fn on_rim(&mut self, formula: Expr, way @ [axis, _]: [usize; 2]) -> Expr {
        let mut values = HashMap::new();
        for expr in self.graph.reachable(&[formula]) {
            let Node::Variable(Variable::Species(index)) = self.graph[expr] else { continue };
            let (own, spacing) = (&self.model.species[index], self.spacing(axis));
            if let Some(value) = rim_value(own) {
                values.insert(expr, self.towards_rim(value, way, 1.0));
            } else if own.edge.is_some() {
                let parts = [
                    expr,
                    self.of_crossings(way, |own| own.offset() * spacing),
                    self.graph.apply(Operator::Derivative(axis), expr),
                ];
                values.insert(expr, self.graph.expand("a + b*c", &parts));
            }
        }
        let there = self.graph.substitute(&[formula], |expr| values.get(&expr).copied())[0];
        let there = self.on_supported_rim(there, way);
        self.at_points(there)
    }

    /// A `formula` that is free of the species, at a `share` of the `way` to the rim.
    pub fn towards_rim(&mut self, formula: Expr, way: [usize; 2], share: f64) -> Expr {
        if !self.graph.uses(formula).any(Uses::SPACE) {
            return formula;
        }
        let grid = &self.model.grid;
        let place = |own: &Crossing| {
            let mut cells = grid.indices(own.point).map(|index| index as f64);
            cells[own.axis] += share * own.offset();
            (own.point, grid.position_at(grid.within(cells)))
        };
        Sites::new(self.model, crossings(self.model, way).map(place)).tabulated(self.graph, formula)
    }

    /// One over the cells from each point to the rim, with their sign.
    pub fn inverse_offsets(&mut self, way: [usize; 2]) -> Expr {
        self.of_crossings(way, |own| own.offset().signum() / own.held_share())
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
    pub(super) fn of_crossings(&mut self, way: [usize; 2], value: impl Fn(&Crossing) -> f64) -> Expr {
        let mut values = vec![0.0; self.model.grid.size()];
        crossings(self.model, way).for_each(|own| values[own.point] = value(own));
        self.graph.field(values)
    }
}

fn crossings(model: &Model, way: [usize; 2]) -> impl Iterator<Item = &Crossing> {
    model.domain.iter().flat_map(|domain| &domain.crossings).filter(move |own| [own.axis, own.end] == way)
}
