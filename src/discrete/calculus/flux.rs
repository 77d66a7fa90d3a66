//! The flux form: what passes between each pair of points, and the rate that it makes.

use super::operators::{Calculus, Drift, Flux, Midway};
use super::taps::{Kind, Line, Passing};
use super::tensor::Tensor;
use crate::Model;
use crate::discrete::sides::{Boundary, conditions};
use crate::formula::{Expr, Graph, Uses, Variable};
use crate::model::Condition;

/// A flux is cut where the point that it leaves holds less than this share of the mean around the face.
const LEAST_UPSTREAM: f64 = 0.25;

/// How one species moves along one axis.
#[derive(Clone, Copy)]
pub struct Motion {
    pub species: usize,
    pub axis: usize,
    pub flux: Flux,
    pub tensor: Option<Tensor>,
    pub drift: Drift,
    pub ends_on_rim: bool,
    /// Whether it could keep up a front that the grid does not resolve, in a place that no mask foresees.
    pub is_sensed: bool,
    /// Whether its flux is cut as it runs out.
    pub is_limited: bool,
}

impl Motion {
    /// That which its line solves stand for.
    pub fn of_lines(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> Self {
        let own = &model.species[species];
        let [diffusion, velocity] =
            own.movement[axis].as_ref().map_or([Expr::ZERO; 2], |own| [own.diffusion, own.velocity]);
        let [others, speed] =
            ["-a*b", "abs(a)"].map(|text| graph.expand(text, &[velocity, own.equation.own]));
        let is_closed = conditions::closed_walls(model, species, axis);
        Self {
            species,
            axis,
            flux: Flux { own: own.equation.own, diffusion, others, is_closed },
            tensor: None,
            drift: Drift { speed, velocity, diffusion, ..Drift::NONE },
            ends_on_rim: conditions::has_value_rim(own),
            is_sensed: false,
            is_limited: false,
        }
    }

    pub fn line(&self, graph: &Graph) -> Line {
        Line { axis: self.axis, is_round: graph.space.is_radial(self.axis) }
    }
}

impl Calculus<'_> {
    /// The rate of a `motion` between closed sides.
    pub fn rate(&mut self, motion: Motion) -> Expr {
        let Motion { species, axis, flux, drift, ends_on_rim, .. } = motion;
        let (own, line) = (self.model.species[species].equation.own, motion.line(self.graph));
        // A species' roughness says nothing of a flux that is made of others.
        let (mut sensed, mut foreign, mut share) = (flux, Expr::ZERO, Expr::ZERO);
        if motion.is_sensed && self.narrow_faces(axis) != Expr::ONE {
            let parts =
                [self.roughness(axis, [own, drift.wave_slope], 1.0), self.steepening(species, axis, drift)];
            (sensed.others, share) = (Expr::ZERO, self.graph.mul(parts[0], parts[1]));
            for term in
                self.graph.terms(flux.others, |uses| uses.any(Uses::SPECIES), |uses| !uses.any(Uses::SPECIES))
            {
                let is_own = self.graph.species_in(term.core).contains(&species);
                self.graph.accumulate(
                    if is_own { &mut sensed.others } else { &mut foreign },
                    term.factor,
                    term.core,
                );
            }
        }
        let parts = [
            self.passed(line, sensed, ends_on_rim, share),
            self.passed(line, Flux::plain(foreign), ends_on_rim, Expr::ZERO),
            motion.tensor.map_or(Expr::ZERO, |tensor| self.passed_by_tensor(line, &tensor, own)),
            self.dissipation(line, ends_on_rim, own, drift, motion.is_sensed),
        ];
        let passed = self.graph.expand("a + b + c + d", &parts);
        let moving = if self.graph.uses(flux.diffusion).is_uniform() {
            flux.whole(self.graph, axis)
        } else {
            flux.others
        };
        let passed = if motion.is_limited { self.limited(axis, species, moving, passed) } else { passed };
        self.divergence(line, passed, ends_on_rim)
    }

    /// What `flux` passes between closed sides. It falls to order 2 where the mask says, and as `sensed` rises to one.
    pub fn passed(&mut self, line: Line, flux: Flux, has_value: bool, sensed: Expr) -> Expr {
        let share = self.blend(sensed, Expr::ONE, self.narrow_faces(line.axis));
        let [wide, narrow] =
            [(Self::wide as fn(&mut Self, _, _, _) -> _, Expr::ONE), (Self::narrow, Expr::ZERO)].map(
                |(form, idle)| if share == idle { Expr::ZERO } else { form(self, line, flux, has_value) },
            );
        self.blend(wide, narrow, share)
    }

    fn wide(&mut self, line: Line, flux: Flux, has_value: bool) -> Expr {
        let (axis, mut between, mut carried) = (line.axis, Flux { others: Expr::ZERO, ..flux }, Expr::ZERO);
        // Each slope whose factor is the same all along the line has one stencil.
        let mut slopes = Vec::new();
        if !line.is_round && self.graph.uses(flux.diffusion).is_level(axis) {
            slopes.push((self.graph.expand("max(a, 0)", &[flux.diffusion]), flux.own, flux.is_closed));
            between.diffusion = Expr::ZERO;
        }
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[axis]);
        for term in self.graph.terms(flux.others, |uses| uses.any(Uses::OPERATOR), |uses| !is_staggered(uses))
        {
            let is_level = !line.is_round && self.graph.uses(term.factor).is_level(axis);
            match self.graph.application(term.core) {
                _ if !is_staggered(self.graph.uses(term.core)) => {
                    self.graph.accumulate(&mut carried, term.factor, term.core)
                }
                Some((operator, operand)) if is_level && operator.axis() == Some(axis) => {
                    // A wall that closes a diffusion says nothing of the slopes beside it.
                    slopes.push((
                        term.factor,
                        operand,
                        flux.is_closed.map(|own| own && flux.diffusion == Expr::ZERO),
                    ))
                }
                _ => self.graph.accumulate(&mut between.others, term.factor, term.core),
            }
        }
        let between = self.flux(between, axis, Midway::Faces);
        let between = self.through_faces(line, has_value, between);
        let mut sum = self.passing(Passing::Faces, line, between);
        for (factor, operand, is_closed) in slopes {
            let [factor, values] = [factor, operand].map(|own| self.at_points(own));
            let (factor, slope) = (
                self.graph.scale(self.spacing(axis).recip(), factor),
                self.passing(Passing::Slope(is_closed), line, values),
            );
            self.graph.accumulate(&mut sum, factor, slope);
        }
        let carried = self.carried(line, carried);
        self.graph.add(sum, carried)
    }

    /// What passes of a flux that is known at the points.
    fn carried(&mut self, line: Line, flux: Expr) -> Expr {
        let (flux, areas) = (self.at_points(flux), self.measures(line, false).points);
        let flux = self.graph.mul(areas, flux);
        let [damped, undamped] =
            [self.is_swift[line.axis], [true; 2]].map(|own| self.passing(Passing::Points(own), line, flux));
        self.blend(damped, undamped, self.swift[line.axis])
    }

    fn narrow(&mut self, line: Line, flux: Flux, has_value: bool) -> Expr {
        let axis = line.axis;
        let mut sum = self.flux(flux, axis, if has_value { Midway::Narrow } else { Midway::Cut });
        for term in
            self.graph.terms(flux.others, |uses| uses.any(Uses::SPECIES), |uses| !uses.any(Uses::SPECIES))
        {
            if self.graph.is_species(term.core) && self.matched[axis] != Expr::ZERO {
                let (gap, mean) =
                    (self.mismatch(axis, term.factor), self.interpolated(term.core, axis, Midway::Narrow));
                self.graph.accumulate(&mut sum, gap, mean);
            }
        }
        self.through_faces(line, has_value, sum)
    }

    /// What the matched faces add to a `velocity`, so as to carry a uniform field as the wide ones do.
    pub fn mismatch(&mut self, axis: usize, velocity: Expr) -> Expr {
        let uses = self.graph.uses(velocity);
        if self.matched[axis] == Expr::ZERO || uses.is_level(axis) || uses.any(Uses::SPECIES) {
            return Expr::ZERO;
        }
        let wide = self.carried(Line { axis, is_round: false }, velocity);
        let parts = [self.matched[axis], wide, self.interpolated(velocity, axis, Midway::Narrow)];
        self.graph.expand("a*(b - c)", &parts)
    }

    pub fn passing(&mut self, kind: Passing, line: Line, source: Expr) -> Expr {
        self.stencil(Kind::Passing(kind), line, source)
    }

    /// What is `passed`, cut so that it vanishes with the species at the point that it leaves, and as fast as `flux` does.
    fn limited(&mut self, axis: usize, species: usize, flux: Expr, passed: Expr) -> Expr {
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
            let is_held = matches!(conditions::condition(own, [axis, end]), Some(Condition::Value(_)));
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

    /// The rate that what is `passed` makes.
    pub fn divergence(&mut self, line: Line, passed: Expr, has_value: bool) -> Expr {
        let (difference, inverse) =
            (self.stencil(Kind::Div, line, passed), self.measures(line, has_value).inverse_volumes);
        let inverse = self.graph.scale(self.spacing(line.axis).recip(), inverse);
        self.graph.mul(inverse, difference)
    }

    /// A flux times the open area of each face. The spare face beyond a wall has none.
    pub fn through_faces(&mut self, line: Line, has_value: bool, flux: Expr) -> Expr {
        let area = self.measures(line, has_value).faces;
        let passed = self.graph.expand("if(a, a*b, 0)", &[area, flux]);
        // Taps are harmless there, but their factors may have no meaning.
        let terms = self.graph.terms(passed, |uses| uses.any(Uses::LOCAL), |uses| uses.is_level(line.axis));
        if self.model.grid.axes[line.axis].periodic
            || terms.iter().all(|own| self.taps.of(self.graph, own.core).is_some())
        {
            return passed;
        }
        let is_spare = Boundary::is_on_wall(self.graph, self.model, [line.axis, 1]);
        self.graph.select(is_spare, Expr::ZERO, passed)
    }
}
