//! The command line. Each command has a file.

mod bench;
mod check;
mod converge;
mod devices;
mod dispersion;
mod equations;
mod example;
mod run;
pub mod shared;
mod signals;
mod stability;
mod sweep;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use self::terminal::Terminal;
use crate::team::{Launch, Team, launch};
use crate::{Error, ErrorKind, Result};

/// Solves reaction-diffusion equations on large grids, on a GPU or the CPU.
#[derive(Parser)]
#[command(
    name = "idcos",
    version,
    after_help = "Start with:\n  idcos example gray_scott > model.toml\n  idcos run model.toml"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Leave out progress and summaries; warnings and errors still show
    #[arg(short, long, global = true)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a model and write its frames and arrays
    Run(run::Arguments),
    /// Run a model for every combination of some settings
    Sweep(sweep::Arguments),
    /// Validate a model, and show its equations, method and memory
    Check(check::Arguments),
    /// List the built-in models, or print one
    Example(example::Arguments),
    /// Find the uniform steady states, and plot how fast ripples grow on them
    Dispersion(dispersion::Arguments),
    /// Measure errors and orders as the step or the grid is refined
    Converge(converge::Arguments),
    /// Plot a method's stability regions and give its limits
    Stability(stability::Arguments),
    /// List the GPU adapters and their limits
    Devices,
    /// Time each kernel against a plain y += a*x, or a model on the GPU against the CPU
    Bench(bench::Arguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// Whether ranks share its work. Any other is the leader's alone.
    fn is_shared(&self) -> bool {
        matches!(self, Self::Run(_) | Self::Sweep(_))
    }
}

/// Runs the `idcos` program. No other thread may be running.
pub fn main() -> ExitCode {
    silence_display_probe();
    #[cfg(feature = "mpi")]
    if Launch::find().is_some() {
        return crate::team::mpi::Session::open()
            .map_or_else(|reason| run_alone(std::env::args_os(), reason), run_as_rank)
            .into();
    }
    run_with(std::env::args_os()).into()
}

/// Runs it without MPI, with these `arguments`, of which the first is its name. Returns the exit status.
pub fn run_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    run_alone(arguments, "this build has no MPI: build it with `cargo build --release --features mpi`")
}

/// Refuses to be one of several processes, which cannot work together for this `reason`.
fn run_alone(arguments: impl IntoIterator<Item = OsString>, reason: &str) -> u8 {
    let Arguments { command, quiet } = Arguments::parse_from(arguments);
    let terminal = Terminal::new(quiet, false);
    match Launch::find().filter(|_| command.is_shared()) {
        Some(launch) if launch.is_doubtful() => terminal.warn(&[launch.complaint(reason).to_string()]),
        Some(launch) if launch.speaks() => return report(&launch.complaint(reason), &terminal),
        Some(launch) => {
            // The launcher ends all ranks once one has failed, and the first must have its say.
            std::thread::sleep(Duration::from_secs(1));
            return status(&launch.complaint(reason));
        }
        None => {}
    }
    execute(command, &Team::default(), &terminal).map_or_else(|error| report(&error, &terminal), |()| 0)
}

#[cfg(feature = "mpi")]
fn run_as_rank(session: crate::team::mpi::Session) -> u8 {
    crate::memory::return_large_blocks();
    let team = session.team.clone();
    let Arguments { command, quiet } = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => {
            session.fail(error.exit_code() as u8, || drop(error.print()));
            return error.exit_code() as u8;
        }
    };
    let terminal = Terminal::new(quiet, !team.is_leader());
    let outcome =
        if command.is_shared() || team.is_leader() { execute(command, &team, &terminal) } else { Ok(()) };
    let Err(error) = outcome else {
        session.close();
        return 0;
    };
    session.fail(status(&error), || terminal.error(&error));
    status(&error)
}

fn report(error: &Error, terminal: &Terminal) -> u8 {
    terminal.error(error);
    status(error)
}

fn status(error: &Error) -> u8 {
    if error.kind() == ErrorKind::Input { 2 } else { 1 }
}

/// Mesa's device selection layer looks for a display, and on a server prints errors about finding
/// none. We choose the device ourselves.
#[allow(unsafe_code)]
fn silence_display_probe() {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: the program has just started, so no other thread can be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

fn execute(command: Command, team: &Team, terminal: &Terminal) -> Result<()> {
    if command.is_shared() {
        launch::advice_on_stopping().into_iter().for_each(|advice| terminal.note(advice));
        terminal.warn(launch::idle_cores().as_slice());
    }
    match command {
        Command::Run(arguments) => run::execute(&arguments, team, terminal),
        Command::Sweep(arguments) => sweep::execute(&arguments, team, terminal),
        Command::Check(arguments) => check::execute(&arguments, terminal),
        Command::Example(arguments) => example::execute(&arguments, terminal),
        Command::Dispersion(arguments) => dispersion::execute(&arguments, terminal),
        Command::Converge(arguments) => converge::execute(&arguments, terminal),
        Command::Stability(arguments) => stability::execute(&arguments, terminal),
        Command::Devices => devices::execute(terminal),
        Command::Bench(arguments) => bench::execute(&arguments, terminal),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "idcos", &mut script);
            terminal.print(String::from_utf8_lossy(&script))
        }
    }
}
