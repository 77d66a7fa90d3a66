//! Carries states between the grid and the coarse one, an axis at a time.

use super::Gpu;
use super::arena::{Arena, Memory};
use super::kernel::Kernel;
use super::plan::Plan;
use super::records::{Job, Shape};
use crate::discrete::Coarsening;
use crate::grid::Weights;

pub struct Coarse {
    pub backend: Gpu,
    pub transfers: Transfers,
}

/// The jobs of each way in the order that they run, but for the first source and the last destination.
pub struct Transfers {
    pub restriction: [Job; 2],
    pub prolongation: [Job; 2],
}

impl Transfers {
    pub fn new(coarsening: &Coarsening, [fine, coarse]: [&Plan; 2], memory: &mut Memory) -> Self {
        let (species, [fine, coarse]) =
            (fine.model.species as usize, [fine, coarse].map(|own| own.model.shape));
        let halfway = Shape::new([fine.points[0], coarse.points[1], 1]);
        let between = memory.entry(Arena::State, species * halfway.length());
        let mut job = |all: &[[Weights; 2]], axis: usize, source_shape, destination_shape: Shape| {
            let mut table = Vec::new();
            for Weights { starts, weights, .. } in all.iter().map(|both| &both[axis]) {
                table.extend(starts.iter().map(|&start| start as f64).chain(weights.t().iter().copied()));
            }
            Job {
                groups: destination_shape.groups(),
                axis: axis as u32,
                source: between,
                destination: between,
                weights_length: (table.len() / species) as u32,
                weights: memory.list(table),
                taps: all[0][axis].weights.ncols() as u32,
                source_shape,
                destination_shape,
                ..Job::default()
            }
        };
        let Coarsening { restriction: down, prolongation: up, .. } = coarsening;
        Self {
            restriction: [job(down, 1, fine, halfway), job(down, 0, halfway, coarse)],
            prolongation: [job(up, 0, coarse, halfway), job(up, 1, halfway, fine)],
        }
    }
}

impl Gpu {
    /// Runs one way's jobs between the states at these addresses.
    pub(super) fn transfer(&self, [first, second]: [Job; 2], source: u32, base: u32, destination: u32) {
        for job in [Job { source, ..first }, Job { base, destination, ..second }] {
            self.dispatch(Kernel::Transfer, job, self.species());
        }
    }
}
