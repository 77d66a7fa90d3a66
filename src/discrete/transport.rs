//! One species' diffusion and drift along one axis.

use super::differences::Differences;
use super::medium::{Medium, Sampler};
use super::{Preconditioner, Stage, Table, Wall, rate};
use crate::Result;
use crate::formula::{Graph, Uses};
use crate::grid::{Grid, Quadrature};
use crate::model::Species;

#[derive(Clone, Debug)]
pub struct Transport {
    /// The last is the rate. Walls add their part at their own points.
    pub stages: Vec<Stage>,
    pub preconditioner: Preconditioner,
    /// Whether all lines have one preconditioner, walls included.
    pub is_shared: bool,
    pub walls: Option<[Wall; 2]>,
    /// About the size of the largest eigenvalue.
    pub stiffness: f64,
    /// The least `D/dx²`.
    pub least_diffusion: f64,
}

impl Transport {
    pub(super) fn new(
        graph: &mut Graph,
        grid: &Grid,
        quadrature: Quadrature,
        (index, species): (usize, &Species),
        axis: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let Some(movement) = &species.movement[axis] else { return Ok(None) };
        let (along, order) = (grid.axes[axis], grid.order);
        let medium = Sampler { name: &species.name, movement, graph, grid, axis }.medium()?;
        let rough =
            if order > 2 || medium.drifts() { medium.rough_faces(along) } else { Table::uniform(0.0) };
        let monotone =
            medium.monotone_faces(&rough, along, order, movement.walls.each_ref().map(|wall| wall.condition));
        if let Some(((line, face), _)) =
            rough.values().indexed_iter().find(|&(_, &flag)| flag > 0.0 && order > 2)
        {
            let (name, place) =
                (&species.name, grid.describe(grid.position_on(axis, line, face as f64 + 0.5)));
            let what = if medium.diffusion.varies_along() { "diffusion" } else { "velocity" };
            warnings.push(format!(
                "the grid does not resolve the {what} of `{name}` near {place}, so the order is at most 2 there: \
                 use more cells, or set grid.order = 2 if it jumps"
            ));
        }

        let differences = Differences { quadrature, order };
        let preconditioner = Preconditioner::new(&medium, &monotone, differences);
        let walls = Wall::both(graph, grid, quadrature, (index, species), axis)?;
        let slopes_vary = walls.iter().flatten().any(|wall| graph.uses(wall.slope).any(Uses::SPACE));
        let lines_differ = slopes_vary || preconditioner.tables().iter().any(|table| table.varies_across());
        Ok(Some(Self {
            stages: rate::stages(&medium, &monotone, differences),
            is_shared: grid.lines(axis) == 1 || !lines_differ,
            stiffness: stiffness(&medium, differences),
            least_diffusion: medium.diffusion.values().fold(f64::INFINITY, |least, &own| least.min(own)),
            preconditioner,
            walls,
        }))
    }
}

/// From bounds on the symbols of the central second and first differences.
fn stiffness(medium: &Medium, differences: Differences) -> f64 {
    let radius = |flux: super::Stencil| -> f64 {
        differences.divergence().after(&flux).central.weights().map(|(_, weight)| weight.abs()).sum()
    };
    let [second, first] =
        [differences.flux_of_slope(), differences.flux_of_points([differences.order; 2])].map(radius);
    let of_diffusion = second * medium.diffusion.largest().max(medium.harmonic.largest());
    of_diffusion + first * medium.velocity.values().fold(0.0, |most: f64, own| most.max(own.abs()))
}
