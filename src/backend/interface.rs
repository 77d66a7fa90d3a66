//! All that the integrator sees of a backend.

use super::device::Device;
use super::general_terms::GeneralTerms;
use super::norms::StepNorms;
use super::update::{ExplicitStage, Request, Slot, Update};
use crate::Result;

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

    /// What holds its states, if they are fields on a grid.
    fn device(&mut self) -> Option<&mut dyn Device> {
        None
    }
}
