//! Tables of time, and how far a step can go before one of them turns in a way that its nodes would miss.

use std::sync::Arc;

use crate::formula::{Expr, Graph, Interval, Node, Program, Spline};
use crate::lagrange;

/// Chebyshev's extreme points on [0, 1]. What the polynomial through these follows, a step's own error shows.
const NODES: [f64; 6] = [0.0, 0.095_491_5, 0.345_491_5, 0.654_508_5, 0.904_508_5, 1.0];
/// A row this near an end of a span, as a share of that, is at the end.
const SLIVER: f64 = 1e-7;

#[derive(Clone, Debug)]
pub struct Series {
    spline: Arc<Spline>,
    /// A formula of time alone.
    argument: Program,
}

impl Series {
    /// Those in some `parts` of formulas.
    pub fn among(graph: &Graph, parts: &[Expr]) -> Vec<Self> {
        let series = |&part: &Expr| match graph[part] {
            Node::Lookup(own, argument) if graph.uses(part).is_time_alone() => Some(Self {
                spline: Arc::clone(&graph.splines[own.spline as usize]),
                argument: graph.program(&[argument]),
            }),
            _ => None,
        };
        parts.iter().filter_map(series).collect()
    }

    /// If it is not smooth all through a `span` of time, to within this `share` of its range: that of a row up to which it is.
    pub fn turn(&self, span: [f64; 2], share: f64) -> Option<f64> {
        let [start, end] = span.map(|own| self.argument.at_time(own)[0]);
        let margin = SLIVER * (end - start).abs() + 8.0 * f64::EPSILON * start.abs();
        let within = Interval { low: start.min(end) + margin, high: start.max(end) - margin };
        let knots = &self.spline.knots[self.spline.knots_within(within)];
        let nth = |index: usize| if start < end { knots[index] } else { knots[knots.len() - 1 - index] };
        let Interval { low, high } = self.spline.bounds();
        let is_smooth = |end: f64, count: usize| {
            let samples = NODES.map(|own| self.spline.at(0, start + own * (end - start)));
            (0..count).map(nth).all(|knot| {
                let weights = lagrange::values(&NODES, (knot - start) / (end - start));
                let fit: f64 = weights.iter().zip(samples).map(|(weight, own)| weight * own).sum();
                (fit - self.spline.at(0, knot)).abs() <= share * (high - low)
            })
        };
        if knots.is_empty() || is_smooth(end, knots.len()) {
            return None;
        }
        let mut counts = std::iter::successors(Some(knots.len() - 1), |&own| (own > 0).then_some(own / 2));
        counts.find(|&own| is_smooth(nth(own), own)).map(|own| self.time_of(nth(own), span))
    }

    /// When the argument comes to a `knot`. Interpolation finds that at once if it is linear in time, and halving in any case.
    fn time_of(&self, knot: f64, mut span: [f64; 2]) -> f64 {
        let gap = |time: f64| self.argument.at_time(time)[0] - knot;
        let ([before, after], mut time) = (span.map(gap), span[0]);
        for turn in 0..64 {
            time = if turn == 0 {
                span[0] + (span[1] - span[0]) * before / (before - after)
            } else {
                span[0].midpoint(span[1])
            };
            if gap(time).abs() <= 4.0 * f64::EPSILON * knot.abs() + 1e-3 * SLIVER * before.abs() {
                break;
            }
            span[usize::from(gap(time) * before < 0.0)] = time;
        }
        time
    }
}
