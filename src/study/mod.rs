//! Studies of a method: how its error falls, and where it is stable.

mod convergence;
mod convergence_plot;
pub(crate) mod stability;
mod stability_plot;
pub(crate) mod sweep;

pub use convergence::{Convergence, Refinement, Row};
pub use stability::Stability;
