//! What enters a species through its sides, beyond what its linear transport takes in.

use super::conditions::{self, is_fourth_order, with_slopes};
use crate::discrete::boundary::{Boundary, Rim};
use crate::discrete::metric::Region;
use crate::discrete::wall::{inflow, upwind_diffusion};
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Unary, Variable};
use crate::model::{Condition, Equation, Lines, Side, Species};
use crate::{Model, Result};

/// A rate at the points of one side.
pub struct Inflow {
    pub boundary: Boundary,
    /// For each unit of area.
    pub flux: Expr,
    /// The axis of a wall. A rim has none.
    pub axis: Option<usize>,
}

/// One species, with the flux along each axis that its linear sides leave out.
pub struct Subject<'a> {
    pub model: &'a Model,
    pub species: usize,
    pub fluxes: [Expr; AXES.len()],
}

impl Subject<'_> {
    pub fn own(&self) -> &Species {
        &self.model.species[self.species]
    }

    /// Whether its flux along `axis` is made of other species' slopes alone, as in a wave. It then follows their sides.
    fn follows(&self, axis: usize) -> bool {
        self.own().treatment.symbol.order(self.species, axis) < Some(1)
    }

    /// Whether its differences end on the rim.
    pub fn ends_on_rim(&self, graph: &mut Graph) -> bool {
        let is_led =
            |axis| self.follows(axis) && conditions::ends_on_rim(graph, self.model, self.fluxes[axis], axis);
        conditions::has_value_rim(self.own()) || (0..AXES.len()).any(is_led)
    }

    /// With a rate that makes up for the distance between the points and a rim.
    pub fn inflows(&self, graph: &mut Graph) -> Result<(Vec<Inflow>, Expr)> {
        let (model, mut all, mut correction) = (self.model, Vec::new(), Expr::ZERO);
        let has_value = self.ends_on_rim(graph);
        let region = model.domain.as_deref().map(|domain| Region { domain, has_value });
        for (axis, movement) in
            self.own().movement.iter().enumerate().filter_map(|(axis, own)| Some((axis, own.as_ref()?)))
        {
            for end in conditions::ends(model, axis) {
                let flux = self.through_wall(graph, &movement.walls[end], [axis, end]);
                if flux != Expr::ZERO {
                    all.push(Inflow {
                        boundary: Boundary::wall(graph, model, region, [axis, end], false),
                        flux,
                        axis: Some(axis),
                    });
                }
            }
        }
        if let Some((edge, region)) = self.own().edge.as_ref().zip(region).filter(|_| !has_value) {
            let rim = Rim::new(graph, model, region, edge);
            let [flux, missed] = self.through_rim(graph, edge, &rim)?;
            correction = rim.boundary.rate(graph, missed);
            all.extend((flux != Expr::ZERO).then_some(Inflow { boundary: rim.boundary, flux, axis: None }));
        }
        Ok((all, correction))
    }

    /// The part of the flux that `side` must account for here.
    fn unaccounted(&self, graph: &mut Graph, side: &Side) -> [Expr; AXES.len()] {
        if side.is_linear { self.fluxes } else { self.own().equation.fluxes(graph) }
    }

    fn through_wall(&self, graph: &mut Graph, side: &Side, wall @ [axis, end]: [usize; 2]) -> Expr {
        let (flux, outwards) = (self.unaccounted(graph, side)[axis], [-1.0, 1.0][end]);
        let is_set = |other: usize| {
            matches!(
                conditions::condition(&self.model.species[other], wall),
                Some(Condition::Value(_) | Condition::Derivative(_))
            )
        };
        let is_led =
            self.follows(axis) && conditions::differentiated(graph, flux, axis).into_iter().any(is_set);
        match side.condition {
            Condition::Flux(data) => {
                if side.is_linear {
                    Expr::ZERO
                } else {
                    data
                }
            }
            Condition::Value(_) | Condition::Periodic => Expr::ZERO,
            Condition::NoFlux if !is_led => Expr::ZERO,
            Condition::Outflow if !is_led => {
                let carried = conditions::through_wall(graph, self.model, flux, wall);
                self.if_leaving(graph, carried)
            }
            // The slope of the potential is zero, so only a drift can cross.
            Condition::Derivative(_) if is_fourth_order(self.model, self.species, axis) => {
                let carried = with_slopes(graph, flux, axis, &|_, _| Some(Expr::ZERO));
                graph.scale(outwards, carried)
            }
            Condition::Derivative(slope)
                if !side.is_linear && self.own().treatment.lines == Lines::Linear =>
            {
                let Equation { diffusion, velocity, .. } = self.own().equation;
                let (speed, spacing) =
                    (graph.scale(outwards, velocity[axis]), self.model.grid.axes[axis].spacing());
                let upwind = upwind_diffusion(graph, [diffusion[axis], speed, Expr::ZERO], spacing);
                let plain = conditions::through_wall(graph, self.model, flux, wall);
                let more =
                    if upwind == diffusion[axis] { Expr::ZERO } else { graph.sub(upwind, diffusion[axis]) };
                graph.expand("a + b*c", &[plain, more, slope])
            }
            _ => conditions::through_wall(graph, self.model, flux, wall),
        }
    }

    /// `inflow` where more of the species would make more of it leave, and else zero.
    fn if_leaving(&self, graph: &mut Graph, inflow: Expr) -> Expr {
        let speed = graph.finite_derivative(inflow, Variable::Species(self.species));
        graph.expand("if(a > 0, 0, b)", &[speed, inflow])
    }

    /// What `edge` lets in where the flux is that of `fluxes`.
    fn rim_inflow(&self, graph: &mut Graph, edge: &Side, rim: &Rim, fluxes: [Expr; AXES.len()]) -> Expr {
        match edge.condition {
            Condition::Flux(data) => data,
            Condition::Derivative(slope) => self.normal_flux(graph, rim, fluxes, slope),
            Condition::Outflow => {
                let carried = self.normal_flux(graph, rim, fluxes, Expr::ZERO);
                self.if_leaving(graph, carried)
            }
            _ => Expr::ZERO,
        }
    }

    /// What `fluxes` bring in where the species has this `slope` along the normal.
    fn normal_flux(&self, graph: &mut Graph, rim: &Rim, fluxes: [Expr; AXES.len()], slope: Expr) -> Expr {
        let there = std::array::from_fn(|axis| {
            let along = graph.mul(slope, rim.normal[axis]);
            with_slopes(graph, fluxes[axis], axis, &|_, species| (species == self.species).then_some(along))
        });
        rim.outwards(graph, there)
    }

    /// What enters beyond the linear transport's part: as far as each point's own values tell, and what those miss.
    fn through_rim(&self, graph: &mut Graph, edge: &Side, rim: &Rim) -> Result<[Expr; 2]> {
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
        let whole = self.rim_inflow(graph, edge, rim, fluxes);
        let linear = match (edge.linear_condition(), edge.condition) {
            (_, Condition::NoFlux) => return Ok([Expr::ZERO; 2]),
            (condition, _) => inflow(graph, condition, self.species, transport[0], transport[1]),
        };
        let is_covered = edge.is_linear && (self.fluxes == [Expr::ZERO; AXES.len()] || whole == linear);
        let [found, known] =
            [whole, linear].map(|flux| rim.extrapolated(graph, self.species, flux, transport));
        let flux = if is_covered { Expr::ZERO } else { graph.sub(found, known) };

        // Not all that enters diffuses in. A tensor's mixed terms are left out, as in a sliver they would let modes grow.
        let [slope, reach] = rim.reach(graph, self.species, whole, transport);
        let others = std::array::from_fn(|axis| equation.mixed_flux(graph, axis).1);
        let carried = self.normal_flux(graph, rim, others, Expr::ZERO);
        let missed = graph.expand("-a*b*c", &[slope, reach, carried]);
        if !edge.has_transfer(graph) {
            return Ok([flux, missed]);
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
        Ok([flux, graph.expand("a + b*c", &[missed, share, change])])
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
                let is_open =
                    matches!(conditions::condition(self.own(), [axis, end]), Some(Condition::Derivative(_)));
                let speed = speeds[usize::from(is_open && !self.own().treatment.is_fourth_order)][axis];
                let is_on = Boundary::is_on_wall(graph, self.model, [axis, end]);
                let found = graph.apply(Operator::Derivative(axis), self.own().equation.own);
                let inwards = graph.expand(["min(a, 0)", "max(a, 0)"][end], &[speed]);
                sum = graph.expand("a + if(b, c*(d - e), 0)", &[sum, is_on, inwards, given, found]);
            }
        }
        sum
    }
}
