//! `idcos bench`: each kernel of the default method, beside a plain `y += a*x`.

use std::time::{Duration, Instant};

use serde::Serialize;

use super::shared::BackendArguments;
use super::terminal::Terminal;
use crate::backend::{Timing, YARDSTICK};
use crate::{Error, Model, Result, Simulation};

/// Steps are timed for this long, and the median of each kernel is reported.
const DURATION: Duration = Duration::from_secs(2);
const FEWEST_STEPS: usize = 3;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    backend: BackendArguments,
    /// Cells along each axis
    #[arg(long, value_name = "N", default_value_t = 1024)]
    cells: usize,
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

/// For one point of one species: a kernel's share of a node solve, or one whole yardstick.
#[derive(Serialize)]
struct Line {
    kernel: &'static str,
    nanoseconds: f64,
    bytes: f64,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let mut simulation = Simulation::new(&model(arguments)?, &arguments.backend.options())?;
    terminal.note(format_args!(
        "backend: {}\nSchnakenberg on {1} x {1} cells; for each point of each species:",
        simulation.hardware, arguments.cells
    ));
    // The first step also touches memory for the first time, and factors the lines.
    simulation.profile_step()?;
    let (started, before, mut steps) = (Instant::now(), simulation.work().node_solves, Vec::new());
    while steps.len() < FEWEST_STEPS || started.elapsed() < DURATION {
        steps.push(simulation.profile_step()?);
    }
    let solves = (simulation.work().node_solves - before) / steps.len() * simulation.model.species.len();
    let mut lines = summarise(&steps, solves, &simulation);
    let yardstick =
        lines.pop().ok_or_else(|| Error::input("the reference backend has no kernels to time"))?;
    let total = |part: fn(&Line) -> f64| lines.iter().map(part).sum();
    lines.push(Line {
        kernel: "node solve",
        nanoseconds: total(|line| line.nanoseconds),
        bytes: total(|line| line.bytes),
    });
    let (unit_time, unit_speed) = (yardstick.nanoseconds, yardstick.bytes / yardstick.nanoseconds);
    lines.push(yardstick);

    if arguments.json {
        return terminal
            .print(serde_json::to_string_pretty(&lines).map_err(|cause| Error::run(cause.to_string()))?);
    }
    terminal.print(format_args!(
        "{:28} {:>8} {:>7} {:>8} {:>14} {:>13}",
        "kernel", "ns", "bytes", "GB/s", "time/y+=a*x", "of its GB/s"
    ))?;
    lines.iter().try_for_each(|Line { kernel, nanoseconds, bytes }| {
        let (speed, ratio) = (bytes / nanoseconds, nanoseconds / unit_time);
        terminal.print(format_args!(
            "{kernel:28} {nanoseconds:8.3} {bytes:7.1} {speed:8.1} {ratio:14.2} {:12.0}%",
            100.0 * speed / unit_speed
        ))
    })
}

fn model(arguments: &Arguments) -> Result<Model> {
    // Species in one medium would share their coefficients, which is the cheaper case.
    let [for_u, for_v] = ["*(1 + sin(2*pi*x)*cos(2*pi*y)/2)", "*(1 + cos(2*pi*x)*sin(2*pi*y)/2)"]
        .map(|variation| if arguments.variable { variation } else { "" });
    let overrides = [
        format!("grid.cells={}", arguments.cells),
        format!("boundary.all={}", if arguments.walls { "no-flux" } else { "periodic" }),
        format!("species.u.diffusion=0.05{for_u}"),
        format!("species.v.diffusion=1{for_v}"),
        "time={ end = 1000, step = 1e-3 }".into(),
        "output={}".into(),
    ];
    Model::from_toml(
        include_str!("../../examples/schnakenberg.toml"),
        &overrides.each_ref().map(String::as_str),
    )
}

/// One line for each kernel, in the order they ran. `solves` counts a step's node solves and species.
fn summarise(steps: &[Vec<Timing>], solves: usize, simulation: &Simulation) -> Vec<Line> {
    let mut kernels: Vec<&'static str> = Vec::new();
    for timing in &steps[0] {
        kernels.extend((!kernels.contains(&timing.kernel)).then_some(timing.kernel));
    }
    let line = |kernel: &'static str| {
        let own = |step: &'_ Vec<Timing>| {
            step.iter().filter(|timing| timing.kernel == kernel).copied().collect::<Vec<_>>()
        };
        let mut times: Vec<Duration> =
            steps.iter().map(|step| own(step).iter().map(|timing| timing.time).sum()).collect();
        times.sort();
        let share = if kernel == YARDSTICK { 1.0 } else { solves as f64 };
        let fields: usize = own(&steps[0]).iter().map(|timing| timing.fields).sum();
        Line {
            kernel,
            nanoseconds: times[times.len() / 2].as_secs_f64() * 1e9
                / simulation.model.grid.size() as f64
                / share,
            bytes: (fields * simulation.hardware.precision.bytes()) as f64 / share,
        }
    };
    kernels.into_iter().map(line).collect()
}
