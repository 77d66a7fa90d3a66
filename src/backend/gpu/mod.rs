//! The GPU backend's host side. It orders the kernels in `shaders/`; fields stay on the device.

mod adapter;
mod device;
mod factors;
mod memory;
mod plan;
mod profile;
mod records;
mod source;
mod stream;
#[cfg(test)]
mod tests;
mod transfer;

pub use self::adapter::{Adapter, NO_ADAPTER};
use self::device::{Connection, Device};
use self::factors::FactorStore;
use self::plan::Plan;
pub use self::plan::check_grid;
use self::records::{GROUP, Job, LOOPS_CUT, NEWTON_FAILED, NONE, SMALL_GROUP, Term, real, size_from_key};
use self::source::{Kernel, Sources};
use self::stream::Stream;
use self::transfer::Coarse;
use super::recent::Recent;
use super::{
    Backend, GridBackend, Implicit, Needs, Norms, Precision, Slot, StepNorms, Timing, Update, magnitude,
};
use crate::discrete::{REACTION, System};
use crate::formula::Program;
use crate::grid::Grid;
use crate::{Error, Result};

pub struct Gpu {
    stream: Stream,
    plan: Plan,
    factors: FactorStore,
    coarse: Option<Box<Coarse>>,
    grid: Grid,
    species: u32,
    precision: Precision,
    operators: Vec<bool>,
    stiffness: f64,
    signals: Program,
    /// The times whose signals and wall data are on the device.
    stage_times: Recent<f64>,
    has_walls: bool,
    has_dirichlet_points: bool,
    walls_move: bool,
    exact_axes: [bool; 2],
    /// What the norms taken within line solves found, which the next ones report: whether a solve gave up.
    line_solves: Result<bool>,
}

/// One grid's kernels and memory, before anything is made on the device.
struct Design<'a> {
    system: &'a System,
    needs: Needs,
    sources: Sources,
    plan: Plan,
}

impl Gpu {
    /// `check_memory` may refuse the bytes that both grids need, before the device is opened.
    pub fn new(
        adapter: &Adapter,
        system: &System,
        precision: Precision,
        needs: Needs,
        check_memory: impl FnOnce(f64) -> Result<()>,
    ) -> Result<Self> {
        let design = |system, growth, needs| -> Result<Design> {
            let sources = Sources::new(system, growth, precision)?;
            let plan = Plan::new(system, needs, sources.signals.outputs.len(), precision, adapter)?;
            Ok(Design { system, needs, sources, plan })
        };
        let (fine, coarsening) = (design(system, None, needs)?, system.coarsening.as_deref());
        let coarse = coarsening
            .map(|own| design(&own.system, Some(own.growth), needs.on_coarse_grid()))
            .transpose()?;
        let length = fine.plan.memory.length + coarse.as_ref().map_or(0, |own| own.plan.memory.length);
        check_memory((length * precision.bytes()) as f64)?;

        let connection = Connection::open(adapter, precision)?;
        let mut gpu = Self::on(&connection, adapter, fine, precision)?;
        if let Some((coarse, coarsening)) = coarse.zip(coarsening) {
            gpu.attach(Self::on(&connection, adapter, coarse, precision)?, coarsening);
        }
        Ok(gpu)
    }

    /// The backend for one grid.
    fn on(connection: &Connection, adapter: &Adapter, design: Design, precision: Precision) -> Result<Self> {
        let Design { system, needs, sources, plan } = design;
        let (operators, has_walls) = (system.active_operators(), system.walls().next().is_some());
        let is_used = |kernel: &Kernel| match kernel {
            Kernel::Walls => has_walls,
            Kernel::Stage => plan.model.transports.iter().any(|transport| transport.stages > 1),
            Kernel::Impose => system.has_dirichlet_points(),
            Kernel::Factor => {
                system.transports.iter().flatten().flatten().any(|transport| !transport.is_shared)
            }
            Kernel::Newton => needs.newton && operators[REACTION],
            Kernel::Resample => system.coarsening.is_some(),
            Kernel::Growth => sources.growth.is_some(),
            _ => true,
        };
        let kernels: Vec<Kernel> = Kernel::ALL.into_iter().filter(is_used).collect();
        let device = Device::new(
            connection,
            adapter,
            precision,
            plan.memory.length,
            &kernels,
            |kernel, pages, length| sources.kernel(kernel, pages, length),
        )?;
        let mut gpu = Self {
            stream: Stream::new(device, precision, &plan.model),
            factors: FactorStore::new(system, &plan),
            coarse: None,
            grid: system.grid,
            species: system.species() as u32,
            stiffness: magnitude(system.stiffness()),
            signals: sources.signals,
            stage_times: Recent::new(needs.times),
            has_dirichlet_points: system.has_dirichlet_points(),
            walls_move: system.walls_move(),
            exact_axes: system.exact_axes(),
            line_solves: Ok(false),
            plan,
            precision,
            operators,
            has_walls,
        };
        for (address, values) in std::mem::take(&mut gpu.plan.memory.constants) {
            gpu.stream.write(address, &values.iter().copied().collect::<Vec<_>>());
        }
        Ok(gpu)
    }

    fn address(&self, slot: Option<Slot>) -> u32 {
        slot.map_or(NONE, |slot| self.plan.slots.address(slot.0))
    }

    fn field_address(&self, slot: Slot, species: usize) -> u32 {
        self.address(Some(slot)) + species as u32 * self.plan.model.size
    }

    fn on_points(&mut self, kernel: Kernel, job: &Job, layers: u32) {
        let [across, up] = self.plan.tiles();
        self.stream.dispatch(kernel, job, [across, up, layers]);
    }

    fn on_walls(&mut self, kernel: Kernel, job: &Job) {
        self.stream.dispatch(
            kernel,
            job,
            [self.plan.model.wall_length.div_ceil(SMALL_GROUP), 4, self.species],
        );
    }

    /// The address of the signals and wall data at `time`.
    fn stage_time(&mut self, time: f64) -> u32 {
        let is_steady = self.signals.outputs.is_empty() && !self.walls_move;
        let (entry, is_new) = self.stage_times.entry(if is_steady { 0.0 } else { time });
        let stage_time = self.plan.stage_times.address(entry);
        if is_new {
            self.stream.write(stage_time, &self.signals.at_time(time));
        }
        if is_new && self.has_walls {
            self.on_walls(Kernel::Walls, &Job { stage_time, ..Job::default() });
        }
        stage_time
    }

    fn job(&mut self, update: &Update) -> Job {
        let mut job = Job { base: self.address(update.base), ..Job::default() };
        job.operators = (0..3)
            .filter(|&operator| update.includes(operator) && self.operators[operator])
            .map(|operator| 1 << operator)
            .sum();
        if let Some(factorisation) = update.factorisation {
            job.gamma = real(factorisation.gamma, self.precision);
            job.walls_from = factorisation.walls_from.map_or(NONE, |time| self.stage_time(time));
            job.stage_time = self.stage_time(factorisation.time);
        }
        let plain =
            update.values.iter().chain(update.differences).map(|&(weight, slot)| (weight, slot, None));
        let rates = update.rates.iter().map(|rate| (rate.weight, rate.slot, Some(rate.time)));
        for (term, (weight, slot, time)) in job.terms.iter_mut().zip(plain.chain(rates)) {
            let stage_time = time.map_or(NONE, |time| self.stage_time(time));
            *term =
                Term { weight: real(weight, self.precision), state: self.address(Some(slot)), stage_time };
        }
        job.values_end = update.values.len() as u32;
        job.differences_end = job.values_end + update.differences.len() as u32;
        job.rates_end = job.differences_end + update.rates.len() as u32;
        job
    }

    /// `job` along `axis`, with factors if the update solves there.
    fn along(&mut self, job: &Job, update: &Update, axis: usize) -> Job {
        let mut job = Job { axis: axis as u32, ..*job };
        if let Some(factorisation) = update.factorisation.filter(|_| update.includes(axis)) {
            job.gamma = real(factorisation.line_gamma, self.precision);
            self.factors.prepare(
                &mut self.stream,
                &mut job,
                factorisation,
                self.plan.model.axes[1 - axis].points,
            );
        }
        job
    }

    /// Returns whether any species had lines to solve.
    fn solve_lines(&mut self, job: &Job) -> bool {
        let has_factors = job.factors.iter().any(|&address| address != NONE);
        if has_factors {
            let [along, across] = [job.axis, 1 - job.axis].map(|axis| self.plan.model.axes[axis as usize]);
            self.stream.dispatch(
                Kernel::Solve,
                job,
                [across.points.div_ceil(GROUP / along.chunks), 1, self.species],
            );
        }
        has_factors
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
        let job = self.job(update);
        let stages =
            |axis: usize| self.plan.model.transports.iter().skip(axis).step_by(2).map(|own| own.stages).max();
        let moved = (0..2).filter(|&axis| update.includes(axis) && !update.rates.is_empty());
        for stage in 0..moved.filter_map(stages).fold(1, u32::max) - 1 {
            self.on_points(Kernel::Stage, &Job { stage, ..job }, 2 * self.species);
        }
        let along_x = self.along(&job, update, 0);
        self.on_points(Kernel::Residual, &Job { gamma: job.gamma, ..along_x }, 1);
        if self.solve_lines(&along_x) && self.grid.shape().0 > 1 {
            self.on_points(Kernel::Transpose, &along_x, self.species);
        }
        let along_y = self.along(&job, update, 1);
        self.solve_lines(&along_y);
        let (source, destination) = (self.plan.model.axes[1].right_sides, self.address(update.target));
        let report = if update.is_watched { 1 + self.species } else { NONE };
        self.on_points(
            Kernel::Commit,
            &Job { source, destination, report, gamma: real(1.0, self.precision), ..job },
            self.species,
        );
    }

    fn solve(&mut self, equation: &Implicit) {
        if equation.operator != REACTION {
            if self.exact_axes[equation.operator] || !matches!(self.line_solves, Ok(false)) {
                return equation.newton_step(self);
            }
            let precision = self.precision;
            return self.line_solves = equation.iterate(self, precision);
        }
        let [source, base, destination] =
            [equation.right_side, equation.guess, equation.target].map(|slot| self.address(Some(slot)));
        let (gamma, stage_time) = (real(equation.gamma, self.precision), self.stage_time(equation.time));
        self.on_points(
            Kernel::Newton,
            &Job { gamma, stage_time, source, base, destination, ..Job::default() },
            1,
        );
    }

    fn impose_walls(&mut self, time: f64, slot: Slot) {
        if self.has_dirichlet_points {
            let job = Job {
                stage_time: self.stage_time(time),
                destination: self.address(Some(slot)),
                ..Job::default()
            };
            self.on_walls(Kernel::Impose, &job);
        }
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        self.coarse.iter_mut().for_each(|coarse| coarse.backend.stream.submit());
        self.on_points(
            Kernel::Commit,
            &Job {
                source: self.address(Some(slot)),
                report: 1,
                gamma: real(floor, self.precision),
                ..Job::default()
            },
            self.species,
        );
        let status = self.stream.take_status(2 + 2 * self.species as usize)?;
        let has_failed = std::mem::replace(&mut self.line_solves, Ok(false))?;
        if status[0] & LOOPS_CUT != 0 {
            return Err(Error::run(
                "the GPU driver cut a long loop short, as software drivers do on very long lines or very many species: use --backend cpu",
            ));
        }
        let mut sizes: Vec<f64> = status[1..].iter().map(|&key| size_from_key(key)).collect();
        Ok(StepNorms {
            growth: sizes.pop().unwrap_or_default(),
            changes: sizes.split_off(self.species as usize),
            sizes,
            newton_failed: has_failed || status[0] & NEWTON_FAILED != 0,
        })
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.stream.write(self.field_address(slot, species), field);
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        self.stream.read(self.field_address(slot, species), self.grid.size())
    }
}

impl GridBackend for Gpu {
    fn distance(&mut self, states: [Slot; 2], species: usize) -> Result<Norms> {
        let [source, base] = states.map(|slot| self.field_address(slot, species));
        let mut reduce = |unit: f64| {
            let job = Job {
                gamma: real(unit.recip(), self.precision),
                destination: self.plan.partials,
                ..Job::default()
            };
            self.stream.dispatch(Kernel::Norms, &Job { source, base, ..job }, [GROUP, 1, 1]);
            self.stream.dispatch(Kernel::Norms, &job, [1; 3]);
            self.stream.read(self.plan.partials + 2 * GROUP, 2)
        };
        // The largest value is found first, as the unit that keeps the squares in range.
        let max = reduce(1.0)?[0];
        let squares = if max > 0.0 { reduce(max)?[1] } else { 0.0 };
        Ok(Norms { max, l2: max * (squares * self.grid.cell_size()).sqrt() })
    }

    fn coarse(&mut self) -> Option<&mut dyn Backend> {
        Some(&mut self.coarse.as_mut()?.backend)
    }

    fn restrict(&mut self, from: Slot, to: Slot) {
        self.restrict_state(from, to);
    }

    fn prolong(&mut self, from: Slot, base: Slot, target: Slot) {
        self.prolong_state(from, base, target);
    }

    fn watch_growth(&mut self, slot: Slot) {
        if let Some(Coarse { backend, .. }) = self.coarse.as_deref_mut() {
            let job =
                Job { source: backend.address(Some(slot)), report: 1 + 2 * self.species, ..Job::default() };
            backend.on_points(Kernel::Growth, &job, 1);
        }
    }

    fn profile(&mut self, work: &mut dyn FnMut(&mut dyn Backend), yardsticks: &[[Slot; 2]]) -> Vec<Timing> {
        self.stream.timings = Some(Vec::new());
        work(self);
        for &[x, y] in yardsticks {
            let job = Job {
                gamma: real(1e-9, self.precision),
                source: self.address(Some(x)),
                destination: self.address(Some(y)),
                ..Job::default()
            };
            self.on_points(Kernel::Axpy, &job, 1);
        }
        let timings = self.stream.timings.take().unwrap_or_default();
        timings
            .iter()
            .map(|(kernel, job, time)| {
                profile::timing(&self.plan.model, self.species as usize, *kernel, job, *time)
            })
            .collect()
    }
}
