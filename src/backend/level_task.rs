//! All that multigrid asks of a device. Each level is a periodic grid with the same numbered fields.

use super::lowering::Sweep;
use super::update::Slot;

#[derive(Clone, Copy, Debug)]
pub enum LevelTask {
    /// From a state to the finest level, and back.
    Load(Exchange),
    Store(Exchange),
    /// Sweeps a level, with its first scalars.
    Sweep {
        sweep: Sweep,
        level: usize,
        scalars: [f64; 3],
    },
    /// Solves the equations that [`Sweep::Links`] has left for the lines along an axis, and adds that to the solution.
    Lines {
        level: usize,
        axis: usize,
    },
    /// Sums fields of the level over the points that merge, for the next level.
    Restrict(Merge),
    /// Adds fields of the next level to those of the points that they are made of.
    Prolong(Merge),
}

impl LevelTask {
    /// The finest that it touches.
    pub fn level(&self) -> usize {
        match *self {
            Self::Load(_) | Self::Store(_) => 0,
            Self::Sweep { level, .. }
            | Self::Lines { level, .. }
            | Self::Restrict(Merge { level, .. })
            | Self::Prolong(Merge { level, .. }) => level,
        }
    }
}

/// A field of a state and one of the finest level. Values are multiplied by `factor`, and by the field `times`.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    pub slot: Slot,
    pub species: usize,
    pub field: usize,
    pub factor: f64,
    pub times: Option<usize>,
}

/// `count` fields that start at `fine` on a `level`, and at `coarse` on the next.
#[derive(Clone, Copy, Debug)]
pub struct Merge {
    pub level: usize,
    pub fine: usize,
    pub coarse: usize,
    pub count: usize,
    /// A restriction along this axis takes only the last of the points, and all of it is multiplied by `factor`.
    pub faces: Option<usize>,
    pub factor: f64,
}

/// What a solve needs of the levels, beyond what one cycle in `f32` does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LevelNeeds {
    /// The fields of a Krylov iteration.
    pub iterates: bool,
    /// The precision of the states.
    pub is_precise: bool,
}
