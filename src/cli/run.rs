//! `idcos run`.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::shared::{BackendArguments, ModelArguments};
use super::terminal::Terminal;
use crate::output::{Folder, Use};
use crate::run::Run;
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
    /// Replace earlier results in the output folder
    #[arg(long, conflicts_with = "resume")]
    overwrite: bool,
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let model = arguments.model.load()?;
    let usage = match (arguments.resume, arguments.overwrite) {
        (true, _) => Use::Resume,
        (_, true) => Use::Overwrite,
        _ => Use::Fresh,
    };
    let folder = arguments.out.clone().unwrap_or_else(|| Folder::default_path(&arguments.model.model, usage));
    let interrupt =
        watch_signals().map_err(|cause| Error::run(format!("cannot watch for Ctrl-C: {cause}")))?;

    let run = Run::open(&model, arguments.backend.options(), arguments.backend.precision, &folder, usage)?;
    terminal.note(format_args!("backend: {}\nmethod: {}", run.simulation.hardware, model.method));
    let start = run.simulation.time();
    match usage {
        Use::Resume if run.recorder.frames.is_empty() => {
            terminal.note("no checkpoint had been saved, so the run starts again from t = 0")
        }
        Use::Resume => terminal.note(format_args!("resuming from t = {}", number(start))),
        _ => {}
    }
    terminal.warn(run.simulation.warnings());

    let bar = terminal.progress_bar(BAR_LENGTH);
    let is_shown = !bar.is_hidden();
    let outcome = run.finish(&interrupt, &|time| {
        if is_shown {
            bar.set_message(format!("t = {}", significant(time, 4)));
            bar.set_position(((time - start) / (model.end - start) * BAR_LENGTH as f64) as u64);
        }
    });
    bar.finish_and_clear();

    let summary = outcome?;
    let (work, seconds) = (summary.work, significant(summary.seconds, 3));
    terminal.note(format_args!(
        "reached t = {} in {seconds} s: {}, {} rejected, {}{}",
        number(summary.time),
        counted(work.steps, "step"),
        work.rejected,
        counted(work.node_solves, "node solve"),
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

/// A flag that the first signal sets, to ask for a checkpoint. A second signal does not wait for it.
/// Hang-ups are left alone, so that `nohup` works.
fn watch_signals() -> std::io::Result<Arc<AtomicBool>> {
    let flag = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&flag))?;
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    Ok(flag)
}
