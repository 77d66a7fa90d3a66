//! The model as it is run, with its own copies of any start files and fields.

use std::fs;

use super::checkpoint::checksum;
use super::file::{PARTIAL, sync, write_durably, write_text};
use super::folder::{Folder, MODEL, START};
use crate::model::Raster;
use crate::{Error, Model, Result};

/// What tells one model from another: its text, and a checksum of the files that it reads.
#[derive(Default)]
pub struct Identity {
    pub text: String,
    pub checksum: u32,
}

/// Only the leader's holds anything.
#[derive(Default)]
pub struct ModelCopy {
    pub identity: Identity,
    /// Each with its name in the folder.
    files: Vec<(String, Raster)>,
}

impl ModelCopy {
    pub fn new(model: &Model) -> Result<Self> {
        if !model.team().is_leader() {
            return Ok(Self::default());
        }
        let (mut document, mut files) = (model.to_toml(), Vec::new());
        let mut keep = |name: &str, raster: &Raster, entry: &mut toml::Value| {
            let name = format!("{START}/{name}.{}", if raster.shades.is_some() { "png" } else { "npy" });
            *(if entry.is_table() { &mut entry["file"] } else { entry }) = name.as_str().into();
            files.push((name, raster.clone()));
        };
        for (name, raster) in model.species.iter().filter_map(|own| Some((&own.name, own.start.file()?))) {
            keep(name, raster, &mut document["species"][name]["initial"]);
        }
        for (raster, name) in model.fields.iter().zip(model.field_names()) {
            keep(name, raster, &mut document["fields"][name]);
        }
        let checksum = checksum(|sum| {
            files.iter().try_for_each(|(_, own)| {
                own.copy_to(sum).map_err(|cause| Error::unreadable(&own.path, cause))
            })
        })?;
        let text = toml::to_string(&document).map_err(|cause| Error::run(cause.to_string()))?;
        Ok(Self { identity: Identity { text, checksum }, files })
    }

    /// Writes it into `folder`, after `clear`. The files are copied before that, since they may be among what it removes.
    pub fn write(&self, folder: &Folder, clear: impl FnOnce() -> Result<()>) -> Result<()> {
        let staged = |name: &str| folder.join(format!("{name}.new{PARTIAL}"));
        for (name, raster) in &self.files {
            folder.make_subfolder(START)?;
            write_durably(&staged(name), |writer| raster.copy_to(writer))?;
        }
        clear()?;
        for (name, _) in &self.files {
            fs::rename(staged(name), folder.join(name))
                .map_err(|cause| Error::unwritable(&folder.join(name), cause))?;
        }
        sync(&folder.join(START))?;
        write_text(&folder.join(MODEL), &self.identity.text)
    }
}
