//! What a precision cannot do for a model: refusals, and warnings.

use crate::backend::magnitude;
use crate::model::{Condition, Stepping};
use crate::text::significant;
use crate::{Error, Model, Precision, Result};

/// A start should vary by this many times its rounding, to be held to the default tolerance.
const FEWEST_LEVELS: f64 = 1e5;
/// Each step can lose a change of about ε. All of them together should not come to this share of a field.
const MOST_LOST: f64 = 0.01;

/// The rows by a wall that is not a Dirichlet one magnify rounding by about this much, at orders 2, 4 and 6.
pub fn rounding_gain(model: &Model) -> f64 {
    let mut walls =
        model.species.iter().flat_map(|species| species.movement.iter().flatten()).flat_map(|own| &own.walls);
    let has_flux_wall =
        walls.any(|wall| !matches!(wall.condition, Condition::Periodic | Condition::Value(_)));
    if has_flux_wall && model.domain.is_none() { [1.0, 2.0, 8.0][model.grid.order / 2 - 1] } else { 1.0 }
}

pub fn require_reachable(model: &Model, precision: Precision) -> Result<()> {
    let least = precision.least_tolerance(rounding_gain(model));
    match model.stepping {
        Stepping::Tolerance(tolerance) if tolerance < least => Err(Error::input(format!(
            "{precision} cannot reach a tolerance of {tolerance:e} on this model: use --precision f64, or a tolerance of at least {least:e}"
        ))),
        _ => Ok(()),
    }
}

pub fn require_range(model: &Model, species: usize, field: &[f64], precision: Precision) -> Result<()> {
    let (name, [least, most]) = (&model.species[species].name, precision.range());
    let size = magnitude(model.graph.holding.extremes(field));
    if size > most || (size > 0.0 && size < least && precision == Precision::F32) {
        let size = significant(size, 3);
        return Err(Error::input(format!(
            "`{name}` has the size {size}, outside the range of {precision}: use --precision f64, or other units"
        )));
    }
    Ok(())
}

/// Warns of a start in f32 that is so nearly uniform that rounding is a good part of its variation.
pub fn faint_start(model: &Model, species: usize, field: &[f64], precision: Precision) -> Option<String> {
    let (name, team) = (&model.species[species].name, model.team());
    let inside = model.grid.owned().filter(|&point| model.is_inside(point));
    let values = (precision == Precision::F32).then_some(inside)?.map(|point| field[point]);
    let first = team.first_some(values.clone().next())?;
    let share =
        team.most(magnitude(values.clone().map(|value| value - first))) / team.most(magnitude(values));
    // Less than this is the rounding of the formula.
    let is_faint = (1e3 * f64::EPSILON..FEWEST_LEVELS * precision.epsilon()).contains(&share);
    is_faint.then(|| {
        format!(
            "`{name}` starts with a variation of only {} of its size, and f32 keeps under five digits of that. A pattern \
             that grows from it may differ altogether: use --precision f64, or solve for the difference from the uniform state",
            significant(share, 2)
        )
    })
}

/// Warns of a run that is too long for the precision, in the grid's fastest times or in fixed steps.
pub fn long_run(model: &Model, stiffness: f64, precision: Precision) -> Vec<String> {
    let advice = if precision == Precision::F32 { "use --precision f64" } else { "check the units" };
    let mut warnings = Vec::new();
    // Once γλ nears 1/ε, a line solve cannot tell `I - γJ` from `-γJ`, and steps stop growing.
    if stiffness * model.end * precision.epsilon() > 1e3 && !model.seeks_steady_state() {
        let span = significant(stiffness * model.end, 2);
        let harm = match model.stepping {
            Stepping::Tolerance(_) => "can follow only in very many steps",
            Stepping::Fixed(_) => "cannot follow accurately in long steps",
        };
        warnings.push(format!(
            "the run lasts {span} times the grid's fastest time, which {precision} {harm}: {advice}"
        ));
    }
    if let Stepping::Fixed(step) = model.stepping
        && model.end / step * precision.epsilon() > MOST_LOST
    {
        let steps = (model.end / step).round();
        warnings.push(format!(
            "each of the {steps} steps may round a slow change away in {precision}: take longer steps, or {advice}"
        ));
    }
    warnings
}
