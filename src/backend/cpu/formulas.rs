//! The reaction and the passes, divided by how often each part must be evaluated.

use std::sync::Arc;

use super::code::Code;
use super::native;
use crate::discrete::System;
use crate::formula::{Expr, Graph, Program, Samples, Uses, Variable};

pub struct Formulas {
    /// Once for each time.
    pub signals: Program,
    /// Once for each time and point: slow parts that are free of the species.
    pub forcing: Code,
    /// At every use. For the plain kinetics and then the continued: the rates alone, and followed by the Jacobian.
    pub kinetics: [[Code; 2]; 2],
    /// The same as formulas, and whether they can be compiled to machine code.
    pub graph: Graph,
    pub roots: [Vec<Expr>; 2],
    pub can_compile: bool,
    /// One for each pass of the general terms.
    pub passes: Vec<Vec<Expr>>,
    pub gauge: Expr,
    /// The data that they read.
    pub fields: Vec<Arc<Samples>>,
    pub guarded: Vec<usize>,
    pub depends_on_time: bool,
    pub forcing_depends_on_time: bool,
}

impl Formulas {
    pub fn new(system: &System) -> Self {
        let mut graph = system.graph.clone();
        let whole = [
            system.kinetics.formulas(),
            system.continued.formulas(),
            system.general_formulas(),
            vec![system.gauge],
        ]
        .concat();
        let forcing = Self::forcing(&graph, &whole, system.species());
        let mut roots = graph.hoist(&whole, &forcing, Variable::Forcing);
        roots.extend(&forcing);
        let signals = graph.largest(&roots, Uses::is_time_alone);
        let roots = graph.hoist(&roots, &signals, Variable::Signal);
        let roots = graph.keep_fields_of(&roots);
        let half = system.kinetics.formulas().len();
        let compile = |outputs: &[Expr]| Code::new(&graph.program(outputs));
        let mut outputs = roots[2 * half..].iter().copied();
        let passes = system.general.iter().flat_map(|general| &general.passes.list);
        Self {
            passes: passes.map(|pass| outputs.by_ref().take(pass.outputs.len()).collect()).collect(),
            gauge: roots[whole.len() - 1],
            signals: graph.program(&signals),
            forcing: compile(&roots[whole.len()..]),
            kinetics: [0, half]
                .map(|first| [system.species(), half].map(|count| compile(&roots[first..][..count]))),
            fields: graph.fields.clone(),
            guarded: system.guarded.clone(),
            depends_on_time: system.depends_on_time(whole),
            forcing_depends_on_time: system.depends_on_time(forcing),
            roots: [0, half].map(|first| roots[first..][..half].to_vec()),
            can_compile: native::can_compile(&graph.program(&roots[..2 * half])),
            graph,
        }
    }

    /// The parts worth keeping as fields: the longest, and no more than there are species.
    pub fn forcing(graph: &Graph, roots: &[Expr], species: usize) -> Vec<Expr> {
        let mut parts = graph.largest(roots, |uses| {
            uses.any(Uses::SPACE) && uses.any(Uses::COSTLY) && !uses.any(Uses::SPECIES)
        });
        parts.sort_by_cached_key(|&part| std::cmp::Reverse(graph.reachable(&[part]).len()));
        parts.truncate(species);
        parts
    }
}
