//! One try at a step: the coarse grid goes ahead, the model's grid follows, and each is then corrected.

use super::relaxation::Relaxation;
use super::tau::{Tau, WithTau};
use crate::Result;
use crate::backend::{Backend, GridBackend, Rate, Request, Slot, StepNorms, Transfer, Update};
use crate::model::Window;
use crate::time::integrator::Coarse;
use crate::time::{Failure, Integrator, Step};

/// The model's grid sees the solution only at the end of a trial, so it looks at least this often.
const MOST_COARSE_STEPS: usize = 8;

pub struct Trial {
    pub step: Step,
    /// Its changes are the largest corrections on either grid.
    pub norms: StepNorms,
    pub coarse_steps: usize,
}

impl Coarse<'_> {
    /// Tries a step of `fine` towards `goal`, or else as long as one coarse step towards `stop`.
    /// There is no trial if the coarse grid fails, which says nothing of the model's own.
    pub(super) fn try_step(
        &mut self,
        fine: &mut Integrator,
        backend: &mut dyn GridBackend,
        times: &[f64],
        window: Window,
        goal: Option<f64>,
        stop: f64,
    ) -> Result<Option<Trial>> {
        let (samples, before) = (self.samples, self.integrator.progress.work);
        // A pulse between two samples of τ could be too narrow for the coarse grid.
        let pulse = fine
            .plan
            .timeline
            .unseen_pulse([times[0], goal.unwrap_or(stop)].into_iter())
            .filter(|&at| at > times[0]);
        let (goal, stop) = (goal.map(|own| pulse.unwrap_or(own)), pulse.unwrap_or(stop));
        let tau = Tau { times, slots: &samples[1..] };
        copy(&mut coarse(backend), self.integrator.current, self.start);
        let outcome = self.run_ahead(&mut WithTau { backend: &mut coarse(backend), tau }, goal, stop);
        let (end, work) = (self.integrator.progress.time, self.integrator.progress.work);
        fine.progress.work.coarse_solves += work.node_solves - before.node_solves;
        match outcome {
            Err(Failure::Device(error)) => return Err(error),
            // Taking norms clears what the failed step watched.
            Err(Failure::Numerical { .. } | Failure::IllPosed { .. }) => {
                return coarse(backend).norms(self.start, 1.0).map(|_| None);
            }
            Ok(()) => {}
        }
        let step = fine.step_of(window, (end, end - fine.progress.time));
        self.follow(fine, backend, tau, step);
        self.correct(fine, backend, tau, step);
        coarse(backend).run(Request::Gauge(step.time(1.0), self.next_image));
        let norms = backend.norms(fine.next, fine.plan.floor())?;
        Ok(Some(Trial { step, norms, coarse_steps: work.steps - before.steps }))
    }

    fn run_ahead(&mut self, coarse: &mut WithTau, goal: Option<f64>, stop: f64) -> Result<(), Failure> {
        let Some(goal) = goal else { return self.integrator.step(coarse, stop) };
        for _ in 0..MOST_COARSE_STEPS {
            if self.integrator.progress.time < goal {
                self.integrator.step(coarse, goal)?;
            }
        }
        Ok(())
    }

    /// Moves the model's grid by the coarse one's change, and takes a backward Euler step of what
    /// that leaves out.
    fn follow(&self, fine: &mut Integrator, backend: &mut dyn GridBackend, tau: Tau, step: Step) {
        let (ahead, time) = (self.integrator.current, step.time(1.0));
        let change = Update {
            values: &[(1.0, ahead), (-1.0, self.image)],
            target: Some(self.scratch),
            ..Update::default()
        };
        coarse(backend).apply(&change);
        backend.transfer(Transfer::Prolong { from: self.scratch, base: fine.current, target: fine.next });
        let rates = &[Rate { weight: -step.length, time, slot: ahead }];
        WithTau { backend: &mut coarse(backend), tau }.apply(&Update { rates, ..change });
        backend.transfer(Transfer::Prolong { from: self.scratch, base: fine.current, target: fine.spare });

        let relaxation = Relaxation { span: step.length, time, right_side: fine.spare };
        fine.progress.work.node_solves +=
            relaxation.solve_rough_modes(backend, fine.plan.rough_rate, fine.next);
    }

    /// Samples τ at the end of the trial, and corrects the coarse state for the error of
    /// having extrapolated it.
    fn correct(&mut self, fine: &mut Integrator, backend: &mut dyn GridBackend, tau: Tau, step: Step) {
        let (ahead, time, span) = (self.integrator.current, step.time(1.0), tau.error_span(step.end));
        sample(backend, time, fine.next, fine.spare, [self.next_image, self.samples[0]]);
        let backend = &mut coarse(backend);
        WithTau { backend, tau }.apply(&Update {
            rates: &[Rate { weight: -span, time, slot: ahead }],
            base: Some(ahead),
            target: Some(self.scratch),
            ..Update::default()
        });
        copy(backend, self.next_image, ahead);
        let mut backend = WithTau { backend, tau: Tau { times: &[time], slots: &self.samples } };
        let relaxation = Relaxation { span, time, right_side: self.scratch };
        fine.progress.work.coarse_solves += relaxation.solve_smooth_modes(&mut backend, ahead);
    }
}

/// Puts `R u` for the fine `state` into the coarse `image`, and `R f(u) - f_coarse(R u)` into `tau`.
pub fn sample(backend: &mut dyn GridBackend, time: f64, state: Slot, scratch: Slot, [image, tau]: [Slot; 2]) {
    let rate = |weight, slot| [Rate { weight, time, slot }];
    backend.transfer(Transfer::Restrict { from: state, to: image });
    backend.apply(&Update { rates: &rate(1.0, state), target: Some(scratch), ..Update::default() });
    backend.transfer(Transfer::Restrict { from: scratch, to: tau });
    // Coarse steps set the walls too, and must not seem to have moved them.
    coarse(backend).impose_walls(time, image);
    coarse(backend).apply(&Update {
        rates: &rate(-1.0, image),
        base: Some(tau),
        target: Some(tau),
        ..Update::default()
    });
}

pub fn copy(backend: &mut dyn Backend, from: Slot, to: Slot) {
    backend.apply(&Update { base: Some(from), target: Some(to), ..Update::default() });
}

pub fn coarse(backend: &mut dyn GridBackend) -> impl Backend {
    backend.coarse().expect("a coarse run begins only where there is a coarse grid")
}
