//! `idcos check`.

use super::equations;
use super::shared::{ModelArguments, PRECISIONS, one_of};
use super::terminal::Terminal;
use crate::backend::cpu::Processor;
use crate::formula::AXES;
use crate::model::{Geometry, Grid, Stepping};
use crate::simulation::{discretise, integrator_for, start_field};
use crate::text::{bytes, counted, number, significant};
use crate::{BackendChoice, Model, Options, Precision, Result, backend, memory};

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
    let mut coarse_grid = model.coarse_grid();
    memory::stated()?;
    // The model may be meant for a larger machine, so too little room here is no fault of it.
    match backend::require_room(
        &model,
        &Options { backend: BackendChoice::Cpu, precision, ..Options::default() },
        needs,
    ) {
        Err(error) => {
            warnings.push(format!("{error}; so its coefficients and start fields were not checked"))
        }
        Ok(_) => {
            let system = discretise(&model, &mut integrator, &mut warnings)?;
            coarse_grid = system.coarsening.map(|own| own.system.grid);
            (0..model.species.len())
                .try_for_each(|species| start_field(&model, species, precision, &mut warnings).map(drop))?;
        }
    }
    let processor = Processor::best_for(&model, precision);
    warnings.extend(processor.warning());
    terminal.warn(&warnings);
    (0..model.species.len()).try_for_each(|species| terminal.print(equations::describe(&model, species)))?;
    terminal.print(settings(&model, coarse_grid))?;
    terminal
        .print(format_args!("kernels: {} on this CPU; compiled through WGSL on a GPU", processor.target))?;
    terminal.print(format_args!(
        "memory: about {} in {precision}",
        bytes(backend::memory_needed(&model, precision, needs))
    ))
}

fn settings(model: &Model, coarse_grid: Option<Grid>) -> String {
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
    let geometry = match Geometry::NAMED[model.grid.geometry as usize] {
        (_, Geometry::Cartesian) => String::new(),
        (name, _) => format!("{name}; "),
    };
    let domain = model.domain.as_ref().map_or(String::new(), |domain| {
        let inside = (0..model.grid.size()).filter(|&point| domain.is_inside(point)).count();
        format!("\ndomain: {}, which holds {inside} of {}", domain.text, counted(model.grid.size(), "point"))
    });
    let fields = model.fields.iter().zip(&model.graph.fields).map(|(raster, field)| {
        let [least, most] = [field.bounds.low, field.bounds.high].map(|own| significant(own, 4));
        format!("\nfield {}: {}, from {least} to {most}", field.name, raster.path.display())
    });
    let fields: String = fields.collect();
    let explicit = if model.method.may_be_explicit { "; explicit steps where they cost less" } else { "" };
    let coarse = coarse_grid.map_or(String::new(), |grid| {
        let cells = grid.axes.map(|axis| axis.cells.to_string())[..grid.dimensions].join(" by ");
        format!("; a grid of {cells} cells takes steps while the solution is smooth")
    });
    format!(
        "grid: {}{geometry}order {}{domain}{fields}\ntime: to {}, {stepping}{switches}\nmethod: {}{explicit}{coarse}\noutput: {}",
        axes.collect::<String>(),
        model.grid.order,
        if model.seeks_steady_state() { "the steady state".into() } else { number(model.end) },
        model.method,
        if model.seeks_steady_state() {
            "frames until then".into()
        } else {
            counted(model.output.times.len(), "frame")
        },
    )
}
