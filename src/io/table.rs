//! A CSV file with a row for each frame.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::Frame;
use super::file::{sync_file, write_text};
use crate::{Error, Model, Result};

pub struct Table {
    path: PathBuf,
    file: File,
}

/// Fills the row of a time whose values were lost. No least value is ever NaN.
pub const LOST: &str = ",NaN";

impl Table {
    /// Those after the time. Names hold nothing that CSV would need quoted.
    pub fn columns(model: &Model) -> Vec<String> {
        let probes = (1..=model.output.probes.len()).map(|probe| format!("probe{probe}"));
        let quantities: Vec<String> =
            ["min", "max", "integral"].map(String::from).into_iter().chain(probes).collect();
        model
            .species()
            .flat_map(|name| quantities.iter().map(move |quantity| format!("{name}_{quantity}")))
            .collect()
    }

    /// The line of each of `frames` in the file at `path`, if it is there and whole.
    pub fn rows(path: &Path, model: &Model, frames: &[Frame]) -> Result<Vec<Option<String>>> {
        let bytes = match fs::read(path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(Error::unreadable(path, cause)),
            bytes => bytes.unwrap_or_default(),
        };
        let (text, width) = (String::from_utf8_lossy(&bytes), 1 + Self::columns(model).len());
        let whole = text.split_inclusive('\n').filter_map(|line| {
            let cells: Vec<f64> =
                line.split(',').map(|cell| cell.trim().parse().ok()).collect::<Option<_>>()?;
            (cells.len() == width && line.ends_with('\n')).then(|| (cells[0].to_bits(), line))
        });
        let whole: HashMap<u64, &str> = whole.collect();
        Ok(frames.iter().map(|frame| whole.get(&frame.time.to_bits()).map(|&line| line.into())).collect())
    }

    /// Opens the table, keeping only the rows of `frames`.
    pub fn open(path: PathBuf, model: &Model, frames: &[Frame]) -> Result<Self> {
        let columns = Self::columns(model);
        let mut text = format!("t,{}\n", columns.join(","));
        for (row, frame) in Self::rows(&path, model, frames)?.into_iter().zip(frames) {
            text += &row.unwrap_or_else(|| format!("{:?}{}\n", frame.time, LOST.repeat(columns.len())));
        }
        write_text(&path, &text)?;
        let file =
            File::options().append(true).open(&path).map_err(|cause| Error::unwritable(&path, cause))?;
        Ok(Self { path, file })
    }

    /// One species' part of a row.
    pub fn cells(model: &Model, field: &[f64], [least, most]: [f64; 2]) -> impl Iterator<Item = f64> {
        let probes =
            model.output.probes.iter().map(|&position| model.grid.cells_at(position)).filter_map(|place| {
                model.team().first_some(model.grid.owns(place).then(|| model.interpolate(field, place)))
            });
        [least, most, model.integral(field.iter().copied())].into_iter().chain(probes)
    }

    pub fn sync(&self) -> Result<()> {
        sync_file(&self.file).map_err(|cause| Error::unwritable(&self.path, cause))
    }

    pub fn add_row(&mut self, values: &[f64]) -> Result<()> {
        let cells: Vec<String> = values.iter().map(|value| format!("{value:?}")).collect();
        self.file
            .write_all((cells.join(",") + "\n").as_bytes())
            .map_err(|cause| Error::unwritable(&self.path, cause))
    }
}
