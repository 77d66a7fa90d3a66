//! The points of one species' row that walls hold, in the form that blocks can use.

use super::memory::Geometry;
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

    /// Takes up those of `species` in `row`. They change by the `motion` of their walls, if any.
    pub fn find(&mut self, walls: &Walls, species: usize, row: usize, motion: Option<Motion>) {
        for column in self.columns.drain(..) {
            (self.free[column], self.blocks[column / self.block]) = (T::from_f64(1.0), false);
        }
        let change =
            |axis, end, line| motion.map_or(0.0, |motion| motion.change(species, axis, end, 0, line));
        walls.visit_dirichlet(species, row, change, |column, change| {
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
