//! A flux midway between two points, or between a point and a rim that has a value.

use std::collections::HashMap;

use ndarray::Array2;

use super::layers::{Layered, Piece, Search};
use super::operators::{Calculus, Flux, Midway};
use super::taps::Kind;
use crate::discrete::Table;
use crate::discrete::tables::field_of;
use crate::formula::{Expr, Node, Operator, Term, Uses, Variable};

impl Calculus<'_> {
    pub fn flux(&mut self, Flux { own, diffusion, others, .. }: Flux, axis: usize, place: Midway) -> Expr {
        let slope = if diffusion == Expr::ZERO {
            diffusion
        } else {
            self.graph.apply(Operator::Derivative(axis), own)
        };
        let ([slope, others], factor) = (
            [slope, others].map(|own| self.midway(own, axis, place)),
            self.diffusion(diffusion, axis, place),
        );
        self.graph.expand("a*b + c", &[factor, slope, others])
    }

    /// A flux of two points takes the harmonic mean of the medium between them.
    pub fn diffusion(&mut self, diffusion: Expr, axis: usize, place: Midway) -> Expr {
        let place = if place == Midway::Cut { Midway::Narrow } else { place };
        if !self.diffusions.contains_key(&(diffusion, axis, place)) {
            let Term { factor: medium, core: varying } = self.graph.factored(diffusion);
            let varying = self.interpolated(varying, axis, place);
            let found = if place == Midway::Narrow {
                let medium = self.harmonic_mean(medium, axis);
                let sampled = self.graph.mul(medium, varying);
                self.with_layers(diffusion, axis, sampled)
            } else {
                let medium = self.interpolated(medium, axis, place);
                self.graph.mul(medium, varying)
            };
            let found = self.graph.expand("max(a, 0)", &[found]);
            let found = self.settled(found, axis);
            self.diffusions.insert((diffusion, axis, place), found);
        }
        self.diffusions[&(diffusion, axis, place)]
    }

    /// The one that the flux takes at each face, whatever its order there.
    pub fn diffusion_as_passed(&mut self, diffusion: Expr, axis: usize) -> Expr {
        let (share, narrow) = (self.narrow_faces(axis), self.diffusion(diffusion, axis, Midway::Narrow));
        let wide = if share == Expr::ONE { narrow } else { self.diffusion(diffusion, axis, Midway::Faces) };
        self.blend(wide, narrow, share)
    }

    /// A `diffusion` that is `sampled` at the faces, with what lies between the samples.
    fn with_layers(&mut self, diffusion: Expr, axis: usize, sampled: Expr) -> Expr {
        let (model, uses) = (self.model, self.graph.uses(diffusion));
        if !uses.any(Uses::AXIS[axis]) || uses.any(Uses::OPERATOR) {
            return sampled;
        }
        // The factor is summed here. The core is evaluated once for each way in which the conditions turn out.
        let Term { factor, core } = self.graph.factored_from(diffusion, Uses::SPECIES | Uses::TIME);
        let search = Search::new(self.graph, model, axis, [factor, diffusion]);
        let is_apart = self.graph.uses(core).any(Uses::AXIS[axis]);
        let found = Vec::from_iter(
            search.all().into_iter().map(|own| ([own.line, own.face], materials(own, is_apart))),
        );
        let is_summed = self.graph.uses(factor).any(Uses::SPACE) && !self.graph.uses(factor).any(Uses::FIELD);
        let (rest, mut total) = (if is_summed { core } else { diffusion }, Expr::ZERO);
        let count = model.team().most(found.iter().map(|own| own.1.len()).max().unwrap_or(0) as f64);
        for index in 0..count as usize {
            let field = |graph: &mut _, value: &dyn Fn(&Piece) -> f64| {
                let mut values = Array2::zeros((search.lines, model.grid.axes[axis].points()));
                found.iter().for_each(|(face, all)| values[*face] = all.get(index).map_or(0.0, value));
                field_of(graph, &model.grid, axis, &Table::new(values))
            };
            let resistance = field(self.graph, &|own| own.share.min(f32::MAX.into()));
            let there = self.graph.replace(rest, |graph, expr| match graph[expr] {
                Node::Variable(Variable::Coordinate(along)) => Some(field(graph, &|own| own.middle[along])),
                _ => None,
            });
            let there = self.of_means(there, axis);
            total = self.graph.expand("a + if(b, b/max(c, 0), 0)", &[total, resistance, there]);
        }
        self.graph.expand("if(a, 1/a, b)", &[total, sampled])
    }

    /// `formula` at the point `offset` along `axis`, or at the last before a wall.
    pub fn neighbour(&mut self, axis: usize, offset: isize, formula: Expr) -> Expr {
        if self.graph.uses(formula).is_level(axis) {
            formula
        } else {
            self.tap(Kind::Shift(offset), axis, formula)
        }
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
            Midway::Faces => self.tap(Kind::Gradient(self.taps.order), axis, values),
            Midway::Narrow | Midway::Cut => self.tap(Kind::Gradient(2), axis, values),
            Midway::Rim(end) => {
                let (inverse, on_rim) =
                    (self.inverse_offsets([axis, end]), self.on_rim(formula, [axis, end]));
                // Blocks know a potential as the source of a stencil.
                let is_potential = self.is_for_blocks && self.graph.uses(formula).any(Uses::OPERATOR);
                let values = if is_potential { self.tap(Kind::Shift(0), axis, values) } else { values };
                self.graph.expand("a*(b - c)", &[inverse, on_rim, values])
            }
        };
        self.graph.scale(self.spacing(axis).recip(), difference)
    }

    /// Formulas see only the species' values at the points. Their results are interpolated, but never so far as to
    /// change a sign that both neighbours have.
    pub fn interpolated(&mut self, formula: Expr, axis: usize, place: Midway) -> Expr {
        let (values, uses) = (self.at_points(formula), self.graph.uses(formula));
        match place {
            _ if uses.is_level(axis) => values,
            Midway::Rim(end) if !uses.any(Uses::SPECIES) => self.towards_rim(formula, [axis, end], 0.5),
            Midway::Rim(end) => {
                let other = self.on_rim(formula, [axis, end]);
                self.graph.expand("(a + b)/2", &[values, other])
            }
            _ if self.holds_between_points(formula) => self.shifted(formula, axis, 0.5),
            Midway::Faces => {
                let parts = [
                    values,
                    self.neighbour(axis, 1, values),
                    self.tap(Kind::Interpolation(self.taps.order), axis, values),
                ];
                self.graph.expand("clamp(c, min(a, 0) + min(b, 0), max(a, 0) + max(b, 0))", &parts)
            }
            // A derivative in a sliver of a cell is too poor to count as much as its neighbour's.
            _ if self.model.domain.is_some() && uses.any(Uses::OPERATOR) => {
                let volume = self.volumes();
                let [other, next] = [values, volume].map(|own| self.neighbour(axis, 1, own));
                self.graph.expand("if(d, a + d/(c + d)*(b - a), a)", &[values, other, volume, next])
            }
            _ => self.tap(Kind::Interpolation(2), axis, values),
        }
    }

    /// Of a diffusion that is free of the species, over each cell. It is right for a jump on a point or between two.
    pub fn harmonic_mean(&mut self, formula: Expr, axis: usize) -> Expr {
        let pair = match self.holds_between_points(formula) {
            _ if !self.graph.uses(formula).any(Uses::AXIS[axis]) => return formula,
            true => [0.25, 0.75].map(|share| self.shifted(formula, axis, share)),
            false => [formula, self.neighbour(axis, 1, formula)],
        };
        self.graph.expand("if(sign(a)*sign(b) > 0, 2/(1/a + 1/b), 0)", &pair)
    }

    pub fn holds_between_points(&self, formula: Expr) -> bool {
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

/// A piece of each material, whose share is the resistance of all of it. There is only one unless they are told `apart`.
fn materials(layered: Layered, apart: bool) -> Vec<Piece> {
    let mut all: Vec<Piece> = Vec::new();
    for piece in layered.pieces {
        let share = piece.share / piece.values[0];
        match all.iter_mut().find(|own| !apart || own.values[1..] == piece.values[1..]) {
            Some(known) => known.share += share,
            None => all.push(Piece { share, ..piece }),
        }
    }
    all
}
