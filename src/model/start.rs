//! A species' field at t = 0: a formula, an array file or a picture.

use std::path::{Path, PathBuf};

use super::document::{Item, Value};
use super::scope::Scope;
use crate::Result;
use crate::error::Place;
use crate::formula::Expr;

#[derive(Clone, Debug)]
pub struct Start {
    pub source: Source,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Source {
    Formula(Expr),
    Array(PathBuf),
    /// With the values of black and of white.
    Picture(PathBuf, [f64; 2]),
}

fn has_extension(name: &str, extension: &str) -> bool {
    Path::new(name).extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

impl Start {
    pub fn read(item: &Item, species: &str, folder: &Path, scope: &mut Scope) -> Result<Self> {
        let (file, range) = match &item.value {
            Value::Text(name) if has_extension(name, "npy") || has_extension(name, "png") => (item, None),
            Value::Table(_) => {
                let [file, range] = item.fields(["file", "range"])?;
                (item.needs(file, "file", r#"file = "start.npy""#)?, range)
            }
            _ => {
                return Ok(Self {
                    source: Source::Formula(scope.start(item, species)?),
                    place: item.place.clone(),
                });
            }
        };
        let name = file.text()?;
        let source = match range {
            None if has_extension(name, "npy") => Source::Array(folder.join(name)),
            None if has_extension(name, "png") => Source::Picture(folder.join(name), [0.0, 1.0]),
            Some(range) if has_extension(name, "png") => {
                let ends = scope.numbers(range)?.try_into().map_err(|_| range.must_be("[black, white]"))?;
                Source::Picture(folder.join(name), ends)
            }
            Some(range) => return Err(range.error("only a PNG file takes a `range`", "")),
            None => return Err(file.must_be("the name of a .npy or .png file")),
        };
        Ok(Self { source, place: file.place.clone() })
    }

    pub fn file(&self) -> Option<&Path> {
        match &self.source {
            Source::Formula(_) => None,
            Source::Array(path) | Source::Picture(path, _) => Some(path),
        }
    }
}
