//! Reaction-diffusion equations on large grids, on any GPU or the CPU.
//!
//! Each step is split into line solves along the axes and a solve of the reaction. Integral deferred
//! correction then raises the order.
//!
//! - [`Model`] reads a model file, and [`Simulation`] runs it.
//! - [`study`] measures a method's convergence and stability, and a model's dispersion relation.
//! - [`ode`] applies the same methods to any system `u' = f₁ + ... + f_Λ`.

mod backend;
mod cli;
mod discrete;
#[doc(hidden)]
pub mod embedding;
mod error;
mod formula;
mod grid;
mod io;
mod kernel;
mod lagrange;
mod limits;
mod linalg;
mod memory;
mod model;
mod ripples;
mod simulation;
mod solve;
pub mod study;
mod team;
#[cfg(test)]
mod testing;
mod text;
mod time;

pub use backend::{BackendChoice, Norms, Options, Precision};
/// The entry point of the binary, and no part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, ErrorKind, Fault, Result};
pub use model::{Model, Nodes, Scheme};
/// The version of the array crate that fields come in.
pub use ndarray;
pub use simulation::{Field, Simulation};
pub use time::{Work, ode};
