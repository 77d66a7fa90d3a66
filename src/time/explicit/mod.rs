//! Explicit steps of order 4. With s stages, ROCK4 is stable for `Hλ` up to `0.35 s²`. In place of the fewest it has a [mild] scheme.

mod finish;
pub mod limits;
mod mild;
mod polynomial;
mod scheme;

use std::collections::BTreeMap;

use self::finish::{Finish, Weights};
use self::limits::{FEWEST_STAGES, reach};
pub use self::scheme::{ROOM, States};
use self::scheme::{Scheme, Stage};
use super::progress::Progress;
use super::stepper::{Stepper, Trial};
use crate::Result;
use crate::backend::{Backend, StepNorms};

/// What the [`caution`] adds for the fewest stages. It is fitted to mild fronts.
const MILD_CAUTION: f64 = 24.0;

/// A factor on the estimate. Steps of few stages are many, and no stiff mode swells their estimate. With this, their
/// errors at the end are like those of implicit steps.
fn caution(stages: usize) -> f64 {
    1.0 + MILD_CAUTION * (FEWEST_STAGES as f64 / stages as f64).powi(4)
}

pub(super) fn scheme(stages: usize) -> Scheme {
    if stages == FEWEST_STAGES { mild::scheme() } else { rock(stages) }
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
#[derive(Default)]
pub struct Explicit {
    schemes: BTreeMap<usize, Scheme>,
}

impl Stepper for Explicit {
    /// Those that every scheme samples.
    fn nodes(&self) -> &[f64] {
        &[0.0, 1.0]
    }

    fn local_order(&self) -> usize {
        4
    }

    fn extrapolates(&self) -> bool {
        false
    }

    fn attempt(
        &mut self,
        backend: &mut dyn Backend,
        trial: &Trial,
        progress: &mut Progress,
    ) -> Result<StepNorms> {
        let (&Trial { step, from, to, room, plan, .. }, stages) =
            (trial, progress.contest.stages(trial.step.length));
        let scheme = self.schemes.entry(stages).or_insert_with(|| scheme(stages));
        let states = States { from, room: std::array::from_fn(|index| room[index]), to };
        let rates = scheme.take(backend, step, states, plan.walls_move);
        progress.last_lengths.clear();
        progress.book(rates, plan.prices.as_ref().map_or(0.0, |own| own.stage) * rates as f64);
        progress.work.explicit_stages += rates;
        let mut norms = trial.norms(backend)?;
        // Rounding in the estimate must still pass, or no step would do.
        let caution =
            plan.tolerance().map_or(1.0, |own| caution(stages).min(plan.floor() * own / plan.rounding));
        // A point errs only once as it crosses a threshold, so such errors do not add up.
        for (change, _) in norms.changes.iter_mut().zip(&plan.switching).filter(|own| !own.1) {
            *change *= caution;
        }
        Ok(norms)
    }
}

#[cfg(test)]
mod tests {
    use super::limits::{LATEST_TIME, most_stages};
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
