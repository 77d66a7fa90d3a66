//! How far explicit steps reach with their stages, and what that does to rounding.

use super::finish;

/// The last stage looks a little past the end of the step, to no later a time than this.
pub const LATEST_TIME: f64 = 1.05;
/// Above order 2, one-sided rows by a wall have a pair of eigenvalues 30° off the axis, where more stages gain nothing.
/// Every scheme is stable for them up to this `Hλ`.
pub const WALL_REACH: f64 = 4.5;

pub const FEWEST_STAGES: usize = finish::STAGES + 1;
/// The stiffest modes are then damped to 0.95 or less.
const REACH: [f64; 2] = [0.35, 2.9];
/// The finish multiplies the rounding in a stiff mode by this times `(Hλ)⁴`.
const ROUNDING_GAIN: f64 = 0.01;
/// That makes 64 stages, beyond which implicit steps cost less in all but a few models.
const MOST_GAIN: f64 = 4.5e10;

/// The largest `Hλ` at which so many `stages` are stable.
pub fn reach(stages: usize) -> f64 {
    REACH[0] * (stages * stages) as f64 - REACH[1]
}

/// The fewest stages that are stable for `Hλ = stiffness`.
pub fn stages_for(stiffness: f64) -> usize {
    (((stiffness + REACH[1]) / REACH[0]).sqrt().ceil() as usize).max(FEWEST_STAGES)
}

/// By how much a step with `Hλ = stiffness` multiplies rounding.
pub fn rounding_gain(stiffness: f64) -> f64 {
    ROUNDING_GAIN * stiffness.powi(4)
}

/// The most stages that multiply rounding by no more than `gain`.
pub fn most_stages(gain: f64) -> usize {
    (stages_for((gain.min(MOST_GAIN) / ROUNDING_GAIN).powf(0.25)) - 1).max(FEWEST_STAGES)
}
