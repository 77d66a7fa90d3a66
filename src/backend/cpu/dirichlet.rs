//! The points of one species' row that walls hold, in the form that blocks can use.

use super::memory::{Layout, Place};
use super::vector::Real;
use super::walls::{Motion, Walls};

pub struct DirichletPoints<T> {
    /// One, or zero at a Dirichlet point and in the padding.
    pub free: Vec<T>,
    /// The whole right side of each Dirichlet point.
    pub changes: Vec<T>,
    columns: Vec<usize>,
    /// For each block, whether it has a Dirichlet point.
    blocks: Vec<bool>,
    block: usize,
}

impl<T: Real> DirichletPoints<T> {
    pub fn new(layout: &Layout) -> Self {
        let mut free = vec![T::default(); layout.pitch];
        free[..layout.columns].fill(T::from_f64(1.0));
        Self {
            free,
            changes: vec![T::default(); layout.pitch],
            columns: Vec::with_capacity(layout.columns + 2),
            blocks: vec![false; layout.pitch.div_ceil(layout.block)],
            block: layout.block,
        }
    }

    /// Takes up those of `species` in the row at `place`. They change by the `motion` of their walls, if any.
    pub fn find(&mut self, walls: &Walls, species: usize, place: Place, motion: Option<Motion>) {
        for column in self.columns.drain(..) {
            (self.free[column], self.blocks[column / self.block]) = (T::from_f64(1.0), false);
        }
        let change =
            |axis, end, line| motion.map_or(0.0, |motion| motion.change(species, axis, end, 0, line));
        walls.visit_dirichlet(species, place, change, |column, change| {
            (self.free[column], self.changes[column]) = (T::default(), T::from_f64(change));
            self.blocks[column / self.block] = true;
            self.columns.push(column);
        });
    }

    #[inline(always)]
    pub fn are_in(&self, block: usize) -> bool {
        self.blocks[block]
    }
}
