//! What the tests share.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use assert_cmd::assert::Assert;
use assert_cmd::prelude::*;
use idcos::{BackendChoice, Model, Options, Precision, Simulation, Work};
use ndarray::ArrayD;
use tempfile::TempDir;

/// Naming the method rules explicit steps out.
pub const IMPLICIT: &str = "method.scheme=douglas";

pub fn root(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn on(backend: BackendChoice) -> Options {
    let mut options = Options::default();
    options.backend = backend;
    options
}

pub fn cpu() -> Options {
    on(BackendChoice::Cpu)
}

/// Without an adapter, a test that uses this fails with advice.
pub fn gpu() -> Options {
    on(BackendChoice::Gpu)
}

pub fn both() -> [Options; 2] {
    [cpu(), gpu()]
}

/// A model from its text, or from a path in the project.
pub fn model(source: &str, overrides: &[&str]) -> Model {
    if source.ends_with(".toml") {
        Model::from_file(root(source), overrides)
    } else {
        Model::from_toml(source, overrides)
    }
    .unwrap()
}

pub fn solve(source: &str, overrides: &[&str], options: &Options) -> Simulation {
    let model = model(source, overrides);
    let mut simulation = Simulation::new(&model, options).unwrap();
    simulation
        .advance_to(model.end())
        .unwrap_or_else(|error| panic!("{overrides:?} on {options:?}: {error}"));
    simulation
}

pub fn error(simulation: &mut Simulation) -> f64 {
    simulation.error("u").unwrap().unwrap().max
}

/// The slope of the error between two grids with so many `cells` along each axis.
pub fn observed_order(source: &str, overrides: &[&str], cells: [u32; 2]) -> f64 {
    let [coarse, fine] = cells
        .map(|own| error(&mut solve(source, &[overrides, &[&format!("grid.cells={own}")]].concat(), &cpu())));
    (coarse / fine).ln() / (f64::from(cells[1]) / f64::from(cells[0])).ln()
}

/// The work on the model's grid, in node solves.
pub fn cost(work: Work) -> usize {
    work.node_solves - work.explicit_stages + work.explicit_stages / 3
}

pub fn values(simulation: &mut Simulation) -> Vec<f64> {
    simulation.field("u").unwrap().values
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

/// The distance from a fixture that holds every fourth point of an ETDRK4 solution.
pub fn distance_from(fixture: &str, simulation: &mut Simulation) -> f64 {
    let expected: ArrayD<f64> =
        ndarray_npy::read_npy(root(&format!("tests/fixtures/{fixture}.npy"))).unwrap();
    let field = simulation.field("u").unwrap();
    let found: Vec<f64> = field
        .values
        .chunks(field.shape[1])
        .step_by(4)
        .flat_map(|row| row.iter().step_by(4))
        .copied()
        .collect();
    distance(&found, expected.as_slice().unwrap())
}

/// A folder to run the program in, with the model saved as `m.toml`.
pub struct Desk(TempDir);

impl Desk {
    pub fn new(model: &str) -> Self {
        let desk = Self(TempDir::new().unwrap());
        let text =
            if model.ends_with(".toml") { fs::read_to_string(root(model)).unwrap() } else { model.into() };
        fs::write(desk.path("m.toml"), text).unwrap();
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The program with these arguments, which are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_idcos"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Assert {
        self.command(arguments).assert()
    }

    pub fn stdout(&self, arguments: &str) -> String {
        String::from_utf8_lossy(&self.run(arguments).success().get_output().stdout).into()
    }

    /// Standard error, after checking the exit status.
    pub fn stderr(&self, arguments: &str, status: i32) -> String {
        String::from_utf8_lossy(&self.run(arguments).code(status).get_output().stderr).into()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn array(&self, name: &str) -> ArrayD<f64> {
        ndarray_npy::read_npy(self.path(name)).unwrap()
    }

    pub fn picture(&self, name: &str) -> image::RgbaImage {
        image::open(self.path(name)).unwrap().into_rgba8()
    }

    /// One column of a CSV file.
    pub fn column(&self, name: &str, heading: &str) -> Vec<f64> {
        let text = String::from_utf8(self.bytes(name)).unwrap();
        let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let index = rows.next().unwrap().iter().position(|own| *own == heading).unwrap();
        rows.map(|row| row[index].parse().unwrap()).collect()
    }

    pub fn summary(&self, folder: &str) -> serde_json::Value {
        serde_json::from_slice(&self.bytes(&format!("{folder}/summary.json"))).unwrap()
    }

    pub fn listing(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<String> = fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}

#[track_caller]
pub fn assert_says(text: &str, phrases: &[&str]) {
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "{phrase:?} is not in:\n{text}"));
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} is not {expected}");
}

/// Each backend in each precision.
pub fn everywhere() -> impl Iterator<Item = Options> {
    both().into_iter().flat_map(|options| {
        [Precision::F64, Precision::F32].map(|precision| {
            let mut own = options;
            own.precision = precision;
            own
        })
    })
}

/// Why a model does not reach its end on the CPU.
pub fn failure(source: &str, overrides: &[&str]) -> idcos::Error {
    let run = |model: Model| Simulation::new(&model, &cpu())?.advance_to(model.end());
    Model::from_toml(source, overrides).and_then(run).expect_err(&format!("{overrides:?}"))
}
