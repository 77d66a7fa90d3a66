//! Searches for the longest stable step of a method.

use num_complex::Complex64;

use super::modes::amplification;
use crate::model::Method;

/// Searches end at this size of `Hλ`.
pub const FARTHEST: f64 = 1e7;
/// Growth below this is rounding.
pub const STABLE: f64 = 1.0 + 1e-6;

/// The step, if there is one up to `longest`, beyond which `method` is unstable on operators whose
/// eigenvalues reach `-stiffness`.
pub fn longest_stable_step(method: &Method, stiffness: [f64; 2], longest: f64) -> Option<f64> {
    let stiffest = stiffness[0].max(stiffness[1]);
    if method.is_known_stable() {
        return None;
    }
    let limit = first_unstable(method, (longest * stiffest).min(FARTHEST), |size| {
        edges(stiffness.map(|own| size * own / stiffest))
    });
    limit.map(|size| size / stiffest)
}

/// Points on the far edges of the box from the origin to `corner`, closer together towards zero.
pub fn edges(corner: [f64; 2]) -> Vec<[f64; 2]> {
    let along = |length: f64| {
        std::iter::successors(Some(length), |at| Some(at / 1.15)).take_while(|&at| at > 0.05).chain([0.0])
    };
    along(corner[0]).map(|at| [at, corner[1]]).chain(along(corner[1]).map(|at| [corner[0], at])).collect()
}

/// The least size up to `largest` at which one of `points(size)`, negated, is unstable.
pub fn first_unstable(method: &Method, largest: f64, points: impl Fn(f64) -> Vec<[f64; 2]>) -> Option<f64> {
    let is_unstable = |size: f64| {
        let pairs: Vec<_> =
            points(size).into_iter().map(|pair| pair.map(|rate| Complex64::from(-rate))).collect();
        amplification(method, &pairs).into_iter().any(|growth| growth > STABLE)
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
