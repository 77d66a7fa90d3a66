//! Arguments that several commands take.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::io::{Folder, Use, fresh_path};
use crate::team::Team;
use crate::{BackendChoice, Error, Model, Options, Precision, Result};

/// Parses one of the names in `choices`.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let lookup = |name: String| {
        choices.iter().find(|(own, _)| *own == name).map_or(choices[0].1, |&(_, choice)| choice)
    };
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name)).map(lookup)
}

pub const PRECISIONS: [(&str, Precision); 2] = [("f64", Precision::F64), ("f32", Precision::F32)];
pub const BACKENDS: [(&str, BackendChoice); 4] = [
    ("auto", BackendChoice::Auto),
    ("gpu", BackendChoice::Gpu),
    ("cpu", BackendChoice::Cpu),
    ("reference", BackendChoice::Reference),
];

#[derive(Args)]
pub struct ModelArguments {
    /// The model file
    pub model: PathBuf,
    /// Override a key of the model, as in --set grid.cells=[512,512]
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

impl ModelArguments {
    pub fn load(&self) -> Result<Model> {
        self.load_on(&Team::default(), &[])
    }

    /// This rank's part of it, with `more` overrides.
    pub fn load_on(&self, team: &Team, more: &[String]) -> Result<Model> {
        let overrides: Vec<&str> = self.overrides.iter().chain(more).map(String::as_str).collect();
        Model::from_file_on(&self.model, &overrides, team).map_err(|error| match self.model.to_str() {
            Some(name) if !self.model.exists() && super::example::find(name).is_some() => error.with_line(
                format!("to use the built-in model, save it first: idcos example {name} > model.toml"),
            ),
            _ => error,
        })
    }
}

#[derive(Args)]
pub struct FolderArguments {
    /// The output folder [default: a fresh one, named after the model]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on from what is in the output folder
    #[arg(long)]
    resume: bool,
    /// Replace earlier results in the output folder
    #[arg(long, conflicts_with = "resume")]
    overwrite: bool,
}

impl FolderArguments {
    /// The folder, and what to do with what it holds. The leader names a default one, with this `ending`.
    pub fn resolve(&self, model: &Path, ending: &str, team: &Team) -> (PathBuf, Use) {
        let usage = match (self.resume, self.overwrite) {
            (true, _) => Use::Resume,
            (_, true) => Use::Overwrite,
            _ => Use::Fresh,
        };
        let default =
            || team.text_from(0, Folder::default_path(model, ending, usage).to_string_lossy().into()).into();
        (self.out.clone().unwrap_or_else(default), usage)
    }
}

#[derive(Args)]
pub struct BackendArguments {
    /// Where to compute; auto takes the quicker of a hardware GPU and the CPU
    #[arg(long, default_value = "auto", value_parser = one_of(&BACKENDS))]
    backend: BackendChoice,
    /// The floating-point type [default: f64]
    #[arg(long, value_parser = one_of(&PRECISIONS))]
    pub precision: Option<Precision>,
    /// Threads on the CPU [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

impl BackendArguments {
    pub fn options(&self) -> Options {
        Options {
            backend: self.backend,
            precision: self.precision.unwrap_or_default(),
            threads: self.threads,
            ..Options::default()
        }
    }
}

#[derive(Args)]
pub struct PlotArguments {
    /// The PNG file for the plot, or a folder to put it in [default: a fresh name here]
    #[arg(long, visible_alias = "plot", value_name = "PATH")]
    out: Option<PathBuf>,
}

impl PlotArguments {
    /// Where to write a plot called `stem`. Only a file that was named outright is replaced.
    pub fn path(&self, stem: &str) -> Result<PathBuf> {
        let out = self.out.clone().unwrap_or_default();
        let is_file = out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"));
        let folder = out.parent().filter(|_| is_file).unwrap_or(&out);
        std::fs::create_dir_all(folder).map_err(|cause| Error::unwritable(folder, cause))?;
        Ok(if is_file { out } else { fresh_path(&out.join(stem).to_string_lossy(), ".png") })
    }
}
