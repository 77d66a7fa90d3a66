//! Searches for the longest stable step of a method.

use num_complex::Complex64;

use super::modes::amplification;
use crate::discrete::REACTION;
use crate::formula::AXES;
use crate::model::{Method, across};

/// Searches end at this size of `Hλ`.
pub const FARTHEST: f64 = 1e7;
/// Growth below this is rounding.
pub const STABLE: f64 = 1.0 + 1e-6;

/// The step, if there is one up to `longest`, beyond which `method` is unstable on operators whose
/// eigenvalues reach `-stiffness`.
pub fn longest_stable_step(method: &Method, stiffness: [f64; AXES.len()], longest: f64) -> Option<f64> {
    let stiffest = stiffness.into_iter().fold(0.0, f64::max);
    if method.is_known_stable() {
        return None;
    }
    let (largest, corner) =
        ((longest * stiffest).min(FARTHEST), |size: f64| stiffness.map(|own| size * own / stiffest));
    let limit = match stiffness {
        [.., 0.0] => first_unstable(method, largest, |size| edges([corner(size)[0], corner(size)[1]])),
        _ => first_unstable(method, largest, |size| faces(corner(size))),
    };
    limit.map(|size| size / stiffest)
}

/// From `length` down to zero, each this `ratio` below the last.
fn descent(length: f64, ratio: f64) -> impl Iterator<Item = f64> + Clone {
    std::iter::successors(Some(length), move |at| Some(at / ratio)).take_while(|&at| at > 0.05).chain([0.0])
}

/// As [`edges`], for three axes and no reaction.
fn faces(corner: [f64; AXES.len()]) -> Vec<[f64; REACTION + 1]> {
    let face = |axis: usize| {
        let [first, second] = across(axis);
        let pairs =
            descent(corner[first], 1.5).flat_map(move |a| descent(corner[second], 1.5).map(move |b| (a, b)));
        pairs.map(move |(a, b)| {
            let mut point = [corner[0], corner[1], corner[2], 0.0];
            (point[first], point[second]) = (a, b);
            point
        })
    };
    (0..AXES.len()).flat_map(face).collect()
}

/// Points on the far edges of the box from the origin to `corner`, closer together towards zero.
pub fn edges(corner: [f64; 2]) -> Vec<[f64; 2]> {
    let along = |length: f64| descent(length, 1.15);
    along(corner[0]).map(|at| [at, corner[1]]).chain(along(corner[1]).map(|at| [corner[0], at])).collect()
}

/// The least size up to `largest` at which one of `points(size)`, negated, is unstable.
pub fn first_unstable<const N: usize>(
    method: &Method,
    largest: f64,
    points: impl Fn(f64) -> Vec<[f64; N]>,
) -> Option<f64> {
    let is_unstable = |size: f64| {
        let sets: Vec<_> =
            points(size).into_iter().map(|set| set.map(|rate| Complex64::from(-rate))).collect();
        amplification(method, &sets).into_iter().any(|growth| growth > STABLE)
    };
    const RATIO: f64 = 1.1;
    let sizes =
        std::iter::successors(Some(1.0), |size| Some(size * RATIO)).take_while(|&size| size < largest);
    let unstable = sizes.chain([largest]).filter(|&size| size > 0.0).find(|&size| is_unstable(size))?;
    let mut ends = [unstable / RATIO, unstable];
    for _ in 0..10 {
        let middle = ends[0].midpoint(ends[1]);
        ends[usize::from(is_unstable(middle))] = middle;
    }
    Some(ends[0])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Choices, Scheme, Stepping};

    #[test]
    fn methods_that_are_known_to_be_stable_are_so_on_three_axes() {
        let sizes: Vec<Complex64> = descent(FARTHEST, 2.5).map(|size| (-size).into()).collect();
        let all = ndarray::indices([sizes.len(); 3]).into_iter();
        let sets: Vec<_> = all.map(|(x, y, z)| [sizes[x], sizes[y], sizes[z], Complex64::ZERO]).collect();
        for scheme in [Scheme::Douglas, Scheme::Lie, Scheme::Strang] {
            for (subintervals, corrections) in ndarray::indices((4, 6)) {
                let choices = Choices {
                    subintervals: Some(subintervals + 1),
                    corrections: Some(corrections),
                    ..Choices::new(scheme)
                };
                for method in
                    choices.resolve(Stepping::Fixed(1.0)).into_iter().filter(Method::is_known_stable)
                {
                    let worst = amplification(&method, &sets).into_iter().fold(0.0, f64::max);
                    assert!(worst <= STABLE, "{method}: {worst}");
                }
            }
        }
    }
}
