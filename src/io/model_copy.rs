//! The model as it is run, with its own copies of any start files, fields and tables.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::checkpoint::checksum;
use super::file::{PARTIAL, sync, write_durably, write_text};
use super::folder::{Folder, MODEL, START};
use crate::model::{Raster, TableFile};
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
    files: Vec<(String, Source)>,
}

enum Source {
    Raster(Raster),
    Table(TableFile),
}

impl Source {
    fn copy_to(&self, writer: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Raster(own) => own.copy_to(writer),
            Self::Table(own) => writer.write_all(&own.bytes),
        }
    }
}

impl ModelCopy {
    pub fn new(model: &Model) -> Result<Self> {
        if !model.team().is_leader() {
            return Ok(Self::default());
        }
        let (mut document, mut files) = (model.to_toml(), Vec::new());
        let mut keep = |name: &str, source: Source, entry: &mut toml::Value| {
            let ending = match &source {
                Source::Raster(own) if own.shades.is_some() => "png",
                Source::Raster(_) => "npy",
                Source::Table(_) => "csv",
            };
            let name = format!("{START}/{name}.{ending}");
            match entry.as_table_mut() {
                Some(keys) => {
                    // A table's arrays have become the file.
                    keys.retain(|key, _| !["x", "y"].contains(&key));
                    keys.insert("file".into(), name.as_str().into());
                }
                None => *entry = name.as_str().into(),
            }
            files.push((name, source));
        };
        for own in &model.table_files {
            keep(&own.name, Source::Table(own.clone()), &mut document["tables"][&own.name]);
        }
        for (name, raster) in model.species.iter().filter_map(|own| Some((&own.name, own.start.file()?))) {
            keep(name, Source::Raster(raster.clone()), &mut document["species"][name]["initial"]);
        }
        for (raster, name) in model.fields.iter().zip(model.field_names()) {
            keep(name, Source::Raster(raster.clone()), &mut document["fields"][name]);
        }
        let checksum = checksum(|sum| {
            files.iter().try_for_each(|(name, own)| {
                let path = if let Source::Raster(own) = own { &own.path } else { Path::new(name) };
                own.copy_to(sum).map_err(|cause| Error::unreadable(path, cause))
            })
        })?;
        let text = toml::to_string(&document).map_err(|cause| Error::run(cause.to_string()))?;
        Ok(Self { identity: Identity { text, checksum }, files })
    }

    /// Writes it into `folder`, after `clear`. The files are copied before that, since they may be among what it removes.
    pub fn write(&self, folder: &Folder, clear: impl FnOnce() -> Result<()>) -> Result<()> {
        let staged = |name: &str| folder.join(format!("{name}.new{PARTIAL}"));
        for (name, source) in &self.files {
            folder.make_subfolder(START)?;
            write_durably(&staged(name), |writer| source.copy_to(writer))?;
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
