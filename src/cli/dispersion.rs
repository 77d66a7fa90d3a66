//! `idcos dispersion`.

use super::shared::{ModelArguments, PlotArguments};
use super::terminal::Terminal;
use crate::Result;
use crate::study::Dispersion;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Print JSON in place of the text
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    plot: PlotArguments,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let study = Dispersion::of(&arguments.model.load()?)?;
    if arguments.json {
        terminal.print_json(&study)?;
    } else {
        terminal.print(&study)?;
    }
    if !study.states.is_empty() {
        let path = arguments.plot.path("dispersion")?;
        study.plot(&path)?;
        terminal.note(format_args!("wrote {}", path.display()));
    }
    Ok(())
}
