//! The states of one grid, and the passes that each request takes.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::banded::Banded;
use super::compiler::Target;
use super::hierarchy::Hierarchy;
use super::lines::Lines;
use super::memory::{Arrays, Layout, Memory};
use super::multigrid::Cycle;
use super::schedule::{Engine, Filled, Sweep, Task, groups};
use super::transfer::Transfers;
use super::vector::Real;
use crate::Result;
use crate::backend::banded::BandedLines;
use crate::backend::lowering::{Call, Extras, Outcome, Recipe};
use crate::backend::{
    ExplicitStage, LevelTask, Levels, Needs, Request, Sample, Slot, StepNorms, Total, Update, magnitude,
};
use crate::discrete::{LazyMultigrid, System};

pub struct Cpu<T: Real> {
    pub engine: Engine,
    pub lines: Lines,
    banded: Vec<Banded<T>>,
    pub layout: Layout,
    pub slots: Arrays<T>,
    /// δ between the passes.
    pub change: Memory<T>,
    /// It comes with the first solve that needs it.
    cycle: Option<Cycle>,
    multigrid: Option<LazyMultigrid>,
    /// The plan of the levels. They are made when they are asked for.
    pub levels: Option<Levels>,
    pub hierarchy: Option<Box<dyn Hierarchy<T>>>,
    pub coarse: Option<Box<(Self, Transfers<T>)>>,
    pub totals: Vec<Total>,
    /// What has been watched since the last norms.
    pub watched: StepNorms,
    /// A state whose least and largest values came with its last stage.
    pub measured: Option<(Slot, Vec<f64>)>,
    first_active: usize,
    /// The planes on which the first pass of the next update is done already.
    pub ahead: Range<usize>,
    /// Filled while a profile is taken.
    pub timings: Option<Vec<Sample>>,
}

/// Whether a kernel does all of `update`. It cannot store where its stencils read.
fn is_one_pass(update: &Update) -> bool {
    update.factorisation.is_none()
        && (update.rates.is_empty() || update.slots().all(|own| Some(own) != update.target))
}

fn keep_largest(all: &mut [f64], found: impl IntoIterator<Item = f64>) {
    all.iter_mut().zip(found).for_each(|(own, found)| *own = own.max(found));
}

impl<T: Real> Cpu<T> {
    pub fn new(system: &System, needs: Needs, target: Target) -> Result<Self> {
        let layout = Layout::new(&system.grid, system.species(), Lines::pack(system, target, T::PRECISION));
        let coarse = system.coarsening.as_ref().map(|own| {
            let backend = Self::new(&own.system, needs.on_coarse_grid(), target)?;
            let transfers = Transfers::new(own, &layout, backend.layout);
            Result::<_>::Ok(Box::new((backend, transfers)))
        });
        Ok(Self {
            engine: Engine::new(system, layout, T::PRECISION, target, needs.times)?,
            lines: Lines::new::<T>(system, layout, needs, target)?,
            banded: BandedLines::all(system, needs).into_iter().map(Banded::new).collect(),
            slots: Arrays::new(needs.slots, layout.state_length())?,
            change: Memory::new(layout.state_length())?,
            cycle: None,
            levels: Levels::new(system),
            hierarchy: None,
            multigrid: system.multigrid.clone(),
            coarse: coarse.transpose()?,
            totals: vec![Total::EMPTY; system.passes.totals],
            watched: StepNorms::none(layout.species),
            measured: None,
            first_active: system.first_active.unwrap_or(0),
            ahead: 0..0,
            timings: None,
            layout,
        })
    }

    pub fn state_mut(&mut self, slot: Slot) -> &mut [T] {
        self.measured = None;
        self.slots.get_mut(slot.0)
    }

    /// Runs any kernel but an update's, and returns its reductions.
    fn call(&mut self, call: &Call, planes: Range<usize>) -> Vec<f64> {
        let weights = Vec::from_iter([call.gamma].into_iter().chain(self.totals.iter().map(|own| own.sum)));
        let job = self.engine.library.job(call.recipe.clone(), &call.sources, &weights, call.time);
        self.measured.take_if(|own| Some(own.0) == call.target);
        let (regions, sweep) = (self.slots.regions(), Sweep { key: call.key, ..planes.into() });
        self.engine.run(job, &regions, call.target.map(|slot| regions[slot.0]), sweep)
    }

    pub fn prepare(&mut self, update: &Update) {
        self.measured = None;
        if let Err(fault) = self.lines.prepare(update) {
            self.engine.fault.get_or_insert(fault);
        }
    }

    pub fn row_pass(&mut self, update: &Update) {
        let (layout, done) = (&self.layout, std::mem::take(&mut self.ahead));
        // Multigrid reaches through the whole halo of a slab.
        let needed = update.multigrid_gamma().map_or(layout.needed(), |_| layout.planes());
        let left =
            if done.is_empty() { [needed, 0..0] } else { [needed.start..done.start, done.end..needed.end] };
        left.into_iter().filter(|own| !own.is_empty()).for_each(|planes| self.row_pass_on(update, planes));
    }

    /// The same, on some planes along the last axis.
    pub fn row_pass_on(&mut self, update: &Update, planes: Range<usize>) {
        let Self { engine, lines, .. } = self;
        let extras = Extras { stops_at_change: !is_one_pass(update), ..Extras::default() };
        let (job, slots) = (engine.library.update(update, extras), self.slots.regions());
        if is_one_pass(update) {
            let changes = engine.run(job, &slots, update.target.map(|slot| slots[slot.0]), planes.into());
            return keep_largest(&mut self.watched.changes, changes);
        }
        let after = |filled: Filled| lines.along_x::<T>(update, filled);
        engine.run(job, &slots, Some(self.change.region()), Sweep { after: Some(&after), ..planes.into() });
    }

    /// Solves what lies between the x solves and the last ones, if anything does, and names that.
    pub fn middle_pass(&mut self, update: &Update) -> Option<&'static str> {
        if let Some((multigrid, gamma)) = self.multigrid.as_ref().zip(update.multigrid_gamma()) {
            let cycle = self.cycle.get_or_insert_with(|| {
                Cycle::new(Arc::clone(multigrid), &self.layout, self.engine.setting.grid.size())
            });
            update
                .multigrid_solves(gamma)
                .into_iter()
                .for_each(|(gamma, others)| cycle.run(gamma, others, &mut self.change));
            return Some("multigrid");
        } else if let Some((axis, factorisation)) = update.banded() {
            let along = self.banded.iter_mut().filter(|own| own.lines.matrix.axis == axis);
            along.for_each(|own| own.solve(factorisation, &self.layout, &mut self.change));
            return Some("banded solve");
        }
        self.lines.along_middle(update, &mut self.change);
        (self.layout.last_axis() == 2).then_some("y solve")
    }

    /// The solves along the last axis, and adding δ, for some `planes`.
    pub fn commit(&mut self, update: &Update, planes: &[Range<usize>]) {
        let (mut regions, base) = (self.slots.regions(), update.addend());
        let (change, [addend, target]) =
            (Slot(regions.len()), [base, update.target].map(|own| own.map(|slot| regions[slot.0])));
        regions.push(self.change.region());
        let found = self.lines.along_last::<T>([Some(regions[change.0]), addend, target], planes);
        keep_largest(&mut self.watched.changes, found);
        let left = Vec::from_iter(
            (0..self.layout.species).map(|own| self.lines.solver(own, self.layout.last_axis()).is_none()),
        );
        for planes in planes.iter().filter(|_| left.contains(&true)) {
            let job = self.engine.library.job(
                Recipe::Commit(left.clone(), Outcome::of(update)),
                &[change, base.unwrap_or(change)],
                &[],
                0.0,
            );
            keep_largest(
                &mut self.watched.changes,
                self.engine.run(job, &regions, target, planes.clone().into()),
            );
        }
    }

    /// All that has been watched, on this grid and the coarse one.
    fn take_watched(&mut self) -> Result<StepNorms> {
        let mut norms = std::mem::replace(&mut self.watched, StepNorms::none(self.layout.species));
        if let Some(coarse) = self.coarse.as_mut().map(|own| own.0.take_watched()).transpose()? {
            keep_largest(&mut norms.changes, coarse.changes);
            norms.gauge = norms.gauge.max(coarse.gauge);
        }
        self.engine.fault.take().map_or(Ok(norms), Err)
    }

    /// Sizes are about each species' first value, or else about its own of `firsts`.
    pub fn take_norms(&mut self, slot: Slot, floor: f64, firsts: Option<&[f64]>) -> Result<StepNorms> {
        let (layout, measured) = (self.layout, self.measured.take().filter(|own| own.0 == slot));
        let extremes = measured.map_or_else(
            || self.call(&Call::new(Recipe::Extremes, &[slot], None, 0.0), layout.owned()),
            |own| own.1,
        );
        let size = |(species, &[least, most]): (usize, &[f64; 2])| {
            let own = self.slots.get(slot.0)[layout.address(species, self.first_active)].into();
            let first = firsts.map_or(own, |all| all[species]);
            // A slab may have no active point.
            let ends = [least, most].into_iter().filter(|_| least <= most);
            magnitude(ends.flat_map(|value| [value / 2.0 - first / 2.0, floor * value]))
        };
        let sizes = extremes.as_chunks().0.iter().enumerate().map(size).collect();
        Ok(StepNorms { sizes, ..self.take_watched()? })
    }

    pub fn apply(&mut self, update: &Update) {
        let started = Instant::now();
        self.prepare(update);
        let prepared = Instant::now();
        self.row_pass(update);
        if is_one_pass(update) {
            return;
        }
        let filled = Instant::now();
        let middle = self.middle_pass(update);
        let solved = Instant::now();
        self.commit(update, &[self.layout.owned()]);
        if let Some(timings) = &mut self.timings {
            let (lines, species, last) = (&self.lines, self.layout.species, self.layout.last_axis());
            let first =
                species * (update.states_read() + 1) + lines.fields(0) + self.engine.coefficient_fields();
            let first = first + usize::from(self.layout.has_bands()) * lines.fields(1);
            timings.push(Sample::new("factors, walls and forcing", prepared - started, 0));
            timings.push(Sample::new("residual, reaction, x solve", filled - prepared, first));
            timings
                .extend(middle.map(|name| Sample::new(name, solved - filled, 2 * species + lines.fields(1))));
            let name = ["y solve, update", "z solve, update"][last - 1];
            timings.push(Sample::new(
                name,
                solved.elapsed(),
                species * update.states_committed() + lines.fields(last),
            ));
        }
    }

    pub fn take_stages(&mut self, stages: &[ExplicitStage], result: Slot) {
        // An estimate without a rate joins the stage before it, which reads much the same states.
        let (stages, estimate) = match stages {
            [
                ..,
                before,
                ExplicitStage { update: own @ Update { rates: [], values: [], target: None, .. }, .. },
            ] if own.base == before.update.target && !before.update.leaves_base_out => {
                (&stages[..stages.len() - 1], own.differences)
            }
            _ => (stages, &[][..]),
        };
        let (species, last) =
            (self.layout.species, stages.iter().rposition(|own| own.update.target == Some(result)));
        let task = |(index, &ExplicitStage { ref update, walls_at }): (usize, &ExplicitStage)| {
            let (is_measured, estimate) =
                (Some(index) == last, if index + 1 == stages.len() { estimate } else { &[] });
            let extras = Extras { walls_at, is_measured, estimate, is_explicit: true, ..Extras::default() };
            Task { job: self.engine.library.update(update, extras), target: update.target }
        };
        let (tasks, mut reductions) = (Vec::from_iter(stages.iter().enumerate().map(task)), Vec::new());
        for group in groups(&self.engine, &tasks, result) {
            let (own, slots) = (&tasks[group.tasks], self.slots.regions());
            let stores = Vec::from_iter(group.stores.iter().map(|store| store.map(|slot| slots[slot.0])));
            reductions.extend(self.engine.run_together(own, &slots, &stores, self.layout.planes().into()));
            let places = own.iter().zip(group.stores).filter_map(|(task, store)| task.target.zip(store));
            places.for_each(|(target, store)| self.slots.swap(target.0, store.0));
        }
        let mut reductions = reductions.into_iter();
        for (index, stage) in stages.iter().enumerate() {
            let is_watched = stage.update.is_watched || index + 1 == stages.len() && !estimate.is_empty();
            keep_largest(
                &mut self.watched.changes,
                reductions.by_ref().take(species * usize::from(is_watched)),
            );
            if Some(index) == last {
                self.measured = Some((result, reductions.by_ref().take(2 * species).collect()));
            }
        }
    }

    pub fn run(&mut self, request: Request) {
        let planes =
            if let Request::Walls(..) = request { self.layout.planes() } else { self.layout.owned() };
        let found = self.call(&Call::of(request, &self.engine.library.formulas.passes), planes);
        match request {
            Request::Solve(_) => self.watched.newton_failed |= found[found.len() - 1] > 0.0,
            Request::Walls(..) => {}
            Request::Gauge(..) => self.watched.gauge = self.watched.gauge.max(found[0]),
            Request::Pass(number, _) => {
                let first = self.engine.library.formulas.passes[number].first_total.unwrap_or(0);
                self.totals[first..][..found.len() / 3].copy_from_slice(&Total::each(&found));
            }
        }
    }

    pub fn work(&mut self, task: LevelTask) {
        let Some(hierarchy) = &mut self.hierarchy else { return };
        self.measured.take_if(|_| matches!(task, LevelTask::Store(_)));
        if let Err(fault) = hierarchy.work(task, &self.layout, &mut self.slots) {
            self.engine.fault.get_or_insert(fault);
        }
    }
}
