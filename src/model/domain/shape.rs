//! Whether a place lies in the domain. Places are counted in cells from the grid's low corner.

use std::sync::Arc;

use crate::formula::{Expr, Graph, Point, Position, Program, Samples, Variable};
use crate::model::Grid;
use crate::team::Team;

/// They find the rim to within 6e-8 of the distance searched.
const BISECTIONS: usize = 24;

#[derive(Debug)]
pub struct Shape {
    grid: Grid,
    /// The condition. It takes the values of `fields` as its species.
    program: Program,
    fields: Vec<Arc<Samples>>,
    /// Where the condition holds at the points, if it has no meaning between them.
    mask: Option<Vec<bool>>,
    /// Whether each point of the mask is a whole voxel.
    pub is_voxels: bool,
}

/// A [`Shape`], with room to evaluate it.
pub struct Probe<'a> {
    shape: &'a Shape,
    fields: Vec<f64>,
    room: Vec<f64>,
}

/// Whether `field` holds labels or has gaps, so that a value between two of its own means nothing.
fn is_mask(field: &Samples, team: &Team) -> bool {
    let all = |test: &dyn Fn(f64) -> bool| team.all(field.values.iter().all(|&value| test(value)));
    !all(&f64::is_finite)
        || all(&|value| value.fract() == 0.0)
        || all(&|value| value == field.bounds.low || value == field.bounds.high)
}

impl Shape {
    pub fn new(grid: Grid, graph: &Graph, condition: Expr, at_points: &[bool], is_voxels: bool) -> Self {
        let (mut graph, (variables, fields)): (_, (Vec<_>, Vec<_>)) =
            (graph.clone(), graph.fields_of(&[condition]).into_iter().unzip());
        let condition = graph.hoist(&[condition], &variables, Variable::Species);
        let mask = (is_voxels || fields.iter().any(|field| is_mask(field, &graph.holding.team)))
            .then(|| at_points.into());
        graph.fields.clear();
        Self { grid, program: graph.program(&condition), fields, mask, is_voxels }
    }

    /// A point of a mask in a channel or a wall that is one point thick, whose edges are cut off.
    pub fn thin_feature(&self) -> Option<usize> {
        let (grid, mask) = (&self.grid, self.mask.as_ref().filter(|_| !self.is_voxels)?);
        let lies_between = |point: usize, state: bool| {
            let is = |axis, offset| grid.neighbour(point, axis, offset).is_some_and(|own| mask[own] == state);
            (0..grid.dimensions).any(|axis| is(axis, -1) && is(axis, 1))
        };
        grid.owned().find(|&point| lies_between(point, true) && lies_between(point, false))
    }

    pub fn probe(&self) -> Probe<'_> {
        Probe { shape: self, fields: Vec::new(), room: Vec::new() }
    }
}

impl Probe<'_> {
    pub fn contains(&mut self, place: Position) -> bool {
        let Shape { grid, program, fields, mask, is_voxels } = self.shape;
        let place = grid.within(if *is_voxels { place.map(f64::round) } else { place });
        if let Some(mask) = mask {
            // The rim runs midway between points. A tie is outside, so that a diagonal wall of pixels is tight.
            let held = grid.corners(place).filter(|&(point, _)| mask[point]);
            return held.map(|(_, weight)| weight).sum::<f64>() > 0.5 + 1e-12;
        }
        let between = |field: &Arc<Samples>| -> f64 {
            grid.corners(place).map(|(point, weight)| weight * field.values[point]).sum()
        };
        self.fields.clear();
        self.fields.extend(fields.iter().map(between));
        let point = Point { position: grid.position_at(place), species: &self.fields, ..Point::default() };
        program.first(point, &mut self.room) == 1.0
    }

    /// The share of the way from `inside` to `outside` at which the domain ends. That place is still inside.
    pub fn crossing(&mut self, inside: Position, outside: Position) -> f64 {
        let mut ends = [0.0_f64, 1.0];
        for _ in 0..BISECTIONS {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(!self.contains(between(inside, outside, middle)))] = middle;
        }
        ends[0]
    }
}

pub fn between(from: Position, to: Position, share: f64) -> Position {
    std::array::from_fn(|axis| from[axis] + share * (to[axis] - from[axis]))
}
