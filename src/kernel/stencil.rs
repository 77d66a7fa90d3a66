//! A linear map along a line: one central row of weights, and rows of their own by the walls.

use std::collections::BTreeMap;

use super::builder::Value;
use crate::grid::Axis;

/// Only this many rows by each wall can differ from the central one.
const DEEPEST: usize = 8;
/// Weights are of order one, so anything smaller than this is the rounding of a zero.
const ROUNDING: f64 = 1e-12;
/// Weights this close differ only by their rounding.
const SAME: f64 = 1e-14;

/// Weights by their offset from the row's own index, in increasing order.
#[derive(Clone, Debug, Default)]
pub struct Row(Vec<(isize, f64)>);

/// Weights at one offset add up.
impl FromIterator<(isize, f64)> for Row {
    fn from_iter<I: IntoIterator<Item = (isize, f64)>>(weights: I) -> Self {
        let mut sums = BTreeMap::<isize, f64>::new();
        weights.into_iter().for_each(|(offset, weight)| *sums.entry(offset).or_default() += weight);
        Self(sums.into_iter().filter(|(_, weight)| weight.abs() > ROUNDING).collect())
    }
}

impl Row {
    pub fn new(first: isize, weights: impl IntoIterator<Item = f64>) -> Self {
        (first..).zip(weights).collect()
    }

    pub fn weights(&self) -> impl Iterator<Item = (isize, f64)> + Clone {
        self.0.iter().copied()
    }

    /// The weights off the row's own index. A row is applied as `total·own + Σ weight·(neighbour - own)`,
    /// so that a difference of a constant is exactly zero.
    pub fn neighbours(&self) -> impl Iterator<Item = (isize, f64)> {
        self.weights().filter(|&(offset, _)| offset != 0)
    }

    pub fn total(&self) -> f64 {
        Some(self.weights().map(|(_, weight)| weight).sum::<f64>())
            .filter(|sum| sum.abs() > ROUNDING)
            .unwrap_or(0.0)
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.weights().map(|(offset, weight)| (offset, factor * weight)).collect()
    }

    /// How far it reads.
    pub fn reach(&self) -> usize {
        self.weights().map(|(offset, _)| offset.unsigned_abs()).max().unwrap_or(0)
    }

    /// Its value at a point. Weights of one size share a product, and two that are opposite need not pass through `own`.
    /// If it `may_round` as much as `own` does, two that are equal pass through it once. A constant still gives zero.
    pub fn apply<'a>(
        &self,
        own: Value<'a>,
        may_round: bool,
        neighbour: impl Fn(isize) -> Value<'a>,
    ) -> Value<'a> {
        let (mut left, mut terms) = (Vec::from_iter(self.neighbours()), vec![own * self.total()]);
        while let Some(size) = left.iter().map(|own| own.1.abs()).reduce(f64::max) {
            let alike = Vec::from_iter(left.extract_if(.., |own| own.1.abs() >= (1.0 - SAME) * size));
            // What is taken away can be read from memory, while `own` stays in its register.
            let weight = size.copysign(alike[0].1);
            let [same, opposite] = [1.0, -1.0]
                .map(|sign| Vec::from_iter(alike.iter().filter(|own| sign * weight * own.1 > 0.0)));
            let at = |all: &[&(isize, f64)], index: usize| all.get(index).map_or(own, |own| neighbour(own.0));
            let differences =
                (0..same.len().max(opposite.len())).map(|index| at(&opposite, index) - at(&same, index));
            terms.push(match same[..] {
                [a, b] if may_round && opposite.is_empty() => {
                    (neighbour(a.0) + neighbour(b.0) - own * 2.0) * weight
                }
                _ => own.builder.sum(differences) * -weight,
            });
        }
        own.builder.sum(terms)
    }

    fn equals(&self, other: &Self) -> bool {
        self.weights().chain(other.scaled(-1.0).weights()).collect::<Self>().0.is_empty()
    }
}

#[derive(Clone, Debug)]
pub struct Stencil {
    pub axis: Axis,
    pub central: Row,
    /// The rows by the low and the high wall, from each inwards.
    pub ends: [Vec<Row>; 2],
}

impl Stencil {
    /// `by_wall` gives the row at an index near a wall.
    pub fn new(axis: Axis, central: Row, by_wall: impl Fn(usize) -> Row) -> Self {
        let points = if axis.periodic { 0 } else { axis.points() };
        let ends = [0, 1].map(|end| {
            let depth = DEEPEST.min((points + end) / 2);
            let mut rows: Vec<Row> = (0..depth).map(|distance| by_wall(axis.inward(end, distance))).collect();
            while rows.pop_if(|row| row.equals(&central)).is_some() {}
            rows
        });
        Self { axis, central, ends }
    }

    pub fn row(&self, index: usize) -> &Row {
        let by_wall = |end: usize| self.ends[end].get(self.axis.inward(end, index));
        by_wall(0).or_else(|| by_wall(1)).unwrap_or(&self.central)
    }

    /// What it makes of the `values` on a line.
    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        let at = |index: usize| {
            let weights = self.row(index).weights();
            weights
                .map(|(offset, weight)| weight * values[self.axis.neighbour(index, offset).unwrap_or(index)])
                .sum()
        };
        (0..values.len()).map(at).collect()
    }

    pub fn divided_by(&self, divisor: f64) -> Self {
        let divided =
            |row: &Row| Row(row.weights().map(|(offset, weight)| (offset, weight / divisor)).collect());
        let ends = self.ends.each_ref().map(|rows| rows.iter().map(divided).collect());
        Self { axis: self.axis, central: divided(&self.central), ends }
    }

    pub fn equals(&self, other: &Self) -> bool {
        let rows = |own: &Self| {
            Vec::from_iter(own.ends.iter().flatten().chain([&own.central]).map(|row| row.0.clone()))
        };
        self.ends[0].len() == other.ends[0].len() && rows(self) == rows(other)
    }

    /// The product: `inner` is applied first.
    pub fn after(&self, inner: &Self) -> Self {
        fn product<'a>(outer: &Row, inner: impl Fn(isize) -> &'a Row) -> Row {
            let through = |(near, factor): (isize, f64)| {
                inner(near).weights().map(move |(far, weight)| (near + far, factor * weight))
            };
            outer.weights().flat_map(through).collect()
        }
        Self::new(self.axis, product(&self.central, |_| &inner.central), |index| {
            product(self.row(index), |offset| inner.row(index.wrapping_add_signed(offset)))
        })
    }

    /// The most places that a row spans, its own included.
    pub fn width(&self) -> usize {
        let span = |row: &Row| {
            let offsets = row.weights().map(|(offset, _)| offset).chain([0]);
            offsets.clone().max().unwrap_or(0).abs_diff(offsets.min().unwrap_or(0)) + 1
        };
        self.ends.iter().flatten().chain([&self.central]).map(span).max().unwrap_or(1)
    }
}
