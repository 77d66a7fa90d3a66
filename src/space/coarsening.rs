//! The same model on a coarser grid, and the ways between the two.

use std::f64::consts::PI;

use ndarray::s;

use super::growth::growth;
use super::taps::{Mirror, Taps, Transfer};
use super::{Axis, Grid, Problem};
use crate::Model;
use crate::formula::{Expr, Program};

/// The fine cells in a coarse one. Fewer would save little, and more would hold few solutions.
const RATIO: usize = 4;
const LEAST_RATIO: usize = 3;
/// A grid with fewer cells along an axis would hold hardly any solution.
const FEWEST_CELLS: usize = 40;
/// Backends work on lines in groups of this many, so all but the smallest coarse grids fill their last.
const GROUP: usize = 16;
const FEWEST_GROUPS: usize = 4;

#[derive(Clone, Debug)]
pub struct Coarsening {
    pub problem: Problem,
    /// By species and axis.
    pub restriction: Vec<[Taps; 2]>,
    pub prolongation: Vec<[Taps; 2]>,
    /// Diffusion damps every mode that the coarse grid cannot hold at least this fast.
    pub rough_rate: f64,
    /// How fast the reaction amplifies errors, or infinity where the coarse grid is too coarse to tell.
    pub growth: Expr,
}

impl Grid {
    /// A grid with about a quarter of the cells along each axis, if this one has enough.
    pub fn coarser(&self) -> Option<Self> {
        let [x, y] = self.axes.map(|axis| {
            let (mut cells, walls) = ((axis.cells / RATIO).max(FEWEST_CELLS), axis.points() - axis.cells);
            if cells >= FEWEST_GROUPS * GROUP {
                cells = cells.next_multiple_of(GROUP) - walls;
            }
            (axis.cells >= LEAST_RATIO * cells).then_some(Axis { cells, ..axis })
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
        problem.widen();
        let along = |axis: usize| Transfer::both(fine.grid.axes[axis], grid.axes[axis]);
        let transfers: [_; 2] = rayon::join(|| along(0), || along(1)).into();
        let [restriction, prolongation] = [0, 1].map(|way| {
            let along = |species, axis: usize| {
                transfers[axis][way].taps([0, 1].map(|end| mirror(fine, species, axis, end)))
            };
            (0..fine.species()).map(|species| [along(species, 0), along(species, 1)]).collect()
        });
        let rough_rates: Vec<f64> =
            (0..fine.species()).map(|species| rough_rate(fine, &grid, species)).collect();
        Some(Self {
            growth: growth(&mut problem.graph, &problem.jacobian, &rough_rates),
            problem,
            restriction,
            prolongation,
            rough_rate: rough_rates.into_iter().fold(f64::INFINITY, f64::min),
        })
    }

    pub fn growth_program(&self) -> Program {
        self.problem.graph.program(&[self.growth])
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
