//! One species' diffusion and velocity along one axis, and where high order cannot follow them.

use std::ops::{Range, RangeInclusive};

use super::differences::Differences;
use super::metric::Metric;
use super::{Stencil, Table};
use crate::grid::Axis;
use crate::team::Team;

// In seeded random media, drifts and walls, looser limits than these four let some modes grow.
/// The sixth difference of a coefficient, over 64, as a share of its value.
const MOST_RIPPLE: f64 = 0.01;
/// The gap between D at a face and its harmonic mean over the cell, as a share of the largest D nearby.
const MOST_GAP: f64 = 0.25;
/// The fall of the velocity across a cell, as a share of `|v| + 2D`. Mass piles up where it falls.
const MOST_COMPRESSION: f64 = 0.15;
/// The cell Péclet number beyond which a boundary layer is too thin for one-sided rows.
const MOST_PECLET: f64 = 1.0;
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
    /// One that only diffuses, and alike everywhere.
    pub fn uniform() -> Self {
        let [diffusion, harmonic, layers, velocity, velocity_at_points] =
            [1.0, 1.0, 0.0, 0.0, 0.0].map(Table::uniform);
        Self { diffusion, harmonic, layers, velocity, velocity_at_points }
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
    /// pile-up or of a boundary layer that the grid cannot hold, and the `cramped` ones. `drains` are the walls' [own](super::Wall::drain).
    pub fn monotone_faces(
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
                        ([-1.0, 1.0][end] * at_points[axis.wall(end)], [low, high][end][0]);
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

    /// `G` for the flux `v u` at the points.
    pub fn drift_stencil(&self, differences: Differences, team: &Team) -> Stencil {
        let Differences { quadrature, order } = differences;
        // Without diffusion to damp them, rows of order 6 by a wall have growing modes.
        let dominates =
            |end| team.any(!quadrature.axis.is_cut(end) && self.drift_dominates(quadrature.axis, order, end));
        differences.flux_of_points([0, 1].map(|end| if dominates(end) { 4 } else { order }))
    }

    /// Where the velocity is smooth, gives `monotone` faces the one with which `drift` carries a uniform
    /// field. A flow without divergence then leaves such a field alone, whichever faces are monotone.
    pub fn match_velocities(&mut self, monotone: &Table, drift: &Stencil) {
        if !self.velocity_at_points.varies_along() || monotone.is_zero() {
            return;
        }
        let (axis, inputs) =
            (drift.axis, [monotone, &self.diffusion, &self.velocity, &self.velocity_at_points]);
        self.velocity =
            Table::by_lines(inputs, axis.points(), |[monotone, diffusion, velocity, at_points]| {
                let is_rough = rough_velocity(axis, velocity, diffusion);
                let matched = |face: usize| {
                    let at = |offset: isize| {
                        at_points[(face as isize + offset).rem_euclid(axis.points() as isize) as usize]
                    };
                    match monotone[face] > 0.0 && !within_reach(axis, face).any(|other| is_rough[other]) {
                        true => drift.row(face).weights().map(|(offset, weight)| weight * at(offset)).sum(),
                        false => velocity[face],
                    }
                };
                (0..axis.points()).map(|place| matched(place.min(axis.cells - 1))).collect()
            });
    }

    /// Whether the drift outweighs the diffusion by the wall at `end`, on any line.
    fn drift_dominates(&self, axis: Axis, order: usize, end: usize) -> bool {
        let lines = self.diffusion.values().nrows().max(self.velocity.values().nrows());
        wall_zone(axis, order, end).any(|face| {
            (0..lines)
                .any(|line| self.velocity.at(line, face).abs() > MOST_PECLET * self.diffusion.at(line, face))
        })
    }

    /// The velocity beyond a cell Péclet number of 2, where central differences start to oscillate, as a mean
    /// over the faces at `offsets` from each place. `monotone` faces have none, as they are upwind already.
    pub fn excess_drift(&self, monotone: &Table, axis: Axis, offsets: RangeInclusive<isize>) -> Table {
        if !self.drifts() {
            return Table::uniform(0.0);
        }
        let inputs = [&self.velocity, &self.diffusion, monotone];
        let excess =
            Table::combine(inputs, |[v, d, monotone]| (1.0 - monotone) * (v.abs() - 2.0 * d).max(0.0));
        if !excess.varies_along() {
            return excess;
        }
        Table::by_lines([&excess], axis.points(), |[excess]| {
            let faces = |place| faces_at(axis, place, offsets.clone()).map(|face| excess[face]);
            (0..axis.points())
                .map(|place| faces(place).sum::<f64>() / faces(place).count().max(1) as f64)
                .collect()
        })
    }

    /// The diffusion of a flux that reads two points: fitted on `monotone` faces, and plain on the others.
    pub fn two_point_diffusion(&self, monotone: &Table) -> Table {
        if monotone.is_zero() {
            return self.diffusion.clone();
        }
        let inputs = [monotone, &self.fitted_diffusion(), &self.diffusion];
        Table::combine(inputs, |[monotone, fitted, plain]| if monotone > 0.0 { fitted } else { plain })
    }

    pub fn fitted_diffusion(&self) -> Table {
        if !self.drifts() {
            return self.harmonic.clone();
        }
        Table::combine([&self.velocity, &self.harmonic], |[v, d]| fitted(v, d))
    }
}

/// The diffusion that makes the central flux that of Scharfetter and Gummel (1969), which is exact
/// for a steady layer and upwind where D vanishes.
pub fn fitted(velocity: f64, diffusion: f64) -> f64 {
    if velocity.abs() <= 1e-8 * diffusion {
        diffusion
    } else {
        velocity / 2.0 / (velocity / (2.0 * diffusion)).tanh()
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

/// The faces that exist at `offsets` from `place`.
fn faces_at(axis: Axis, place: usize, offsets: RangeInclusive<isize>) -> impl Iterator<Item = usize> {
    let faces = axis.cells as isize;
    offsets.filter_map(move |offset| match place as isize + offset {
        face if (0..faces).contains(&face) => Some(face as usize),
        face => axis.periodic.then(|| face.rem_euclid(faces) as usize),
    })
}

fn within_reach(axis: Axis, face: usize) -> impl Iterator<Item = usize> {
    faces_at(axis, face, -(REACH as isize)..=REACH as isize)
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
