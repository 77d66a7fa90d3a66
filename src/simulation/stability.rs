//! Warns of a steady state that is uniform only because nothing has disturbed it.

use super::bounds::range_of;
use crate::backend::{Backend, Slot};
use crate::ripples::Uniform;
use crate::text::significant;
use crate::{Model, Result};

/// A field is uniform if its range is under this share of its size.
const UNIFORM: f64 = 1e-6;

pub fn warning(model: &Model, backend: &mut dyn Backend, state: Slot) -> Result<Option<String>> {
    let mut values = Vec::new();
    for species in 0..model.species.len() {
        let range = range_of(model, backend.download(state, species)?);
        // A side that holds it or takes some of it may keep it stable.
        let is_open = model.species[species].formulas_of_sides().next().is_some();
        if is_open || range.high - range.low > UNIFORM * range.high.abs() {
            return Ok(None);
        }
        values.push(range.high);
    }
    let fastest = Uniform::new(model).ok().and_then(|own| own.about(&values).fastest(&model.grid));
    Ok(fastest.filter(|own| own.grows() && own.fits(&model.grid)).map(|own| {
        format!(
            "the steady state is uniform and unstable, as a disturbance would grow at the rate {}: add a little noise to the start to reach a stable one",
            significant(own.rate.re, 3)
        )
    }))
}
