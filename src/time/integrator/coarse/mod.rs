//! Coarse-grid stepping, with the τ correction of FAS multigrid. `docs/method.md` derives them.

mod relaxation;
mod tau;
mod trial;

use self::trial::Trial;
use super::{Coarse, Integrator};
use crate::Result;
use crate::backend::{Backend, GridBackend, Request, Slot, StepNorms, Transfer};
use crate::model::{Stepping, Window};
use crate::time::contest::{Contest, Kind};
use crate::time::progress::{CoarseRun, Schedule};
use crate::time::schedule::{LEAST_COST, SAMPLES};
use crate::time::{Failure, Plan, Progress, Slots, Step, Sweeper, Work, control};

/// Several coarse steps make up one of the model's grid, so each gets this share of the tolerance.
const TOLERANCE_SHARE: f64 = 0.2;
/// τ magnifies rounding, so the coarse grid keeps this much further from it than others.
const ROUNDING_MARGIN: f64 = 10.0;
/// The power of the step that the error of smooth modes follows.
const ORDER: usize = SAMPLES + 1;
/// No step is longer than this many times the time in which errors grow by e. A longer one would
/// spread its errors ahead of a front faster than the front moves.
const MOST_GROWTH: f64 = 0.55;
/// Below this tolerance that limit falls, so that the error of the front's speed falls with the tolerance.
const GROWTH_TOLERANCE: f64 = 1e-4;
/// A step this much shorter than the one before replaces that one's sample of τ, as
/// samples so close would extrapolate their rounding.
const SLIVER: f64 = 0.125;

impl<'a> Integrator<'a> {
    /// Lets a coarse grid take adaptive steps. `sweeper` and `slots` are that grid's.
    pub fn add_coarse_grid(&mut self, sweeper: Box<dyn Sweeper + 'a>, slots: &mut Slots) {
        let Stepping::Tolerance(tolerance) = self.plan.stepping else { return };
        let plan = Plan {
            may_amplify: false,
            stepping: Stepping::Tolerance(
                (TOLERANCE_SHARE * tolerance).max(self.plan.precision.resolution()),
            ),
            rounding: ROUNDING_MARGIN * self.plan.rounding,
            prices: None,
            ..self.plan.clone()
        };
        let integrator = Integrator::new(sweeper, plan, slots);
        let [image, next_image, start, scratch] = [(); 4].map(|()| slots.one());
        let samples = std::array::from_fn(|_| slots.one());
        self.coarse = Some(Box::new(Coarse { integrator, image, next_image, samples, start, scratch }));
    }

    /// Changes the plans of both grids.
    pub fn revise_plans(&mut self, revise: impl Fn(&mut Plan)) {
        revise(&mut self.plan);
        self.coarse.iter_mut().for_each(|coarse| revise(&mut coarse.integrator.plan));
    }

    /// The coarse slots that go with [`kept`](Self::kept) during a coarse run.
    pub fn kept_coarse(&self) -> Vec<Slot> {
        let Some((coarse, run)) = self.coarse.as_ref().zip(self.progress.schedule.run.as_ref()) else {
            return Vec::new();
        };
        let own = coarse.integrator.kept_for(&run.progress);
        [&[coarse.image], &coarse.samples[1..=run.times.len()], &own].concat()
    }

    /// As [`step`](Self::step), but by way of the coarse grid where that saves work.
    pub fn step_on_grids(&mut self, backend: &mut dyn GridBackend, stop: f64) -> Result<(), Failure> {
        let (window, stop) = self.enter_window(backend, stop)?;
        let Progress { proposal, schedule, work, .. } = &self.progress;
        let is_dear = self.plan.prices.is_none()
            || proposal.is_some_and(|own| self.plain_share(own / self.step_ratio()) > LEAST_COST);
        let is_due = backend.coarse().is_some()
            && !window.has_just_opened
            && (schedule.run.is_some() || schedule.is_due(work.steps) && is_dear);
        if let Some(mut coarse) = self.coarse.take_if(|_| is_due) {
            let outcome = coarse.step(self, backend, window, stop);
            self.coarse = Some(coarse);
            if outcome? {
                return Ok(());
            }
        }
        self.take(backend, window, stop)
    }

    /// The work of the cheapest kind of step on the model's grid, over that of split ones of `length`. Coupled steps count
    /// only while they are in use, and so measured.
    fn plain_share(&self, length: f64) -> f64 {
        let (contest, Some(prices)) = (&self.progress.contest, &self.plan.prices) else { return 1.0 };
        [Kind::Explicit, contest.kind()]
            .into_iter()
            .map(|kind| contest.share(prices, kind, length))
            .fold(1.0, f64::min)
    }
}

impl Coarse<'_> {
    /// Takes one step of `fine`, or ends the coarse run. Returns whether it took the step.
    fn step(
        &mut self,
        fine: &mut Integrator,
        backend: &mut dyn GridBackend,
        window: Window,
        stop: f64,
    ) -> Result<bool> {
        let Stepping::Tolerance(tolerance) = fine.plan.stepping else { return Ok(false) };
        if fine.progress.schedule.run.is_none() && !self.resolves_growth(fine, backend, window)? {
            fine.progress.schedule.pause(fine.progress.work.steps);
            return Ok(false);
        }
        let mut run = fine.progress.schedule.run.take().unwrap_or_else(|| self.begin(fine, backend));
        let (time, mut may_grow) = (fine.progress.time, true);
        let is_taken = loop {
            let goal = run.proposal.map(|proposal| control::adaptive_step(time, proposal, stop).0);
            self.integrator.progress = (*run.progress).clone();
            let trial = self.try_step(fine, backend, &run.times, window, goal, stop)?;
            let Some(Trial { step, norms, coarse_steps }) =
                trial.filter(|own| self.can_judge(fine, &own.norms))
            else {
                fine.progress.work.rejected += 1;
                break false;
            };
            let overreach = (step.length * norms.gauge / MOST_GROWTH).powi(ORDER as i32)
                * (GROWTH_TOLERANCE / tolerance).max(1.0);
            let ratio = (fine.yardstick(step.length).worst(&norms).1 / tolerance).max(overreach);
            // The error of the rough modes falls only in proportion to the step, so a retry is wary.
            let order = if ratio <= 1.0 { ORDER as f64 } else { 2.0 };
            let wanted = run.proposal.unwrap_or(step.length);
            let proposal = control::next_proposal(step.length, wanted, ratio, order, may_grow);
            let plain = run.plain_step(self.integrator.progress.proposal).min(stop - time);
            let plain = plain / fine.plain_share(plain);
            run.proposal = Some(proposal);
            let gain = if ratio <= 1.0 { step.length / plain } else { 0.0 };
            fine.progress.schedule.book(&mut run, coarse_steps, gain);
            let may_pay = run.may_pay(proposal / plain);
            if ratio <= 1.0 {
                self.accept(&mut run, step, wanted);
                fine.progress.proposal = run.progress.proposal.map(|own| own * fine.step_ratio());
                fine.accept(step, norms);
                if may_pay {
                    fine.progress.schedule.run = Some(run);
                    return Ok(true);
                }
                break true;
            }
            fine.progress.work.rejected += 1;
            if !may_pay {
                break false;
            }
            self.go_back(&mut run);
            may_grow = false;
        };
        fine.progress.schedule.pause(fine.progress.work.steps);
        Ok(is_taken)
    }

    /// A look at the state spares a trial that could not be judged.
    fn resolves_growth(
        &self,
        fine: &Integrator,
        backend: &mut dyn GridBackend,
        window: Window,
    ) -> Result<bool> {
        backend.transfer(Transfer::Restrict { from: fine.current, to: self.image });
        trial::coarse(backend).run(Request::Gauge(fine.progress.time.max(window.inside[0]), self.image));
        Ok(trial::coarse(backend).norms(self.image, 1.0)?.gauge.is_finite())
    }

    /// Whether the coarse grid resolves all that can grow, and was held to no more error than `fine` may have.
    fn can_judge(&self, fine: &Integrator, norms: &StepNorms) -> bool {
        let allowed = |integrator: &Integrator, species: usize, size: f64| match integrator.plan.stepping {
            Stepping::Tolerance(tolerance) => tolerance * size.max(integrator.scale(species).unwrap_or(0.0)),
            Stepping::Fixed(_) => 0.0,
        };
        let is_held =
            |(species, &size)| allowed(&self.integrator, species, 0.0) <= allowed(fine, species, size);
        norms.gauge.is_finite() && norms.sizes.iter().enumerate().all(is_held)
    }

    /// Starts a coarse run from the states that `fine` holds, so that it can extrapolate at once.
    fn begin(&mut self, fine: &Integrator, backend: &mut dyn GridBackend) -> CoarseRun {
        let proposal = fine.progress.proposal.map(|own| own / fine.step_ratio());
        let mut progress = Progress {
            work: Work::default(),
            schedule: Schedule::default(),
            contest: Contest::default(),
            proposal,
            ..fine.progress.clone()
        };
        let shortest = SLIVER * progress.proposal.unwrap_or(0.0);
        progress.last_lengths =
            progress.last_lengths.into_iter().take_while(|&length| length > shortest).collect();
        let earlier = progress.last_lengths.iter().scan(progress.time, |time, length| {
            *time -= length;
            Some(*time)
        });
        let times: Vec<f64> = [progress.time].into_iter().chain(earlier).collect();
        let images = self.integrator.kept_for(&progress);
        for (index, (state, image)) in fine.kept().into_iter().zip(images).enumerate() {
            trial::sample(backend, times[index], state, fine.spare, [image, self.samples[index + 1]]);
        }
        trial::copy(&mut trial::coarse(backend), self.integrator.current, self.image);
        self.integrator.headway = (progress.time, 0);
        CoarseRun::new(progress, times)
    }

    fn accept(&mut self, run: &mut CoarseRun, step: Step, wanted: f64) {
        std::mem::swap(&mut self.image, &mut self.next_image);
        if step.length < SLIVER * wanted.min(run.times.get(1).map_or(0.0, |before| step.start - before)) {
            self.samples.swap(0, 1);
            run.times[0] = step.end;
        } else {
            self.samples.rotate_right(1);
            run.times.insert(0, step.end);
            run.times.truncate(SAMPLES);
        }
        *run.progress = self.integrator.progress.clone();
    }

    /// Puts the coarse grid back where the last trial started. Its earlier states are gone.
    fn go_back(&mut self, run: &mut CoarseRun) {
        std::mem::swap(&mut self.integrator.current, &mut self.start);
        run.progress.last_lengths.clear();
    }
}
