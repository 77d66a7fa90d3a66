//! What the Python package needs beyond the library. It is no part of the interface, and may change in any release.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ndarray::ArrayD;

pub use crate::cli::run_with as command_line;
use crate::cli::shared::{BACKENDS, PRECISIONS};
use crate::error::suggest;
use crate::io::{Picture, Status, Summary, Table, has_table};
use crate::memory::require_memory;
use crate::model::Files;
use crate::simulation::Crew;
use crate::study::Dispersion;
use crate::team::Team;
use crate::{Error, Model, Options, Result, Simulation};

/// Runs `work`, and turns a panic into an error.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<&str>().copied().or(panic.downcast_ref::<String>().map(String::as_str));
        Err(Error::run(format!("idcos has a bug, which should be reported: {}", text.unwrap_or("a panic"))))
    })
}

/// Runs `work` on threads that end with it. Rayon's global ones would be missing after a `fork`.
pub fn on_own_threads<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().build();
    pool.map_err(|cause| Error::run(format!("cannot start threads: {cause}")))?.install(work)
}

/// The model with this `text`. Its files lie in `folder`, or are among the `arrays`.
pub fn model_from_text(text: &str, folder: PathBuf, arrays: BTreeMap<String, ArrayD<f64>>) -> Result<Model> {
    let arrays = arrays.into_iter().map(|(name, array)| (name, Arc::new(array))).collect();
    Model::from_toml_among(text, &[], &Files { folder, arrays }, &Team::default())
}

/// The model in the file at `path`, whose own files lie in `folder`.
pub fn model_from_file(path: &Path, folder: PathBuf) -> Result<Model> {
    Model::from_file_among(path, &[], &Files { folder, ..Files::default() }, &Team::default())
}

/// The model's text as plain TOML, overrides included.
pub fn text(model: &Model) -> Result<String> {
    model.to_text()
}

/// The times at which the command line writes frames.
pub fn output_times(model: &Model) -> Vec<f64> {
    model.output.times.iter().map(|&own| if own < model.end { own } else { model.end() }).collect()
}

/// What `idcos dispersion --json` prints. It also draws the `plot`, if that has a path.
pub fn dispersion(model: &Model, plot: Option<PathBuf>) -> Result<String> {
    let study = Dispersion::of(model)?;
    plot.map(|path| study.plot(path)).transpose()?;
    serde_json::to_string(&study).map_err(|cause| Error::run(cause.to_string()))
}

/// The options that have these names on the command line.
pub fn options(backend: &str, precision: &str, threads: Option<usize>) -> Result<Options> {
    fn named<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = choices.iter().map(|own| own.0).collect();
        let unknown = || Error::input(format!("unknown {what} {name:?}: {}", suggest(name, &names)));
        choices.iter().find(|own| own.0 == name).map(|own| own.1).ok_or_else(unknown)
    }
    let (backend, precision) =
        (named("backend", backend, &BACKENDS)?, named("precision", precision, &PRECISIONS)?);
    Ok(Options { backend, precision, threads, ..Options::default() })
}

/// For so many `runs` whose results take `kept` bytes: how many go on at once, and the backend and the threads of each.
pub fn crew(
    model: &Model,
    options: Options,
    runs: usize,
    kept: f64,
) -> Result<(usize, &'static str, Option<usize>)> {
    require_memory(kept).map_err(|error| {
        error.with_line(
            "that is for the results: ask for fewer times, or let the command write them and `load` those",
        )
    })?;
    let Crew { workers, options } = Crew::new(model, options, &Team::default(), runs, kept);
    let backend = BACKENDS.iter().find(|own| own.1 == options.backend).map_or("auto", |own| own.0);
    Ok((workers, backend, options.threads))
}

/// Makes a simulation usable in a process that was forked from the one that made it.
pub fn follow_fork(simulation: &mut Simulation) -> Result<()> {
    simulation.follow_fork()
}

/// The columns of the row that `statistics.csv` would get now. There are none if the model asks for no such table.
pub fn statistics(simulation: &mut Simulation) -> Result<Vec<(String, f64)>> {
    let mut cells = Vec::new();
    for species in 0..simulation.model.species.len() * usize::from(has_table(&simulation.model)) {
        let (values, model) = (simulation.values(species)?, &simulation.model);
        let extremes = Picture::new(model, species, simulation.time(), &values).extremes;
        cells.extend(Table::cells(model, &values, extremes));
    }
    Ok(Table::columns(&simulation.model).into_iter().zip(cells).collect())
}

/// Steps towards `time`, until a step ends there or after `patience` has run out.
pub fn advance_for(simulation: &mut Simulation, time: f64, patience: Duration) -> Result<()> {
    let started = Instant::now();
    simulation.require_ahead(time)?;
    simulation.advance_while(time, |_, _| started.elapsed() < patience)
}

/// What `summary.json` would hold if the run ended here, without its frames.
pub fn summary(simulation: &mut Simulation) -> Result<String> {
    let status = if simulation.has_ended() { Status::Finished } else { Status::Interrupted };
    let errors = simulation.errors()?;
    Summary::new(status, simulation, &[], errors, 0.0).to_text()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_on_any_thread_becomes_an_error() {
        let outcome: Result<()> = guarded(|| on_own_threads(|| panic!("number {}", std::hint::black_box(7))));
        assert!(outcome.unwrap_err().to_string().ends_with("reported: number 7"));
    }
}
