//! The part of the grid that one rank holds: its own planes along the last axis, and a halo of its neighbours'.
//!
//! A rank treats that as an ordinary grid, whose ends wrap around or are walls as those of the whole do. What that
//! falsifies lies in the outer halo, which nothing reads.

use std::ops::Range;

use super::grid::Slab;
use super::{Axis, Grid, Species};
use crate::formula::{AXES, Expr, Graph, Holding, Position, Uses};
use crate::team::Team;
use crate::{Error, Result};

/// The line solves change three planes beyond a cut, which must not be a wall.
const FEWEST_PLANES: usize = 4;
const LEAST_HALO: usize = 3;
/// No one stencil reaches further.
const STENCIL_HALO: usize = 8;
/// A jump in a medium changes the weights this far away.
const MEDIUM_HALO: usize = 16;

impl Axis {
    #[inline]
    pub fn whole(&self) -> Self {
        Self { cells: self.slab.map_or(self.cells, |slab| slab.all_cells), slab: None, ..*self }
    }

    /// The index of its first point along the whole axis.
    pub fn first(&self) -> isize {
        self.slab.map_or(0, |slab| slab.first)
    }

    pub fn owned(&self) -> Range<usize> {
        self.slab.map_or(0..self.points(), |slab| slab.owned[0]..slab.owned[1])
    }

    /// Whether its low (0) or high (1) end is not that of the whole.
    pub fn is_cut(&self, end: usize) -> bool {
        self.slab.is_some() && self.first() + self.wall(end) as isize != self.whole().wall(end) as isize
    }

    /// Whether another rank has the planes beyond its own, at the low (0) or high (1) end.
    pub fn has_neighbour(&self, end: usize) -> bool {
        !self.owned().contains(&self.wall(end))
    }

    /// Whether a place, counted in cells, is this rank's to interpolate.
    pub fn owns(&self, cells: f64) -> bool {
        let below =
            (cells.floor() as isize).clamp(-self.first(), self.whole().cells as isize - 1 - self.first());
        usize::try_from(below).is_ok_and(|own| self.owned().contains(&own))
    }

    /// The indices along the whole axis that lie within `depth` of some `planes`.
    pub fn around(&self, planes: Range<usize>, depth: usize) -> Range<isize> {
        let (start, end) = (planes.start as isize - depth as isize, (planes.end + depth) as isize);
        if self.periodic { start..end } else { start.max(0)..end.min(self.whole().points() as isize) }
    }
}

impl Grid {
    pub fn whole(&self) -> Self {
        Self { axes: self.axes.map(|axis| axis.whole()), ..*self }
    }

    /// The number of the axis that slabs divide, and that axis.
    pub fn last(&self) -> (usize, Axis) {
        (self.dimensions - 1, self.axes[self.dimensions - 1])
    }

    /// The points in a plane across that axis.
    pub fn plane(&self) -> usize {
        self.stride(self.last().0)
    }

    /// The numbers of this rank's own points.
    pub fn owned(&self) -> Range<usize> {
        let planes = self.last().1.owned();
        planes.start * self.plane()..planes.end * self.plane()
    }

    pub fn owns(&self, cells: Position) -> bool {
        self.last().1.owns(cells[self.last().0])
    }

    /// The number of its first point in the whole grid, modulo 2⁶⁴.
    pub fn first_point(&self) -> u64 {
        (self.last().1.first() * self.plane() as isize) as u64
    }

    /// The runs of points of the whole grid that it holds, in its own order.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let (along, all) = (self.last().1, self.last().1.whole().points() as isize);
        let planes: Vec<usize> =
            (along.first()..).take(along.points()).map(|own| own.rem_euclid(all) as usize).collect();
        let points = |run: &[usize]| run[0] * self.plane()..(run[0] + run.len()) * self.plane();
        planes.chunk_by(|&a, &b| a + 1 == b).map(points).collect()
    }

    /// This rank's part of the whole grid. `graph` learns which data it will hold.
    pub(super) fn slab(mut self, team: &Team, species: &[Species], graph: &mut Graph) -> Result<Self> {
        if team.is_alone() {
            return Ok(self);
        }
        let (axis, along) = self.last();
        if axis == 0 {
            return Err(Error::input(
                "a grid with one axis cannot be shared among ranks: run it as one process",
            ));
        } else if along.points() < FEWEST_PLANES * team.size() {
            return Err(Error::input(format!(
                "{} ranks are too many for the {} points along {}, since each needs {FEWEST_PLANES}: use at most {}",
                team.size(),
                along.points(),
                AXES[axis],
                (along.points() / FEWEST_PLANES).max(1)
            )));
        }
        let (owned, halo) = (team.share(along.points(), team.rank()), self.halo(species, graph));
        let held = along.around(owned.clone(), halo);
        let owned = [owned.start, owned.end].map(|own| own.wrapping_add_signed(-held.start));
        let slab = Slab { all_cells: along.cells, first: held.start, owned, halo };
        self.axes[axis] =
            Axis { cells: held.len() - usize::from(!along.periodic), slab: Some(slab), ..along };
        graph.holding = Holding {
            team: team.clone(),
            points: self.size(),
            owned: Some(self.owned()),
            first: self.first_point(),
        };
        Ok(self)
    }

    /// How far the false ends must be from a rank's own planes and the one beyond them.
    fn halo(&self, species: &[Species], graph: &Graph) -> usize {
        let (axis, along) = self.last();
        let movements = || species.iter().flat_map(|own| &own.movement[axis]);
        let varies = movements()
            .any(|own| (graph.uses(own.diffusion) | graph.uses(own.velocity)).any(Uses::AXIS[axis]));
        let only_diffuses = species.iter().all(|own| own.is_plain(graph))
            && movements().all(|own| own.velocity == Expr::ZERO);
        // Only a domain gives a species an edge. Multigrid may be needed wherever a medium varies.
        let is_uneven = species.iter().any(|own| own.edge.is_some()) || varies;
        match (only_diffuses, along.periodic) {
            _ if is_uneven => MEDIUM_HALO,
            (true, true) => LEAST_HALO.max(self.order / 2 + 1),
            (true, false) => self.order + LEAST_HALO,
            (false, true) => STENCIL_HALO,
            (false, false) => MEDIUM_HALO,
        }
    }
}
