//! The levels of multigrid for a system's [blocks](crate::discrete::blocks): their points, and their fields.
//!
//! A slab holds its own planes of each level, and a *ghost* plane on either side. A merged plane goes with the first of its two.

use std::ops::Range;

use crate::discrete::System;
use crate::discrete::blocks::Linearisation;
use crate::model::Indices;

/// Points merge along the axes that are at least this share as stiff as the stiffest. Relaxation smooths along no other.
const LEAST_STIFFNESS: f64 = 0.3;

/// A sweep gets so many scalars for itself: a weight, γ, and a factor on the spreads. One for each entry follows those.
pub const OWN_SCALARS: usize = 3;
/// The inner products that a Krylov iteration takes.
pub const PRODUCTS: usize = 6;

/// Each has a field for each unknown. They follow the tables.
#[derive(Clone, Copy, PartialEq)]
pub enum Vector {
    Solution,
    /// Between cycles, the products lie in these two, and beyond them if need be.
    RightSide,
    Spare,
    /// Where lines are relaxed: the links of each point before and after it, and the rest of its diagonal.
    Lower,
    Upper,
    Kept,
    /// Only the finest level has these, for a Krylov iteration: its result, what a cycle makes of its residual, and the
    /// last change of each.
    Total,
    Left,
    Direction,
    Image,
}

#[derive(Clone)]
pub struct Levels {
    pub blocks: Linearisation,
    /// By level, the points of the whole grid. The last has one.
    pub whole: Vec<Indices>,
    /// By level, the stiffness of the transport over that on the finest.
    pub stiffness: Vec<f64>,
    /// The axis that slabs divide.
    pub axis: usize,
    /// If this is one: its own planes in the whole grid, and the first of them in its states.
    slab: Option<(Range<usize>, usize)>,
}

/// Along each axis, the point at `index` becomes a part of that at `(index + offset) >> shift` on the next level.
#[derive(Clone, Copy)]
pub struct Pairing {
    pub shifts: Indices,
    pub offsets: Indices,
    /// No point from these on is a part of any.
    pub ends: Indices,
}

impl Pairing {
    #[inline(always)]
    pub fn merged(&self, axis: usize, index: usize) -> usize {
        (index + self.offsets[axis]) >> self.shifts[axis]
    }

    /// The parts of the point at `index` on the next level, or only the last if its `faces` lie along the axis.
    #[inline(always)]
    pub fn members(&self, axis: usize, index: usize, faces: Option<usize>) -> Range<usize> {
        let start = |index: usize| (index << self.shifts[axis]).saturating_sub(self.offsets[axis]);
        let end = self.ends[axis].min(start(index + 1));
        (if faces == Some(axis) { end.saturating_sub(1) } else { start(index) })..end
    }
}

impl Levels {
    pub fn new(system: &System) -> Option<Self> {
        let (blocks, (axis, along)) = (system.linearisation.clone()?, system.grid.last());
        let (mut rates, mut extent) = (blocks.stiffness, system.grid.whole().extent());
        let (finest, team) = (rates.iter().sum::<f64>(), system.team());
        let slab = along.slab.map(|_| (team.share(extent[axis], team.rank()), along.owned().start));
        let mut levels = Self { blocks, whole: vec![extent], stiffness: vec![1.0], axis, slab };
        while extent != [1; 3] {
            let most = rates.into_iter().fold(0.0, f64::max);
            for (rate, points) in
                rates.iter_mut().zip(&mut extent).filter(|own| *own.0 >= LEAST_STIFFNESS * most)
            {
                *points = points.div_ceil(2);
                *rate = if *points > 1 { *rate / 4.0 } else { 0.0 };
            }
            levels.whole.push(extent);
            levels.stiffness.push(rates.iter().sum::<f64>() / finest);
        }
        Some(levels)
    }

    pub fn last(&self) -> usize {
        self.whole.len() - 1
    }

    pub fn is_slab(&self) -> bool {
        self.slab.is_some()
    }

    fn shifts(&self, level: usize) -> Indices {
        std::array::from_fn(|axis| usize::from(self.whole[level + 1][axis] < self.whole[level][axis]))
    }

    /// From a wall that holds a species to the cell beside it, in the finest cells. The last cell of a line is narrower than
    /// the others, and taking its distance at both ends gives the line its true length. One too long would overshoot.
    pub fn wall_distance(&self, level: usize) -> f64 {
        let last_width = |axis: usize| 1 + self.whole[0][axis].saturating_sub(2) % self.width(level, axis);
        let widths = (0..self.whole[0].len()).filter(|&axis| self.blocks.is_held[axis]).map(last_width);
        (1 + widths.min().unwrap_or(1)) as f64 / 2.0
    }

    /// The points along an `axis` that make up a cell of a `level`.
    fn width(&self, level: usize, axis: usize) -> usize {
        1 << (0..level).map(|own| self.shifts(own)[axis]).sum::<usize>()
    }

    /// The planes of a `level` that go with some `planes` of the finest.
    pub fn planes(&self, level: usize, planes: Range<usize>) -> Range<usize> {
        let width = self.width(level, self.axis);
        planes.start.div_ceil(width)..planes.end.div_ceil(width)
    }

    /// The points that are held here.
    pub fn extent(&self, level: usize) -> Indices {
        let mut extent = self.whole[level];
        self.slab.iter().for_each(|own| extent[self.axis] = self.planes(level, own.0.clone()).len() + 2);
        extent
    }

    /// The places along an `axis` of a `level` that are no ghosts.
    pub fn owned(&self, level: usize, axis: usize) -> Range<usize> {
        let ghosts = usize::from(self.is_slab() && axis == self.axis);
        ghosts..self.extent(level)[axis] - ghosts
    }

    /// How the points that are held of a `level` merge.
    pub fn pairing(&self, level: usize) -> Pairing {
        let mut pairing = Pairing { shifts: self.shifts(level), offsets: [0; 3], ends: self.extent(level) };
        if let Some((planes, _)) = &self.slab {
            let (first, axis) = (self.planes(level, planes.clone()).start, self.axis);
            pairing.offsets[axis] = pairing.shifts[axis] & !first;
            pairing.ends[axis] = pairing.ends[axis].min(self.whole[level][axis] + 1 - first);
        }
        pairing
    }

    /// The planes of the finest level that are no ghosts, and the first of them in a state.
    pub fn in_states(&self) -> (Range<usize>, usize) {
        self.slab.as_ref().map_or((0..self.whole[0][self.axis], 0), |own| (1..own.0.len() + 1, own.1))
    }

    /// The fields of a `vector`.
    pub fn fields(&self, vector: Vector) -> Range<usize> {
        let (count, first) = (self.blocks.unknowns(), self.blocks.tables.len());
        let common =
            count * if self.blocks.relaxes_lines { Vector::Total as usize } else { Vector::Lower as usize };
        let start = match (vector as usize).checked_sub(Vector::Total as usize) {
            Some(later) => first + common.max(count + PRODUCTS) + later * count,
            None => first + vector as usize * count,
        };
        start..start + count
    }

    pub fn products(&self) -> Range<usize> {
        let start = self.fields(Vector::RightSide).start;
        start..start + PRODUCTS
    }

    /// How many fields a `level` has, with or without room for a Krylov iteration.
    pub fn count(&self, level: usize, iterates: bool) -> usize {
        match (iterates, level) {
            (false, _) => {
                self.fields(if self.blocks.relaxes_lines { Vector::Kept } else { Vector::Spare }).end
            }
            (true, 0) => self.fields(Vector::Image).end,
            (true, _) => self.fields(Vector::Total).start,
        }
    }

    pub fn scalars(&self) -> usize {
        OWN_SCALARS + self.blocks.entries.len()
    }
}
