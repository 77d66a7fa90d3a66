//! Results go to standard output; messages and progress to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Error, Result};

#[derive(Clone, Copy)]
pub struct Terminal {
    /// Of several ranks, only the leader gives notes and warnings.
    is_mute: bool,
    is_quiet: bool,
    has_colour: bool,
}

impl Terminal {
    pub fn new(is_quiet: bool, is_mute: bool) -> Self {
        // The GPU backend turns this panic of wgpu's into an error of its own.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !panic.payload_as_str().is_some_and(|message| message.starts_with("Error in Device::poll")) {
                report(panic);
            }
        }));
        let wants_none = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self { is_mute, is_quiet, has_colour: io::stderr().is_terminal() && !wants_none }
    }

    pub fn for_every_rank(&self) -> Self {
        Self { is_mute: false, ..*self }
    }

    pub fn print(&self, text: impl Display) -> Result<()> {
        match writeln!(io::stdout(), "{}", text.to_string().trim_end()) {
            // A reader such as `head` may leave early.
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::run(format!("cannot write the output: {cause}")))
            }
            _ => Ok(()),
        }
    }

    pub fn print_json(&self, value: &impl serde::Serialize) -> Result<()> {
        self.print(serde_json::to_string_pretty(value).map_err(|cause| Error::run(cause.to_string()))?)
    }

    pub fn note(&self, text: impl Display) {
        if !self.is_quiet && !self.is_mute {
            say(text);
        }
    }

    pub fn warn(&self, warnings: &[String]) {
        let label = console::style("warning").yellow().bold().force_styling(self.has_colour);
        warnings.iter().filter(|_| !self.is_mute).for_each(|warning| say(format_args!("{label}: {warning}")));
    }

    pub fn error(&self, error: &Error) {
        say(format_args!("{}: {error}", console::style("error").red().bold().force_styling(self.has_colour)));
    }

    /// A bar of `length` that shows only on a terminal.
    pub fn progress_bar(&self, length: u64) -> ProgressBar {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg:16} {eta} left")
            .expect("the template is valid");
        if self.is_quiet || self.is_mute {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(length).with_style(style)
        }
    }
}

/// A run outlives a closed terminal, so a failure to write is ignored.
fn say(text: impl Display) {
    // One write keeps the lines of several ranks apart.
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}
