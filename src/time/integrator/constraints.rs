//! Makes a state meet its constraints, and sees that those can be met.

use super::Integrator;
use crate::backend::{Backend, Slot, Update};
use crate::model::{Stepping, Window};
use crate::time::coupled::{Coupled, Newton};
use crate::time::fault::{self, Cause, Failure, Site};

/// The tolerance of a start for fixed steps, whose corrections go on to rounding.
const FIXED_TOLERANCE: f64 = 1e-3 * Stepping::DEFAULT_TOLERANCE;
/// The sources of floating species are summed at each stop, and after every so many steps.
const SUM_INTERVAL: usize = 8;
/// What the rounding of conserved sums can come to in a run, over that of one rate.
const DRIFT: f64 = 100.0;

impl Integrator<'_> {
    /// Solves for the constraints at the start, or after a switch or a change from outside. The state changes only if that succeeds.
    pub fn meet_constraints(&mut self, backend: &mut dyn Backend) -> Result<(), Failure> {
        if self.plan.constraints.is_empty() {
            return Ok(());
        }
        let time = self.progress.time.max(self.plan.timeline.window(self.progress.time).inside[0]);
        self.cancelling =
            backend.general().map_or(Ok(Vec::new()), |own| own.cancelling(time, self.current))?;
        let rounding = (0..self.plan.scales.len()).map(|own| self.rounding(own, 0.0)).collect();
        let room = [self.split.sweeper.room(), &self.earlier, &self.extra].concat();
        let Some(coupled) = &mut self.coupled else { return Ok(()) };
        backend.apply(&Update { base: Some(self.current), target: Some(self.next), ..Update::default() });
        let (plan, slots) = (&self.plan, [[self.next, self.spare], [room[0], room[1]]]);
        let cycles = if coupled.solver.takes_cycles() { Newton::FIRST_CYCLES } else { 1 };
        let newton =
            Newton { coupled, backend, plan, progress: &mut self.progress, time, cycles, rounding, slots };
        match newton.run(plan.tolerance().unwrap_or(FIXED_TOLERANCE))? {
            Ok(slot) => {
                backend.apply(&Update { base: Some(slot), target: Some(self.next), ..Update::default() })
            }
            Err(species) => return Err(self.unmet(backend, time, species)?),
        }
        self.require_balance(backend, time, self.next)?;
        std::mem::swap(&mut self.current, &mut self.next);
        // A first guess says nothing of a species' size.
        self.plan
            .constraints
            .iter()
            .filter(|_| self.progress.work.steps == 0)
            .for_each(|&own| self.progress.peaks[own] = 0.0);
        let norms = self.gauge(backend, time)?;
        self.note_sizes(norms);
        self.progress.settling.is_steady = self.plan.constraints.len() == self.plan.scales.len()
            && self.plan.timeline.is_still_from(time, 0.0);
        Ok(())
    }

    /// Blames a formula that is not finite at the guess, or else the place where `species` is furthest from its constraint.
    fn unmet(&self, backend: &mut dyn Backend, time: f64, species: usize) -> crate::Result<Failure> {
        let mut tracer = fault::Tracer::new(backend, self.spare);
        tracer.inspect_rate(time, self.current);
        let (inputs, site) = match tracer.found? {
            Some((Cause::NotFinite(inputs), site)) => (inputs, site),
            _ => (Vec::new(), fault::extreme(backend, self.spare, species)?),
        };
        Ok(Failure::Numerical { cause: Cause::Unmet(inputs), time, site, is_adaptive: false })
    }

    /// After a step that may have ended at `stop`.
    pub(super) fn watch_balance(
        &mut self,
        backend: &mut dyn Backend,
        window: Window,
        stop: f64,
    ) -> Result<(), Failure> {
        let is_due = self.progress.time >= stop || self.progress.work.steps.is_multiple_of(SUM_INTERVAL);
        let time = self.progress.time.min(window.inside[1]);
        if is_due { self.require_balance(backend, time, self.current) } else { Ok(()) }
    }

    /// Fails if the sources of a floating species are further from a sum of zero than the grid can explain.
    fn require_balance(&mut self, backend: &mut dyn Backend, time: f64, state: Slot) -> Result<(), Failure> {
        let Some(Coupled { sides, .. }) = &self.coupled else { return Ok(()) };
        for (&species, [mean, size]) in sides.floating().iter().zip(sides.imbalances(backend, time, state)?) {
            let noise =
                DRIFT * self.rounding_share() * self.cancelling.get(species).map_or(0.0, |own| own[0]);
            let peak = self.progress.source_peaks.entry(species).or_default();
            *peak = peak.max(size.min(f64::MAX));
            if mean.abs() > (self.plan.imbalance * *peak).max(noise) {
                let (cause, site) =
                    (Cause::Imbalance { mean, size: *peak }, Site { species, point: 0, size: 0.0 });
                return Err(Failure::Numerical { cause, time, site, is_adaptive: false });
            }
        }
        Ok(())
    }
}
