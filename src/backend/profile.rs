//! The time and the traffic of kernels.

use std::time::Duration;

/// What a profile must find. To count its traffic slows a GPU's kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Time,
    Traffic,
}

/// One run of a kernel.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub kernel: &'static str,
    pub time: Duration,
    /// How many fields it read or wrote, all species together. A value counts once each way.
    pub fields: f64,
    /// The same, where a value counts for each tile that touches it.
    pub fields_with_halos: f64,
}

impl Sample {
    pub(super) fn new(kernel: &'static str, time: Duration, fields: usize) -> Self {
        Self { kernel, time, fields: fields as f64, fields_with_halos: fields as f64 }
    }
}

/// The name of the kernel that the others are measured against.
pub const YARDSTICK: &str = "y += a*x";
