//! Steps that meet a tolerance: which to keep, and when to give up.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Rate, Update};
use crate::model::Window;
use crate::time::contest::Kind;
use crate::time::fault::{self, Cause, Failure};
use crate::time::stepper::{Stepper, Yardstick};
use crate::time::{Progress, Step, Work, control};

/// A species that decays is followed, in relative terms, down to this share of its peak.
const DECAY_FLOOR: f64 = 1e-3;
/// A species that is zero has no scale to be judged by. If it cannot leave zero accurately, as
/// when it grows like t⁶, it does so unjudged in a step of this share of the run.
const BIRTH_STEP: f64 = 1e-8;
/// A run has stalled if this many steps in a row cover less than `STALL_SHARE` of the time so far.
const STALL_STEPS: usize = 10_000;
const STALL_SHARE: f64 = 1e-7;

impl Integrator<'_> {
    pub(super) fn take_adaptive(
        &mut self,
        backend: &mut dyn Backend,
        window: Window,
        stop: f64,
        tolerance: f64,
    ) -> Result<(), Failure> {
        let time = self.progress.time;
        let shortest = (64.0 * f64::EPSILON * time.abs()).max(1e-30 * self.plan.span);
        let mut proposal = match self.progress.proposal {
            Some(proposal) => proposal,
            None => self.first_step(backend, window, stop, tolerance)?.max(4.0 * shortest),
        };
        if let Some(prices) = self.plan.prices.as_ref().filter(|_| self.progress.work == Work::default()) {
            self.progress.contest.open(prices, proposal);
        }
        let (first_proposal, mut failed) = (proposal, None::<(Kind, [f64; 2])>);
        let mut may_couple = self.kind() != Kind::Coupled;
        loop {
            self.require_room_to_couple(backend);
            let step = self.next_step(window, proposal, stop, shortest);
            let kind = self.kind_for(step);
            let is_explicit = kind == Kind::Explicit;
            let step = Step { extrapolation: step.extrapolation.filter(|_| !is_explicit), ..step };
            let mut norms = self.attempt(backend, step, failed.is_some())?;
            self.count_undershoots(backend, step, &mut norms)?;
            if step.extrapolation.is_some() && !norms.is_finite() {
                // An extrapolation can leave a formula's domain where the solution does not.
                self.progress.last_lengths.clear();
                self.progress.work.rejected += 1;
                continue;
            }
            let (species, error) = self.yardstick(step.length).worst(&norms);
            let faint = tolerance * self.faint_ratio(backend, step, &norms, error / tolerance)?;
            let (is_faint, error) = (faint > error, error.max(faint));
            let (order, outcome) = (self.stepper(kind).local_order() as f64, [step.length, error]);
            let before = failed.filter(|own| own.0 == kind && error > tolerance);
            let order = before.map_or(order, |own| control::observed_order([own.1, outcome], order));
            proposal =
                control::next_proposal(step.length, proposal, error / tolerance, order, failed.is_none());
            let is_too_short = proposal < shortest && (step.end < stop || error > tolerance);
            let has_collapsed = is_too_short || self.has_stalled();
            // Only the sweeper's steps can tell that no step will do. They also need no formula to hold past the stop.
            if has_collapsed && kind == Kind::Coupled && !self.plan.is_coupled()
                || is_too_short && self.coupled.is_some() && std::mem::take(&mut may_couple)
            {
                self.fall_back(if kind == Kind::Coupled { Kind::Split } else { Kind::Coupled }, step.length);
                self.progress.contest.end_trial();
                proposal = first_proposal;
                continue;
            } else if is_explicit && (has_collapsed || step.end == stop && !norms.is_finite()) {
                (proposal, self.headway.1) =
                    (self.fall_back(Kind::Split, step.length), self.progress.work.steps);
                continue;
            } else if has_collapsed && !norms.is_finite() {
                return Err(self.trace(backend, step, time, &norms)?);
            } else if has_collapsed {
                return Err(self.collapse(backend, step, species)?);
            }
            if error <= tolerance && self.has_overrun(backend, step)? {
                proposal = step.length / 2.0;
            } else {
                proposal = self.after_trial(backend, step, (error / tolerance, is_faint), proposal)?;
                if error <= tolerance {
                    self.progress.proposal = Some(proposal.max(shortest));
                    let before = self.current;
                    self.accept(step, norms);
                    return self.watch_settling(backend, before, step.length);
                }
            }
            self.progress.work.rejected += 1;
            failed = Some((kind, outcome));
        }
    }

    /// A step of about `proposal`, which ends at any pulse that its nodes would miss.
    fn next_step(&self, window: Window, proposal: f64, stop: f64, shortest: f64) -> Step {
        let time = self.progress.time;
        let step = self.step_of(window, control::adaptive_step(time, self.allowed(proposal), stop));
        let nodes = self.stepper(self.kind_for(step)).nodes();
        let pulse = self.plan.timeline.unseen_pulse(nodes.iter().map(|&node| step.time(node)));
        pulse
            .filter(|pulse| pulse - time > shortest)
            .map_or(step, |pulse| self.step_of(window, (pulse, pulse - time)))
    }

    fn has_stalled(&mut self) -> bool {
        let Progress { time, work, .. } = self.progress;
        if time - self.headway.0 > STALL_SHARE * time.abs() {
            self.headway = (time, work.steps);
        }
        work.steps > self.headway.1 + STALL_STEPS
    }

    /// The size that errors in `species` are measured against, or `None` while it has none.
    pub(super) fn scale(&self, species: usize) -> Option<f64> {
        let scale = self.progress.sizes[species]
            .max(DECAY_FLOOR * self.progress.peaks[species])
            .max(self.plan.scales[species]);
        Some(scale).filter(|&scale| scale > self.plan.precision.range()[0])
    }

    /// The size of a variation in `species` that is too faint to matter.
    pub fn negligible_size(&self, species: usize) -> f64 {
        if self.yardstick(0.0).is_dormant(species, &self.progress.sizes) {
            return f64::INFINITY;
        }
        let faded = DECAY_FLOOR * self.progress.peaks[species];
        // Adaptive sizes are contrasts, which already have a floor against rounding.
        let floor = if self.plan.floor() < 1.0 { self.progress.sizes[species] } else { 0.0 };
        faded
            .max(floor)
            .max(self.plan.scales[species])
            .max(self.rounding(species, self.progress.time) / DECAY_FLOOR)
    }

    pub(super) fn yardstick(&self, length: f64) -> Yardstick {
        let unborn = (length > BIRTH_STEP * self.plan.span).then_some(self.plan.precision.range()[0]);
        let each = |species: usize| (self.scale(species).or(unborn), self.rounding(species, length));
        let (scales, rounding) = (0..self.plan.scales.len()).map(each).unzip();
        let noise = |&own: &usize| {
            (
                own,
                if self.progress.was_steered { 0.0 } else { self.rounding(own, self.progress.time + length) },
            )
        };
        Yardstick {
            scales,
            rounding,
            wakers: self.plan.wakers.iter().map(|all| all.iter().map(noise).collect()).collect(),
        }
    }

    /// Puts the rate at the start of `step` into the scratch slot.
    fn evaluate_rate(&self, backend: &mut dyn Backend, step: Step) {
        let rate = Rate { weight: step.length, time: step.time(0.0), slot: self.current };
        backend.apply(&Update { rates: &[rate], target: Some(self.next), ..Update::default() });
    }

    /// A share of the time in which the fastest species would change by its own size.
    fn first_step(
        &self,
        backend: &mut dyn Backend,
        window: Window,
        stop: f64,
        tolerance: f64,
    ) -> Result<f64> {
        let whole = self.step_of(window, (stop, stop - self.progress.time));
        self.evaluate_rate(backend, whole);
        let changes = backend.norms(self.next, 1.0)?.sizes;
        let shares = changes
            .iter()
            .enumerate()
            .filter(|own| !self.plan.constraints.contains(&own.0))
            .filter_map(|(species, change)| Some(self.scale(species)? / change));
        let share = shares.fold(1.0, f64::min) * tolerance.powf(1.0 / self.split.local_order() as f64);
        Ok(control::on_ladder(share * whole.length))
    }

    /// Blames the point at which `species` changes fastest.
    fn collapse(&self, backend: &mut dyn Backend, step: Step, species: usize) -> Result<Failure> {
        self.evaluate_rate(backend, step);
        let site = fault::extreme(backend, self.next, species)?;
        let [value, change] = [self.current, self.next]
            .map(|slot| backend.download(slot, species).map(|field| field[site.point]));
        let value = value?;
        // The peak itself is growing, and would double within a millionth of the time so far.
        let has_blown_up = value.abs() >= self.progress.peaks[species] / 2.0
            && change? / value > 1e6 * step.length / step.start.abs();
        Ok(Failure::Numerical {
            cause: Cause::Accuracy { value, has_blown_up },
            time: step.start,
            site,
            is_adaptive: true,
        })
    }
}
