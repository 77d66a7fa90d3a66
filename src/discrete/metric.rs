//! The areas of the faces and the volumes of the cells along one axis, where they are not those of a box.

use super::Table;
use crate::grid::Quadrature;
use crate::model::Domain;

/// A high-order flux reads the points on this many faces to either side.
const WIDEST_REACH: usize = 4;

#[derive(Clone)]
pub struct Metric {
    /// The open area of each face.
    pub faces: Table,
    /// The area if no rim cut it, at the faces and at the points.
    pub whole_faces: Table,
    pub points: Table,
    /// A point's weight on a straight, whole line over its true one. It is zero outside the domain.
    pub inverse_volumes: Table,
    /// One at the faces where the shape leaves no room for high order, and else zero.
    pub cramped: Table,
}

/// How one species sees a domain.
#[derive(Clone, Copy)]
pub struct Region<'a> {
    pub domain: &'a Domain,
    /// With a value on the rim, differences end on it, and the cells of the points inside count as whole.
    pub has_value: bool,
}

impl Region<'_> {
    pub fn volume(self, point: usize) -> f64 {
        if self.has_value { f64::from(self.domain.is_active(point)) } else { self.domain.volume(point) }
    }

    /// The open share of a point's low (0) or high (1) face, or of the box's wall there.
    pub fn opening(self, point: usize, axis: usize, end: usize) -> f64 {
        let Self { domain, has_value } = self;
        if has_value {
            f64::from(domain.is_clear(point, axis, end))
        } else {
            domain.opening(point, axis, end)
        }
    }
}

impl Metric {
    /// Within this many cells of the centre, an inner wall's one-sided rows have growing modes.
    const LEAST_INNER_RADIUS: f64 = 2.0;

    pub fn new(quadrature: Quadrature, region: Option<Region>, axis: usize) -> Self {
        let along = quadrature.axis;
        let table = |value: &dyn Fn(usize) -> f64| Table::along((0..along.points()).map(value).collect());
        let inner_radius = along.ends[0] / along.spacing();
        let is_tight = quadrature.is_round() && inner_radius > 0.0 && inner_radius < Self::LEAST_INNER_RADIUS;
        let faces = table(&|face| quadrature.area(face.min(along.cells - 1) as f64 + 0.5));
        let whole = Self {
            whole_faces: faces.clone(),
            faces,
            points: table(&|index| quadrature.area(index as f64)),
            inverse_volumes: table(&|index| quadrature.flat().weight(index) / quadrature.weight(index)),
            cramped: table(&|face| f64::from(is_tight && quadrature.depth() > 1 && face == 0)),
        };
        let Some(region) = region else { return whole };
        let grid = &region.domain.grid;
        let openings = Table::of_points(grid, axis, |point| region.opening(point, axis, 1));
        let volumes = Table::of_points(grid, axis, |point| region.volume(point));
        let cramped = Table::by_lines([&openings, &volumes], along.points(), |[openings, volumes]| {
            let is_whole = |face: usize| face < along.cells && openings[face] == 1.0 && volumes[face] == 1.0;
            let reach = -(WIDEST_REACH as isize)..=WIDEST_REACH as isize;
            let has_room =
                |face| reach.clone().all(|offset| along.neighbour(face, offset).is_some_and(is_whole));
            (0..along.points()).map(|face| f64::from(!has_room(face))).collect()
        });
        let inverses = Table::combine([&volumes], |[volume]| if volume > 0.0 { volume.recip() } else { 0.0 });
        Self {
            faces: whole.faces.times(&openings),
            inverse_volumes: whole.inverse_volumes.times(&inverses),
            cramped,
            ..whole
        }
    }
}
