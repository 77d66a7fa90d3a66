//! The kernels, each named after its file in `shaders/`, and what they cost.

use super::records::{GROUP, Job, MOST_AXES, Model, TILE};
use crate::backend::Newton;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    Stages,
    RightSide,
    Explicit,
    Chain,
    Lines,
    Commit,
    Banded,
    Multigrid,
    Levels,
    SmallLevels,
    Sums,
    /// One of those among which the passes are shared out.
    Pass(usize),
    Total,
    Sizes,
    Walls,
    Dirichlet,
    Newton,
    Transfer,
    Axpy,
    Receipt,
    SelfTest,
}

/// About the operations for a point in a pass along lines, or in one term of a stage.
const PASS_COST: u64 = 100;

/// A model may have hundreds, and drivers are slow to compile a kernel that holds them all.
pub const PASSES_IN_A_KERNEL: usize = 16;

impl Kernel {
    pub const ALL: [Self; 21] = [
        Self::Stages,
        Self::RightSide,
        Self::Explicit,
        Self::Chain,
        Self::Lines,
        Self::Commit,
        Self::Banded,
        Self::Multigrid,
        Self::Levels,
        Self::SmallLevels,
        Self::Sums,
        Self::Pass(0),
        Self::Total,
        Self::Sizes,
        Self::Walls,
        Self::Dirichlet,
        Self::Newton,
        Self::Transfer,
        Self::Axpy,
        Self::Receipt,
        Self::SelfTest,
    ];

    /// About the most operations that one group does, if the model's formulas, a transport and a sweep take so many.
    pub fn cost(self, job: &Job, model: &Model, [formulas, transport, sweep]: [u64; 3]) -> u64 {
        let (group, tile, species) = (u64::from(GROUP), u64::from(TILE * TILE), u64::from(model.species));
        let (terms, rates) = (u64::from(job.rates_end), u64::from(job.rates_end - job.differences_end));
        let point_solve = formulas + species.pow(3);
        match self {
            Self::RightSide | Self::Explicit => {
                tile * (species * (PASS_COST + 4 * terms + MOST_AXES as u64 * transport)
                    + rates * formulas
                    + point_solve)
            }
            Self::Sums | Self::Sizes => tile * (PASS_COST / 4 + 2 * terms),
            Self::Stages => group * (PASS_COST + 16 * rates),
            Self::Lines | Self::Commit => tile * PASS_COST,
            Self::Chain => {
                let (points, axis) = (model.shape.points[job.axis as usize], model.axes[job.axis as usize]);
                group * PASS_COST * u64::from(points.div_ceil(TILE * axis.chunks) + axis.chunks.ilog2())
            }
            Self::Banded => group * PASS_COST * u64::from(job.taps),
            Self::Multigrid => group * (PASS_COST / 4 + 8 * u64::from(job.taps)),
            Self::Levels => group * (PASS_COST * u64::from(1 + job.taps) + sweep),
            Self::SmallLevels => group * u64::from(job.taps) * (PASS_COST + sweep),
            Self::Newton => group * Newton::MOST_ITERATIONS as u64 * point_solve,
            Self::Walls | Self::Pass(_) => group * formulas,
            Self::Total if job.taps > 0 => group * PASS_COST,
            Self::Total => model.shape.length() as u64 * PASS_COST / u64::from(job.groups[0]),
            _ => group * (PASS_COST / 4 + 2 * u64::from(job.taps)),
        }
    }
}
