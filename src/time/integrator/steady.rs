//! Steps towards a steady state, with no end in time.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Rate, Request, Slot, Update, magnitude};
use crate::solve::Side;
use crate::time::control;
use crate::time::fault::{self, Cause, Failure};
use crate::time::settling::Motion;

/// Steps head for the next power of this, times the model's slowest time.
const HORIZON: f64 = 32.0;

impl Integrator<'_> {
    pub fn is_steady(&self) -> bool {
        self.plan.seeks_steady_state && self.progress.settling.is_steady
    }

    /// Takes the state to be steady, if the equations no longer change.
    pub fn rest(&mut self) {
        let share = self.plan.tolerance().unwrap_or(0.0);
        self.progress.settling.is_steady |= self.plan.timeline.is_still_from(self.progress.time, share);
    }

    /// The largest that a `species` has had, or is told to have.
    pub fn largest_size(&self, species: usize) -> f64 {
        self.progress.peaks[species].max(self.plan.scales[species]).max(f64::MIN_POSITIVE)
    }

    /// The time that the next step heads for, if it may go as far as `stop`.
    pub(super) fn horizon(&mut self, backend: &mut dyn Backend, stop: f64) -> Result<f64> {
        if !self.plan.seeks_steady_state {
            return Ok(stop);
        }
        let (time, birth) = (self.progress.time, self.progress.settling.birth);
        let span = match self.progress.settling.span {
            Some(span) => span,
            None => self.slowest_time(backend)?.max(f64::EPSILON.sqrt() * birth),
        };
        (self.plan.span, self.progress.settling.span) = (span, Some(span));
        let ends = std::iter::successors(Some(span), |own| Some(HORIZON * own)).map(|own| birth + own);
        Ok(ends.take_while(|&own| own < stop).find(|&own| own > time).unwrap_or(stop))
    }

    /// That of diffusion across the grid, or of the reaction if that is slower.
    fn slowest_time(&self, backend: &mut dyn Backend) -> Result<f64> {
        let time = self.progress.time;
        backend.run(Request::Gauge(time, self.current));
        let reaction = backend.norms(self.current, 1.0)?.gauge;
        let general = backend.general().map_or(Ok(0.0), |own| own.fastest_rate(time, self.current))?;
        let times =
            [(self.plan.cells as f64).powi(2) / (self.plan.transport_rate + general), reaction.recip()];
        Ok(control::on_ladder(
            times.into_iter().filter(|own| own.is_normal()).reduce(f64::max).unwrap_or(1.0),
        ))
    }

    /// After a step of `length`, whose start is still in `before`.
    pub(super) fn watch_settling(
        &mut self,
        backend: &mut dyn Backend,
        before: Slot,
        length: f64,
    ) -> Result<(), Failure> {
        let Some(tolerance) = self.plan.tolerance().filter(|_| self.plan.seeks_steady_state) else {
            return Ok(());
        };
        backend.apply(&Update {
            differences: &[(1.0, before)],
            base: Some(self.current),
            is_watched: true,
            ..Update::default()
        });
        let norms = backend.norms(self.current, self.plan.floor())?;
        let ((species, change), end) = (self.yardstick(length).worst(&norms), self.progress.time);
        // A rate is known to the rounding of its largest terms, and a mode that is neutral adds that up.
        let drift = self.plan.precision.epsilon() * self.progress.contest.stiffness * length;
        let motion = Motion {
            end,
            change,
            rounding: self.plan.rounding / self.plan.floor() + drift,
            sizes: &norms.sizes,
        };
        let may_rest = self.plan.timeline.is_still_from(end, tolerance * tolerance);
        let Err((unrest, runaway)) = self.progress.settling.note(&motion, tolerance, may_rest) else {
            return Ok(());
        };
        let site = fault::extreme(backend, self.current, runaway.unwrap_or(species))?;
        Err(Failure::Numerical { cause: Cause::Unrest(unrest), time: end, site, is_adaptive: true })
    }

    /// The largest rate of any species.
    pub fn residual(&mut self, backend: &mut dyn Backend) -> Result<f64> {
        let rates = &[Rate { weight: 1.0, time: self.progress.time, slot: self.current }];
        match &self.coupled {
            Some(own) => own.sides.form(backend, Side { gamma: 1.0, rates, ..Side::default() }, self.next),
            None => backend.apply(&Update { rates, target: Some(self.next), ..Update::default() }),
        }
        Ok(magnitude(backend.norms(self.next, 1.0)?.sizes))
    }
}
