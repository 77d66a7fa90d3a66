//! The same model on a coarser grid, and the ways between the two.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::growth::growth;
use super::system::Coarsening;
use super::{Kinetics, System, Transport};
use crate::Model;
use crate::grid::{Grid, Mirror, Transfer};

/// With a drift, a rough mode must decay at least the root of this times as fast as it turns.
const LEAST_DAMPING: f64 = 9.0;

impl Coarsening {
    /// There is none if a coefficient is not valid at some place that only `grid` samples, or if a drift is too strong.
    pub fn new(model: &Model, fine: &System, grid: Grid) -> Option<Self> {
        // The coarse grid's faults do not reach the result, so its warnings would only mislead.
        let mut system = System::on(&model.mirrored_on(grid), &mut Vec::new()).ok()?;
        let Kinetics { jacobian, .. } = system.kinetics.clone();
        system.guard(fine.non_negative.clone());
        let along = |axis: usize| Transfer::both(fine.quadratures[axis], grid.axes[axis]);
        let transfers: Vec<_> = (0..grid.dimensions).into_par_iter().map(along).collect();
        let [restriction, prolongation] = [0, 1].map(|way| {
            let along = |species, axis: usize| {
                transfers[axis][way].weights([0, 1].map(|end| mirror(fine, species, axis, end)))
            };
            (0..fine.species())
                .map(|species| (0..grid.dimensions).map(|axis| along(species, axis)).collect())
                .collect()
        });
        let rough_rates: Vec<f64> =
            (0..fine.species()).map(|species| rough_rate(fine, &grid, species)).collect();
        system.gauge = growth(&mut system.graph, &jacobian, &rough_rates);
        let rough_rate = rough_rates.into_iter().fold(f64::INFINITY, f64::min);
        (fine.drift_time() == f64::INFINITY || fine.drift_time() * rough_rate >= LEAST_DAMPING)
            .then_some(Self { system, restriction, prolongation, rough_rate })
    }
}

/// The least rate at which diffusion damps a mode of `species` that `coarse` cannot hold.
fn rough_rate(system: &System, coarse: &Grid, species: usize) -> f64 {
    let along = |(axis, transport): (usize, &Option<Transport>)| {
        let angle = PI * coarse.axes[axis].cells as f64 / system.grid.axes[axis].cells as f64;
        transport.as_ref().map_or(0.0, |transport| angle.powi(2) * transport.least_diffusion)
    };
    system.transports[species][..coarse.dimensions]
        .iter()
        .enumerate()
        .map(along)
        .fold(f64::INFINITY, f64::min)
}

/// A species that feels no wall takes its shape from those that do. It keeps its integral if any of
/// them can, since their sum may be conserved.
fn mirror(system: &System, species: usize, axis: usize, end: usize) -> Mirror {
    let wall = |species| system.wall(species, axis, end);
    let is_dirichlet = match wall(species) {
        Some(own) => own.is_dirichlet,
        None => (0..system.species()).filter_map(wall).map(|wall| wall.is_dirichlet).min() == Some(true),
    };
    if is_dirichlet { Mirror::Odd } else { Mirror::Even }
}
