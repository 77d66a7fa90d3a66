//! A function that passes through rows of data, as a polynomial from each to the next. It is level beyond the ends.

use std::ops::Range;

use super::Interval;

/// Curvatures in a row that differ by no more than this factor are those of a smooth function.
const SMOOTH: f64 = 4.0;

#[derive(Debug)]
pub struct Spline {
    /// Rising.
    pub knots: Vec<f64>,
    /// For each knot, the coefficients of the powers of the distance from it. The last piece is a constant.
    pub pieces: Vec<[f64; 4]>,
    pub degree: usize,
    /// A binary tree, whose second half has the bounds of each piece.
    bounds: Vec<Interval>,
}

fn secants(knots: &[f64], values: &[f64]) -> Vec<f64> {
    knots
        .array_windows()
        .zip(values.array_windows())
        .map(|([a, b], [low, high])| (high - low) / (b - a))
        .collect()
}

/// Those of the cubic spline whose first and last inner knots are none, by Thomas's elimination.
fn spline_slopes(widths: &[f64], secants: &[f64]) -> Vec<f64> {
    let last = widths.len();
    if last < 3 {
        let bend = (secants[last - 1] - secants[0]) / widths.iter().sum::<f64>();
        let inner = secants.iter().zip(widths).map(|(secant, width)| secant + bend * width);
        return [secants[0] - bend * widths[0]].into_iter().chain(inner).collect();
    }
    // The weights of the slope at the end and of its neighbour, and the right side.
    let end = |near: usize, far: usize| {
        let (a, b) = (widths[near], widths[far]);
        (b, a + b, ((3.0 * a + 2.0 * b) * b * secants[near] + a * a * secants[far]) / (a + b))
    };
    let ((own, next, known), mut rows) = (end(0, 1), Vec::new());
    rows.push([next / own, known / own]);
    for knot in 1..=last {
        let (before, own, next, known) = if knot < last {
            let (a, b) = (widths[knot - 1], widths[knot]);
            (b, 2.0 * (a + b), a, 3.0 * (b * secants[knot - 1] + a * secants[knot]))
        } else {
            let (own, before, known) = end(last - 1, last - 2);
            (before, own, 0.0, known)
        };
        let [upper, value] = rows[knot - 1];
        rows.push([next, known - before * value].map(|entry| entry / (own - before * upper)));
    }
    (0..last).rev().for_each(|knot| rows[knot][1] -= rows[knot][0] * rows[knot + 1][1]);
    rows.into_iter().map(|own| own[1]).collect()
}

/// Cuts a `slope` so that the pieces beside its `knot` stay between their rows (Hyman, 1983), unless the data bend smoothly there.
fn limited(slope: f64, knot: usize, widths: &[f64], secants: &[f64]) -> f64 {
    let bend = |own: usize| (secants[own] - secants[own - 1]) / (widths[own] + widths[own - 1]);
    if secants.len() > 3 {
        let middle = knot.clamp(2, secants.len() - 2);
        let is_alike = |other: usize| (SMOOTH.recip()..=SMOOTH).contains(&(bend(other) / bend(middle)));
        let turns = secants[middle - 2..middle + 2].array_windows().any(|[a, b]| a * b < 0.0);
        if turns && is_alike(middle - 1) && is_alike(middle + 1) {
            return slope;
        }
    }
    let [before, after] = [knot.saturating_sub(1), knot.min(secants.len() - 1)].map(|own| secants[own]);
    let most = if before * after > 0.0 { 3.0 * before.abs().min(after.abs()) } else { 0.0 };
    (slope * after.signum()).clamp(0.0, most) * after.signum()
}

/// The bounds of a polynomial between two places.
fn bounds_of(piece @ [_, b, c, d]: [f64; 4], [from, to]: [f64; 2]) -> Interval {
    let far = -(c + (c * c - 3.0 * b * d).sqrt().copysign(c));
    let turns = [far / (3.0 * d), b / far].map(|own| if from < own && own < to { own } else { from });
    Interval::around([from, to, turns[0], turns[1]].map(|own| value_of(piece, own)))
}

fn value_of([a, b, c, d]: [f64; 4], at: f64) -> f64 {
    a + at * (b + at * (c + at * d))
}

impl Spline {
    /// There must be a row at least.
    pub fn linear(knots: Vec<f64>, values: &[f64]) -> Self {
        let pieces =
            values.iter().zip(secants(&knots, values)).map(|(&value, slope)| [value, slope, 0.0, 0.0]);
        Self::new(pieces.collect(), knots, values, 1)
    }

    /// Of order 4 where the data are smooth. There must be two rows at least.
    pub fn cubic(knots: Vec<f64>, values: &[f64]) -> Self {
        let (widths, secants) =
            (Vec::from_iter(knots.array_windows().map(|[a, b]| b - a)), secants(&knots, values));
        let slopes = spline_slopes(&widths, &secants).into_iter().enumerate();
        let slopes = Vec::from_iter(slopes.map(|(knot, own)| limited(own, knot, &widths, &secants)));
        let piece = |knot: usize| {
            let ([low, high], secant, width) =
                ([slopes[knot], slopes[knot + 1]], secants[knot], widths[knot]);
            [
                values[knot],
                low,
                (3.0 * secant - 2.0 * low - high) / width,
                (low + high - 2.0 * secant) / width / width,
            ]
        };
        Self::new((0..widths.len()).map(piece).collect(), knots, values, 3)
    }

    fn new(mut pieces: Vec<[f64; 4]>, knots: Vec<f64>, values: &[f64], degree: usize) -> Self {
        pieces.push([values[pieces.len()], 0.0, 0.0, 0.0]);
        let own_bounds = |knot: usize| match degree {
            1 => Interval::around([values[knot], values[(knot + 1).min(knots.len() - 1)]]),
            _ => bounds_of(pieces[knot], [0.0, knots.get(knot + 1).map_or(0.0, |next| next - knots[knot])]),
        };
        let mut bounds = Vec::from_iter((0..knots.len()).map(own_bounds)).repeat(2);
        (1..knots.len()).rev().for_each(|own| bounds[own] = bounds[2 * own].hull(bounds[2 * own + 1]));
        Self { knots, pieces, degree, bounds }
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.knots[0], self.knots[self.knots.len() - 1]]
    }

    /// Of all its values.
    pub fn bounds(&self) -> Interval {
        self.bounds[1]
    }

    /// The piece that holds a place, and how far into it that lies.
    fn locate(&self, at: f64) -> (usize, f64) {
        let (knot, [first, last]) =
            (self.knots.partition_point(|&own| own <= at).saturating_sub(1), self.ends());
        (knot, at.clamp(first, last) - self.knots[knot])
    }

    /// Its derivative of some `order`. At a knot that is the later piece's.
    pub fn at(&self, order: u8, at: f64) -> f64 {
        let (knot, distance) = self.locate(at);
        let piece = (0..order).fold(self.pieces[knot], |[_, b, c, d], _| [b, 2.0 * c, 3.0 * d, 0.0]);
        if order > 0 && at < self.knots[0] { 0.0 } else { value_of(piece, distance) }
    }

    /// The knots that lie strictly `within` an interval.
    pub fn knots_within(&self, within: Interval) -> Range<usize> {
        let first = self.knots.partition_point(|&own| own <= within.low);
        first..self.knots.partition_point(|&own| own < within.high).max(first)
    }

    pub(super) fn enclose(&self, order: u8, over: Interval) -> Interval {
        if over.is_point() {
            return Interval::point(self.at(order, over.low));
        } else if order > 0 {
            return Interval::EVERYTHING;
        }
        let [(first, from), (last, to)] = [over.low, over.high].map(|own| self.locate(own));
        if first == last {
            return bounds_of(self.pieces[first], [from, to]);
        }
        let start = bounds_of(self.pieces[first], [from, self.knots[first + 1] - self.knots[first]]);
        let mut found = start.hull(bounds_of(self.pieces[last], [0.0, to]));
        let [mut low, mut high] = [first + 1, last].map(|own| own + self.knots.len());
        while low < high {
            let sides = [(low % 2 == 1).then_some(low), (high % 2 == 1).then_some(high - 1)];
            found = sides.into_iter().flatten().fold(found, |all, own| all.hull(self.bounds[own]));
            (low, high) = (low.div_ceil(2), high / 2);
        }
        // Rounding must not take a table that is never negative below zero.
        Interval { low: found.low.max(self.bounds().low), high: found.high.min(self.bounds().high) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn cubic_pieces_converge_at_order_4_on_uneven_rows() {
        let error = |count: usize| {
            let knots =
                Vec::from_iter((0..=count).map(|own| own as f64 / count as f64).map(|s| 4.0 * (s + s * s)));
            let spline = Spline::cubic(knots.clone(), &Vec::from_iter(knots.iter().map(|own| own.sin())));
            (0..4000)
                .map(|own| f64::from(own) / 500.0)
                .map(|at| (spline.at(0, at) - at.sin()).abs())
                .fold(0.0, f64::max)
        };
        assert!(error(160) < error(40) / 150.0 && error(160) < 1e-6, "{:e}, {:e}", error(40), error(160));
    }

    proptest! {
            #![proptest_config(seeded(300))]

            #[test]
            fn pieces_meet_their_rows_keep_a_rise_and_lie_within_their_bounds(
                rows in prop::collection::vec((0.01..1.0, prop_oneof![Just(0.0), -1.0..1.0, 0.0..50.0]), 2..20),
                rises: bool,
                (from, length) in (-1.0..10.0, 0.0..5.0),
            ) {
                let add = |sum: &mut f64, own: f64| {
     *sum += own;
     Some(*sum)
    };
                let knots = Vec::from_iter(rows.iter().map(|own| own.0).scan(0.0, add));
                let values = Vec::from_iter(rows.iter().map(|own: &(f64, f64)| if rises { own.1.abs() } else { own.1 }).scan(0.0, add));
                for spline in [Spline::linear(knots.clone(), &values), Spline::cubic(knots.clone(), &values)] {
                    for (&knot, &value) in knots.iter().zip(&values) {
                        prop_assert!(spline.at(0, knot) == value && (spline.at(0, knot - 1e-13) - value).abs() < 1e-8);
                    }
                    let bounds = spline.enclose(0, Interval::around([from, from + length]));
                    let places = Vec::from_iter((0..=400).map(|own| from + length * f64::from(own) / 400.0));
                    for &at in &places {
                        prop_assert!((bounds.low - 1e-10..=bounds.high + 1e-10).contains(&spline.at(0, at)));
                        prop_assert!(!rises || spline.at(1, at) > -1e-9);
                        let slope = (spline.at(0, at + 1e-8) - spline.at(0, at)) / 1e-8;
                        prop_assert!((slope - spline.at(1, at)).abs() < 1e-2 * (1.0 + slope.abs()));
                    }
                }
            }
        }
}
