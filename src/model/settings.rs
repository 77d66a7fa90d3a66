//! Reads `[time]` and `[method]`.

use super::document::Item;
use super::scope::Scope;
use super::species::Species;
use super::{AdiBoundary, Choices, Lines, Nodes, Scheme, Stepping};
use crate::formula::{AXES, Expr};
use crate::{Error, Result, limits};

/// The end of a run that goes on until it is steady.
pub const FOREVER: f64 = 1e100;

pub struct Time {
    pub end: f64,
    pub stepping: Stepping,
    pub switches: Vec<f64>,
}

/// Whether the `end` in a `[time]` table is "steady", and no parameter has that name.
pub fn seeks_steady_state(table: &Item, scope: &mut Scope) -> bool {
    let mut ends = table.children().into_iter().flatten().filter(|own| own.key == "end");
    ends.any(|end| {
        end.text().is_ok_and(|own| own.trim().eq_ignore_ascii_case("steady")) && scope.number(end).is_err()
    })
}

pub fn time(table: &Item, species: &[Species], scope: &mut Scope) -> Result<Time> {
    let [end, tolerance, steps, step, switches] =
        table.fields(["end", "tolerance", "steps", "step", "switches"])?;
    let end = table.needs(end, "end", "end = 1")?;
    let is_steady = seeks_steady_state(table, scope);
    if let Some(item) = steps.or(step).filter(|_| is_steady) {
        let error = Error::input(format!(
            "a steady state is reached by steps that grow, so it cannot go with `{}`",
            item.key
        ));
        return Err(error.at(&item.key_place, "remove this, or give a `tolerance`"));
    }
    let end = if is_steady { FOREVER } else { scope.positive(end)? };
    let stepping = match (tolerance, steps, step) {
        (None, None, None) => Stepping::Tolerance(Stepping::DEFAULT_TOLERANCE),
        (Some(item), None, None) => {
            Stepping::tolerance(scope.number(item)?).map_err(|error| error.at(&item.place, ""))?
        }
        (None, Some(item), None) => Stepping::Fixed(end / scope.count(item, 1, limits::STEPS)? as f64),
        (None, None, Some(item)) => {
            let step = scope.positive(item)?;
            item.within(limits::STEPS, (end / step) as usize)?;
            Stepping::Fixed(step)
        }
        _ => {
            let error = Error::input("give only one of `tolerance`, `steps` and `step`");
            return Err([tolerance, steps, step]
                .into_iter()
                .flatten()
                .fold(error, |error, item| error.at(&item.key_place, "")));
        }
    };
    let noisy = species.iter().find(|species| species.equation.noise != Expr::ZERO);
    if let (Some(Species { name, .. }), Stepping::Tolerance(_)) = (noisy, stepping) {
        let error = Error::input(format!(
            "`{name}` has `noise`, which needs fixed steps: no tolerance can be met on white noise"
        ));
        return Err(error.at(&tolerance.unwrap_or(table).key_place, "give `step` or `steps`"));
    }
    Ok(Time { end, stepping, switches: switches.map_or(Ok(Vec::new()), |item| scope.numbers(item))? })
}

pub fn method(table: &Item, species: &[Species], scope: &mut Scope) -> Result<Choices> {
    let [scheme, corrections, subintervals, nodes, adi_boundary, coarse_grid] =
        table.fields(["scheme", "corrections", "subintervals", "nodes", "adi_boundary", "coarse_grid"])?;
    let boundaries = [("midpoint", AdiBoundary::Midpoint), ("endpoints", AdiBoundary::Endpoints)];
    let has_drift = species.iter().any(Species::drifts);
    let is_general = !species.iter().all(|species| species.is_plain(&scope.graph));
    let moves = |axis: usize| species.iter().any(|species| species.movement[axis].is_some());
    let reacts = species.iter().any(|species| species.reaction != Expr::ZERO);
    let is_split = (0..AXES.len()).map(moves).chain([reacts]).filter(|&acts| acts).count() > 1;
    let is_bounded_loosely = |Species { treatment, edge, .. }: &Species| {
        treatment.is_fourth_order || treatment.lines == Lines::Scaled && edge.is_some()
    };
    Ok(Choices {
        is_free: [scheme, corrections, subintervals, nodes].iter().all(Option::is_none),
        is_coupled: species.iter().any(Species::is_constraint),
        has_drift,
        is_general,
        may_extrapolate: match is_general {
            // Where Φ follows the coefficients it gains nothing, and on waves it loses.
            true => species.iter().any(is_bounded_loosely),
            false => is_split,
        } && !species.iter().any(|species| species.has_moving_values(&scope.graph)),
        allows_coarse_grid: coarse_grid.map_or(Ok(true), Item::flag)?,
        scheme: scheme.map_or(Ok(Scheme::Douglas), |item| item.choice(&Scheme::NAMED))?,
        corrections: corrections.map(|item| scope.count(item, 0, limits::CORRECTIONS)).transpose()?,
        subintervals: subintervals.map(|item| scope.count(item, 1, limits::SUBINTERVALS)).transpose()?,
        nodes: nodes.map(|item| item.choice(&Nodes::NAMED)).transpose()?,
        adi_boundary: adi_boundary.map_or(Ok(AdiBoundary::Midpoint), |item| item.choice(&boundaries))?,
    })
}
