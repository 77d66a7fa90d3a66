//! What an integration sets out to do, and how far it has come.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::contest::{Contest, Prices};
use super::extrapolation::REMEMBERED;
use super::settling::Settling;
use crate::Precision;
use crate::model::{Stepping, Timeline};

/// The work that an integration has taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Steps taken and kept.
    pub steps: usize,
    /// Steps tried and discarded.
    pub rejected: usize,
    /// Passes through all the split operators at one node, those of rejected steps included.
    /// A stage of an explicit step counts as one.
    pub node_solves: usize,
    /// How many of the `node_solves` were such stages, which cost about a third as much.
    #[serde(default)]
    pub explicit_stages: usize,
    /// Such passes on the coarse grid, which has at most a ninth of the cells. They are not among the
    /// `node_solves`.
    #[serde(default)]
    pub coarse_solves: usize,
}

/// All that, with the fields, decides how a run goes on. Checkpoints store it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub time: f64,
    pub work: Work,
    /// The length of the next adaptive step, once one is known.
    pub(super) proposal: Option<f64>,
    /// The lengths of the last steps whose starts are kept, the latest first.
    /// Checkpoints of version 1 have none.
    #[serde(default)]
    pub(super) last_lengths: Vec<f64>,
    /// Each species' size now, and the largest that it has had.
    pub(super) sizes: Vec<f64>,
    pub(super) peaks: Vec<f64>,
    /// By floating species, the largest size that its sources have had.
    #[serde(default)]
    pub(super) source_peaks: BTreeMap<usize, f64>,
    #[serde(default)]
    pub(super) settling: Settling,
    /// When the coarse grid takes steps. Checkpoints before version 3 do not say.
    #[serde(default)]
    pub(super) schedule: Schedule,
    /// The kind of step. Checkpoints before version 4 do not say.
    #[serde(default)]
    pub(super) contest: Contest,
    #[serde(default)]
    pub(super) effort: Effort,
    /// The trials that were held back for the sake of a faint disturbance.
    #[serde(default)]
    pub(super) faint_trials: usize,
    /// Whether a field or a parameter was set since the last step.
    #[serde(default)]
    pub(super) is_disturbed: bool,
    /// Whether one ever was. Checkpoints that do not say may have been.
    #[serde(default = "may_have_been_steered")]
    pub(super) was_steered: bool,
}

fn may_have_been_steered() -> bool {
    true
}

/// How hard the solves of coupled steps work.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Effort {
    /// Those that the last two steps needed.
    pub sweeps: [usize; 2],
    pub cycles: usize,
    /// The step up to which that is taken to be enough.
    pub trusted: f64,
}

impl Effort {
    pub const LEAST_SWEEPS: usize = 3;
    pub const MOST_CYCLES: usize = 32;

    /// The most that are tried after so many `cycles`. More would cost more than the shorter steps before.
    pub fn most_after(cycles: usize) -> usize {
        (4 * cycles).min(Self::MOST_CYCLES)
    }
}

impl Default for Effort {
    fn default() -> Self {
        Self { sweeps: [Self::LEAST_SWEEPS; 2], cycles: 1, trusted: 0.0 }
    }
}

impl Progress {
    /// Counts so many `solves`, which took as long as so much `work` by line factors.
    pub(super) fn book(&mut self, solves: usize, work: f64) {
        self.work.node_solves += solves;
        self.contest.book(work);
    }

    /// The last reading of the largest eigenvalue's size, if the steps take any.
    pub fn stiffness(&self) -> Option<f64> {
        Some(self.contest.stiffness).filter(|&own| own > 0.0)
    }

    /// How many states go with this: the solution, and the starts of the last steps.
    pub fn states(&self) -> usize {
        1 + self.last_lengths.len()
    }

    /// How many states on the coarse grid go with this.
    pub fn coarse_states(&self) -> usize {
        self.schedule.run.as_ref().map_or(0, |run| run.states())
    }

    /// Lets go of the coarse states. The next coarse run starts afresh from the model's own.
    pub fn end_coarse_run(&mut self) {
        self.schedule.run = None;
    }

    /// Whether this, read from a file, could have come from a run with this many species.
    pub fn is_valid(&self, species: usize) -> bool {
        let is_size = |size: &f64| (0.0..f64::INFINITY).contains(size);
        [&self.sizes, &self.peaks].iter().all(|sizes| sizes.len() == species && sizes.iter().all(is_size))
            && is_size(&self.time)
            && self.proposal.is_none_or(|proposal| proposal > 0.0)
            && self.last_lengths.len() <= REMEMBERED
            && self.last_lengths.iter().all(|&length| length > 0.0)
            && self.contest.is_valid()
            && self.settling.span.is_none_or(|own| own > 0.0)
            && self.effort.sweeps.iter().all(|&own| own >= Effort::LEAST_SWEEPS)
            && (1..=Effort::MOST_CYCLES).contains(&self.effort.cycles)
            && self.schedule.run.as_ref().is_none_or(|run| run.is_valid(species, self.time))
    }
}

#[derive(Clone)]
pub struct Plan {
    pub stepping: Stepping,
    pub timeline: Timeline,
    /// The length of the whole run, or the model's slowest time if it seeks a steady state.
    pub span: f64,
    pub seeks_steady_state: bool,
    /// No adaptive step is longer.
    pub longest_step: f64,
    /// The least `D/v²`.
    pub drift_time: f64,
    /// By species, whether its reaction jumps at a threshold.
    pub switching: Vec<bool>,
    /// By species, those that alone can take it from zero.
    pub wakers: Vec<Vec<usize>>,
    /// Whether a faint disturbance might grow.
    pub may_amplify: bool,
    /// For each species, the least scale that its error is measured against.
    pub scales: Vec<f64>,
    /// Errors are judged against a field's contrast, down to this share of its largest value: a
    /// faint ripple on a uniform state is what a pattern grows from.
    pub least_contrast: f64,
    /// The share of a field's largest value below which an error estimate is only rounding.
    pub rounding: f64,
    /// Diffusion damps every mode that a coarse grid cannot hold at least this fast.
    pub rough_rate: f64,
    pub precision: Precision,
    /// If there are any, steps may be of other kinds than the sweeper's.
    pub prices: Option<Prices>,
    /// The species that have no time derivative.
    pub constraints: Vec<usize>,
    /// The share of their size by which the sources of one that floats may miss a sum of zero.
    pub imbalance: f64,
    /// The most cells along an axis.
    pub cells: usize,
    /// The size of the largest eigenvalue of the transport that never changes.
    pub transport_rate: f64,
    /// Whether a wall's value changes.
    pub walls_move: bool,
}

impl Plan {
    pub fn tolerance(&self) -> Option<f64> {
        self.stepping.as_tolerance()
    }

    /// Whether every step is coupled. There are then no prices.
    pub fn is_coupled(&self) -> bool {
        !self.constraints.is_empty()
    }

    /// Whether any of its steps need to know the stiffness.
    pub fn is_gauged(&self) -> bool {
        self.prices.is_some() || self.is_coupled() || self.seeks_steady_state
    }

    /// The share of a `change`, given for its species' size, across which rates are nearly linear and yet well above rounding.
    pub fn probe(&self, change: f64) -> f64 {
        (self.precision.epsilon().powf(0.25) / change).min(1.0).max(self.precision.epsilon().sqrt())
    }

    /// What a solver divides a species of this `size` by.
    pub fn unit(&self, size: f64) -> f64 {
        if size > self.precision.range()[0] { size } else { 1.0 }
    }

    /// The least share of its largest value that a species' size can be.
    pub fn floor(&self) -> f64 {
        self.tolerance().map_or(1.0, |tolerance| (self.rounding / tolerance).max(self.least_contrast))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    /// The coarse run under way.
    #[serde(rename = "spell")]
    pub run: Option<CoarseRun>,
    /// The step count at which the next may begin, and the pause that ends there.
    pub(super) resumes: usize,
    pub(super) pause: usize,
}

/// A run of steps by way of the coarse grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoarseRun {
    /// The coarse grid's own progress.
    pub progress: Box<Progress>,
    /// When τ was sampled, the latest first.
    pub times: Vec<f64>,
    /// The length of the next step, once one is known.
    pub proposal: Option<f64>,
    /// The plain step at its start, if there had been one.
    pub(super) plain: Option<f64>,
    pub(super) credit: f64,
}
