//! One species' diffusion and drift along one axis.

use super::differences::Differences;
use super::medium::Medium;
use super::sampler::Sampler;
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
        let mut medium = Sampler { name: &species.name, movement, graph, grid, axis }.medium()?;
        let rough =
            if order > 2 || medium.drifts() { medium.rough_faces(along) } else { Table::uniform(0.0) };
        if order > 2 && !rough.is_zero() {
            let is_medium =
                !Medium { velocity: Table::uniform(0.0), ..medium.clone() }.rough_faces(along).is_zero();
            let (what, table) =
                if is_medium { ("diffusion", &medium.diffusion) } else { ("velocity", &medium.velocity) };
            let place = grid.describe(steepest(table, &rough, grid, axis));
            warnings.push(format!(
                "the grid does not resolve the {what} of `{}` near {place}, so the order is at most 2 there: \
                 use more cells, or set grid.order = 2 if it jumps",
                species.name
            ));
        }

        let differences = Differences { quadrature, order };
        let walls = Wall::both(graph, grid, quadrature, (index, species), axis)?;
        let drains = [0, 1].map(|end| {
            walls.map_or(Table::uniform(0.0), |walls| walls[end].drain(graph, grid, quadrature, axis))
        });
        let (monotone, drift) =
            (medium.monotone_faces(&rough, along, order, &drains), medium.drift_stencil(differences));
        if order > 2 {
            medium.match_velocities(&monotone, &drift);
        }
        let preconditioner = Preconditioner::new(&medium, &monotone, differences);
        let slopes_vary = walls.iter().flatten().any(|wall| graph.uses(wall.slope).any(Uses::SPACE));
        let lines_differ = slopes_vary || preconditioner.tables().iter().any(|table| table.varies_across());
        Ok(Some(Self {
            stages: rate::stages(&medium, &monotone, differences, drift),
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

/// The point at which `table` changes most from a `rough` face to the next.
fn steepest(table: &Table, rough: &Table, grid: &Grid, axis: usize) -> [f64; 2] {
    let points = grid.axes[axis].points();
    let change = |&(line, face): &(usize, usize)| {
        rough.at(line, face) * (table.at(line, (face + 1) % points) - table.at(line, face)).abs()
    };
    let places = ndarray::indices((rough.values().nrows(), points)).into_iter();
    let (line, face) = places.max_by(|a, b| change(a).total_cmp(&change(b))).unwrap_or_default();
    grid.position_on(axis, line, ((face + 1) % points) as f64)
}
