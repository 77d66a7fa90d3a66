//! An update with its slots and times looked up, as the kernels want it.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use super::Setup;
use super::bands::Bands;
use super::lines::LineSolver;
use super::memory::Place;
use super::stage_times::{StageTime, StageTimes};
use super::vector::Real;
use super::walls::{AllWallData, Motion};
use super::workspace::Workspaces;
use crate::backend::{MOST_TERMS, Slot, Update};
use crate::discrete::REACTION;
use crate::formula::AXES;

type Terms<T> = ArrayVec<T, MOST_TERMS>;

/// The cache entries of the times that an update names.
pub struct Entries {
    rates: Terms<usize>,
    factors: Option<usize>,
    walls_from: Option<usize>,
    pub multigrid_gamma: Option<f64>,
}

#[derive(Clone, Copy)]
pub struct RateTerm<'a, T> {
    pub weight: T,
    pub state: &'a [T],
    pub stage_time: StageTime<'a, T>,
    pub wall_values: &'a AllWallData,
}

pub struct Task<'a, T> {
    pub values: Terms<(T, &'a [T])>,
    /// There are none without a base.
    pub differences: Terms<(T, &'a [T])>,
    pub base: &'a [T],
    /// In an update that takes one pass: what δ is added to, and whether its size is noted.
    pub addend: Option<&'a [T]>,
    pub is_watched: bool,
    /// Whether anything reads the rows that the first pass leaves.
    pub is_kept: bool,
    pub rates: Terms<RateTerm<'a, T>>,
    /// The rates' states, each once.
    pub transported: Terms<(T, &'a [T])>,
    /// The rates whose reaction must be evaluated. The first also gives the Jacobian.
    pub reacting: Terms<RateTerm<'a, T>>,
    /// The γ of the reaction's solve, if there is one.
    pub gamma: Option<T>,
    pub solves: Solves<'a, T>,
}

/// What the passes need for their line solves.
#[derive(Clone, Copy)]
pub struct Solves<'a, T> {
    pub axes: [bool; AXES.len()],
    /// Whether lines are solved. They are not where multigrid stands in.
    has_lines: bool,
    stage_time: Option<StageTime<'a, T>>,
    pub motion: Option<Motion<'a>>,
}

impl Entries {
    pub fn prepare<S: Simd, T: Real>(
        update: &Update,
        setup: &Setup<S, T>,
        stage_times: &mut StageTimes<T>,
        workspaces: &Workspaces<S, T>,
    ) -> Self {
        let walls_from = update
            .factorisation
            .and_then(|factors| factors.walls_from)
            .map(|time| stage_times.prepare(setup, time));
        let mut entry = |time| {
            if update.includes(REACTION) {
                stage_times.prepare_forcing(setup, workspaces, time)
            } else {
                stage_times.prepare(setup, time)
            }
        };
        let factors = update.factorisation.map(|factors| entry(factors.time));
        let multigrid_gamma = update.multigrid_gamma(setup.least_multigrid_gamma);
        Self {
            multigrid_gamma,
            rates: update.rates.iter().map(|rate| entry(rate.time)).collect(),
            factors,
            walls_from,
        }
    }
}

impl<'a, T: Real> Solves<'a, T> {
    pub fn new(update: &'a Update, entries: &Entries, stage_times: &'a StageTimes<T>) -> Self {
        let stage_time = entries.factors.map(|entry| stage_times.get(entry));
        let motion = || {
            Some(Motion { from: stage_times.get(entries.walls_from?).walls, to: stage_time?.walls, update })
        };
        let (axes, has_lines) =
            (std::array::from_fn(|axis| update.includes(axis)), entries.multigrid_gamma.is_none());
        Self { axes, has_lines, stage_time, motion: motion() }
    }

    /// Puts the motion of the walls of `axis` into the right sides of its lines, as far as some `rows` of one plane have them.
    pub fn move_walls<S: Simd>(
        &self,
        setup: &Setup<S, T>,
        [species, axis]: [usize; 2],
        first: Place,
        rows: &mut [T],
    ) {
        let Some(motion) = self.motion.filter(|_| self.has_lines && self.axes[axis]) else { return };
        let Setup { layout, walls, .. } = setup;
        for (values, y) in rows.chunks_exact_mut(layout.stride()).zip(first[0]..layout.extent[0]) {
            walls.add_motion(motion, [species, axis], [y, first[1]], &mut values[species * layout.pitch..]);
        }
    }

    pub fn are_any(&self) -> bool {
        self.has_lines && self.stage_time.is_some()
    }

    /// The y solves of `species`, if they go by bands.
    pub fn bands<'b, S: Simd>(&self, setup: &'b Setup<S, T>, species: usize) -> Option<Bands<'b, S, T>> {
        let rows = self.solver(setup, species, 1)?.0.band_rows()?;
        Some(Bands { simd: setup.simd, layout: &setup.layout, species, rows })
    }

    pub fn solver<'b, S: Simd>(
        &self,
        setup: &'b Setup<S, T>,
        species: usize,
        axis: usize,
    ) -> Option<(&'b LineSolver<S, T>, StageTime<'a, T>)> {
        setup.solvers[species][axis]
            .as_ref()
            .filter(|_| self.has_lines && self.axes[axis])
            .zip(self.stage_time)
    }
}

impl<'a, T: Real> Task<'a, T> {
    pub fn new<S: Simd>(
        update: &'a Update,
        entries: &Entries,
        setup: &Setup<S, T>,
        state: impl Fn(Slot) -> &'a [T],
        is_one_pass: bool,
        stage_times: &'a StageTimes<T>,
    ) -> Self {
        let base = update.base.map(&state);
        let weighted = |&(weight, slot): &(f64, Slot)| (T::from_f64(weight), state(slot));
        let (plain, differences) =
            if base.is_some() { (&[][..], update.differences) } else { (update.differences, &[][..]) };
        let term = |weight: f64, state, entry: usize| {
            let walls_from = entries.walls_from.filter(|_| entries.multigrid_gamma.is_none());
            let wall_values = stage_times.get(walls_from.unwrap_or(entry)).walls;
            RateTerm { weight: T::from_f64(weight), state, stage_time: stage_times.get(entry), wall_values }
        };
        let rates: Terms<_> = update
            .rates
            .iter()
            .zip(&entries.rates)
            .map(|(rate, &entry)| term(rate.weight, state(rate.slot), entry))
            .collect();

        let reacts = update.includes(REACTION) && setup.operators[REACTION];
        let linearised =
            base.zip(entries.factors).filter(|_| reacts).map(|(base, entry)| term(0.0, base, entry));
        let (mut transported, mut reacting) = (Terms::<(T, &[T])>::new(), Terms::from_iter(linearised));
        for rate in &rates {
            match transported.iter_mut().find(|(_, state)| std::ptr::eq(*state, rate.state)) {
                Some((weight, _)) => *weight += rate.weight,
                None => transported.push((rate.weight, rate.state)),
            }
            let same_time = |other: &RateTerm<T>| {
                !setup.formulas.depends_on_time || std::ptr::eq(other.stage_time.walls, rate.stage_time.walls)
            };
            match reacting.iter_mut().find(|other| std::ptr::eq(other.state, rate.state) && same_time(other))
            {
                Some(other) => other.weight += rate.weight,
                None => reacting.extend(Some(*rate).filter(|_| reacts)),
            }
        }
        Self {
            values: update.values.iter().chain(plain).map(weighted).collect(),
            differences: differences.iter().map(weighted).collect(),
            addend: update.addend().and(update.target).and(base).filter(|_| is_one_pass),
            is_watched: is_one_pass && update.is_watched,
            is_kept: !is_one_pass || update.target.is_some(),
            base: base.unwrap_or_default(),
            gamma: update
                .factorisation
                .filter(|_| linearised.is_some())
                .map(|factors| T::from_f64(factors.gamma)),
            solves: Solves::new(update, entries, stage_times),
            rates,
            transported,
            reacting,
        }
    }
}
