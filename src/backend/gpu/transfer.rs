//! Carries states between the grid and the coarse one, an axis at a time.

use super::arena::{Arena, Memory};
use super::plan::Plan;
use super::records::{Job, NONE, Shape};
use crate::discrete::Coarsening;
use crate::grid::Weights;

/// The jobs of each way in the order that they run, but for the first source and the last destination.
pub struct Transfers {
    pub restriction: Vec<Job>,
    pub prolongation: Vec<Job>,
}

impl Transfers {
    pub fn new(coarsening: &Coarsening, [fine, coarse]: [&Plan; 2], memory: &mut Memory) -> Self {
        let (axes, species) = (fine.axes, fine.model.species as usize);
        // Each has so many of its first axes fine, and the others coarse.
        let shape = |count: usize| {
            Shape::new(std::array::from_fn(
                |axis| if axis < count { fine } else { coarse }.model.shape.points[axis],
            ))
        };
        let states: Vec<u32> = (0..=axes)
            .map(|count| {
                if (1..axes).contains(&count) {
                    memory.entry(Arena::State, species * shape(count).length())
                } else {
                    NONE
                }
            })
            .collect();
        let mut job = |all: &[Vec<Weights>], axis: usize, [from, to]: [usize; 2]| {
            let mut table = Vec::new();
            for Weights { starts, weights, .. } in all.iter().map(|both| &both[axis]) {
                table.extend(starts.iter().map(|&start| start as f64).chain(weights.t().iter().copied()));
            }
            Job {
                groups: shape(to).groups(),
                axis: axis as u32,
                source: states[from],
                destination: states[to],
                weights_length: (table.len() / species) as u32,
                weights: memory.list(table),
                taps: all[0][axis].weights.ncols() as u32,
                source_shape: shape(from),
                destination_shape: shape(to),
                ..Job::default()
            }
        };
        let Coarsening { restriction: down, prolongation: up, .. } = coarsening;
        Self {
            restriction: (0..axes).rev().map(|axis| job(down, axis, [axis + 1, axis])).collect(),
            prolongation: (0..axes).map(|axis| job(up, axis, [axis, axis + 1])).collect(),
        }
    }
}
