//! Fields on the model's grid, and the ways between it and a coarser one.

mod coarse;
mod overlaps;
mod quadrature;
mod transfer;
mod values;

pub use quadrature::Quadrature;
pub use transfer::{Mirror, Transfer, Weights};

pub(crate) use crate::model::{Axis, Grid};
