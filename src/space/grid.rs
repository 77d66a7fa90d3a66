//! Where the points are.

use ndarray::Array2;
use ndarray::parallel::prelude::*;

use crate::error::Place;
use crate::formula::{Point, Program};
use crate::text::significant;
use crate::{Error, Result};

/// A thread samples this many lines at once, and computes what they share only once.
pub(super) const BAND: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub ends: [f64; 2],
    pub cells: usize,
    pub periodic: bool,
}

impl Axis {
    /// The y axis of a 1D model: one point, of weight one.
    pub const ABSENT: Self = Self { ends: [0.0, 1.0], cells: 1, periodic: true };

    pub fn points(&self) -> usize {
        self.cells + usize::from(!self.periodic)
    }

    pub fn spacing(&self) -> f64 {
        (self.ends[1] - self.ends[0]) / self.cells as f64
    }

    pub fn point(&self, index: usize) -> f64 {
        self.at(index as f64)
    }

    /// The coordinate at a distance of `cells` from the low end.
    pub fn at(&self, cells: f64) -> f64 {
        self.ends[0] + (self.ends[1] - self.ends[0]) * cells / self.cells as f64
    }

    /// The index of the point on the low (0) or high (1) wall.
    pub fn wall(&self, end: usize) -> usize {
        end * (self.points() - 1)
    }

    /// A point's weight in the trapezoidal rule, in cells.
    pub fn weight(&self, index: usize) -> f64 {
        if !self.periodic && (index == 0 || index == self.cells) { 0.5 } else { 1.0 }
    }
}

/// Fields are stored by rows, with x varying fastest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub axes: [Axis; 2],
    pub dimensions: usize,
    pub order: usize,
}

impl Grid {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.axes[1].points(), self.axes[0].points())
    }

    /// The shape of a field as users see it: a 1D field has no rows.
    pub fn array_shape(&self) -> Vec<usize> {
        self.axes[..self.dimensions].iter().rev().map(Axis::points).collect()
    }

    pub fn size(&self) -> usize {
        self.axes.iter().map(Axis::points).product()
    }

    pub fn cell_size(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).product()
    }

    pub fn position(&self, number: usize) -> [f64; 2] {
        let columns = self.axes[0].points();
        [self.axes[0].point(number % columns), self.axes[1].point(number / columns)]
    }

    pub fn describe(&self, position: [f64; 2]) -> String {
        let named = ["x", "y"].iter().zip(position).take(self.dimensions);
        named
            .map(|(name, value)| format!("{name} = {}", significant(value, 6)))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// A formula of x, y, t and noise at every point.
    pub fn sample(&self, program: &Program, time: f64) -> Array2<f64> {
        let ([x, y], mut table) = (self.axes, Array2::zeros(self.shape()));
        let bands = table.axis_chunks_iter_mut(ndarray::Axis(0), BAND).into_par_iter().enumerate();
        bands.for_each(|(band, values)| {
            program.fill(values, 0, |row, column| {
                let row = band * BAND + row;
                let number = (row * x.points() + column) as u64;
                Point { position: [x.point(column), y.point(row)], time, species: &[], number }
            });
        });
        table
    }

    pub fn require_finite(&self, field: &Array2<f64>, what: &str, place: &Place) -> Result<()> {
        let Some((number, value)) = field.iter().enumerate().find(|(_, value)| !value.is_finite()) else {
            return Ok(());
        };
        Err(Error::input(format!("{what} is {value} at {}", self.describe(self.position(number))))
            .at(place, ""))
    }

    /// The integral of a field's `values` by the trapezoidal rule.
    pub fn integral(&self, mut values: impl Iterator<Item = f64>) -> f64 {
        let [x, y] = self.axes;
        let mut next_row =
            || -> f64 { (0..x.points()).zip(&mut values).map(|(i, value)| x.weight(i) * value).sum() };
        self.cell_size() * (0..y.points()).map(|j| y.weight(j) * next_row()).sum::<f64>()
    }

    /// A field's value between points, by linear interpolation along each axis.
    pub fn interpolate(&self, field: &[f64], position: [f64; 2]) -> f64 {
        let [columns, rows] = [0, 1].map(|index| {
            let axis = self.axes[index];
            let cells = (position[index] - axis.ends[0]) / axis.spacing();
            let below = (cells as usize).min(axis.cells - 1);
            let share = cells - below as f64;
            [(below, 1.0 - share), ((below + 1) % axis.points(), share)]
        });
        let at = |(j, y_weight): (usize, f64)| {
            columns.map(|(i, x_weight)| x_weight * y_weight * field[j * self.axes[0].points() + i])
        };
        rows.map(at).as_flattened().iter().sum()
    }
}
