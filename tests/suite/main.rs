//! Tests of the library and the program, as users meet them. One binary keeps linking short.

mod accuracy;
mod coarse;
mod commands;
mod common;
mod constraints;
mod coupled;
mod dispersion;
mod documents;
mod domains;
mod equations;
mod explicit;
mod extrapolation;
mod failures;
mod geometry;
mod inputs;
mod layers;
mod mixtures;
mod noise;
mod nonlinear;
mod ode;
mod ordinary;
mod outputs;
mod paper;
mod plates;
#[cfg(all(feature = "mpi", target_os = "linux"))]
mod ranks;
mod released_api;
mod resolution;
mod resume;
mod rims;
mod signs;
mod steady;
mod steering;
mod stiffness;
mod sweeps;
mod switches;
