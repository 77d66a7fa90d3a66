//! Tests of the library and the program, as users meet them. One binary keeps linking short.

mod accuracy;
mod coarse;
mod commands;
mod common;
mod documents;
mod extrapolation;
mod failures;
mod inputs;
mod ode;
mod outputs;
mod paper;
mod released_api;
mod resume;
mod stiffness;
mod switches;
