//! What fixed and adaptive steps share: the state's slots, and trying and keeping a step.

mod adaptive;
mod choice;
mod coarse;
mod constraints;
mod coupled;
mod faint;
mod fixed;
mod general;
mod steady;
mod trial;

use super::contest::Kind;
use super::control;
use super::coupled::Coupled;
use super::explicit::{Explicit, ROOM};
use super::extrapolation::{Extrapolation, MOST_DRIFT, REMEMBERED};
use super::fault::{self, Cause, Failure, Tracer};
use super::progress::{Plan, Progress};
use super::schedule::SAMPLES;
use super::settling::Settling;
use super::split::Split;
use super::step::{Slots, Step, Sweeper};
use crate::Result;
use crate::backend::{Backend, Slot, StepNorms};
use crate::model::{Stepping, Window, same_time};

pub struct Integrator<'a> {
    pub plan: Plan,
    pub progress: Progress,
    split: Split<'a>,
    explicit: Explicit,
    coupled: Option<Coupled>,
    current: Slot,
    next: Slot,
    /// The starts of the last steps, the latest first, for a method that extrapolates them.
    earlier: Vec<Slot>,
    /// Never part of a state. It costs no memory on the CPU until a step is explicit or coarse, or a failure is traced.
    spare: Slot,
    /// The room that explicit steps need beyond what the others leave free.
    extra: Vec<Slot>,
    coarse: Option<Box<Coarse<'a>>>,
    /// How many it takes in all.
    slots: usize,
    /// The time and step count at which the run last made headway.
    headway: (f64, usize),
    /// The species and the time of the first fixed step whose corrections were far from converging.
    pub unsettled: Option<(usize, f64)>,
    /// While every step is such a one, the species and its size in the first of them.
    unsettled_since: Option<(usize, f64)>,
    /// By species, at the start of the last step: the size of the terms that may cancel, and its own damping.
    cancelling: Vec<[f64; 2]>,
}

/// The coarse grid's integrator, and its slots for talking to the model's grid.
struct Coarse<'a> {
    integrator: Integrator<'a>,
    /// `R u` for the solution, and for the trial in hand.
    image: Slot,
    next_image: Slot,
    /// The samples of τ, the latest first, after the trial's own.
    samples: [Slot; SAMPLES + 1],
    /// The coarse state that the trial in hand started from.
    start: Slot,
    scratch: Slot,
}

impl<'a> Integrator<'a> {
    pub fn new(sweeper: Box<dyn Sweeper + 'a>, plan: Plan, slots: &mut Slots) -> Self {
        let tolerance = plan.tolerance();
        let split = Split::new(sweeper, tolerance.is_some(), slots);
        let [current, next, spare] = [(); 3].map(|()| slots.one());
        let extrapolates = tolerance.is_some() && (split.sweeper.extrapolates() || plan.is_gauged());
        let earlier = slots.many(if extrapolates { REMEMBERED } else { 0 });
        let free = split.sweeper.room().len() + earlier.len() + 1;
        Self {
            explicit: Explicit::default(),
            extra: slots.many(if plan.is_gauged() { ROOM.saturating_sub(free) } else { 0 }),
            plan,
            progress: Progress::default(),
            split,
            current,
            next,
            earlier,
            spare,
            coarse: None,
            coupled: None,
            slots: slots.count,
            headway: (0.0, 0),
            unsettled: None,
            unsettled_since: None,
            cancelling: Vec::new(),
        }
    }

    /// The slot that holds the solution.
    pub fn current(&self) -> Slot {
        self.current
    }

    /// The slots that, with [`Progress`], decide how a run goes on: the solution, then earlier ones.
    pub fn kept(&self) -> Vec<Slot> {
        self.kept_for(&self.progress)
    }

    fn kept_for(&self, progress: &Progress) -> Vec<Slot> {
        [&[self.current], &self.earlier[..progress.last_lengths.len()]].concat()
    }

    /// Goes on from `progress`. The caller then fills the [`kept`](Self::kept) slots.
    pub fn restore(&mut self, progress: Progress) {
        self.progress = progress;
        self.price_coupled_steps();
        self.progress.last_lengths.truncate(self.remembered());
    }

    /// How many earlier steps the next one may extrapolate.
    fn remembered(&self) -> usize {
        let kinds = [Kind::Split, self.kind()];
        if kinds.into_iter().any(|own| self.stepper(own).extrapolates()) { self.earlier.len() } else { 0 }
    }

    /// A slot that is free between steps.
    #[cfg(test)]
    pub fn scratch(&self) -> Slot {
        self.next
    }

    /// Begins at `time` from the state in [`current`](Self::current).
    pub fn start(&mut self, backend: &mut dyn Backend, time: f64) -> Result<()> {
        self.progress = Progress { time, peaks: vec![0.0; self.plan.scales.len()], ..Progress::default() };
        self.open_window(backend, self.plan.timeline.window(time))
    }

    /// Goes on as after a switch, since the state or the equations have been changed from outside.
    pub fn disturb(&mut self, backend: &mut dyn Backend) -> Result<()> {
        (self.progress.is_disturbed, self.progress.was_steered, self.unsettled_since) = (true, true, None);
        self.open_window(backend, self.plan.timeline.window(self.progress.time))
    }

    /// Takes one step, which ends at `stop` or before it.
    pub fn step(&mut self, backend: &mut dyn Backend, stop: f64) -> Result<(), Failure> {
        let (window, stop) = self.enter_window(backend, stop)?;
        self.take(backend, window, stop)
    }

    /// The window that the next step lies in, and the time that it may not pass.
    fn enter_window(&mut self, backend: &mut dyn Backend, stop: f64) -> Result<(Window, f64), Failure> {
        let window = self.plan.timeline.window(self.progress.time);
        if window.has_just_opened {
            self.open_window(backend, window)?;
            self.meet_constraints(backend)?;
        }
        let stop = self.horizon(backend, stop)?;
        let stop = if same_time(window.closes, stop) { stop } else { stop.min(window.closes) };
        // It looks two steps ahead, so that the way to a turn is cut into equal parts.
        let time = self.progress.time.max(window.inside[0]);
        let ahead =
            self.progress.proposal.map_or(stop, |own| stop.min(time + 2.0 * own)).min(window.inside[1]);
        let stop =
            self.plan.tolerance().and_then(|own| self.plan.timeline.turn([time, ahead], own)).unwrap_or(stop);
        self.progress.contest.head_for(self.progress.time, stop);
        Ok((window, stop))
    }

    fn take(&mut self, backend: &mut dyn Backend, window: Window, stop: f64) -> Result<(), Failure> {
        self.require_well_posed(backend, self.progress.time.max(window.inside[0]), self.current)?;
        match self.plan.stepping {
            Stepping::Fixed(length) => {
                let step = self.step_of(window, control::fixed_step(self.progress.time, length, stop));
                let has_noise = self.draw_noise(backend, step, length);
                let is_fresh =
                    window.has_just_opened || self.progress.work.steps == 0 || self.progress.is_disturbed;
                self.take_fixed(backend, step, is_fresh && !has_noise)?;
                if let Some(general) = backend.general() {
                    general.jump(
                        step.time(0.0),
                        self.current,
                        step.length,
                        control::fixed_step_labels(step.start, length),
                    );
                }
            }
            Stepping::Tolerance(tolerance) => self.take_adaptive(backend, window, stop, tolerance)?,
        }
        self.watch_balance(backend, window, stop)
    }

    /// Takes a step of exactly `length`, whatever the plan says.
    pub fn step_by(&mut self, backend: &mut dyn Backend, length: f64) -> Result<(), Failure> {
        let time = self.progress.time;
        let step = Step {
            is_adaptive: false,
            extrapolation: None,
            ..self.step_of(self.plan.timeline.window(time), (time + length, length))
        };
        self.take_fixed(backend, step, false)
    }

    /// After a switch the walls may have jumped, and the old step length means nothing.
    fn open_window(&mut self, backend: &mut dyn Backend, window: Window) -> Result<()> {
        let time = self.progress.time.max(window.inside[0]);
        backend.impose_walls(time, self.current);
        self.progress.settling = Settling::from(self.progress.time);
        self.progress.contest.end_trial();
        self.progress.end_coarse_run();
        (self.progress.proposal, self.progress.faint_trials) = (None, 0);
        self.progress.last_lengths.clear();
        let norms = self.gauge(backend, time)?;
        self.note_sizes(norms);
        Ok(())
    }

    fn step_of(&self, window: Window, (end, length): (f64, f64)) -> Step {
        Step {
            start: self.progress.time,
            end,
            length,
            inside: window.inside,
            is_adaptive: matches!(self.plan.stepping, Stepping::Tolerance(_)),
            extrapolation: Extrapolation::new(&self.earlier, &self.progress.last_lengths, length)
                .filter(|_| length <= MOST_DRIFT * self.plan.drift_time || self.kind() == Kind::Coupled),
        }
    }

    fn accept(&mut self, step: Step, norms: StepNorms) {
        std::mem::swap(&mut self.current, &mut self.next);
        self.earlier.iter_mut().for_each(|slot| std::mem::swap(slot, &mut self.next));
        self.progress.last_lengths.insert(0, step.length);
        self.progress.last_lengths.truncate(self.remembered());
        (self.progress.time, self.progress.is_disturbed) = (step.end, false);
        self.progress.work.steps += 1;
        self.note_sizes(norms);
    }

    fn note_sizes(&mut self, norms: StepNorms) {
        self.progress.peaks.iter_mut().zip(&norms.sizes).for_each(|(peak, &size)| *peak = peak.max(size));
        self.progress.sizes = norms.sizes;
    }

    /// Takes a failed step again, slowly, to find where it went wrong.
    fn trace(&self, backend: &mut dyn Backend, step: Step, time: f64, norms: &StepNorms) -> Result<Failure> {
        let mut tracer = Tracer::new(backend, self.spare);
        if self.plan.is_coupled() {
            [0.0, 1.0].into_iter().for_each(|own| tracer.inspect_rate(step.time(own), self.current));
        } else {
            self.split.sweep(&mut tracer, step, self.current, self.next);
        }
        let (cause, site) = match tracer.found? {
            Some(found) => found,
            None => {
                let species = norms.changes.iter().position(|change| !change.is_finite()).unwrap_or(0);
                (Cause::NotFinite(Vec::new()), fault::extreme(backend, self.current, species)?)
            }
        };
        Ok(Failure::Numerical { cause, time, site, is_adaptive: step.is_adaptive })
    }
}
