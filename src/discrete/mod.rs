//! Space: the grid, the difference stencils, and a model's operators on them.

pub mod band;
mod coarsening;
mod coefficients;
mod growth;
mod roughness;
mod stencil;
mod system;
mod transport;
mod wall;
mod widening;

pub(crate) use crate::grid::{Axis, Grid};
pub use coarsening::Coarsening;
pub use roughness::roughness_warnings;
pub use stencil::Stencil;
pub use system::{REACTION, System};
pub use transport::Transport;
pub use wall::Wall;
