//! Evaluates some formulas over a whole row, as machine code if they can be compiled.

use fearless_simd::prelude::*;

use super::Setup;
use super::code::Code;
use super::machine::{Inputs, Machine};
use super::native::{self, Kernel, Loop, Source};
use super::stage_times::StageTime;
use super::vector::{Real, for_blocks, store};
use crate::formula::{Expr, Node, Variable};

pub enum RowFormulas<S: Simd, T: Real> {
    /// With the variable of each of its scalars.
    Compiled(Kernel<T>, Vec<Variable>),
    Interpreted(Machine<S, T>, usize),
}

impl<S: Simd, T: Real> RowFormulas<S, T> {
    pub fn new(setup: &Setup<S, T>, outputs: &[Expr]) -> Self {
        let (mut graph, pitch) = (setup.formulas.graph.clone(), setup.layout.pitch);
        let (mut leaves, mut sources, mut scalars) = (Vec::new(), Vec::new(), Vec::new());
        for expr in graph.reachable(outputs) {
            let Node::Variable(variable) = graph[expr] else { continue };
            leaves.push(expr);
            sources.push(match variable {
                Variable::Species(own) => Source::Row { row: 0, offset: own * pitch },
                Variable::Field(own) => Source::Row { row: 1, offset: own * pitch },
                Variable::Forcing(own) => Source::Row { row: 2, offset: own * pitch },
                Variable::Coordinate(0) => Source::Row { row: 3, offset: 0 },
                _ => {
                    scalars.push(variable);
                    Source::Scalar(scalars.len() - 1)
                }
            });
        }
        let tapped = graph.hoist(outputs, &leaves, Variable::Tap);
        let offsets = Vec::from_iter((0..outputs.len()).map(|own| own * pitch));
        let body =
            Loop { body: &graph.program(&tapped), if_negative: None, sources: &sources, outputs: &offsets };
        match native::suits::<S, T>().then(|| Kernel::new(body)).flatten() {
            Some(kernel) => Self::Compiled(kernel, scalars),
            None => Self::Interpreted(
                Machine::new(setup.simd, &Code::new(&graph.program(outputs))),
                outputs.len(),
            ),
        }
    }

    /// Puts the outputs side by side into `target`. The formulas' `species` lie so too.
    pub fn run(
        &mut self,
        setup: &Setup<S, T>,
        (time, gamma): (StageTime<T>, T),
        row: usize,
        species: &[T],
        target: &mut [T],
    ) {
        let layout = &setup.layout;
        let inputs = |column: usize| Inputs {
            species: species.get(column..).unwrap_or_default(),
            gamma,
            ..time.inputs(setup, &[], row, column)
        };
        match self {
            Self::Compiled(kernel, scalars) => {
                let Inputs { x, across, signals, forcing, fields, .. } = inputs(0);
                for (index, variable) in scalars.iter().enumerate() {
                    let value = match *variable {
                        Variable::Coordinate(axis) => across[axis - 1],
                        Variable::Signal(own) => signals[own],
                        _ => gamma,
                    };
                    kernel.set(index, value);
                }
                kernel.run(layout.covered(), |own| [species, fields, forcing, x][own], target);
            }
            Self::Interpreted(machine, outputs) => setup.simd.vectorize(
                #[inline(always)]
                || {
                    for_blocks!(layout, column, N => {
                        machine.run::<N>(&inputs(column));
                        for output in 0..*outputs {
                            store::<S, T>(&machine.output(output)[..N], &mut target[output * layout.pitch + column..]);
                        }
                    });
                },
            ),
        }
    }
}
