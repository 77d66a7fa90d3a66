//! One species' diffusion and drift along one axis.

use super::differences::Differences;
use super::medium::Medium;
use super::metric::{Metric, Region};
use super::sampler::Sampler;
use super::subject::Subject;
use super::{Preconditioner, Stage, Table, Wall, rate};
use crate::Result;
use crate::formula::{Expr, Graph, Position, Uses};
use crate::grid::Grid;
use crate::model::Lines;
use crate::team::Team;

/// The fastest mode at a centre is faster than on a straight line by this share for each power of the radius.
const CENTRE_STIFFNESS: f64 = 0.3;

/// Line factors cope with jumps in a diffusion that varies by less than this factor.
const LEAST_CONTRAST: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Transport {
    /// The last is the rate. Walls add their part at their own points. Only linear lines have terms here.
    pub stages: Vec<Stage>,
    pub preconditioner: Preconditioner,
    /// Whether all lines have one preconditioner, walls included.
    pub is_shared: bool,
    pub walls: Option<[Wall; 2]>,
    /// About the size of the largest eigenvalue.
    pub stiffness: f64,
    /// Local lines multiply the preconditioner's rate by a shape at each face. If they have weights, they multiply each
    /// point's own, and each face's mass by the lesser of those beside it.
    pub lines: Lines,
    pub has_weights: bool,
    /// The least `D/dx²`.
    pub least_diffusion: f64,
    /// The least `D/v²`: the time after which the drift has gone further than diffusion.
    pub drift_time: f64,
    /// Whether the diffusion jumps, or changes too fast for the grid, and is not nearly uniform.
    pub is_rough: bool,
    /// Whether the drift passes a cell Péclet number of 2 on any face that is not upwind.
    pub has_excess_drift: bool,
    /// One at the faces whose flux is of high order, and else zero.
    pub wide_faces: Table,
}

impl Transport {
    pub(super) fn new(
        graph: &mut Graph,
        subject: Subject,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let Subject { model, grid, quadrature, axis, .. } = subject;
        let species = &model.species[subject.species];
        let Some(movement) = &species.movement[axis] else { return Ok(None) };
        let (along, order) = (grid.axes[axis], grid.order);
        let mut medium = Sampler { name: &species.name, movement, model, grid, axis }.medium()?;
        let metric =
            Metric::new(quadrature, model.domain.as_ref().map(|own| Region::new(own, species)), axis);
        // Coefficients end at a rim, which is no fault of theirs.
        let roomy = Table::combine([&metric.cramped], |[cramped]| 1.0 - cramped);
        let rough = medium.rough_faces(along).times(&roomy);
        // The ends of a slab may look like a jump.
        let owned =
            Table::along((0..along.points()).map(|face| f64::from(along.owned().contains(&face))).collect());
        let (team, found) = (model.team(), rough.times(&owned));
        let is_rough_here = !found.is_zero()
            && (!medium.drifts()
                || !medium.without_drift().rough_faces(along).times(&roomy).times(&owned).is_zero());
        let is_rough = team.any(is_rough_here);
        if order > 2 && !found.is_zero() && is_rough_here == is_rough {
            let (what, table) =
                if is_rough { ("diffusion", &medium.harmonic) } else { ("velocity", &medium.velocity) };
            let place = grid.describe(steepest(table, &found, grid, axis));
            warnings.push(format!(
                "the grid does not resolve the {what} of `{}` near {place}, so the order is at most 2 there: \
                 use more cells, or set grid.order = 2 if it jumps",
                species.name
            ));
        }

        let differences = Differences { quadrature, order };
        let walls = Wall::both(graph, subject)?;
        let drains = [0, 1]
            .map(|end| walls.map_or(Table::uniform(0.0), |walls| walls[end].drain(graph, subject, end)));
        let lines = species.treatment.lines;
        let monotone = match order == 2 && !medium.drifts() {
            true => Table::uniform(0.0),
            false if lines != Lines::Linear => subject.narrow.clone(),
            false => medium.monotone_faces(&rough, &metric, along, order, &drains),
        };
        let drift = medium.drift_stencil(differences, team);
        if order > 2 && !quadrature.is_round() && model.domain.is_none() {
            medium.match_velocities(&monotone, &drift);
        }
        let preconditioner = Preconditioner::new(&medium, &metric, &monotone, differences);
        let slopes_vary = walls.iter().flatten().any(|wall| graph.uses(wall.slope).any(Uses::SPACE));
        let lines_differ = slopes_vary || preconditioner.tables().iter().any(|table| table.varies_across());
        let least_diffusion =
            team.least(medium.diffusion.values().fold(f64::INFINITY, |least, &own| least.min(own)));
        let has_contrast = team.any(medium.diffusion.largest() >= LEAST_CONTRAST * least_diffusion);
        Ok(Some(Self {
            stages: match lines {
                Lines::Linear => rate::stages(
                    &medium,
                    &metric,
                    &monotone,
                    differences,
                    drift,
                    !species.treatment.has_general_diffusion,
                    team,
                ),
                _ => vec![Vec::new()],
            },
            is_shared: lines != Lines::Local && (grid.lines(axis) == 1 || !lines_differ),
            stiffness: stiffness(&medium, differences, team),
            least_diffusion,
            drift_time: team.least(drift_time(&medium)),
            lines,
            has_weights: lines == Lines::Local && species.treatment.weight != Expr::ONE,
            is_rough: is_rough && has_contrast,
            wide_faces: Table::combine([&monotone], |[monotone]| f64::from(order > 2) * (1.0 - monotone)),
            has_excess_drift: team.any(!medium.excess_drift(&monotone, along, 0..=0).times(&owned).is_zero()),
            preconditioner,
            walls,
        }))
    }

    /// Frees the preconditioner, where multigrid always stands in for it.
    pub(super) fn drop_line_solves(&mut self) {
        let [mass, rate] = [(); 2].map(|()| [0.0; 2].map(Table::uniform));
        (self.preconditioner, self.is_shared) = (Preconditioner { mass, rate, is_exact: false }, true);
        self.wide_faces = Table::uniform(0.0);
    }
}

/// From bounds on the symbols of the central second and first differences.
fn stiffness(medium: &Medium, differences: Differences, team: &Team) -> f64 {
    let radius = |flux: super::Stencil| -> f64 {
        differences.divergence().after(&flux).central.weights().map(|(_, weight)| weight.abs()).sum()
    };
    let [second, first] =
        [differences.flux_of_slope(), differences.flux_of_points([differences.order; 2])].map(radius);
    let at_centre = 1.0 + CENTRE_STIFFNESS * f64::from(differences.quadrature.geometry.power());
    let of_diffusion =
        at_centre * second * team.most(medium.diffusion.largest().max(medium.harmonic.largest()));
    of_diffusion + first * team.most(medium.velocity.values().fold(0.0, |most: f64, own| most.max(own.abs())))
}

fn drift_time(medium: &Medium) -> f64 {
    let pace = |[d, v]: [f64; 2]| if v == 0.0 { 0.0 } else { v / d * v };
    if medium.drifts() {
        Table::combine([&medium.diffusion, &medium.velocity], pace).largest().recip()
    } else {
        f64::INFINITY
    }
}

/// The point at which `table` changes most from a `rough` face to the next.
fn steepest(table: &Table, rough: &Table, grid: &Grid, axis: usize) -> Position {
    let points = grid.axes[axis].points();
    let change = |&(line, face): &(usize, usize)| {
        rough.at(line, face) * (table.at(line, (face + 1) % points) - table.at(line, face)).abs()
    };
    let places = ndarray::indices((rough.values().nrows(), points)).into_iter();
    let (line, face) = places.max_by(|a, b| change(a).total_cmp(&change(b))).unwrap_or_default();
    grid.position_on(axis, line, ((face + 1) % points) as f64)
}
