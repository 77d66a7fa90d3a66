//! What passes through a species' sides without any operator, as a part of its reaction.

use super::conditions::{has_value_rim, slope_alone};
use super::inflow::Inflow;
use crate::Model;
use crate::discrete::calculus::{Calculus, Motion};
use crate::discrete::clamp::{clamped, is_nonlinear};
use crate::discrete::{Kinetics, confined};
use crate::formula::{Expr, Graph, Unary, Uses, Variable};
use crate::model::Lines;

pub struct Exchange {
    species: usize,
    inflows: Vec<Inflow>,
    /// What a rim with a value does to the transport that multigrid stands for.
    rim: Expr,
    /// What enters, but for positive factors.
    pub supplies: Vec<Expr>,
}

impl Exchange {
    pub fn new(graph: &mut Graph, model: &Model, species: usize, inflows: Vec<Inflow>) -> Self {
        let mut supplies = Vec::from_iter(inflows.iter().map(|own| own.boundary.confine(graph, own.supply)));
        let mut rim = Expr::ZERO;
        if has_value_rim(&model.species[species]) {
            let mut calculus = Calculus::new(graph, model);
            let [following, value] = calculus.towards_value(species);
            supplies.push(value);
            rim = (0..model.grid.dimensions).fold(following, |sum, axis| {
                let motion = Motion::of_lines(calculus.graph, model, species, axis);
                supplies.extend([0, 1].map(|end| calculus.on_rim(motion.flux.own, [axis, end])));
                let crossing = calculus.across_rim(motion.line(calculus.graph), motion.flux, motion.drift);
                calculus.graph.add(sum, crossing)
            });
        }
        Self { species, inflows, rim, supplies }
    }

    /// Adds itself to some `kinetics`. On a domain, multigrid takes the losses that never change in place of their
    /// Jacobian, and this returns their rate.
    pub fn add_to(
        &self,
        kinetics: &mut Kinetics,
        graph: &mut Graph,
        model: &Model,
        non_negative: &[usize],
    ) -> Expr {
        let (species, is_linear) =
            (self.species, model.species[self.species].treatment.lines == Lines::Linear);
        let mut linear = self.rim;
        for inflow in &self.inflows {
            if is_linear && model.domain.is_some() && slope_alone(graph, inflow.flux, species).is_some() {
                let rate = inflow.boundary.rate(graph, inflow.flux);
                linear = graph.add(linear, rate);
            } else {
                self.add_with_jacobian(inflow, kinetics, graph, model, non_negative);
            }
        }
        let own = Variable::Species(species);
        let (value, slope) = (graph.fix(linear, own, 0.0), graph.derivative(linear, own));
        let slope = confined::tabulated(graph, model, &[slope])[0];
        if is_linear {
            // Gathered so, each formula of t has one table.
            let terms = graph.terms(value, |uses| uses.any(Uses::TIME), Uses::is_static);
            let mut rate = Expr::ZERO;
            terms.into_iter().for_each(|term| graph.accumulate(&mut rate, term.factor, term.core));
            let parts = [
                kinetics.rates[species],
                confined::tabulated(graph, model, &[rate])[0],
                slope,
                graph.variable(own),
            ];
            kinetics.rates[species] = graph.expand("a + (b + c*d)", &parts);
        }
        graph.scale(-1.0, slope)
    }

    /// Diffusion carries most of what enters away from the side, so the reaction's factor takes only the share that a line solve
    /// leaves there, which is never less than an even spread would. Their product then acts as a line solve with the side in it.
    fn add_with_jacobian(
        &self,
        inflow: &Inflow,
        kinetics: &mut Kinetics,
        graph: &mut Graph,
        model: &Model,
        non_negative: &[usize],
    ) {
        let (species, gamma) = (self.species, graph.variable(Variable::Gamma));
        // The flux is that on the side, but the capacity must be the one that the point's other terms have.
        let inverse = graph.div(Expr::ONE, model.species[species].storage());
        let [flux, inverse] =
            [inflow.flux, inverse].map(|own| clamped(graph, own, non_negative, is_nonlinear));
        // Off the side it may be infinite. To test the flux for zero instead would lose its slope at an equilibrium.
        let inverse = confined::tabulated(graph, model, &[inverse])[0];
        let inverse = graph.unary(Unary::FiniteOrZero, inverse);
        let (rate, spread) = (inflow.boundary.rate(graph, flux), inflow.boundary.mean_density(graph, model));
        kinetics.rates[species] = graph.expand("a + b*c", &[kinetics.rates[species], rate, inverse]);
        for (other, own) in model.species.iter().enumerate() {
            let diffusion = match inflow.axis.unwrap_or(0) {
                axis if own.treatment.lines == Lines::Linear => own.equation.diffusion[axis],
                axis => graph.div(own.treatment.symbol.along(other, axis, 2), own.equation.capacity),
            };
            let diffusion = clamped(graph, diffusion, non_negative, |_, _, _| true);
            let diffusion = if graph.uses(diffusion).any(Uses::OPERATOR) { Expr::ZERO } else { diffusion };
            let slope = graph.finite_derivative(flux, Variable::Species(other));
            let slope = graph.expand(
                "a*sqrt(1/(1 + b*max(c, 0)*d*d) + min(e/d, 1)^2)",
                &[slope, gamma, diffusion, inflow.boundary.density, spread],
            );
            let (slope, entry) = (
                inflow.boundary.rate(graph, slope),
                &mut kinetics.jacobian[species * model.species.len() + other],
            );
            *entry = graph.expand("a + b*c", &[*entry, slope, inverse]);
        }
    }
}
