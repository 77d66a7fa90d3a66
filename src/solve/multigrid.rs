//! `Φ = I - γ J` on several axes, by a V-cycle on the [blocks](crate::discrete::blocks) of J. The device does all the work.

use std::ops::Range;

use super::solver::{Setting, Solver};
use crate::Result;
use crate::backend::{
    Backend, Costs, Exchange, LevelBackend, LevelTask, Levels, Merge, PassSetting, Request, Slot, Sweep,
    Update, Vector,
};
use crate::discrete::System;
use crate::discrete::blocks::{Entry, Part, Place};

/// Two steps of Jacobi with Chebyshev's weights damp the waves that the next level cannot hold.
const WEIGHTS: [f64; 2] = [1.39, 0.562];
/// High-order differences are up to half as stiff again as these. On the finest level, this factor splits the gap.
const HIGH_ORDER_SPREAD: f64 = 1.2;
/// Relaxation alone solves a level on which γ times the stiffness is this or less.
const MOST_RELAXED: f64 = 1.5;
/// Where species exchange fast, their slow sum is what is left of entries that cancel. Beyond this `Hλ`, `f32` would lose it.
const MIXED_REACH: f64 = 3e6;
/// Tables are scaled by powers of two with this step in the exponent, so those that never change seldom have to.
const EXPONENT_STEP: f64 = 16.0;

pub struct Multigrid {
    levels: Levels,
    first_scratch: usize,
    finest_spread: f64,
    prices: [f64; 3],
    /// By table, what the device's copy has been multiplied by.
    multipliers: Vec<f64>,
    /// By unknown. The device works on each over its scale.
    scales: Vec<f64>,
    /// For each γ, its share of the largest, and its coarsest level.
    solves: Vec<(f64, usize)>,
}

impl Multigrid {
    /// The backend has slots for the Jacobian's passes from `first_scratch` on.
    pub fn new(system: &System, costs: &Costs, first_scratch: usize) -> Option<Self> {
        let levels = Levels::new(system)?;
        let [jacobian, solve] = costs
            .cycle_prices(&levels, &[Sweep::Start, Sweep::Forth, Sweep::Residual, Sweep::Back, Sweep::Forth]);
        Some(Self {
            first_scratch,
            finest_spread: if system.grid.order > 2 { HIGH_ORDER_SPREAD } else { 1.0 },
            prices: [jacobian, 0.0, solve],
            multipliers: vec![0.0; levels.blocks.tables.len()],
            scales: Vec::new(),
            solves: Vec::new(),
            levels,
        })
    }

    fn run_passes(
        &self,
        backend: &mut dyn Backend,
        passes: Range<usize>,
        time: f64,
        [state, given, result]: [Slot; 3],
    ) {
        let (first_medium, first_scratch) = (given.0, self.first_scratch);
        let setting = PassSetting { time, state, result, first_medium, first_scratch, gamma: 0.0, key: 0 };
        passes.for_each(|number| backend.run(Request::Pass(number, setting)));
    }

    /// The factor on the table of an entry, for the largest `gamma`, and between the scaled unknowns.
    fn factor(&self, &Entry { part, row, column, factor, .. }: &Entry, gamma: f64) -> f64 {
        let has_gamma = row < self.levels.blocks.species && !matches!(part, Part::Mass | Part::Freedom);
        factor * if has_gamma { gamma } else { 1.0 } * (self.scales[column] / self.scales[row])
    }

    /// Gives the coarser levels their sums of some tables, as far as the `last`.
    fn merge_tables(&self, device: &mut dyn LevelBackend, tables: Range<usize>, last: usize) {
        let (levels, mut first) = (&self.levels, self.levels.table(tables.start));
        for alike in levels.blocks.tables[tables].chunk_by(|a, b| a == b) {
            for level in 0..last {
                let (faces, factor) = match alike[0] {
                    Place::Cells => (None, 1.0),
                    Place::Faces { axis, .. } if levels.extents[level + 1][axis] == 1 => (Some(axis), 0.0),
                    Place::Faces { axis, is_spread } => {
                        (Some(axis), if is_spread && levels.shifts(level)[axis] > 0 { 0.5 } else { 1.0 })
                    }
                };
                device.work(LevelTask::Restrict(Merge {
                    level,
                    fine: first,
                    coarse: first,
                    count: alike.len(),
                    faces,
                    factor,
                }));
            }
            first += alike.len();
        }
    }

    fn cycle(&self, device: &mut dyn LevelBackend, level: usize, solve @ (gamma, last): (f64, usize)) {
        let spread = if level == 0 { self.finest_spread } else { 1.0 };
        let sweep = |sweep: Sweep, weight: f64| LevelTask::Sweep {
            kernel: sweep as usize,
            level,
            scalars: [weight, gamma, spread],
        };
        let merge = |fine: Vector, coarse: Vector| {
            let [fine, coarse] = [fine, coarse].map(|own| self.levels.first(own));
            Merge { level, fine, coarse, count: self.levels.blocks.unknowns, faces: None, factor: 1.0 }
        };
        device.work(sweep(Sweep::Start, WEIGHTS[0]));
        device.work(sweep(Sweep::Forth, WEIGHTS[1]));
        if level < last {
            device.work(sweep(Sweep::Residual, 1.0));
            device.work(LevelTask::Restrict(merge(Vector::Spare, Vector::RightSide)));
            self.cycle(device, level + 1, solve);
            device.work(LevelTask::Prolong(merge(Vector::Solution, Vector::Solution)));
        }
        device.work(sweep(Sweep::Back, WEIGHTS[0]));
        device.work(sweep(Sweep::Forth, WEIGHTS[1]));
    }

    /// Carries a `species` between a slot and a `vector`, times the `part` of its row that the diagonal has.
    fn exchange(&self, slot: Slot, species: usize, vector: Vector, part: Part, factor: f64) -> Exchange {
        let blocks = &self.levels.blocks;
        let entry = blocks.entry(part, species, species).map(|own| blocks.entries[own]);
        Exchange {
            slot,
            species,
            field: self.levels.first(vector) + species,
            factor: factor * entry.map_or(1.0, |own| own.factor / self.multipliers[own.table]),
            times: entry.map(|own| self.levels.table(own.table)),
        }
    }
}

fn device(backend: &mut dyn Backend) -> &mut dyn LevelBackend {
    backend.levels().expect("steps are coupled only where there are levels")
}

impl Solver for Multigrid {
    fn prices(&self) -> [f64; 3] {
        self.prices
    }

    fn reach(&self) -> f64 {
        let blocks = &self.levels.blocks;
        let mixes = blocks
            .entries
            .iter()
            .any(|own| own.row != own.column && own.row.max(own.column) < blocks.species);
        if mixes { MIXED_REACH } else { f64::INFINITY }
    }

    fn has_room(&self, backend: &mut dyn Backend) -> bool {
        backend.levels().is_some()
    }

    fn linearise(&mut self, backend: &mut dyn Backend, setting: &Setting) -> Result<()> {
        let (blocks, largest) = (&self.levels.blocks, setting.gammas.iter().copied().fold(0.0, f64::max));
        self.scales = setting.scales.into();
        for row in blocks.species..blocks.unknowns {
            let sources = blocks.entries.iter().filter(|own| own.row == row && own.column < row);
            let scale = sources.map(|own| own.factor.abs() * self.scales[own.column]).reduce(f64::max);
            self.scales.push(scale.unwrap_or(1.0));
        }
        let coarsest = self.levels.extents.len() - 1;
        let last = |gamma: f64| {
            let is_relaxed = |share: &f64| gamma * setting.stiffness * share <= MOST_RELAXED;
            self.levels.stiffness.iter().position(is_relaxed).unwrap_or(coarsest)
        };
        let (solves, deepest) =
            (setting.gammas.iter().map(|&own| (own / largest, last(own))).collect(), last(largest));

        let multiplier = |table: usize| {
            let sizes = blocks
                .entries
                .iter()
                .filter(|own| own.table == table)
                .map(|own| self.factor(own, largest).abs().log2());
            let [least, most] =
                sizes.fold([f64::MAX, f64::MIN], |[least, most], own| [least.min(own), most.max(own)]);
            ((least.midpoint(most) / EXPONENT_STEP).round() * EXPONENT_STEP).exp2()
        };
        let multipliers = Vec::from_iter((0..blocks.tables.len()).map(multiplier));
        for batch in &blocks.batches {
            let (tables, slot) = (batch.tables.clone(), setting.spare);
            if batch.is_static && multipliers[tables.clone()] == self.multipliers[tables.clone()] {
                continue;
            }
            self.run_passes(backend, batch.passes.clone(), setting.time, [setting.state, slot, slot]);
            for (species, table) in tables.clone().enumerate() {
                let (field, factor) = (self.levels.table(table), multipliers[table]);
                device(backend).work(LevelTask::Load(Exchange { slot, species, field, factor, times: None }));
            }
            self.merge_tables(device(backend), tables, if batch.is_static { coarsest } else { deepest });
        }
        let scalars = blocks.entries.iter().map(|own| self.factor(own, largest) / multipliers[own.table]);
        device(backend).set_scalars(&Vec::from_iter(scalars));
        (self.multipliers, self.solves) = (multipliers, solves);
        Ok(())
    }

    fn solve(&self, backend: &mut dyn Backend, number: usize, slot: Slot) -> Result<()> {
        let (device, scales) = (device(backend), &self.scales[..self.levels.blocks.species]);
        for (species, scale) in scales.iter().enumerate() {
            device.work(LevelTask::Load(self.exchange(
                slot,
                species,
                Vector::RightSide,
                Part::Mass,
                scale.recip(),
            )));
        }
        self.cycle(device, 0, self.solves[number]);
        for (species, &scale) in scales.iter().enumerate() {
            device.work(LevelTask::Store(self.exchange(
                slot,
                species,
                Vector::Solution,
                Part::Freedom,
                scale,
            )));
        }
        Ok(())
    }

    fn balance(&self, backend: &mut dyn Backend, residual: &Update, [given, change]: [Slot; 2]) {
        let (passes, Some(end)) = (self.levels.blocks.balance.clone(), residual.base) else { return };
        if !passes.is_empty() {
            backend.apply(&Update { target: Some(given), leaves_base_out: true, ..*residual });
            self.run_passes(backend, passes, 0.0, [end, given, change]);
            let (base, target) = (Some(end), Some(end));
            backend.apply(&Update {
                values: &[(1.0, change)],
                base,
                target,
                is_watched: true,
                ..Update::default()
            });
        }
    }
}
