//! Samples one species' diffusion and velocity along one axis, and finds where high order cannot follow them.

use std::ops::{Range, RangeInclusive};

use ndarray::parallel::prelude::*;
use ndarray::{Array2, ArrayViewMut2, s};

use super::Table;
use crate::formula::{Expr, Graph, Point, Program, Uses};
use crate::grid::{Axis, BAND, Grid};
use crate::model::{Condition, Movement};
use crate::text::significant;
use crate::{Error, Result};

// In seeded random media, drifts and walls, looser limits than these four let some modes grow.
/// The sixth difference of a coefficient, over 64, as a share of its value.
const MOST_RIPPLE: f64 = 0.01;
/// The gap between D at a face and its harmonic mean over the cell, as a share of the largest D nearby.
const MOST_GAP: f64 = 0.25;
/// The fall of the velocity across a cell, as a share of `|v| + 2D`. Mass piles up where it falls.
const MOST_COMPRESSION: f64 = 0.15;
/// The cell Péclet number beyond which a boundary layer is too thin for one-sided rows.
const MOST_PECLET: f64 = 1.0;
/// The faces on either side that a high-order flux reads.
const REACH: usize = 3;

/// In units of the cell: diffusion is `D/dx²` and velocity `v/dx`. Spare places repeat the last face.
pub struct Medium {
    /// At the faces. At order 2 it is the harmonic mean.
    pub diffusion: Table,
    /// The harmonic mean over each cell's halves, which is right for a jump on a point or midway between two.
    pub harmonic: Table,
    pub velocity: Table,
    pub velocity_at_points: Table,
}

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

impl Medium {
    pub fn drifts(&self) -> bool {
        !(self.velocity.is_zero() && self.velocity_at_points.is_zero())
    }

    /// One at the faces where the diffusion or the velocity changes too fast for the grid, and else zero.
    pub fn rough_faces(&self, axis: Axis) -> Table {
        let inputs = [&self.diffusion, &self.harmonic, &self.velocity];
        if !inputs.iter().any(|input| input.varies_along()) {
            return Table::uniform(0.0);
        }
        Table::by_lines(inputs, axis.points(), |[diffusion, harmonic, velocity]| {
            let [ripples, velocity_ripples] = [diffusion, velocity].map(|values| ripples(axis, values));
            on_faces(axis, |face| {
                let gap = (harmonic[face] - diffusion[face]).abs();
                ripples[face] > MOST_RIPPLE * diffusion[face]
                    || velocity_ripples[face] > MOST_RIPPLE * (velocity[face].abs() + 2.0 * diffusion[face])
                    || within_reach(axis, face).all(|other| gap > MOST_GAP * diffusion[other])
            })
        })
    }

    /// One at the faces that take the monotone flux of order 2: those within reach of a `rough` one, of a
    /// pile-up or of a boundary layer that the grid cannot hold.
    pub fn monotone_faces(&self, rough: &Table, axis: Axis, order: usize, walls: [Condition; 2]) -> Table {
        if rough.is_zero() && !self.drifts() {
            return rough.clone();
        }
        let inputs = [rough, &self.diffusion, &self.velocity, &self.velocity_at_points];
        Table::by_lines(inputs, axis.points(), |[rough, diffusion, velocity, at_points]| {
            let flagged = on_faces(axis, |face| {
                let fall = at_points[face] - at_points[(face + 1) % axis.points()];
                rough[face] > 0.0 || fall > MOST_COMPRESSION * (velocity[face].abs() + 2.0 * diffusion[face])
            });
            let mut monotone =
                on_faces(axis, |face| within_reach(axis, face).any(|other| flagged[other] > 0.0));
            // The one-sided rows by a wall work only together. On a short line, one wall's can reach the other's.
            for end in [0, 1, 0].into_iter().filter(|_| !axis.periodic) {
                let zone = wall_zone(axis, order, end);
                let flows_out = [-1.0, 1.0][end] * velocity[end * (axis.cells - 1)] > 0.0;
                let lets_pass = matches!(walls[end], Condition::Derivative(_));
                let has_layer = match walls[end] {
                    Condition::Outflow => false,
                    _ => flows_out != lets_pass,
                };
                let is_thin = zone.clone().any(|face| velocity[face].abs() > MOST_PECLET * diffusion[face]);
                // Where the drift dominates, they also need the damping of the faces beyond them.
                let needed = if is_thin { wall_zone(axis, zone.len() + REACH, end) } else { zone.clone() };
                if has_layer && is_thin || monotone[needed].contains(&1.0) {
                    monotone[zone].fill(1.0);
                }
            }
            on_faces(axis, |face| monotone[face] > 0.0)
        })
    }

    /// Whether the drift outweighs the diffusion by the wall at `end`, on any line.
    pub fn drift_dominates(&self, axis: Axis, order: usize, end: usize) -> bool {
        let lines = self.diffusion.values().nrows().max(self.velocity.values().nrows());
        wall_zone(axis, order, end).any(|face| {
            (0..lines)
                .any(|line| self.velocity.at(line, face).abs() > MOST_PECLET * self.diffusion.at(line, face))
        })
    }

    /// The velocity beyond a cell Péclet number of 2, where central differences start to oscillate, as a mean
    /// over the faces at `offsets` from each place. `monotone` faces have none, as they are upwind already.
    pub fn excess_drift(&self, monotone: &Table, axis: Axis, offsets: RangeInclusive<isize>) -> Table {
        if !self.drifts() {
            return Table::uniform(0.0);
        }
        let inputs = [&self.velocity, &self.diffusion, monotone];
        let excess =
            Table::combine(inputs, |[v, d, monotone]| (1.0 - monotone) * (v.abs() - 2.0 * d).max(0.0));
        if !excess.varies_along() {
            return excess;
        }
        Table::by_lines([&excess], axis.points(), |[excess]| {
            let faces = |place| faces_at(axis, place, offsets.clone()).map(|face| excess[face]);
            (0..axis.points())
                .map(|place| faces(place).sum::<f64>() / faces(place).count().max(1) as f64)
                .collect()
        })
    }

    /// The diffusion of a flux that reads two points: fitted on `monotone` faces, and plain on the others.
    pub fn two_point_diffusion(&self, monotone: &Table) -> Table {
        if monotone.is_zero() {
            return self.diffusion.clone();
        }
        let inputs = [monotone, &self.fitted_diffusion(), &self.diffusion];
        Table::combine(inputs, |[monotone, fitted, plain]| if monotone > 0.0 { fitted } else { plain })
    }

    /// The diffusion that makes the central flux that of Scharfetter and Gummel (1969), which is exact
    /// for a steady layer and upwind where D vanishes.
    pub fn fitted_diffusion(&self) -> Table {
        if !self.drifts() {
            return self.harmonic.clone();
        }
        Table::combine([&self.velocity, &self.harmonic], |[v, d]| {
            if v.abs() <= 1e-8 * d { d } else { v / 2.0 / (v / (2.0 * d)).tanh() }
        })
    }
}

/// The faces that one-sided rows of `order` read by a wall.
fn wall_zone(axis: Axis, order: usize, end: usize) -> Range<usize> {
    let depth = order.max(REACH).min(axis.cells);
    if end == 0 { 0..depth } else { axis.cells - depth..axis.cells }
}

fn on_faces(axis: Axis, test: impl Fn(usize) -> bool) -> Vec<f64> {
    (0..axis.points()).map(|place| f64::from(test(place.min(axis.cells - 1)))).collect()
}

/// The faces that exist at `offsets` from `place`.
fn faces_at(axis: Axis, place: usize, offsets: RangeInclusive<isize>) -> impl Iterator<Item = usize> {
    let faces = axis.cells as isize;
    offsets.filter_map(move |offset| match place as isize + offset {
        face if (0..faces).contains(&face) => Some(face as usize),
        face => axis.periodic.then(|| face.rem_euclid(faces) as usize),
    })
}

fn within_reach(axis: Axis, face: usize) -> impl Iterator<Item = usize> {
    faces_at(axis, face, -(REACH as isize)..=REACH as isize)
}

/// About the amplitude of the shortest wave around each face: the nearest sixth difference, over 64.
fn ripples(axis: Axis, values: &[f64]) -> Vec<f64> {
    let margin = if axis.periodic { REACH } else { 0 };
    let wrapped =
        (0..axis.cells + 2 * margin).map(|place| values[(place + margin * (axis.cells - 1)) % axis.cells]);
    let mut differences: Vec<f64> = wrapped.collect();
    for _ in 0..(2 * REACH).min(differences.len() - 1) {
        differences = differences.array_windows().map(|[near, far]| (far - near) / 2.0).collect();
    }
    (0..axis.cells)
        .map(|face| differences[(face + margin).saturating_sub(REACH).min(differences.len() - 1)].abs())
        .collect()
}
