//! Writes what is asked of a system as [kernels](crate::kernel), for any device.

mod formulas;
mod levels;
mod library;
mod newton;
mod prices;
mod recipe;
mod sweeps;
mod terms;
mod update;
mod writer;

pub use formulas::Formulas;
pub use levels::{Levels, OWN_SCALARS, Vector};
pub use library::{Extras, Job, Library, number_in};
pub use prices::{Costs, Tariff, halo_read};
pub use recipe::{Call, Recipe};
pub use sweeps::{LevelInput, LevelKernel, Sweep};
pub use update::{Outcome, largest};
pub use writer::Writer;
