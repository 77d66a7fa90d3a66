//! The system in the forms that the kernels read.

use fearless_simd::prelude::*;

use super::formulas::Formulas;
use super::lines::LineSolver;
use super::memory::Geometry;
use super::stages::Stages;
use super::vector::{Real, Vector};
use super::walls::Walls;
use crate::Result;
use crate::backend::Needs;
use crate::discrete::System;
use crate::grid::Grid;

pub struct Setup<S: Simd, T: Real> {
    pub simd: S,
    pub grid: Grid,
    pub geometry: Geometry,
    pub operators: Vec<bool>,
    /// Padded by repeating the last.
    pub coordinates: [Vec<T>; 2],
    pub formulas: Formulas,
    pub walls: Walls,
    /// By species and axis.
    pub stages: Vec<[Option<Stages<T>>; 2]>,
    pub solvers: Vec<[Option<LineSolver<S, T>>; 2]>,
}

impl<S: Simd, T: Real> Setup<S, T> {
    pub fn new(simd: S, system: &System, needs: Needs) -> Result<Self> {
        let geometry = Geometry::new(&system.grid, system.species(), Vector::<S, T>::LEN);
        let coordinates = [(0, geometry.pitch), (1, geometry.rows)].map(|(axis, count)| {
            let axis = system.grid.axes[axis];
            (0..count).map(|index| T::from_f64(axis.point(index.min(axis.points() - 1)))).collect()
        });
        let (mut stages, mut solvers) = (Vec::new(), Vec::new());
        for (species, transports) in system.transports.iter().enumerate() {
            let [x, y] = [0, 1].map(|axis| {
                transports[axis].as_ref().map(|own| Stages::new(own, &geometry, axis)).transpose()
            });
            stages.push([x?, y?]);
            solvers.push([0, 1].map(|axis| LineSolver::new(simd, system, species, axis, needs.gammas)));
        }
        Ok(Self {
            simd,
            grid: system.grid,
            geometry,
            operators: system.active_operators(),
            coordinates,
            formulas: Formulas::new(system),
            walls: Walls::new(system),
            stages,
            solvers,
        })
    }

    /// How many whole fields of coefficients each pass reads.
    pub fn coefficient_fields(&self) -> [usize; 2] {
        let solved = |axis: usize| {
            self.solvers.iter().flat_map(|both| &both[axis]).map(LineSolver::fields).sum::<usize>()
        };
        [solved(0) + self.stages.iter().flatten().flatten().map(Stages::fields).sum::<usize>(), solved(1)]
    }
}
