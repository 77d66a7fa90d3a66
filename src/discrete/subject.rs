//! One species along one axis, while it is discretised.

use super::Table;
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
    /// One at the faces where general terms are of order 2, and else zero.
    pub narrow: &'a Table,
}
