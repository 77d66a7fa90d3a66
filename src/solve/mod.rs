//! Solves with the Jacobian of the whole rate, where line factors split it into parts or only bound it.

mod chain;
mod jacobian;
mod line;
#[cfg(test)]
mod tests;

pub use line::{CoupledLine, Phi};
