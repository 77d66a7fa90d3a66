//! The order in space of the general terms.

use super::waves;
use crate::Model;
use crate::discrete::Roughness;
use crate::formula::{Expr, Uses};
use crate::model::{Lines, Species};

/// A coefficient is too rough for high order if its shortest wave is this share of its largest value.
const MOST_ROUGHNESS: f64 = 0.01;

/// It is 2 on a domain, and in a medium that the grid does not resolve.
pub fn order(model: &Model, warnings: &mut Vec<String>) -> usize {
    let Model { grid, graph, .. } = model;
    if model.domain.is_some() || grid.order == 2 {
        return 2;
    }
    // Narrow rows need room, or they meet.
    let is_cramped = |axis: usize| {
        grid.axes[axis].whole().points() < 2 * grid.order
            && waves::ring_at_walls(&mut graph.clone(), model, axis)
    };
    if !model.is_plain() && (0..grid.dimensions).any(is_cramped) {
        warnings.push(format!(
            "a wave between walls needs {} cells for order {}, so its order is 2",
            2 * grid.order - 1,
            grid.order
        ));
        return 2;
    }
    for species in model.species.iter().filter(|species| !species.is_plain(graph)) {
        for medium in
            graph.largest(&differentiated(model, species), |uses| uses.any(Uses::SPACE) && uses.is_static())
        {
            let field = grid.sample(&graph.program(&[medium]), 0.0);
            let limit = MOST_ROUGHNESS
                * model.team().most(field.iter().fold(0.0, |most: f64, own| most.max(own.abs())));
            let mut all = (0..grid.dimensions).map(|axis| Roughness::of(&field, grid, axis, false));
            let place = all.find(|own| own.size > limit).map(|rough| grid.position(rough.point));
            if let Some(place) = model.team().first_some(place) {
                warnings.push(format!(
                    "the grid does not resolve a coefficient of `{}` near {}, so the order is at most 2: \
                     use more cells, or set grid.order = 2 if it jumps",
                    species.name,
                    grid.describe(place)
                ));
                return 2;
            }
        }
    }
    grid.order
}

/// The formulas that a species' general terms differentiate, and its capacity if it moves.
fn differentiated(Model { graph, .. }: &Model, Species { equation, treatment, .. }: &Species) -> Vec<Expr> {
    let operators = graph
        .reachable(&graph.with_operands(&[equation.rest]))
        .into_iter()
        .filter_map(|expr| graph.application(expr));
    let mut formulas: Vec<Expr> =
        operators.filter(|own| own.0.axis().is_some()).map(|own| own.1).chain(equation.flux).collect();
    if treatment.lines != Lines::Linear {
        formulas.extend(equation.diffusion.into_iter().chain(equation.velocity).chain([equation.capacity]));
    }
    graph.with_operands(&formulas)
}
