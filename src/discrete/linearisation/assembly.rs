//! Gathers the blocks into tables, and plans the passes that fill those.

use std::collections::BTreeSet;

use super::balance;
use super::rows::Rows;
use crate::discrete::System;
use crate::discrete::blocks::{Batch, Entry, Linearisation, MOST_FIELDS, Part, Place};
use crate::discrete::calculus::Calculus;
use crate::discrete::general::{Planner, Store};
use crate::discrete::mask::Mask;
use crate::discrete::rates::Rates;
use crate::formula::{AXES, Expr, Graph, Node, Unary, Uses};
use crate::model::{Lines, Species};
use crate::{Model, limits};

/// Adds the Jacobian to a `system` on several axes, if multigrid can solve with it.
pub fn linearise(system: &mut System, model: &Model, rates: &Rates) {
    if !is_diffusive(system, model, rates) {
        return;
    }
    let mut graph = system.graph.clone();
    let mut calculus = Calculus::new(&mut graph, model);
    calculus.taps.stencils.clone_from(&system.passes.stencils);
    (0..model.grid.dimensions).for_each(|axis| calculus.heed(axis, &Mask::uniform(true)));
    let mut rows = Rows::new(&mut calculus, system, rates);
    let (volume, species) = (rows.volume(false), system.species());
    let (unknowns, blocks) = (species + rows.chain.potentials.len(), rows.blocks);
    let volume = volume.factored(calculus.graph).map_or(Expr::ZERO, |own| own.1);
    let changes = balance::changes(&mut calculus, rates, volume);
    let taps = calculus.taps;

    // A table is known by whether it changes, by its place, and by its formula.
    let found = Vec::from_iter(blocks.into_iter().filter_map(|((part, row, column), products)| {
        let (factor, formula) = products.factored(&mut graph)?;
        let place = match part {
            Part::Spread(axis) | Part::Drift(axis) => {
                Place::Faces { axis, is_spread: part == Part::Spread(axis) }
            }
            _ => Place::Cells,
        };
        Some((
            Entry { part, row, column, factor, table: 0 },
            (!graph.uses(formula).is_static(), place, formula),
        ))
    }));
    let tables = Vec::from_iter(BTreeSet::from_iter(found.iter().map(|own| own.1)));
    if 3 * unknowns + tables.len() > MOST_FIELDS {
        return;
    }
    let (first, mut passes) = (system.passes.list.len(), system.passes.clone());
    passes.scratch = 0;
    let (mut planner, mut batches) =
        (Planner { graph: &mut graph, taps: &taps.all, species, passes }, Vec::<Batch>::new());
    for own in tables.chunk_by(|a, b| a.0 == b.0).flat_map(|alike| alike.chunks(species)) {
        // Spare faces and closed ones have no meaning, and a factor of zero.
        let formulas = Vec::from_iter(own.iter().map(|own| planner.graph.unary(Unary::FiniteOrZero, own.2)));
        let start = batches.last().map_or(0, |own| own.tables.end);
        let passes = planner.evaluate(&[(Store::Result, &formulas)]);
        batches.push(Batch { passes, tables: start..start + own.len(), is_static: !own[0].0 });
    }
    let (balance, mut passes) = (planner.evaluate(&[(Store::Result, &changes)]), planner.passes);
    let scratch = std::mem::replace(&mut passes.scratch, system.passes.scratch);
    if limits::SCRATCH_STATES.check(scratch).is_err() {
        return;
    }
    passes.confine(first, &mut graph, model, system.activity);
    passes.stencils = taps.stencils;
    let entries = found
        .into_iter()
        .map(|(entry, key)| Entry { table: tables.partition_point(|&own| own < key), ..entry });
    let is_upwind = |own: usize| model.species.get(own).is_some_and(|own| !own.treatment.is_fourth_order);
    system.linearisation = Some(Linearisation {
        species,
        unknowns,
        entries: entries.collect(),
        tables: tables.iter().map(|own| own.1).collect(),
        batches,
        stiffness: stiffness(&mut graph, system, model),
        is_upwind: (0..unknowns).map(is_upwind).collect(),
        balance,
        scratch,
    });
    (system.graph, system.passes) = (graph, passes);
}

/// Whether something moves, in ways that cycles can solve for. They do not smooth waves, and would join the parts of a
/// domain. By a wall, a fourth derivative of high order is too far from theirs.
fn is_diffusive(system: &System, model: &Model, rates: &Rates) -> bool {
    let has_wall_rows = system.quadratures.iter().any(|own| !own.axis.periodic && own.depth() > 1);
    let fits = |own: &Species| {
        let has_third_order = own.treatment.symbol.derivatives().any(|own| own.1.iter().sum::<u8>() == 3);
        own.enthalpy.is_none()
            && !model.graph.uses(own.equation.capacity).any(Uses::OPERATOR)
            && !if own.treatment.is_fourth_order { has_wall_rows } else { has_third_order }
    };
    system.transports.iter().flatten().any(Option::is_some)
        && model.species.iter().all(fits)
        && !rates.has_waves()
        && model.domain.as_ref().is_none_or(|own| own.is_connected())
}

/// The transports of general terms leave their diffusions out, so those are compared at one arbitrary state.
fn stiffness(graph: &mut Graph, system: &System, model: &Model) -> [f64; AXES.len()] {
    let mut most = [0.0_f64; AXES.len()];
    for (species, (own, transports)) in model.species.iter().zip(&system.transports).enumerate() {
        let diffusions = [0, 1, 2].map(|axis| {
            let formula = own.treatment.symbol.along(species, axis, 2);
            let value = graph.replace(formula, |graph, expr| {
                matches!(graph[expr], Node::Variable(_)).then(|| graph.constant(0.6))
            });
            graph.value(value).unwrap_or(0.0).abs()
        });
        let largest = diffusions.into_iter().fold(0.0, f64::max);
        let is_scaled =
            own.treatment.lines != Lines::Linear && !own.treatment.is_fourth_order && largest.is_normal();
        for ((most, transport), diffusion) in most.iter_mut().zip(transports).zip(diffusions) {
            let share = if is_scaled { (diffusion / largest).max(f64::EPSILON) } else { 1.0 };
            *most = most.max(share * transport.as_ref().map_or(0.0, |own| own.stiffness));
        }
    }
    most
}
