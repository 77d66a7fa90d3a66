//! `idcos run`.

use std::path::PathBuf;

use super::shared::{BackendArguments, ModelArguments};
use super::signals;
use super::terminal::Terminal;
use crate::io::run::Run;
use crate::io::{Folder, Use};
use crate::text::{counted, number, significant};
use crate::{Error, Result};

const BAR_LENGTH: u64 = 100_000;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The output folder [default: a fresh one, named after the model]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    backend: BackendArguments,
    /// Go on from the checkpoint in the output folder
    #[arg(long)]
    resume: bool,
    /// Resume even though earlier frames are damaged or rows of the table are lost
    #[arg(long, requires = "resume")]
    accept_gaps: bool,
    /// Replace earlier results in the output folder
    #[arg(long, conflicts_with = "resume")]
    overwrite: bool,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let interrupt =
        signals::watch().map_err(|cause| Error::run(format!("cannot watch for Ctrl-C: {cause}")))?;
    let model = arguments.model.load()?;
    let usage = match (arguments.resume, arguments.overwrite) {
        (true, _) => Use::Resume,
        (_, true) => Use::Overwrite,
        _ => Use::Fresh,
    };
    let folder = arguments.out.clone().unwrap_or_else(|| Folder::default_path(&arguments.model.model, usage));

    let (options, precision) = (arguments.backend.options(), arguments.backend.precision);
    let run = Run::open(&model, options, precision, &folder, usage, arguments.accept_gaps, interrupt)?;
    terminal.note(format_args!("backend: {}\nmethod: {}", run.simulation.hardware, model.method));
    let start = run.simulation.time();
    match usage {
        Use::Resume if run.recorder.frames.is_empty() => {
            terminal.note("no checkpoint had been saved, so the run starts again from t = 0")
        }
        Use::Resume => terminal.note(format_args!("resuming from t = {}", number(start))),
        _ => {}
    }
    let warnings = [run.simulation.warnings(), &run.gaps].concat();
    terminal.warn(&warnings);

    let bar = terminal.progress_bar(BAR_LENGTH);
    let is_shown = !bar.is_hidden();
    let outcome = run.finish(interrupt, &|time| {
        if is_shown {
            bar.set_message(format!("t = {}", significant(time, 4)));
            bar.set_position(((time - start) / (model.end - start) * BAR_LENGTH as f64) as u64);
        }
    });
    bar.finish_and_clear();

    let mut summary = outcome?;
    summary.warnings.retain(|warning| !warnings.contains(warning));
    terminal.warn(&summary.warnings);
    let (work, seconds) = (summary.work, significant(summary.seconds, 3));
    terminal.note(format_args!(
        "reached t = {} in {seconds} s: {}, {} rejected, {}{}",
        number(summary.time),
        counted(work.steps, "step"),
        work.rejected,
        counted(work.node_solves, "node solve")
            + &if work.explicit_stages > 0 {
                format!(" ({} explicit)", work.explicit_stages)
            } else {
                String::new()
            },
        if work.coarse_solves > 0 {
            format!(", and {} on the coarse grid", work.coarse_solves)
        } else {
            String::new()
        },
    ));
    for (name, norms) in &summary.errors {
        terminal.note(format_args!("error of {name}: max {:.3e}, l2 {:.3e}", norms.max, norms.l2));
    }
    terminal.note(format_args!(
        "wrote {} and the final fields to {}",
        counted(summary.frame_times.len(), "frame"),
        folder.display()
    ));
    Ok(())
}
