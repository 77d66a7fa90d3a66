//! One species' diffusion and velocity along one axis, and where high order cannot follow them.

use std::ops::Range;

use super::Table;
use super::calculus::{Calculus, Midway};
use super::mask::Mask;
use super::metric::Metric;
use crate::formula::Expr;
use crate::grid::Axis;

// In seeded random media, drifts and walls, looser limits than these four let some modes grow.
/// The sixth difference of a coefficient, over 64, as a share of its value.
const MOST_RIPPLE: f64 = 0.01;
/// The gap between D at a face and its harmonic mean over the cell, as a share of the largest D nearby.
const MOST_GAP: f64 = 0.25;
/// The fall of the velocity across a cell, as a share of `|v| + 2D`. Mass piles up where it falls.
const MOST_COMPRESSION: f64 = 0.15;
/// The cell Péclet number beyond which a boundary layer is too thin for one-sided rows.
const MOST_PECLET: f64 = 1.0;
/// A layer that changes the resistance of its cell by less than this share leaves the order as it is.
const FAINT_LAYER: f64 = 1e-3;
/// The faces on either side that a high-order flux reads.
const REACH: usize = 3;

/// In units of the cell: diffusion is `D/dx²` and velocity `v/dx`. Spare places repeat the last face.
#[derive(Clone)]
pub struct Medium {
    /// At the faces. At order 2 it is the harmonic mean.
    pub diffusion: Table,
    /// The harmonic mean over each cell.
    pub harmonic: Table,
    /// One at the faces where the samples miss a part of that.
    pub layers: Table,
    pub velocity: Table,
    pub velocity_at_points: Table,
}

impl Medium {
    pub fn new(calculus: &mut Calculus, [diffusion, velocity]: [Expr; 2], axis: usize) -> Self {
        let place = if calculus.model.grid.order == 2 { Midway::Narrow } else { Midway::Faces };
        let [at_faces, harmonic] =
            [place, Midway::Narrow].map(|own| calculus.diffusion(diffusion, axis, own));
        let parts = [harmonic, calculus.harmonic_mean(diffusion, axis), calculus.graph.constant(FAINT_LAYER)];
        let layers = calculus.graph.expand("abs(a - max(b, 0)) > c*abs(b)", &parts);
        let (carrying, inverse) =
            (calculus.interpolated(velocity, axis, Midway::Narrow), calculus.spacing(axis).recip());
        let [diffusion, harmonic, layers, velocity_at_faces] =
            [(at_faces, 2), (harmonic, 2), (layers, 0), (carrying, 1)]
                .map(|(own, power)| calculus.in_cells(own, axis, power));
        let velocity_at_points = calculus.table(velocity, axis).times(&Table::uniform(inverse));
        Self { diffusion, harmonic, layers, velocity: velocity_at_faces, velocity_at_points }
    }

    pub fn drifts(&self) -> bool {
        !(self.velocity.is_zero() && self.velocity_at_points.is_zero())
    }

    pub fn without_drift(&self) -> Self {
        Self { velocity: Table::uniform(0.0), velocity_at_points: Table::uniform(0.0), ..self.clone() }
    }

    /// One at the faces where the diffusion or the velocity changes too fast for the grid, and else zero.
    pub fn rough_faces(&self, axis: Axis) -> Table {
        let inputs = [&self.diffusion, &self.harmonic, &self.layers, &self.velocity];
        if !inputs.iter().any(|input| input.varies_along()) {
            return Table::uniform(0.0);
        }
        Table::by_lines(inputs, axis.points(), |[diffusion, harmonic, layers, velocity]| {
            let (ripples, is_rough) = (ripples(axis, diffusion), rough_velocity(axis, velocity, diffusion));
            on_faces(axis, |face| {
                let gap = (harmonic[face] - diffusion[face]).abs();
                ripples[face] > MOST_RIPPLE * diffusion[face]
                    || is_rough[face]
                    || layers[face] > 0.0
                    || within_reach(axis, face).all(|other| gap > MOST_GAP * diffusion[other])
            })
        })
    }

    /// One at the faces that take the monotone flux of order 2: those within reach of a `rough` one, of a
    /// pile-up or of a boundary layer that the grid cannot hold, and the `cramped` ones. `drains` are the speeds at which the walls take the species.
    fn monotone_faces(
        &self,
        rough: &Table,
        metric: &Metric,
        axis: Axis,
        order: usize,
        drains: &[Table; 2],
    ) -> Table {
        if rough.is_zero() && metric.cramped.is_zero() && !self.drifts() {
            return rough.clone();
        }
        let inputs = [
            rough,
            &metric.cramped,
            &self.diffusion,
            &self.velocity,
            &self.velocity_at_points,
            &drains[0],
            &drains[1],
        ];
        Table::by_lines(
            inputs,
            axis.points(),
            |[rough, cramped, diffusion, velocity, at_points, low, high]| {
                let flagged = on_faces(axis, |face| {
                    let carried = |index: usize| metric.points.at(0, index) * at_points[index];
                    let fall = (carried(face) - carried((face + 1) % axis.points()))
                        / metric.whole_faces.at(0, face);
                    rough[face] > 0.0
                        || fall > MOST_COMPRESSION * (velocity[face].abs() + 2.0 * diffusion[face])
                });
                let mut monotone = on_faces(axis, |face| {
                    cramped[face] > 0.0 || within_reach(axis, face).any(|other| flagged[other] > 0.0)
                });
                // The one-sided rows by a wall work only together. On a short line, one wall's can reach the other's.
                for end in [0, 1, 0].into_iter().filter(|_| !axis.periodic) {
                    let zone = wall_zone(axis, order, end);
                    // A layer forms unless the wall takes about what the drift brings, or else gives nothing.
                    let (outwards, drain) =
                        ([-1.0, 1.0][end] * at_points[axis.wall(end)], [low, high][end][axis.wall(end)]);
                    let has_layer = if outwards > 0.0 {
                        !(0.9..=2.0).contains(&(drain / outwards))
                    } else {
                        drain < 0.1 * outwards
                    };
                    let is_thin =
                        zone.clone().any(|face| velocity[face].abs() > MOST_PECLET * diffusion[face]);
                    // Where the drift dominates, they also need the damping of the faces beyond them.
                    let needed =
                        if is_thin { wall_zone(axis, zone.len() + REACH, end) } else { zone.clone() };
                    if has_layer && is_thin || monotone[needed].contains(&1.0) {
                        monotone[zone].fill(1.0);
                    }
                }
                on_faces(axis, |face| monotone[face] > 0.0)
            },
        )
    }

    pub fn mask(
        &self,
        rough: &Table,
        metric: &Metric,
        axis: Axis,
        order: usize,
        drains: &[Table; 2],
    ) -> Mask {
        let monotone = self.monotone_faces(rough, metric, axis, order, drains);
        let matched = match self.velocity_at_points.varies_along() && !monotone.is_zero() {
            false => Table::uniform(0.0),
            true => Table::by_lines(
                [&monotone, &self.diffusion, &self.velocity],
                axis.points(),
                |[monotone, d, v]| {
                    let is_rough = rough_velocity(axis, v, d);
                    on_faces(axis, |face| {
                        monotone[face] > 0.0 && !within_reach(axis, face).any(|other| is_rough[other])
                    })
                },
            ),
        };
        let lines = self.diffusion.values().nrows().max(self.velocity.values().nrows());
        let is_swift = [0, 1].map(|end| {
            let outruns =
                |line, face| self.velocity.at(line, face).abs() > MOST_PECLET * self.diffusion.at(line, face);
            !axis.is_cut(end)
                && wall_zone(axis, order, end).any(|face| (0..lines).any(|line| outruns(line, face)))
        });
        Mask { monotone, matched, is_swift }
    }
}

/// The faces that one-sided rows of `order` read by a wall.
fn wall_zone(axis: Axis, order: usize, end: usize) -> Range<usize> {
    let depth = order.max(REACH).min(axis.cells);
    if end == 0 { 0..depth } else { axis.cells - depth..axis.cells }
}

fn on_faces(axis: Axis, test: impl Fn(usize) -> bool) -> Vec<f64> {
    (0..axis.points()).map(|place| f64::from(test(place.min(axis.cells - 1)))).collect()
}

fn within_reach(axis: Axis, face: usize) -> impl Iterator<Item = usize> {
    let offsets = -(REACH as isize)..=REACH as isize;
    offsets.filter_map(move |offset| axis.neighbour(face, offset)).filter(move |&other| other < axis.cells)
}

fn rough_velocity(axis: Axis, velocity: &[f64], diffusion: &[f64]) -> Vec<bool> {
    let limits = velocity.iter().zip(diffusion).map(|(v, d)| MOST_RIPPLE * (v.abs() + 2.0 * d));
    ripples(axis, velocity).into_iter().zip(limits).map(|(ripple, limit)| ripple > limit).collect()
}

/// About the amplitude of the shortest wave around each face: the nearest sixth difference, over 64.
pub fn ripples(axis: Axis, values: &[f64]) -> Vec<f64> {
    let margin = if axis.periodic { REACH } else { 0 };
    let wrapped =
        (0..axis.cells + 2 * margin).map(|place| values[(place + margin * (axis.cells - 1)) % axis.cells]);
    let mut differences: Vec<f64> = wrapped.collect();
    for _ in 0..(2 * REACH).min(differences.len() - 1) {
        differences = differences.array_windows().map(|[near, far]| (far - near) / 2.0).collect();
    }
    (0..axis.cells)
        .map(|face| differences[(face + margin).saturating_sub(REACH).min(differences.len() - 1)].abs())
        .collect()
}
