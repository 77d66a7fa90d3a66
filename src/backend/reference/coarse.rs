//! The coarse grid, and the ways to it and back.

use super::{Reference, State};
use crate::backend::{Needs, Slot};
use crate::discrete::Coarsening;
use crate::grid::Weights;

pub struct Coarse {
    pub backend: Reference,
    restriction: Vec<Vec<Weights>>,
    prolongation: Vec<Vec<Weights>>,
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

/// `state` on the other grid, by the `weights` of each species along each axis.
fn resample(state: &State, weights: &[Vec<Weights>]) -> State {
    let mut stride = 1;
    (0..weights[0].len()).fold(state.clone(), |state, axis| {
        let (sources, outputs) = (weights[0][axis].sources, weights[0][axis].starts.len());
        let carried =
            State::from_shape_fn((state.nrows(), state.ncols() / sources * outputs), |(species, at)| {
                let (inner, output, outer) = (at % stride, at / stride % outputs, at / stride / outputs);
                let term = |(source, weight): (usize, f64)| {
                    weight * state[[species, (outer * sources + source) * stride + inner]]
                };
                weights[species][axis].of(output).map(term).sum()
            });
        stride *= outputs;
        carried
    })
}
