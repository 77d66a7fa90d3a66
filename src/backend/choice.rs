//! Picks a backend that has the precision and the room, and says why.

use std::fmt;

use fearless_simd::Level;

use super::gpu::{self, Adapter, Gpu, NO_ADAPTER};
use super::memory::require_memory;
use super::reference::Reference;
use super::{GridBackend, Needs, Precision, cpu};
use crate::discrete::System;
use crate::formula::{Expr, Uses};
use crate::model::Movement;
use crate::text::counted;
use crate::{Error, Model, Result};

/// Where to compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackendChoice {
    /// A hardware GPU that has the precision and room for the grid, or else the CPU.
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
}

/// What a run computes on.
#[derive(Clone, Debug)]
pub struct Hardware {
    pub backend: &'static str,
    pub adapter: Option<String>,
    pub precision: Precision,
    detail: String,
    /// Why `auto` passed over the GPU.
    pub reason: Option<String>,
}

impl fmt::Display for Hardware {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} ({}), {}", self.backend, self.detail, self.precision)?;
        self.reason.iter().try_for_each(|reason| write!(formatter, "; {reason}"))
    }
}

type Opened = (Box<dyn GridBackend>, Hardware);

/// About the bytes of main memory that `model` needs on the CPU.
pub fn memory_needed(model: &Model, precision: Precision, needs: Needs) -> f64 {
    cpu::memory_needed(model, precision, needs) + host_memory(model)
}

/// Coefficients that vary, and the fields that pass through on their way in and out.
fn host_memory(model: &Model) -> f64 {
    let movements = model.species.iter().flat_map(|species| species.movement.iter().enumerate());
    let tables = movements.filter_map(|(axis, movement)| {
        let Movement { diffusion, velocity, .. } = *movement.as_ref()?;
        let varies = (model.graph.uses(diffusion) | model.graph.uses(velocity)).any(Uses::AXIS[1 - axis]);
        // Those of the rate and of the preconditioner, on the host and again in the backend.
        varies.then_some(if velocity == Expr::ZERO { 2 * model.grid.order } else { 20 })
    });
    (3 + tables.sum::<usize>()) as f64 * 8.0 * model.grid.size() as f64
}

/// A choice of backend on which a grid may fit. It holds the adapter if one was looked for, as that is slow.
pub enum Room {
    Auto(Option<Adapter>),
    Gpu(Adapter),
    Cpu,
    Reference,
}

/// Refuses a grid that cannot fit, before anything is sampled or allocated.
pub fn require_room(model: &Model, options: &Options, needs: Needs) -> Result<Room> {
    let fields = needs.slots * model.species.len();
    let on_cpu = |room| require_memory(memory_needed(model, options.precision, needs)).map(|()| room);
    let on_gpu = |adapter: Adapter| {
        gpu::check_grid(&model.grid, fields, options.precision, &adapter)?;
        require_memory(host_memory(model)).map(|()| adapter)
    };
    match options.backend {
        BackendChoice::Cpu => on_cpu(Room::Cpu),
        BackendChoice::Reference => on_cpu(Room::Reference),
        BackendChoice::Gpu => on_gpu(any_adapter(options.precision)?).map(Room::Gpu),
        BackendChoice::Auto => on_cpu(Room::Auto(None)).or_else(|error| {
            let adapter = hardware_adapter(options.precision).ok().and_then(|gpu| on_gpu(gpu).ok());
            adapter.map(|adapter| Room::Auto(Some(adapter))).ok_or(error)
        }),
    }
}

pub fn open(model: &Model, system: System, precision: Precision, needs: Needs, room: Room) -> Result<Opened> {
    let hardware =
        |backend, adapter, detail, reason| Hardware { backend, adapter, precision, detail, reason };
    let on_gpu = |adapter: Adapter| -> Result<Opened> {
        let gpu = Gpu::new(&adapter, &system, precision, needs, |needed| {
            if adapter.is_software { require_memory(needed) } else { Ok(()) }
        })?;
        let detail = format!("{}, {}", adapter.name, adapter.description);
        Ok((Box::new(gpu), hardware("gpu", Some(adapter.name), detail, None)))
    };
    let on_cpu = |reason| {
        require_memory(cpu::memory_needed(model, precision, needs))?;
        let (cpu, vectors) = cpu::new(&system, precision, needs, Level::new())?;
        Ok((
            cpu,
            hardware(
                "cpu",
                None,
                format!("{vectors} vectors, {}", counted(rayon::current_num_threads(), "thread")),
                reason,
            ),
        ))
    };
    match room {
        Room::Cpu => on_cpu(None),
        Room::Gpu(adapter) => on_gpu(adapter),
        Room::Auto(found) => found
            .map_or_else(|| hardware_adapter(precision), Ok)
            .and_then(|adapter| on_gpu(adapter).map_err(|error| error.to_string()))
            .or_else(|reason| on_cpu(Some(reason))),
        Room::Reference if precision != Precision::F64 => {
            Err(Error::input("the reference backend has only f64"))
        }
        Room::Reference => Ok((
            Box::new(Reference::new(system, needs)),
            hardware("reference", None, "plain code".into(), None),
        )),
    }
}

fn any_adapter(precision: Precision) -> Result<Adapter> {
    let adapters = Adapter::all();
    let best = adapters.first().ok_or_else(|| Error::input(NO_ADAPTER))?;
    // Software must not stand in for a real GPU that lacks the precision.
    let found =
        adapters.iter().find(|adapter| adapter.has(precision) && adapter.is_software == best.is_software);
    found.cloned().ok_or_else(|| {
        Error::input(format!("{} has no {precision}: use --precision f32, or --backend cpu", best.name))
    })
}

/// A hardware adapter, or the reason that there is none.
fn hardware_adapter(precision: Precision) -> Result<Adapter, String> {
    let adapters = Adapter::hardware();
    let best = adapters.first().ok_or("no hardware GPU was found")?;
    let found = adapters.iter().find(|adapter| adapter.has(precision));
    found
        .cloned()
        .ok_or_else(|| format!("{} has no {precision}, but --precision f32 would use it", best.name))
}
