//! Picks a backend that has the precision and the room, and says why.

use std::fmt;
use std::time::Duration;

use super::general::with_general_terms;
use super::gpu::{self, Adapter, Gpu, NO_ADAPTER};
use super::reference::Reference;
use super::slabs::with_other_slabs;
use super::trial::{Trial, verdict};
use super::{Device, Driver, GridBackend, Needs, Precision, Tariff, cpu};
use crate::discrete::System;
use crate::formula::{Expr, Uses};
use crate::memory::{require_memory, require_memory_for_each};
use crate::model::{Lines, Movement, Scheme};
use crate::team::Seat;
use crate::text::counted;
use crate::{Error, Model, Result};

/// Where to compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackendChoice {
    /// A hardware GPU that has the precision and the room, and in a short trial agrees with the CPU and is
    /// quicker. Or else the CPU.
    #[default]
    Auto,
    /// The best adapter, even a software one. It never falls back to the CPU.
    Gpu,
    /// Vector instructions on all cores.
    Cpu,
    /// The slow, plain code that the others are tested against. It has only `f64`.
    Reference,
}

/// How to run a model. Start from `Options::default()` and set fields.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where to compute.
    pub backend: BackendChoice,
    /// It is never lowered silently.
    pub precision: Precision,
    /// Threads on the CPU; one for each core if `None`. Results do not depend on it.
    pub threads: Option<usize>,
    /// How many ranks of a sweep come before this one to the machine's GPUs.
    pub(crate) turn: usize,
    /// Whether a GPU is to choose its steps as the CPU does, so that the two can be compared.
    pub(crate) keeps_cpu_prices: bool,
}

/// What a run computes on.
#[derive(Clone)]
pub struct Hardware {
    pub backend: &'static str,
    pub adapter: Option<String>,
    pub precision: Precision,
    pub detail: String,
    /// Why `auto` chose it.
    pub reason: Option<String>,
    /// That it falls back to something slow.
    pub warning: Option<String>,
    /// It gives the same backend again, with the kernels that it has.
    pub room: Room,
    /// How many values the pool's threads share in a pass, which says how many to keep awake.
    pub points_on_threads: usize,
}

impl Hardware {
    pub fn tariff(&self) -> Tariff {
        if matches!(&self.room, Room::Gpu(own) if own.has_own_prices) { Tariff::GPU } else { Tariff::CPU }
    }

    /// For how long the host has waited for a GPU so far.
    pub fn time_waited(&self) -> Duration {
        if let Room::Gpu(own) = &self.room { own.time_waited() } else { Duration::ZERO }
    }
}

impl fmt::Display for Hardware {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} ({}), {}", self.backend, self.detail, self.precision)?;
        self.reason.iter().try_for_each(|reason| write!(formatter, "; {reason}"))
    }
}

const NO_HARDWARE: &str = "no hardware GPU was found";

/// With fewer values in a state, the CPU does a node solve in about the time that it takes to ask a GPU for one.
const FEWEST_FOR_GPU: usize = 1 << 15;

type Opened = (Box<dyn GridBackend>, Hardware);

/// About the bytes of main memory that `model` needs on the CPU.
pub fn memory_needed(model: &Model, precision: Precision, needs: Needs) -> f64 {
    cpu::memory_needed(model, precision, foreseen(model, needs)) + host_memory(model)
}

/// With about what general terms will need, before they are lowered.
fn foreseen(model: &Model, needs: Needs) -> Needs {
    let is_local = model.species.iter().any(|species| species.treatment.lines == Lines::Local);
    let media = if is_local { model.grid.dimensions } else { 0 };
    if model.is_plain() { needs } else { needs.with_general([media, model.grid.dimensions + 1]) }
}

/// Coefficients that vary, and the fields that pass through on their way in and out.
fn host_memory(model: &Model) -> f64 {
    let movements = model.species.iter().flat_map(|species| species.movement.iter().enumerate());
    let tables = movements.filter_map(|(axis, movement)| {
        let Movement { diffusion, velocity, .. } = *movement.as_ref()?;
        let varies = (model.graph.uses(diffusion) | model.graph.uses(velocity)).any(Uses::across(axis));
        let varies = varies || model.domain.is_some();
        // Those of the rate and of the preconditioner, on the host and again in the backend.
        let tables = if velocity == Expr::ZERO { 2 * model.grid.order } else { 20 };
        // The paper's schemes keep two sets of banded factors, and make a third.
        let is_banded = model.method.scheme != Scheme::Douglas && model.grid.order > 2;
        let band = (2 * model.grid.order - 1) * (1 + usize::from(model.grid.axes[axis].periodic));
        varies.then_some(tables + if is_banded { 3 * band } else { 0 })
    });
    let moving = model.species.iter().filter(|species| species.movement.iter().any(Option::is_some));
    let multigrid = model.domain.as_ref().map_or(0, |domain| domain.active_points() * moving.count());
    let fields = 3 + 2 * model.fields.len() + tables.sum::<usize>();
    fields as f64 * 8.0 * model.grid.size() as f64
        + multigrid as f64 * crate::limits::multigrid_bytes(model.grid.dimensions)
}

/// A choice of backend on which a grid may fit. It holds the adapter if one was looked for, as that is slow.
#[derive(Clone)]
pub enum Room {
    /// With its turn among the GPUs.
    Auto(usize),
    /// `auto`, where the CPU has no room.
    OnlyGpu(Adapter),
    Gpu(Adapter),
    Cpu,
    Reference,
}

/// Refuses a grid that cannot fit, before anything is sampled or allocated.
pub fn require_room(model: &Model, options: &Options, needs: Needs) -> Result<Room> {
    let fields = foreseen(model, needs).slots * model.species.len();
    let Seat { on_machine, sharing_machine, .. } = model.team().seat();
    let (turn, require) =
        (options.turn + on_machine, |needed| require_memory_for_each(needed, sharing_machine));
    let on_cpu = |room| require(memory_needed(model, options.precision, needs)).map(|()| room);
    let on_gpu = |mut adapter: Adapter| {
        adapter.has_own_prices &= !options.keeps_cpu_prices;
        gpu::check_grid(&model.grid, fields, options.precision, &adapter)?;
        require(host_memory(model)).map(|()| adapter)
    };
    match options.backend {
        BackendChoice::Cpu => on_cpu(Room::Cpu),
        BackendChoice::Auto if !model.team().is_alone() => on_cpu(Room::Auto(turn)),
        BackendChoice::Reference if !model.team().is_alone() => Err(Error::input(
            "the reference backend cannot be shared among ranks: use --backend cpu, or one process",
        )),
        BackendChoice::Reference => on_cpu(Room::Reference),
        BackendChoice::Gpu => on_gpu(any_adapter(options.precision, turn)?).map(Room::Gpu),
        BackendChoice::Auto => on_cpu(Room::Auto(turn)).or_else(|error| {
            let adapter = hardware_adapter(options.precision, turn).ok().and_then(|gpu| on_gpu(gpu).ok());
            adapter.map(Room::OnlyGpu).ok_or(error)
        }),
    }
}

pub fn open(
    model: &Model,
    system: &System,
    precision: Precision,
    needs: Needs,
    room: Room,
) -> Result<Opened> {
    let candidates = Candidates { model, system, precision, needs };
    match room {
        Room::Cpu => candidates.cpu(),
        Room::Gpu(adapter) => candidates.gpu(&adapter),
        Room::OnlyGpu(adapter) => {
            candidates.gpu(&adapter).map(because("the grid does not fit in main memory".into()))
        }
        Room::Auto(_) if !model.team().is_alone() => {
            candidates.cpu().map(because("ranks take GPUs only with --backend gpu".into()))
        }
        Room::Auto(_) if !Adapter::may_have_hardware() => candidates.cpu().map(because(NO_HARDWARE.into())),
        Room::Auto(turn) => candidates.quicker(|| hardware_adapter(precision, turn), Trial::run),
        Room::Reference if precision != Precision::F64 => {
            Err(Error::input("the reference backend has only f64"))
        }
        Room::Reference => Ok((
            assemble(system, needs, |needs| Ok(Box::new(Reference::new(system.clone(), needs))))?,
            candidates.hardware("reference", Room::Reference, "plain code".into()),
        )),
    }
}

/// The backend for `system` on the device that `open` makes, with the other ranks' slabs and any general terms.
pub fn assemble(
    system: &System,
    needs: Needs,
    open: impl FnOnce(Needs) -> Result<Box<dyn Device>>,
) -> Result<Box<dyn GridBackend>> {
    let driver = |needs| Ok(Driver::new(system, with_other_slabs(system, needs, open)?));
    with_general_terms(system, needs, driver)
}

fn because(reason: String) -> impl FnOnce(Opened) -> Opened {
    |(backend, hardware)| (backend, Hardware { reason: Some(reason), ..hardware })
}

/// The backends that a system could run on.
pub(super) struct Candidates<'a> {
    pub model: &'a Model,
    pub system: &'a System,
    pub precision: Precision,
    pub needs: Needs,
}

impl Candidates<'_> {
    fn hardware(&self, backend: &'static str, room: Room, detail: String) -> Hardware {
        let adapter = if let Room::Gpu(adapter) = &room { Some(adapter.name.clone()) } else { None };
        let (precision, values) = (self.precision, self.system.grid.size() * self.system.species());
        let points_on_threads = if matches!(room, Room::Cpu) { values } else { 0 };
        Hardware { backend, adapter, precision, detail, reason: None, warning: None, room, points_on_threads }
    }

    fn gpu(&self, adapter: &Adapter) -> Result<Opened> {
        let adapter = &adapter.connected(self.precision)?;
        let gpu = assemble(self.system, self.needs, |needs| {
            Ok(Box::new(Gpu::new(adapter, self.system, self.precision, needs, require_memory)?))
        })?;
        let parts = [&*adapter.name, &adapter.description, &adapter.driver].into_iter();
        let detail = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
        Ok((gpu, self.hardware("gpu", Room::Gpu(adapter.clone()), detail)))
    }

    fn cpu(&self) -> Result<Opened> {
        let processor = cpu::Processor::best_for(self.model, self.precision);
        let cpu = assemble(self.system, self.needs, |needs| {
            require_memory(cpu::memory_needed(self.model, self.precision, needs))?;
            cpu::new(self.system, self.precision, needs, processor)
        })?;
        let detail =
            format!("kernels {}, {}", processor.target, counted(rayon::current_num_threads(), "thread"));
        Ok((cpu, Hardware { warning: processor.warning(), ..self.hardware("cpu", Room::Cpu, detail) }))
    }

    /// The choice of `auto`. Loading the drivers takes longer than a small run, so `find` may not be called.
    pub fn quicker(
        &self,
        find: impl FnOnce() -> Result<Adapter, String>,
        mut run: impl FnMut(&System, &Model, &mut dyn GridBackend) -> Result<Trial>,
    ) -> Result<Opened> {
        if self.model.grid.size() * self.model.species.len() < FEWEST_FOR_GPU {
            return self.cpu().map(because("the grid is too small to keep a GPU busy".into()));
        }
        let mut tried = |(mut backend, hardware): Opened| {
            let trial =
                cpu::stay_awake(hardware.points_on_threads, || run(self.system, self.model, &mut *backend))?;
            Ok((trial, (backend, hardware)))
        };
        let on_gpu = |adapter| self.gpu(&adapter).and_then(&mut tried).map_err(|error| error.to_string());
        let (gpu_trial, gpu) = match find().and_then(on_gpu) {
            Ok(outcome) => outcome,
            Err(reason) => return self.cpu().map(because(reason)),
        };
        let (cpu_trial, cpu) = match self.cpu().and_then(&mut tried) {
            Ok(outcome) => outcome,
            Err(error) => return Ok(because(format!("the CPU could not be tried beside it: {error}"))(gpu)),
        };
        let name = gpu.1.adapter.as_deref().unwrap_or_default();
        let (takes_gpu, reason) = verdict(name, &gpu_trial, &cpu_trial, self.precision);
        Ok(because(reason)(if takes_gpu { gpu } else { cpu }))
    }
}

/// Ranks on one machine take the best adapters in `turn`.
fn any_adapter(precision: Precision, turn: usize) -> Result<Adapter> {
    let adapters = Adapter::all();
    let best = adapters.first().ok_or_else(|| Error::input(NO_ADAPTER))?;
    // Software must not stand in for a real GPU that lacks the precision.
    let mut fit = adapters
        .iter()
        .filter(|adapter| adapter.has(precision) && adapter.is_software == best.is_software)
        .peekable();
    let kind = fit.peek().map(|own| &own.description);
    fit.filter(|own| Some(&own.description) == kind).cycle().nth(turn).cloned().ok_or_else(|| {
        Error::input(format!("{} has no {precision}: use --precision f32, or --backend cpu", best.name))
    })
}

/// The hardware adapter whose `turn` it is, or the reason that there is none.
fn hardware_adapter(precision: Precision, turn: usize) -> Result<Adapter, String> {
    let mut adapters = Adapter::hardware();
    let best = adapters.first().ok_or(NO_HARDWARE)?.name.clone();
    adapters.retain(|adapter| adapter.has(precision));
    match adapters.get(turn) {
        Some(own) => Ok(own.clone()),
        None if adapters.is_empty() => {
            Err(format!("{best} has no {precision}, but --precision f32 would use it"))
        }
        None => Err("other ranks have the machine's GPUs".into()),
    }
}
