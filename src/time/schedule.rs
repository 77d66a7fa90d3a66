//! When the coarse grid takes steps: for as long as that saves work, and ever more rarely if it does not.

use super::Progress;
use super::progress::{CoarseRun, Schedule};

/// A parabola through this many samples carries τ forward. A cubic would be unstable.
pub const SAMPLES: usize = 3;

/// What a trial costs on the model's grid, and each coarse step in it, in plain steps.
const TRIAL_COST: f64 = 0.3;
const COARSE_STEP_COST: f64 = 0.1;
/// The coarse grid cannot beat steps that take less than this share of the plain ones' work.
pub const LEAST_COST: f64 = TRIAL_COST + COARSE_STEP_COST;
/// A coarse run may waste one plain step at its start, and so many after a long run of gains.
const MOST_CREDIT: f64 = 3.0;
/// Pauses between coarse runs start at the first count of steps, and grow by the same factor up to the second.
const PAUSES: [usize; 2] = [4, 256];

impl Schedule {
    pub fn is_due(&self, steps: usize) -> bool {
        steps >= self.resumes
    }

    /// Books a trial of `run` that took `coarse_steps` and did the work of `gain` plain ones.
    pub fn book(&mut self, run: &mut CoarseRun, coarse_steps: usize, gain: f64) {
        run.credit += gain - TRIAL_COST - COARSE_STEP_COST * coarse_steps as f64;
        if run.credit >= MOST_CREDIT {
            (run.credit, self.pause) = (MOST_CREDIT, 0);
        }
    }

    pub fn pause(&mut self, steps: usize) {
        self.pause = self.pause.saturating_mul(PAUSES[0]).clamp(PAUSES[0], PAUSES[1]);
        self.resumes = steps + self.pause;
    }
}

impl CoarseRun {
    pub fn new(progress: Progress, times: Vec<f64>) -> Self {
        let plain = progress.proposal;
        Self { proposal: plain, plain, progress: Box::new(progress), times, credit: 1.0 }
    }

    /// About the length of a plain step, given the one that the coarse grid proposes for itself.
    pub fn plain_step(&self, coarse: Option<f64>) -> f64 {
        self.plain.into_iter().chain(coarse).fold(f64::MIN_POSITIVE, f64::max)
    }

    /// Whether to go on after a trial, if the next would be `share` of a plain step.
    pub fn may_pay(&self, share: f64) -> bool {
        self.credit >= 0.0 && share > TRIAL_COST / 2.0
    }

    /// How many coarse states go with this: the image of the solution, the samples of τ, and
    /// the coarse grid's own.
    pub fn states(&self) -> usize {
        1 + self.times.len() + self.progress.states()
    }

    /// Whether this, read from a file, could have come from a run with this many species at `time`.
    pub fn is_valid(&self, species: usize, time: f64) -> bool {
        self.progress.is_valid(species)
            && self.progress.schedule.run.is_none()
            && self.progress.time == time
            && self.times.first() == Some(&time)
            && self.times.len() <= SAMPLES
            && self.times.is_sorted_by(|later, earlier| later > earlier)
            && self.proposal.is_none_or(|proposal| proposal > 0.0)
    }
}
