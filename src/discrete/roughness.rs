//! Notices data that the one-sided rows by a derivative or no-flux wall would distort.
//!
//! Above order 2, those rows weigh the points near the wall unevenly, some even negatively. The
//! weights cancel on smooth data, but a feature a cell or two wide gains or loses much of its mass.

use ndarray::{ArrayView2, Axis};

use crate::Model;
use crate::formula::{Uses, Variable};
use crate::model::{Condition, SIDES};

/// Warnings about the `start` field of `species`, and about its source at t = 0.
pub fn roughness_warnings(model: &Model, species: usize, start: ArrayView2<f64>) -> Vec<String> {
    let (own, grid) = (&model.species[species], &model.grid);
    let movements =
        own.movement.iter().enumerate().filter_map(|(axis, movement)| Some((axis, movement.as_ref()?)));
    let walls =
        movements.flat_map(|(axis, movement)| [0, 1].map(|end| (axis, end, movement.walls[end].condition)));
    let free: Vec<_> =
        walls.filter(|wall| matches!(wall.2, Condition::NoFlux | Condition::Derivative(_))).collect();
    if free.is_empty() || grid.order == 2 {
        return Vec::new();
    }
    let warning = |what: &str, field: ArrayView2<f64>| {
        let &(axis, end, _) = free.iter().find(|&&(axis, end, _)| is_rough(field, axis, end, grid.order))?;
        Some(format!(
            "the {what} of `{}` is rough beside the {} wall, where order {} will not keep its mass: set grid.order = 2, or smooth it over several cells",
            own.name, SIDES[axis][end], grid.order
        ))
    };
    let mut graph = model.graph.clone();
    let source = (0..model.species.len())
        .fold(own.reaction, |rate, other| graph.fix(rate, Variable::Species(other), 0.0));
    let source = graph.uses(source).any(Uses::SPACE).then(|| grid.sample(&graph.program(&[source]), 0.0));
    warning("start", start)
        .into_iter()
        .chain(source.and_then(|source| warning("source", source.view())))
        .collect()
}

/// Whether the difference of `order` at a wall, summed along it, is over a hundredth of the mass.
fn is_rough(mut field: ArrayView2<f64>, axis: usize, end: usize, order: usize) -> bool {
    if end == 1 {
        field.invert_axis(Axis(1 - axis));
    }
    let mut profile: Vec<f64> =
        field.axis_iter(Axis(1 - axis)).take(order + 1).map(|layer| layer.sum()).collect();
    while profile.len() > 1 {
        profile = profile.array_windows().map(|[near, far]| (far - near) / 2.0).collect();
    }
    // Halving leaves about a third of a lone spike.
    3.0 * profile[0].abs() > 0.01 * field.iter().map(|value| value.abs()).sum::<f64>()
}
