//! Finds where a diffusion jumps or dips between two points, by interval arithmetic, so that a layer keeps its resistance.

use std::ops::Range;

use rayon::prelude::*;

use crate::Model;
use crate::formula::{Expr, Graph, Interval, Point, Position, Program, Uses};

/// A dip counts if it falls to this share of the values at the ends and the quarters of its cell.
const DIP: f64 = 0.5;
/// Within a piece, the least value is at least this share of the largest.
const EVEN: f64 = 0.95;
/// Bounds overstate, so the search in each cell has a budget.
const MOST_PIECES: usize = 2000;

/// A stretch between two points in which no condition changes.
pub struct Piece {
    pub middle: Position,
    pub share: f64,
    /// The value of the medium there, and then those of the conditions.
    pub values: Vec<f64>,
}

/// The way from a point to the next along a line, if something changes on it.
pub struct Layered {
    pub line: usize,
    pub face: usize,
    pub pieces: Vec<Piece>,
}

pub struct Search<'a> {
    model: &'a Model,
    axis: usize,
    program: Program,
    /// One line stands for all, unless they may differ.
    pub lines: usize,
}

fn is_of_place(uses: Uses) -> bool {
    uses.any(Uses::SPACE) && uses.is_static() && !uses.any(Uses::FIELD)
}

impl<'a> Search<'a> {
    /// For dips in `medium`, and for the conditions of position in `formula`.
    pub fn new(graph: &Graph, model: &'a Model, axis: usize, [medium, formula]: [Expr; 2]) -> Self {
        let medium = if is_of_place(graph.uses(medium)) { medium } else { Expr::ONE };
        let conditions = graph.conditions(formula).into_iter().filter(|&own| is_of_place(graph.uses(own)));
        let program = graph.program(&Vec::from_iter([medium].into_iter().chain(conditions)));
        let lines_differ = graph.uses(formula).any(Uses::across(axis)) || model.domain.is_some();
        Self { model, axis, program, lines: if lines_differ { model.grid.lines(axis) } else { 1 } }
    }

    pub fn all(&self) -> Vec<Layered> {
        let varies = self.program.uses.iter().any(|own| own.any(Uses::AXIS[self.axis]));
        (0..if varies { self.lines } else { 0 })
            .into_par_iter()
            .flat_map_iter(|line| self.among(line, 0..self.model.grid.axes[self.axis].cells))
            .collect()
    }

    /// Whether no condition changes in a box, and the medium keeps this `share` of its largest value.
    fn is_plain(&self, [from, to]: [Position; 2], share: f64) -> [bool; 2] {
        let region = std::array::from_fn(|axis| Interval::around([from[axis], to[axis]]));
        let bounds = self.program.enclose(region, Interval::point(0.0), &[]);
        [bounds[1..].iter().all(|own| own.is_point()), bounds[0].low >= share * bounds[0].high]
    }

    fn among(&self, line: usize, faces: Range<usize>) -> Vec<Layered> {
        let Self { axis, model: model @ Model { grid, .. }, .. } = *self;
        let (first, along) = (grid.position_on(axis, line, faces.start as f64), grid.axes[axis]);
        let mut last = first;
        last[axis] += faces.len() as f64 * along.spacing();
        // Hidden points stand off their lines.
        let margins = grid.axes.map(|own| if model.domain.is_some() { own.spacing() } else { 0.0 });
        let corners = [(first, -1.0), (last, 1.0)]
            .map(|(own, sign)| std::array::from_fn(|at| own[at] + sign * margins[at]));
        let wraps = last[axis] > along.ends[1] + along.spacing() / 2.0;
        if !wraps && self.is_plain(corners, DIP) == [true; 2] {
            return Vec::new();
        } else if faces.len() > 1 {
            let middle = faces.start.midpoint(faces.end);
            return [faces.start..middle, middle..faces.end]
                .into_iter()
                .flat_map(|own| self.among(line, own))
                .collect();
        }
        let (face, mut ends) = (faces.start, [first, last]);
        let points = [face, (face + 1) % along.points()].map(|index| grid.number_on(axis, line, index));
        for (end, point) in ends.iter_mut().zip(points) {
            let (own, place) = (model.domain.as_ref().map(|own| own.position(point)), grid.position(point));
            *end = std::array::from_fn(|at| end[at] + own.map_or(0.0, |own| own[at] - place[at]));
        }
        let pieces = points.iter().all(|&own| model.is_active(own)).then(|| self.pieces(ends)).flatten();
        pieces.into_iter().map(|pieces| Layered { line, face, pieces }).collect()
    }

    fn pieces(&self, [from, to]: [Position; 2]) -> Option<Vec<Piece>> {
        let at = |share: f64| std::array::from_fn(|axis| from[axis] + share * (to[axis] - from[axis]));
        let values = |position| self.program.evaluate(Point { position, ..Point::default() });
        let is_inside = |place| {
            self.model.domain.as_ref().is_none_or(|own| own.contains(self.model.grid.cells_at(place)))
        };
        let shortest =
            64.0 * f64::EPSILON * (1.0 + from[self.axis].abs() / self.model.grid.axes[self.axis].spacing());
        let (mut pending, mut pieces) = (std::collections::VecDeque::from([[0.0, 1.0]]), Vec::new());
        while let Some([low, high]) = pending.pop_front() {
            let (middle, share) = (f64::midpoint(low, high), high - low);
            match self.is_plain([at(low), at(high)], EVEN) {
                // Which side of a jump its middle is on is down to rounding.
                [false, _] if share < shortest => {}
                is_plain
                    if is_plain != [true; 2]
                        && share >= shortest
                        && pieces.len() + pending.len() < MOST_PIECES =>
                {
                    pending.extend([[low, middle], [middle, high]])
                }
                _ if is_inside(at(middle)) => {
                    pieces.push(Piece { middle: at(middle), share, values: values(at(middle)) })
                }
                _ => {}
            }
        }
        let total: f64 = pieces.iter().map(|own| own.share).sum();
        pieces.iter_mut().for_each(|own| own.share /= total);
        let seen = [0.0, 0.25, 0.75, 1.0]
            .into_iter()
            .fold(f64::INFINITY, |least, own| least.min(values(at(own))[0]));
        let stands_out = |own: &Piece| own.values[0] < DIP * seen || own.values[1..] != pieces[0].values[1..];
        (pieces.iter().any(stands_out) && pieces.iter().all(|own| own.values[0] >= 0.0)).then_some(pieces)
    }
}
