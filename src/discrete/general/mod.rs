//! The terms that are not linear transport or a reaction: formulas of derivatives and integrals, and noise.
//!
//! They become passes over the grid. More passes give the line solves their coefficients, or bounds on them.

mod assembly;
mod bounds;
mod noise;
mod passes;
mod posedness;
mod rounding;

use std::ops::Range;

pub use self::bounds::Bound;
pub use self::passes::{Pass, Passes, Planner, Source};
pub use self::posedness::Requirement;
pub use super::store::Store;
use crate::formula::AXES;

/// Something whose least and largest values over the grid are wanted.
#[derive(Clone, Copy, Debug)]
pub enum Quantity {
    Constant(f64),
    /// The number of its total.
    Measured(usize),
}

/// Each range is of the system's passes, and may be empty.
#[derive(Clone, Debug)]
pub struct General {
    /// The general terms of the rate.
    pub rate: Range<usize>,
    /// The noise of a step of unit length, as a force. Species that cannot be negative take `jumps` after each step instead.
    pub noise: Range<usize>,
    pub jumps: Range<usize>,
    /// Gives all the others their state, if that holds an enthalpy in place of some species.
    pub conversion: Range<usize>,
    /// The shapes and weights of local lines.
    pub media: Range<usize>,
    /// Totals the most by which a state is stiffer than those, in its last pass.
    pub growth: Range<usize>,
    /// Measures the quantities.
    pub survey: Range<usize>,
    pub bounds: Vec<Bound<Quantity>>,
    pub requirements: Vec<Requirement<Quantity>>,
    /// The species that only a step's error can take below zero, and their values.
    pub signs: Vec<(usize, Quantity)>,
    /// By species, the size of the terms that may cancel in its rate, and the rate at which it damps their rounding.
    pub cancelling: Vec<[Quantity; 2]>,
    /// By species and axis, the stiffness of the transport that a bound multiplies.
    pub stiffness: Vec<[f64; AXES.len()]>,
    pub seed: u64,
}

impl General {
    pub fn has_fourth_order(&self) -> bool {
        self.bounds.iter().any(|bound| !matches!(bound.hyperdiffusion, Quantity::Constant(0.0)))
    }
}
