//! Explicit steps of order 4. With s stages, ROCK4 is stable for `Hλ` up to `0.35 s²`. In place of the fewest it has a [mild] scheme.

mod finish;
mod mild;
mod polynomial;
mod scheme;

use std::collections::BTreeMap;

use self::finish::{Finish, Weights};
pub use self::scheme::{ROOM, States};
use self::scheme::{Scheme, Stage};
use super::Step;
use crate::backend::Backend;

/// The power of the step that the error estimate follows.
pub const LOCAL_ORDER: usize = 4;
/// The last stage looks a little past the end of the step, to no later a time than this.
pub const LATEST_TIME: f64 = 1.05;
/// The times in a step that every scheme samples.
pub const NODES: [f64; 2] = [0.0, 1.0];
/// Above order 2, one-sided rows by a wall have a pair of eigenvalues 30° off the axis, where more stages gain nothing.
/// Every scheme is stable for them up to this `Hλ`.
pub const WALL_REACH: f64 = 4.5;

const FEWEST_STAGES: usize = finish::STAGES + 1;
/// The stiffest modes are then damped to 0.95 or less.
const REACH: [f64; 2] = [0.35, 2.9];
/// What the [`caution`] adds for the fewest stages. It is fitted to mild fronts.
const MILD_CAUTION: f64 = 24.0;
/// The finish multiplies the rounding in a stiff mode by this times `(Hλ)⁴`.
const ROUNDING_GAIN: f64 = 0.01;
/// That makes 64 stages, beyond which implicit steps cost less in all but a few models.
const MOST_GAIN: f64 = 4.5e10;

/// The largest `Hλ` at which so many `stages` are stable.
pub fn reach(stages: usize) -> f64 {
    REACH[0] * (stages * stages) as f64 - REACH[1]
}

/// The fewest stages that are stable for `Hλ = stiffness`.
pub fn stages_for(stiffness: f64) -> usize {
    (((stiffness + REACH[1]) / REACH[0]).sqrt().ceil() as usize).max(FEWEST_STAGES)
}

/// By how much a step with `Hλ = stiffness` multiplies rounding.
pub fn rounding_gain(stiffness: f64) -> f64 {
    ROUNDING_GAIN * stiffness.powi(4)
}

/// The most stages that multiply rounding by no more than `gain`.
pub fn most_stages(gain: f64) -> usize {
    (stages_for((gain.min(MOST_GAIN) / ROUNDING_GAIN).powf(0.25)) - 1).max(FEWEST_STAGES)
}

/// A factor on the estimate. Steps of few stages are many, and no stiff mode swells their estimate. With this, their
/// errors at the end are like those of implicit steps.
pub fn caution(stages: usize) -> f64 {
    1.0 + MILD_CAUTION * (FEWEST_STAGES as f64 / stages as f64).powi(4)
}

fn rock(stages: usize) -> Scheme {
    let recurrence = polynomial::recurrence(stages - finish::STAGES, reach(stages));
    let (finish, first) = (Finish::after(&recurrence), recurrence.len());
    let damping = recurrence.iter().enumerate().map(|(last, own)| Stage {
        rate: own.rate,
        differences: Vec::from_iter(last.checked_sub(1).map(|earlier| (own.back, earlier))),
    });
    let terms = |weights: Weights, count: usize| Vec::from_iter(weights.into_iter().zip(first..).take(count));
    let raising = finish
        .stages
        .iter()
        .enumerate()
        .map(|(index, own)| Stage { rate: own.rate, differences: terms(own.weights, index) });
    let mut differences = terms(finish.error, finish::STAGES);
    differences[0].0 -= finish.start;
    differences.push((finish.start, 0));
    Scheme::new(damping.chain(raising).collect(), Stage { rate: finish.end, differences })
}

/// The schemes that have been needed so far, by their stages.
pub struct Explicit {
    schemes: BTreeMap<usize, Scheme>,
    walls_move: bool,
}

impl Explicit {
    pub fn new(walls_move: bool) -> Self {
        Self { schemes: BTreeMap::new(), walls_move }
    }

    /// Takes `step` in so many `stages` and one more, and watches its error. Returns how many rates that took.
    pub fn step(&mut self, backend: &mut dyn Backend, step: Step, stages: usize, states: States) -> usize {
        let scheme = self
            .schemes
            .entry(stages)
            .or_insert_with(|| if stages == FEWEST_STAGES { mild::scheme() } else { rock(stages) });
        scheme.take(backend, step, states, self.walls_move)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_scheme_has_order_4_on_a_nonlinear_equation_and_looks_no_further_than_it_says() {
        for (stages, scheme) in (FEWEST_STAGES + 1..=most_stages(f64::MAX))
            .map(|own| (own, rock(own)))
            .chain([(0, mild::scheme())])
        {
            let [long, short] = [0.02, 0.01].map(|own| scheme.on_a_square(own));
            let [error, estimate] = [0, 1].map(|own| (long[own] / short[own]).abs());
            assert!(
                error > 30.0 && (1.0 - 1e-12..LATEST_TIME).contains(&long[2]),
                "{stages}: {error}, {long:?}"
            );
            assert!(estimate > 15.0 && long[1].abs() > long[0].abs(), "{stages}: {estimate}, {long:?}");
        }
    }
}
