//! The CPU backend: vectors across points and lines, threads across rows and columns.
//!
//! All work at points is [kernels](crate::kernel), which the [`schedule`] runs as [machine code](compiler). A node solve
//! is two passes over memory: a kernel with the solves of its [`lines`] along x, and then those along y. 3D takes a third.
//! Each value is computed by the same operations whichever thread gets it, so results do not depend on the thread count.

mod banded;
mod compiler;
mod device;
mod hierarchy;
mod lines;
mod memory;
mod multigrid;
mod open;
mod passes;
mod schedule;
mod threads;
mod transfer;
mod vector;

#[cfg(test)]
pub use compiler::Target;
pub use open::{Processor, memory_needed, new};
pub use threads::{pool, stay_awake};
