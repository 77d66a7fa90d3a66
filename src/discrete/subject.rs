//! One species along one axis, while it is discretised.

use crate::Model;
use crate::grid::{Grid, Quadrature};

/// Where a transport belongs.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub model: &'a Model,
    /// The model's, or a coarser one.
    pub grid: &'a Grid,
    pub quadrature: Quadrature,
    pub species: usize,
    pub axis: usize,
    pub general_order: usize,
}
