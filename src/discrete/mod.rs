//! Lowers a model to a [`System`]: stencils, coefficients and formulas, which any backend can run.
//!
//! Along a line of points, *face* `f` lies between points `f` and `f + 1`. Lines have a place for as
//! many faces as points, so between walls the last place is spare.

mod assembly;
mod boundary;
mod by_parts;
mod coarsening;
mod confined;
mod cuts;
mod differences;
mod exchange;
pub mod general;
mod growth;
mod layers;
mod medium;
mod metric;
mod network;
mod own_equations;
mod preconditioner;
mod rate;
mod resolution;
mod roughness;
mod sampler;
mod signs;
mod stiffness;
mod subject;
mod system;
#[cfg(test)]
mod tests;
mod transport;
mod wall;

pub use own_equations::OwnEquations;
pub use preconditioner::Preconditioner;
pub use rate::{Input, MOST_STAGE_TERMS, MOST_STAGES, Stage, Term};
pub use resolution::unresolved_formulas;
pub use roughness::Roughness;
pub use signs::Kinetics;
pub use system::{Coarsening, REACTION, System};
pub use transport::Transport;
pub use wall::Wall;

pub use crate::kernel::{Row, Stencil, Table};
