//! What enters a species through its sides.

use super::boundary::{Boundary, Rim};
use super::conditions::{self, is_fourth_order, with_slopes};
use crate::discrete::frozen;
use crate::discrete::metric::Region;
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Unary, Variable};
use crate::model::{Condition, Lines, Side, Species};
use crate::{Model, Result};

/// A rate at the points of one side.
pub struct Inflow {
    pub boundary: Boundary,
    /// For each unit of area.
    pub flux: Expr,
    /// The same, but for positive factors.
    pub supply: Expr,
    /// The axis of a wall. A rim has none.
    pub axis: Option<usize>,
}

/// One species.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub model: &'a Model,
    pub species: usize,
}

impl Subject<'_> {
    pub fn own(&self) -> &Species {
        &self.model.species[self.species]
    }

    /// Whether its flux along `axis` is made of other species' slopes alone, as in a wave. It then follows their sides.
    fn follows(&self, axis: usize) -> bool {
        self.own().treatment.symbol.order(self.species, axis) < Some(1)
    }

    /// The flux along each axis that its line solves leave out.
    fn unseen(&self, graph: &mut Graph) -> [Expr; AXES.len()] {
        let Species { equation, treatment, .. } = self.own();
        if treatment.lines == Lines::Linear { equation.flux } else { equation.fluxes(graph) }
    }

    /// Whether its differences end on the rim.
    pub fn ends_on_rim(&self, graph: &mut Graph) -> bool {
        let fluxes = self.unseen(graph);
        let is_led =
            |axis| self.follows(axis) && conditions::ends_on_rim(graph, self.model, fluxes[axis], axis);
        conditions::has_value_rim(self.own()) || (0..AXES.len()).any(is_led)
    }

    /// All that its [walls](super::Wall) leave out, and a rate that makes up for the distance between the points and a rim.
    pub fn inflows(&self, graph: &mut Graph) -> Result<(Vec<Inflow>, Expr)> {
        let (model, own, mut all, mut correction) = (self.model, self.own(), Vec::new(), Expr::ZERO);
        let has_value = self.ends_on_rim(graph);
        let region = model.domain.as_deref().map(|domain| Region { domain, has_value });
        for (axis, movement) in
            own.movement.iter().enumerate().filter_map(|(axis, own)| Some((axis, own.as_ref()?)))
        {
            for end in conditions::ends(model, axis) {
                let (condition, fluxes) = match movement.walls[end].condition {
                    condition if region.is_some() || !movement.walls[end].is_linear => {
                        (condition, own.equation.fluxes(graph))
                    }
                    Condition::Flux(_) => continue,
                    condition => (condition, self.unseen(graph)),
                };
                let flux = self.through_wall(graph, condition, fluxes[axis], [axis, end]);
                if flux != Expr::ZERO {
                    let boundary = Boundary::wall(graph, model, region, [axis, end], false);
                    all.push(Inflow { boundary, flux, supply: flux, axis: Some(axis) });
                }
            }
        }
        let is_open = |own: &(&Side, _)| !has_value && own.0.condition != Condition::NoFlux;
        if let Some((edge, region)) = own.edge.as_ref().zip(region).filter(is_open) {
            let rim = Rim::new(graph, model, region, edge);
            let [supply, flux, missed] = self.through_rim(graph, edge, &rim)?;
            correction = rim.boundary.rate(graph, missed);
            all.extend((flux != Expr::ZERO).then_some(Inflow {
                boundary: rim.boundary,
                flux,
                supply,
                axis: None,
            }));
        }
        Ok((all, correction))
    }

    /// What a wall lets in under a `condition`, if the species has this `flux`.
    pub fn through_wall(
        &self,
        graph: &mut Graph,
        condition: Condition,
        flux: Expr,
        wall @ [axis, end]: [usize; 2],
    ) -> Expr {
        let carried = with_slopes(graph, flux, axis, &|_, _| Some(Expr::ZERO));
        let carried = graph.scale([-1.0, 1.0][end], carried);
        let is_set = |other: usize| {
            other != self.species
                && matches!(
                    conditions::condition(&self.model.species[other], wall),
                    Some(Condition::Value(_) | Condition::Derivative(_))
                )
        };
        let is_led =
            self.follows(axis) && conditions::differentiated(graph, flux, axis).into_iter().any(is_set);
        match condition {
            Condition::Flux(data) => data,
            Condition::Value(_) | Condition::Periodic => Expr::ZERO,
            Condition::NoFlux if !is_led => Expr::ZERO,
            Condition::Outflow if !is_led => {
                let carried = conditions::through_wall(graph, self.model, flux, wall);
                self.if_leaving(graph, carried)
            }
            // The slope of the potential is zero, so only a drift can cross.
            Condition::Derivative(_) if is_fourth_order(self.model, self.species, axis) => carried,
            Condition::Derivative(slope) => {
                let (plain, spacing) = (
                    conditions::through_wall(graph, self.model, flux, wall),
                    self.model.grid.axes[axis].spacing(),
                );
                let speed = graph.finite_derivative(carried, Variable::Species(self.species));
                if speed == Expr::ZERO {
                    return plain;
                }
                let conductance = graph.scale(spacing.recip(), self.own().equation.diffusion[axis]);
                let gain = conditions::fitted(graph, speed, conductance);
                let parts = [plain, self.is_upwind(graph, wall), graph.scale(spacing, gain), slope];
                graph.expand("a + if(b, c, 0)*d", &parts)
            }
            _ => conditions::through_wall(graph, self.model, flux, wall),
        }
    }

    /// One where a drift enters faster than diffusion crosses a cell, and no transfer takes that much back. The first face
    /// is then monotone and diffuses more. A slope on the wall must bring in as much more, or the drift would not feel it.
    fn is_upwind(&self, graph: &mut Graph, wall @ [axis, end]: [usize; 2]) -> Expr {
        let [diffusion, velocity] = frozen::transport(graph, self.model, self.species, axis);
        let transfer = conditions::condition(self.own(), wall)
            .and_then(|own| conditions::transfer(graph, own, self.species));
        let (outwards, spacing) =
            (graph.scale([-1.0, 1.0][end], velocity), graph.constant(self.model.grid.axes[axis].spacing()));
        graph.expand(
            "-b*d > a and a*c > 0.9*b",
            &[diffusion, outwards, transfer.unwrap_or(Expr::ZERO), spacing],
        )
    }

    /// `inflow` where more of the species would make more of it leave, and else zero.
    fn if_leaving(&self, graph: &mut Graph, inflow: Expr) -> Expr {
        let speed = graph.finite_derivative(inflow, Variable::Species(self.species));
        graph.expand("if(a > 0, 0, b)", &[speed, inflow])
    }

    /// What `fluxes` bring in where the species has this `slope` along the normal.
    fn normal_flux(&self, graph: &mut Graph, rim: &Rim, fluxes: [Expr; AXES.len()], slope: Expr) -> Expr {
        let there = std::array::from_fn(|axis| {
            let along = graph.mul(slope, rim.normal[axis]);
            with_slopes(graph, fluxes[axis], axis, &|_, species| (species == self.species).then_some(along))
        });
        rim.outwards(graph, there)
    }

    /// What the condition lets in; the same on the rim, as far as each point's own values tell; and what those miss.
    fn through_rim(&self, graph: &mut Graph, edge: &Side, rim: &Rim) -> Result<[Expr; 3]> {
        let (own @ Species { equation, .. }, dimensions) = (self.own(), self.model.grid.dimensions);
        let is_mixed = (0..dimensions).any(|axis| {
            let symbol = Symbol::new(graph, equation.flux[axis]);
            symbol
                .derivatives()
                .any(|(species, orders)| species == self.species && orders[axis] == 0 && orders != [0; 3])
        });
        if is_mixed && matches!(edge.condition, Condition::Derivative(_) | Condition::Outflow) {
            let fault = [
                "with a tensor, a slope does not say what crosses the edge",
                r#"use "no-flux" or { flux = F }"#,
            ];
            return Err(conditions::refusal(own, edge, fault));
        }
        let transport =
            [rim.diffusion(graph, &equation.diffusion[..dimensions]), rim.outwards(graph, equation.velocity)];
        let fluxes = equation.fluxes(graph);
        let whole = match edge.condition {
            Condition::Derivative(slope) => self.normal_flux(graph, rim, fluxes, slope),
            Condition::Outflow => {
                let carried = self.normal_flux(graph, rim, fluxes, Expr::ZERO);
                self.if_leaving(graph, carried)
            }
            condition => condition.data().unwrap_or(Expr::ZERO),
        };
        // The condition itself extrapolates from the point.
        let [slope, reach] = rim.reach(graph, self.species, whole, transport);
        let flux = graph.expand("a + b*c*(a + d*e)", &[whole, slope, reach, transport[1], equation.own]);

        // Not all that enters diffuses in. A tensor's mixed terms are left out, as in a sliver they would let modes grow.
        let others = std::array::from_fn(|axis| equation.mixed_flux(graph, axis).1);
        let carried = self.normal_flux(graph, rim, others, Expr::ZERO);
        let missed = graph.expand("-a*b*c", &[slope, reach, carried]);
        if !edge.has_transfer(graph) {
            return Ok([whole, flux, missed]);
        }
        let mut change = Expr::ZERO;
        for other in graph.species_in(whole) {
            let (slope, gap) =
                (graph.finite_derivative(whole, Variable::Species(other)), self.gap(graph, rim, other));
            graph.accumulate(&mut change, slope, gap);
        }
        // Where the drift outruns diffusion the faces are upwind, and slopes would only spoil that.
        let drift = graph.finite_derivative(carried, Variable::Species(self.species));
        let share = graph.expand(
            "if(a, a*b/c/(1 + (c*(d - e)/a)^4), 0)",
            &[transport[0], reach, rim.distance, transport[1], drift],
        );
        let share = graph.unary(Unary::FiniteOrZero, share);
        Ok([whole, flux, graph.expand("a + b*c", &[missed, share, change])])
    }

    /// How much higher a `species` is where the condition reads it than at the point.
    fn gap(&self, graph: &mut Graph, rim: &Rim, species: usize) -> Expr {
        let Species { equation, edge, .. } = &self.model.species[species];
        if let Some(Condition::Value(value)) = edge.as_ref().map(|own| own.condition) {
            return graph.sub(value, equation.own);
        }
        let distance = if species == self.species { rim.distance } else { Expr::ZERO };
        (0..self.model.grid.dimensions).fold(Expr::ZERO, |sum, axis| {
            let slope = graph.apply(Operator::Derivative(axis), equation.own);
            graph.expand("a + (b - c*d)*e", &[sum, rim.offset[axis], distance, rim.normal[axis], slope])
        })
    }

    /// Where a drift carries the species in through a wall, it must see the wall's own slope. This is what that adds.
    /// `speeds` are the coefficients of the first derivatives: in the terms that no closed wall stops, and in all.
    pub fn upstream_slopes(&self, graph: &mut Graph, speeds: [[Expr; AXES.len()]; 2]) -> Expr {
        let mut sum = Expr::ZERO;
        for axis in (0..AXES.len()).filter(|_| self.model.domain.is_none()) {
            for end in conditions::ends(self.model, axis) {
                let Some(given) = conditions::slope(graph, self.model, self.species, [axis, end]) else {
                    continue;
                };
                let speed = match conditions::condition(self.own(), [axis, end]) {
                    Some(Condition::Derivative(_))
                        if speeds[0] != speeds[1] && !self.own().treatment.is_fourth_order =>
                    {
                        let is_upwind = self.is_upwind(graph, [axis, end]);
                        graph.select(is_upwind, speeds[0][axis], speeds[1][axis])
                    }
                    _ => speeds[0][axis],
                };
                let is_on = Boundary::is_on_wall(graph, self.model, [axis, end]);
                let found = graph.apply(Operator::Derivative(axis), self.own().equation.own);
                let inwards = graph.expand(["min(a, 0)", "max(a, 0)"][end], &[speed]);
                sum = graph.expand("a + if(b, c*(d - e), 0)", &[sum, is_on, inwards, given, found]);
            }
        }
        sum
    }
}
