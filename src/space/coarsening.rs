//! The same model on a coarser grid, and the ways between the two.

use std::f64::consts::PI;

use ndarray::s;

use super::growth::growth;
use super::taps::{Mirror, Taps};
use super::{Axis, Grid, Problem};
use crate::Model;

/// The fine cells in a coarse one, in order of preference. Two would save too little, and more than
/// five would hold too few solutions.
const RATIOS: [usize; 3] = [4, 5, 3];
/// A grid with fewer cells along an axis would hold hardly any solution.
const FEWEST_CELLS: usize = 40;

#[derive(Clone, Debug)]
pub struct Coarsening {
    pub problem: Problem,
    /// By species and axis.
    pub restriction: Vec<[Taps; 2]>,
    pub prolongation: Vec<[Taps; 2]>,
    /// Diffusion damps every mode that the coarse grid cannot hold at least this fast.
    pub rough_rate: f64,
}

impl Grid {
    /// A grid on every few points of this one, if its cells allow that.
    pub fn coarser(&self) -> Option<Self> {
        let [x, y] = self.axes.map(|axis| {
            let fits =
                |&ratio: &usize| axis.cells.is_multiple_of(ratio) && axis.cells / ratio >= FEWEST_CELLS;
            RATIOS.into_iter().find(fits).map(|ratio| Axis { cells: axis.cells / ratio, ..axis })
        });
        // One-sided rows would read the mirrored transfers as a flux through the wall.
        let order = if self.axes.iter().all(|axis| axis.periodic) { self.order } else { 2 };
        Some(Self { axes: [x?, y?], order, ..*self })
    }
}

impl Coarsening {
    /// There is none if a coefficient is not valid at some place that only `grid` samples.
    pub fn new(model: &Model, fine: &Problem, grid: Grid) -> Option<Self> {
        // The coarse grid's faults do not reach the result, so its warnings would only mislead.
        let mut problem = Problem::on(model, grid, &mut Vec::new()).ok()?;
        let taps = |make: fn(Axis, Axis, [Mirror; 2]) -> Taps| {
            let along = |species, axis| {
                make(
                    fine.grid.axes[axis],
                    grid.axes[axis],
                    [0, 1].map(|end| mirror(fine, species, axis, end)),
                )
            };
            (0..fine.species()).map(|species| [along(species, 0), along(species, 1)]).collect()
        };
        let rough_rates: Vec<f64> =
            (0..fine.species()).map(|species| rough_rate(fine, &grid, species)).collect();
        problem.growth = Some(growth(&mut problem.graph, &problem.jacobian, &rough_rates));
        Some(Self {
            problem,
            restriction: taps(Taps::restriction),
            prolongation: taps(Taps::prolongation),
            rough_rate: rough_rates.into_iter().fold(f64::INFINITY, f64::min),
        })
    }
}

/// The least rate at which diffusion damps a mode of `species` that `coarse` cannot hold.
fn rough_rate(problem: &Problem, coarse: &Grid, species: usize) -> f64 {
    let [x, y] = [0, 1].map(|axis| {
        let Some(transport) = &problem.transports[species][axis] else { return 0.0 };
        let cells = problem.grid.axes[axis].cells;
        let angle = PI * coarse.axes[axis].cells as f64 / cells as f64;
        let off_walls = transport.coefficients[0].slice(s![.., 1..cells]);
        angle.powi(2) * off_walls.fold(f64::INFINITY, |least, &own| least.min(own))
    });
    x.min(y)
}

/// A species that feels no wall takes its shape from those that do. It keeps its integral if any of
/// them can, since their sum may be conserved.
fn mirror(problem: &Problem, species: usize, axis: usize, end: usize) -> Mirror {
    let wall = |species| problem.wall(species, axis, end);
    let is_pinned = match wall(species) {
        Some(own) => own.is_pinned,
        None => (0..problem.species()).filter_map(wall).map(|wall| wall.is_pinned).min() == Some(true),
    };
    if is_pinned { Mirror::Odd } else { Mirror::Even }
}
