//! `summary.json`. `docs/commands.md` describes its keys.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Frame;
use crate::{Error, Norms, Precision, Result, Simulation, Work};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Finished,
    Interrupted,
    Failed,
}

#[derive(Serialize)]
pub struct Summary {
    pub status: Status,
    pub time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual: Option<f64>,
    #[serde(flatten)]
    pub work: Work,
    backend: &'static str,
    adapter: Option<String>,
    ranks: usize,
    precision: Precision,
    method: String,
    pub seconds: f64,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, Norms>,
    pub warnings: Vec<String>,
    version: &'static str,
    colormap: &'static str,
    pub frame_times: Vec<f64>,
    frame_ranges: BTreeMap<String, Vec<[f64; 2]>>,
}

impl Summary {
    pub fn to_text(&self) -> Result<String> {
        serde_json::to_string_pretty(self)
            .map(|text| text + "\n")
            .map_err(|cause| Error::run(cause.to_string()))
    }

    pub fn new(
        status: Status,
        simulation: &Simulation,
        frames: &[Frame],
        errors: BTreeMap<String, Norms>,
        seconds: f64,
    ) -> Self {
        let (model, hardware) = (&simulation.model, &simulation.hardware);
        let ranges = |&species: &usize| {
            (model.species[species].name.clone(), frames.iter().map(|frame| frame.ranges[species]).collect())
        };
        Self {
            status,
            time: simulation.time(),
            residual: simulation.residual(),
            work: simulation.work(),
            backend: hardware.backend,
            adapter: hardware.adapter.clone(),
            ranks: model.team().size(),
            precision: hardware.precision,
            method: model.method.to_string(),
            seconds,
            errors,
            warnings: simulation.warnings().to_vec(),
            version: env!("CARGO_PKG_VERSION"),
            colormap: model.output.colormap.0,
            frame_times: frames.iter().map(|frame| frame.time).collect(),
            frame_ranges: model.output.species.iter().map(ranges).collect(),
        }
    }
}
