//! The multigrid cycle, written as a recursion.

use std::ops::Range;

use crate::linalg::multigrid::{Level, Multigrid};

/// Solves for `change` in place.
pub fn solve(multigrid: &Multigrid, gamma: f64, change: &mut [f64]) {
    let (levels, places) = (&multigrid.levels[..multigrid.depth(gamma)], &multigrid.places);
    let mass = &levels[0].mass;
    let known: Vec<f64> = places.iter().zip(mass).map(|(&place, mass)| mass * change[place]).collect();
    let solution = cycle(levels, gamma * multigrid.unit, &known);
    let part = |node: usize| multigrid.balance.as_ref().map_or(0, |balance| balance.parts[node] as usize);
    let (mut defects, mut sizes) = (vec![0.0; places.len()], vec![0.0; places.len()]);
    for (node, value) in solution.iter().enumerate().filter(|&(node, _)| part(node) > 0) {
        defects[part(node)] += known[node] - mass[node] * value;
        sizes[part(node)] += mass[node] * value.abs();
    }
    for (node, value) in solution.into_iter().enumerate() {
        let share = if sizes[part(node)] > 0.0 { value.abs() / sizes[part(node)] } else { 0.0 };
        change[places[node]] = value + share * defects[part(node)];
    }
}

fn cycle(levels: &[Level], gamma: f64, known: &[f64]) -> Vec<f64> {
    let level = &levels[0];
    let (coarse, fine) = (0..level.coarse_nodes, level.coarse_nodes..level.nodes());
    let diagonal = |node: usize| level.mass[node] + gamma * level.outflow[node];
    let residual = |values: &[f64], node: usize| {
        known[node] - diagonal(node) * values[node] + gamma * level.links.dot(node, |other| values[other])
    };
    let relax = |values: &mut Vec<f64>, nodes: &Range<usize>| {
        let steps: Vec<f64> = nodes.clone().map(|node| residual(values, node) / diagonal(node)).collect();
        values[nodes.clone()].iter_mut().zip(steps).for_each(|(value, step)| *value += step);
    };
    let mut values: Vec<f64> = (0..level.nodes()).map(|node| known[node] / diagonal(node)).collect();
    relax(&mut values, &fine);
    if let Some(coarser) = levels.get(1) {
        let restricted = |node| coarser.restriction.dot(node, |other| residual(&values, other));
        let correction =
            cycle(&levels[1..], gamma, &(0..coarser.nodes()).map(restricted).collect::<Vec<_>>());
        values
            .iter_mut()
            .enumerate()
            .for_each(|(node, value)| *value += coarser.prolongation.dot(node, |other| correction[other]));
    } else {
        relax(&mut values, &coarse);
    }
    relax(&mut values, &fine);
    relax(&mut values, &coarse);
    values
}
