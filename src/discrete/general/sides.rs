//! What enters a species through its sides, beyond what its linear transport takes in.

use super::conditions::{self, is_fourth_order, with_slopes};
use crate::discrete::boundary::{Boundary, Rim};
use crate::discrete::metric::Region;
use crate::formula::{AXES, Expr, Graph, Operator, Symbol, Uses, Variable};
use crate::model::{Condition, Side, Species};
use crate::{Model, Result};

/// A rate at the points of one side.
pub struct Inflow {
    pub boundary: Boundary,
    /// For each unit of area.
    pub flux: Expr,
    /// The axis of a wall. A rim has none.
    pub axis: Option<usize>,
}

/// One species, with the flux along each axis that its linear transport leaves out.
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

    pub fn inflows(&self, graph: &mut Graph) -> Result<Vec<Inflow>> {
        let (model, mut all) = (self.model, Vec::new());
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
            all.extend(self.through_rim(graph, edge, region)?);
        }
        Ok(all)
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
            _ => conditions::through_wall(graph, self.model, flux, wall),
        }
    }

    /// `inflow` where more of the species would make more of it leave, and else zero.
    fn if_leaving(&self, graph: &mut Graph, inflow: Expr) -> Expr {
        let speed = graph.finite_derivative(inflow, Variable::Species(self.species));
        graph.expand("if(a > 0, 0, b)", &[speed, inflow])
    }

    fn through_rim(&self, graph: &mut Graph, edge: &Side, region: Region) -> Result<Option<Inflow>> {
        let (fluxes, dimensions) = (self.unaccounted(graph, edge), self.model.grid.dimensions);
        let slope = match edge.condition {
            _ if edge.is_linear && fluxes == [Expr::ZERO; AXES.len()] => return Ok(None),
            Condition::Flux(_) if edge.is_linear => return Ok(None),
            Condition::Derivative(slope) => slope,
            Condition::Flux(_) | Condition::Outflow => Expr::ZERO,
            _ => return Ok(None),
        };
        let (rim, own) = (Rim::new(graph, self.model, region), self.own());
        let flux = if let Condition::Flux(data) = edge.condition {
            data
        } else {
            let is_mixed = |graph: &mut Graph, axis: usize| {
                let symbol = Symbol::new(graph, fluxes[axis]);
                symbol
                    .derivatives()
                    .any(|(species, orders)| species == self.species && orders[axis] == 0 && orders != [0; 3])
            };
            if (0..dimensions).any(|axis| is_mixed(graph, axis)) {
                let fault = [
                    "with a tensor, a slope does not say what crosses the edge",
                    r#"use "no-flux" or { flux = F }"#,
                ];
                return Err(conditions::refusal(own, edge, fault));
            }
            let there = std::array::from_fn(|axis| {
                let along = graph.mul(slope, rim.normal[axis]);
                with_slopes(graph, fluxes[axis], axis, &|_, species| {
                    (species == self.species).then_some(along)
                })
            });
            let inflow = rim.outwards(graph, there);
            if edge.condition == Condition::Outflow { self.if_leaving(graph, inflow) } else { inflow }
        };
        let diffusion = rim.diffusion(graph, &own.equation.diffusion[..dimensions]);
        let outwards = rim.outwards(graph, own.equation.velocity);
        let is_pointwise = !(graph.uses(diffusion) | graph.uses(flux)).any(Uses::OPERATOR);
        let flux = if is_pointwise {
            rim.extrapolated(graph, self.species, flux, [diffusion, outwards])
        } else {
            flux
        };
        Ok(Some(Inflow { boundary: rim.boundary, flux, axis: None }))
    }

    /// Where a term that is no divergence carries the species in through a wall, it must see the wall's own slope.
    /// This is what that adds. `speeds` are the coefficients of the first derivatives in such terms.
    pub fn upstream_slopes(&self, graph: &mut Graph, speeds: [Expr; AXES.len()]) -> Expr {
        let mut sum = Expr::ZERO;
        for (axis, speed) in speeds.into_iter().enumerate().filter(|_| self.model.domain.is_none()) {
            for end in conditions::ends(self.model, axis) {
                let Some(given) = conditions::slope(graph, self.model, self.species, [axis, end]) else {
                    continue;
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
