//! What a kernel is, and what follows from that: its reach and its cost.

use std::sync::Arc;

use super::operation::{Id, Op, depth_first};
use super::stencil::Stencil;

/// What a stage reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// A field of one of the stage's sources, as it is or through one of the catalogue's stencils.
    Field { source: usize, field: usize, stencil: Option<usize> },
    /// What one of the stage's outputs holds beforehand: that of its store, or else of the last round, or else zero.
    Own(usize),
    /// One of the catalogue's.
    Coefficient(usize),
    /// A number that is given for each run.
    Scalar(usize),
    /// A mask of the points on the low (0) or high (1) wall of an axis.
    OnWall { axis: usize, end: usize },
    /// A random number from this stream.
    Draw(u32),
    /// A mask that holds where the body's [`rare`](Body::rare) does, and maybe at points near those.
    Rare,
}

/// Some fields side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// One of those that are given for each run.
    Bound(usize),
    /// The outputs of an earlier stage.
    Stage(usize),
}

/// Of a value over the grid. Only a sum heeds NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reduction {
    Sum,
    Least,
    Most,
}

/// The formulas of a stage.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Body {
    pub ops: Vec<Op>,
    /// By the number of the input.
    pub leaves: Vec<Leaf>,
    pub outputs: Vec<Id>,
    pub reductions: Vec<(Reduction, Id)>,
    /// A mask of the few points that need longer formulas. It is itself worked out by the short ones.
    pub rare: Option<Id>,
    /// With more than one, the stage is repeated for as long as its first reduction is positive.
    pub most_rounds: usize,
    /// Whether its stencils may round as much as the fields that they read. Else only as much as the differences of those.
    pub may_round: bool,
}

#[derive(Clone, Debug)]
pub struct Stage {
    pub body: Arc<Body>,
    /// What the body's numbers for sources and scalars stand for.
    pub sources: Vec<Source>,
    pub scalars: Vec<usize>,
    /// The bound source that keeps the outputs. Without one they last only until later stages have read them.
    pub store: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Kernel {
    pub stages: Vec<Stage>,
}

impl Reduction {
    /// Its value over no points.
    pub fn neutral(self) -> f64 {
        match self {
            Self::Sum => 0.0,
            Self::Least => f64::INFINITY,
            Self::Most => f64::NEG_INFINITY,
        }
    }

    pub fn join(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Sum => a + b,
            Self::Least => a.min(b),
            Self::Most => a.max(b),
        }
    }
}

impl Body {
    /// Each source that is read through a stencil, and that stencil.
    pub fn stencils(&self) -> impl Iterator<Item = (usize, usize)> {
        self.leaves.iter().filter_map(|leaf| match *leaf {
            Leaf::Field { source, stencil, .. } => Some((source, stencil?)),
            _ => None,
        })
    }

    /// About its time at an ordinary point, in additions.
    fn cost(&self, stencils: &[(usize, Stencil)]) -> usize {
        let is_seldom = |id: Id| matches!(self.ops[id], Op::Input(own) if matches!(self.leaves[own], Leaf::Rare | Leaf::OnWall { .. }));
        let ordinary = |&op: &Op| match op {
            Op::Select(mask, _, no) if is_seldom(mask) => Op::Unary(super::operation::Unary::Sealed, no),
            _ => op,
        };
        let ops: Vec<Op> = self.ops.iter().map(ordinary).collect();
        let roots =
            self.outputs.iter().copied().chain(self.reductions.iter().map(|own| own.1)).chain(self.rare);
        let cost = |id: Id| match ops[id] {
            Op::Input(own) => match self.leaves[own] {
                Leaf::Field { stencil: Some(own), .. } => 2 * stencils[own].1.central.neighbours().count(),
                Leaf::Field { .. } | Leaf::Own(_) | Leaf::Coefficient(_) => 1,
                _ => 0,
            },
            op => op.cost(),
        };
        depth_first(&ops, roots).into_iter().map(cost).sum::<usize>() + self.outputs.len()
    }
}

impl Kernel {
    /// Adds the stages of `other`, so that both take one pass. `inputs` say what its bound sources are here, and its
    /// scalars follow `first_scalar`. Its last stage goes to `store`.
    pub fn append(&mut self, other: &Self, inputs: &[Source], first_scalar: usize, store: Option<usize>) {
        let first = self.stages.len();
        let wired = |source: &Source| match *source {
            Source::Bound(own) => inputs[own],
            Source::Stage(own) => Source::Stage(first + own),
        };
        self.stages.extend(other.stages.iter().enumerate().map(|(index, stage)| Stage {
            body: Arc::clone(&stage.body),
            sources: stage.sources.iter().map(wired).collect(),
            scalars: stage.scalars.iter().map(|own| first_scalar + own).collect(),
            store: store.filter(|_| index + 1 == other.stages.len()),
        }));
    }

    /// Those of all stages, in the order of a run's results.
    pub fn reductions(&self) -> impl Iterator<Item = Reduction> {
        self.stages.iter().flat_map(|stage| &stage.body.reductions).map(|own| own.0)
    }

    /// How far along `axis` a point's results depend on bound sources, away from the walls.
    pub fn reach(&self, axis: usize, stencils: &[(usize, Stencil)]) -> usize {
        let mut reaches: Vec<usize> = Vec::new();
        for Stage { body, sources, .. } in &self.stages {
            let of = |source: &Source| if let Source::Stage(own) = *source { reaches[own] } else { 0 };
            let along = body.stencils().filter(|&(_, stencil)| stencils[stencil].0 == axis);
            let spread =
                along.map(|(source, stencil)| of(&sources[source]) + stencils[stencil].1.central.reach());
            reaches.push(spread.chain(sources.iter().map(of)).max().unwrap_or(0));
        }
        reaches.into_iter().max().unwrap_or(0)
    }

    /// About its time at a point, in additions.
    pub fn cost(&self, stencils: &[(usize, Stencil)]) -> usize {
        self.stages.iter().map(|stage| stage.body.cost(stencils)).sum()
    }
}
