//! Where fields live and the arithmetic is done. The integrator sees only [`Backend`].

mod choice;
pub mod cpu;
mod general;
pub mod gpu;
mod implicit;
mod newton;
mod precision;
mod recent;
pub mod reference;
mod shared_factors;
mod slabs;
#[cfg(test)]
mod tests;
mod trial;

pub use choice::{BackendChoice, Hardware, Options, Room, memory_needed, open, require_room};
pub use general::{GeneralBackend, Violation, with_general_terms};
pub use implicit::Implicit;
pub use newton::Newton;
pub use precision::Precision;
pub use slabs::SlabBackend;
pub use trial::agreement_bound;

use std::time::Duration;

use crate::Result;
use crate::discrete::REACTION;
use crate::discrete::general::Store;
use crate::formula::AXES;
use crate::grid::Grid;

/// No list in an [`Update`] is longer: a state and a rate for each node.
pub const MOST_TERMS: usize = 2 * (crate::limits::SUBINTERVALS.most + 1);

/// Storage for one state: a field for every species.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub usize);

/// What a method needs a backend to hold.
#[derive(Clone, Copy, Debug)]
pub struct Needs {
    pub slots: usize,
    /// Those on the coarse grid, if the system has one.
    pub coarse_slots: usize,
    /// How many different times, and values of γ, a step comes back to.
    pub times: usize,
    pub gammas: usize,
    /// Whether it solves for the reaction alone.
    pub newton: bool,
    pub is_coarse: bool,
}

impl Needs {
    fn on_coarse_grid(self) -> Self {
        Self { slots: self.coarse_slots, coarse_slots: 0, is_coarse: true, ..self }
    }
}

/// `weight · f(time, slot)`.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub weight: f64,
    pub time: f64,
    pub slot: Slot,
}

/// `Φ = Π (I - γ J)` over the operators, with Jacobians at `time` and the update's base.
#[derive(Clone, Copy, Debug)]
pub struct Factorisation {
    pub gamma: f64,
    /// The γ of the operators that are line solves.
    pub line_gamma: f64,
    pub time: f64,
    /// If set, rates see the wall values of this earlier time, and their change since then goes
    /// through the factors. Multigrid takes only the change of Dirichlet points in this way.
    pub walls_from: Option<f64>,
    /// Whether coefficients that Φ only bounds count at their least, and not at their largest.
    pub takes_least: bool,
}

impl Factorisation {
    pub fn new(gamma: f64, time: f64) -> Self {
        Self { gamma, line_gamma: gamma, time, walls_from: None, takes_least: false }
    }
}

/// `target = base + δ`, where `Φ δ = Σ w·value + Σ w·(difference - base) + Σ rates`.
///
/// Any slot may appear in several roles. Dirichlet points have no equation: there δ is zero,
/// or unspecified if the walls move.
#[derive(Clone, Copy, Debug, Default)]
pub struct Update<'a> {
    pub values: &'a [(f64, Slot)],
    /// Unlike `values`, these cancel exactly on a steady state whatever the rounding of the weights.
    pub differences: &'a [(f64, Slot)],
    pub rates: &'a [Rate],
    /// The one operator that rates and factors use; all of them if `None`.
    pub only: Option<usize>,
    /// The identity if `None`.
    pub factorisation: Option<Factorisation>,
    /// By species and axis, in place of the factorisation's one γ for all line solves.
    pub line_gammas: Option<&'a [[f64; AXES.len()]]>,
    /// Whether rates and factors leave the reaction out.
    pub skips_reaction: bool,
    /// Zero if `None`.
    pub base: Option<Slot>,
    pub target: Option<Slot>,
    /// Whether the target gets δ alone.
    pub leaves_base_out: bool,
    /// Whether δ counts towards the changes in the next norms.
    pub is_watched: bool,
}

impl Update<'_> {
    pub fn includes(&self, operator: usize) -> bool {
        self.only.is_none_or(|only| only == operator) && !(self.skips_reaction && operator == REACTION)
    }

    /// What δ is added to.
    pub fn addend(&self) -> Option<Slot> {
        self.base.filter(|_| !self.leaves_base_out)
    }

    pub fn line_gamma(&self, species: usize, axis: usize) -> f64 {
        let shared = self.factorisation.map_or(0.0, |own| own.line_gamma);
        self.line_gammas.map_or(shared, |all| all[species][axis])
    }

    /// Multigrid has one γ for all species. So each γ but zero gets a solve, with a bit for each species that sits it out.
    pub fn multigrid_solves(&self, gamma: f64) -> Vec<(f64, u32)> {
        let Some(all) = self.line_gammas else { return vec![(gamma, 0)] };
        let gammas = all.iter().map(|own| magnitude(*own));
        let others = |gamma: f64| {
            gammas.clone().zip(0..).map(|(own, species)| u32::from(own != gamma) << species).sum()
        };
        let firsts = gammas
            .clone()
            .enumerate()
            .filter(|&(index, own)| gammas.clone().take(index).all(|other| other != own));
        firsts.filter(|&(_, gamma)| gamma > 0.0).map(|(_, gamma)| (gamma, others(gamma))).collect()
    }

    /// Those that it reads.
    pub fn slots(self) -> impl Iterator<Item = Slot> {
        let weighted = self.values.iter().chain(self.differences).map(|&(_, slot)| slot);
        weighted.chain(self.rates.iter().map(|rate| rate.slot)).chain(self.base)
    }

    /// How many different states the right side and the reaction's factor read.
    pub fn states_read(&self) -> usize {
        let base = self.base.filter(|_| self.factorisation.is_some() || !self.differences.is_empty());
        let slots = Update { base, ..*self }.slots();
        slots.map(|slot| slot.0).collect::<std::collections::BTreeSet<_>>().len()
    }

    /// How many states the last part reads or writes: δ, the base and the target.
    pub fn states_committed(&self) -> usize {
        1 + self.target.map_or(0, |_| 1 + usize::from(self.base.is_some()))
    }

    /// The γ with which multigrid stands in for all the line solves, if that is above the system's `least`.
    pub fn multigrid_gamma(&self, least: f64) -> Option<f64> {
        self.factorisation.map(|own| own.gamma).filter(|&gamma| gamma > least && self.only.is_none())
    }

    /// The time of the wall values that `rate` sees, where there are line solves.
    pub fn wall_time(&self, rate: &Rate) -> f64 {
        self.factorisation.and_then(|factorisation| factorisation.walls_from).unwrap_or(rate.time)
    }
}

/// What a [pass](crate::discrete::general::Pass) works on.
#[derive(Clone, Copy, Debug)]
pub struct PassSetting {
    pub time: f64,
    pub state: Slot,
    pub result: Slot,
    pub first_medium: usize,
    pub first_scratch: usize,
    pub gamma: f64,
    /// It picks the noise.
    pub key: u64,
}

impl PassSetting {
    pub fn slot(&self, store: Store) -> Slot {
        match store {
            Store::State => self.state,
            Store::Result => self.result,
            Store::Medium(part) => Slot(self.first_medium + part),
            Store::Scratch(number) => Slot(self.first_scratch + number),
        }
    }
}

/// Of the values of a field at the active points. Only the sum is sure to show a NaN.
#[derive(Clone, Copy, Debug)]
pub struct Total {
    pub sum: f64,
    pub least: f64,
    pub most: f64,
}

impl Total {
    pub const EMPTY: Self = Self { sum: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    #[inline]
    pub fn of(value: f64) -> Self {
        Self { sum: value, least: value, most: value }
    }

    #[inline]
    pub fn merged(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            least: if other.least < self.least { other.least } else { self.least },
            most: if other.most > self.most { other.most } else { self.most },
        }
    }
}

/// All that the host learns of a step. A size is infinite if any value was not finite.
#[derive(Clone, Debug, Default)]
pub struct StepNorms {
    pub sizes: Vec<f64>,
    /// Each species' largest watched δ since the last norms.
    pub changes: Vec<f64>,
    /// The largest reading of a gauge since then.
    pub gauge: f64,
    /// Whether a Newton solve has given up since the last norms. It leaves NaN where it did.
    pub newton_failed: bool,
}

impl StepNorms {
    pub fn is_finite(&self) -> bool {
        !self.newton_failed && self.sizes.iter().chain(&self.changes).all(|size| size.is_finite())
    }
}

/// The size of a field, such as an error.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Norms {
    /// The largest absolute value.
    pub max: f64,
    /// The root of the integral of the square.
    pub l2: f64,
}

/// A system `u' = f_0 + f_1 + ...` with numbered slots to hold its states.
///
/// Work may be queued: a fault of the device shows at the next call that returns a `Result`.
pub trait Backend {
    /// For each operator, whether it does anything.
    fn operators(&self) -> Vec<bool>;

    /// The size of the eigenvalues that two operators may share a mode with, near `slot`.
    fn stiffness(&mut self, time: f64, slot: Slot) -> f64;

    fn apply(&mut self, update: &Update);

    fn solve(&mut self, equation: &Implicit);

    /// Sets the Dirichlet points to their wall values.
    fn impose_walls(&mut self, time: f64, slot: Slot);

    /// A species' size is half its greatest distance from its first active point, but at least `floor`
    /// times its largest absolute value. So with a floor of 1 it is that value.
    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms>;

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]);

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>>;

    /// Counts the size of the system's [gauge](crate::discrete::System::gauge) in `slot` towards the next norms.
    fn watch_gauge(&mut self, _time: f64, _slot: Slot) {}

    /// What a system with general terms needs done around each step.
    fn general(&mut self) -> Option<&mut GeneralBackend> {
        None
    }
}

/// A backend whose states are fields on a grid.
pub trait GridBackend: Backend + Send {
    /// The norms of the difference of one species between two states, which are finite.
    fn distance(&mut self, states: [Slot; 2], species: usize) -> Result<Norms>;

    /// The same system on the coarse grid, if the system has one. It has slots of its own.
    /// What it watches counts towards its own next norms, or else this grid's.
    fn coarse(&mut self) -> Option<&mut dyn Backend>;

    /// Averages the state `from` into the coarse slot `to`.
    fn restrict(&mut self, from: Slot, to: Slot);

    /// Interpolates the coarse state `from`, and puts its sum with `base` into another slot, `target`.
    fn prolong(&mut self, from: Slot, base: Slot, target: Slot);

    fn run_pass(&mut self, pass: usize, setting: PassSetting);

    /// Gives local lines the shapes and weights in these slots, which stay as they are until it is called again.
    fn take_media(&mut self, media: [Slot; Store::MEDIA]);

    /// As the passes so far have left them.
    fn totals(&mut self) -> Result<Vec<Total>>;

    /// What it can do for a slab, if it can hold one.
    fn slab(&mut self) -> Option<&mut dyn SlabBackend> {
        None
    }

    /// How many values the pool's threads share in a pass, which says how many to keep awake.
    fn points_on_threads(&self) -> usize {
        0
    }

    /// Runs `work` and measures its kernels, followed by one `y += a·x` on the first species of two slots.
    /// A backend that is not meant to be fast reports nothing.
    fn profile(
        &mut self,
        _measure: Measure,
        _work: &mut dyn FnMut(&mut dyn Backend),
        _yardstick: [Slot; 2],
    ) -> Result<Vec<Sample>> {
        Ok(Vec::new())
    }
}

/// What a profile must find. To count its traffic slows a GPU's kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Time,
    Traffic,
}

/// One run of a kernel.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub kernel: &'static str,
    pub time: Duration,
    /// How many fields it read or wrote, all species together. A value counts once each way.
    pub fields: f64,
    /// The same, where a value counts for each tile that touches it.
    pub fields_with_halos: f64,
}

impl Sample {
    fn new(kernel: &'static str, time: Duration, fields: usize) -> Self {
        Self { kernel, time, fields: fields as f64, fields_with_halos: fields as f64 }
    }
}

/// The name of the kernel that the others are measured against.
pub const YARDSTICK: &str = "y += a*x";

/// The largest absolute value, or infinity if any is not finite.
pub fn magnitude(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |most, value| if value.is_nan() { f64::INFINITY } else { value.abs().max(most) })
}

/// The largest difference, relative to the largest `expected` value.
pub fn relative_distance(found: &[f64], expected: &[f64]) -> f64 {
    let difference = magnitude(found.iter().zip(expected).map(|(found, expected)| found - expected));
    difference / magnitude(expected.iter().copied()).clamp(f64::MIN_POSITIVE, f64::MAX)
}

/// The size that [`Backend::norms`] reports.
pub fn size(values: impl IntoIterator<Item = f64>, floor: f64) -> f64 {
    let mut values = values.into_iter().peekable();
    let first = values.peek().copied().unwrap_or(0.0);
    magnitude(values.flat_map(|value| [value / 2.0 - first / 2.0, floor * value]))
}

impl Norms {
    pub(crate) fn of(values: impl Iterator<Item = f64> + Clone, grid: &Grid) -> Self {
        Self::by(magnitude(values.clone()), values, |squares| grid.integral(squares))
    }

    /// With a `max` and an `integral` of one's own.
    pub(crate) fn by(
        max: f64,
        values: impl Iterator<Item = f64>,
        integral: impl FnOnce(&mut dyn Iterator<Item = f64>) -> f64,
    ) -> Self {
        // Squares of tiny or huge values would leave the range of `f64`.
        let unit = if max.is_normal() { max } else { 1.0 };
        Self { max, l2: unit * integral(&mut values.map(|value| (value / unit).powi(2))).sqrt() }
    }
}
