//! One time of output, and the files that it has.

use serde::{Deserialize, Serialize};

use super::folder::{FIELDS, FRAMES, numbered};
use crate::Model;
use crate::model::FieldFormat;

/// An output time that has been written. Checkpoints store these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub time: f64,
    /// The colour range of each species.
    pub ranges: Vec<[f64; 2]>,
}

pub fn has_table(model: &Model) -> bool {
    model.output.statistics || !model.output.probes.is_empty()
}

/// The files that [`Recorder::record`] writes for one output time.
pub fn files_of(model: &Model, number: usize) -> impl Iterator<Item = String> {
    let has = |format| model.output.fields.contains(&format);
    let pictures = model
        .output
        .species
        .iter()
        .map(move |&own| numbered(FRAMES, &model.species[own].name, number, "png"));
    let arrays = model.species().filter(move |_| has(FieldFormat::Npy));
    let arrays = arrays.map(move |name| numbered(FIELDS, name, number, "npy"));
    pictures.chain(arrays).chain(has(FieldFormat::Vtk).then(|| vtk_file(number)))
}

pub fn vtk_file(number: usize) -> String {
    numbered(FIELDS, "fields", number, "vti")
}
