//! A system under way.

use super::system::{Operators, System};
use super::{Method, Operator};
use crate::model::{Stepping, Timeline};
use crate::time::{Failure, Integrator, Plan, Site, Slots};
use crate::{Error, Precision, Result, Work};

/// The state of a system, and the means to advance it. After an error it keeps its last good state.
pub struct Solver<'a> {
    system: System<'a>,
    integrator: Integrator<'a>,
    start: f64,
}

impl<'a> Solver<'a> {
    /// Starts `u' = Σ operators` from `state` at `time`.
    pub fn new(operators: Vec<Operator<'a>>, method: &Method, time: f64, state: &[f64]) -> Result<Self> {
        if operators.is_empty()
            || state.is_empty()
            || state.iter().chain([&time]).any(|value| !value.is_finite())
        {
            return Err(Error::input(
                "a system needs an operator, a finite time, and a state of finite values",
            ));
        }
        let sizes = method.groups.clone().unwrap_or(vec![state.len()]);
        if sizes.contains(&0)
            || sizes.iter().try_fold(0_usize, |sum, &size| sum.checked_add(size)) != Some(state.len())
        {
            return Err(Error::input(format!(
                "species of sizes {sizes:?} do not make up a state of {}",
                state.len()
            )));
        }
        let groups: Vec<_> =
            sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end)).collect();

        let (operators, mut slots) = (Operators::from(operators), Slots::default());
        let sweeper = method.sweeper(&operators, &groups, &mut slots)?;
        let plan = Plan {
            stepping: Stepping::Tolerance(method.tolerance),
            timeline: Timeline::default(),
            span: 0.0,
            longest_step: f64::INFINITY,
            rounding: Precision::F64.resolution(),
            rough_rate: 0.0,
            least_contrast: 1.0,
            scales: vec![0.0; groups.len()],
            precision: Precision::F64,
            prices: None,
            seeks_steady_state: false,
            constraints: Vec::new(),
            imbalance: 0.0,
            cells: 0,
            drift_time: f64::INFINITY,
            may_amplify: false,
            wakers: vec![Vec::new(); groups.len()],
            switching: vec![false; groups.len()],
            transport_rate: 0.0,
            walls_move: false,
        };
        let mut integrator = Integrator::new(sweeper, plan, &mut slots);
        let mut system = System::new(operators, groups, slots.count);
        system.slots[integrator.current().0] = state.to_vec();
        integrator.start(&mut system, time)?;
        Ok(Self { system, integrator, start: time })
    }

    /// The time that the state is at.
    pub fn time(&self) -> f64 {
        self.integrator.progress.time
    }

    /// The current value of `u`.
    pub fn state(&self) -> &[f64] {
        &self.system.slots[self.integrator.current().0]
    }

    /// The steps and solves so far.
    pub fn work(&self) -> Work {
        self.integrator.progress.work
    }

    /// Takes one macro step of exactly this length, with no control of its error.
    pub fn step(&mut self, length: f64) -> Result<()> {
        if !(length > 0.0 && length.is_finite()) {
            return Err(Error::input(format!("a step must be positive and finite, not {length}")));
        }
        self.integrator.step_by(&mut self.system, length).map_err(|failure| self.explain(failure))
    }

    /// Steps to exactly `time`, choosing steps that meet the method's tolerance.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        if !(self.time()..f64::INFINITY).contains(&time) {
            return Err(Error::input(format!("cannot advance from t = {} to t = {time}", self.time())));
        }
        self.integrator.plan.span = time - self.start;
        while self.time() < time {
            self.integrator.step(&mut self.system, time).map_err(|failure| self.explain(failure))?;
        }
        Ok(())
    }

    fn explain(&self, failure: Failure) -> Error {
        failure.into_error(
            |Site { species, point, .. }| {
                ("the state".into(), format!("component {}", self.system.groups[species].start + point))
            },
            [None, None],
        )
    }
}
