//! `idcos._native`: the library as Python objects. The package around it converts arguments and results.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, TryLockError};
use std::time::Duration;

use idcos::embedding::{self, guarded, on_own_threads};
use idcos::{ErrorKind, Result};
use numpy::{IntoPyArray, PyArray1, PyArrayDyn, PyReadonlyArrayDyn};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(idcos._errors, RunError);

/// Runs `work` without the GIL.
fn detached<T: Send>(py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(|| guarded(work)).map_err(exception)
}

fn exception(error: idcos::Error) -> PyErr {
    match (error.kind(), error.fault().cloned()) {
        (ErrorKind::Input, _) => PyValueError::new_err(error.to_string()),
        (_, Some(own)) => RunError::new_err((error.to_string(), own.time, own.species, own.position)),
        (_, None) => RunError::new_err((error.to_string(),)),
    }
}

#[pyclass(frozen, module = "idcos._native")]
struct Model(idcos::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(
        py: Python,
        text: &str,
        folder: PathBuf,
        arrays: BTreeMap<String, PyReadonlyArrayDyn<f64>>,
    ) -> PyResult<Self> {
        let arrays = arrays.into_iter().map(|(name, array)| (name, array.as_array().to_owned())).collect();
        detached(py, || on_own_threads(|| embedding::model_from_text(text, folder, arrays))).map(Self)
    }

    #[staticmethod]
    fn from_file(py: Python, path: PathBuf, folder: PathBuf) -> PyResult<Self> {
        detached(py, || on_own_threads(|| embedding::model_from_file(&path, folder))).map(Self)
    }

    fn text(&self, py: Python) -> PyResult<String> {
        detached(py, || embedding::text(&self.0))
    }

    fn species(&self) -> Vec<&str> {
        self.0.species().collect()
    }

    fn end(&self) -> f64 {
        self.0.end()
    }

    fn dispersion(&self, py: Python, plot: Option<PathBuf>) -> PyResult<String> {
        detached(py, || on_own_threads(|| embedding::dispersion(&self.0, plot)))
    }

    fn crew(
        &self,
        py: Python,
        options: (String, String, Option<usize>),
        runs: usize,
        kept: f64,
    ) -> PyResult<(usize, &'static str, Option<usize>)> {
        let options = || embedding::options(&options.0, &options.1, options.2);
        detached(py, || on_own_threads(|| embedding::crew(&self.0, options()?, runs, kept)))
    }

    fn output_times(&self) -> Vec<f64> {
        embedding::output_times(&self.0)
    }

    fn coordinates<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyArray1<f64>>> {
        self.0.coordinates().into_iter().map(|points| points.into_pyarray(py)).collect()
    }
}

#[pyclass(frozen, module = "idcos._native")]
struct Simulation {
    /// It is there until it is dropped.
    inner: Mutex<Option<idcos::Simulation>>,
    /// The one that has its threads.
    process: AtomicU32,
}

impl Simulation {
    fn is_forked(&self) -> bool {
        self.process.load(Ordering::Relaxed) != std::process::id()
    }

    /// Calls from several threads take turns.
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut idcos::Simulation) -> Result<T> + Send,
    ) -> PyResult<T> {
        // The GIL is still held, so no other thread of a new process can be in here.
        match self.inner.try_lock() {
            Err(TryLockError::Poisoned(_)) => {
                return Err(PyRuntimeError::new_err("this simulation met a bug earlier, and cannot go on"));
            }
            Err(TryLockError::WouldBlock) if self.is_forked() => {
                return Err(PyRuntimeError::new_err(
                    "this simulation was at work when the process was forked",
                ));
            }
            Ok(mut own) if self.is_forked() => {
                own.iter_mut().try_for_each(embedding::follow_fork).map_err(exception)?;
                self.process.store(std::process::id(), Ordering::Relaxed);
            }
            _ => {}
        }
        let inner = || self.inner.lock().expect("no other thread has met a bug in it");
        detached(py, || work(inner().as_mut().expect("it has not been dropped")))
    }
}

impl Drop for Simulation {
    /// To close what another process has opened would wait for its threads.
    fn drop(&mut self) {
        if self.is_forked() {
            std::mem::forget(std::mem::take(&mut self.inner));
        }
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python,
        model: &Model,
        backend: &str,
        precision: &str,
        threads: Option<usize>,
        checkpoint: Option<PathBuf>,
    ) -> PyResult<Self> {
        let open = || {
            let options = embedding::options(backend, precision, threads)?;
            match checkpoint {
                Some(path) => on_own_threads(|| idcos::Simulation::load_checkpoint(&model.0, path, &options)),
                None => idcos::Simulation::new(&model.0, &options),
            }
        };
        Ok(Self { inner: Mutex::new(Some(detached(py, open)?)), process: std::process::id().into() })
    }

    fn time(&self, py: Python) -> PyResult<f64> {
        self.with(py, |own| Ok(own.time()))
    }

    fn end(&self, py: Python) -> PyResult<f64> {
        self.with(py, |own| Ok(own.model().end()))
    }

    fn residual(&self, py: Python) -> PyResult<Option<f64>> {
        self.with(py, |own| Ok(own.residual()))
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |own| Ok(own.warnings().to_vec()))
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        self.with(py, embedding::summary)
    }

    fn statistics(&self, py: Python) -> PyResult<Vec<(String, f64)>> {
        self.with(py, embedding::statistics)
    }

    fn step(&self, py: Python) -> PyResult<()> {
        self.with(py, idcos::Simulation::step)
    }

    fn advance_for(&self, py: Python, time: f64, seconds: f64) -> PyResult<f64> {
        self.with(py, |own| {
            embedding::advance_for(own, time, Duration::from_secs_f64(seconds)).map(|()| own.time())
        })
    }

    fn field<'py>(&self, py: Python<'py>, species: &str) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        self.with(py, |own| own.array(species)).map(|array| array.into_pyarray(py))
    }

    fn set_field(&self, py: Python, species: &str, values: PyReadonlyArrayDyn<f64>) -> PyResult<()> {
        // Once the GIL is released, another thread could write to the caller's array.
        let values = values.as_array().to_owned();
        self.with(py, |own| own.set_field(species, &values))
    }

    fn set_parameter(&self, py: Python, name: &str, value: f64) -> PyResult<()> {
        self.with(py, |own| own.set_parameter(name, value))
    }

    fn save_checkpoint(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.with(py, |own| own.save_checkpoint(path))
    }
}

#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
    detached(py, || Ok(embedding::command_line(arguments)))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Model>()?;
    module.add_class::<Simulation>()?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
