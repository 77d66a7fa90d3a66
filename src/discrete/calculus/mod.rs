//! The flux form, in which formulas with operators become formulas of *taps*: stencils of fields.

mod by_parts;
mod closure;
mod differences;
mod faces;
mod flux;
mod layers;
mod operators;
mod rim;
mod supports;
mod taps;
mod tensor;
mod upwind;

pub use self::flux::Motion;
pub use self::layers::Search;
pub use self::operators::{Calculus, Drift, Flux, Midway};
pub use self::taps::{Line, Tap};
pub use self::upwind::{extract_fluxes, speeds};
