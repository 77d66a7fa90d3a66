//! The species that have no time derivative.

mod levels;
mod passes;

pub use self::levels::floating;
pub use self::passes::Constraints;
