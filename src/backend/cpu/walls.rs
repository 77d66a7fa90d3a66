//! The points on walls. They are few, so this is plain code in `f64`.

use super::memory::{Layout, Place};
use super::vector::Real;
use crate::backend::Update;
use crate::discrete::System;
use crate::formula::{AXES, Expr, Point, Program};
use crate::grid::Grid;
use crate::model::across;

/// A wall's value, slope and bend at each of its points.
pub type WallData = [Vec<f64>; 3];

/// The data of every wall at one time, by species, axis and end. An absent wall's is empty.
pub type AllWallData = Vec<[[WallData; 2]; AXES.len()]>;

pub struct Walls {
    grid: Grid,
    /// By species and axis.
    sides: Vec<[Option<[Side; 2]>; AXES.len()]>,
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
    pub update: &'a Update<'a>,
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
        let sides: Vec<[_; AXES.len()]> =
            (0..system.species()).map(|species| std::array::from_fn(|axis| both(species, axis))).collect();
        let have_dirichlet_points =
            sides.iter().map(|own| own.iter().flatten().flatten().any(|side| side.is_dirichlet)).collect();
        Self { grid: system.grid, have_dirichlet_points, sides }
    }

    fn sides(&self, species: usize, axis: usize) -> impl Iterator<Item = (usize, &Side)> {
        self.sides[species][axis].iter().flatten().enumerate()
    }

    pub fn evaluate(&self, time: f64, data: &mut AllWallData) {
        data.resize(self.sides.len(), Default::default());
        for (species, axis) in ndarray::indices((self.sides.len(), AXES.len())) {
            let (grid, [inner, outer]) = (&self.grid, across(axis));
            for (end, side) in self.sides(species, axis) {
                for (program, values) in side.formulas.iter().zip(&mut data[species][axis][end]) {
                    values.resize(grid.lines(axis), 0.0);
                    let shape = (grid.axes[outer].points(), grid.axes[inner].points());
                    let table = ndarray::ArrayViewMut2::from_shape(shape, values).expect("a whole wall");
                    program.fill(table, inner, |row, column| {
                        let mut indices = [side.index; AXES.len()];
                        (indices[inner], indices[outer]) = (column, row);
                        let position = grid.position_at(indices.map(|index| index as f64));
                        Point { position, number: grid.number(indices), time, ..Point::default() }
                    });
                }
            }
        }
    }

    /// Passes the column of each Dirichlet point in the row at `place` to `visit`, with the mean of `value` over
    /// its walls. `value` takes an axis, an end and a line.
    pub fn visit_dirichlet(
        &self,
        species: usize,
        place @ [y, z]: Place,
        value: impl Fn(usize, usize, usize) -> f64,
        mut visit: impl FnMut(usize, f64),
    ) {
        if !self.have_dirichlet_points[species] {
            return;
        }
        let dirichlet = |axis| self.sides(species, axis).filter(|(_, side)| side.is_dirichlet);
        let end_at =
            |axis, index| dirichlet(axis).find(|(_, side)| side.index == index).map(|(end, _)| (axis, end));
        let whole_row = [1, 2].map(|axis| end_at(axis, place[axis - 1]));
        let mut hold = |x: usize| {
            let walls = end_at(0, x).into_iter().chain(whole_row.into_iter().flatten());
            let values = walls.map(|(axis, end)| value(axis, end, self.grid.line_through(axis, [x, y, z])));
            let [sum, count] = values.fold([0.0; 2], |[sum, count], own| [sum + own, count + 1.0]);
            visit(x, sum / count);
        };
        match whole_row {
            [None, None] => dirichlet(0).for_each(|(_, side)| hold(side.index)),
            _ => (0..self.grid.axes[0].points()).for_each(hold),
        }
    }

    pub fn impose<T: Real>(&self, data: &AllWallData, layout: &Layout, state: &mut [T]) {
        for (z, y, species) in ndarray::indices((layout.extent[1], layout.extent[0], layout.species)) {
            let values = &mut state[layout.offset(layout.row([y, z]), species)..];
            let value = |axis: usize, end: usize, line: usize| data[species][axis][end][0][line];
            self.visit_dirichlet(species, [y, z], value, |column, value| values[column] = T::from_f64(value));
        }
    }

    /// The line and the column of each point of `side` in a row.
    fn points_in(
        &self,
        side: &Side,
        axis: usize,
        place @ [y, z]: Place,
    ) -> impl Iterator<Item = (usize, usize)> {
        let columns = match axis {
            0 => side.index..side.index + 1,
            _ => 0..usize::from(side.index == place[axis - 1]) * self.grid.axes[0].points(),
        };
        columns.map(move |x| (self.grid.line_through(axis, [x, y, z]), x))
    }

    /// Passes the end, the line and the column of each point in a row that a wall of `axis` feeds to `visit`.
    pub fn visit_sources(
        &self,
        species: usize,
        axis: usize,
        place: Place,
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        for (end, side) in self.sides(species, axis).filter(|(_, side)| side.has_source) {
            self.points_in(side, axis, place).for_each(|(line, column)| visit(end, line, column));
        }
    }

    /// Puts the motion of the walls of `axis` into the `values` of a row, which lines are then solved for.
    pub fn add_motion<T: Real>(
        &self,
        motion: Motion,
        [species, axis]: [usize; 2],
        place: Place,
        values: &mut [T],
    ) {
        for (end, side) in self.sides(species, axis) {
            for (line, column) in self.points_in(side, axis, place) {
                let [value, _, bend] = [0, 1, 2].map(|which| motion.change(species, axis, end, which, line));
                let gamma = motion.update.line_gamma(species, axis);
                let moved = value - gamma * bend;
                values[column] = match side.is_dirichlet {
                    true => T::from_f64(moved),
                    false => values[column] + T::from_f64(gamma * moved),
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
