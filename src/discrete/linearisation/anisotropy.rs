//! How the stiffness of the transport differs between the axes, which decides how points merge and how they relax.

use crate::Model;
use crate::discrete::System;
use crate::formula::{AXES, Graph, Node, Variable, noise};
use crate::model::{Lines, Species};

/// Points relax well enough while no axis is weaker than the merging assumes by more than this factor.
const MOST_MISMATCH: f64 = 10.0;
const SAMPLES: usize = 32;

/// A species' diffusions along the axes, with the values that `pick` gives the variables.
fn diffusions(
    graph: &mut Graph,
    model: &Model,
    species: usize,
    pick: impl Fn(Variable, u64) -> f64,
) -> [f64; AXES.len()] {
    std::array::from_fn(|axis| {
        let Species { treatment, equation, .. } = &model.species[species];
        let is_linear = treatment.lines == Lines::Linear;
        let formula =
            if is_linear { equation.diffusion[axis] } else { treatment.symbol.along(species, axis, 2) };
        let value = graph.replace(formula, |graph, expr| match graph[expr] {
            Node::Variable(own) => Some(graph.constant(pick(own, expr.index() as u64))),
            _ => None,
        });
        graph.value(value).unwrap_or(0.0).abs()
    })
}

/// By axis. The transports of general terms leave their diffusions out, so those are compared at one arbitrary state.
pub fn stiffness(system: &System, model: &Model) -> [f64; AXES.len()] {
    let (graph, mut most) = (&mut model.graph.clone(), [0.0_f64; AXES.len()]);
    for (species, (own, transports)) in model.species.iter().zip(&system.transports).enumerate() {
        let diffusions = diffusions(graph, model, species, |_, _| 0.6);
        let largest = diffusions.into_iter().fold(0.0, f64::max);
        let is_scaled =
            own.treatment.lines != Lines::Linear && !own.treatment.is_fourth_order && largest.is_normal();
        for ((most, transport), diffusion) in most.iter_mut().zip(transports).zip(diffusions) {
            let share = if is_scaled { (diffusion / largest).max(f64::EPSILON) } else { 1.0 };
            *most = most.max(share * transport.as_ref().map_or(0.0, |own| own.stiffness));
        }
    }
    most.map(|own| model.team().most(own))
}

/// Whether some species, at one of a few random places and states, weighs the axes quite otherwise than `stiffness` does.
pub fn is_uneven(model: &Model, stiffness: [f64; AXES.len()]) -> bool {
    let (graph, axes) = (&mut model.graph.clone(), model.grid.whole().axes);
    ndarray::indices((model.species.len(), SAMPLES)).into_iter().any(|(species, sample)| {
        let pick = |variable: Variable, number: u64| match (variable, noise::uniform(sample as u64, number)) {
            (Variable::Coordinate(axis), share) => {
                axes[axis].point((share * axes[axis].cells as f64) as usize)
            }
            (_, share) => share,
        };
        let diffusions = diffusions(graph, model, species, pick);
        let shares = (0..model.grid.dimensions)
            .filter(|&axis| stiffness[axis] > 0.0)
            .map(|axis| diffusions[axis] / axes[axis].spacing().powi(2) / stiffness[axis]);
        shares.clone().fold(0.0, f64::max) > MOST_MISMATCH * shares.fold(f64::INFINITY, f64::min)
    })
}
