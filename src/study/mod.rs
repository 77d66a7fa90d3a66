//! Studies of a method and of a model: how an error falls, where a method is stable, and which ripples grow.

mod convergence;
mod convergence_plot;
mod dispersion;
mod dispersion_plot;
pub(crate) mod stability;
mod stability_plot;
pub(crate) mod sweep;

pub use convergence::{Convergence, Refinement, Row};
pub use dispersion::{Dispersion, Instability, UniformState};
pub use stability::Stability;
