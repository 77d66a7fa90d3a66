//! Each species' general terms: first as formulas with operators, and then as taps.

use super::calculus::{Calculus, Flux};
use super::clamp::clamped;
use super::sides::{Inflow, Subject};
use super::taps::Line;
use super::upwind::Drift;
use super::{conditions, upwind, waves};
use crate::discrete::boundary::Boundary;
use crate::discrete::exchange::Exchange;
use crate::discrete::{Kinetics, confined};
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Term, Uses, Variable};
use crate::model::{Lines, Species};
use crate::{Model, Result};

pub struct Rates(Vec<Rate>);

/// All of these are yet to be divided by the capacity.
struct Rate {
    fluxes: [Flux; AXES.len()],
    rest: Expr,
    /// Those that have no operator join the reaction.
    inflows: Vec<Inflow>,
    drifts: [Drift; AXES.len()],
    ends_on_rim: bool,
    /// For the distance to a rim. It says nothing of signs.
    correction: Expr,
}

impl Rate {
    fn new(graph: &mut Graph, model: &Model, species: usize) -> Result<Self> {
        let (own, equation) = (&model.species[species], &model.species[species].equation);
        let unseen =
            if own.treatment.lines == Lines::Linear { equation.flux } else { equation.fluxes(graph) };
        let subject = Subject { model, species, fluxes: unseen };
        let mut fluxes: [Flux; AXES.len()] = std::array::from_fn(|axis| flux(graph, model, species, axis));
        let (mut rest, (mut inflows, correction)) = (equation.rest, subject.inflows(graph)?);
        let unfluxed = upwind::speeds(graph, rest, species);
        if model.domain.is_none() && graph.space.power == 0 {
            for (axis, flux) in upwind::extract_fluxes(graph, &mut rest, species).into_iter().enumerate() {
                fluxes[axis].others = graph.add(fluxes[axis].others, flux);
                // It was no flux as the user wrote it, so no side closes it.
                for end in conditions::ends(model, axis) {
                    let inflow = graph.scale([-1.0, 1.0][end], flux);
                    let passing = Boundary::wall(graph, model, None, [axis, end], false).rate(graph, inflow);
                    rest = graph.add(rest, passing);
                }
            }
        }
        let (mut speeds, has_operator) =
            (upwind::speeds(graph, rest, species), |uses: Uses| uses.any(Uses::OPERATOR));
        if has_operator(graph.uses(equation.capacity)) {
            rest = graph.add(rest, equation.reaction);
        }
        for inflow in inflows
            .extract_if(.., |own| has_operator(graph.uses(own.flux) | graph.uses(equation.capacity)))
            .collect::<Vec<_>>()
        {
            let rate = inflow.boundary.rate(graph, inflow.flux);
            rest = graph.add(rest, rate);
        }
        for (axis, flux) in fluxes.iter().enumerate() {
            for term in graph.terms(flux.others, has_operator, |uses| !has_operator(uses)) {
                let whole = graph.whole(term);
                let rate = graph.apply(Operator::Divergence(axis), whole);
                let speed = upwind::speeds(graph, rate, species)[axis];
                speeds[axis] = graph.add(speeds[axis], speed);
            }
        }
        let upstream = subject.upstream_slopes(graph, [unfluxed, speeds]);
        rest = graph.add(rest, upstream);
        let drifts = std::array::from_fn(|axis| {
            let ([waves, ringing], symbol) =
                (waves::speeds(graph, model, species, axis), &own.treatment.symbol);
            // Higher derivatives damp or disperse the shortest waves far faster than a drift moves them.
            let is_outrun = symbol.order(species, axis) > Some(2);
            let speed =
                if is_outrun { Expr::ZERO } else { graph.expand("abs(a) + b", &[speeds[axis], waves]) };
            let wave_slope = waves::slope(graph, model, species, axis, waves);
            Drift { speed, ringing, diffusion: symbol.along(species, axis, 2), wave_slope }
        });
        Ok(Self { fluxes, rest, inflows, drifts, correction, ends_on_rim: subject.ends_on_rim(graph) })
    }

    /// Whether its flux is cut as it runs out, if it cannot be negative. A linear one stays linear.
    fn is_limited(&self, graph: &mut Graph, own: &Species, species: usize, axis: usize) -> bool {
        let speed = graph.derivative(self.fluxes[axis].others, Variable::Species(species));
        own.treatment.is_steep
            || (graph.uses(speed) | graph.uses(own.equation.diffusion[axis])).any(Uses::SPECIES)
    }

    /// Whether a drift, or a diffusion that depends on the species, could keep up a front that the grid does not resolve.
    fn may_steepen(&self, graph: &Graph, own: &Species, species: usize, axis: usize) -> bool {
        let is_nonlinear = graph.uses(own.treatment.symbol.along(species, axis, 2)).any(Uses::LOCAL);
        own.treatment.symbol.order(species, axis) <= Some(2)
            && (is_nonlinear || own.treatment.is_steep || self.drifts[axis].speed != Expr::ZERO)
    }
}

impl Flux {
    fn whole(self, graph: &mut Graph) -> Expr {
        graph.expand("a*b + c", &[self.diffusion.factor, self.diffusion.core, self.others])
    }
}

/// The part of a species' flux that its linear transport and its tensor leave out.
fn flux(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> Flux {
    let (own, equation) = (&model.species[species], &model.species[species].equation);
    let velocity = if own.treatment.lines == Lines::Linear { Expr::ZERO } else { equation.velocity[axis] };
    let others =
        if own.treatment.tensor.is_some() { equation.mixed_flux(graph, axis).1 } else { equation.flux[axis] };
    let others = graph.expand("a - b*c", &[others, velocity, equation.own]);
    if own.treatment.tensor.is_some() || !own.treatment.has_general_diffusion {
        return Flux::plain(others);
    }
    let diffusion = Term {
        factor: equation.diffusion[axis],
        core: graph.apply(Operator::Derivative(axis), equation.own),
    };
    let beside = graph.apply(Operator::Derivative(axis), others);
    let beside = graph.add(beside, equation.rest);
    // Only a diffusion that stands alone is known not to be negative.
    let is_alone = Symbol::new(graph, beside).order(species, axis) < Some(2);
    let varies = !graph.uses(diffusion.factor).is_uniform();
    let is_staggered = graph.uses(diffusion.factor).any(Uses::STAGGERED[axis]);
    let flux = Flux { diffusion, others };
    if is_alone && varies && !is_staggered { flux } else { Flux::plain(flux.whole(graph)) }
}

fn is_nonlinear(graph: &mut Graph, formula: Expr, variable: Variable) -> bool {
    let slope = graph.derivative(formula, variable);
    graph.derivative(slope, variable) != Expr::ZERO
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
        self.0.iter().map(|rate| rate.drifts.map(|own| [own.speed, own.diffusion])).collect()
    }

    /// The diffusion of `species` along `axis`, if that is its only second derivative there.
    pub(super) fn lone_diffusion(&self, species: usize, axis: usize) -> Option<Expr> {
        Some(self.0[species].fluxes[axis].diffusion.factor).filter(|&own| own != Expr::ZERO)
    }

    /// What the general terms bring where `species` is zero and least, but for positive factors.
    pub fn supplies(&self, graph: &mut Graph, model: &Model, species: usize) -> Vec<Expr> {
        let (rate, own) = (&self.0[species], &model.species[species]);
        let fluxes = rate.fluxes.map(|flux| flux.whole(graph));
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
        let inflows: Vec<Expr> =
            rate.inflows.iter().map(|inflow| inflow.boundary.confine(graph, inflow.flux)).collect();
        let at_zero = |graph: &mut Graph, formula| graph.fix(formula, Variable::Species(species), 0.0);
        let all = [transport, rate.rest, own.equation.noise, against].into_iter().chain(inflows);
        all.map(|formula| graph.throughout(formula, &|operator, _| operator.axis().is_some(), &at_zero))
            .collect()
    }

    /// Whether the differences in space cannot take a `species` below zero, given that its equation cannot.
    pub(super) fn keeps_sign(&self, graph: &mut Graph, model: &Model, species: usize) -> bool {
        let (own, rate) = (&model.species[species], &self.0[species]);
        let is_whole =
            own.treatment.lines != Lines::Linear && [rate.rest, rate.correction] == [Expr::ZERO; 2];
        is_whole
            && !rate.ends_on_rim
            && (0..model.grid.dimensions).all(|axis| rate.is_limited(graph, own, species, axis))
    }

    /// What sides without operators add to the reactions and to their Jacobian.
    ///
    /// Diffusion carries most of what enters away from the side, so the reaction's factor takes only the share that a
    /// line solve leaves there, which is never less than an even spread would. With that, their product acts as the line solve with the side in it would.
    pub fn of_sides(&self, graph: &mut Graph, model: &Model, non_negative: &[usize]) -> Kinetics {
        let (count, gamma) = (self.0.len(), graph.variable(Variable::Gamma));
        let (mut rates, mut jacobian) = (vec![Expr::ZERO; count], vec![Expr::ZERO; count * count]);
        for (species, inflow) in self
            .0
            .iter()
            .enumerate()
            .flat_map(|(species, own)| own.inflows.iter().map(move |own| (species, own)))
        {
            // The flux is that on the side, but the capacity must be the one that the point's other terms have.
            let inverse = graph.div(Expr::ONE, model.species[species].storage());
            let [flux, inverse] =
                [inflow.flux, inverse].map(|own| clamped(graph, own, non_negative, is_nonlinear));
            let inverse = confined::tabulated(graph, model, &[inverse])[0];
            let (rate, spread) =
                (inflow.boundary.rate(graph, flux), inflow.boundary.mean_density(graph, model));
            rates[species] = graph.expand("a + if(b, b*c, 0)", &[rates[species], rate, inverse]);
            for (other, own) in model.species.iter().enumerate() {
                let diffusion = match inflow.axis.unwrap_or(0) {
                    axis if own.treatment.lines == Lines::Linear => own.equation.diffusion[axis],
                    axis => graph.div(own.treatment.symbol.along(other, axis, 2), own.equation.capacity),
                };
                let diffusion = clamped(graph, diffusion, non_negative, |_, _, _| true);
                let diffusion =
                    if graph.uses(diffusion).any(Uses::OPERATOR) { Expr::ZERO } else { diffusion };
                let slope = graph.finite_derivative(flux, Variable::Species(other));
                let slope = graph.expand(
                    "a*sqrt(1/(1 + b*max(c, 0)*d*d) + min(e/d, 1)^2)",
                    &[slope, gamma, diffusion, inflow.boundary.density, spread],
                );
                let (slope, entry) =
                    (inflow.boundary.rate(graph, slope), &mut jacobian[species * count + other]);
                *entry = graph.expand("a + if(b, b*c, 0)", &[*entry, slope, inverse]);
            }
        }
        Kinetics { rates, jacobian }
    }

    /// Each species' terms, as formulas of taps.
    pub(super) fn lower(
        &self,
        calculus: &mut Calculus,
        non_negative: &[usize],
        exchanges: &[Exchange],
    ) -> Vec<Expr> {
        let lower = |(species, rate): (usize, &Rate)| {
            let mut lowering = Lowering { calculus, non_negative, species };
            let terms = lowering.terms(rate);
            exchanges.get(species).map_or(terms, |exchange| lowering.with_hidden_points(terms, exchange))
        };
        self.0.iter().enumerate().map(lower).collect()
    }
}

struct Lowering<'a, 'b> {
    calculus: &'a mut Calculus<'b>,
    non_negative: &'a [usize],
    species: usize,
}

impl Lowering<'_, '_> {
    fn guarded(&mut self, formula: Expr) -> Expr {
        clamped(self.calculus.graph, formula, self.non_negative, is_nonlinear)
    }

    fn at_points(&mut self, formula: Expr) -> Expr {
        let guarded = self.guarded(formula);
        self.calculus.at_points(guarded)
    }

    fn terms(&mut self, rate: &Rate) -> Expr {
        let model = self.calculus.model;
        let (rest, correction) = (self.at_points(rate.rest), self.guarded(rate.correction));
        let correction = self.calculus.with_inner_slopes(correction);
        let mut sum = self.calculus.graph.add(rest, correction);
        for axis in 0..model.grid.dimensions {
            let line = Line { axis, is_round: model.graph.space.is_radial(axis) };
            let transport = self.transport(rate, line);
            sum = self.calculus.graph.add(sum, transport);
        }
        let capacity = self.at_points(model.species[self.species].storage());
        self.calculus.graph.div(sum, capacity)
    }

    fn transport(&mut self, rate: &Rate, line: Line) -> Expr {
        let (own, Line { axis, .. }) = (&self.calculus.model.species[self.species], line);
        let Flux { diffusion, others } = rate.fluxes[axis];
        let whole = Flux {
            diffusion: Term { factor: self.guarded(diffusion.factor), ..diffusion },
            others: self.guarded(others),
        };
        let drift = rate.drifts[axis].map(|own| self.guarded(own));
        let tensor = own.treatment.tensor.map(|rows| rows.map(|row| row.map(|entry| self.guarded(entry))));
        let (calculus, has_species) = (&mut *self.calculus, |uses: Uses| uses.any(Uses::SPECIES));

        // A species' roughness says nothing of a flux that is made of others.
        let (mut sensed, mut foreign, mut share) = (whole, Expr::ZERO, Expr::ZERO);
        if calculus.taps.order > 2 && rate.may_steepen(calculus.graph, own, self.species, axis) {
            (sensed.others, share) =
                (Expr::ZERO, calculus.roughness(axis, [own.equation.own, drift.wave_slope], 1.0));
            for term in calculus.graph.terms(whole.others, has_species, |uses| !has_species(uses)) {
                let is_own = calculus.graph.species_in(term.core).contains(&self.species);
                calculus.graph.accumulate(
                    if is_own { &mut sensed.others } else { &mut foreign },
                    term.factor,
                    term.core,
                );
            }
        }
        let parts = [
            calculus.passed(line, sensed, rate.ends_on_rim, share),
            calculus.passed(line, Flux::plain(foreign), rate.ends_on_rim, Expr::ZERO),
            tensor.map_or(Expr::ZERO, |tensor| calculus.passed_by_tensor(line, &tensor, own.equation.own)),
            calculus.dissipation(line, rate.ends_on_rim, own.equation.own, drift),
        ];
        let mut passed = calculus.graph.expand("a + b + c + d", &parts);
        if self.non_negative.contains(&self.species)
            && rate.is_limited(calculus.graph, own, self.species, axis)
        {
            passed = calculus.limited(axis, self.species, whole.others, passed);
        }
        calculus.divergence(line, passed, rate.ends_on_rim.then_some(whole))
    }

    /// Hidden points follow the value on the rim, as the preconditioner takes them to.
    fn with_hidden_points(&mut self, terms: Expr, exchange: &Exchange) -> Expr {
        let model = self.calculus.model;
        let own @ Species { equation, treatment, .. } = &model.species[self.species];
        let Some(domain) = model
            .domain
            .as_ref()
            .filter(|_| treatment.lines != Lines::Linear && conditions::has_value_rim(own))
        else {
            return terms;
        };
        let parts =
            [treatment.symbol.along(self.species, 0, 2), treatment.transport[0][0], equation.capacity];
        let scale = self.calculus.graph.expand("if(b, max(a, 0)/b/c, 0)", &parts);
        let (scale, is_hidden) = (self.at_points(scale), confined::hidden(self.calculus.graph, domain));
        self.calculus.graph.expand(
            "if(a, b*(c + d*e), f)",
            &[is_hidden, scale, exchange.value, exchange.slope, equation.own, terms],
        )
    }
}
