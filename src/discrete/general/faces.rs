//! A flux midway between two points, or between a point and a rim that has a value.

use std::collections::HashMap;

use super::calculus::{Calculus, Flux, Midway};
use super::taps::Kind;
use crate::Model;
use crate::discrete::confined::Sites;
use crate::discrete::exchange::LEAST_SHARE;
use crate::discrete::layers::{Layered, Piece, Search};
use crate::formula::{Expr, Node, Term, Uses, Variable};

impl Calculus<'_> {
    pub fn flux(&mut self, Flux { diffusion, others }: Flux, axis: usize, place: Midway) -> Expr {
        let Term { factor: medium, core: varying } = self.graph.factored(diffusion.factor);
        let medium = match place {
            Midway::Narrow | Midway::Cut => self.harmonic_mean(medium, axis),
            _ => self.interpolated(medium, axis, place),
        };
        let varying = self.interpolated(varying, axis, place);
        let sampled = self.graph.mul(medium, varying);
        let factor = if matches!(place, Midway::Narrow | Midway::Cut) {
            self.with_layers(diffusion.factor, axis, sampled)
        } else {
            sampled
        };
        let [slope, others] = [diffusion.core, others].map(|own| self.midway(own, axis, place));
        self.graph.expand("max(a, 0)*b + c", &[factor, slope, others])
    }

    /// A `diffusion` that is `sampled` at the faces, with what lies between the samples.
    fn with_layers(&mut self, diffusion: Expr, axis: usize, sampled: Expr) -> Expr {
        let (Model { grid, .. }, uses) = (self.model, Uses::SPECIES | Uses::TIME);
        let Term { factor, core } = self.graph.factored_from(diffusion, uses);
        if !self.graph.uses(diffusion).any(Uses::AXIS[axis]) || self.graph.uses(diffusion).any(Uses::OPERATOR)
        {
            return sampled;
        }
        let found = Search::new(self.graph, self.model, grid, axis, [factor, diffusion]).on(grid.lines(axis));
        // The factor is summed here. The core is evaluated once for each way in which the conditions turn out.
        let is_apart = self.graph.uses(core).any(Uses::AXIS[axis]);
        let materials = |own: &Layered| {
            let mut all: Vec<(&Piece, f64)> = Vec::new();
            for piece in &own.pieces {
                match all.iter_mut().find(|own| !is_apart || own.0.values[1..] == piece.values[1..]) {
                    Some(known) => known.1 += piece.share / piece.values[0],
                    None => all.push((piece, piece.share / piece.values[0])),
                }
            }
            Vec::from_iter(
                all.into_iter().map(|(piece, resistance)| (piece.middle, resistance.min(f32::MAX.into()))),
            )
        };
        let found = Vec::from_iter(
            found.iter().map(|own| (grid.number_on(axis, own.line, own.face), materials(own))),
        );
        let count =
            self.model.team().most(found.iter().map(|own| own.1.len()).max().unwrap_or(0) as f64) as usize;
        let rest = if self.graph.uses(factor).any(Uses::FIELD) || !self.graph.uses(factor).any(Uses::SPACE) {
            diffusion
        } else {
            core
        };
        let mut total = Expr::ZERO;
        for index in 0..count {
            let those = found.iter().filter_map(|(point, all)| Some((*point, *all.get(index)?)));
            let sites = Sites {
                size: grid.size(),
                places: those.clone().map(|(point, own)| (point, own.0)).collect(),
            };
            let (resistance, there) =
                (sites.field(self.graph, those.map(|own| own.1.1)), sites.confine(self.graph, rest));
            let there = self.of_means(there, axis);
            total = self.graph.expand("a + if(b, b/max(c, 0), 0)", &[total, resistance, there]);
        }
        self.graph.expand("if(a, 1/a, b)", &[total, sampled])
    }

    /// `formula` at the point `offset` along `axis`, or at the last before a wall. What never changes is worked out now.
    pub fn neighbour(&mut self, axis: usize, offset: isize, formula: Expr) -> Expr {
        let (uses, grid) = (self.graph.uses(formula), &self.model.grid);
        if !uses.any(Uses::AXIS[axis] | Uses::LOCAL) {
            return formula;
        } else if !uses.is_static() {
            return self.tap(Kind::Shift(offset), axis, formula);
        }
        let values = self.model.sample_program(&self.graph.program(&[formula]), 0.0);
        self.graph.field(
            (0..grid.size())
                .map(|point| values[grid.neighbour(point, axis, offset).unwrap_or(point)])
                .collect(),
        )
    }

    /// Odd derivatives are taken there, and all that multiplies them is interpolated.
    fn midway(&mut self, root: Expr, axis: usize, place: Midway) -> Expr {
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[axis]);
        let mut values = HashMap::new();
        // Where a flux goes as a power of a slope, a steep profile passes far less than the mean of its factors would.
        let is_power =
            place != Midway::Faces && !matches!(place, Midway::Rim(_)) && self.is_power_of_slope(root, axis);
        for part in self.graph.largest(&[root], |uses| !is_staggered(uses)) {
            let (mut sum, has_species) = (Expr::ZERO, |uses: Uses| uses.any(Uses::SPECIES));
            for Term { factor, core } in self.graph.terms(part, has_species, |uses| !has_species(uses)) {
                let uses = self.graph.uses(core);
                let core = match is_power && !uses.any(Uses::OPERATOR | Uses::SPACE) {
                    true => self.of_means(core, axis),
                    false => self.interpolated(core, axis, place),
                };
                let factor = self.interpolated(factor, axis, place);
                self.graph.accumulate(&mut sum, factor, core);
            }
            values.insert(part, sum);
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

    fn is_power_of_slope(&mut self, root: Expr, axis: usize) -> bool {
        self.graph.reachable(&[root]).into_iter().any(|own| match self.graph[own] {
            Node::Variable(slope) if self.graph.uses(own).any(Uses::STAGGERED[axis]) => {
                let factor = self.graph.derivative(root, slope);
                self.graph.derivative(factor, slope) != Expr::ZERO
            }
            _ => false,
        })
    }

    /// `formula` with each species at its mean over the two points beside a face.
    pub fn of_means(&mut self, formula: Expr, axis: usize) -> Expr {
        let species = Vec::from_iter(
            self.graph.species_in(formula).into_iter().map(|own| self.model.species[own].equation.own),
        );
        let means: HashMap<_, _> =
            species.into_iter().map(|own| (own, self.interpolated(own, axis, Midway::Narrow))).collect();
        self.graph.substitute(&[formula], |own| means.get(&own).copied())[0]
    }

    fn gradient(&mut self, formula: Expr, axis: usize, place: Midway) -> Expr {
        let values = if place == Midway::Cut { self.continued(formula) } else { self.at_points(formula) };
        let difference = match place {
            Midway::Faces => self.tap(Kind::Gradient, axis, values),
            Midway::Narrow | Midway::Cut => {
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
            Midway::Faces | Midway::Narrow | Midway::Cut if self.holds_between_points(formula) => {
                return self.shifted(formula, axis, 0.5);
            }
            Midway::Faces | Midway::Narrow | Midway::Cut => self.neighbour(axis, 1, values),
            Midway::Rim(end) => self.on_rim(formula, [axis, end]),
        };
        // A derivative in a sliver of a cell is too poor to count as much as its neighbour's.
        if self.model.domain.is_some()
            && matches!(place, Midway::Narrow | Midway::Cut)
            && self.graph.uses(formula).any(Uses::OPERATOR)
        {
            let volume = self.volumes();
            let next = self.neighbour(axis, 1, volume);
            return self.graph.expand("if(d, a + d/(c + d)*(b - a), a)", &[values, other, volume, next]);
        }
        if place != Midway::Faces {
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
            false => [formula, self.neighbour(axis, 1, formula)],
        };
        self.graph.expand("if(sign(a)*sign(b) > 0, 2/(1/a + 1/b), 0)", &pair)
    }

    fn holds_between_points(&self, formula: Expr) -> bool {
        self.model.domain.is_none() && !self.graph.uses(formula).any(Uses::SPECIES | Uses::FIELD)
    }

    /// `formula` at a `share` of the cell that follows each point.
    pub fn shifted(&mut self, formula: Expr, axis: usize, share: f64) -> Expr {
        let (coordinate, shift) = (
            self.graph.variable(Variable::Coordinate(axis)),
            self.graph.constant(share * self.spacing(axis)),
        );
        let shifted = self.graph.add(coordinate, shift);
        self.graph.substitute(&[formula], |expr| (expr == coordinate).then_some(shifted))[0]
    }
}
