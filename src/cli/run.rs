//! `idcos run`.

use super::shared::{BackendArguments, FolderArguments, ModelArguments};
use super::signals;
use super::terminal::Terminal;
use crate::Result;
use crate::formula::AXES;
use crate::io::Use;
use crate::io::run::Run;
use crate::team::Team;
use crate::text::{counted, number, significant};

const BAR_LENGTH: u64 = 100_000;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    folder: FolderArguments,
    #[command(flatten)]
    backend: BackendArguments,
    /// Resume even though earlier frames are damaged or rows of the table are lost
    #[arg(long, requires = "resume")]
    accept_gaps: bool,
}

pub fn execute(arguments: &Arguments, team: &Team, terminal: &Terminal) -> Result<()> {
    let interrupt = signals::watch()?;
    let model = arguments.model.load_on(team, &[])?;
    let (folder, usage) = arguments.folder.resolve(&arguments.model.model, "out", team);
    let (options, precision) = (arguments.backend.options(), arguments.backend.precision);
    let mut run = Run::open(&model, options, precision, &folder, usage, arguments.accept_gaps, interrupt)?;
    run.wants_checkpoint = Some(&signals::CHECKPOINT_IS_WANTED);
    terminal.note(format_args!("backend: {}\nmethod: {}", run.simulation.hardware, model.method));
    if !team.is_alone() {
        let (axis, along) = model.grid.last();
        terminal.note(format_args!(
            "ranks: {}, each with about {} planes along {}",
            team.size(),
            along.owned().len(),
            AXES[axis]
        ));
    }
    let start = run.simulation.time();
    match usage {
        Use::Resume if run.recorder.frames.is_empty() => {
            terminal.note("no checkpoint had been saved, so the run starts again from t = 0")
        }
        Use::Resume => terminal.note(format_args!("resuming from t = {}", number(start))),
        _ => {}
    }
    let (mut warnings, mut heard) =
        ([run.simulation.warnings(), &run.gaps].concat(), run.simulation.warnings().len());
    terminal.warn(&warnings);

    let bar = terminal.progress_bar(BAR_LENGTH);
    let is_shown = !bar.is_hidden();
    let outcome = run.finish(interrupt, &mut |time, all| {
        if let new @ [_, ..] = &all[std::mem::replace(&mut heard, all.len())..] {
            bar.suspend(|| terminal.warn(new));
            warnings.extend_from_slice(new);
        }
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
        "reached {}t = {} in {seconds} s: {}, {} rejected, {}{}",
        summary
            .residual
            .map_or(String::new(), |own| format!("a steady state, with a residual of {own:.1e}, at ")),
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
    if !team.is_alone() {
        let [messages, bytes] = team.traffic().map(|own| team.most(own as f64));
        terminal.note(format_args!("a rank sent at most {messages} messages and {bytes} bytes"));
    }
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
