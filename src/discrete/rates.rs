//! Each species' terms beyond its linear transport and its reaction: first as formulas with operators, and then as taps.

use super::calculus::{self, Calculus, Drift, Flux, Motion};
use super::clamp::{clamped, is_nonlinear};
use super::sides::{Boundary, Exchange, Inflow, Subject, conditions};
use super::{Kinetics, waves};
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Uses, Variable};
use crate::model::{Lines, Species};
use crate::{Model, Result};

pub struct Rates(Vec<Rate>);

/// All of these are yet to be divided by the capacity.
struct Rate {
    /// By axis.
    motions: [Motion; AXES.len()],
    rest: Expr,
    exchange: Exchange,
    /// For the distance to a rim. It says nothing of signs.
    correction: Expr,
}

fn has_operator(uses: Uses) -> bool {
    uses.any(Uses::OPERATOR)
}

impl Rate {
    fn new(graph: &mut Graph, model: &Model, species: usize) -> Result<Self> {
        let (subject, equation) = (Subject { model, species }, &model.species[species].equation);
        let (mut rest, (mut inflows, correction)) = (equation.rest, subject.inflows(graph)?);
        let (unfluxed, mut extracted) = (calculus::speeds(graph, rest, species), [Expr::ZERO; AXES.len()]);
        if model.domain.is_none() && graph.space.power == 0 {
            extracted = calculus::extract_fluxes(graph, &mut rest, species);
        }
        // They were no fluxes as the user wrote them, so no side closes them.
        for (axis, end) in
            (0..AXES.len()).flat_map(|axis| conditions::ends(model, axis).map(move |end| (axis, end)))
        {
            let inflow = graph.scale([-1.0, 1.0][end], extracted[axis]);
            let passing = Boundary::wall(graph, model, None, [axis, end], false).rate(graph, inflow);
            rest = graph.add(rest, passing);
        }
        let mut speeds = calculus::speeds(graph, rest, species);
        let motions =
            std::array::from_fn(|axis| motion(graph, subject, axis, extracted[axis], &mut speeds[axis]));
        let (upstream, divides) =
            (subject.upstream_slopes(graph, [unfluxed, speeds]), has_operator(graph.uses(equation.capacity)));
        rest = graph
            .expand("a + b + c", &[rest, upstream, if divides { equation.reaction } else { Expr::ZERO }]);
        for Inflow { boundary, flux, supply, .. } in
            inflows.iter_mut().filter(|own| divides || has_operator(graph.uses(own.flux))).collect::<Vec<_>>()
        {
            let (mut general, terms) = (
                Expr::ZERO,
                graph.terms(std::mem::replace(flux, Expr::ZERO), has_operator, |uses| !has_operator(uses)),
            );
            for term in terms {
                graph.accumulate(
                    if divides || has_operator(graph.uses(term.core)) { &mut general } else { flux },
                    term.factor,
                    term.core,
                );
            }
            let rate = boundary.rate(graph, general);
            (rest, *supply) = (graph.add(rest, rate), *flux);
        }
        Ok(Self { motions, rest, exchange: Exchange::new(graph, model, species, inflows), correction })
    }
}

/// What its stages leave out of a species' motion, with the `extracted` flux. `speed` is that of the terms that are no flux.
/// It gains that of the others, as far as no mask foresees it.
fn motion(graph: &mut Graph, subject: Subject, axis: usize, extracted: Expr, speed: &mut Expr) -> Motion {
    let (Subject { model, species }, Species { equation, treatment, .. }) = (subject, subject.own());
    let (symbol, mut flux) = (&treatment.symbol, flux(graph, subject, axis));
    flux.others = graph.add(flux.others, extracted);
    for term in graph.terms(flux.others, has_operator, |uses| !has_operator(uses)) {
        let whole = graph.whole(term);
        let rate = graph.apply(Operator::Divergence(axis), whole);
        let own = calculus::speeds(graph, rate, species)[axis];
        *speed = graph.add(*speed, own);
    }
    let velocity = if treatment.has_general_diffusion { equation.velocity[axis] } else { Expr::ZERO };
    let ([waves, ringing], diffusion) =
        (waves::speeds(graph, model, species, axis), symbol.along(species, axis, 2));
    // Higher derivatives damp or disperse the shortest waves far faster than a drift moves them.
    let is_outrun = symbol.order(species, axis) > Some(2) || model.has_potential(species, axis);
    let may_steepen = treatment.is_steep
        || [*speed, waves] != [Expr::ZERO; 2]
        || graph.uses(diffusion).any(if velocity == Expr::ZERO {
            Uses::LOCAL
        } else {
            Uses::SPECIES | Uses::TIME
        });
    let whole = graph.sub(*speed, velocity);
    *speed = if may_steepen { whole } else { *speed };
    let carrying = graph.derivative(flux.others, Variable::Species(species));
    flux.others = graph.expand("a - b*c", &[flux.others, velocity, equation.own]);
    Motion {
        species,
        axis,
        flux,
        tensor: treatment.tensor,
        drift: Drift {
            speed: if is_outrun { Expr::ZERO } else { graph.expand("abs(a) + b", &[whole, waves]) },
            velocity,
            ringing,
            diffusion,
            wave_slope: waves::slope(graph, model, species, axis, waves),
        },
        ends_on_rim: subject.ends_on_rim(graph),
        // A sensor can leave a constraint with several solutions, or with none.
        is_sensed: may_steepen && !is_outrun && !subject.own().is_constraint(),
        // A linear flux stays linear.
        is_limited: treatment.is_steep
            || (graph.uses(carrying) | graph.uses(equation.diffusion[axis])).any(Uses::SPECIES),
    }
}

/// The part of a species' flux that its stages, its velocity and its tensor leave out.
fn flux(graph: &mut Graph, subject @ Subject { model, species }: Subject, axis: usize) -> Flux {
    let Species { equation, treatment, .. } = subject.own();
    let others =
        if treatment.tensor.is_some() { equation.mixed_flux(graph, axis).1 } else { equation.flux[axis] };
    let plain = Flux { own: equation.own, ..Flux::plain(others) };
    if treatment.tensor.is_some() || !treatment.has_general_diffusion {
        return plain;
    }
    let flux = Flux {
        diffusion: equation.diffusion[axis],
        is_closed: conditions::closed_walls(model, species, axis),
        ..plain
    };
    let beside = graph.apply(Operator::Derivative(axis), others);
    let beside = graph.add(beside, equation.rest);
    // Only a diffusion that stands alone is known not to be negative.
    let is_alone =
        Symbol::new(graph, beside).order(species, axis) < Some(2) && !model.has_potential(species, axis);
    if is_alone && !graph.uses(flux.diffusion).any(Uses::STAGGERED[axis]) {
        flux
    } else {
        Flux { others: flux.whole(graph, axis), is_closed: flux.is_closed, ..plain }
    }
}

impl Rates {
    pub fn new(graph: &mut Graph, model: &Model) -> Result<Self> {
        conditions::check(graph, model).and(waves::check_sides(model))?;
        (0..model.species.len())
            .map(|species| Rate::new(graph, model, species))
            .collect::<Result<_>>()
            .map(Self)
    }

    /// By species and axis, the speed of its drift and its diffusion.
    pub(super) fn drifts(&self) -> Vec<[[Expr; 2]; AXES.len()]> {
        self.0.iter().map(|rate| rate.motions.map(|own| [own.drift.speed, own.drift.diffusion])).collect()
    }

    /// The diffusion of `species` along `axis`, if that is its only second derivative there.
    pub(super) fn lone_diffusion(&self, species: usize, axis: usize) -> Option<Expr> {
        Some(self.0[species].motions[axis].flux.diffusion).filter(|&own| own != Expr::ZERO)
    }

    /// What they bring where `species` is zero and least, but for positive factors.
    pub fn supplies(&self, graph: &mut Graph, model: &Model, species: usize) -> Vec<Expr> {
        let (rate, own) = (&self.0[species], &model.species[species]);
        let fluxes = rate.motions.map(|own| own.flux.whole(graph, own.axis));
        // Beyond the second order there is no maximum principle, but for a flux that vanishes with the species.
        let left = fluxes.map(|flux| graph.fix(flux, Variable::Species(species), 0.0));
        let left = graph.divergence(&left);
        let left = graph.add(left, rate.rest);
        if Symbol::new(graph, left)
            .derivatives()
            .any(|(other, orders)| other == species && orders.iter().sum::<u8>() > 2)
        {
            return vec![graph.constant(-1.0)];
        }
        let [transport, against] = [graph.divergence(&fluxes), graph.scale(-1.0, own.equation.noise)];
        let at_zero = |graph: &mut Graph, formula| graph.fix(formula, Variable::Species(species), 0.0);
        let all = [transport, rate.rest, own.equation.noise, against]
            .into_iter()
            .chain(rate.exchange.supplies.iter().copied());
        all.map(|formula| graph.throughout(formula, &|operator, _| operator.axis().is_some(), &at_zero))
            .collect()
    }

    /// Whether the differences in space cannot take a `species` below zero, given that its equation cannot.
    pub(super) fn keeps_sign(&self, model: &Model, species: usize) -> bool {
        let (own, rate) = (&model.species[species], &self.0[species]);
        let is_whole =
            own.treatment.lines != Lines::Linear && [rate.rest, rate.correction] == [Expr::ZERO; 2];
        is_whole && rate.motions[..model.grid.dimensions].iter().all(|own| own.is_limited && !own.ends_on_rim)
    }

    /// What the sides add to the reactions, and by species the rate at which multigrid has them take it away.
    pub fn of_sides(
        &self,
        graph: &mut Graph,
        model: &Model,
        non_negative: &[usize],
    ) -> (Kinetics, Vec<Expr>) {
        let mut kinetics = Kinetics::new(graph, vec![Expr::ZERO; self.0.len()]);
        let sinks =
            self.0.iter().map(|own| own.exchange.add_to(&mut kinetics, graph, model, non_negative)).collect();
        (kinetics, sinks)
    }

    pub(super) fn has_waves(&self) -> bool {
        self.0
            .iter()
            .flat_map(|rate| &rate.motions)
            .any(|own| [own.drift.ringing, own.drift.wave_slope] != [Expr::ZERO; 2])
    }

    /// The terms of `species` that are no flux.
    pub(super) fn rest(&self, graph: &mut Graph, species: usize, non_negative: &[usize]) -> Expr {
        clamped(graph, self.0[species].rest, non_negative, is_nonlinear)
    }

    /// What makes up for the distance between the points and a rim.
    pub(super) fn correction(&self, graph: &mut Graph, species: usize, non_negative: &[usize]) -> Expr {
        clamped(graph, self.0[species].correction, non_negative, is_nonlinear)
    }

    /// The terms that are no flux and what crosses a rim, as a formula of taps, and its motion along each axis.
    pub(super) fn parts(
        &self,
        calculus: &mut Calculus,
        species: usize,
        non_negative: &[usize],
    ) -> (Expr, Vec<Motion>) {
        let rest = self.rest(calculus.graph, species, non_negative);
        let (mut sum, mut motions) = (calculus.at_points(rest), Vec::new());
        for &motion in &self.0[species].motions[..calculus.model.grid.dimensions] {
            let mut guard = |formula| clamped(calculus.graph, formula, non_negative, is_nonlinear);
            let motion = Motion {
                flux: Flux {
                    diffusion: guard(motion.flux.diffusion),
                    others: guard(motion.flux.others),
                    ..motion.flux
                },
                tensor: motion.tensor.map(|rows| rows.map(|row| row.map(&mut guard))),
                drift: motion.drift.map(guard),
                is_limited: motion.is_limited && non_negative.contains(&species),
                ..motion
            };
            if motion.ends_on_rim {
                let crossing = calculus.across_rim(motion.line(calculus.graph), motion.flux, motion.drift);
                sum = calculus.graph.add(sum, crossing);
            }
            motions.push(motion);
        }
        (sum, motions)
    }

    /// The terms of `species`, as a formula of taps.
    pub(super) fn lower(&self, calculus: &mut Calculus, species: usize, non_negative: &[usize]) -> Expr {
        let (local, motions) = self.parts(calculus, species, non_negative);
        let correction = self.correction(calculus.graph, species, non_negative);
        let capacity =
            clamped(calculus.graph, calculus.model.species[species].storage(), non_negative, is_nonlinear);
        let (correction, capacity) = (calculus.with_inner_slopes(correction), calculus.at_points(capacity));
        let sum = motions.into_iter().fold(calculus.graph.add(local, correction), |sum, motion| {
            let inside = calculus.rate(motion);
            calculus.graph.add(sum, inside)
        });
        let terms = calculus.graph.div(sum, capacity);
        hidden(calculus, species, non_negative)
            .map_or(terms, |[is_inside, rate]| calculus.graph.select(is_inside, terms, rate))
    }
}

/// One at the points inside, and the rate of the others, if those follow the value on a rim as general terms.
pub(super) fn hidden(calculus: &mut Calculus, species: usize, non_negative: &[usize]) -> Option<[Expr; 2]> {
    let (model, own @ Species { equation, treatment, .. }) =
        (calculus.model, &calculus.model.species[species]);
    let domain = model
        .domain
        .as_ref()
        .filter(|_| treatment.lines != Lines::Linear && conditions::has_value_rim(own))?;
    // They are as fast as multigrid takes them to be.
    let [second, fourth] = [2, 4].map(|order| treatment.symbol.along(species, 0, order));
    let bending = calculus.graph.scale(calculus.spacing(0).powi(-2), fourth);
    let parts = [second, treatment.transport[0][0], equation.capacity, bending];
    let scale = calculus.graph.expand("if(b, (max(a, 0) - d)/b/c, 0)", &parts);
    let scale = clamped(calculus.graph, scale, non_negative, is_nonlinear);
    let is_inside =
        calculus.graph.field((0..model.grid.size()).map(|point| domain.is_inside(point).into()).collect());
    let parts = [calculus.at_points(scale), calculus.towards_value(species)[0]];
    Some([is_inside, calculus.graph.mul(parts[0], parts[1])])
}
