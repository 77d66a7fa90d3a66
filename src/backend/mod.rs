//! Where fields live and the arithmetic is done. The integrator sees only [`Backend`].

mod banded;
mod choice;
pub mod cpu;
mod device;
mod driver;
mod general;
mod general_terms;
pub mod gpu;
mod interface;
mod level_task;
mod lowering;
mod newton;
mod norms;
mod profile;
mod recent;
pub mod reference;
mod shared_line;
mod slabs;
#[cfg(test)]
mod tests;
mod trial;
mod update;

#[cfg(test)]
pub use choice::assemble;
pub use choice::{BackendChoice, Hardware, Options, Room, memory_needed, open, require_room};
pub use device::{Device, Holder, Launch, Phase, Region, Transfer};
pub use driver::{Driver, GridBackend, profile};
pub use general_terms::{GeneralTerms, Violation};
pub use interface::Backend;
pub use level_task::{Exchange, LevelNeeds, LevelTask, Merge};
pub use lowering::{Costs, Levels, Sweep, Tariff, Vector};
pub use newton::Newton;
pub use norms::{MOST_TALLIES, Norms, StepNorms, Total, magnitude, relative_distance, size};
pub use profile::{Measure, Sample, YARDSTICK};
pub use trial::agreement_bound;
pub use update::{
    ExplicitStage, Factorisation, Implicit, MOST_TERMS, Middle, Needs, PassSetting, Rate, Request, Slot,
    Update,
};

pub use crate::kernel::Precision;
