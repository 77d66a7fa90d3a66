//! Splines as one list of numbers, and the operations that find a value there.
//!
//! Equal *buckets* along a spline each name the last knot before them, so a search has only the knots of one to halve.

use std::sync::Arc;

use super::builder::Value;
use crate::formula::{Lookup, Spline};

/// A bucket is taken to reach so far into its neighbours, which covers the rounding of its number in `f32`.
const OVERLAP: f64 = 0.5;

/// Where one spline lies in the list: its buckets, its knots, and then its coefficients of each power in turn.
struct Place {
    spline: Arc<Spline>,
    start: usize,
    /// The buckets in a unit of the argument.
    density: f64,
    halvings: u32,
}

#[derive(Default)]
pub struct Lookups {
    pub numbers: Arc<[f64]>,
    /// By spline, unless no kernel reads it.
    places: Vec<Option<Place>>,
}

impl Lookups {
    pub fn new(splines: impl Iterator<Item = Option<Arc<Spline>>>) -> Self {
        let mut numbers = Vec::new();
        let mut place = |spline: Arc<Spline>| {
            let (start, count, [first, last]) = (numbers.len(), spline.knots.len(), spline.ends());
            let density = if count > 1 { (count - 1) as f64 / (last - first) } else { 1.0 };
            // In `f32` the knots themselves move.
            let slack = OVERLAP / density + f64::from(f32::EPSILON) * first.abs().max(last.abs());
            let before = |at: f64| spline.knots.partition_point(|&own| own <= at).saturating_sub(1);
            let buckets = (0..count).map(|own| first + own as f64 / density);
            let spans = buckets.map(|low| [low - slack, low + density.recip() + slack].map(before));
            let widest = spans.clone().map(|[low, high]| high - low).max().unwrap_or(0);
            numbers.extend(spans.map(|own| own[0] as f64).chain(spline.knots.iter().copied()));
            (0..=spline.degree).for_each(|power| numbers.extend(spline.pieces.iter().map(|own| own[power])));
            Place { start, density, halvings: (widest + 1).next_power_of_two().ilog2(), spline }
        };
        let places = splines.map(|own| own.map(&mut place)).collect();
        Self { numbers: numbers.into(), places }
    }

    pub fn value<'a>(&self, Lookup { spline, order }: Lookup, argument: Value<'a>) -> Value<'a> {
        let Place { spline, start, density, halvings } =
            self.places[spline as usize].as_ref().expect("it is read");
        let (count, [first, last], order) = (spline.knots.len(), spline.ends(), usize::from(order));
        let read = |part: usize, index: Value<'a>| (index + (start + part * count) as f64).listed();
        let within = argument.max(first).min(last);
        let mut knot = read(0, ((within - first) * *density).floor().min_number((count - 1) as f64));
        for step in (0..*halvings).rev().map(|own| f64::from(1 << own)) {
            let further = (knot + step).min_number((count - 1) as f64);
            knot = within.less(read(1, further)).select(knot, further);
        }
        let distance = within - read(1, knot);
        let value = (order..=spline.degree).rev().fold(argument.number(0.0), |sum, power| {
            sum * distance + read(2 + power, knot) * (power + 1 - order..=power).product::<usize>() as f64
        });
        if order > 0 { argument.less(first).select(0.0, value) } else { value }
    }
}
