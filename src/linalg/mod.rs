//! Linear solves that know nothing of models.

pub mod partition;
pub mod sparse;
pub mod tridiagonal;
