//! Differentiates the flux form, for the [blocks](super::blocks) of a system's Jacobian.

mod anisotropy;
mod assembly;
mod balance;
mod elimination;
mod ordering;
mod products;
mod rows;
mod slopes;

pub use self::assembly::linearise;
