//! Runs kernels a row at a time. Each stage trails the one before it, and its rows last only until they have been read.

mod coefficients;
mod engine;
mod fusion;
mod numbers;
mod rows;
mod tape;
mod tiles;

pub use engine::{Engine, Sweep, Task};
pub use fusion::groups;
pub use numbers::{Numbers, write};
pub use tape::Filled;
