//! What a run of a sweep left in its folder.

use std::fs;
use std::path::{Path, PathBuf};

use ndarray::ArrayD;
use ndarray_npy::read_npy;
use serde_json::Value;

use crate::Model;
use crate::formula::extremes;
use crate::io::folder::{SUMMARY, final_field};

/// Why a run did not finish.
pub const ERROR: &str = "error.txt";
pub const STATISTICS: [&str; 4] = ["min", "max", "mean", "deviation"];

pub struct Outcome {
    folder: PathBuf,
    pub summary: Value,
    pub error: Option<String>,
    /// By species, those of the final field over its points.
    pub statistics: Vec<Option<[f64; STATISTICS.len()]>>,
}

impl Outcome {
    pub fn read(folder: &Path) -> Self {
        let summary =
            fs::read(folder.join(SUMMARY)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let error = fs::read_to_string(folder.join(ERROR)).ok();
        Self { folder: folder.into(), summary: summary.unwrap_or_default(), error, statistics: Vec::new() }
    }

    pub fn status(&self) -> &str {
        self.summary["status"].as_str().unwrap_or(if self.error.is_some() { "failed" } else { "waiting" })
    }

    pub fn is_finished(&self) -> bool {
        self.status() == "finished"
    }

    pub fn has_failed(&self) -> bool {
        self.status() == "failed"
    }

    /// The final field of `species`, if it is there.
    pub fn field(&self, species: &str) -> Option<Vec<f64>> {
        let path = self.is_finished().then(|| self.folder.join(final_field(species)))?;
        let single = |_| read_npy::<_, ArrayD<f32>>(&path).map(|own| own.mapv(f64::from));
        read_npy::<_, ArrayD<f64>>(&path).or_else(single).ok().map(|array| array.into_raw_vec_and_offset().0)
    }

    pub fn measured(self, model: &Model) -> Self {
        let statistics = |mut values: Vec<f64>| {
            values.retain(|own| !own.is_nan());
            let [least, most] = extremes(&values);
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let variance = values.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / values.len() as f64;
            [least, most, mean, variance.sqrt()]
        };
        Self { statistics: model.species().map(|name| self.field(name).map(statistics)).collect(), ..self }
    }
}
