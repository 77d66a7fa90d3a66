//! The output folder: what is in it, and keeping one run's results apart from another's.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::file::{PARTIAL, numbered_paths, sync};
use crate::formula::is_name;
use crate::{Error, Model, Result};

pub const SUMMARY: &str = "summary.json";
pub const CHECKPOINT: &str = "checkpoint.idcos";
pub const MODEL: &str = "model-as-run.toml";
pub const STATISTICS: &str = "statistics.csv";
pub const SERIES: &str = "fields.pvd";
pub const FRAMES: &str = "frames";
pub const FIELDS: &str = "fields";
pub const START: &str = "start";
const LOCK: &str = ".idcos-lock";

/// What to do about earlier results.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Fresh,
    Overwrite,
    Resume,
}

pub struct Folder {
    pub path: PathBuf,
    /// Held while the run lasts, so that a second run cannot share the folder. Only the leader has it, and writes.
    lock: Option<File>,
}

impl Folder {
    /// The folder for a run that names none: a new one, or to go on with or replace, the latest.
    pub fn default_path(model_file: &Path, ending: &str, usage: Use) -> PathBuf {
        let stem = format!("{}-{ending}", model_file.file_stem().unwrap_or_default().to_string_lossy());
        let latest = numbered_paths(&stem, "").take_while(|path| path.exists()).last();
        latest.filter(|_| usage != Use::Fresh).unwrap_or_else(|| super::fresh_path(&stem, ""))
    }

    /// Refuses a folder that does not suit `usage`, without touching it.
    pub fn check(path: &Path, model: &Model, usage: Use) -> Result<()> {
        let shown = path.display();
        if !model.team().is_leader() {
            return Ok(());
        } else if path.exists() && !path.is_dir() {
            return Err(Error::input(format!("{shown} is a file, not a folder")));
        }
        match (usage, results(path, model).first()) {
            (Use::Fresh, Some(found)) => Err(Error::input(format!(
                "{shown} already holds results ({}): use another --out, --resume to go on, or --overwrite to replace them",
                found.display()
            ))),
            (Use::Resume, _) if ![MODEL, CHECKPOINT].iter().any(|name| path.join(name).exists()) => {
                Err(Error::input(format!("there is no checkpoint to resume in {shown}")))
            }
            _ => Ok(()),
        }
    }

    pub fn open(path: &Path, model: &Model, usage: Use) -> Result<Self> {
        if !model.team().is_leader() {
            return Ok(Self { path: path.into(), lock: None });
        }
        let unwritable = |cause: io::Error| Error::unwritable(path, cause);
        let new: Vec<&Path> =
            path.ancestors().take_while(|folder| folder.file_name().is_some() && !folder.exists()).collect();
        fs::create_dir_all(path).map_err(unwritable)?;
        new.iter().try_for_each(|folder| sync(&folder.with_file_name(".")))?;
        let lock = File::create(path.join(LOCK)).map_err(unwritable)?;
        // Some network file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::input(format!("another run is writing to {}", path.display())));
        }
        let folder = Self { path: path.into(), lock: Some(lock) };
        Self::check(path, model, usage)?;
        let twins_among = |names: Vec<&str>| {
            let mut pairs =
                names.iter().flat_map(|a| names.iter().map(move |b| [a.to_string(), b.to_string()]));
            pairs.find(|[a, b]| a < b && a.to_lowercase() == b.to_lowercase())
        };
        let twins = twins_among(model.species().chain(model.field_names()).collect())
            .or_else(|| twins_among(model.table_files.iter().map(|own| &own.name[..]).collect()));
        match twins.filter(|_| path.join(LOCK.to_uppercase()).exists()) {
            Some([a, b]) => Err(Error::input(format!(
                "this file system cannot tell the files of `{a}` and `{b}` apart: rename one"
            ))),
            None => Ok(folder),
        }
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }

    /// Removes earlier results, and nothing else.
    pub fn clear(&self, model: &Model) -> Result<()> {
        results(&self.path, model).iter().try_for_each(|path| remove(path))
    }

    /// Removes what a run wrote after its checkpoint, which has `frames` frames. That includes the summary,
    /// which would say "finished" of a run that is then killed.
    pub fn clear_after(&self, frames: usize) -> Result<()> {
        remove(&self.join(SUMMARY))?;
        sync(&self.path)?;
        numbered_files(&self.path)
            .filter(|&(number, _)| number >= frames)
            .try_for_each(|(_, path)| remove(&path))
    }

    pub fn make_subfolder(&self, name: &str) -> Result<()> {
        fs::create_dir_all(self.join(name)).map_err(|cause| Error::unwritable(&self.join(name), cause))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // A lock file left behind is harmless.
        let _ = self.lock.as_ref().map(|_| fs::remove_file(self.join(LOCK)));
    }
}

pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
            Err(Error::run(format!("cannot remove {}: {cause}", path.display())))
        }
        _ => Ok(()),
    }
}

pub fn final_field(species: &str) -> String {
    format!("{species}.npy")
}

pub fn animation(species: &str) -> String {
    format!("{species}_animation.png")
}

pub fn numbered(subfolder: &str, stem: &str, number: usize, ending: &str) -> String {
    format!("{subfolder}/{stem}_{number:05}.{ending}")
}

/// The files that [`numbered`] names, whole or partial, with their numbers.
fn numbered_files(folder: &Path) -> impl Iterator<Item = (usize, PathBuf)> {
    let entries =
        [FRAMES, FIELDS].into_iter().flat_map(|name| fs::read_dir(folder.join(name))).flatten().flatten();
    entries.filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let (stem, ending) = name.trim_end_matches(PARTIAL).rsplit_once('.')?;
        let digits = stem.rsplit_once('_')?.1;
        let number =
            digits.parse().ok().filter(|_| digits.len() >= 5 && ["png", "npy", "vti"].contains(&ending))?;
        Some((number, entry.path()))
    })
}

/// The files in `folder` that an earlier run made, or that a run of `model` would replace.
/// The checkpoint comes first, so that a folder cleared only in part cannot be resumed from it.
fn results(folder: &Path, model: &Model) -> Vec<PathBuf> {
    let earlier = fs::read_to_string(folder.join(MODEL))
        .ok()
        .and_then(|text| text.parse::<toml::Table>().ok())
        .unwrap_or_default();
    let earlier_names = |table: &str| {
        let keys = earlier.get(table).and_then(toml::Value::as_table).into_iter().flat_map(toml::Table::keys);
        keys.map(String::as_str).filter(|name| is_name(name))
    };
    let copies = |name: &str| ["npy", "png"].map(|ending| format!("{START}/{name}.{ending}"));
    let species = earlier_names("species").chain(model.species());
    let own = species.flat_map(|name| [final_field(name), animation(name)].into_iter().chain(copies(name)));
    let own = own.chain(earlier_names("fields").chain(model.field_names()).flat_map(copies));
    let tables = earlier_names("tables").chain(model.table_files.iter().map(|own| &own.name[..]));
    let own = own.chain(tables.map(|name| format!("{START}/{name}.csv")));
    let named = [CHECKPOINT, SUMMARY, STATISTICS, SERIES]
        .map(String::from)
        .into_iter()
        .chain(own)
        .chain([MODEL.into()]);
    named
        .map(|name| folder.join(name))
        .filter(|path| path.exists())
        .chain(numbered_files(folder).map(|(_, path)| path))
        .collect()
}
