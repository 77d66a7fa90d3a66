//! Line solves, as [machine code](super::compiler) that goes along a pack of lines.
//!
//! The method is the GPU's. A line is cut into stretches, each is reduced to a port, a chain finds what enters it, and then it is
//! substituted. Only lines along the last axis have several stretches: in 2D these are bands of rows, which stay with their threads.

mod march;
mod matrices;
mod passes;
mod ports;
mod solver;
mod stretch;
mod walls;

pub use passes::{Lines, WIDEST_PACK};
