//! Writes what is asked of a system as [kernels](crate::kernel), for any device.

mod formulas;
mod library;
mod newton;
mod prices;
mod recipe;
mod terms;
mod update;
mod writer;

pub use formulas::Formulas;
pub use library::{Extras, Job, Library, number_in};
pub use prices::{halo_read, solve_work, stage_price};
pub use recipe::{Call, Recipe};
pub use update::{Outcome, largest};
pub use writer::Writer;
