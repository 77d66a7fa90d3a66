//! Space: the grid, the difference stencils, and a model's operators on them.

pub mod band;
mod coarsening;
mod coefficients;
mod grid;
mod growth;
mod overlaps;
mod problem;
mod roughness;
mod stencil;
mod taps;
mod transport;
mod wall;
mod widening;

pub use coarsening::Coarsening;
pub use grid::{Axis, Grid};
pub use problem::{Problem, REACTION};
pub use roughness::roughness_warnings;
pub use stencil::Stencil;
pub use taps::Taps;
pub use transport::Transport;
pub use wall::Wall;
