//! Linear solves that know nothing of models.

pub mod band;
pub mod chain;
pub mod csr;
pub mod multigrid;
pub mod null_space;
pub mod partition;
pub mod skyline;
pub mod sparse;
