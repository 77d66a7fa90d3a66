//! `idcos example`.

use super::terminal::Terminal;
use crate::error::suggest;
use crate::{Error, Result};

macro_rules! examples {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../examples/", $name, ".toml")))),*]
    };
}

const EXAMPLES: [(&str, &str); 22] = examples![
    "heat_dirichlet",
    "heat_periodic",
    "nonlinear_dirichlet",
    "fitzhugh_nagumo",
    "schnakenberg",
    "gray_scott",
    "brusselator",
    "allen_cahn",
    "fisher",
    "barkley",
    "may_leonard",
    "dish_spirals",
    "scroll_wave",
    "turing_3d",
    "pellet",
    "cahn_hilliard",
    "keller_segel",
    "swift_hohenberg",
    "kuramoto_sivashinsky",
    "heart_fibres",
    "double_layer",
    "bidomain"
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The model to print; without it, list them all
    name: Option<String>,
}

pub fn find(name: &str) -> Option<&'static str> {
    let name = name.trim_end_matches(".toml").replace('-', "_");
    EXAMPLES.iter().find(|(own, _)| *own == name).map(|&(_, text)| text)
}

pub fn execute(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let Some(name) = &arguments.name else {
        let title = |text: &'static str| text.lines().next().unwrap_or_default().trim_start_matches("# ");
        return EXAMPLES
            .iter()
            .try_for_each(|&(name, text)| terminal.print(format_args!("{name:20} {}", title(text))));
    };
    let unknown = || {
        Error::input(format!(
            "there is no example `{name}`: {}",
            suggest(name, &EXAMPLES.map(|(name, _)| name))
        ))
    };
    terminal.print(find(name).ok_or_else(unknown)?)
}
