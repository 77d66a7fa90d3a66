//! The points that `[grid]` declares.

use std::f64::consts::TAU;

use ndarray::Array2;
use ndarray::parallel::prelude::*;

use crate::formula::{AXES, Point, Position, Program};
use crate::text::significant;

/// A thread samples this many lines at once, and computes what they share only once.
pub const BAND: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub ends: [f64; 2],
    pub cells: usize,
    pub periodic: bool,
    /// If set, `cells` are those of one rank's part, and `ends` those of the whole.
    pub slab: Option<Slab>,
}

impl Axis {
    /// An axis that the model does not have: one point, of weight one.
    pub const ABSENT: Self = Self { ends: [0.0, 1.0], cells: 1, periodic: true, slab: None };

    pub fn points(&self) -> usize {
        self.cells + usize::from(!self.periodic)
    }

    pub fn spacing(&self) -> f64 {
        (self.ends[1] - self.ends[0]) / self.whole().cells as f64
    }

    pub fn point(&self, index: usize) -> f64 {
        self.at(index as f64)
    }

    /// The coordinate at a distance of `cells` from the low end.
    pub fn at(&self, cells: f64) -> f64 {
        let (cells, all) = self
            .slab
            .map_or((cells, self.cells), |slab| (slab.in_whole(cells, self.periodic), slab.all_cells));
        self.ends[0] + (self.ends[1] - self.ends[0]) * cells / all as f64
    }

    /// The inverse of [`at`](Self::at).
    pub fn cells_at(&self, coordinate: f64) -> f64 {
        (coordinate - self.ends[0]) / self.spacing() - self.first() as f64
    }

    /// The index of the point `offset` on from `index`, unless that is beyond a wall.
    pub fn neighbour(&self, index: usize, offset: isize) -> Option<usize> {
        let (other, points) = (index as isize + offset, self.points() as isize);
        (self.periodic || (0..points).contains(&other)).then(|| other.rem_euclid(points) as usize)
    }

    /// The index of the point on the low (0) or high (1) wall.
    pub fn wall(&self, end: usize) -> usize {
        end * (self.points() - 1)
    }

    /// The index of the point that is `distance` from the low (0) or high (1) end.
    #[inline]
    pub fn inward(&self, end: usize, distance: usize) -> usize {
        if end == 0 { distance } else { self.points() - 1 - distance }
    }
}

/// What the axes stand for. In the round ones x is the radius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Geometry {
    Cartesian,
    Cylindrical,
    Spherical,
}

impl Geometry {
    pub const NAMED: [(&str, Self); 3] =
        [("cartesian", Self::Cartesian), ("cylindrical", Self::Cylindrical), ("spherical", Self::Spherical)];

    /// The power of x to which the area of a surface of constant x is proportional.
    pub fn power(self) -> i32 {
        self as i32
    }
}

/// A point's index along each axis.
pub type Indices = [usize; AXES.len()];

/// Points are numbered with x varying fastest, and so are the lines along an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// Those after the first `dimensions` are [absent](Axis::ABSENT).
    pub axes: [Axis; AXES.len()],
    pub dimensions: usize,
    pub order: usize,
    pub geometry: Geometry,
}

impl Grid {
    /// The points along each axis.
    pub fn extent(&self) -> Indices {
        self.axes.map(|axis| axis.points())
    }

    /// Rows, those of all planes together, and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.lines(0), self.axes[0].points())
    }

    /// The shape of a field as users see it.
    pub fn array_shape(&self) -> Vec<usize> {
        self.axes[..self.dimensions].iter().rev().map(Axis::points).collect()
    }

    /// Says what is wrong with an array that has another shape.
    pub fn require_shape(&self, found: &[usize]) -> Result<(), String> {
        let (shape, meaning) = (self.array_shape(), ["[x]", "[y, x]", "[z, y, x]"][self.dimensions - 1]);
        let fault = || format!("its shape is {found:?}, but the grid has {shape:?} points, as {meaning}");
        (found == shape).then_some(()).ok_or_else(fault)
    }

    pub fn size(&self) -> usize {
        self.extent().into_iter().fold(1, usize::saturating_mul)
    }

    /// The volume of a point whose quadrature weights are one.
    pub fn cell_size(&self) -> f64 {
        let angle = [1.0, TAU, 2.0 * TAU][self.geometry as usize];
        let spacings: f64 = self.axes.iter().map(Axis::spacing).product();
        angle * self.axes[0].spacing().powi(self.geometry.power()) * spacings
    }

    /// Whether x is a radius that starts at zero.
    pub fn has_centre(&self) -> bool {
        self.geometry != Geometry::Cartesian && self.axes[0].ends[0] == 0.0
    }

    #[inline]
    pub fn indices(&self, number: usize) -> Indices {
        let [columns, rows, _] = self.extent();
        [number % columns, number / columns % rows, number / columns / rows]
    }

    #[inline]
    pub fn number(&self, [x, y, z]: Indices) -> usize {
        x + self.axes[0].points() * (y + self.axes[1].points() * z)
    }

    /// How far apart the numbers of neighbours along `axis` are.
    pub fn stride(&self, axis: usize) -> usize {
        self.extent()[..axis].iter().product()
    }

    /// The number of the point `offset` along `axis` from point `number`, unless that is beyond a wall.
    pub fn neighbour(&self, number: usize, axis: usize, offset: isize) -> Option<usize> {
        let mut indices = self.indices(number);
        indices[axis] = self.axes[axis].neighbour(indices[axis], offset)?;
        Some(self.number(indices))
    }

    pub fn position(&self, number: usize) -> Position {
        self.position_at(self.indices(number).map(|index| index as f64))
    }

    /// The position at a distance of `cells` from the low corner.
    #[inline]
    pub fn position_at(&self, cells: Position) -> Position {
        std::array::from_fn(|axis| self.axes[axis].at(cells[axis]))
    }

    /// The inverse of [`position_at`](Self::position_at).
    pub fn cells_at(&self, position: Position) -> Position {
        std::array::from_fn(|axis| self.axes[axis].cells_at(position[axis]))
    }

    /// `cells`, wrapped around each periodic axis and kept between the walls of any other.
    #[inline]
    pub fn within(&self, cells: Position) -> Position {
        std::array::from_fn(|axis| match (cells[axis], self.axes[axis].cells as f64) {
            (own, length) if (0.0..length).contains(&own) => own,
            (own, length) if self.axes[axis].periodic => own.rem_euclid(length),
            (own, length) => own.clamp(0.0, length),
        })
    }

    /// Where a formula is evaluated for point `number`.
    pub fn point(&self, number: usize, time: f64) -> Point<'static> {
        Point { position: self.position(number), number, time, ..Point::default() }
    }

    /// A formula that is free of the species, at every point.
    pub fn sample(&self, program: &Program, time: f64) -> Vec<f64> {
        let (x, mut table) = (self.axes[0], Array2::zeros(self.shape()));
        let bands = table.axis_chunks_iter_mut(ndarray::Axis(0), BAND).into_par_iter().enumerate();
        bands.for_each(|(band, values)| {
            let starts: [Point; BAND] =
                std::array::from_fn(|row| self.point((band * BAND + row) * x.points(), time));
            program.fill(values, 0, |row, column| {
                let Point { position: [_, y, z], number, .. } = starts[row];
                Point { position: [x.point(column), y, z], number: number + column, ..starts[row] }
            });
        });
        table.into_raw_vec_and_offset().0
    }

    /// How many lines run along `axis`.
    pub fn lines(&self, axis: usize) -> usize {
        across(axis).iter().map(|&other| self.axes[other].points()).product()
    }

    /// The number of the line along `axis` through a point.
    #[inline]
    pub fn line_through(&self, axis: usize, indices: Indices) -> usize {
        let [inner, outer] = across(axis);
        indices[inner] + self.axes[inner].points() * indices[outer]
    }

    #[inline]
    pub fn indices_on(&self, axis: usize, line: usize, index: usize) -> Indices {
        let ([inner, outer], mut indices) = (across(axis), [index; AXES.len()]);
        (indices[inner], indices[outer]) =
            (line % self.axes[inner].points(), line / self.axes[inner].points());
        indices
    }

    pub fn number_on(&self, axis: usize, line: usize, index: usize) -> usize {
        self.number(self.indices_on(axis, line, index))
    }

    /// The position at a distance of `cells` along a `line` of `axis`.
    pub fn position_on(&self, axis: usize, line: usize, cells: f64) -> Position {
        let mut all = self.indices_on(axis, line, 0).map(|index| index as f64);
        all[axis] = cells;
        self.position_at(all)
    }

    /// The points on the low (0) or high (1) wall of `axis`, line by line.
    pub fn wall_points(self, axis: usize, end: usize) -> impl Iterator<Item = usize> {
        (0..self.lines(axis)).map(move |line| self.number_on(axis, line, self.axes[axis].wall(end)))
    }

    /// The points around a place that is `cells` from the low corner, with their weights in linear interpolation.
    #[inline]
    pub fn corners(&self, cells: Position) -> impl Iterator<Item = (usize, f64)> + Clone {
        let pairs: [[(usize, f64); 2]; AXES.len()] = std::array::from_fn(|index| {
            let axis = self.axes[index];
            let below = (cells[index] as usize).min(axis.cells - 1);
            let (share, above) =
                (if index < self.dimensions { cells[index] - below as f64 } else { 0.0 }, below + 1);
            [(below, 1.0 - share), (if above < axis.points() { above } else { 0 }, share)]
        });
        let corner = move |bits: usize| {
            let [x, y, z] = std::array::from_fn(|axis| pairs[axis][bits >> axis & 1]);
            (self.number([x.0, y.0, z.0]), x.1 * y.1 * z.1)
        };
        (0..1 << self.dimensions).map(corner)
    }

    pub fn describe(&self, position: Position) -> String {
        let named = AXES.iter().zip(position).take(self.dimensions);
        named
            .map(|(name, value)| format!("{name} = {}", significant(value, 6)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// The two other axes, the one that varies faster first.
#[inline]
pub fn across(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slab {
    pub all_cells: usize,
    /// The index of its first point along the whole axis. A periodic one goes on beyond both ends.
    pub(super) first: isize,
    /// The planes that are its own, counted from that point.
    pub(super) owned: [usize; 2],
    pub halo: usize,
}

impl Slab {
    #[inline]
    pub(super) fn in_whole(self, cells: f64, periodic: bool) -> f64 {
        let cells = cells + self.first as f64;
        if periodic { cells.rem_euclid(self.all_cells as f64) } else { cells }
    }
}
