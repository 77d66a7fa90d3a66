//! Looks at the grid's box from above one corner, with parallel rays and z pointing up.

use crate::formula::{AXES, Position};
use crate::grid::Grid;

/// From the negative y axis towards the positive x axis, and above the horizon, in radians.
const AZIMUTH: f64 = 0.6;
const ELEVATION: f64 = 0.45;
/// The share of the picture that the box fills.
const FILL: f64 = 0.96;

/// Lengths are in pixels, from the centre of the box and of the picture.
pub struct Camera {
    pub right: Position,
    pub up: Position,
    pub forward: Position,
    half_sides: Position,
    /// The length of a cell along each axis.
    pub spacings: Position,
}

/// The part of a ray that lies within the box.
pub struct Ray {
    /// In cells: where it enters, and the way from there to where it leaves.
    entry: Position,
    way: Position,
    /// Outwards, of the face that it enters by.
    pub normal: Position,
    pub length: f64,
}

/// An edge of the box, as it is seen.
pub struct Edge {
    pub ends: [[f64; 2]; 2],
    pub axis: usize,
    /// How many of its two faces are turned to the camera.
    pub seen_faces: usize,
}

pub fn dot(a: Position, b: Position) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Camera {
    /// For a square picture with this `side`.
    pub fn new(grid: &Grid, side: u32) -> Self {
        let ((sin, cos), (rise, run)) = (AZIMUTH.sin_cos(), ELEVATION.sin_cos());
        let (right, up) = ([cos, sin, 0.0], [-sin * rise, cos * rise, run]);
        let sides = grid.axes.map(|axis| axis.ends[1] - axis.ends[0]);
        let scale =
            FILL * f64::from(side) / dot(right.map(f64::abs), sides).max(dot(up.map(f64::abs), sides));
        let spacings = grid.axes.map(|axis| scale * axis.spacing());
        Self {
            right,
            up,
            forward: [-sin * run, cos * run, -rise],
            half_sides: sides.map(|own| scale * own / 2.0),
            spacings,
        }
    }

    pub fn ray(&self, [across, up]: [f64; 2]) -> Option<Ray> {
        let origin: Position = std::array::from_fn(|axis| across * self.right[axis] + up * self.up[axis]);
        let wall = |axis: usize, sign: f64| {
            sign * self.half_sides[axis] / self.forward[axis].abs() - origin[axis] / self.forward[axis]
        };
        let first = (0..AXES.len()).max_by(|&a, &b| wall(a, -1.0).total_cmp(&wall(b, -1.0)))?;
        let near = wall(first, -1.0);
        let length = (0..AXES.len()).map(|axis| wall(axis, 1.0)).fold(f64::INFINITY, f64::min) - near;
        (length > 0.0).then(|| Ray {
            entry: std::array::from_fn(|axis| {
                (origin[axis] + near * self.forward[axis] + self.half_sides[axis]) / self.spacings[axis]
            }),
            way: std::array::from_fn(|axis| length * self.forward[axis] / self.spacings[axis]),
            normal: std::array::from_fn(
                |axis| if axis == first { -self.forward[axis].signum() } else { 0.0 },
            ),
            length,
        })
    }

    pub fn edges(&self) -> Vec<Edge> {
        let edge = |(axis, first, second): (usize, usize, usize)| {
            let others =
                crate::model::across(axis).into_iter().zip([first, second].map(|end| [-1.0, 1.0][end]));
            let ends = [-1.0, 1.0].map(|sign| {
                let mut corner = self.half_sides;
                others.clone().chain([(axis, sign)]).for_each(|(own, sign)| corner[own] *= sign);
                [dot(corner, self.right), dot(corner, self.up)]
            });
            Edge {
                ends,
                axis,
                seen_faces: others.filter(|&(own, sign)| sign * self.forward[own] < 0.0).count(),
            }
        };
        ndarray::indices((AXES.len(), 2, 2)).into_iter().map(edge).collect()
    }

    pub fn longest_side(&self) -> f64 {
        2.0 * self.half_sides.into_iter().fold(0.0, f64::max)
    }
}

impl Ray {
    /// The place at this `share` of the way, in cells.
    #[inline]
    pub fn at(&self, share: f64) -> Position {
        std::array::from_fn(|axis| self.entry[axis] + share * self.way[axis])
    }

    /// The most cells that it passes along any axis.
    pub fn cells(&self) -> f64 {
        self.way.into_iter().fold(0.0, |most, own| own.abs().max(most))
    }
}

impl Edge {
    pub fn distance(&self, point: [f64; 2]) -> f64 {
        let [way, offset] =
            [self.ends[1], point].map(|own| [own[0] - self.ends[0][0], own[1] - self.ends[0][1]]);
        let share =
            ((way[0] * offset[0] + way[1] * offset[1]) / (way[0] * way[0] + way[1] * way[1])).clamp(0.0, 1.0);
        ((offset[0] - share * way[0]).powi(2) + (offset[1] - share * way[1]).powi(2)).sqrt()
    }
}
