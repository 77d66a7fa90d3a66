//! All that is asked of the hardware, which holds fields and works on them.

use std::ops::Range;

use super::level_task::{LevelNeeds, LevelTask};
use super::norms::StepNorms;
use super::profile::{Measure, Sample};
use super::update::{ExplicitStage, Request, Slot, Update};
use crate::Result;
use crate::discrete::general::Store;

/// Work may be queued: a fault shows at the next call that returns a `Result`.
pub trait Device: Send {
    fn launch(&mut self, kernels: Launch);

    /// A kernel, the solves along lines or by a sparse matrix, and another kernel.
    fn update(&mut self, update: &Update, phase: Phase);

    fn transfer(&mut self, transfer: Transfer);

    fn read(&mut self, region: Region) -> Result<Vec<f64>>;

    fn write(&mut self, region: Region, values: &[f64]);

    /// As [`Backend::norms`](super::Backend::norms), with any `firsts` in place of the species' first values. A slab
    /// counts only the planes that it owns.
    fn norms(&mut self, slot: Slot, floor: f64, firsts: Option<&[f64]>) -> Result<StepNorms>;

    /// Makes the levels of multigrid meet these `needs`, and says whether it had room. Their fields are lost.
    fn provide_levels(&mut self, needs: LevelNeeds) -> bool;

    /// That of the coarse grid. What it watches counts towards its own next norms, or else this grid's.
    fn coarse(&mut self) -> Option<&mut (dyn Device + 'static)> {
        None
    }

    /// Returns the samples so far, and goes on to take the `next` measure. One that is not meant to be fast takes none.
    fn profile(&mut self, _next: Option<Measure>) -> Result<Vec<Sample>> {
        Ok(Vec::new())
    }
}

/// Kernels that no solve comes between.
#[derive(Clone, Copy)]
pub enum Launch<'a> {
    /// An equation among these is the reaction's.
    Request(Request),
    /// Of their targets, only this slot need then hold anything.
    Stages(&'a [ExplicitStage<'a>], Slot),
    /// Where some make up a V-cycle, only the finest level's solution need then hold anything.
    Levels(&'a [LevelTask]),
    /// Gives the sweeps these scalars, after those that each gets for itself.
    Scalars(&'a [f64]),
    /// Sets the changes that have been watched aside, for the next norms to report as [earlier](StepNorms::earlier) ones.
    Tally,
    /// Gives local lines the shapes and weights in these slots, which stay as they are until the next time.
    Media([Slot; Store::MEDIA]),
    /// `y += a·x` on the first species of `[x, y]`, which a profile measures the others against.
    Yardstick([Slot; 2]),
}

/// Slabs take an update in parts, to send messages in between.
#[derive(Clone, Copy)]
pub enum Phase<'a> {
    Whole,
    /// It may be begun on these planes, which read no halo.
    Ahead(&'a Range<usize>),
    /// Up to the solves along the last axis. Their right sides are then the [change](Holder::Change).
    Start,
    /// The rest, at least on these planes. It leaves the right sides as they are.
    Finish(&'a [Range<usize>]),
}

#[derive(Clone, Copy)]
pub enum Transfer {
    /// Averages a state into a coarse slot.
    Restrict { from: Slot, to: Slot },
    /// Interpolates a coarse state, and puts its sum with `base` into another slot.
    Prolong { from: Slot, base: Slot, target: Slot },
}

#[derive(Clone)]
pub enum Region {
    /// Whole rows of one field, by the numbers of their points.
    Points { holder: Holder, field: usize, points: Range<usize> },
    /// The sum, the least and the largest value of some totals, as the passes so far have left them.
    Totals(Range<usize>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    State(Slot),
    Change,
    Level(usize),
}

/// Takes `stages` one at a time, for a device that fuses none.
pub fn take_in_turn(device: &mut dyn Device, stages: &[ExplicitStage]) {
    for ExplicitStage { update, walls_at } in stages {
        device.update(update, Phase::Whole);
        if let Some((time, slot)) = walls_at.zip(update.target) {
            device.launch(Launch::Request(Request::Walls(time, slot)));
        }
    }
}
