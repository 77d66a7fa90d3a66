//! The GPU backend's host side. It orders the kernels in `shaders/`; fields stay on the device.

mod adapter;
mod arena;
mod call;
mod connection;
mod device;
mod drafts;
mod factors;
mod formulas;
mod hierarchy;
mod kernel;
mod lattice;
mod multigrid;
mod open;
mod plan;
mod profile;
mod readback;
mod records;
mod self_test;
mod slab;
mod source;
mod stream;
mod tables;
#[cfg(test)]
mod tests;
mod transfer;
mod transports;
mod update;
mod wgsl;

use std::sync::{Arc, Mutex, MutexGuard};

pub use self::adapter::{Adapter, NO_ADAPTER};
use self::arena::Arena;
use self::connection::lock;
use self::factors::StoredFactors;
use self::kernel::Kernel;
use self::multigrid::Cycle;
pub use self::open::check_grid;
use self::plan::Plan;
use self::profile::Profiler;
use self::records::{GROUP, Job, NEWTON_FAILED, NONE, STATUS_HEADER, real, size_from_key};
use self::stream::{Dispatch, Stream};
use self::transfer::Transfers;
use super::lowering::Call;
use super::recent::Recent;
use super::{
    Backend, GridBackend, Implicit, LevelBackend, LevelTask, Measure, Precision, Request, Sample,
    SlabBackend, Slot, StepNorms, Total, Update,
};
use crate::Result;
use crate::discrete::general::Store;
use crate::discrete::{LazyMultigrid, REACTION};
use crate::formula::Program;

/// The backend for one grid.
pub struct Gpu {
    /// The coarse grid shares it, so that the work of both goes out in the same batches.
    stream: Arc<Mutex<Stream>>,
    /// Its number on the device.
    grid: usize,
    plan: Plan,
    factors: StoredFactors,
    coarse: Option<Box<Coarse>>,
    precision: Precision,
    operators: Vec<bool>,
    stiffness: f64,
    signals: Program,
    formula_cost: [u64; 3],
    /// The times whose signals and wall data are on the device.
    stage_times: Recent<f64>,
    has_dirichlet_points: bool,
    has_gauge: bool,
    walls_move: bool,
    exact_axes: Vec<bool>,
    /// Until it is first needed.
    multigrid: Option<LazyMultigrid>,
    /// The same on the device, with the number that its kernel has among the grids.
    cycle: Option<(usize, Cycle)>,
    least_multigrid_gamma: f64,
    media: [u32; Store::MEDIA],
    /// What the norms taken within line solves found, which the next ones report: whether a solve gave up.
    line_solves: Result<bool>,
}

impl Gpu {
    fn stream(&self) -> MutexGuard<'_, Stream> {
        lock(&self.stream)
    }

    fn species(&self) -> u32 {
        self.plan.model.species
    }

    fn address(&self, slot: Option<Slot>) -> u32 {
        slot.map_or(NONE, |slot| self.plan.slots[slot.0])
    }

    fn field_address(&self, slot: Slot, species: usize) -> u32 {
        self.address(Some(slot)) + (species * self.plan.model.shape.length()) as u32
    }

    /// Runs the job's groups for each of the `layers`, which are mostly the species.
    fn dispatch(&self, kernel: Kernel, job: Job, layers: u32) {
        self.dispatch_on(self.grid, kernel, job, layers);
    }

    fn dispatch_on(&self, grid: usize, kernel: Kernel, job: Job, layers: u32) {
        let groups = job.groups.iter().product::<u32>() * layers;
        let cost = kernel.cost(&job, &self.plan.model, self.formula_cost);
        self.stream().dispatch(Dispatch { grid, kernel, job, groups }, cost);
    }

    fn on_points(&self, kernel: Kernel, job: Job, layers: u32) {
        self.dispatch(kernel, Job { groups: self.plan.model.shape.groups(), ..job }, layers);
    }

    /// `firsts` is the address of the values that sizes are about, or `NONE` for each species' own first.
    fn take_norms(&mut self, slot: Slot, floor: f64, firsts: u32) -> Result<StepNorms> {
        let (source, gamma, species) =
            (self.address(Some(slot)), real(floor, self.precision), self.species());
        self.on_tiles(
            Kernel::Sizes,
            Job { source, base: firsts, gamma, report: STATUS_HEADER as u32, ..Job::default() },
            species,
        );
        let (flags, keys) = self.stream().take_status(2 * species as usize + 1)?;
        let has_failed = std::mem::replace(&mut self.line_solves, Ok(false))?;
        let mut sizes: Vec<f64> = keys.into_iter().map(size_from_key).collect();
        Ok(StepNorms {
            gauge: sizes.pop().unwrap_or_default(),
            changes: sizes.split_off(species as usize),
            sizes,
            newton_failed: has_failed || flags & NEWTON_FAILED != 0,
        })
    }

    fn solve_lines(&mut self, equation: &Implicit) {
        if self.exact_axes[equation.operator] || !matches!(self.line_solves, Ok(false)) {
            return equation.newton_step(self);
        }
        let precision = self.precision;
        self.line_solves = equation.iterate(self, precision);
    }

    fn on_walls(&self, kernel: Kernel, job: Job) {
        let groups = [self.plan.model.wall_length.div_ceil(GROUP), 2 * self.plan.axes as u32, 1];
        self.dispatch(kernel, Job { groups, ..job }, self.species());
    }
}

impl Backend for Gpu {
    fn operators(&self) -> Vec<bool> {
        self.operators.clone()
    }

    fn stiffness(&mut self, _: f64, _: Slot) -> f64 {
        self.stiffness
    }

    fn apply(&mut self, update: &Update) {
        self.update(update);
    }

    fn run(&mut self, request: Request) {
        match request {
            Request::Solve(own) if own.operator != REACTION => self.solve_lines(&own),
            Request::Walls(..) if !self.has_dirichlet_points => {}
            Request::Gauge(..) if !self.has_gauge => {}
            _ => self.call(Call::of(request, &self.plan.passes)),
        }
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        self.take_norms(slot, floor, NONE)
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.stream().write_points(
            Arena::State,
            self.field_address(slot, species),
            self.plan.model.shape,
            field,
        );
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        let shape = self.plan.model.shape;
        self.stream().read_points(Arena::State, self.field_address(slot, species), shape, shape.size())
    }

    fn levels(&mut self) -> Option<&mut dyn LevelBackend> {
        self.plan.levels.is_some().then_some(self)
    }
}

impl LevelBackend for Gpu {
    fn set_scalars(&mut self, scalars: &[f64]) {
        self.plan.levels.iter().for_each(|own| self.stream().write(Arena::Work, own.scalars, scalars));
    }

    fn work(&mut self, task: LevelTask) {
        if let Some(levels) = &self.plan.levels {
            self.dispatch(
                Kernel::Levels,
                levels.job_for(task, self.precision, |own| self.address(Some(own.slot))),
                1,
            );
        }
    }

    fn cycle(&mut self, tasks: &[LevelTask]) {
        let small = self.plan.levels.as_ref().map_or(0, |own| own.small);
        let is_small = |task: &LevelTask| matches!(*task, LevelTask::Sweep { level, .. } if level == small);
        let end = tasks.iter().rposition(is_small).map_or(0, |last| last + 1);
        let start = tasks.iter().position(is_small).unwrap_or(0);
        tasks[..start].iter().for_each(|&task| self.work(task));
        if let Some(levels) = self.plan.levels.as_ref().filter(|_| start < end) {
            self.dispatch(Kernel::SmallLevels, levels.job_for_small(&tasks[start..end], self.precision), 1);
        }
        tasks[end..].iter().for_each(|&task| self.work(task));
    }
}

impl GridBackend for Gpu {
    fn coarse(&mut self) -> Option<&mut dyn Backend> {
        Some(&mut self.coarse.as_mut()?.backend)
    }

    fn restrict(&mut self, from: Slot, to: Slot) {
        if let Some(Coarse { backend, transfers }) = self.coarse.as_deref() {
            self.transfer(&transfers.restriction, self.address(Some(from)), NONE, backend.address(Some(to)));
        }
    }

    fn prolong(&mut self, from: Slot, base: Slot, target: Slot) {
        if let Some(Coarse { backend, transfers }) = self.coarse.as_deref() {
            let [base, target] = [base, target].map(|slot| self.address(Some(slot)));
            self.transfer(&transfers.prolongation, backend.address(Some(from)), base, target);
        }
    }

    fn take_media(&mut self, media: [Slot; Store::MEDIA]) {
        self.media = media.map(|slot| self.plan.slots.get(slot.0).copied().unwrap_or(NONE));
    }

    fn totals(&mut self) -> Result<Vec<Total>> {
        let (address, count) = self.plan.totals;
        let values = self.stream().read(Arena::State, address, 3 * count)?;
        Ok(values.as_chunks().0.iter().map(|&[sum, least, most]| Total { sum, least, most }).collect())
    }

    fn slab(&mut self) -> Option<&mut dyn SlabBackend> {
        Some(self)
    }

    fn profile(
        &mut self,
        measure: Measure,
        work: &mut dyn FnMut(&mut dyn Backend),
        [x, y]: [Slot; 2],
    ) -> Result<Vec<Sample>> {
        let (mut stream, shape) = (self.stream(), self.plan.model.shape);
        stream.finish();
        stream.meter = Some(Box::new(Profiler::new(&stream.device, measure, shape.size())));
        drop(stream);
        work(self);
        let [source, destination] = [x, y].map(|slot| self.address(Some(slot)));
        self.on_points(
            Kernel::Axpy,
            Job { gamma: real(1e-9, self.precision), source, destination, ..Job::default() },
            1,
        );
        let mut stream = self.stream();
        let samples = stream.meter.take().map(|mut meter| meter.samples(&mut stream));
        stream.device.check().map(|()| samples.unwrap_or_default())
    }
}

pub struct Coarse {
    pub backend: Gpu,
    pub transfers: Transfers,
}
