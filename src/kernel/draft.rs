//! A kernel while it is being written.

use std::cell::RefCell;
use std::sync::Arc;

use indexmap::IndexSet;

use super::builder::{Builder, Value};
use super::form::{Body, Kernel, Leaf, Reduction, Source, Stage};
use super::operation::{Op, depth_first};
use super::precision::Precision;

pub struct Draft {
    pub builder: Builder,
    /// Until a stage ends, its leaves have the whole kernel's numbers for sources and scalars.
    leaves: RefCell<IndexSet<Leaf>>,
    sources: RefCell<IndexSet<Source>>,
    stages: RefCell<Vec<Stage>>,
}

/// What becomes of a stage's formulas. [`Body`] explains the parts.
#[derive(Default)]
pub struct Ending<'a> {
    pub outputs: Vec<Value<'a>>,
    pub reductions: Vec<(Reduction, Value<'a>)>,
    pub rare: Option<Value<'a>>,
    pub most_rounds: usize,
    pub may_round: bool,
}

impl<'a> From<Vec<Value<'a>>> for Ending<'a> {
    fn from(outputs: Vec<Value<'a>>) -> Self {
        Self { outputs, ..Self::default() }
    }
}

impl Draft {
    pub fn new(precision: Precision) -> Self {
        let (leaves, sources, stages) = Default::default();
        Self { builder: Builder::new(precision), leaves, sources, stages }
    }

    pub fn read(&self, leaf: Leaf) -> Value<'_> {
        self.builder.input(self.leaves.borrow_mut().insert_full(leaf).0)
    }

    pub fn field(&self, source: Source, field: usize, stencil: Option<usize>) -> Value<'_> {
        let source = self.sources.borrow_mut().insert_full(source).0;
        self.read(Leaf::Field { source, field, stencil })
    }

    /// Adds a stage, and returns what later ones know it by.
    pub fn end_stage(&self, Ending { outputs, reductions, rare, most_rounds, may_round }: Ending) -> Source {
        let (all, rare) = (self.builder.ops(), rare.filter(|mask| mask.known() != Some(0.0)));
        let roots = rare.iter().chain(&outputs).chain(reductions.iter().map(|own| &own.1));
        let (mut ids, mut ops, mut leaves) = (vec![0; all.len()], Vec::new(), Vec::new());
        let (mut sources, mut scalars) = (IndexSet::new(), IndexSet::new());
        for id in depth_first(&all, roots.map(|own| own.id)) {
            ids[id] = ops.len();
            let Op::Input(number) = all[id] else {
                ops.push(all[id].map(|operand| ids[operand]));
                continue;
            };
            ops.push(Op::Input(leaves.len()));
            leaves.push(match self.leaves.borrow()[number] {
                Leaf::Field { source, field, stencil } => Leaf::Field {
                    source: sources.insert_full(self.sources.borrow()[source]).0,
                    field,
                    stencil,
                },
                Leaf::Scalar(own) => Leaf::Scalar(scalars.insert_full(own).0),
                leaf => leaf,
            });
        }
        let body = Body {
            outputs: outputs.iter().map(|own| ids[own.id]).collect(),
            reductions: reductions.iter().map(|&(kind, own)| (kind, ids[own.id])).collect(),
            rare: rare.map(|own| ids[own.id]),
            most_rounds,
            may_round,
            ops,
            leaves,
        };
        let (mut stages, sources, scalars) =
            (self.stages.borrow_mut(), Vec::from_iter(sources), Vec::from_iter(scalars));
        stages.push(Stage { body: Arc::new(body), sources, scalars, store: None });
        Source::Stage(stages.len() - 1)
    }

    pub fn finish(&self, last: Ending) -> Kernel {
        self.end_stage(last);
        Kernel { stages: self.stages.take() }
    }
}
