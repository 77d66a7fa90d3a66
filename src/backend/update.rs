//! What the integrator asks of a backend's states.

use crate::discrete::REACTION;
use crate::discrete::general::Store;
use crate::formula::AXES;

use super::norms::magnitude;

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
    /// Whether it solves exactly for each operator alone.
    pub newton: bool,
    pub is_coarse: bool,
}

impl Needs {
    pub(super) fn on_coarse_grid(self) -> Self {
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
    pub middle: Middle,
}

/// The solves between the two kernels of an update. The [driver](super::Driver) chooses them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Middle {
    /// Tridiagonal ones along each axis in turn.
    Lines,
    /// Along the update's only axis, with the rate's own bands.
    Banded,
    /// For all axes at once.
    Multigrid,
}

impl Factorisation {
    pub fn new(gamma: f64, time: f64) -> Self {
        Self { gamma, line_gamma: gamma, time, walls_from: None, takes_least: false, middle: Middle::Lines }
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

    /// The γ with which multigrid stands in for all the line solves, if it does.
    pub fn multigrid_gamma(&self) -> Option<f64> {
        self.factorisation.filter(|own| own.middle == Middle::Multigrid).map(|own| own.gamma)
    }

    /// The axis and the factorisation of its banded solves, if it has those.
    pub fn banded(&self) -> Option<(usize, Factorisation)> {
        self.only.zip(self.factorisation).filter(|own| own.1.middle == Middle::Banded)
    }

    /// Its factorisation, if that has tridiagonal solves.
    pub fn by_lines(&self) -> Option<Factorisation> {
        self.factorisation.filter(|own| own.middle == Middle::Lines)
    }

    /// The time of the wall values that `rate` sees.
    pub fn wall_time(&self, rate: &Rate) -> f64 {
        self.by_lines().and_then(|own| own.walls_from).unwrap_or(rate.time)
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

/// One stage of an explicit step.
#[derive(Clone, Copy, Debug)]
pub struct ExplicitStage<'a> {
    /// It has no factors, and does not read its target.
    pub update: Update<'a>,
    /// The time at which the target's Dirichlet points then take their values, if those move.
    pub walls_at: Option<f64>,
}

/// The equation `u - γ f(time, u) = right_side` for one operator `f`.
#[derive(Clone, Copy, Debug)]
pub struct Implicit {
    pub operator: usize,
    pub time: f64,
    pub gamma: f64,
    /// It is not the target.
    pub right_side: Slot,
    /// Where iteration starts. It also gives the Dirichlet points.
    pub guess: Slot,
    pub target: Slot,
}

impl Implicit {
    /// Gives `apply` one Newton step. That solves the equation if the operator is linear and the `middle` exact.
    pub fn newton_step(&self, middle: Middle, apply: impl FnOnce(&Update)) {
        apply(&Update {
            differences: &[(1.0, self.right_side)],
            rates: &[Rate { weight: self.gamma, time: self.time, slot: self.guess }],
            only: Some(self.operator),
            factorisation: Some(Factorisation { middle, ..Factorisation::new(self.gamma, self.time) }),
            base: Some(self.guess),
            target: Some(self.target),
            ..Update::default()
        });
    }
}

/// All that is asked of the points beside updates.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    Solve(Implicit),
    /// Sets the Dirichlet points of a state to their values at a time.
    Walls(f64, Slot),
    /// Counts the size of the system's [gauge](crate::discrete::System::gauge) in a state towards the next norms.
    Gauge(f64, Slot),
    Pass(usize, PassSetting),
}
