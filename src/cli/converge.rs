//! `idcos converge`.

use super::shared::{BackendArguments, ModelArguments, PlotArguments};
use super::terminal::Terminal;
use crate::study::{Convergence, Refinement};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("refinement").required(true))]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Numbers of fixed steps, as in 60,80,100
    #[arg(long, value_delimiter = ',', value_name = "N,...", group = "refinement")]
    steps: Vec<usize>,
    /// Refine the grid instead: cells along x, with y in proportion
    #[arg(long, value_delimiter = ',', value_name = "N,...", group = "refinement")]
    cells: Vec<usize>,
    /// Numbers of corrections, as in 0,1,2 [default: the model's]
    #[arg(long, value_delimiter = ',', value_name = "N,...")]
    corrections: Vec<usize>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    plot: PlotArguments,
    #[command(flatten)]
    backend: BackendArguments,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let refinement = match &arguments.cells[..] {
        [] => Refinement::Steps(arguments.steps.clone()),
        cells => Refinement::Cells(cells.to_vec()),
    };
    let study = Convergence::measure(
        &arguments.model.load()?,
        &refinement,
        &arguments.corrections,
        &arguments.backend.options(),
    )?;
    terminal.warn(&study.warnings);
    if arguments.json {
        terminal.print_json(&study)?;
    } else {
        terminal.print(&study)?;
    }
    let path = arguments.plot.path("convergence")?;
    study.plot(&path)?;
    terminal.note(format_args!("wrote {}", path.display()));
    if study.rows.iter().any(|row| row.error.is_none()) {
        return Err(Error::run("some runs of the study failed"));
    }
    Ok(())
}
