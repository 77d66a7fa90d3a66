//! How steps are timed.

use std::time::Duration;

use crate::{Result, Simulation};

/// Steps are timed for this long, and the median of each kernel is reported.
pub const DURATION: Duration = Duration::from_secs(2);

pub const FEWEST_STEPS: usize = 3;

pub const STEP: f64 = 1e-3;

pub fn step(simulation: &mut Simulation) -> Result<()> {
    simulation.advance_to(simulation.time() + STEP)
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
