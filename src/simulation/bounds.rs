//! Fails a run whose solution grows far beyond what its equations allow, as only an unstable scheme can make it do.

use crate::backend::{Backend, magnitude};
use crate::formula::Interval;
use crate::model::Stepping;
use crate::text::significant;
use crate::time::Integrator;
use crate::{Error, Model, Result};

/// A species may pass a bound by this many times the size that it had, or by this share of its range.
const MOST_EXCESS: f64 = 2.0;
const MOST_SHARE_BEYOND: f64 = 0.3;

/// By species: what the equations keep it within, and its size when that was found or when it first had one.
#[derive(Default)]
pub struct Bounds(Vec<(Interval, f64)>);

pub fn range_of(model: &Model, field: Vec<f64>) -> Interval {
    Interval::around(model.graph.holding.extremes(&model.shown(field)))
}

impl Bounds {
    /// For species that start in these `ranges`.
    pub fn new(model: &Model, non_negative: &[usize], ranges: &[Interval]) -> Self {
        let sized = |(species, (mut bounds, range)): (usize, (Interval, &Interval))| {
            if non_negative.contains(&species) {
                bounds.low = bounds.low.max(range.low.min(0.0));
            }
            let ends = [bounds.low, bounds.high, range.low, range.high, model.species[species].scale];
            (bounds, magnitude(ends.into_iter().filter(|own| own.is_finite())))
        };
        Self(model.bounds_from(ranges).into_iter().zip(ranges).enumerate().map(sized).collect())
    }

    /// Those of the solution as it is.
    pub fn ranges(
        model: &Model,
        integrator: &Integrator,
        backend: &mut dyn Backend,
    ) -> Result<Vec<Interval>> {
        (0..model.species.len())
            .map(|own| Ok(range_of(model, backend.download(integrator.current(), own)?)))
            .collect()
    }

    pub fn limit(&self, species: usize) -> bool {
        self.0.get(species).is_some_and(|(bounds, _)| bounds.low.is_finite() || bounds.high.is_finite())
    }

    /// For the least and the largest value that a `species` has at some `time`.
    pub fn require(&mut self, model: &Model, species: usize, [low, high]: [f64; 2], time: f64) -> Result<()> {
        let (bounds, size) = &mut self.0[species];
        *size = if *size > 0.0 { *size } else { magnitude([low, high]) };
        let allowed = (MOST_EXCESS * *size).max(MOST_SHARE_BEYOND * (high - low));
        let ends =
            [(low, bounds.low, bounds.low - low, "below"), (high, bounds.high, high - bounds.high, "above")];
        let Some((value, bound, _, side)) = ends.into_iter().find(|own| own.2 > allowed) else {
            return Ok(());
        };
        let [value, bound, time] = [value, bound, time].map(|own| significant(own, 4));
        let advice = match model.stepping {
            Stepping::Fixed(_) => "take shorter steps, or give a tolerance",
            Stepping::Tolerance(_) => "try other cells, or grid.order = 2",
        };
        Err(Error::run(format!(
            "`{}` has reached {value} at t = {time}, though its equation cannot take it {side} {bound}\n\
             the scheme is unstable on this model: {advice}",
            model.species[species].name
        )))
    }
}
