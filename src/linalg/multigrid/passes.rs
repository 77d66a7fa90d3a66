//! The passes of one solve. Within a pass, every node can be worked on at once.
//!
//! Each level has the vectors `b`, `x` and `y`. With `g` for γ times the unit, its matrix `A` has the diagonal
//! `mass + g·outflow`, and `-g·link` beside it.

use std::ops::Range;

use super::Multigrid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vector {
    X,
    Y,
}

#[derive(Clone, Debug)]
pub enum Pass {
    /// `b` is the mass times the caller's `r` on the finest level, and the restriction of the finer `x` on any other.
    /// Both `x` and `y` are `b` over the diagonal.
    Start { level: usize },
    /// Solves the rows of `nodes` into `to`. Their coarse and their fine neighbours are read `from` these.
    Relax { level: usize, nodes: Range<usize>, from: [Vector; 2], to: Vector },
    /// `x = b - A y`.
    Residual { level: usize },
    /// `y` gains the prolongation of the coarser `x`.
    Correct { level: usize },
    /// Applies one of the [balance](super::Balance)'s sums, to the pairs `[b - mass·x, mass·|x|]` at first.
    Tally { stage: usize },
    /// The caller gets `x + |x|·defect/size`, for the pair of the node's part. So the mass of a closed part is kept,
    /// and none is put where the solution has none.
    Deliver,
}

impl Multigrid {
    pub fn passes(&self, gamma: f64) -> Vec<Pass> {
        use Vector::{X, Y};
        let (deepest, mut passes) = (self.depth(gamma) - 1, Vec::new());
        let relax = |level: usize, nodes, from, to| Pass::Relax { level, nodes, from, to };
        let coarse = |level: usize, from, to| relax(level, 0..self.levels[level].coarse_nodes, from, to);
        let fine = |level: usize, from, to| {
            relax(level, self.levels[level].coarse_nodes..self.levels[level].nodes(), from, to)
        };
        for cycle in 0..self.levels[deepest].cycles {
            for level in 0..=deepest {
                passes.extend(match (cycle, level) {
                    (1.., 0) => [coarse(level, [X, X], Y), fine(level, [Y, X], Y)],
                    _ => [Pass::Start { level }, fine(level, [X, X], Y)],
                });
                passes.push(if level < deepest {
                    Pass::Residual { level }
                } else {
                    coarse(level, [Y, Y], X)
                });
            }
            for level in (0..=deepest).rev() {
                passes.extend(match level {
                    _ if level == deepest => vec![fine(level, [X, Y], X)],
                    0 => vec![Pass::Correct { level }, fine(level, [Y, Y], X), coarse(level, [Y, X], X)],
                    _ => vec![
                        Pass::Correct { level },
                        fine(level, [Y, Y], X),
                        fine(level, [Y, X], Y),
                        coarse(level, [Y, Y], X),
                        fine(level, [X, Y], X),
                    ],
                });
            }
        }
        passes.retain(|pass| !matches!(pass, Pass::Relax { nodes, .. } if nodes.is_empty()));
        passes.extend(
            (0..self.balance.as_ref().map_or(0, |own| own.sums.len())).map(|stage| Pass::Tally { stage }),
        );
        passes.push(Pass::Deliver);
        passes
    }
}
