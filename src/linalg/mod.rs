//! Linear solves that know nothing of models.

pub mod sparse;
pub mod tridiagonal;
