//! How much of the cell around one point is open.
//!
//! The cell is split into simplices, each from its point by way of a face and an edge to a corner. Bisection finds
//! the rim on their edges, so the domain can be any condition, with no need of a distance or a slope.

use arrayvec::ArrayVec;

use super::shape::{Probe, between};
use super::simplex::{Split, difference, length};
use crate::formula::{AXES, Position};
use crate::model::{Grid, Indices};

/// The *samples* of a cell are its point and the centres of its faces, edges and corners.
const SAMPLES: usize = 27;
const STRIDES: [usize; AXES.len()] = [1, 3, 9];
const CENTRE: usize = SAMPLES / 2;
/// An opening of less than this share of a face is the error of bisection.
const LEAST_OPENING: f64 = 1e-6;
/// A sliver counts as this share of a cell, which bounds how stiff it is.
const LEAST_VOLUME: f64 = 1e-4;

/// Shares are of the part that lies within the box.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    pub point: usize,
    pub volume: f64,
    /// By axis and end: the open share of the face, or of the box's wall if the point is on that.
    pub faces: [[f64; 2]; AXES.len()],
    pub rim: Option<Rim>,
    /// If the point itself is outside.
    pub stand_in: Option<StandIn>,
}

/// The piece of the rim within a cell.
#[derive(Clone, Copy, Debug)]
pub struct Rim {
    /// Over the volume of the whole cell.
    pub area: f64,
    pub centre: Position,
    /// Outwards. It is zero where the rim has no one direction, as in a thin channel.
    pub normal: Position,
    /// From the point to the centre, and the part of that along the normal.
    pub offset: Position,
    pub distance: f64,
}

/// Where a point that is outside takes its data from, as the user's need mean nothing there.
#[derive(Clone, Copy, Debug)]
pub struct StandIn {
    /// For formulas: the nearest place inside.
    pub position: Position,
    /// For arrays: the nearest point inside.
    pub point: usize,
}

/// A cell with its samples taken.
pub struct Survey<'a, 'b> {
    grid: &'a Grid,
    probe: &'a mut Probe<'b>,
    indices: Indices,
    /// `None` for a sample beyond the box.
    places: [Option<Position>; SAMPLES],
    is_inside: [bool; SAMPLES],
    /// From an inner sample to an outer one, once known.
    crossings: [[Option<f64>; SAMPLES]; SAMPLES],
}

fn offsets(sample: usize) -> [isize; AXES.len()] {
    STRIDES.map(|stride| (sample / stride % 3) as isize - 1)
}

impl<'a, 'b> Survey<'a, 'b> {
    pub fn new(grid: &'a Grid, probe: &'a mut Probe<'b>, point: usize, is_inside: bool) -> Self {
        let indices = grid.indices(point);
        let places = std::array::from_fn(|sample| {
            let exists = |axis: usize| match offsets(sample)[axis] {
                0 => true,
                offset => {
                    axis < grid.dimensions && grid.axes[axis].neighbour(indices[axis], offset).is_some()
                }
            };
            let place = std::array::from_fn(|axis| indices[axis] as f64 + offsets(sample)[axis] as f64 / 2.0);
            Some(place).filter(|_| (0..AXES.len()).all(exists))
        });
        let mut inside = places.map(|place| place.is_some_and(|place| probe.contains(place)));
        inside[CENTRE] = is_inside;
        Self { grid, probe, indices, places, is_inside: inside, crossings: [[None; SAMPLES]; SAMPLES] }
    }

    /// The cell, unless it is closed. `is_inside` says which points of the grid are.
    pub fn cell(&mut self, is_inside: impl Fn(usize) -> bool) -> Option<Cell> {
        let (point, simplices) = (self.grid.number(self.indices), self.simplices());
        let mut cell =
            Cell { point, volume: self.open_share(&simplices, 0).max(LEAST_VOLUME), ..Cell::default() };
        for (axis, end) in ndarray::indices((self.grid.dimensions, 2)) {
            cell.faces[axis][end] = Some(self.opening(&simplices, axis, end))
                .filter(|&share| share > LEAST_OPENING)
                .unwrap_or(0.0);
        }
        cell.rim = self.rim(&simplices, &cell.faces);
        if !self.is_inside[CENTRE] {
            // One unknown cannot stand for both sides of a thin wall, so such a cell is closed.
            let is_open = cell.faces.as_flattened().iter().any(|&share| share > 0.0) && self.is_connected();
            cell.stand_in = Some(self.stand_in(cell.rim.filter(|_| is_open)?, is_inside)?);
        }
        Some(cell)
    }

    fn simplices(&self) -> Vec<ArrayVec<usize, 4>> {
        let mut paths = vec![ArrayVec::from_iter([CENTRE])];
        for depth in 0..self.grid.dimensions {
            let onwards = |path: &ArrayVec<usize, 4>| {
                let (last, path) = (path[depth], path.clone());
                let free = (0..AXES.len()).filter(move |&axis| offsets(last)[axis] == 0);
                let next = free.flat_map(move |axis| [last - STRIDES[axis], last + STRIDES[axis]]);
                next.filter(|&own| self.places[own].is_some())
                    .map(move |own| path.iter().copied().chain([own]).collect())
            };
            paths = paths.iter().flat_map(onwards).collect();
        }
        paths
    }

    fn place(&self, sample: usize) -> Position {
        self.places[sample].unwrap_or_default()
    }

    fn crossing(&mut self, inner: usize, outer: usize) -> f64 {
        let (from, to) = (self.place(inner), self.place(outer));
        *self.crossings[inner][outer].get_or_insert_with(|| self.probe.crossing(from, to))
    }

    /// Of the `simplices`, which are all of one size, without their first `skipped` corners.
    fn open_share(&mut self, simplices: &[ArrayVec<usize, 4>], skipped: usize) -> f64 {
        let is_inside = self.is_inside;
        let share = |corners: &ArrayVec<usize, 4>| {
            Split::new(&corners[skipped..], &is_inside).open_share(&mut |from, to| self.crossing(from, to))
        };
        simplices.iter().map(share).sum::<f64>() / simplices.len() as f64
    }

    fn opening(&mut self, simplices: &[ArrayVec<usize, 4>], axis: usize, end: usize) -> f64 {
        let face = [CENTRE - STRIDES[axis], CENTRE + STRIDES[axis]][end];
        if self.places[face].is_some() {
            let on_face: Vec<_> = simplices.iter().filter(|corners| corners[1] == face).cloned().collect();
            return self.open_share(&on_face, 1);
        }
        let bases = simplices.iter().map(|corners| &corners[..self.grid.dimensions]);
        let on_wall = bases.filter(|base| base.iter().all(|&corner| offsets(corner)[axis] == 0));
        self.open_share(&on_wall.map(|base| base.iter().copied().collect()).collect::<Vec<_>>(), 0)
    }

    /// The position of a `place` near the cell. Unlike a slab's own, it does not jump where a periodic axis wraps.
    fn position(&self, place: Position) -> Position {
        std::array::from_fn(|axis| {
            let (along, index) = (self.grid.axes[axis], self.indices[axis] as isize);
            let in_whole = (index + along.first()).rem_euclid(along.whole().points() as isize);
            along.whole().at(place[axis] + (in_whole - index) as f64)
        })
    }

    fn rim(&mut self, simplices: &[ArrayVec<usize, 4>], faces: &[[f64; 2]; AXES.len()]) -> Option<Rim> {
        let is_inside = self.is_inside;
        let (mut area, mut moment) = (0.0, [0.0; AXES.len()]);
        for corners in simplices {
            let vertex = |(from, to)| {
                let place = between(self.place(from), self.place(to), self.crossing(from, to));
                self.position(place)
            };
            if let Some((own, centre)) = Split::new(corners, &is_inside).facet(vertex) {
                area += own;
                moment = std::array::from_fn(|axis| moment[axis] + own * centre[axis]);
            }
        }
        self.rim_of(area, moment, faces)
    }

    fn widths(&self) -> Position {
        std::array::from_fn(|axis| {
            let (along, index) = (self.grid.axes[axis], self.indices[axis]);
            along.spacing() * [-1, 1].iter().flat_map(|&offset| along.neighbour(index, offset)).count() as f64
                / 2.0
        })
    }

    /// The cell as a whole voxel, with a rim on each face beyond which the point is outside.
    pub fn voxel(&self, is_inside: impl Fn(usize) -> bool) -> Option<Cell> {
        let (point, widths) =
            (Some(self.grid.number(self.indices)).filter(|&own| is_inside(own))?, self.widths());
        let (mut faces, mut area, mut moment) = ([[0.0; 2]; AXES.len()], 0.0, [0.0; AXES.len()]);
        for (axis, end) in ndarray::indices((self.grid.dimensions, 2)) {
            faces[axis][end] = self.grid.neighbour(point, axis, [-1, 1][end]).is_none_or(&is_inside).into();
            let own = (1.0 - faces[axis][end]) * widths.iter().product::<f64>() / widths[axis];
            let centre = self.position(self.place([CENTRE - STRIDES[axis], CENTRE + STRIDES[axis]][end]));
            (area, moment) = (area + own, std::array::from_fn(|axis| moment[axis] + own * centre[axis]));
        }
        Some(Cell { point, volume: 1.0, faces, rim: self.rim_of(area, moment, &faces), stand_in: None })
    }

    fn rim_of(&self, area: f64, moment: Position, faces: &[[f64; 2]; AXES.len()]) -> Option<Rim> {
        let (grid, widths, centre) = (self.grid, self.widths(), moment.map(|sum| sum / area));
        let area = area / widths.iter().product::<f64>();
        // The outward areas of a closed surface add up to zero.
        let outwards: Position = std::array::from_fn(|axis| (faces[axis][0] - faces[axis][1]) / widths[axis]);
        let size = length(outwards);
        let normal = outwards.map(|part| if size > 0.5 * area { part / size } else { 0.0 });
        let offset = difference(centre, self.position(self.place(CENTRE)));
        let distance = offset.iter().zip(normal).map(|(way, normal)| way * normal).sum();
        let whole = grid.whole();
        let centre = whole.position_at(whole.within(whole.cells_at(centre)));
        (area > 0.0).then_some(Rim { area, centre, normal, offset, distance })
    }

    /// Whether the inner samples are all one piece.
    fn is_connected(&self) -> bool {
        let mut left: Vec<usize> = (0..SAMPLES).filter(|&sample| self.is_inside[sample]).collect();
        let mut pending = Vec::from_iter(left.pop());
        while let Some(sample) = pending.pop() {
            let steps = |other: usize| {
                (0..AXES.len()).map(move |axis| offsets(sample)[axis].abs_diff(offsets(other)[axis]))
            };
            pending.extend(left.extract_if(.., |&mut other| steps(other).all(|step| step <= 1)));
        }
        left.is_empty()
    }

    fn stand_in(&mut self, rim: Rim, is_inside: impl Fn(usize) -> bool) -> Option<StandIn> {
        let (grid, own) = (self.grid, self.place(CENTRE));
        let beyond = |sample: usize| {
            let next = |axis: usize| grid.axes[axis].neighbour(self.indices[axis], offsets(sample)[axis]);
            let point = grid.number([next(0)?, next(1)?, next(2)?]);
            (self.is_inside[sample] && is_inside(point))
                .then(|| (point, between(own, self.place(sample), 2.0)))
        };
        let gap = |place: Position| length(difference(self.position(place), rim.centre));
        let (point, nearest) =
            (0..SAMPLES).filter_map(beyond).min_by(|a, b| gap(a.1).total_cmp(&gap(b.1)))?;
        let reach: f64 =
            rim.normal.iter().zip(&grid.axes).map(|(part, axis)| part.abs() * axis.spacing()).sum();
        let behind =
            std::array::from_fn(|axis| own[axis] - reach * rim.normal[axis] / grid.axes[axis].spacing());
        let inner = if self.probe.contains(behind) { behind } else { nearest };
        Some(StandIn {
            position: grid.position_at(grid.within(between(inner, own, self.probe.crossing(inner, own)))),
            point,
        })
    }
}
