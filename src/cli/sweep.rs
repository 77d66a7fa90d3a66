//! `idcos sweep`.

use std::sync::atomic::Ordering;

use super::shared::{BackendArguments, FolderArguments, ModelArguments};
use super::signals;
use super::terminal::Terminal;
use crate::Result;
use crate::study::sweep::{Sweep, TABLE, Variation};
use crate::team::Team;
use crate::text::{counted, significant};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// A key and its values: n from a to b as KEY=a:b:n, or a list as KEY=a,b,c
    #[arg(long, required = true, value_name = "KEY=VALUES")]
    vary: Vec<String>,
    #[command(flatten)]
    folder: FolderArguments,
    #[command(flatten)]
    backend: BackendArguments,
}

pub fn execute(arguments: &Arguments, team: &Team, terminal: &Terminal) -> Result<()> {
    let interrupt = signals::watch()?;
    let variations = arguments.vary.iter().map(|text| Variation::parse(text)).collect::<Result<_>>()?;
    let load = |more: &[String]| arguments.model.load_on(&Team::default(), more);
    let (folder, usage) = arguments.folder.resolve(&arguments.model.model, "sweep", team);
    let sweep = Sweep::new(&load, variations, folder, arguments.backend.options())?;
    let runs = team.list_from(0, if team.is_leader() { sweep.prepare(usage)? } else { Vec::new() });
    terminal.note(format_args!("{} of {} to do", runs.len(), counted(sweep.count(), "run")));

    // Each rank tells of its own runs.
    let (own, count) =
        (terminal.for_every_rank(), runs.iter().skip(team.rank()).step_by(team.size()).count());
    let bar = own.progress_bar(count as u64);
    sweep.run(team, &runs, interrupt, &|run, outcome| {
        bar.inc(1);
        let (name, done) = (sweep.describe(run), format!("{} of {count}", bar.position()));
        let rank = if team.is_alone() { String::new() } else { format!(" on rank {}", team.rank()) };
        bar.suspend(|| match outcome {
            Ok(summary) => {
                own.note(format_args!("{done}{rank}: {name} took {} s", significant(summary.seconds, 3)));
                own.warn(&Vec::from_iter(summary.warnings.iter().map(|text| format!("{name}: {text}"))));
            }
            Err(_) if interrupt.load(Ordering::Relaxed) => {}
            Err(error) => own.warn(&[format!("{name} failed: {error}")]),
        });
    });
    bar.finish_and_clear();
    team.meet();
    let outcome = if team.is_leader() { sweep.conclude() } else { Ok(()) };
    team.agree(outcome)?;
    terminal.note(format_args!("wrote {} and a contact sheet beside it", sweep.folder.join(TABLE).display()));
    Ok(())
}
