//! All that the integrator and the wrappers see of a backend.

use std::ops::Range;

use super::general_terms::GeneralTerms;
use super::level_task::LevelTask;
use super::norms::{StepNorms, Total};
use super::profile::{Measure, Sample};
use super::update::{ExplicitStage, Request, Slot, Update};
use crate::Result;
use crate::discrete::general::Store;

/// A system `u' = f_0 + f_1 + ...` with numbered slots to hold its states.
///
/// Work may be queued: a fault of the device shows at the next call that returns a `Result`.
pub trait Backend {
    /// For each operator, whether it does anything.
    fn operators(&self) -> Vec<bool>;

    /// The size of the eigenvalues that two operators may share a mode with, near `slot`.
    fn stiffness(&mut self, time: f64, slot: Slot) -> f64;

    fn apply(&mut self, update: &Update);

    /// Takes `stages` in turn. Of their targets, only the `result` need then hold anything.
    fn take_stages(&mut self, stages: &[ExplicitStage], _result: Slot) {
        for ExplicitStage { update, walls_at } in stages {
            self.apply(update);
            walls_at.zip(update.target).into_iter().for_each(|(time, slot)| self.impose_walls(time, slot));
        }
    }

    fn run(&mut self, request: Request);

    fn impose_walls(&mut self, time: f64, slot: Slot) {
        self.run(Request::Walls(time, slot));
    }

    /// A species' size is half its greatest distance from its first active point, but at least `floor`
    /// times its largest absolute value. So with a floor of 1 it is that value.
    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms>;

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]);

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>>;

    /// As those two, where an enthalpy is to be left as it is stored.
    fn write(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.upload(slot, species, field);
    }

    fn read(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        self.download(slot, species)
    }

    /// What a system with general terms needs done around each step.
    fn general(&mut self) -> Option<&mut dyn GeneralTerms> {
        None
    }

    /// The levels of multigrid, if the system has a linearisation and there is room for them.
    fn levels(&mut self) -> Option<&mut dyn LevelBackend> {
        None
    }
}

/// Holds the fields of a system's [levels](super::Levels).
pub trait LevelBackend {
    /// Replaces the scalars of the sweeps, but for those that each gets for itself.
    fn set_scalars(&mut self, scalars: &[f64]);

    fn work(&mut self, task: LevelTask);

    /// Does the `tasks` of one V-cycle in turn. Only the finest level's solution need then hold anything.
    fn cycle(&mut self, tasks: &[LevelTask]) {
        tasks.iter().for_each(|&task| self.work(task));
    }

    /// Whether it has the fields of a Krylov iteration too. When it first finds room for them, all others are lost.
    fn has_room_to_iterate(&mut self) -> bool {
        true
    }
}

/// A backend whose states are fields on a grid.
pub trait GridBackend: Backend + Send {
    /// The same system on the coarse grid, if the system has one. It has slots of its own.
    /// What it watches counts towards its own next norms, or else this grid's.
    fn coarse(&mut self) -> Option<&mut dyn Backend> {
        None
    }

    /// Averages the state `from` into the coarse slot `to`.
    fn restrict(&mut self, _from: Slot, _to: Slot) {}

    /// Interpolates the coarse state `from`, and puts its sum with `base` into another slot, `target`.
    fn prolong(&mut self, _from: Slot, _base: Slot, _target: Slot) {}

    /// Gives local lines the shapes and weights in these slots, which stay as they are until it is called again.
    fn take_media(&mut self, media: [Slot; Store::MEDIA]);

    /// As the passes so far have left them.
    fn totals(&mut self) -> Result<Vec<Total>>;

    /// What it can do for a slab, if it can hold one.
    fn slab(&mut self) -> Option<&mut dyn SlabBackend> {
        None
    }

    /// How many values the pool's threads share in a pass, which says how many to keep awake.
    fn points_on_threads(&self) -> usize {
        0
    }

    /// Runs `work` and measures its kernels, followed by one `y += a·x` on the first species of two slots.
    /// A backend that is not meant to be fast reports nothing.
    fn profile(
        &mut self,
        _measure: Measure,
        _work: &mut dyn FnMut(&mut dyn Backend),
        _yardstick: [Slot; 2],
    ) -> Result<Vec<Sample>> {
        Ok(Vec::new())
    }
}

/// What a backend adds for a slab. Its norms and totals count only the planes that it owns.
///
/// Values come plane by plane along the last axis, and within a plane species by species.
pub trait SlabBackend {
    fn read_planes(&mut self, slot: Slot, planes: Range<usize>, values: &mut Vec<f64>) -> Result<()>;

    fn write_planes(&mut self, slot: Slot, first: usize, values: &[f64]);

    /// Some `fields` in one plane of a level of multigrid, one after another.
    fn read_level(&mut self, level: usize, fields: Range<usize>, plane: usize) -> Result<Vec<f64>>;

    fn write_level(&mut self, level: usize, fields: Range<usize>, plane: usize, values: &[f64]);

    /// May begin the next update on some `planes`, which read no halo.
    fn get_ahead(&mut self, _update: &Update, _planes: Range<usize>) {}

    /// Takes `update` up to the solves along the last axis.
    fn start_solves(&mut self, update: &Update);

    /// Replaces planes of those solves' right sides.
    fn feed(&mut self, first: usize, values: &[f64]);

    /// Does the rest of `update`, at least on these `planes`. It leaves the right sides as they are.
    fn finish_solves(&mut self, update: &Update, planes: &[Range<usize>]);

    /// As [`Backend::norms`], with these values in place of each species' first.
    fn norms_about(&mut self, slot: Slot, floor: f64, firsts: &[f64]) -> Result<StepNorms>;

    /// Replaces the sum that later passes read from a total.
    fn set_sum(&mut self, total: usize, sum: f64);
}
