//! The GPU backend's host side. It orders the kernels in `shaders/`; fields stay on the device.

mod adapter;
mod arena;
mod banded;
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
mod resources;
mod self_test;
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
use self::connection::lock;
use self::factors::StoredFactors;
use self::kernel::Kernel;
use self::multigrid::Cycle;
pub use self::open::check_grid;
use self::plan::Plan;
use self::records::{GROUP, Job, NONE};
use self::stream::{Dispatch, Stream};
use self::transfer::Transfers;
use super::banded::BandedLines;
use super::recent::Recent;
use super::{Precision, Slot};
use crate::discrete::LazyMultigrid;
use crate::discrete::general::Store;
use crate::formula::Program;

/// One grid on the device.
pub struct Gpu {
    /// The coarse grid shares it, so that the work of both goes out in the same batches.
    stream: Arc<Mutex<Stream>>,
    /// Its number on the device.
    grid: usize,
    plan: Plan,
    factors: StoredFactors,
    banded: Vec<BandedLines>,
    coarse: Option<Box<Coarse>>,
    precision: Precision,
    reacts: bool,
    signals: Program,
    formula_cost: [u64; 3],
    /// The times whose signals and wall data are on the device.
    stage_times: Recent<f64>,
    walls_move: bool,
    /// Until it is first needed.
    multigrid: Option<LazyMultigrid>,
    /// The same on the device, with the number that its kernel has among the grids.
    cycle: Option<(usize, Cycle)>,
    media: [u32; Store::MEDIA],
    /// Those that have been set aside. The status holds the sizes, the gauge, and then the changes of each tally.
    tallies: u32,
}

impl Gpu {
    fn stream(&self) -> MutexGuard<'_, Stream> {
        lock(&self.stream)
    }

    fn species(&self) -> u32 {
        self.plan.model.species
    }

    fn entry(&self, slot: Option<Slot>) -> u32 {
        slot.map_or(NONE, |slot| self.plan.slots[slot.0])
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

    fn on_walls(&self, kernel: Kernel, job: Job) {
        let groups = [self.plan.model.wall_length.div_ceil(GROUP), 2 * self.plan.axes as u32, 1];
        self.dispatch(kernel, Job { groups, ..job }, self.species());
    }
}

pub struct Coarse {
    pub backend: Gpu,
    pub transfers: Transfers,
}
