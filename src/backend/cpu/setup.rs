//! The system in the forms that the line solves read.

use fearless_simd::prelude::*;

use super::lines::LineSolver;
use super::memory::Layout;
use super::vector::{Real, Vector};
use super::walls::{WallTimes, Walls};
use crate::backend::Needs;
use crate::discrete::System;
use crate::formula::AXES;

pub struct Setup<S: Simd, T: Real> {
    pub simd: S,
    pub layout: Layout,
    pub walls: Walls,
    pub wall_times: WallTimes,
    /// For an update with line solves: the entries of its factors' time, and of the one that the walls move from.
    pub entries: Option<(usize, Option<usize>)>,
    /// By species and axis.
    pub solvers: Vec<[Option<LineSolver<S, T>>; AXES.len()]>,
}

impl<S: Simd, T: Real> Setup<S, T> {
    pub fn new(simd: S, system: &System, needs: Needs) -> Self {
        let layout = Layout::new(&system.grid, system.species(), Vector::<S, T>::LEN);
        let solvers = |species| {
            std::array::from_fn(|axis| LineSolver::new(simd, system, &layout, species, axis, needs.gammas))
        };
        Self {
            simd,
            layout,
            walls: Walls::new(system),
            wall_times: WallTimes::new(system, needs.times),
            entries: None,
            solvers: (0..system.species()).map(solvers).collect(),
        }
    }

    /// How many whole fields of coefficients the solves along `axis` read.
    pub fn fields(&self, axis: usize) -> usize {
        self.solvers.iter().flat_map(|all| &all[axis]).map(LineSolver::fields).sum()
    }
}
