//! The Jacobian of the whole rate in its two-point form: a block over the unknowns at each point and at each face.
//!
//! A species that no flux moves or reads is eliminated at each point. The unknowns are the other species, and then the *potentials*: second derivatives that are differentiated again. With
//! `δ` the difference across a face and `μ` the mean, a species has the row
//!
//! ```text
//! mass·x - γ [point·x + Σ δ(spread·δx + drift·μx)] = weight·r
//! ```
//!
//! The row of a potential or of a constraint has no mass and no γ.

use std::ops::Range;

use crate::formula::AXES;

#[derive(Clone, Debug)]
pub struct Linearisation {
    /// The species of each of the first unknowns.
    pub species: Vec<usize>,
    /// All the unknowns, in the order in which a point's block is solved.
    pub order: Vec<usize>,
    /// Those that are not zero, by part, row and column.
    pub entries: Vec<Entry>,
    /// The way in which each table's values merge.
    pub tables: Vec<Place>,
    /// They fill the tables in turn.
    pub batches: Vec<Batch>,
    /// By axis, a number that goes as the stiffness of the transport along it.
    pub stiffness: [f64; AXES.len()],
    /// Whether the stiffest axis differs from place to place or between species. No way of merging then suits all.
    pub relaxes_lines: bool,
    /// Whether an unknown is a second derivative that is differentiated again. It may be a constraint.
    pub has_potentials: bool,
    /// By axis, whether a wall holds any species.
    pub is_held: [bool; AXES.len()],
    pub has_value_rim: bool,
    /// By unknown, whether its drift may be taken upwind. That of a fourth-order equation may not.
    pub is_upwind: Vec<bool>,
    /// From the end of a step and its residual, these passes find the change that keeps the conserved sums. It may be empty.
    pub balance: Range<usize>,
    /// If the state holds enthalpies, the pass that gives the others the species, and the store that it leaves them in.
    pub conversion: (Range<usize>, usize),
    /// If species are eliminated: the passes that take them out of a right side, and those that complete a solution.
    /// Both read the first medium.
    pub elimination: Option<[Range<usize>; 2]>,
    /// The stores that its passes work in. The last is for a Krylov iteration or a balance, and the one before it for an elimination.
    pub scratch: usize,
}

/// `factor · table`.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub part: Part,
    pub row: usize,
    pub column: usize,
    pub factor: f64,
    pub table: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    /// What a right side is multiplied by.
    Weight,
    Mass,
    Point,
    /// The same for what passes to a point that a wall holds.
    Wall,
    /// At the face that follows each point along an axis.
    Spread(usize),
    Drift(usize),
    /// What a solution is multiplied by, if not one: zero where the species is held or outside the domain, and else the
    /// slope of any enthalpy.
    Freedom,
}

/// What a table's values belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Cells,
    /// The cells by a wall, whose distance from it grows as they merge.
    Walls,
    /// The faces along an axis. A spread's falls with the distance between their points.
    Faces {
        axis: usize,
        is_spread: bool,
    },
}

/// Passes that leave some tables in the first fields of their result.
#[derive(Clone, Debug)]
pub struct Batch {
    pub passes: Range<usize>,
    pub tables: Range<usize>,
    pub renewal: Renewal,
}

/// When a table's values change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Renewal {
    Never,
    EachStep,
    /// What eliminated species leave depends on γ.
    EachSolve,
}

impl Linearisation {
    pub fn entry(&self, part: Part, row: usize, column: usize) -> Option<usize> {
        self.entries.binary_search_by_key(&(part, row, column), |own| (own.part, own.row, own.column)).ok()
    }

    pub fn has_mass(&self, row: usize) -> bool {
        self.entry(Part::Mass, row, row).is_some()
    }

    pub fn unknowns(&self) -> usize {
        self.order.len()
    }
}
