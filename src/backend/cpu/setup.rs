//! The problem in the forms that the kernels read.

use fearless_simd::prelude::*;

use super::formulas::Formulas;
use super::lines::LineSolver;
use super::memory::Geometry;
use super::stencil::Differences;
use super::vector::{Real, Vector};
use super::walls::Walls;
use crate::Result;
use crate::backend::Needs;
use crate::space::{Grid, Problem};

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
    pub fn new(simd: S, problem: &Problem, needs: Needs) -> Result<Self> {
        let mut geometry = Geometry::new(&problem.grid, problem.species(), Vector::<S, T>::LEN);
        if !problem.transports.iter().flat_map(|both| &both[1]).any(|own| own.is_shared) {
            geometry.strips = None;
        }
        let coordinates = [(0, geometry.pitch), (1, geometry.rows)].map(|(axis, count)| {
            let axis = problem.grid.axes[axis];
            (0..count).map(|index| T::from_f64(axis.point(index.min(axis.points() - 1)))).collect()
        });
        let (mut differences, mut solvers) =
            (Vec::<[Option<Differences<T>>; 2]>::new(), Vec::<[Option<LineSolver<T>>; 2]>::new());
        for species in 0..geometry.species {
            let twins = [0, 1].map(|axis| twin(problem, species, axis));
            let [x, y] = [0, 1].map(|axis| match twins[axis] {
                Some((twin, ratio)) => {
                    Ok(differences[twin][axis].as_ref().map(|own| own.times(problem, ratio)))
                }
                None => Differences::new(problem, &geometry, species, axis),
            });
            differences.push([x?, y?]);
            let [x, y] = [0, 1].map(|axis| match twins[axis] {
                Some((twin, ratio)) => Ok(solvers[twin][axis].as_ref().and_then(|own| own.times(ratio))),
                None => LineSolver::new(problem, species, axis, &geometry, needs.gammas),
            });
            solvers.push([x?, y?]);
        }
        Ok(Self {
            simd,
            grid: problem.grid,
            geometry,
            reach: problem.stencil.reach,
            wall_width: problem.stencil.wall_width(),
            mirrors: problem.grid.axes.map(|axis| !axis.periodic && problem.stencil.is_mirrored),
            operators: problem.active_operators(),
            coordinates,
            formulas: Formulas::new(problem),
            walls: Walls::new(problem),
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
fn twin(problem: &Problem, species: usize, axis: usize) -> Option<(usize, f64)> {
    let varying = |species: usize| problem.transports[species][axis].as_ref().filter(|own| !own.is_shared);
    let own = varying(species)?;
    // A factor far from one could leave the range of `f32`.
    let is_moderate = |ratio: &f64| (1e-9..1e9).contains(ratio);
    (0..species).find_map(|earlier| Some((earlier, own.ratio_to(varying(earlier)?).filter(is_moderate)?)))
}
