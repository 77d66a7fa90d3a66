//! What the compiler takes: loops over the columns of a row, or over the points of some lines.

use std::ops::Range;
use std::sync::Arc;

use crate::kernel::{Id, Op, Precision};

/// The first two pointers of every routine. They lead to the function's own constants, and to room for it to work in.
pub const CONSTANTS: usize = 0;
pub const FRAME: usize = 1;

/// A place in memory, so many numbers past one of the pointers that a call is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub pointer: usize,
    pub offset: isize,
    pub mode: Mode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// A number for each column.
    Along,
    /// One vector for all columns, which stays as it is during a call.
    Fixed,
    /// The same, but only its first number is in memory.
    Broadcast,
    /// One vector, which the loop changes as it goes.
    Running,
    /// A vector, and a number for all its lanes, past a pointer that [advances](Loop::advances).
    Marching,
    Spread,
}

pub type Stores = Vec<(Access, Id)>;

#[derive(Clone, Default)]
pub struct Loop {
    /// They are whole vectors.
    pub columns: Range<usize>,
    pub stores: Stores,
    /// A mask, and what to store instead for a vector in which it holds anywhere.
    pub rare: Option<(Id, Stores)>,
    /// Pointers that move by so many numbers after each round. Later loops find them there.
    pub advances: Vec<(usize, isize)>,
    /// What each round asks of memory for later. It may lie anywhere.
    pub prefetches: Vec<Access>,
}

/// A mask in memory has all bits set, or none.
#[derive(Clone)]
pub struct Routine {
    pub precision: Precision,
    pub ops: Vec<Op>,
    pub inputs: Vec<Access>,
    pub loops: Vec<Loop>,
    /// What [`Op::Listed`] reads.
    pub list: Arc<[f64]>,
}

impl Loop {
    pub fn all_stores(&self) -> impl Iterator<Item = (Access, Id)> {
        self.stores.iter().chain(self.rare.iter().flat_map(|own| &own.1)).copied()
    }

    /// What it works out.
    pub fn roots(&self) -> impl Iterator<Item = Id> {
        self.rare.iter().map(|own| own.0).chain(self.all_stores().map(|own| own.1))
    }
}
