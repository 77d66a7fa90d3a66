//! Where passes keep their results.

use crate::formula::AXES;

/// Storage with a field for each species.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Store {
    /// The state that is being looked at.
    State,
    /// Where the last pass leaves its result.
    Result,
    /// For local lines: the shapes at the faces along an axis, or the weights.
    Medium(usize),
    Scratch(usize),
}

impl Store {
    pub const WEIGHTS: usize = AXES.len();
    pub const MEDIA: usize = Self::WEIGHTS + 1;
}
