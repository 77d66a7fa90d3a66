//! The line solves of a level. Its twin is `solve_line` in `shaders/levels.wgsl`.

use std::ops::Range;

use crate::backend::cpu::vector::Real;

/// So many lines along x are solved together, as each waits for its own divisions.
pub const SIDE_BY_SIDE: usize = 8;

/// Solves `kept·x + lower·(x - the x before) + upper·(x - the x after) = right` at some `places` of so many `lanes`, with
/// zeros beyond those. No step takes a difference, so `f32` loses nothing to strong links.
///
/// The fields lie at `starts`: a solution that x is added to, and then those four. `steps` lead along a line and across.
#[inline(always)]
pub fn solve<R: Real>(
    values: &mut [R],
    [solution, right, lower, upper, kept]: [usize; 5],
    [along, across]: [usize; 2],
    places: Range<usize>,
    lanes: usize,
) {
    let (zero, one) = (R::default(), R::from_f64(1.0));
    let points = |place: usize| (0..lanes).map(move |lane| place * along + lane * across);
    for place in places.clone() {
        for at in points(place) {
            let [share, known] = if place > places.start {
                [kept, right].map(|own| values[own + at - along])
            } else {
                [one, zero]
            };
            let rest = values[kept + at] + values[lower + at] * share;
            let inverse = one / (rest + values[upper + at]);
            values[right + at] = (values[right + at] + values[lower + at] * known) * inverse;
            (values[upper + at], values[kept + at]) = (values[upper + at] * inverse, rest * inverse);
        }
    }
    for place in places.clone().rev() {
        for at in points(place) {
            let next = if place + 1 < places.end { values[right + at + along] } else { zero };
            let change = values[right + at] + values[upper + at] * next;
            values[right + at] = change;
            values[solution + at] += change;
        }
    }
}
