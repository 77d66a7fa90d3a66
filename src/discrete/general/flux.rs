//! The flux form: what passes between each pair of points, and the rate that it makes.

use super::calculus::{Calculus, Flux, Midway};
use super::conditions::condition;
use super::taps::{Kind, Line, Passing};
use crate::discrete::boundary::Boundary;
use crate::formula::{Expr, Term, Uses, Variable};
use crate::model::Condition;

/// A flux is cut where the point that it leaves holds less than this share of the mean around the face.
const LEAST_UPSTREAM: f64 = 0.25;

impl Calculus<'_> {
    /// What `flux` passes between closed sides. It falls to order 2 by a rough medium, and as `sensed` rises to one.
    pub fn passed(&mut self, line: Line, flux: Flux, has_value: bool, sensed: Expr) -> Expr {
        let (axis, order) = (line.axis, self.taps.order);
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[axis]);
        let (mut wide, mut between, mut carried) =
            (Expr::ZERO, Flux { others: Expr::ZERO, ..flux }, Expr::ZERO);
        let is_straight = self.model.domain.is_none() && !line.is_round;
        for term in self.graph.terms(flux.others, |uses| uses.any(Uses::OPERATOR), |uses| !is_staggered(uses))
        {
            match self.graph.application(term.core) {
                _ if order > 2 && !is_staggered(self.graph.uses(term.core)) => {
                    self.graph.accumulate(&mut carried, term.factor, term.core)
                }
                Some((operator, operand))
                    if is_straight
                        && operator.axis() == Some(axis)
                        && is_level(self.graph.uses(term.factor), axis) =>
                {
                    let [factor, values] = [term.factor, operand].map(|own| self.at_points(own));
                    let (factor, slope) = (
                        self.graph.scale(self.spacing(axis).recip(), factor),
                        self.passing(Passing::Slope, line, values),
                    );
                    self.graph.accumulate(&mut wide, factor, slope);
                }
                _ => self.graph.accumulate(&mut between.others, term.factor, term.core),
            }
        }
        let mut at_faces = |flux: Flux, place: Midway| {
            let flux = self.flux(flux, axis, place);
            self.through_faces(line, has_value, flux)
        };
        if order == 2 {
            let between = at_faces(between, if has_value { Midway::Narrow } else { Midway::Cut });
            return self.graph.add(wide, between);
        }
        let [between, narrow] = [at_faces(between, Midway::Faces), at_faces(flux, Midway::Narrow)];
        let (carried, areas) = (self.at_points(carried), self.measures(line, false).points);
        let carried = self.graph.mul(areas, carried);
        let [damped, undamped] = [order, 4].map(|width| self.passing(Passing::Points(width), line, carried));
        let parts = [
            wide,
            self.passing(Passing::Faces, line, between),
            self.blend(damped, undamped, self.swift[axis]),
        ];
        let (wide, share) =
            (self.graph.expand("a + b + c", &parts), self.blend(sensed, Expr::ONE, self.narrow[axis][0]));
        self.blend(wide, narrow, share)
    }

    pub fn passing(&mut self, kind: Passing, line: Line, source: Expr) -> Expr {
        self.taps.stencil(self.graph, Kind::Passing(kind), line, source)
    }

    /// What is `passed`, cut so that it vanishes with the species at the point that it leaves, and as fast as `flux` does.
    pub fn limited(&mut self, axis: usize, species: usize, flux: Expr, passed: Expr) -> Expr {
        let own = &self.model.species[species];
        let [before, next, beyond] =
            [-1, 1, 2].map(|offset| self.tap(Kind::Shift(offset), axis, own.equation.own));
        let around = self
            .graph
            .expand("(abs(a) + abs(b) + abs(c) + abs(d))/4", &[before, own.equation.own, next, beyond]);
        let least = self.graph.scale(LEAST_UPSTREAM, around);
        // A point that a wall holds never runs dry.
        let [low, high] = [0, 1].map(|end| {
            let is_on = Boundary::is_on_wall(self.graph, self.model, [axis, end]);
            let is_held = matches!(condition(own, [axis, end]), Some(Condition::Value(_)));
            let is_beside = if end == 0 { is_on } else { self.shifted(is_on, axis, 1.0) };
            self.graph.select(
                if is_held { is_beside } else { Expr::ZERO },
                least,
                [own.equation.own, next][end],
            )
        });
        let upstream = self.graph.expand("if(a < 0, b, c)", &[passed, low, high]);
        let share = self.graph.expand("if(a < b, max(a, 0)/b, 1)", &[upstream, least]);
        let mobility = self.graph.replace(flux, |graph, expr| graph.application(expr).map(|_| Expr::ONE));
        let slope = self.graph.derivative(mobility, Variable::Species(species));
        let is_linear = self.graph.derivative(slope, Variable::Species(species)) == Expr::ZERO;
        let less = self.graph.mul(share, around);
        let [less, more] = [less, around].map(|value| {
            self.graph.substitute(&[mobility], |expr| (expr == own.equation.own).then_some(value))[0]
        });
        let kept = self.graph.expand(
            "if(a > 0 and abs(b) < a*abs(c), abs(b/c)/a, a > 0 or d == 0)",
            &[share, less, more, least],
        );
        let kept = if is_linear { Expr::ONE } else { kept };
        self.mobilities.insert([species, axis], kept);
        self.graph.expand("if(b > 0, a*c*d, 0)", &[passed, upstream, share, kept])
    }

    /// The rate that what is `passed` makes. If the differences of a flux `end_on_rim`, it has what crosses that too.
    pub fn divergence(&mut self, line: Line, passed: Expr, end_on_rim: Option<Flux>) -> Expr {
        let (axis, mut sum, mut stored) = (line.axis, Expr::ZERO, Expr::ZERO);
        for Term { factor, core } in
            self.graph.terms(passed, |uses| uses.any(Uses::LOCAL), |uses| is_level(uses, axis))
        {
            match self.taps.passing(self.graph, core, axis) {
                Some((kind, line, source)) => {
                    let whole = self.taps.stencil(self.graph, Kind::Div(Some(kind)), line, source);
                    self.graph.accumulate(&mut sum, factor, whole);
                }
                None => self.graph.accumulate(&mut stored, factor, core),
            }
        }
        // Multiplied out, a difference would lose its digits.
        let stored = if sum == Expr::ZERO { passed } else { stored };
        let difference = self.taps.stencil(self.graph, Kind::Div(None), line, stored);
        let inverse = self.measures(line, end_on_rim.is_some()).inverse_volumes;
        let inverse = self.graph.scale(self.spacing(axis).recip(), inverse);
        let crossing = end_on_rim.map_or(Expr::ZERO, |flux| self.across_rim(line, flux));
        self.graph.expand("a*(b + c) + d", &[inverse, sum, difference, crossing])
    }

    /// A flux times the open area of each face. The spare face beyond a wall has none.
    pub fn through_faces(&mut self, line: Line, has_value: bool, flux: Expr) -> Expr {
        let area = self.measures(line, has_value).faces;
        let passed = self.graph.expand("if(a, a*b, 0)", &[area, flux]);
        if self.model.grid.axes[line.axis].periodic {
            return passed;
        }
        let is_spare = Boundary::is_on_wall(self.graph, self.model, [line.axis, 1]);
        self.graph.select(is_spare, Expr::ZERO, passed)
    }
}

/// Whether a formula is the same all along `axis`.
fn is_level(uses: Uses, axis: usize) -> bool {
    !uses.any(Uses::AXIS[axis] | Uses::LOCAL)
}
