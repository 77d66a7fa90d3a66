//! When the coarse grid leads: for as long as that saves work, and ever more rarely if it does not.

use serde::{Deserialize, Serialize};

use super::Progress;

/// A parabola through this many samples carries the remainder forward. A cubic would be unstable.
pub const SAMPLES: usize = 3;

/// What a trial costs on the model's grid, and each coarse step in it, in plain steps.
const TRIAL_COST: f64 = 0.3;
const COARSE_STEP_COST: f64 = 0.1;
/// The plain steps that a spell may waste at its start, and after a long run of gains.
const FIRST_CREDIT: f64 = 1.0;
const MOST_CREDIT: f64 = 3.0;
/// Pauses between spells start at the first count of steps, and grow by the same factor up to the second.
const PAUSES: [usize; 2] = [4, 256];
/// The coarse grid's own steps are only a guess at plain ones. So after this many steps, and then after
/// twice as many each time, a spell gives way to a few plain steps.
const FIRST_TERM: usize = 64;
const PLAIN_STEPS: usize = 2;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    /// The spell under way.
    pub spell: Option<Spell>,
    /// The step count at which the next may begin, and the pause that ends there.
    resumes: usize,
    pause: usize,
    /// The steps that spells have led since the last term ended, and the length of that term.
    led: usize,
    term: usize,
}

/// A run of steps that the coarse grid leads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spell {
    /// The coarse grid's own progress.
    pub progress: Box<Progress>,
    /// When the remainder was sampled, the latest first.
    pub times: Vec<f64>,
    /// The length of the next step, once one is known.
    pub proposal: Option<f64>,
    /// The plain step at its start, if there had been one.
    plain: Option<f64>,
    credit: f64,
}

impl Schedule {
    pub fn is_due(&self, steps: usize) -> bool {
        steps >= self.resumes
    }

    /// Books a trial of `spell` that took `coarse_steps` and did the work of `gain` plain ones.
    pub fn book(&mut self, spell: &mut Spell, coarse_steps: usize, gain: f64) {
        spell.credit += gain - TRIAL_COST - COARSE_STEP_COST * coarse_steps as f64;
        if spell.credit >= MOST_CREDIT {
            (spell.credit, self.pause) = (MOST_CREDIT, 0);
        }
    }

    /// Keeps `spell` for the step after `steps`, unless its term is over.
    pub fn go_on(&mut self, spell: Spell, steps: usize) {
        self.led += 1;
        if self.led < self.term.saturating_mul(2).max(FIRST_TERM) {
            self.spell = Some(spell);
        } else {
            (self.term, self.resumes) = (std::mem::take(&mut self.led), steps + PLAIN_STEPS);
        }
    }

    pub fn pause(&mut self, steps: usize) {
        self.pause = self.pause.saturating_mul(PAUSES[0]).clamp(PAUSES[0], PAUSES[1]);
        self.resumes = steps + self.pause;
    }
}

impl Spell {
    pub fn new(progress: Progress, times: Vec<f64>) -> Self {
        let plain = progress.proposal;
        Self { proposal: plain, plain, progress: Box::new(progress), times, credit: FIRST_CREDIT }
    }

    /// About the length of a plain step, given the one that the coarse grid proposes for itself.
    pub fn plain_step(&self, coarse: Option<f64>) -> f64 {
        self.plain.into_iter().chain(coarse).fold(f64::MIN_POSITIVE, f64::max)
    }

    /// Whether to go on after a trial, if the next would be `share` of a plain step.
    pub fn may_pay(&self, share: f64) -> bool {
        self.credit >= 0.0 && share > TRIAL_COST / 2.0
    }

    /// How many coarse states go with this: the image of the solution, the remainder's samples, and
    /// the coarse grid's own.
    pub fn states(&self) -> usize {
        1 + self.times.len() + self.progress.states()
    }

    /// Whether this, read from a file, could have come from a run with this many species at `time`.
    pub fn is_valid(&self, species: usize, time: f64) -> bool {
        self.progress.is_valid(species)
            && self.progress.schedule.spell.is_none()
            && self.progress.time == time
            && self.times.first() == Some(&time)
            && self.times.len() <= SAMPLES
            && self.times.is_sorted_by(|later, earlier| later > earlier)
            && self.proposal.is_none_or(|proposal| proposal > 0.0)
    }
}
