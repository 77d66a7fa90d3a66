//! The coarse grid, and the ways to it and back.

use super::{Reference, State};
use crate::backend::{Needs, Slot};
use crate::discrete::Coarsening;
use crate::grid::Weights;

pub struct Coarse {
    pub backend: Reference,
    restriction: Vec<[Weights; 2]>,
    prolongation: Vec<[Weights; 2]>,
}

impl Coarse {
    pub fn new(coarsening: Coarsening, needs: Needs) -> Self {
        Self {
            backend: Reference::new(coarsening.system, needs.on_coarse_grid()),
            restriction: coarsening.restriction,
            prolongation: coarsening.prolongation,
        }
    }

    pub fn restrict(&mut self, state: &State, to: Slot) {
        self.backend.slots[to.0] = resample(state, &self.restriction);
    }

    pub fn prolong(&self, from: Slot) -> State {
        resample(&self.backend.slots[from.0], &self.prolongation)
    }
}

/// `state` on the other grid, by the `weights` of each species along x and y.
fn resample(state: &State, weights: &[[Weights; 2]]) -> State {
    let [columns, rows] = weights[0].each_ref().map(|own| own.starts.len());
    State::from_shape_fn((weights.len(), rows * columns), |(species, at)| {
        let ([along_x, along_y], row, column) = (&weights[species], at / columns, at % columns);
        let in_row = |j| {
            along_x
                .of(column)
                .map(|(i, weight)| weight * state[[species, j * along_x.sources + i]])
                .sum::<f64>()
        };
        along_y.of(row).map(|(j, weight)| weight * in_row(j)).sum()
    })
}
