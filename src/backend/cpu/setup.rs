//! The system in the forms that the kernels read.

use fearless_simd::prelude::*;

use super::formulas::Formulas;
use super::lines::LineSolver;
use super::memory::Geometry;
use super::stencil::Differences;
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
    pub reach: usize,
    pub wall_width: usize,
    /// By axis, whether it has walls and the stencil is central up to them.
    pub mirrors: [bool; 2],
    pub operators: Vec<bool>,
    /// Padded by repeating the last.
    pub coordinates: [Vec<T>; 2],
    pub formulas: Formulas,
    pub walls: Walls,
    /// By species and axis.
    pub differences: Vec<[Option<Differences<T>>; 2]>,
    pub solvers: Vec<[Option<LineSolver<T>>; 2]>,
}

impl<S: Simd, T: Real> Setup<S, T> {
    pub fn new(simd: S, system: &System, needs: Needs) -> Result<Self> {
        let mut geometry = Geometry::new(&system.grid, system.species(), Vector::<S, T>::LEN);
        if !system.transports.iter().flat_map(|both| &both[1]).any(|own| own.is_shared) {
            geometry.strips = None;
        }
        let coordinates = [(0, geometry.pitch), (1, geometry.rows)].map(|(axis, count)| {
            let axis = system.grid.axes[axis];
            (0..count).map(|index| T::from_f64(axis.point(index.min(axis.points() - 1)))).collect()
        });
        let (mut differences, mut solvers) =
            (Vec::<[Option<Differences<T>>; 2]>::new(), Vec::<[Option<LineSolver<T>>; 2]>::new());
        for species in 0..geometry.species {
            let twins = [0, 1].map(|axis| twin(system, species, axis));
            let [x, y] = [0, 1].map(|axis| match twins[axis] {
                Some((twin, ratio)) => {
                    Ok(differences[twin][axis].as_ref().map(|own| own.times(system, ratio)))
                }
                None => Differences::new(system, &geometry, species, axis),
            });
            differences.push([x?, y?]);
            let [x, y] = [0, 1].map(|axis| match twins[axis] {
                Some((twin, ratio)) => Ok(solvers[twin][axis].as_ref().and_then(|own| own.times(ratio))),
                None => LineSolver::new(system, species, axis, &geometry, needs.gammas),
            });
            solvers.push([x?, y?]);
        }
        Ok(Self {
            simd,
            grid: system.grid,
            geometry,
            reach: system.stencil.reach,
            wall_width: system.stencil.wall_width(),
            mirrors: system.grid.axes.map(|axis| !axis.periodic && system.stencil.is_mirrored),
            operators: system.active_operators(),
            coordinates,
            formulas: Formulas::new(system),
            walls: Walls::new(system),
            differences,
            solvers,
        })
    }

    /// How many whole fields of coefficients each pass reads.
    pub fn coefficient_fields(&self) -> [usize; 2] {
        let solved = |axis: usize| {
            self.solvers.iter().flat_map(|both| &both[axis]).map(LineSolver::fields).sum::<f64>()
        };
        [
            solved(0) + self.differences.iter().flatten().flatten().map(Differences::fields).sum::<f64>(),
            solved(1),
        ]
        .map(|fields| fields.round() as usize)
    }
}

/// The first earlier species whose fields of coefficients along `axis` can serve `species` too, and
/// the factor on them. Reading them is much of a node solve's traffic.
fn twin(system: &System, species: usize, axis: usize) -> Option<(usize, f64)> {
    let varying = |species: usize| system.transports[species][axis].as_ref().filter(|own| !own.is_shared);
    let own = varying(species)?;
    // A factor far from one could leave the range of `f32`.
    let is_moderate = |ratio: &f64| (1e-9..1e9).contains(ratio);
    (0..species).find_map(|earlier| Some((earlier, own.ratio_to(varying(earlier)?).filter(is_moderate)?)))
}
