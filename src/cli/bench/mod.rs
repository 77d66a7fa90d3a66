//! `idcos bench`: each kernel of the default method, beside a plain `y += a*x`, or a whole run on both backends.

mod host;
mod kernels;
mod report;
mod timing;
mod whole_run;

use std::path::PathBuf;

use serde::Serialize;

use self::kernels::Kernels;
use self::report::Report;
use self::timing::{STEP, step};
use self::whole_run::WholeRun;
use super::shared::{BackendArguments, ModelArguments};
use super::terminal::Terminal;
use crate::{BackendChoice, Error, Model, Options, Result, Simulation};

/// Counting is slow, and the traffic for each point hardly depends on the grid. Both are for 2D and 3D.
const MOST_COUNTED_CELLS: [usize; 2] = [512, 64];
const DEFAULT_CELLS: [usize; 2] = [1024, 96];

#[derive(clap::Args)]
pub struct Arguments {
    /// In place of the kernels, run this model on the GPU and on the CPU, and compare them
    #[arg(conflicts_with_all = ["backend", "cells", "dimensions", "walls", "variable"])]
    model: Option<PathBuf>,
    /// Override a key of that model, as in --set grid.cells=[512,512]
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "model")]
    overrides: Vec<String>,
    #[command(flatten)]
    backend: BackendArguments,
    /// Cells along each axis [default: 1024, or 96 in 3D]
    #[arg(long, value_name = "N")]
    cells: Option<usize>,
    /// How many axes the grid has
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(2..=3))]
    dimensions: u8,
    /// Use no-flux walls in place of periodic axes
    #[arg(long)]
    walls: bool,
    /// Use diffusion that varies in x and y
    #[arg(long)]
    variable: bool,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let agrees = match arguments.model.clone() {
        Some(model) => {
            let model = ModelArguments { model, overrides: arguments.overrides.clone() }.load()?;
            let run = WholeRun::measure(&model, arguments.backend.options())?;
            if arguments.json { terminal.print_json(&run) } else { terminal.print(&run) }?;
            run.agrees_with_cpu
        }
        None => time_kernels(arguments, terminal)?,
    };
    if agrees { Ok(()) } else { Err(Error::run("the GPU does not agree with the CPU")) }
}

/// Returns whether the backend agrees with the CPU.
fn time_kernels(arguments: &Arguments, terminal: &Terminal) -> Result<bool> {
    // The first step also touches memory for the first time, and factors the lines.
    let started = |cells: usize, options: Options| {
        let mut simulation = Simulation::new(&model(arguments, cells)?, &options)?;
        step(&mut simulation).map(|()| simulation)
    };
    let (dimensions, options) = (usize::from(arguments.dimensions), arguments.backend.options());
    let (cells, most_counted) =
        (arguments.cells.unwrap_or(DEFAULT_CELLS[dimensions - 2]), MOST_COUNTED_CELLS[dimensions - 2]);
    let mut simulation = started(cells, options)?;
    let walls = if arguments.walls { "walls" } else { "periodic" };
    let medium = if arguments.variable { "variable" } else { "constant" };
    let shape = vec![cells.to_string(); dimensions].join(" x ");
    let case = format!("Schnakenberg on {shape} cells, {walls}, {medium} D");
    terminal.note(format_args!("backend: {}\n{case}; for each point of each species:", simulation.hardware));

    let is_gpu = simulation.hardware.adapter.is_some();
    let on = |backend| Options { backend, ..options };
    let mut cpu = is_gpu.then(|| started(cells, on(BackendChoice::Cpu))).transpose()?;
    let difference = cpu.as_mut().map(|cpu| report::difference(&mut simulation, cpu)).transpose()?;
    let needs_smaller = is_gpu && cells > most_counted;
    let mut smaller = needs_smaller.then(|| started(most_counted, on(BackendChoice::Gpu))).transpose()?;
    let kernels = Kernels::measure(&mut simulation, smaller.as_mut())?;
    let report = cpu.as_mut().zip(difference);
    let report = report
        .map(|(cpu, difference)| Report::new([&mut simulation, cpu], case, difference, &kernels, options))
        .transpose()?;

    if arguments.json {
        terminal.print_json(&rows(&kernels, report.as_ref()))?;
    } else {
        terminal.print(kernels.table())?;
        report.iter().try_for_each(|report| terminal.print(format_args!("\n{report}")))?;
    }
    Ok(report.is_none_or(|report| report.agrees_with_cpu))
}

/// The lines, with the report in that of the node solve.
fn rows<'a>(kernels: &'a Kernels, report: Option<&'a Report>) -> impl Serialize {
    #[derive(Serialize)]
    struct Row<'a> {
        #[serde(flatten)]
        line: &'a kernels::Line,
        #[serde(flatten)]
        report: Option<&'a Report>,
    }
    let is_total = |line: &kernels::Line| line.kernel == kernels.node_solve.kernel;
    Vec::from_iter(kernels.all().map(|line| Row { line, report: report.filter(|_| is_total(line)) }))
}

fn model(arguments: &Arguments, cells: usize) -> Result<Model> {
    // Species in one medium would share their coefficients, which is the cheaper case.
    let [for_u, for_v] = ["*(1 + sin(2*pi*x)*cos(2*pi*y)/2)", "*(1 + cos(2*pi*x)*sin(2*pi*y)/2)"]
        .map(|variation| if arguments.variable { variation } else { "" });
    let mut overrides = vec![
        format!("grid.cells={cells}"),
        format!("boundary.all={}", if arguments.walls { "no-flux" } else { "periodic" }),
        format!("species.u.diffusion=0.05{for_u}"),
        format!("species.v.diffusion=1{for_v}"),
        format!("time={{ end = 1000, step = {STEP} }}"),
        "output={}".into(),
    ];
    overrides.extend((arguments.dimensions == 3).then(|| "grid.z=[0, 1]".into()));
    Model::from_toml(
        include_str!("../../../examples/schnakenberg.toml"),
        &overrides.iter().map(String::as_str).collect::<Vec<_>>(),
    )
}
