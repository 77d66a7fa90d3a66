//! What line solves need of the walls: their slopes, and their motion. Their points are few, so this is plain code in `f64`.

use super::memory::Place;
use super::vector::Real;
use crate::backend::Update;
use crate::backend::recent::Recent;
use crate::discrete::System;
use crate::formula::{AXES, Point, Program};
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
}

struct Side {
    is_dirichlet: bool,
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
                formulas: wall.formulas().map(|formula| system.graph.program(&[formula])),
                index: system.grid.axes[axis].wall(end),
            })
        };
        let both = |species, axis| Some([side(species, axis, 0)?, side(species, axis, 1)?]);
        let sides: Vec<[_; AXES.len()]> =
            (0..system.species()).map(|species| std::array::from_fn(|axis| both(species, axis))).collect();
        Self { grid: system.grid, sides }
    }

    fn sides(&self, species: usize, axis: usize) -> impl Iterator<Item = (usize, &Side)> {
        self.sides[species][axis].iter().flatten().enumerate()
    }

    fn evaluate(&self, time: f64, data: &mut AllWallData) {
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

/// The data of the walls at the times that a step comes back to.
pub struct WallTimes {
    recent: Recent<f64>,
    do_move: bool,
    pub data: Vec<AllWallData>,
}

impl WallTimes {
    pub fn new(system: &System, capacity: usize) -> Self {
        Self { recent: Recent::new(capacity), do_move: system.walls_move(), data: vec![Vec::new(); capacity] }
    }

    /// The entry for `time`, filled if need be.
    pub fn entry(&mut self, walls: &Walls, time: f64) -> usize {
        let (entry, is_new) = self.recent.entry(if self.do_move { time } else { 0.0 });
        if is_new {
            walls.evaluate(time, &mut self.data[entry]);
        }
        entry
    }
}

impl Motion<'_> {
    fn change(&self, species: usize, axis: usize, end: usize, which: usize, line: usize) -> f64 {
        self.to[species][axis][end][which][line] - self.from[species][axis][end][which][line]
    }
}
