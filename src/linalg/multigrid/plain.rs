//! The cycle as a plain recursion. It is what the passes must do, and it finds how many cycles a solve needs.

use std::ops::Range;

use super::level::Level;
use crate::formula::noise;

/// A solve leaves about this share of its error. Corrections then converge as they do with an exact one.
const ACCURACY: f64 = 3e-3;
pub(super) const MOST_CYCLES: usize = 8;
/// After this many cycles, noise holds only the errors that are the slowest to go.
const WARM_UP: usize = 2;

/// How many cycles on `levels` reach the accuracy. `gamma` includes the unit.
pub(super) fn cycles_needed(levels: &[Level], gamma: f64) -> usize {
    let mut sizes =
        errors(levels, gamma).map(|error| error.into_iter().fold(0.0, |most: f64, own| most.max(own.abs())));
    let wanted = ACCURACY * sizes.next().unwrap_or(0.0);
    1 + sizes.take(MOST_CYCLES - 1).take_while(|&size| size > wanted).count()
}

/// Whether cycles on `levels` let an error grow, in the norm that transport itself never raises.
pub(super) fn diverges(levels: &[Level], gamma: f64) -> bool {
    let size =
        |error: Vec<f64>| error.iter().zip(&levels[0].mass).map(|(own, mass)| mass * own.abs()).sum::<f64>();
    let sizes: Vec<f64> = errors(levels, gamma).take(MOST_CYCLES).map(size).collect();
    sizes.iter().any(|size| size.is_nan() || *size > 1.5 * sizes[0])
}

/// What each cycle leaves of noise, after the warm-up.
fn errors(levels: &[Level], gamma: f64) -> impl Iterator<Item = Vec<f64>> {
    let zeros = vec![0.0; levels[0].nodes()];
    let mut error: Vec<f64> = (0..zeros.len() as u64).map(|node| noise::uniform(0, node) - 0.5).collect();
    let next = move || {
        error = cycle(levels, 0, gamma, &zeros, Some(std::mem::take(&mut error)));
        error.clone()
    };
    std::iter::repeat_with(next).skip(WARM_UP - 1)
}

/// One V-cycle from the level with this `index` down.
pub(super) fn cycle(
    levels: &[Level],
    index: usize,
    gamma: f64,
    known: &[f64],
    guess: Option<Vec<f64>>,
) -> Vec<f64> {
    let level = &levels[index];
    let (coarse, fine) = (&(0..level.coarse_nodes), &(level.coarse_nodes..level.nodes()));
    let residual = |values: &[f64], node: usize| {
        known[node] - level.diagonal(node, gamma) * values[node]
            + gamma * level.links.dot(node, |other| values[other])
    };
    let relax = |values: &mut [f64], turns: &[&Range<usize>]| {
        for &nodes in turns {
            let steps: Vec<f64> =
                nodes.clone().map(|node| residual(values, node) / level.diagonal(node, gamma)).collect();
            values[nodes.clone()].iter_mut().zip(steps).for_each(|(value, step)| *value += step);
        }
    };
    let skipped = usize::from(guess.is_none());
    let mut values = guess.unwrap_or_else(|| {
        (0..level.nodes()).map(|node| known[node] / level.diagonal(node, gamma)).collect()
    });
    relax(&mut values, &[coarse, fine][skipped..]);
    let Some(coarser) = levels.get(index + 1) else {
        relax(&mut values, &[coarse, fine]);
        return values;
    };
    let residuals: Vec<f64> = (0..level.nodes()).map(|node| residual(&values, node)).collect();
    let restricted: Vec<f64> =
        (0..coarser.nodes()).map(|node| coarser.restriction.dot(node, |other| residuals[other])).collect();
    let correction = cycle(levels, index + 1, gamma, &restricted, None);
    values
        .iter_mut()
        .enumerate()
        .for_each(|(node, value)| *value += coarser.prolongation.dot(node, |other| correction[other]));
    // Below the finest level, fine nodes are linked to each other, and with a drift one turn may not damp them.
    let turns = [fine, fine, coarse, fine];
    relax(&mut values, if index == 0 { &turns[1..3] } else { &turns });
    values
}
