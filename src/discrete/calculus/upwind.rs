//! What first derivatives need where diffusion is too weak to damp them: the form that gives a shock its speed,
//! and dissipation.

use super::operators::{Calculus, Drift, Midway};
use super::taps::{Kind, Line, Passing};
use crate::discrete::sides::conditions::fitted;
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Term, Uses, Variable};

/// A ripple below about this share of a species' value is no front.
const FAINT_RIPPLE: f64 = 1e-3;
/// A shock is spread over a few cells, and overshoots unless all of those are upwind.
const SHOCK_SENSITIVITY: f64 = 3.0;
/// Explicit steps slowly amplify a wave that turns by more than this many radians while it decays by e.
const MOST_RINGING: f64 = 10.0;
const MOST_DEGREE: usize = 8;

fn terms(graph: &mut Graph, root: Expr) -> Vec<Term> {
    graph.terms(root, |uses| uses.any(Uses::OPERATOR), |uses| !uses.any(Uses::OPERATOR))
}

/// Takes each term `p(u)·dx(u)` whose `p` is a polynomial out of `rest`, and returns the fluxes whose derivatives they are.
pub fn extract_fluxes(graph: &mut Graph, rest: &mut Expr, species: usize) -> [Expr; AXES.len()] {
    let (own, mut fluxes) = (graph.variable(Variable::Species(species)), [Expr::ZERO; AXES.len()]);
    for term in terms(graph, std::mem::replace(rest, Expr::ZERO)) {
        let flux = match graph.application(term.core) {
            Some((Operator::Derivative(axis), operand)) if operand == own => {
                antiderivative(graph, term.factor, species).map(|flux| (axis, flux))
            }
            _ => None,
        };
        match flux {
            Some((axis, flux)) => fluxes[axis] = graph.add(fluxes[axis], flux),
            None => graph.accumulate(rest, term.factor, term.core),
        }
    }
    fluxes
}

fn antiderivative(graph: &mut Graph, mut formula: Expr, species: usize) -> Option<Expr> {
    let own = graph.variable(Variable::Species(species));
    let (mut sum, mut power) = (Expr::ZERO, Expr::ONE);
    if !graph.is_polynomial(formula) {
        return None;
    }
    for degree in 1..=MOST_DEGREE + 1 {
        let at_zero = graph.fix(formula, Variable::Species(species), 0.0);
        let raised = graph.mul(power, own);
        power = graph.scale((degree as f64).recip(), raised);
        graph.value(at_zero)?;
        graph.accumulate(&mut sum, at_zero, power);
        formula = graph.derivative(formula, Variable::Species(species));
        if formula == Expr::ZERO {
            return Some(sum);
        }
    }
    None
}

/// Along each axis, the coefficient of the species' first derivative in the terms of `rate` that have no higher one.
pub fn speeds(graph: &mut Graph, rate: Expr, species: usize) -> [Expr; AXES.len()] {
    let mut sums = [Expr::ZERO; AXES.len()];
    for term in terms(graph, rate) {
        let whole = graph.whole(term);
        let symbol = Symbol::new(graph, whole);
        if symbol.derivatives().all(|(own, orders)| own != species || orders.iter().sum::<u8>() < 2) {
            for (axis, sum) in sums.iter_mut().enumerate() {
                *sum = graph.add(*sum, symbol.along(species, axis, 1));
            }
        }
    }
    sums
}

impl Calculus<'_> {
    /// At the faces: near one where the grid does not resolve `own`, and far below the scheme's error where it does. It is a
    /// half where `sensitivity` times the fifth difference is as large as the three nearest first differences together.
    /// `wave_slope` counts as such differences, since a standing wave passes through zero everywhere at once.
    pub fn roughness(&mut self, axis: usize, [own, wave_slope]: [Expr; 2], sensitivity: f64) -> Expr {
        let wave = self.at_points(wave_slope);
        let wave = self.graph.scale(3.0 * self.spacing(axis), wave);
        let [before, next, beyond] = [-1, 1, 2].map(|offset| self.tap(Kind::Shift(offset), axis, own));
        let (ripple, floor) = (self.tap(Kind::Roughness, axis, own), self.graph.constant(FAINT_RIPPLE));
        let variation = self.graph.expand(
            "abs(b - a) + abs(c - b) + abs(d - c) + e*abs(b + c) + f",
            &[before, own, next, beyond, floor, wave],
        );
        let ripple = self.graph.scale(sensitivity, ripple);
        self.graph.expand("if(b, 1/(1 + (a/b)^4), 0)", &[variation, ripple])
    }

    /// At the faces, how far `species` could keep up a front. A `drift` alone cannot, below a cell Péclet number of a half.
    pub fn steepening(&mut self, species: usize, axis: usize, drift: Drift) -> Expr {
        let uses = self.graph.uses(drift.diffusion) | self.graph.uses(drift.wave_slope);
        if uses.any(Uses::SPECIES) || self.model.species[species].treatment.is_steep {
            return Expr::ONE;
        }
        let parts = self.across_faces(axis, drift.speed, drift.diffusion);
        let share = self.graph.expand("if(a < b, max(2*a/b - 1, 0), 1)", &parts);
        self.settled(share, axis)
    }

    /// What passes to damp what a drift would make oscillate. Monotone faces take the [fitted] flux. The others
    /// are damped beyond a cell Péclet number of 2, and if the drift `is_sensed` they turn upwind where `own` is rough.
    pub fn dissipation(
        &mut self,
        line: Line,
        has_value: bool,
        own: Expr,
        drift: Drift,
        is_sensed: bool,
    ) -> Expr {
        if [drift.speed, drift.ringing] == [Expr::ZERO; 2] {
            return Expr::ZERO;
        }
        let axis = line.axis;
        let enough = self.graph.scale(MOST_RINGING, drift.diffusion);
        let [carried, ringing] = [[drift.speed, drift.diffusion], [drift.ringing, enough]]
            .map(|[speed, diffusion]| self.excess(axis, speed, diffusion));
        let share = match carried != Expr::ZERO && is_sensed {
            true => self.roughness(axis, [own, drift.wave_slope], SHOCK_SENSITIVITY),
            false => Expr::ZERO,
        };
        let (fitted, step) = (self.fitted_speed(axis, drift), self.tap(Kind::Gradient(2), axis, own));
        let upwind = self.graph.expand("(a + b*c/2)*d", &[fitted, carried, share, step]);
        // By a wall, second differences would leave an error of order 1 in the species of a wave that obeys no side.
        let is_wave = [drift.ringing, drift.wave_slope] != [Expr::ZERO; 2];
        let power = (self.taps.order - 1).max(2 + usize::from(is_wave));
        // A strength that is as smooth as the ripple is wide leaves less of a tail of the wrong sign, which would grow by a wall.
        let any = self.graph.add(carried, ringing);
        let is_level = self.graph.uses(any).is_level(axis);
        let mean = if is_level { any } else { self.tap(Kind::Mean(power), axis, any) };
        let strength = self.graph.scale(2.0 / 4_f64.powi(power as i32), mean);
        let ripple = self.tap(Kind::Ripple(power), axis, own);
        let parts = [strength, ripple, share, self.measures(line, false).points];
        let (upwind, damped) =
            (self.through_faces(line, has_value, upwind), self.graph.expand("a*d*b*(1 - c)", &parts));
        let damped = self.passing(Passing::Ripple(power), line, damped);
        self.graph.add(upwind, damped)
    }

    /// At the monotone faces, the diffusion that their flux gains, over the spacing.
    pub fn fitted_speed(&mut self, axis: usize, drift: Drift) -> Expr {
        if [drift.speed, self.monotone[axis]].contains(&Expr::ZERO) {
            return Expr::ZERO;
        }
        let [speed, conductance] = self.across_faces(axis, drift.speed, drift.diffusion);
        let plain = self.interpolated(drift.velocity, axis, Midway::Narrow);
        let parts = [speed, plain, self.mismatch(axis, drift.velocity)];
        let speed = self.graph.expand("if(c, a + abs(b + c) - abs(b), a)", &parts);
        let gain = fitted(self.graph, speed, conductance);
        let gain = self.graph.select(self.monotone[axis], gain, Expr::ZERO);
        self.settled(gain, axis)
    }

    /// At the other faces, the part of `speed` that `diffusion` does not make up for.
    pub fn excess(&mut self, axis: usize, speed: Expr, diffusion: Expr) -> Expr {
        if speed == Expr::ZERO {
            return Expr::ZERO;
        }
        let [speed, conductance] = self.across_faces(axis, speed, diffusion);
        let excess = self
            .graph
            .expand("if(c, 0, max(a - 2*max(b, 0), 0))", &[speed, conductance, self.monotone[axis]]);
        self.settled(excess, axis)
    }

    /// At the faces, `speed` and `diffusion` over the spacing. A speed that depends on the species is the larger of two points'.
    fn across_faces(&mut self, axis: usize, speed: Expr, diffusion: Expr) -> [Expr; 2] {
        let speed = if self.graph.uses(speed).any(Uses::SPECIES) {
            let values = self.at_points(speed);
            let next = self.neighbour(axis, 1, values);
            self.graph.expand("max(a, b)", &[values, next])
        } else {
            self.interpolated(speed, axis, Midway::Narrow)
        };
        let diffusion = self.diffusion(diffusion, axis, Midway::Narrow);
        [speed, self.graph.scale(self.spacing(axis).recip(), diffusion)]
    }
}
