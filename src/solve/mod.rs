//! Solves with the Jacobian of the whole rate, where line factors split it into parts or only bound it.

mod chain;
mod jacobian;
mod line;
mod multigrid;
mod passes;
mod sides;
mod solver;
#[cfg(test)]
mod tests;

pub use line::CoupledLine;
pub use multigrid::Multigrid;
pub use sides::{Side, Sides};
pub use solver::{Equations, Setting, Solver};
