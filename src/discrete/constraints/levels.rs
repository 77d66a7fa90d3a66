//! Whether each constraint determines its species, or all of it but its *level*: a number that is added everywhere.

use crate::formula::{Expr, Graph, Uses, Variable};
use crate::linalg::null_space::null_space;
use crate::model::{Condition, Species};
use crate::{Error, Model, Result};

const ANCHOR: &str = "give it a value on a side, or a term in itself such as a faint sink";

/// The constraints of which only differences matter. It refuses any that leaves more than that open.
pub fn floating(model: &Model) -> Result<Vec<usize>> {
    let (graph, all) = (&mut model.graph.clone(), model.constraints());
    let (mut floating, mut loose) = (Vec::new(), Vec::new());
    for &species in &all {
        let own = &model.species[species];
        if !own.treatment.symbol.derivatives().any(|own| own.0 == species) {
            let advice = "a species with no capacity must occur in its own right side";
            return Err(refusal(own, "it does not occur there", advice));
        }
        let is_fixed = group(graph, model, species)
            .into_iter()
            .any(|by| sources(&model.species[by]).any(|source| reads_level(graph, source, species)));
        let is_carried = is_carried(graph, model, species);
        if own.has_dirichlet_wall() || is_fixed {
            require_anchors(graph, model, species)?;
            loose.extend((!own.has_dirichlet_wall() && !is_carried).then_some(species));
        } else if is_carried && own.walls().all(|own| !matches!(own.condition, Condition::Outflow)) {
            let cause = "nothing says how much of it there is, and its flux depends on that";
            return Err(refusal(own, cause, ANCHOR));
        } else if !is_carried {
            if model.domain.as_ref().is_some_and(|own| !own.is_connected(model.team())) {
                return Err(refusal(own, "each part of the domain could have a level of its own", ANCHOR));
            }
            floating.push(species);
        }
    }
    require_no_shared_level(graph, model, &loose).map(|()| floating)
}

fn refusal(own: &Species, cause: &str, advice: &str) -> Error {
    Error::input(format!("the constraint on `{}` does not determine it: {cause}", own.name))
        .at(&own.equation.place, advice)
}

/// The terms of a species that are no flux, and what its sides bring.
fn sources(own: &Species) -> impl Iterator<Item = Expr> {
    own.walls().filter_map(|own| own.condition.data()).chain([own.equation.reaction, own.equation.rest])
}

/// A constraint, and all those whose levels act on it.
fn group(graph: &mut Graph, model: &Model, first: usize) -> Vec<usize> {
    let (mut group, mut next) = (vec![first], 0);
    while let Some(&by) = group.get(next) {
        let mut is_read =
            |own: usize| sources(&model.species[by]).any(|source| reads_level(graph, source, own));
        let more = model.constraints().into_iter().filter(|&own| !group.contains(&own) && is_read(own));
        group.extend(Vec::from_iter(more));
        next += 1;
    }
    group
}

/// Whether `formula` changes with the level of a `species`. A Jacobian takes integrals as given, so those do not count.
fn reads_level(graph: &mut Graph, formula: Expr, species: usize) -> bool {
    let variable = Variable::Species(species);
    let operators =
        Vec::from_iter(graph.reachable(&[formula]).into_iter().filter_map(|own| graph.application(own)));
    graph.derivative(formula, variable) != Expr::ZERO
        || operators.into_iter().filter(|own| own.0.axis().is_some()).any(|(operator, operand)| {
            let slope = graph.derivative(operand, variable);
            let rest = graph.fix(operand, variable, 1.0);
            graph.apply(operator, slope) != Expr::ZERO || reads_level(graph, rest, species)
        })
}

/// Whether the flux of a `species` depends on its level, and that shows in its divergence or at a side.
fn is_carried(graph: &mut Graph, model: &Model, species: usize) -> bool {
    let fluxes = model.species[species].equation.fluxes(graph);
    let transport = graph.divergence(&fluxes);
    let mut at_sides =
        (0..model.grid.dimensions).filter(|&axis| !model.grid.axes[axis].periodic || model.domain.is_some());
    reads_level(graph, transport, species) || at_sides.any(|axis| reads_level(graph, fluxes[axis], species))
}

/// If only walls fix its level, each part of a domain must touch one of those.
fn require_anchors(graph: &mut Graph, model: &Model, species: usize) -> Result<()> {
    let (own, Some(domain)) = (&model.species[species], &model.domain) else { return Ok(()) };
    let inside = group(graph, model, species).into_iter().map(|by| model.species[by].equation.reaction);
    let mut is_reaction = Vec::from_iter(inside).into_iter().map(|own| reads_level(graph, own, species));
    if is_reaction.any(|own| own) || own.movement.iter().all(Option::is_none) {
        return Ok(());
    }
    let mut holds = |condition: Condition| match condition {
        Condition::Value(_) => true,
        other => other.data().is_some_and(|data| reads_level(graph, data, species)),
    };
    if own.edge.as_ref().is_some_and(|own| holds(own.condition)) {
        return Ok(());
    }
    let sides = ndarray::indices((model.grid.dimensions, 2)).into_iter();
    let held = sides.filter(|&(axis, end)| {
        !model.grid.axes[axis].is_cut(end)
            && own.movement[axis].as_ref().is_some_and(|own| holds(own.walls[end].condition))
    });
    let points = held.flat_map(|(axis, end)| model.grid.wall_points(axis, end));
    let seeds =
        points.filter(|point| model.grid.owned().contains(point) && domain.is_active(*point)).collect();
    let is_reached = domain.is_reached_from(seeds, model.team());
    is_reached
        .then_some(())
        .ok_or_else(|| refusal(own, "a part of the domain touches no side that fixes its level", ANCHOR))
}

/// Refuses some `loose` species that fix only each other's levels.
fn require_no_shared_level(graph: &mut Graph, model: &Model, loose: &[usize]) -> Result<()> {
    let all = Vec::from_iter(model.constraints().into_iter().flat_map(|own| sources(&model.species[own])));
    let is_direct = |&own: &usize| {
        let graph = &mut graph.clone();
        all.iter().all(|&source| {
            let rest = graph.fix(source, Variable::Species(own), 1.0);
            !graph.uses(source).any(Uses::OPERATOR) || !reads_level(graph, rest, own)
        })
    };
    let loose = Vec::from_iter(loose.iter().copied().filter(is_direct));
    let mut rows = Vec::new();
    for (source, trial) in ndarray::indices((all.len(), loose.len() + 2)) {
        let slopes =
            Vec::from_iter(loose.iter().map(|&own| graph.derivative(all[source], Variable::Species(own))));
        rows.push(Vec::from_iter(slopes.into_iter().map(|own| graph.sample(own, |_| trial as u64))));
    }
    for weights in null_space(rows, loose.len()) {
        let mut members =
            loose.iter().zip(weights).filter(|own| own.1 != 0.0).map(|own| &model.species[*own.0]);
        if let Some((own, other)) = members.next().zip(members.next()) {
            return Err(refusal(
                own,
                &format!("its level and that of `{}` can change together", other.name),
                ANCHOR,
            ));
        }
    }
    Ok(())
}
