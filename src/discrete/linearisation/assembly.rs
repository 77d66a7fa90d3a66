//! Gathers the blocks into tables, and plans the passes that fill those.

use std::collections::BTreeSet;

use super::rows::Rows;
use super::{anisotropy, balance, elimination, ordering};
use crate::discrete::System;
use crate::discrete::blocks::{Batch, Entry, Linearisation, Part, Place, Renewal};
use crate::discrete::calculus::Calculus;
use crate::discrete::general::{Planner, Store};
use crate::discrete::mask::Mask;
use crate::discrete::rates::Rates;
use crate::discrete::sides::conditions::has_value_rim;
use crate::formula::{AXES, Expr, Graph, Node, Unary, Uses, Variable};
use crate::model::Species;
use crate::{Model, Result, limits};

/// Adds the Jacobian to a `system` on several axes, if multigrid can solve well with it, or if nothing else can solve.
pub fn linearise(system: &mut System, model: &Model, rates: &Rates) -> Result<()> {
    let is_needed = model.method.is_coupled;
    if !is_needed && !is_diffusive(system, model, rates) {
        return Ok(());
    }
    let mut graph = system.graph.clone();
    let mut calculus = Calculus::new(&mut graph, model);
    calculus.is_for_blocks = true;
    calculus.taps.stencils.clone_from(&system.passes.stencils);
    (0..model.grid.dimensions).for_each(|axis| calculus.heed(axis, &Mask::uniform(true)));
    let mut rows = Rows::new(&mut calculus, system, rates);
    let (volume, species) = (rows.volume(false), system.species());
    let (mut potentials, mut blocks) =
        (Vec::from_iter((species..).take(rows.chain.potentials.len())), rows.blocks);
    blocks.retain(|_, own| !own.is_zero());
    let (mut still, mut moving): (Vec<_>, Vec<_>) = (0..species).partition(|&own| {
        model.species[own].enthalpy.is_none() && elimination::keeps_still(&blocks, own, species)
    });
    // The levels need an unknown.
    moving.extend(still.pop_if(|_| moving.is_empty() && is_needed));
    let unknowns = [&moving[..], &potentials].concat();
    // Potentials go before the species that move, since their pivots never vanish. So do constraints that are like them.
    let spreads =
        |own: usize| (0..AXES.len()).any(|axis| blocks.contains_key(&(Part::Spread(axis), own, own)));
    let (constraints, mut middle): (Vec<_>, Vec<_>) =
        moving.iter().partition(|&&own| model.species[own].is_constraint());
    let (mut last, local): (Vec<_>, Vec<_>) = constraints.into_iter().partition(|&own| spreads(own));
    potentials.extend(local);
    let pattern = blocks.keys().map(|&(_, row, column)| (row, column)).collect();
    if !ordering::sort(pattern, &mut [&mut still, &mut potentials, &mut middle, &mut last]) && !is_needed
        || moving.is_empty()
    {
        return Ok(());
    }
    let elimination = (!still.is_empty()).then(|| elimination::eliminate(&mut calculus, &mut blocks, &still));
    let volume = volume.formula(calculus.graph);
    let (changes, taps) = (balance::changes(&mut calculus, rates, volume), calculus.taps);

    // A table is known by when it changes, by its place, and by its formula.
    let number = |own: usize| unknowns.partition_point(|&other| other < own);
    let found = Vec::from_iter(blocks.into_iter().filter_map(|((part, row, column), products)| {
        let (factor, formula) = products.factored(&mut graph)?;
        let place = match part {
            Part::Spread(axis) | Part::Drift(axis) => {
                Place::Faces { axis, is_spread: part == Part::Spread(axis) }
            }
            Part::Wall => Place::Walls,
            _ => Place::Cells,
        };
        let entry = Entry { part, row: number(row), column: number(column), factor, table: 0 };
        Some((entry, (renewal(&graph, formula), place, formula)))
    }));
    let tables = Vec::from_iter(BTreeSet::from_iter(found.iter().map(|own| own.1)));
    let (first, mut passes) = (system.passes.list.len(), system.passes.clone());
    passes.scratch = 0;
    let (mut planner, mut batches) =
        (Planner { graph: &mut graph, taps: &taps.all, species, passes }, Vec::<Batch>::new());
    for own in tables.chunk_by(|a, b| a.0 == b.0).flat_map(|alike| alike.chunks(species)) {
        // Spare faces and closed ones have no meaning, and a factor of zero.
        let formulas = Vec::from_iter(own.iter().map(|own| planner.graph.unary(Unary::FiniteOrZero, own.2)));
        let start = batches.last().map_or(0, |own| own.tables.end);
        let passes = planner.evaluate(&[(Store::Result, &formulas)]);
        batches.push(Batch { passes, tables: start..start + own.len(), renewal: own[0].0 });
    }
    let elimination = elimination.map(|parts| parts.map(|own| planner.evaluate(&[(Store::Result, &own)])));
    let balance = planner.evaluate(&[(Store::Result, &changes)]);
    let shown = Vec::from_iter(model.species.iter().map(|own| own.shown(planner.graph)));
    let (conversion, mut passes) = (planner.convert(&shown), planner.passes);
    let converted = passes.scratch.saturating_sub(1);
    let scratch = std::mem::replace(&mut passes.scratch, system.passes.scratch)
        + 1
        + usize::from(elimination.is_some());
    if let Err(error) = limits::SCRATCH_STATES.check(scratch) {
        return if is_needed { Err(error) } else { Ok(()) };
    }
    passes.confine(first, &mut graph, model, system.activity);
    passes.stencils = taps.stencils;
    let entries = found
        .into_iter()
        .map(|(entry, key)| Entry { table: tables.partition_point(|&own| own < key), ..entry });
    let is_upwind = |&own: &usize| model.species.get(own).is_some_and(|own| !own.treatment.is_fourth_order);
    let stiffness = anisotropy::stiffness(system, model);
    let relaxes_lines = potentials.is_empty() && anisotropy::is_uneven(model, stiffness);
    system.linearisation = Some(Linearisation {
        species: moving,
        order: [&potentials[..], &middle, &last].concat().into_iter().map(number).collect(),
        entries: entries.collect(),
        tables: tables.iter().map(|own| own.1).collect(),
        batches,
        stiffness,
        relaxes_lines,
        has_potentials: !potentials.is_empty(),
        is_held: std::array::from_fn(|axis| {
            ndarray::indices((species, 2))
                .into_iter()
                .any(|(own, end)| system.wall(own, axis, end).is_some_and(|own| own.is_dirichlet))
        }),
        has_value_rim: model.species.iter().any(has_value_rim),
        is_upwind: unknowns.iter().map(is_upwind).collect(),
        balance,
        conversion: (conversion, converted),
        elimination,
        scratch,
    });
    (system.graph, system.passes) = (graph, passes);
    Ok(())
}

fn renewal(graph: &Graph, formula: Expr) -> Renewal {
    match graph.reachable(&[formula]).into_iter().any(|own| graph[own] == Node::Variable(Variable::Gamma)) {
        true => Renewal::EachSolve,
        false if graph.uses(formula).is_static() => Renewal::Never,
        false => Renewal::EachStep,
    }
}

/// Whether something moves, in ways that cycles can solve for. They do not smooth waves, and would join the parts of a
/// domain. By a wall, a fourth derivative of order 6 is too far from theirs.
fn is_diffusive(system: &System, model: &Model, rates: &Rates) -> bool {
    let has_wall_rows = system.quadratures.iter().any(|own| !own.axis.periodic && own.depth() > 4);
    let fits = |own: &Species| {
        let has_third_order = own.treatment.symbol.derivatives().any(|own| own.1.iter().sum::<u8>() == 3);
        !model.graph.uses(own.equation.capacity).any(Uses::OPERATOR)
            && !if own.treatment.is_fourth_order { has_wall_rows } else { has_third_order }
    };
    system.moving_species().next().is_some()
        && model.species.iter().all(fits)
        && !rates.has_waves()
        && model.domain.as_ref().is_none_or(|own| own.is_connected(model.team()))
}
