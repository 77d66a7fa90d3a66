//! Reads `[grid]`, `[time]` and `[method]`.

use super::document::Item;
use super::scope::Scope;
use super::species::Species;
use super::{AdiBoundary, Axis, Choices, Grid, Nodes, Scheme, Stepping};
use crate::formula::Expr;
use crate::{Error, Result, limits};

pub fn has_y(grid: &Item) -> Result<bool> {
    Ok(grid.children()?.iter().any(|item| item.key == "y"))
}

/// `periodic` says which axes wrap, and `closed` which have walls that some species feels.
pub fn grid(table: &Item, periodic: [bool; 2], closed: [bool; 2], scope: &mut Scope) -> Result<Grid> {
    let [x, y, cells, order] = table.fields(["x", "y", "cells", "order"])?;
    let spans: Vec<&Item> = [table.needs(x, "x", "x = [0, 1]")?].into_iter().chain(y).collect();
    let cells = table.needs(cells, "cells", "cells = [100, 100]")?;
    if cells.list().is_ok_and(|list| list.len() != spans.len()) {
        return Err(cells.must_be(if y.is_some() { "[nx, ny]" } else { "[nx], since the grid has no y" }));
    }
    let order = match order {
        None => 6,
        Some(item) => match scope.number(item)? {
            order @ (2.0 | 4.0 | 6.0) => order as usize,
            _ => return Err(item.must_be("2, 4 or 6")),
        },
    };
    let mut axes = [Axis::ABSENT; 2];
    for (index, (span, count)) in spans.iter().zip(cells.one_or_more().iter().cycle()).enumerate() {
        let axis = Axis {
            ends: scope.range(span)?,
            cells: scope.count(count, 1, limits::CELLS)?,
            periodic: periodic[index],
        };
        let fewest = if order == 2 { 2 } else { order + 1 };
        if closed[index] && axis.cells < fewest {
            let message = format!("order {order} needs at least {fewest} cells between walls");
            return Err(count.error(message, "use more cells or a lower `order`"));
        }
        if axis.point(0) == axis.point(1) || !axis.spacing().powi(2).is_normal() {
            return Err(
                span.error("the cells are too small or too large to represent", "shift or rescale the axis")
            );
        }
        axes[index] = axis;
    }
    Ok(Grid { axes, dimensions: spans.len(), order })
}

pub struct Time {
    pub end: f64,
    pub stepping: Stepping,
    pub switches: Vec<f64>,
}

pub fn time(table: &Item, scope: &mut Scope) -> Result<Time> {
    let [end, tolerance, steps, step, switches] =
        table.fields(["end", "tolerance", "steps", "step", "switches"])?;
    let end = scope.positive(table.needs(end, "end", "end = 1")?)?;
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
    Ok(Time { end, stepping, switches: switches.map_or(Ok(Vec::new()), |item| scope.numbers(item))? })
}

pub fn method(table: &Item, species: &[Species], scope: &mut Scope) -> Result<Choices> {
    let [scheme, corrections, subintervals, nodes, adi_boundary, coarse_grid] =
        table.fields(["scheme", "corrections", "subintervals", "nodes", "adi_boundary", "coarse_grid"])?;
    let boundaries = [("midpoint", AdiBoundary::Midpoint), ("endpoints", AdiBoundary::Endpoints)];
    let has_drift = species.iter().any(Species::drifts);
    let moves = |axis: usize| species.iter().any(|species| species.movement[axis].is_some());
    let reacts = species.iter().any(|species| species.reaction != Expr::ZERO);
    let is_split = [moves(0), moves(1), reacts].into_iter().filter(|&acts| acts).count() > 1;
    Ok(Choices {
        has_drift,
        may_extrapolate: is_split
            && !has_drift
            && !species.iter().any(|species| species.depends_on_time(&scope.graph)),
        allows_coarse_grid: coarse_grid.map_or(Ok(true), Item::flag)?,
        scheme: scheme.map_or(Ok(Scheme::Douglas), |item| item.choice(&Scheme::NAMED))?,
        corrections: corrections.map(|item| scope.count(item, 0, limits::CORRECTIONS)).transpose()?,
        subintervals: subintervals.map(|item| scope.count(item, 1, limits::SUBINTERVALS)).transpose()?,
        nodes: nodes.map(|item| item.choice(&Nodes::NAMED)).transpose()?,
        adi_boundary: adi_boundary.map_or(Ok(AdiBoundary::Midpoint), |item| item.choice(&boundaries))?,
    })
}
