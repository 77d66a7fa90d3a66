//! `idcos check`.

use super::shared::{ModelArguments, PRECISIONS, one_of};
use super::terminal::Terminal;
use crate::formula::Expr;
use crate::model::{AXES, Condition, SIDES, Source, Species, Stepping};
use crate::simulation::{discretise, integrator_for, start_field};
use crate::text::{bytes, counted, number};
use crate::{BackendChoice, Model, Options, Precision, Result, backend};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The floating-point type to check for
    #[arg(long, default_value = "f64", value_parser = one_of(&PRECISIONS))]
    precision: Precision,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let (model, precision) = (arguments.model.load()?, arguments.precision);
    let (mut integrator, needs) = integrator_for(&model, precision)?;
    let mut warnings = model.warnings.clone();
    backend::memory::stated()?;
    // The model may be meant for a larger machine, so too little room here is no fault of it.
    match backend::require_room(
        &model,
        &Options { backend: BackendChoice::Cpu, precision, threads: None },
        needs,
    ) {
        Err(error) => {
            warnings.push(format!("{error}; so its coefficients and start fields were not checked"))
        }
        Ok(_) => {
            discretise(&model, &mut integrator.plan, &mut warnings)?;
            (0..model.species.len())
                .try_for_each(|species| start_field(&model, species, precision, &mut warnings).map(drop))?;
        }
    }
    terminal.warn(&warnings);
    model.species.iter().try_for_each(|species| terminal.print(equation(&model, species)))?;
    terminal.print(settings(&model))?;
    terminal.print(format_args!(
        "memory: about {} in {precision}",
        bytes(backend::memory_needed(&model, precision, needs))
    ))
}

fn equation(model: &Model, species: &Species) -> String {
    let (names, name) = (model.species().collect::<Vec<_>>(), &species.name);
    let show = |expr: Expr| model.graph.display(expr, &names);
    let (mut terms, mut conditions) = (Vec::new(), String::new());
    for (axis, movement) in
        species.movement.iter().enumerate().filter_map(|(axis, movement)| Some((axis, movement.as_ref()?)))
    {
        let along = AXES[axis];
        terms.extend(
            (movement.diffusion != Expr::ZERO)
                .then(|| format!("+ d/d{along}[({}) d{name}/d{along}]", show(movement.diffusion))),
        );
        terms.extend(
            (movement.velocity != Expr::ZERO)
                .then(|| format!("- d/d{along}[({}) {name}]", show(movement.velocity))),
        );
        for (side, wall) in SIDES[axis].iter().zip(&movement.walls) {
            conditions += &match wall.condition {
                Condition::Periodic => continue,
                Condition::NoFlux => format!("\n  {side}: no flux"),
                Condition::Outflow => format!("\n  {side}: outflow"),
                Condition::Value(value) => format!("\n  {side}: {name} = {}", show(value)),
                Condition::Derivative(slope) => format!("\n  {side}: outward derivative = {}", show(slope)),
            };
        }
    }
    terms.extend(
        (species.reaction != Expr::ZERO || terms.is_empty())
            .then(|| format!("+ ({})", show(species.reaction))),
    );
    let start = match &species.start.source {
        Source::Formula(expr) => show(*expr),
        Source::Array(path) | Source::Picture(path, _) => path.display().to_string(),
    };
    format!("d{name}/dt = {}\n  at t = 0: {start}{conditions}", terms.join(" ").trim_start_matches("+ "))
}

fn settings(model: &Model) -> String {
    let axes = model.grid.axes.iter().zip(AXES).take(model.grid.dimensions).map(|(axis, name)| {
        let ([low, high], wraps) = (axis.ends.map(number), if axis.periodic { ", periodic" } else { "" });
        format!("{name} from {low} to {high} in {}{wraps}; ", counted(axis.cells, "cell"))
    });
    let stepping = match model.stepping {
        Stepping::Tolerance(tolerance) => format!("tolerance {tolerance:e}"),
        Stepping::Fixed(step) => format!("fixed step {}", number(step)),
    };
    let switches = match model.timeline.switches().map(number).take(7).collect::<Vec<_>>() {
        times if times.is_empty() => String::new(),
        times if times.len() < 7 => format!(", switching at {}", times.join(", ")),
        times => format!(", switching at {}, ...", times.join(", ")),
    };
    let coarse = model.coarse_grid().map_or(String::new(), |grid| {
        let [x, y] = grid.axes.map(|axis| axis.cells);
        format!("; a grid of {x} by {y} cells takes steps while the solution is smooth")
    });
    format!(
        "grid: {}order {}\ntime: to {}, {stepping}{switches}\nmethod: {}{coarse}\noutput: {}",
        axes.collect::<String>(),
        model.grid.order,
        number(model.end),
        model.method,
        counted(model.output.times.len(), "frame"),
    )
}
