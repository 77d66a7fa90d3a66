//! A sweep, and each run's name and settings.

use std::path::PathBuf;

use super::Variation;
use crate::{Model, Options, Result};

pub struct Sweep<'a> {
    /// Reads the model with some further overrides.
    pub(super) load: &'a (dyn Fn(&[String]) -> Result<Model> + Sync),
    pub(super) variations: Vec<Variation>,
    pub folder: PathBuf,
    pub(super) options: Options,
    /// That of the first run which is not refused.
    pub(super) model: Model,
}

pub fn name(run: usize) -> String {
    format!("run-{run:05}")
}

/// The value of each variation in a run. The last varies fastest.
pub fn values(variations: &[Variation], run: usize) -> Vec<&str> {
    let value = |(index, own): (usize, &'_ Variation)| {
        let stride: usize = variations[index + 1..].iter().map(|later| later.values.len()).product();
        run / stride % own.values.len()
    };
    variations
        .iter()
        .enumerate()
        .map(value)
        .zip(variations)
        .map(|(index, own)| own.values[index].as_str())
        .collect()
}

pub fn overrides(variations: &[Variation], run: usize) -> Vec<String> {
    variations
        .iter()
        .zip(values(variations, run))
        .map(|(own, value)| format!("{}={value}", own.key))
        .collect()
}
