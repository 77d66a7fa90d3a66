//! The points on walls. They are few, so this is plain code in `f64`.

use super::memory::Geometry;
use super::vector::Real;
use crate::discrete::System;
use crate::formula::{Expr, Point, Program};
use crate::grid::Grid;

/// A wall's value, slope and bend at each of its points.
pub type WallData = [Vec<f64>; 3];

/// The data of every wall at one time, by species, axis and end. An absent wall's is empty.
pub type AllWallData = Vec<[[WallData; 2]; 2]>;

pub struct Walls {
    grid: Grid,
    /// By species and axis.
    sides: Vec<[Option<[Side; 2]>; 2]>,
    /// By species, whether any wall holds its points.
    have_dirichlet_points: Vec<bool>,
}

struct Side {
    is_dirichlet: bool,
    /// Whether it adds to the rate of its points.
    has_source: bool,
    formulas: [Program; 3],
    /// Its points' place along the axis.
    index: usize,
}

/// The change of the wall data that goes through the factors.
#[derive(Clone, Copy)]
pub struct Motion<'a> {
    pub from: &'a AllWallData,
    pub to: &'a AllWallData,
    pub gamma: f64,
}

impl Walls {
    pub fn new(system: &System) -> Self {
        let side = |species: usize, axis: usize, end: usize| {
            system.wall(species, axis, end).map(|wall| Side {
                is_dirichlet: wall.is_dirichlet,
                has_source: !wall.is_dirichlet && [wall.value, wall.slope] != [Expr::ZERO; 2],
                formulas: wall.formulas().map(|formula| system.graph.program(&[formula])),
                index: system.grid.axes[axis].wall(end),
            })
        };
        let both = |species, axis| Some([side(species, axis, 0)?, side(species, axis, 1)?]);
        let sides: Vec<_> =
            (0..system.species()).map(|species| [both(species, 0), both(species, 1)]).collect();
        let have_dirichlet_points =
            sides.iter().map(|own| own.iter().flatten().flatten().any(|side| side.is_dirichlet)).collect();
        Self { grid: system.grid, have_dirichlet_points, sides }
    }

    fn sides(&self, species: usize, axis: usize) -> impl Iterator<Item = (usize, &Side)> {
        self.sides[species][axis].iter().flatten().enumerate()
    }

    pub fn evaluate(&self, time: f64, data: &mut AllWallData) {
        data.resize(self.sides.len(), Default::default());
        for (species, axis) in ndarray::indices((self.sides.len(), 2)) {
            let across = self.grid.axes[1 - axis];
            for (end, side) in self.sides(species, axis) {
                for (program, values) in side.formulas.iter().zip(&mut data[species][axis][end]) {
                    values.resize(across.points(), 0.0);
                    // The coordinate across the wall is already a constant in its formulas.
                    let table = ndarray::aview_mut1(values).insert_axis(ndarray::Axis(0));
                    program.fill(table, 1 - axis, |_, line| Point {
                        position: [across.point(line); 2],
                        time,
                        ..Point::default()
                    });
                }
            }
        }
    }

    /// Passes the column of each Dirichlet point in `row` to `visit`, with the mean of `value` over
    /// its walls. `value` takes an axis, an end and a line.
    pub fn visit_dirichlet(
        &self,
        species: usize,
        row: usize,
        value: impl Fn(usize, usize, usize) -> f64,
        mut visit: impl FnMut(usize, f64),
    ) {
        if !self.have_dirichlet_points[species] {
            return;
        }
        let dirichlet = |axis| {
            self.sides(species, axis)
                .filter(|(_, side)| side.is_dirichlet)
                .map(|(end, side)| (end, side.index))
        };
        let whole_row = dirichlet(1).find(|&(_, index)| index == row).map(|(end, _)| end);
        if let Some(end) = whole_row {
            (0..self.grid.axes[0].points()).for_each(|column| visit(column, value(1, end, column)));
        }
        for (end, column) in dirichlet(0) {
            let own = value(0, end, row);
            visit(column, whole_row.map_or(own, |end| own.midpoint(value(1, end, column))));
        }
    }

    pub fn impose<T: Real>(&self, data: &AllWallData, geometry: &Geometry, state: &mut [T]) {
        for (row, species) in ndarray::indices((geometry.rows, geometry.species)) {
            let values = &mut state[geometry.offset(row, species)..];
            let value = |axis: usize, end: usize, line: usize| data[species][axis][end][0][line];
            self.visit_dirichlet(species, row, value, |column, value| values[column] = T::from_f64(value));
        }
    }

    /// The line and the column of each point of `side` in `row`.
    fn points_in(&self, side: &Side, axis: usize, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let columns = match axis {
            0 => side.index..side.index + 1,
            _ => 0..usize::from(side.index == row) * self.grid.axes[0].points(),
        };
        columns.map(move |column| (if axis == 0 { row } else { column }, column))
    }

    /// Passes the end, the line and the column of each point in `row` that a wall of `axis` feeds to `visit`.
    pub fn visit_sources(
        &self,
        [species, axis, row]: [usize; 3],
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        for (end, side) in self.sides(species, axis).filter(|(_, side)| side.has_source) {
            self.points_in(side, axis, row).for_each(|(line, column)| visit(end, line, column));
        }
    }

    /// Puts the motion of the walls of `axis` into the `values` of `row`, which lines are then solved for.
    pub fn add_motion<T: Real>(&self, motion: Motion, [species, axis, row]: [usize; 3], values: &mut [T]) {
        for (end, side) in self.sides(species, axis) {
            for (line, column) in self.points_in(side, axis, row) {
                let [value, _, bend] = [0, 1, 2].map(|which| motion.change(species, axis, end, which, line));
                let moved = value - motion.gamma * bend;
                values[column] = match side.is_dirichlet {
                    true => T::from_f64(moved),
                    false => values[column] + T::from_f64(motion.gamma * moved),
                };
            }
        }
    }
}

impl Motion<'_> {
    pub fn change(&self, species: usize, axis: usize, end: usize, which: usize, line: usize) -> f64 {
        self.to[species][axis][end][which][line] - self.from[species][axis][end][which][line]
    }
}
