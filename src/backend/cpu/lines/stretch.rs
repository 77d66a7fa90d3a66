//! The two passes over a stretch of a line. The first reduces it to its port, and the second substitutes what enters it.

use super::march::{March, Pointer};
use super::matrices::{Column, Matrices, Part};
use super::ports::{PORT, Port, joint};
use crate::backend::lowering::{Outcome, largest};
use crate::kernel::Value;
use crate::linalg::partition::{ROW_LENGTH, Row};

/// Rows are too far apart for the processor to foresee, so they are asked for about so many points ahead.
const LEAD: usize = 256;
const UPPER: usize = std::mem::offset_of!(Row, upper) / size_of::<f64>();

pub struct Stretch<'a> {
    pub march: &'a March<'a>,
    pub matrices: &'a Matrices,
    pub points: usize,
    /// Those of a whole line's tables.
    pub places: usize,
    /// For each end that lies on a wall, whether that is a Dirichlet one.
    pub walls: [Option<bool>; 2],
    /// Whether the right side lies in the room for the work, and the solution goes there.
    pub is_in_place: bool,
}

/// The point below it sends `conductance[0]·x + mass[0]·r` up, and the one above sends the like down.
struct Face<'a> {
    mass: [Value<'a>; 2],
    conductance: [Value<'a>; 2],
}

impl<'a> Stretch<'a> {
    pub fn reduce(&self) {
        let march = self.march;
        march.once(|| Port::empty(march).store(march, Pointer::Carried));
        self.forward(&[], |ends| {
            let port = Port::new(march.get(Pointer::Carried, 0));
            if !self.matrices.are_alike() {
                return self.eliminate(port, ends).0.store(march, Pointer::Carried);
            }
            let [.., down, up] = march.get::<ROW_LENGTH>(Pointer::Shared, 0);
            let ([low, high], own) = (port.sources, self.right_side(0));
            march.set(Pointer::Carried, 0, &[low + down * own, high + up * own]);
        });
        let entries = joint(self.matrices.are_alike()) - 2;
        march.once(|| march.set(Pointer::Port, 0, &march.get::<PORT>(Pointer::Carried, 0)[..entries]));
    }

    /// Going forward leaves y and `upper`. Going back, `x = y + upper·(the next x)`.
    pub fn substitute(&self, outcome: &Outcome) {
        let (march, [zero, one]) = (self.march, [0.0, 1.0].map(|own| self.march.builder.constant(own)));
        let entering =
            |end: usize| self.walls[end].map_or_else(|| march.at(Pointer::Flows, 0, end), |_| zero);
        march.once(|| {
            (0..2).for_each(|end| {
                march.prefetch(Pointer::Flows, 0, 2 * joint(self.matrices.are_alike()) + end)
            });
            march.set(Pointer::Carried, 0, &[entering(0), one]);
        });
        self.forward(&[Pointer::Work, Pointer::Uppers], |ends @ [is_first, is_last]| {
            let [flow, other] = march.get(Pointer::Carried, 0);
            let (own, next) = (self.right_side(0), if is_last { zero } else { self.right_side(1) });
            if let Matrices::Shared { has_mass, .. } = *self.matrices {
                let [before, mass, after, lower] = march.get(Pointer::Shared, 0);
                let beside =
                    if has_mass { before * if is_first { zero } else { other } + after * next } else { zero };
                let value = beside + mass * own + lower * flow;
                march.set(Pointer::Work, 0, &[value]);
                return march.set(Pointer::Carried, 0, &[value, own][..1 + usize::from(has_mass)]);
            }
            let (port, value, inverse, above) =
                self.eliminate(Port::new([zero, flow, zero, other, zero, zero]), ends);
            march.set(Pointer::Carried, 0, &[port.sources[1], port.absorbed[1]]);
            march.set(Pointer::Uppers, 0, &[if is_last { inverse } else { inverse * above.conductance[1] }]);
            march.set(Pointer::Work, 0, &[value + inverse * above.mass[1] * next]);
        });
        march.once(|| march.set(Pointer::Carried, 0, &[entering(1)]));

        let (uppers, entry) =
            if self.matrices.are_alike() { (Pointer::Shared, UPPER) } else { (Pointer::Uppers, 0) };
        let target = if self.is_in_place { Pointer::Work } else { Pointer::Target };
        let uses =
            [(Pointer::Base, outcome.adds_base), (Pointer::Target, outcome.is_kept && !self.is_in_place)];
        let fields = Vec::from_iter(uses.into_iter().filter(|own| own.1).map(|own| own.0));
        march.repeat(self.points, -1, &[&[Pointer::Work, uppers], &fields[..]].concat(), || {
            let value = march.at(Pointer::Work, -1, 0)
                + march.at(uppers, -1, entry) * march.at(Pointer::Carried, 0, 0);
            march.set(Pointer::Carried, 0, &[value]);
            fields.iter().for_each(|&own| march.prefetch(own, -1, LEAD.div_ceil(self.points)));
            if outcome.is_kept {
                let base = if outcome.adds_base { march.at(Pointer::Base, -1, 0) } else { zero };
                march.set(target, -1, &[base + value]);
            }
            if outcome.is_watched {
                let size = largest(value).1;
                march.set(Pointer::Largest, 0, &[size.max_number(march.at(Pointer::Largest, 0, 0))]);
            }
        });
    }

    fn source(&self) -> Pointer {
        if self.is_in_place { Pointer::Work } else { Pointer::Source }
    }

    fn right_side(&self, place: isize) -> Value<'a> {
        self.march.at(self.source(), place, 0)
    }

    /// `round` is told whether its point is the first, and whether it is the last.
    fn forward(&self, moved: &[Pointer], round: impl Fn([bool; 2])) {
        let (others, points) = (moved.iter().copied().filter(|&own| own != self.source()), self.points);
        let moved = Vec::from_iter(others.chain([self.source(), Pointer::Shared, Pointer::Packed]));
        for (count, ends) in [
            (1, [true, points == 1]),
            (points.saturating_sub(2), [false; 2]),
            (1.min(points - 1), [false, true]),
        ] {
            self.march.repeat(count, 1, &moved, || {
                if !self.is_in_place {
                    self.march.prefetch(Pointer::Source, 0, LEAD.div_ceil(points));
                    (0..self.matrices.entries()[1])
                        .for_each(|own| self.march.prefetch(Pointer::Packed, self.places as isize, own));
                }
                round(ends);
            });
        }
    }

    fn part(&self, part: Part, place: isize) -> Value<'a> {
        match self.matrices.column(part) {
            Column::Known(value) => self.march.builder.constant(value),
            Column::Shared(entry) => self.march.at(Pointer::Shared, place, entry),
            Column::Packed(entry) => self.march.at(Pointer::Packed, place, entry),
        }
    }

    /// The one that follows a `place`.
    fn face(&self, place: isize, is_wall: bool) -> Face<'a> {
        let (gamma, open) = (self.march.at(Pointer::Scalars, 0, 0), f64::from(!is_wall));
        let lesser = self.part(Part::Capacity, place).min_number(self.part(Part::Capacity, place + 1));
        let mass = [0, 1].map(|side| self.part(Part::Mass(side), place) * lesser * open);
        let rate = |side: usize| self.part(Part::Rate(side), place) * self.part(Part::Shape, place) * open;
        Face { mass, conductance: [0, 1].map(|side| gamma * rate(side) - mass[side]) }
    }

    /// Adds a point to a `port`. The point is `value + inverse·(what enters from above)`, but for what enters the port from below.
    /// Returns the longer port, those two, and the face above.
    fn eliminate(&self, port: Port<'a>, ends: [bool; 2]) -> (Port<'a>, Value<'a>, Value<'a>, Face<'a>) {
        let (march, right_side) = (self.march, self.right_side(0));
        let walls = [0, 1].map(|end| self.walls[end].filter(|_| ends[end]));
        let [below, above] = [0, 1].map(|end| self.face(end as isize - 1, walls[end].is_some()));
        let weight = self.part(Part::Weight, 0) * self.part(Part::Capacity, 0);
        let slopes =
            (0..2).filter(|&end| walls[end] == Some(false)).map(|end| march.at(Pointer::Slopes, 0, end));
        let drained = march.at(Pointer::Scalars, 0, 0) * weight * march.builder.sum(slopes);
        let kept = weight - drained + below.conductance[1] * port.absorbed[1];
        let open = port.absorbed[1] + port.passed[1];
        let (value, inverse, absorbed) = if walls.contains(&Some(true)) {
            (right_side, weight.number(0.0), weight.number(1.0))
        } else {
            let inverse = 1.0 / (weight - drained + above.conductance[0] + below.conductance[1] * open);
            let mass = weight - above.mass[0] - open * below.mass[1];
            (inverse * (mass * right_side + port.sources[1]), inverse, kept * inverse)
        };
        let down = below.mass[1] * right_side + below.conductance[1] * value;
        let longer = Port {
            sources: [
                port.sources[0] + port.passed[1] * down,
                above.mass[0] * right_side + above.conductance[0] * value,
            ],
            absorbed: [port.absorbed[0] + port.passed[0] * absorbed, absorbed],
            passed: [
                port.passed[0] * above.conductance[0] * inverse,
                port.passed[1] * below.conductance[1] * inverse,
            ],
        };
        (longer, value, inverse, above)
    }
}
