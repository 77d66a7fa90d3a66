//! `Φ = I - γ J` on several axes, by V-cycles on the [blocks](crate::discrete::blocks) of J. Several of them make up a
//! [`krylov`] iteration. The device does all the work, and nothing is read back.

mod krylov;

use std::ops::Range;

use super::passes::Runner;
use super::sides::Sides;
use super::solver::{Equations, Setting, Solver};
use crate::backend::{
    Backend, Costs, Device, Exchange, Launch, LevelNeeds, LevelTask, Levels, Merge, Slot, Sweep, Update,
    Vector,
};
use crate::discrete::System;
use crate::discrete::blocks::{Batch, Entry, Part, Place, Renewal};
use crate::formula::AXES;
use crate::{Error, Result};

/// Two steps of Jacobi with Chebyshev's weights damp the waves that the next level cannot hold.
const WEIGHTS: [f64; 2] = [1.39, 0.562];
/// A relaxation of lines takes this one, which damps the shortest waves across them.
const LINE_WEIGHT: f64 = 0.8;
/// High-order differences are up to half as stiff again as these. On the finest level, this factor splits the gap.
/// A fourth derivative has the square of that gap, and needs the second.
const HIGH_ORDER_SPREADS: [f64; 2] = [1.2, 1.33];
/// A correction is copied back with a jump at a wall that holds it. Each level makes up for that with this much more loss.
const WALL_MARGIN: f64 = 1.1;
/// Relaxation alone solves a level on which γ times the stiffness is this or less.
const MOST_RELAXED: f64 = 1.5;
/// Where species exchange fast, their slow sum is what is left of entries that cancel. Beyond this `Hλ`, `f32` would lose it.
const MIXED_REACH: f64 = 3e6;
/// Tables are scaled by powers of two with this step in the exponent, so those that never change seldom have to.
const EXPONENT_STEP: f64 = 16.0;
/// The two parts of an elimination.
const REDUCTION: usize = 0;
const COMPLETION: usize = 1;

pub struct Multigrid {
    levels: Levels,
    sides: Sides,
    /// Whether some rows have no mass, so that their cycles need all levels however short the step.
    has_constraints: bool,
    /// Their time is that of the Jacobian.
    passes: Runner,
    finest_spread: f64,
    /// Of a Jacobian, of a solve but for its cycles, and of one of those.
    prices: [f64; 3],
    /// By table, what the device's copy has been multiplied by.
    multipliers: Vec<f64>,
    /// By unknown. The device works on each over its scale.
    scales: Vec<f64>,
    /// Where the Jacobian was taken. That slot holds no enthalpies.
    origin: Slot,
    solves: Vec<Solve>,
    cycles: usize,
    /// What the device's levels meet, once it has any, and what it has had no room for.
    provided: Option<LevelNeeds>,
    refused: Vec<LevelNeeds>,
}

/// What depends on γ.
#[derive(Clone, Copy)]
struct Solve {
    gamma: f64,
    /// Its share of the largest.
    share: f64,
    coarsest: usize,
}

impl Multigrid {
    /// The backend has slots for the Jacobian's passes from `first_scratch` on.
    pub fn new(system: &System, costs: &Costs, first_scratch: usize) -> Option<Self> {
        let levels = Levels::new(system)?;
        let points = [Sweep::Start, Sweep::Forth, Sweep::Residual, Sweep::Back, Sweep::Forth];
        let lines = (0..system.grid.dimensions).filter(|_| levels.blocks.relaxes_lines).map(Sweep::Links);
        Some(Self {
            sides: Sides::new(system, first_scratch),
            has_constraints: (0..levels.blocks.species.len()).any(|own| !levels.blocks.has_mass(own)),
            passes: Runner { first_scratch, time: 0.0 },
            // On a domain, a fourth derivative is of order 2 throughout.
            finest_spread: if system.grid.order > 2
                && !(system.domain.is_some() && levels.blocks.has_potentials)
            {
                HIGH_ORDER_SPREADS[usize::from(levels.blocks.has_potentials)]
            } else {
                1.0
            },
            prices: costs
                .cycle_prices(&levels, &Vec::from_iter(points.into_iter().chain(lines.clone()).chain(lines))),
            multipliers: Vec::new(),
            scales: Vec::new(),
            origin: Slot(0),
            solves: Vec::new(),
            cycles: 1,
            provided: None,
            refused: Vec::new(),
            levels,
        })
    }

    fn last_scratch(&self) -> Slot {
        Slot(self.passes.first_scratch + self.levels.blocks.scratch - 1)
    }

    fn cycles_taken(&self, wanted: usize) -> usize {
        if self.refused.contains(&LevelNeeds { iterates: true, is_precise: false }) { 1 } else { wanted }
    }

    /// Asks the device for levels that meet these `needs`, or else for less.
    fn provide(&mut self, backend: &mut dyn Backend, needs: LevelNeeds) {
        for needs in [needs, LevelNeeds { is_precise: false, ..needs }, LevelNeeds::default()] {
            if self.provided != Some(needs) && !self.refused.contains(&needs) {
                self.multipliers.clear();
                self.provided = device(backend).provide_levels(needs).then_some(needs);
                self.refused.extend(self.provided.is_none().then_some(needs));
            }
            if self.provided == Some(needs) {
                return;
            }
        }
    }

    /// The factor on the table of an entry, for the largest `gamma`, and between the scaled unknowns.
    fn factor(&self, &Entry { part, row, column, factor, .. }: &Entry, gamma: f64) -> f64 {
        let has_gamma =
            self.levels.blocks.has_mass(row) && !matches!(part, Part::Weight | Part::Mass | Part::Freedom);
        factor * if has_gamma { gamma } else { 1.0 } * (self.scales[column] / self.scales[row])
    }

    /// Works out a `batch` of tables in `slot`, and gives them to the levels that a `solve` takes.
    fn fill(&self, backend: &mut dyn Backend, batch: &Batch, solve: Solve, slot: Slot) {
        self.passes.run(backend, &batch.passes, solve.gamma, [self.origin, slot, slot]);
        let (mut tasks, levels, mut first) = (Vec::new(), &self.levels, batch.tables.start);
        for (species, field) in batch.tables.clone().enumerate() {
            tasks.push(LevelTask::Load(Exchange {
                slot,
                species,
                field,
                factor: self.multipliers[field],
                times: None,
            }));
        }
        for alike in levels.blocks.tables[batch.tables.clone()].chunk_by(|a, b| a == b) {
            for level in 0..solve.coarsest {
                let (faces, factor) = match alike[0] {
                    Place::Cells => (None, 1.0),
                    Place::Walls => {
                        (None, WALL_MARGIN * levels.wall_distance(level) / levels.wall_distance(level + 1))
                    }
                    Place::Faces { axis, .. } if levels.whole[level + 1][axis] == 1 => (Some(axis), 0.0),
                    Place::Faces { axis, is_spread } => (
                        Some(axis),
                        if is_spread && levels.pairing(level).shifts[axis] > 0 { 0.5 } else { 1.0 },
                    ),
                };
                tasks.push(LevelTask::Restrict(Merge {
                    faces,
                    factor,
                    ..merge(level, first..first + alike.len())
                }));
            }
            first += alike.len();
        }
        work(backend, tasks);
    }

    fn sweep(&self, sweep: Sweep, level: usize, weight: f64, solve: Solve) -> LevelTask {
        let spread = if level == 0 { self.finest_spread } else { 1.0 };
        LevelTask::Sweep { sweep, level, scalars: [weight, solve.share, spread] }
    }

    /// The tasks that lead from the right side of a `level` to its solution. The `first` sweep may start from zero or go on.
    fn cycle(&self, level: usize, first: Sweep, solve: Solve) -> Vec<LevelTask> {
        let relaxation = |first: Sweep| {
            [(first, WEIGHTS[0]), (Sweep::Forth, WEIGHTS[1])]
                .map(|(sweep, weight)| self.sweep(sweep, level, weight, solve))
        };
        let axes = (0..AXES.len())
            .filter(|&own| self.levels.blocks.relaxes_lines && self.levels.whole[level][own] > 1);
        let lines = axes.flat_map(|axis| {
            [self.sweep(Sweep::Links(axis), level, LINE_WEIGHT, solve), LevelTask::Lines { level, axis }]
        });
        let mut tasks = Vec::from_iter(relaxation(first).into_iter().chain(lines.clone()));
        if level < solve.coarsest {
            let [residual, right_side, solution] =
                [Vector::Spare, Vector::RightSide, Vector::Solution].map(|own| self.levels.fields(own));
            tasks.push(self.sweep(Sweep::Residual, level, 1.0, solve));
            tasks.push(LevelTask::Restrict(Merge { coarse: right_side.start, ..merge(level, residual) }));
            tasks.extend(self.cycle(level + 1, Sweep::Start, solve));
            tasks.push(LevelTask::Prolong(merge(level, solution)));
        }
        tasks.extend(lines.chain(relaxation(Sweep::Back)));
        tasks
    }

    /// Potentials are lost between solves, and the next finds them from all that is rough in this one's error. That does
    /// most harm where a row has no mass or a side holds it. There a cycle is repeated, the more often the deeper it goes.
    fn repeats(&self, solve: Solve) -> usize {
        let blocks = &self.levels.blocks;
        let is_delicate = self.has_constraints || blocks.is_held.contains(&true) || blocks.has_value_rim;
        if is_delicate && blocks.unknowns() > blocks.species.len() { (2 * solve.coarsest).max(1) } else { 1 }
    }

    /// Takes the unknown species of `slot` as the right side, and runs a cycle.
    fn load_and_cycle(&self, backend: &mut dyn Backend, solve: Solve, slot: Slot) {
        let loads = self.exchanges(slot, Vector::RightSide, Part::Weight, -1).map(LevelTask::Load);
        work(backend, loads.chain(self.cycle(0, Sweep::Start, solve)));
        (1..self.repeats(solve)).for_each(|_| work(backend, self.cycle(0, Sweep::Back, solve)));
    }

    fn store(&self, backend: &mut dyn Backend, vector: Vector, slot: Slot) {
        work(backend, self.exchanges(slot, vector, Part::Freedom, 1).map(LevelTask::Store));
    }

    /// Each species is multiplied by a `power` of its scale, and by the `part` of its row that the diagonal has.
    fn exchanges(
        &self,
        slot: Slot,
        vector: Vector,
        part: Part,
        power: i32,
    ) -> impl Iterator<Item = Exchange> {
        let blocks = &self.levels.blocks;
        blocks.species.iter().zip(self.levels.fields(vector)).enumerate().map(
            move |(own, (&species, field))| {
                let entry = blocks.entry(part, own, own).map(|own| blocks.entries[own]);
                let factor = self.scales[own].powi(power)
                    * entry.map_or(1.0, |own| own.factor / self.multipliers[own.table]);
                Exchange { slot, species, field, factor, times: entry.map(|own| own.table) }
            },
        )
    }

    /// Runs a `part` of the elimination, if there is one, and returns the slot that then holds the result.
    fn eliminate(&self, backend: &mut dyn Backend, part: usize, gamma: f64, [from, to]: [Slot; 2]) -> Slot {
        let Some(parts) = &self.levels.blocks.elimination else { return from };
        self.passes.run(backend, &parts[part], gamma, [self.origin, from, to]);
        to
    }

    /// What brings a `table` near to one in size, with its factors for the largest `gamma`.
    fn multiplier(&self, table: usize, gamma: f64) -> f64 {
        let entries = self.levels.blocks.entries.iter().filter(|own| own.table == table);
        let sizes = entries.map(|own| self.factor(own, gamma).abs().log2()).filter(|own| own.is_finite());
        let [least, most] =
            sizes.fold([f64::MAX, f64::MIN], |[least, most], own| [least.min(own), most.max(own)]);
        ((least.midpoint(most) / EXPONENT_STEP).round() * EXPONENT_STEP).exp2()
    }
}

/// The same `fields` on a `level` and on the next.
fn merge(level: usize, fields: Range<usize>) -> Merge {
    Merge { level, fine: fields.start, coarse: fields.start, count: fields.len(), faces: None, factor: 1.0 }
}

fn device(backend: &mut dyn Backend) -> &mut dyn Device {
    backend.device().expect("steps are coupled only on a grid")
}

fn work(backend: &mut dyn Backend, tasks: impl IntoIterator<Item = LevelTask>) {
    device(backend).launch(Launch::Levels(&Vec::from_iter(tasks)));
}

impl Solver for Multigrid {
    fn prices(&self, cycles: usize) -> [f64; 3] {
        // The iteration's own sweeps take about half a cycle.
        let ([jacobian, solve, cycle], cycles) = (self.prices, self.cycles_taken(cycles) as f64);
        let repeats = self.solves.iter().map(|&own| self.repeats(own)).max().unwrap_or(1) as f64;
        [jacobian, 0.0, solve * cycles + cycle * ((0.5 + repeats) * cycles - 0.5)]
    }

    fn takes_cycles(&self) -> bool {
        true
    }

    fn reach(&self) -> f64 {
        let blocks = &self.levels.blocks;
        let mixes = blocks
            .entries
            .iter()
            .any(|own| own.row != own.column && own.row.max(own.column) < blocks.species.len());
        if mixes { MIXED_REACH } else { f64::INFINITY }
    }

    fn has_room(&mut self, backend: &mut dyn Backend) -> bool {
        self.provide(backend, self.provided.unwrap_or_default());
        self.provided.is_some()
    }

    fn linearise(&mut self, backend: &mut dyn Backend, setting: &Setting) -> Result<()> {
        let iterates = self.cycles_taken(setting.cycles) > 1 || self.provided.is_some_and(|own| own.iterates);
        self.provide(backend, LevelNeeds { iterates, is_precise: setting.is_precise });
        if self.provided.is_none() {
            return Err(Error::run("there is too little memory left for the levels of multigrid"));
        }
        (self.cycles, self.passes.time, self.origin) =
            (self.cycles_taken(setting.cycles), setting.time, setting.state);
        let (conversion, store) = self.levels.blocks.conversion.clone();
        if !conversion.is_empty() {
            self.passes.run(backend, &conversion, 0.0, [setting.state; 3]);
            self.origin = Slot(self.passes.first_scratch + store);
        }
        let (levels, largest) = (&self.levels, setting.gammas.iter().copied().fold(0.0, f64::max));
        let blocks = &levels.blocks;
        self.scales = blocks.species.iter().map(|&own| setting.scales[own]).collect();
        for row in blocks.species.len()..blocks.unknowns() {
            let sources = blocks.entries.iter().filter(|own| own.row == row && own.column < row);
            let scale = sources.map(|own| own.factor.abs() * self.scales[own.column]).reduce(f64::max);
            self.scales.push(scale.unwrap_or(1.0));
        }
        let solve = |gamma: f64| {
            let is_relaxed =
                |share: &f64| gamma * setting.stiffness * share <= MOST_RELAXED && !self.has_constraints;
            // One point alone would have no equation for a species that floats.
            let last = levels.last() - usize::from(!self.sides.floating().is_empty());
            let coarsest = levels.stiffness.iter().position(is_relaxed).unwrap_or(last);
            Solve { gamma, share: if gamma < largest { gamma / largest } else { 1.0 }, coarsest }
        };
        self.solves = setting.gammas.iter().copied().map(solve).collect();

        let multipliers = Vec::from_iter((0..blocks.tables.len()).map(|own| self.multiplier(own, largest)));
        let before = std::mem::replace(&mut self.multipliers, multipliers);
        for batch @ Batch { tables, renewal, .. } in &blocks.batches {
            match renewal {
                Renewal::Never if before.get(tables.clone()) != self.multipliers.get(tables.clone()) => self
                    .fill(backend, batch, Solve { coarsest: levels.last(), ..solve(largest) }, setting.spare),
                Renewal::EachStep => self.fill(backend, batch, solve(largest), setting.spare),
                _ => {}
            }
        }
        let scalars =
            blocks.entries.iter().map(|own| self.factor(own, largest) / self.multipliers[own.table]);
        device(backend).launch(Launch::Scalars(&Vec::from_iter(scalars)));
        Ok(())
    }

    fn solve(&self, backend: &mut dyn Backend, equations: Equations, slot: Slot) -> Result<()> {
        let (blocks, solve) = (&self.levels.blocks, self.solves[equations.number]);
        let last = self.last_scratch();
        let spare = Slot(last.0 - usize::from(blocks.elimination.is_some()));
        for batch in blocks.batches.iter().filter(|own| own.renewal == Renewal::EachSolve) {
            self.fill(backend, batch, solve, spare);
        }
        let reduced = self.eliminate(backend, REDUCTION, solve.gamma, [slot, spare]);
        self.load_and_cycle(backend, solve, reduced);
        if self.cycles > 1 {
            self.iterate(backend, equations, [slot, last]);
        }
        self.store(backend, if self.cycles > 1 { Vector::Total } else { Vector::Solution }, reduced);
        self.eliminate(backend, COMPLETION, solve.gamma, [reduced, slot]);
        Ok(())
    }

    fn balance(&self, backend: &mut dyn Backend, residual: &Update, given: Slot) -> Option<Slot> {
        let (passes, change) = (&self.levels.blocks.balance, self.last_scratch());
        let end = residual.base.filter(|_| !passes.is_empty())?;
        backend.apply(&Update { target: Some(given), leaves_base_out: true, ..*residual });
        self.passes.run(backend, passes, 0.0, [end, given, change]);
        Some(change)
    }
}
