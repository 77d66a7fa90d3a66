//! A line solved in strips, which need not wait for each other.
//!
//! Substitution carries a few values from strip to strip, forwards and then backwards: the *tips*.
//! Each strip is first solved as if none entered it. [`Link`]s then chain the tips that left it
//! into the true ones, and each point adds its responses to those.
//!
//! No tip leaves the last strip forwards. On a periodic line, its place holds the last points.

use std::ops::Range;

use super::elimination::QUIET;
use super::factors::{push, recur, same};
use super::{Lane, Layout, Line, Shape, Shared, with_reach};

/// The directions in which a tip travels.
const FORWARD: usize = 0;
const BACKWARD: usize = 1;
/// The kind of response that is to the last points of a periodic line. The others are by direction.
const WRAPPED: usize = 2;

/// A weight for each value of the longest tip.
pub type TipWeights<C> = [C; 3];

/// How a line is cut. The last strip takes the points that are left over.
#[derive(Clone, Copy, Debug)]
pub struct Strips {
    pub points: usize,
    /// More than any dense block has, and at most half of the line.
    pub length: usize,
}

impl Strips {
    pub fn count(&self) -> usize {
        self.points / self.length
    }

    pub fn containing(&self, point: usize) -> usize {
        (point / self.length).min(self.count() - 1)
    }

    pub fn range(&self, strip: usize) -> Range<usize> {
        strip * self.length..if strip + 1 == self.count() { self.points } else { (strip + 1) * self.length }
    }
}

/// The number of the tip that leaves `strip` in `direction`.
fn tip(strip: usize, direction: usize) -> usize {
    2 * strip + direction
}

/// Adds to each value of tip `to` a weighted sum of the values of tip `from`.
#[derive(Clone, Debug)]
pub struct Link<C> {
    pub from: usize,
    pub to: usize,
    pub weights: [TipWeights<C>; 3],
}

/// What joins the solutions of the strips into that of the line.
#[derive(Clone, Debug)]
pub struct Joints<C> {
    strips: Strips,
    /// In the order in which they must be applied.
    pub links: Vec<Link<C>>,
    /// By point and kind. Those that have died away are zero.
    responses: Vec<[TipWeights<C>; 3]>,
    /// Room to find them in.
    line: Vec<f64>,
}

impl<C: Copy + Default + PartialEq> Joints<C> {
    pub fn new(strips: Strips) -> Self {
        Self {
            strips,
            links: Vec::with_capacity(3 * strips.count()),
            responses: vec![Default::default(); strips.points],
            line: vec![0.0; strips.points],
        }
    }

    /// The tips that `point` responds to, each with its weights.
    #[inline(always)]
    pub fn responses(&self, point: usize) -> impl Iterator<Item = (usize, TipWeights<C>)> {
        let (strip, last) = (self.strips.containing(point), self.strips.count() - 1);
        let tips = [tip(strip.saturating_sub(1), FORWARD), tip(strip + 1, BACKWARD), tip(last, FORWARD)];
        tips.into_iter().zip(self.responses[point]).filter(|(_, weights)| *weights != TipWeights::default())
    }

    /// Finds the joints for `exact`.
    pub fn find(&mut self, layout: &Layout, exact: &Shared<f64>, round: impl Fn(f64) -> C) {
        let last = self.strips.count() - 1;
        let round = |weight: f64| if weight.is_within(QUIET) { C::default() } else { round(weight) };
        self.links.clear();
        for strip in 1..=last {
            let links = self.probe(layout, exact, strip, FORWARD, round);
            self.links.extend(links);
        }
        for strip in (0..last).rev() {
            let [_, link] = self.probe(layout, exact, strip, BACKWARD, round);
            self.links.push(link);
        }
        if layout.shape == Shape::Cyclic {
            self.wrap(layout, exact, round);
        }
    }

    /// Sends each value of a tip into `strip` on its own, and notes the responses. Returns the links
    /// to the tips that leave.
    fn probe(
        &mut self,
        layout: &Layout,
        exact: &Shared<f64>,
        strip: usize,
        direction: usize,
        round: impl Fn(f64) -> C,
    ) -> [Link<C>; 2] {
        let (from, points) = (
            tip(if direction == FORWARD { strip - 1 } else { strip + 1 }, direction),
            self.strips.range(strip),
        );
        let line = &mut self.line[..];
        let mut links =
            [FORWARD, BACKWARD].map(|out| Link { from, to: tip(strip, out), weights: Default::default() });
        with_reach!(layout.reach, P => for value in 0..P {
            let mut tips = [[0.0; P]; 2];
            tips[direction][value] = 1.0;
            line[points.clone()].fill(0.0);
            exact.solve_strip(layout, points.clone(), line, &mut tips, same);
            for (link, tip) in links.iter_mut().zip(tips) {
                link.weights.iter_mut().zip(tip).for_each(|(weights, leaving)| weights[value] = round(leaving));
            }
            for point in points.clone() {
                self.responses[point][direction][value] = round(line[point]);
            }
        });
        links
    }

    /// Ties the last points of a periodic line to the first, and every point to the last.
    fn wrap(&mut self, layout: &Layout, exact: &Shared<f64>, round: impl Fn(f64) -> C) {
        let (factors, reach, to) = (&exact.factors, layout.reach, tip(self.strips.count() - 1, FORWARD));
        let (line, mut weights) = (&mut self.line[..], <[TipWeights<C>; 3]>::default());
        for first in 0..reach {
            line[layout.middle.end..layout.points].fill(0.0);
            for &(row, _, entry) in factors.border.iter().filter(|&&(_, column, _)| column == first) {
                line[row] += entry;
            }
            factors.corners[1].resolve(layout, 1, line, same);
            for (distance, weights) in weights[..reach].iter_mut().enumerate() {
                weights[first] = round(line[layout.inward(1, distance)]);
            }
            self.responses[layout.inward(1, first)][WRAPPED][first] = round(1.0);
        }
        self.links.push(Link { from: tip(0, BACKWARD), to, weights });

        for (responses, spike) in self.responses.iter_mut().zip(factors.spikes.chunks_exact(reach)) {
            responses[WRAPPED].iter_mut().zip(spike).for_each(|(weight, &value)| *weight = round(value));
        }
    }
}

impl<C: Copy> Shared<C> {
    /// Solves the strip of `line` that has `points`, in place. By direction, `tips` holds those that
    /// enter, and then those that leave.
    #[inline(always)]
    pub fn solve_strip<L: Lane, const P: usize>(
        &self,
        layout: &Layout,
        points: Range<usize>,
        line: &mut (impl Line<L> + ?Sized),
        tips: &mut [[L; P]; 2],
        lift: impl Fn(C) -> L + Copy,
    ) {
        let (factors, middle) = (&self.factors, &layout.middle);
        let walls = layout.condensed_ends().filter(|&end| points.contains(&layout.inward(end, 0)));
        for end in walls.clone() {
            factors.corners[end].condense(layout, end, line, lift);
        }
        let band = points.start.max(middle.start)..points.end.min(middle.end);
        let rows = band.start - middle.start..band.end - middle.start;
        let lowers = self.lowers.as_chunks::<P>().0[rows.clone()].iter().zip(&self.inverses[rows.clone()]);
        let [mut earlier, mut later] = *tips;
        for (point, (lower, &inverse)) in band.clone().zip(lowers) {
            line.meanwhile(point);
            let value = recur(line.at(point) * lift(inverse), lower, &earlier, lift);
            line.set(point, value);
            push(&mut earlier, value);
        }
        for (point, upper) in band.zip(&factors.uppers.as_chunks::<P>().0[rows]).rev() {
            let value = recur(line.at(point), upper, &later, lift);
            line.set(point, value);
            push(&mut later, value);
        }
        *tips = [earlier, later];
        for end in walls {
            factors.corners[end].resolve(layout, end, line, lift);
        }
        if layout.shape == Shape::Cyclic && points.end == layout.points {
            tips[FORWARD] = factors.solve_last(layout, points.start, line, lift);
            for (distance, value) in tips[FORWARD].iter().enumerate() {
                line.set(layout.inward(1, distance), value.constant(0.0));
            }
        }
    }
}
