//! Samples one species' diffusion and velocity along one axis, and refuses values that cannot be.

use ndarray::parallel::prelude::*;
use ndarray::{Array2, ArrayViewMut2, s};

use super::Table;
use super::layers::Search;
use super::medium::Medium;
use crate::formula::{Expr, Point, Position, Program, Uses};
use crate::grid::{Axis, Grid};
use crate::model::{BAND, Movement};
use crate::text::significant;
use crate::{Error, Model, Result, lagrange};

/// Data is interpolated to high order where that stays within this share of its harmonic mean.
const MOST_CORRECTION: f64 = 0.05;

/// A layer that changes the resistance of its cell by less than this share leaves the order as it is.
const FAINT_LAYER: f64 = 1e-3;

/// One species' movement along one axis.
#[derive(Clone, Copy)]
pub struct Sampler<'a> {
    pub name: &'a str,
    pub movement: &'a Movement,
    pub model: &'a Model,
    pub grid: &'a Grid,
    pub axis: usize,
}

#[derive(Clone, Copy)]
enum Coefficient {
    Diffusion,
    Velocity,
}

impl Coefficient {
    fn is_bad(self, value: f64) -> bool {
        let least = if matches!(self, Self::Diffusion) { 0.0 } else { f64::MIN };
        !(least..f64::INFINITY).contains(&value)
    }
}

impl Sampler<'_> {
    pub fn medium(&self) -> Result<Medium> {
        let ([diffusion, sampled], [velocity, velocity_at_points]) = (self.diffusion()?, self.velocity()?);
        let harmonic = self.with_layers(&sampled);
        let layers = Table::combine([&harmonic, &sampled], |[own, seen]| {
            f64::from((own - seen).abs() > FAINT_LAYER * seen)
        });
        let diffusion = if self.grid.order == 2 { harmonic.clone() } else { diffusion };
        Ok(Medium { diffusion, harmonic, layers, velocity, velocity_at_points })
    }

    /// The `sampled` harmonic means, with what lies between the samples.
    fn with_layers(&self, sampled: &Table) -> Table {
        let (Self { model, grid, axis, .. }, (formula, unit)) = (*self, self.formula(Coefficient::Diffusion));
        let uses = model.graph.uses(formula);
        let lines = if uses.any(Uses::across(axis)) || model.domain.is_some() { grid.lines(axis) } else { 1 };
        let found = Search::new(&model.graph, model, grid, axis, [formula; 2]).on(if uses.any(Uses::FIELD) {
            0
        } else {
            lines
        });
        if found.is_empty() {
            return sampled.clone();
        }
        let mut values =
            Array2::from_shape_fn((lines, grid.axes[axis].points()), |(line, face)| sampled.at(line, face));
        found.iter().for_each(|own| values[[own.line, own.face]] = own.harmonic_mean() / unit);
        Table::new(values)
    }

    /// At the faces, and as a harmonic mean.
    fn diffusion(&self) -> Result<[Table; 2]> {
        let (along, order) = (self.grid.axes[self.axis], self.grid.order);
        if let Some(at_points) = self.at_points_only(Coefficient::Diffusion)? {
            let harmonic = at_faces(&at_points, along, 2, |_, pair| harmonic_mean(pair));
            let corrected = at_faces(&at_points, along, order, |interpolated, pair| {
                let mean = harmonic_mean(pair);
                if (interpolated - mean).abs() < MOST_CORRECTION * mean { interpolated } else { mean }
            });
            return Ok([corrected, harmonic]);
        }
        let at = |shift| self.sample(Coefficient::Diffusion, shift);
        at(0.0)?;
        let harmonic = Table::combine([&at(0.25)?, &at(0.75)?], harmonic_mean);
        Ok([if order == 2 { harmonic.clone() } else { at(0.5)? }, harmonic])
    }

    /// At the faces and at the points.
    fn velocity(&self) -> Result<[Table; 2]> {
        let Some(at_points) = self.at_points_only(Coefficient::Velocity)? else {
            let at_points = self.sample(Coefficient::Velocity, 0.0)?;
            return Ok([self.sample(Coefficient::Velocity, 0.5)?, at_points]);
        };
        let means = at_faces(&at_points, self.grid.axes[self.axis], 2, |mean, _| mean);
        Ok([means, Table::combine([&at_points], |[value]| zero_if_missing(value))])
    }

    /// The formula, and the power of the spacing that is its unit.
    fn formula(&self, coefficient: Coefficient) -> (Expr, f64) {
        let spacing = self.grid.axes[self.axis].spacing();
        match coefficient {
            Coefficient::Diffusion => (self.movement.diffusion, spacing.powi(2)),
            Coefficient::Velocity => (self.movement.velocity, spacing),
        }
    }

    fn refusal(&self, coefficient: Coefficient, value: f64, position: Position) -> Error {
        let (what, fault, place) = match coefficient {
            Coefficient::Diffusion => ("diffusion", "negative or not finite", &self.movement.diffusion_place),
            Coefficient::Velocity => ("velocity", "not finite", &self.movement.velocity_place),
        };
        let found = format!("it is {} near {}", significant(value, 4), self.grid.describe(position));
        Error::input(format!("the {what} of `{}` is {fault}", self.name)).at(place, found)
    }

    /// A coefficient that may mean nothing between the points, since it reads data or the domain may end there.
    /// It is NaN outside the domain.
    fn at_points_only(&self, coefficient: Coefficient) -> Result<Option<Table>> {
        let (Self { model, grid, axis, .. }, (formula, unit)) = (*self, self.formula(coefficient));
        if !model.graph.uses(formula).any(if model.domain.is_some() { Uses::SPACE } else { Uses::FIELD }) {
            return Ok(None);
        }
        let values = model.sample(formula, 0.0);
        if let Some(point) = values.iter().position(|&value| coefficient.is_bad(value)) {
            return Err(self.refusal(coefficient, values[point], grid.position(point)));
        }
        let scaled = |point| if model.is_active(point) { values[point] / unit } else { f64::NAN };
        Ok(Some(Table::of_points(grid, axis, scaled)))
    }

    /// A coefficient at `shift` cells beyond each point.
    fn sample(&self, coefficient: Coefficient, shift: f64) -> Result<Table> {
        let (Self { model: Model { graph, .. }, grid, axis, .. }, (formula, unit)) =
            (*self, self.formula(coefficient));
        let (along, uses, program) = (grid.axes[axis], graph.uses(formula), graph.program(&[formula]));
        let lines = if uses.any(Uses::across(axis)) { grid.lines(axis) } else { 1 };
        let places = if uses.any(Uses::AXIS[axis]) { along.points() } else { 1 };
        let last = along.cells - usize::from(shift > 0.0);
        let fill = |program: &Program, first: usize, mut band: ArrayViewMut2<f64>| {
            let starts: [Position; BAND] =
                std::array::from_fn(|line| grid.position_on(axis, first + line, 0.0));
            let position = |line: usize, index: usize| {
                let mut position = starts[line];
                position[axis] = along.at(index.min(last) as f64 + shift);
                position
            };
            program.fill(band.view_mut(), axis, |line, index| Point {
                position: position(line, index),
                ..Point::default()
            });
            // A search that cannot stop early runs on vectors.
            let found = band.fold(false, |any, &value| any | coefficient.is_bad(value)).then(|| {
                let ((line, index), &value) =
                    band.indexed_iter().find(|&(_, &value)| coefficient.is_bad(value))?;
                Some(self.refusal(coefficient, value, position(line, index)))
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

fn harmonic_mean([a, b]: [f64; 2]) -> f64 {
    if a == b { a } else { 2.0 / (a.recip() + b.recip()) }
}

fn zero_if_missing(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

/// At each face, `choose` of the polynomial through the nearest `count` points and of the two beside it.
fn at_faces(
    at_points: &Table,
    axis: Axis,
    count: usize,
    choose: impl Fn(f64, [f64; 2]) -> f64 + Sync,
) -> Table {
    let (points, count) = (axis.points(), count.min(axis.points()));
    let places: Vec<f64> = (0..count).map(|index| index as f64).collect();
    let weights: Vec<Vec<f64>> = places.iter().map(|place| lagrange::values(&places, place + 0.5)).collect();
    Table::by_lines([at_points], points, |[values]| {
        let at_face = |face: usize| {
            let before = match (count / 2).max(1) - 1 {
                central if axis.periodic => central,
                central => central.max((face + count).saturating_sub(points)).min(face),
            };
            let around = (face + points - before..).map(|index| values[index % points]);
            let interpolated = weights[before].iter().zip(around).map(|(weight, value)| weight * value).sum();
            zero_if_missing(choose(interpolated, [values[face], values[(face + 1) % points]]))
        };
        (0..points).map(|place| at_face(place.min(axis.cells - 1))).collect()
    })
}
