//! The points of one species' row that walls hold, in the form that blocks can use.

use super::memory::Geometry;
use super::vector::Real;

pub struct Pins<T> {
    /// One, or zero at a pinned point and in the padding.
    pub free: Vec<T>,
    /// The whole right side of each pinned point.
    pub changes: Vec<T>,
    /// In the order in which they were pinned.
    columns: Vec<usize>,
    /// For each block, whether it has a pinned point.
    blocks: Vec<bool>,
    block: usize,
}

impl<T: Real> Pins<T> {
    pub fn new(geometry: &Geometry) -> Self {
        let mut free = vec![T::default(); geometry.pitch];
        free[..geometry.columns].fill(T::from_f64(1.0));
        Self {
            free,
            changes: vec![T::default(); geometry.pitch],
            columns: Vec::with_capacity(geometry.columns + 2),
            blocks: vec![false; geometry.pitch / geometry.block],
            block: geometry.block,
        }
    }

    pub fn clear(&mut self) {
        for column in self.columns.drain(..) {
            (self.free[column], self.blocks[column / self.block]) = (T::from_f64(1.0), false);
        }
    }

    pub fn pin(&mut self, column: usize, change: f64) {
        (self.free[column], self.changes[column]) = (T::default(), T::from_f64(change));
        self.blocks[column / self.block] = true;
        self.columns.push(column);
    }

    #[inline(always)]
    pub fn are_in(&self, block: usize) -> bool {
        self.blocks[block]
    }
}
