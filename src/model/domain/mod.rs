//! The part of the box that `grid.domain` keeps, as open shares of cells and faces.
//!
//! A point has an unknown, and is *active*, if it is inside or if some of its cell is. Active points outside are
//! *hidden*: they take part in the solution and its integral, but no output shows them.

mod cell;
mod shape;
mod simplex;
mod slivers;

use std::sync::OnceLock;

use rayon::prelude::*;

use self::cell::{Cell, StandIn, Survey};
use self::shape::{Probe, Shape, between};
use super::document::Item;
use super::scope::Scope;
use super::{Grid, Raster};
use crate::formula::{AXES, Node, Position, Program, Uses, Variable, noise};
use crate::memory::require_memory;
use crate::team::Team;
use crate::text::significant;
use crate::{Result, limits};

/// A domain whose openings on a side come to less than this share of a cell only grazes it.
const LEAST_REACH: f64 = 1e-2;

#[derive(Debug)]
pub struct Domain {
    pub grid: Grid,
    /// The condition, as a formula to show.
    pub text: String,
    shape: Shape,
    kinds: Vec<Kind>,
    /// By point. Only pictures need it.
    is_near_rim: OnceLock<Vec<bool>>,
    /// Those that are partly open, or have lent volume to one that is. Both lists are in the order of their points.
    pub cells: Vec<Cell>,
    pub crossings: Vec<Crossing>,
    /// These are of all ranks' parts together. The second is by axis and end.
    has_rim: bool,
    reached: [[bool; 2]; AXES.len()],
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Outside,
    Hidden,
    Cut,
    Whole,
}

/// Where the way from a point inside to its neighbour meets the rim.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    pub point: usize,
    pub axis: usize,
    /// Towards the low (0) or the high (1) neighbour.
    pub end: usize,
    /// The share of the way.
    pub share: f64,
}

impl Crossing {
    /// The share that differences take. Its floor bounds how stiff the point is.
    pub fn held_share(&self) -> f64 {
        self.share.max(1e-3)
    }

    /// From the point to the rim, in cells along the axis.
    pub fn offset(&self) -> f64 {
        [-1.0, 1.0][self.end] * self.share
    }
}

impl Domain {
    /// So many species are `moving` in it.
    pub(super) fn read(
        item: &Item,
        grid: Grid,
        moving: usize,
        fields: &[Raster],
        scope: &mut Scope,
    ) -> Result<Self> {
        let condition = scope.formula(item, Uses::SPACE)?;
        require_memory(16.0 * grid.size() as f64)?;
        item.within(limits::CUT_POINTS, grid.size())?;
        // Cutting the cells of a grid that cannot fit would take minutes.
        let nodes = moving as f64 * rough_share(&grid, &scope.graph.program(&[condition]));
        require_memory((16.0 + nodes * limits::multigrid_bytes(grid.dimensions)) * grid.size() as f64)?;
        let values = grid.sample(&scope.graph.program(&[condition]), 0.0);
        if let Some((point, &value)) = values.iter().enumerate().find(|&(_, &own)| own != 0.0 && own != 1.0) {
            let (value, place) = (significant(value, 4), grid.describe(grid.position(point)));
            let label = format!("it is {value} at {place}: compare it with something, as in `... > 0`");
            return Err(item.error("`domain` must be a condition, which is true or false", label));
        }
        let is_inside: Vec<bool> = values.into_iter().map(|value| value == 1.0).collect();
        let team = &scope.graph.holding.team;
        if !team.any(is_inside.contains(&true)) {
            return Err(item.error("the domain is empty", "this holds at no point of the grid"));
        }
        let is_nearest = |own| matches!(scope.graph[own], Node::Variable(Variable::Field(index)) if fields[index].is_nearest);
        let is_voxels = scope.graph.reachable(&[condition]).into_iter().any(is_nearest);
        let (shape, text) = (
            Shape::new(grid, &scope.graph, condition, &is_inside, is_voxels),
            scope.graph.display(condition, &[]),
        );
        Ok(Self::new(grid, text, shape, &is_inside).with_slivers_linked().with_sides(team))
    }

    pub(super) fn warning(&self, team: &Team) -> Option<String> {
        let place = team.first_some(self.shape.thin_feature().map(|point| self.grid.position(point)))?;
        Some(format!(
            "the domain's mask is only one point thick near {}, and loses its edges there: \
             give its field interpolation = \"nearest\" to take each point as a whole voxel",
            self.grid.describe(place)
        ))
    }

    fn new(grid: Grid, text: String, shape: Shape, is_inside: &[bool]) -> Self {
        let near_rim: Vec<usize> = near_changes(&grid, is_inside);
        let surveyed: Vec<(Option<Cell>, Vec<Crossing>)> = (near_rim.par_iter())
            .map_init(
                || shape.probe(),
                |probe, &point| {
                    let (mut survey, inside) =
                        (Survey::new(&grid, probe, point, is_inside[point]), |other| is_inside[other]);
                    let cell = if shape.is_voxels { survey.voxel(inside) } else { survey.cell(inside) };
                    (cell.filter(|cell| cell.rim.is_some()), crossings(&grid, probe, point, is_inside))
                },
            )
            .collect();
        let (cells, crossings): (Vec<_>, Vec<_>) = surveyed.into_iter().unzip();
        let cells: Vec<Cell> = cells.into_iter().flatten().collect();
        let mut kinds: Vec<Kind> =
            is_inside.iter().map(|&own| if own { Kind::Whole } else { Kind::Outside }).collect();
        for &Cell { point, .. } in &cells {
            kinds[point] = if is_inside[point] { Kind::Cut } else { Kind::Hidden };
        }
        Self {
            grid,
            text,
            shape,
            kinds,
            is_near_rim: OnceLock::new(),
            cells,
            crossings: crossings.concat(),
            has_rim: false,
            reached: Default::default(),
        }
    }

    fn with_slivers_linked(mut self) -> Self {
        let cut = self.cells.iter().map(|cell| cell.point);
        let opening = |point, axis, end| self.opening(point, axis, end);
        let mut lenders = Vec::new();
        for (point, volume) in slivers::linked_volumes(&self.grid, cut, |point| self.volume(point), opening) {
            match self.cells.binary_search_by_key(&point, |cell| cell.point) {
                Ok(index) => self.cells[index].volume = volume,
                Err(_) => {
                    lenders.push(Cell { point, volume, faces: [[1.0; 2]; AXES.len()], ..Cell::default() })
                }
            }
        }
        lenders.iter().for_each(|cell| self.kinds[cell.point] = Kind::Cut);
        self.cells.extend(lenders);
        self.cells.sort_by_key(|cell| cell.point);
        self
    }

    fn with_sides(self, team: &Team) -> Self {
        let owned = self.grid.owned();
        let mut on_rim =
            self.cells.iter().map(|own| own.point).chain(self.crossings.iter().map(|own| own.point));
        let reaches = |axis: usize, end: usize| {
            let points = self.grid.wall_points(axis, end).filter(|point| owned.contains(point));
            team.sum(points.map(|point| self.opening(point, axis, end)).sum()) > LEAST_REACH
        };
        let reached = std::array::from_fn(|axis| [0, 1].map(|end| reaches(axis, end)));
        Self { has_rim: team.any(on_rim.any(|point| owned.contains(&point))), reached, ..self }
    }

    pub fn is_inside(&self, point: usize) -> bool {
        matches!(self.kinds[point], Kind::Cut | Kind::Whole)
    }

    pub fn is_active(&self, point: usize) -> bool {
        self.kinds[point] != Kind::Outside
    }

    pub fn is_whole(&self, point: usize) -> bool {
        self.kinds[point] == Kind::Whole
    }

    /// Whether open faces lead from each active point to all the others.
    pub fn is_connected(&self, team: &Team) -> bool {
        let seed = self.grid.owned().find(|&point| self.is_active(point));
        let is_first = team.first(seed.is_some()) == Some(team.rank());
        self.is_reached_from(Vec::from_iter(seed.filter(|_| is_first)), team)
    }

    /// Whether each of its parts holds one of the active points that are `pending` on some rank.
    pub fn is_reached_from(&self, mut pending: Vec<usize>, team: &Team) -> bool {
        let (grid, mut reached) = (&self.grid, vec![false; self.grid.size()]);
        let (first, all) = (grid.first_point() as isize, grid.whole().size() as isize);
        while team.any(!pending.is_empty()) {
            // The points of other ranks, by their numbers in the whole grid.
            let mut beyond = Vec::new();
            while let Some(point) = pending.pop() {
                reached[point] = true;
                if !grid.owned().contains(&point) {
                    beyond.push((first + point as isize).rem_euclid(all));
                    continue;
                }
                for (axis, end) in ndarray::indices((grid.dimensions, 2)) {
                    let next = grid.neighbour(point, axis, [-1, 1][end]).filter(|&own| !reached[own]);
                    if let Some(next) = next.filter(|_| self.opening(point, axis, end) > 0.0) {
                        reached[next] = true;
                        pending.push(next);
                    }
                }
            }
            let entered = (0..team.size()).flat_map(|rank| team.list_from(rank, beyond.clone()));
            let here = entered.filter_map(|own| usize::try_from(own - first).ok());
            pending.extend(here.filter(|&own| grid.owned().contains(&own) && !reached[own]));
        }
        team.all(grid.owned().all(|point| reached[point] || !self.is_active(point)))
    }

    pub fn active_points(&self) -> usize {
        self.kinds.iter().filter(|&&kind| kind != Kind::Outside).count()
    }

    /// Outwards, where a `crossing` meets the rim: that of the nearer of its two cells which has one.
    pub fn normal_at(&self, crossing: &Crossing) -> Position {
        let beyond = self.grid.neighbour(crossing.point, crossing.axis, [-1, 1][crossing.end]);
        let both = if crossing.share < 0.5 {
            [Some(crossing.point), beyond]
        } else {
            [beyond, Some(crossing.point)]
        };
        both.into_iter().find_map(|own| self.cell(own?)?.rim).map_or_else(Position::default, |own| own.normal)
    }

    pub fn has_rim(&self) -> bool {
        self.has_rim
    }

    pub fn hidden(&self) -> impl Iterator<Item = (usize, StandIn)> {
        self.cells.iter().filter_map(|cell| Some((cell.point, cell.stand_in?)))
    }

    /// Where the formulas of an active point are evaluated.
    pub fn position(&self, point: usize) -> Position {
        self.cell(point).and_then(|cell| cell.stand_in).map_or(self.grid.position(point), |own| own.position)
    }

    fn cell(&self, point: usize) -> Option<&Cell> {
        self.cells.binary_search_by_key(&point, |cell| cell.point).ok().map(|own| &self.cells[own])
    }

    /// `share` of the cell around `point`, or else that of a cell that is open or closed all through.
    fn of_cell(&self, point: usize, share: impl Fn(&Cell) -> f64) -> f64 {
        match self.kinds[point] {
            Kind::Outside => 0.0,
            Kind::Whole => 1.0,
            _ => share(&self.cells[self.cells.partition_point(|cell| cell.point < point)]),
        }
    }

    /// The open share of a point's cell.
    pub fn volume(&self, point: usize) -> f64 {
        self.of_cell(point, |cell| cell.volume)
    }

    /// The open share of a point's low (0) or high (1) face, or of the box's wall there.
    pub fn opening(&self, point: usize, axis: usize, end: usize) -> f64 {
        let seen_from = |point: usize, end: usize| self.of_cell(point, |cell| cell.faces[axis][end]);
        let other = self.grid.neighbour(point, axis, [-1, 1][end]);
        seen_from(point, end).min(other.map_or(1.0, |other| seen_from(other, 1 - end)))
    }

    /// Whether a point is inside, and so is all the way to its low (0) or high (1) neighbour.
    pub fn is_clear(&self, point: usize, axis: usize, end: usize) -> bool {
        let crossing =
            || self.crossings.binary_search_by_key(&(point, axis, end), |own| (own.point, own.axis, own.end));
        self.is_inside(point) && crossing().is_err()
    }

    /// Whether the domain has the low (0) or high (1) wall of `axis` as a side.
    pub fn reaches(&self, axis: usize, end: usize) -> bool {
        self.reached[axis][end]
    }

    /// `values` with hidden points given those of their stand-ins, and `outside` at the points beyond.
    pub fn continued(&self, mut values: Vec<f64>, outside: f64) -> Vec<f64> {
        let beyond = values.iter_mut().zip(&self.kinds).filter(|&(_, &kind)| kind == Kind::Outside);
        beyond.for_each(|(value, _)| *value = outside);
        self.hidden().for_each(|(point, stand_in)| values[point] = values[stand_in.point]);
        values
    }

    /// Whether a place, counted in cells, is in the domain and has values to interpolate.
    pub fn contains(&self, place: Position) -> bool {
        let corners = self.grid.corners(place).filter(|&(_, weight)| weight > 0.0);
        corners.clone().all(|(point, _)| self.is_whole(point))
            || corners.into_iter().any(|(point, _)| self.is_active(point))
                && self.shape.probe().contains(place)
    }

    /// Whether it contains all places within half a cell of one, if that is plain from the points alone.
    pub fn contains_all_near(&self, place: Position) -> Option<bool> {
        let is_near_rim = self.is_near_rim.get_or_init(|| {
            let mut all = vec![false; self.kinds.len()];
            for kind in [Kind::Whole, Kind::Outside] {
                let is_one = Vec::from_iter(self.kinds.iter().map(|&own| own == kind));
                near_changes(&self.grid, &is_one).into_iter().for_each(|point| all[point] = true);
            }
            all
        });
        let nearest = self
            .grid
            .number(self.grid.within(place.map(|own| (own + 0.5) as usize as f64)).map(|own| own as usize));
        let kind = Some(self.kinds[nearest])
            .filter(|own| !is_near_rim[nearest] && [Kind::Whole, Kind::Outside].contains(own))?;
        Some(kind == Kind::Whole)
    }

    /// As [`contains`](Self::contains), but a place on the rim counts whichever way it is rounded.
    pub fn touches(&self, place: Position) -> bool {
        let nudged = |(axis, end): (usize, usize)| {
            let mut other = place;
            other[axis] += [-1e-6, 1e-6][end];
            self.grid.within(other)
        };
        let is_near = self.grid.corners(place).any(|(point, weight)| weight > 0.0 && self.is_active(point));
        is_near
            && ndarray::indices((self.grid.dimensions, 2)).into_iter().any(|way| self.contains(nudged(way)))
    }
}

/// About the share of the points at which `condition` holds.
fn rough_share(grid: &Grid, condition: &Program) -> f64 {
    const DRAWS: u64 = 4096;
    let drawn = (0..DRAWS).map(|draw| (noise::uniform(0, draw) * grid.size() as f64) as usize);
    drawn.filter(|&point| condition.evaluate(grid.point(point, 0.0))[0] == 1.0).count() as f64 / DRAWS as f64
}

/// The points that differ from any of their neighbours, diagonal ones included.
fn near_changes(grid: &Grid, is_inside: &[bool]) -> Vec<usize> {
    // A bit for having seen a point outside, and one for a point inside.
    let mut seen: Vec<u8> = is_inside.iter().map(|&own| 1 << u8::from(own)).collect();
    for axis in 0..grid.dimensions {
        let widened = |point: usize| {
            let neighbours = [-1, 1].into_iter().flat_map(|offset| grid.neighbour(point, axis, offset));
            neighbours.fold(seen[point], |bits, other| bits | seen[other])
        };
        seen = (0..grid.size()).into_par_iter().map(widened).collect();
    }
    (0..grid.size()).filter(|&point| seen[point] == 0b11).collect()
}

fn crossings(grid: &Grid, probe: &mut Probe, point: usize, is_inside: &[bool]) -> Vec<Crossing> {
    let own = grid.indices(point).map(|index| index as f64);
    let crossing = |(axis, end): (usize, usize)| {
        let neighbour = grid.neighbour(point, axis, [-1, 1][end]).filter(|_| is_inside[point])?;
        let mut next = own;
        next[axis] += [-1.0, 1.0][end];
        // A thin wall may lie between two points that are inside.
        let reach = if probe.contains(between(own, next, 0.5)) {
            Some(1.0).filter(|_| !is_inside[neighbour])?
        } else {
            0.5
        };
        let share = reach * probe.crossing(own, between(own, next, reach));
        Some(Crossing { point, axis, end, share })
    };
    ndarray::indices((grid.dimensions, 2)).into_iter().filter_map(crossing).collect()
}
