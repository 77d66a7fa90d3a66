//! Lowers a model to a [`System`]: stencils, coefficients and formulas, which any backend can run.
//!
//! All transport takes the one flux form of `calculus`. What comes out linear, with coefficients that never change, is
//! read off as `stages`. The rest becomes the passes of `general`.
//!
//! Along a line of points, *face* `f` lies between points `f` and `f + 1`. Lines have a place for as
//! many faces as points, so between walls the last place is spare.

mod assembly;
pub mod blocks;
mod calculus;
mod clamp;
mod coarsening;
mod confined;
pub mod constraints;
mod cuts;
mod frozen;
pub mod general;
mod growth;
mod line_matrix;
mod linearisation;
mod mask;
mod masking;
mod medium;
mod metric;
mod network;
mod own_equations;
mod preconditioner;
mod rates;
mod resolution;
mod roughness;
mod sides;
mod signs;
mod stages;
mod stiffness;
mod store;
mod system;
mod tables;
#[cfg(test)]
mod tests;
mod transport;
mod waves;

pub use line_matrix::{LineMatrix, PACK};
pub use own_equations::OwnEquations;
pub use preconditioner::Preconditioner;
pub use resolution::unresolved_formulas;
pub use roughness::Roughness;
pub use sides::{Wall, ends};
pub use signs::Kinetics;
pub use stages::{Input, MOST_STAGE_TERMS, MOST_STAGES, Stage, Term};
pub use system::{Coarsening, LazyMultigrid, REACTION, System};
pub use transport::Transport;

pub use crate::kernel::{Row, Stencil, Table};
