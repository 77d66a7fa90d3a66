//! Samples one species' diffusion and velocity along one axis, and refuses values that cannot be.

use ndarray::parallel::prelude::*;
use ndarray::{Array2, ArrayViewMut2, s};

use super::Table;
use super::medium::Medium;
use crate::formula::{Expr, Graph, Point, Program, Uses};
use crate::grid::{BAND, Grid};
use crate::model::Movement;
use crate::text::significant;
use crate::{Error, Result};

/// One species' movement along one axis.
#[derive(Clone, Copy)]
pub struct Sampler<'a> {
    pub name: &'a str,
    pub movement: &'a Movement,
    pub graph: &'a Graph,
    pub grid: &'a Grid,
    pub axis: usize,
}

impl Sampler<'_> {
    pub fn medium(&self) -> Result<Medium> {
        self.diffusion(0.0)?;
        let halves = [&self.diffusion(0.25)?, &self.diffusion(0.75)?];
        let harmonic =
            Table::combine(halves, |[a, b]| if a == b { a } else { 2.0 / (a.recip() + b.recip()) });
        Ok(Medium {
            diffusion: if self.grid.order == 2 { harmonic.clone() } else { self.diffusion(0.5)? },
            harmonic,
            velocity_at_points: self.velocity(0.0)?,
            velocity: self.velocity(0.5)?,
        })
    }

    fn diffusion(&self, shift: f64) -> Result<Table> {
        self.sample(self.movement.diffusion, shift, 2, 0.0).map_err(|found| {
            Error::input(format!("the diffusion of `{}` is negative or not finite", self.name))
                .at(&self.movement.diffusion_place, found)
        })
    }

    fn velocity(&self, shift: f64) -> Result<Table> {
        self.sample(self.movement.velocity, shift, 1, f64::MIN).map_err(|found| {
            Error::input(format!("the velocity of `{}` is not finite", self.name))
                .at(&self.movement.velocity_place, found)
        })
    }

    /// `formula / dx^power` at `shift` cells beyond each point, or else the first value that is below
    /// `least` or not finite.
    fn sample(&self, formula: Expr, shift: f64, power: i32, least: f64) -> Result<Table, String> {
        let Self { graph, grid, axis, .. } = *self;
        let (along, uses, program) = (grid.axes[axis], graph.uses(formula), graph.program(&[formula]));
        let lines = if uses.any(Uses::AXIS[1 - axis]) { grid.lines(axis) } else { 1 };
        let places = if uses.any(Uses::AXIS[axis]) { along.points() } else { 1 };
        let last = along.cells - usize::from(shift > 0.0);
        let position = |line, index: usize| grid.position_on(axis, line, index.min(last) as f64 + shift);
        let unit = along.spacing().powi(power);
        let fill = |program: &Program, first: usize, mut band: ArrayViewMut2<f64>| {
            program.fill(band.view_mut(), axis, |line, index| Point {
                position: position(first + line, index),
                ..Point::default()
            });
            let is_bad = |value: &f64| !(least..f64::INFINITY).contains(value);
            // A search that cannot stop early runs on vectors.
            let found = band.fold(false, |any, value| any | is_bad(value)).then(|| {
                let ((line, index), &value) = band.indexed_iter().find(|(_, value)| is_bad(value))?;
                Some(format!(
                    "it is {} near {}",
                    significant(value, 4),
                    grid.describe(position(first + line, index))
                ))
            });
            band /= unit;
            found.flatten()
        };
        let mut values = Array2::zeros((lines, places));
        let bands =
            values.slice_mut(s![.., ..]).into_axis_chunks_iter_mut(ndarray::Axis(0), BAND).into_par_iter();
        let fault = bands.enumerate().find_map_first(|(band, values)| fill(&program, band * BAND, values));
        fault.map_or_else(|| Ok(Table::new(values)), Err)
    }
}
