//! Values at the points of a grid: sampling, integrating and interpolating them.

use ndarray::Array2;
use ndarray::parallel::prelude::*;

use super::{Grid, Quadrature};
use crate::error::Place;
use crate::formula::{Point, Program};
use crate::{Error, Result};

/// A thread samples this many lines at once, and computes what they share only once.
pub const BAND: usize = 32;

impl Grid {
    /// A formula of x, y, t and noise at every point.
    pub fn sample(&self, program: &Program, time: f64) -> Array2<f64> {
        let ([x, y], mut table) = (self.axes, Array2::zeros(self.shape()));
        let bands = table.axis_chunks_iter_mut(ndarray::Axis(0), BAND).into_par_iter().enumerate();
        bands.for_each(|(band, values)| {
            program.fill(values, 0, |row, column| {
                let row = band * BAND + row;
                let number = (row * x.points() + column) as u64;
                Point { position: [x.point(column), y.point(row)], time, number, ..Point::default() }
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

    pub fn quadratures(&self) -> [Quadrature; 2] {
        self.axes.map(|axis| Quadrature::new(axis, self.order))
    }

    /// The integral of a field's `values`. It is the one that closed walls keep.
    pub fn integral(&self, mut values: impl Iterator<Item = f64>) -> f64 {
        let [x, y] = self.quadratures().map(|quadrature| quadrature.weights());
        let mut next_row =
            || -> f64 { x.iter().zip(&mut values).map(|(weight, value)| weight * value).sum() };
        self.cell_size() * y.iter().map(|weight| weight * next_row()).sum::<f64>()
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
