//! What line solves need of the walls: their slopes, and their motion. Their points are few, so this is plain code in `f64`.

use crate::backend::Factorisation;
use crate::backend::cpu::memory::Place;
use crate::backend::cpu::vector::Real;
use crate::backend::recent::Recent;
use crate::discrete::System;
use crate::formula::{AXES, Point, Program};
use crate::grid::Grid;
use crate::model::across;

/// A wall's value, slope and bend at each of its points.
pub type WallData = [Vec<f64>; 3];

/// The data of every wall at one time, by species, axis and end. An absent wall's is empty.
type AllWallData = Vec<[[WallData; 2]; AXES.len()]>;

pub struct Walls {
    grid: Grid,
    /// By species, axis and end: whether the wall is a Dirichlet one, and its formulas.
    sides: Vec<[[Option<Side>; 2]; AXES.len()]>,
    do_move: bool,
    /// At the times that a step comes back to.
    data: (Recent<f64>, Vec<AllWallData>),
    /// The entries whose difference goes through the factors in hand.
    motion: Option<[usize; 2]>,
}

type Side = (bool, [Program; 3]);

impl Walls {
    pub fn new(system: &System, times: usize) -> Self {
        let side = |species, axis, end| {
            let wall = system.wall(species, axis, end)?;
            Some((wall.is_dirichlet, wall.formulas().map(|formula| system.graph.program(&[formula]))))
        };
        let sides = |species| std::array::from_fn(|axis| [0, 1].map(|end| side(species, axis, end)));
        Self {
            grid: system.grid,
            sides: (0..system.species()).map(sides).collect(),
            do_move: system.walls_move(),
            data: (Recent::new(times), vec![vec![Default::default(); system.species()]; times]),
            motion: None,
        }
    }

    /// Returns the data at the time of the factors.
    pub fn prepare(&mut self, factorisation: Factorisation) -> &AllWallData {
        let entry = self.entry(factorisation.time);
        self.motion = factorisation.walls_from.map(|time| [self.entry(time), entry]);
        &self.data.1[entry]
    }

    pub fn are_moving(&self) -> bool {
        self.motion.is_some()
    }

    fn entry(&mut self, time: f64) -> usize {
        let (grid, (entry, is_new)) = (&self.grid, self.data.0.entry(if self.do_move { time } else { 0.0 }));
        for (species, axis, end) in ndarray::indices((self.sides.len() * usize::from(is_new), AXES.len(), 2))
        {
            let (programs, [inner, outer]) =
                (self.sides[species][axis][end].iter().flat_map(|own| &own.1), across(axis));
            for (program, values) in programs.zip(&mut self.data.1[entry][species][axis][end]) {
                values.resize(grid.lines(axis), 0.0);
                let shape = (grid.axes[outer].points(), grid.axes[inner].points());
                let table = ndarray::ArrayViewMut2::from_shape(shape, values).expect("a whole wall");
                program.fill(table, inner, |row, column| {
                    let mut indices = [grid.axes[axis].wall(end); AXES.len()];
                    (indices[inner], indices[outer]) = (column, row);
                    let position = grid.position_at(indices.map(|index| index as f64));
                    Point { position, number: grid.number(indices), time, ..Point::default() }
                });
            }
        }
        entry
    }

    /// Puts the motion of the walls of `axis` into the `values` of a row, which lines are then solved for.
    pub fn add_motion<T: Real>(
        &self,
        gamma: f64,
        [species, axis]: [usize; 2],
        place @ [y, z]: Place,
        values: &mut [T],
    ) {
        for (end, side) in self.sides[species][axis].iter().enumerate() {
            let (Some((is_dirichlet, _)), Some(entries)) = (side, self.motion) else { continue };
            let ([from, to], index) =
                (entries.map(|own| &self.data.1[own][species][axis][end]), self.grid.axes[axis].wall(end));
            let columns = match axis {
                0 => index..index + 1,
                _ => 0..usize::from(index == place[axis - 1]) * self.grid.axes[0].points(),
            };
            for x in columns {
                let change = |which: usize, line: usize| to[which][line] - from[which][line];
                let line = self.grid.line_through(axis, [x, y, z]);
                let moved = change(0, line) - gamma * change(2, line);
                values[x] =
                    if *is_dirichlet { T::from_f64(moved) } else { values[x] + T::from_f64(gamma * moved) };
            }
        }
    }
}
