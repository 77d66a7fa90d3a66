//! The integral of one material's capacity over its species, found by interval arithmetic so that no peak is missed.

use super::curve::{Curve, Piece};
use crate::formula::{Expr, Graph, Interval, Point, Program, Uses, extremes};

/// It is known for this many doublings of the species' range, to either side.
const DOUBLINGS: i32 = 20;
/// Within a stretch, the bounds on the capacity are at most this factor apart.
const EVEN: f64 = 1.1;
const MOST_STRETCHES: usize = 1 << 16;
/// It ends where the capacity is this many times larger or smaller than in the range.
const MOST_CONTRAST: f64 = 1e15;
/// A peak is narrow if it falls to half its height within this share of the range.
const NARROW: f64 = 0.125;
/// A capacity fades if away from its peaks it varies by the first factor, and its mean is the second times its least.
const FADING: [f64; 2] = [8.0, 100.0];
/// Of the curves, as a share of the range. Far from that they are a hundred times worse, for their size.
const ACCURACY: f64 = 1e-8;
const MOST_PIECES: usize = 160;
/// Gauss's rule of three points.
const RULE: [[f64; 2]; 3] =
    [[0.1127016653792583, 5.0 / 18.0], [0.5, 4.0 / 9.0], [0.8872983346207417, 5.0 / 18.0]];

pub struct Heat {
    /// The capacity, and then the conditions in it.
    program: Program,
    species: usize,
    range: [f64; 2],
    /// The species' values between which the capacity is even, and those of them at which it may jump.
    knots: Vec<f64>,
    jumps: Vec<f64>,
}

impl Heat {
    /// `None` unless the `capacity` is positive in the middle of the `range` that the species starts in.
    pub fn new(graph: &Graph, capacity: Expr, species: usize, range: [f64; 2]) -> Option<Self> {
        let conditions =
            graph.conditions(capacity).into_iter().filter(|&own| graph.uses(own).any(Uses::SPECIES));
        let program = graph.program(&Vec::from_iter([capacity].into_iter().chain(conditions)));
        let (mut heat, middle) = (
            Self { program, species, range, knots: Vec::new(), jumps: Vec::new() },
            range[0].midpoint(range[1]),
        );
        let [low, high] = [-1.0, 1.0].map(|sign| heat.knots_from(middle, sign));
        heat.knots = low.into_iter().rev().chain([middle]).chain(high).collect();
        (heat.knots.len() > 2).then_some(heat)
    }

    pub fn capacity(&self, value: f64) -> f64 {
        self.program.evaluate(Point { species: &vec![value; self.species + 1], ..Point::default() })[0]
    }

    fn span(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// Outwards, for as long as the capacity is sound.
    fn knots_from(&mut self, middle: f64, sign: f64) -> Vec<f64> {
        let (mut knots, mut last, usual) = (Vec::new(), middle, self.capacity(middle));
        let mut goals = Vec::from_iter(
            (-3..DOUBLINGS).rev().map(|power| middle + sign * self.span() * 2_f64.powi(power)),
        );
        while let Some(&goal) = goals.last().filter(|_| knots.len() < MOST_STRETCHES) {
            let (within, anywhere) =
                (vec![Interval::around([last, goal]); self.species + 1], Interval::point(0.0));
            let bounds = self.program.enclose([anywhere; 3], anywhere, &within);
            let may_jump = !bounds[1..].iter().all(|own| own.is_point());
            let is_tiny = (goal - last).abs() < 8.0 * f64::EPSILON * goal.abs().max(1e-6 * self.span());
            if !is_tiny && (may_jump || bounds[0].high > EVEN * bounds[0].low) {
                goals.push(last.midpoint(goal));
                continue;
            } else if !(usual / MOST_CONTRAST..usual * MOST_CONTRAST).contains(&self.capacity(goal)) {
                break;
            }
            self.jumps.extend(may_jump.then_some(goal));
            knots.extend(goals.pop());
            last = goal;
        }
        knots
    }

    fn middles(&self) -> impl Iterator<Item = f64> {
        self.knots.array_windows().map(|[low, high]| low.midpoint(*high))
    }

    /// Whether the capacity has a peak that a step could pass unseen.
    pub fn has_narrow_peak(&self) -> bool {
        let (knots, heights) = (&self.knots, Vec::from_iter(self.middles().map(|own| self.capacity(own))));
        let is_top = |&at: &usize| heights[at] > heights[at - 1] && heights[at] >= heights[at + 1];
        let is_narrow = |&top: &usize| {
            let is_near = |at: &usize| (knots[*at] - knots[top]).abs() < NARROW * self.span();
            let is_low = |&at: &usize| heights[at] < heights[top] / 2.0;
            let before = (0..top).rev().take_while(|at| is_near(&(at + 1))).find(is_low);
            let ends = before.zip((top..heights.len()).take_while(is_near).find(is_low));
            ends.is_some_and(|(before, after)| knots[after] - knots[before + 1] < NARROW * self.span())
        };
        let peaks = Vec::from_iter((1..heights.len() - 1).filter(is_top).filter(is_narrow));
        // A soil's capacity fades for ever. Steps then see the peak from afar, and its water says too little of a dry head.
        let gap = |&top: &usize| (knots[top] - self.range[0].midpoint(self.range[1])).abs();
        let Some(nearest) = peaks.iter().min_by(|a, b| gap(a).total_cmp(&gap(b))) else { return false };
        let reached = Interval::around([self.range[0], self.range[1], knots[*nearest]]);
        let within = (0..heights.len()).filter(|&at| (reached.low..=reached.high).contains(&knots[at]));
        let is_far =
            |at: &usize| peaks.iter().all(|&top| (knots[*at] - knots[top]).abs() > NARROW * self.span());
        let [least, most] = extremes(&Vec::from_iter(within.clone().filter(is_far).map(|at| heights[at])));
        let held: f64 = within.map(|at| heights[at] * (knots[at + 1] - knots[at])).sum();
        !(most > FADING[0] * least && held > FADING[1] * least * (reached.high - reached.low))
    }

    /// The value within the range, or at its middle, at which the capacity is least.
    pub fn lightest(&self) -> f64 {
        let within = self.middles().filter(|own| (self.range[0]..self.range[1]).contains(own));
        within.min_by(|&a, &b| self.capacity(a).total_cmp(&self.capacity(b))).unwrap_or(self.range[0])
    }

    /// The species by its enthalpy and the reverse, unless they take too many pieces. The enthalpy is in units of the
    /// capacity at `unit`, and has the species' sign.
    pub fn curves(&self, unit: f64) -> Option<[Curve; 2]> {
        let (knots, unit) = (&self.knots, self.capacity(unit));
        let gain = |from: f64, to: f64| {
            let parts = (0..8)
                .flat_map(|part| RULE.map(|[node, weight]| ((f64::from(part) + node) / 8.0, weight / 8.0)));
            (to - from)
                * parts.map(|(node, weight)| weight * self.capacity(from + node * (to - from))).sum::<f64>()
                / unit
        };
        let origin = knots.partition_point(|&own| own <= 0.0).saturating_sub(1);
        let mut heats = vec![knots[origin]; knots.len()];
        if (knots[0]..knots[knots.len() - 1]).contains(&0.0) {
            heats[origin] = gain(0.0, knots[origin]);
        }
        (origin + 1..knots.len()).for_each(|at| heats[at] = heats[at - 1] + gain(knots[at - 1], knots[at]));
        (0..origin).rev().for_each(|at| heats[at] = heats[at + 1] - gain(knots[at], knots[at + 1]));
        let stretch =
            |all: &[f64], value: f64| all.partition_point(|&own| own <= value).clamp(1, all.len() - 1) - 1;
        let heat = |value: f64| heats[stretch(knots, value)] + gain(knots[stretch(knots, value)], value);
        let value = |wanted: f64| {
            let at = stretch(&heats, wanted);
            let improved = |own: f64, _| {
                let slope = self.capacity(own.midpoint(knots[at].midpoint(knots[at + 1]))) / unit;
                (own + (wanted - heats[at] - gain(knots[at], own)) / slope).clamp(knots[at], knots[at + 1])
            };
            (0..12).fold(knots[at], improved)
        };
        Some([
            self.fit(&heats, &value, &|found, right| (found, right))?,
            self.fit(knots, &heat, &|found, right| (value(found), value(right)))?,
        ])
    }

    /// `places` go with the knots. `as_values` turns a result and the right one into values of the species.
    fn fit(
        &self,
        places: &[f64],
        function: &dyn Fn(f64) -> f64,
        as_values: &dyn Fn(f64, f64) -> (f64, f64),
    ) -> Option<Curve> {
        let middle = self.knots.partition_point(|&own| own < self.range[0].midpoint(self.range[1]));
        let (mut pending, mut pieces) = (vec![[middle, places.len() - 1], [0, middle]], Vec::new());
        while let Some([low, high]) = pending.pop() {
            let ends = if high <= middle { [places[high], places[low]] } else { [places[low], places[high]] };
            let inner = (low..=high).step_by((high - low) / 24 + 1).map(|at| places[at]);
            let trials = inner.chain((1..16).map(|at| ends[0] + f64::from(at) / 16.0 * (ends[1] - ends[0])));
            let fits = |piece: &Piece| {
                trials.clone().map(|own| as_values(piece.at(own), function(own))).all(|(found, right)| {
                    let beyond = (right - right.clamp(self.range[0], self.range[1])).abs() / self.span();
                    (found - right).abs() <= ACCURACY * self.span() * (1.0 + beyond * beyond.min(100.0))
                })
            };
            let [straight, curved] = Piece::through(function, ends);
            let jump = (low + 1..high).find(|&at| self.jumps.contains(&self.knots[at]));
            match jump {
                _ if ends[0] == ends[1] => {}
                None if fits(&straight) => pieces.push(straight),
                None if high == low + 1 || fits(&curved) => pieces.push(curved),
                _ => pending.extend([
                    [jump.unwrap_or(low.midpoint(high)), high],
                    [low, jump.unwrap_or(low.midpoint(high))],
                ]),
            }
            if pieces.len() > MOST_PIECES {
                return None;
            }
        }
        Some(Curve(pieces))
    }
}
