//! The τ correction (Brandt, 1977), which is what the coarse grid's rates lack, and a backend that adds it to them.

use arrayvec::ArrayVec;

use crate::backend::{Backend, MOST_TERMS, Request, Slot, StepNorms, Update};
use crate::time::schedule::SAMPLES;
use crate::{Result, lagrange};

/// The polynomial in time through samples of `R f(u) - f_coarse(R u)`.
#[derive(Clone, Copy)]
pub struct Tau<'a> {
    pub times: &'a [f64],
    pub slots: &'a [Slot],
}

impl Tau<'_> {
    /// The error of extrapolating grows from the latest sample on. This is its integral up to `end`,
    /// over its value there.
    pub fn error_span(&self, end: f64) -> f64 {
        let length = end - self.times[0];
        let points: Vec<f64> =
            self.times.iter().map(|time| (time - self.times[0]) / length).chain([1.0]).collect();
        length * lagrange::integrals(&points, 1.0)[self.times.len()]
    }
}

/// The coarse grid, with `tau` added to its rates.
pub struct WithTau<'a> {
    pub backend: &'a mut dyn Backend,
    pub tau: Tau<'a>,
}

impl Backend for WithTau<'_> {
    fn operators(&self) -> Vec<bool> {
        self.backend.operators()
    }

    fn stiffness(&mut self, time: f64, slot: Slot) -> f64 {
        self.backend.stiffness(time, slot)
    }

    fn apply(&mut self, update: &Update) {
        let mut weights = [0.0; SAMPLES];
        for rate in update.rates {
            let shares = lagrange::values(self.tau.times, rate.time);
            weights.iter_mut().zip(shares).for_each(|(weight, share)| *weight += rate.weight * share);
        }
        let added = weights.into_iter().zip(self.tau.slots.iter().copied());
        let values: ArrayVec<_, MOST_TERMS> =
            update.values.iter().copied().chain(added.filter(|&(weight, _)| weight != 0.0)).collect();
        self.backend.apply(&Update { values: &values, ..*update });
    }

    /// τ belongs to no single operator.
    fn run(&mut self, request: Request) {
        self.backend.run(request);
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        self.backend.norms(slot, floor)
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.backend.upload(slot, species, field);
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        self.backend.download(slot, species)
    }
}
