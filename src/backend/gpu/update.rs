//! The dispatches of an update.
//!
//! A line solve takes two passes over its tiles. The first reduces each to a port, and the second substitutes,
//! once the chain has found what enters it. Each pass is fused with its neighbour, so a node solve in 2D is
//!
//! ```text
//! right side, reduce x → chain x → substitute x, reduce y → chain y → substitute y, commit
//! ```

use super::Gpu;
use super::arena::{Arena, address};
use super::kernel::Kernel;
use super::records::{
    GROUP, HALO, Job, MOST_AXES, MULTIGRID_BIT, NONE, REACTION_BIT, STATUS_HEADER, Term, real,
};
use crate::backend::{Factorisation, Update};
use crate::discrete::REACTION;

/// A banded dispatch takes so many rows of each line. Mesa's software driver allows a thread 65,535 turns of its loops.
const MOST_ROWS: u32 = 2048;

impl Gpu {
    /// Does all but the last chain and the commit, and returns their job if they are still due.
    pub(super) fn begin_update(&mut self, update: &Update) -> Option<Job> {
        let job = self.job(update);
        if update.rates.is_empty() && update.factorisation.is_none() {
            self.on_tiles(Kernel::Sums, job, self.species());
            return None;
        }
        if !update.rates.is_empty() {
            self.store_stages(job);
        }
        if update.factorisation.is_none() && update.rates.iter().all(|rate| Some(rate.slot) != update.target)
        {
            self.on_tiles(Kernel::Explicit, job, 1);
            return None;
        }
        if let Some(gamma) = update.multigrid_gamma() {
            self.on_tiles(Kernel::RightSide, Job { operators: job.operators | MULTIGRID_BIT, ..job }, 1);
            self.run_cycles(update, gamma);
            return Some(job);
        } else if let Some((axis, factorisation)) = update.banded() {
            self.on_tiles(Kernel::RightSide, job, 1);
            self.solve_banded(axis, factorisation);
            return Some(job);
        }
        let moving = (0..self.plan.axes as u32).filter(|axis| job.operators & 1 << axis != 0);
        let mut solved = moving.filter(|_| update.factorisation.is_some()).peekable();
        let mut axis = solved.next_if_eq(&0).unwrap_or(NONE);
        self.on_tiles(Kernel::RightSide, Job { next_axis: axis, ..job }, 1);
        for next_axis in solved {
            self.chain(axis, job);
            // A tile spans x and one more axis.
            if axis != NONE && axis > 0 {
                self.on_tiles(Kernel::Lines, Job { axis, across: axis, ..job }, self.species());
                axis = NONE;
            }
            self.on_tiles(Kernel::Lines, Job { axis, next_axis, across: next_axis, ..job }, self.species());
            axis = next_axis;
        }
        let across = if axis == NONE { 1 } else { axis.max(1) };
        Some(Job { axis, across, ..job })
    }

    /// Replaces the right sides in the change by the solutions along `axis`.
    fn solve_banded(&mut self, axis: usize, factorisation: Factorisation) {
        let groups = [self.plan.model.axes[axis].lines.div_ceil(GROUP), 1, 1];
        let mut job = Job { groups, axis: axis as u32, ..Job::default() };
        job.terms.fill(Term { weight: 0, state: NONE, stage_time: NONE });
        for (lines, stored) in
            self.banded.iter_mut().zip(&self.plan.bands).filter(|own| own.0.matrix.axis == axis)
        {
            let (entry, fresh) = lines.factors(factorisation);
            if let Some(factors) = fresh {
                super::lock(&self.stream).write(Arena::Table, address(stored.factors[entry]), &factors);
            }
            job.terms[lines.species] =
                Term { weight: 0, state: stored.factors[entry], stage_time: stored.skyline };
        }
        let turns = 2 * self.plan.model.shape.points[axis];
        for stage in (0..turns).step_by(MOST_ROWS as usize) {
            self.dispatch(
                Kernel::Banded,
                Job { stage, taps: MOST_ROWS.min(turns - stage), ..job },
                self.species(),
            );
        }
    }

    fn run_cycles(&mut self, update: &Update, gamma: f64) {
        if let Some(multigrid) = self.multigrid.take() {
            self.cycle = self.add_cycle(&multigrid).map_err(|error| self.stream().device.fail(error)).ok();
        }
        let Some((grid, cycle)) = &self.cycle else { return };
        for (gamma, species) in update.multigrid_solves(gamma) {
            cycle
                .jobs(gamma)
                .for_each(|pass| self.dispatch_on(*grid, Kernel::Multigrid, Job { species, ..pass }, 1));
        }
    }

    pub(super) fn commit(&self, job: Job) {
        self.chain(job.axis, job);
        self.on_tiles(Kernel::Commit, job, self.species());
    }

    /// The solves along the last axis again, from the right sides that the beginning of an update has left, and the commit.
    pub(super) fn solve_last_axis(&mut self, update: &Update) {
        // The walls' motion is in those right sides already.
        let (job, axis) = (Job { walls_from: NONE, ..self.job(update) }, self.plan.axes as u32 - 1);
        self.on_tiles(Kernel::Lines, Job { next_axis: axis, across: axis, ..job }, self.species());
        self.commit(Job { axis, across: axis, ..job });
    }

    /// For the points by the walls.
    fn store_stages(&self, job: Job) {
        let (plan, points) = (&self.plan, self.plan.model.shape.points);
        for stage in 0..plan.forms.iter().map(|own| own.stored).max().unwrap_or(0) {
            let staged: [u32; MOST_AXES] = std::array::from_fn(|axis| match job.operators & 1 << axis {
                0 => 0,
                _ => plan.species_storing(stage, axis),
            });
            // Each later stage reads a little further from the wall.
            let depths = plan
                .forms
                .iter()
                .map(|own| own.depth as u32 + HALO * own.stored.saturating_sub(stage) as u32);
            let taps = depths.max().unwrap_or(0);
            let counts = (0..plan.axes).map(|axis| plan.model.axes[axis].lines * points[axis].min(2 * taps));
            let groups = [counts.max().unwrap_or(0).div_ceil(GROUP), 1, 1];
            let layers = staged.iter().map(|bits| bits.count_ones()).sum();
            if layers > 0 {
                self.dispatch(
                    Kernel::Stages,
                    Job { groups, staged, stage: stage as u32, taps, ..job },
                    layers,
                );
            }
        }
    }

    pub(super) fn on_tiles(&self, kernel: Kernel, job: Job, layers: u32) {
        self.dispatch(kernel, Job { groups: self.plan.tiles(job.across), ..job }, layers);
    }

    fn chain(&self, axis: u32, job: Job) {
        if let Some(record) = self.plan.model.axes.get(axis as usize) {
            let groups = [record.lines.div_ceil(GROUP / record.chunks), 1, 1];
            self.dispatch(Kernel::Chain, Job { groups, axis, ..job }, self.species());
        }
    }

    fn job(&mut self, update: &Update) -> Job {
        let moving = (0..self.plan.axes).filter(|&axis| update.includes(axis) && self.plan.moves_along(axis));
        let reacts = update.includes(REACTION) && self.reacts;
        let tally = STATUS_HEADER as u32 + 1 + (1 + self.tallies) * self.species();
        let mut job = Job {
            operators: moving.map(|axis| 1 << axis).sum::<u32>() | if reacts { REACTION_BIT } else { 0 },
            media: self.media,
            base: self.entry(update.base),
            source: self.entry(update.addend()),
            destination: self.entry(update.target),
            report: if update.is_watched { tally } else { NONE },
            ..Job::default()
        };
        if let Some(factorisation) = update.factorisation {
            job.gamma = real(factorisation.gamma, self.precision);
            job.line_gamma = real(factorisation.line_gamma, self.precision);
            job.walls_from = factorisation.walls_from.map_or(NONE, |time| self.stage_time(time));
            job.stage_time = self.stage_time(factorisation.time);
        }
        if let Some(factorisation) = update.by_lines() {
            let transports = ndarray::indices((self.species() as usize, self.plan.axes)).into_iter();
            let gammas: Vec<f64> =
                transports.map(|(species, axis)| update.line_gamma(species, axis)).collect();
            let (entry, fresh) = self.factors.entry(&gammas, factorisation.time);
            job.factors = self.plan.factors[entry];
            self.stream().replace(Arena::Table, job.factors, &fresh);
        }
        let plain = update.values.iter().chain(update.differences);
        let mut terms: Vec<_> = plain.map(|&(weight, slot)| (weight, slot, NONE)).collect();
        for rate in update.rates {
            let stage_time = self.stage_time(rate.time);
            // In a model without t, the predictor's two rates are one.
            match terms.last_mut().filter(|last| (last.1, last.2) == (rate.slot, stage_time)) {
                Some(last) => last.0 += rate.weight,
                None => terms.push((rate.weight, rate.slot, stage_time)),
            }
        }
        for (record, &(weight, slot, stage_time)) in job.terms.iter_mut().zip(&terms) {
            *record =
                Term { weight: real(weight, self.precision), state: self.entry(Some(slot)), stage_time };
        }
        job.values_end = update.values.len() as u32;
        job.differences_end = job.values_end + update.differences.len() as u32;
        job.rates_end = terms.len() as u32;
        job
    }

    /// The address of the signals and wall data at `time`.
    pub(super) fn stage_time(&mut self, time: f64) -> u32 {
        let has_signals = !self.signals.outputs.is_empty();
        let (entry, is_new) = self.stage_times.entry(if has_signals || self.walls_move { time } else { 0.0 });
        let stage_time = self.plan.stage_times[entry];
        if is_new && has_signals {
            self.stream().replace(Arena::State, stage_time, &self.signals.at_time(time));
        }
        if is_new && self.plan.model.wall_length > 0 {
            self.on_walls(Kernel::Walls, Job { stage_time, ..Job::default() });
        }
        stage_time
    }
}
