//! What a system with general terms needs done around each step.

use super::update::Slot;
use crate::Result;
use crate::discrete::general::{Quantity, Requirement};

/// A requirement that does not hold.
#[derive(Debug)]
pub struct Violation {
    pub requirement: Requirement<Quantity>,
    /// The number of the point at which it is furthest from holding.
    pub point: usize,
    /// Its value there.
    pub value: f64,
}

pub trait GeneralTerms {
    fn has_noise(&self) -> bool;

    /// Draws the noise that acts, as a steady force, on a step of `length` from `state`. Its amplitude is that at the
    /// start, as Itô's integral has it. Steps with different `labels` have independent noise.
    fn draw_noise(&mut self, time: f64, state: Slot, length: f64, labels: [u64; 3]);

    /// Adds the noise of the species that cannot be negative to `state`, after a step of `length`.
    fn jump(&mut self, time: f64, state: Slot, length: f64, labels: [u64; 3]);

    fn has_measured_bounds(&self) -> bool;

    fn has_fourth_order(&self) -> bool;

    /// Each species and axis that has line solves, with their fastest rate.
    fn fitted_rates(&self) -> Vec<(usize, usize, f64)>;

    /// Whether Φ is much stiffer than the rate for some waves. It then hides their errors.
    fn has_slack(&self) -> bool;

    /// About the size of the largest eigenvalue of the transport that depends on `state`.
    fn fastest_rate(&mut self, time: f64, state: Slot) -> Result<f64>;

    /// Fits Φ to the coefficients in `state`.
    fn fit(&mut self, time: f64, state: Slot) -> Result<()>;

    /// Whether the coefficients grew past what Φ bounds, for a solve with `gamma`, in a step that ended in `state`.
    fn is_outgrown(&mut self, time: f64, state: Slot, gamma: f64) -> Result<bool>;

    /// The largest values of [`General::cancelling`](crate::discrete::general::General::cancelling) in `state`.
    fn cancelling(&mut self, time: f64, state: Slot) -> Result<Vec<[f64; 2]>>;

    /// Each species that only a step's error can take below zero, and how far below it is in `state`.
    fn undershoots(&mut self, time: f64, state: Slot) -> Result<Vec<(usize, f64)>>;

    fn violation(&mut self, time: f64, state: Slot) -> Result<Option<Violation>>;
}
