//! Reads `[boundary]` and each species' own sides.

use super::document::{Item, Value};
use super::outline::Outline;
use super::scope::Scope;
use super::{Geometry, Lines};
use crate::error::Place;
use crate::formula::{AXES, Expr, Graph, Uses};
use crate::{Error, Result};

/// The names of the low and high side of each axis.
pub const SIDES: [[&str; 2]; AXES.len()] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    Periodic,
    NoFlux,
    /// What the drift carries out leaves, and nothing enters.
    Outflow,
    Value(Expr),
    /// Along the outward normal.
    Derivative(Expr),
    /// What enters for each unit of area.
    Flux(Expr),
}

impl Condition {
    pub fn data(self) -> Option<Expr> {
        match self {
            Self::Value(data) | Self::Derivative(data) | Self::Flux(data) => Some(data),
            Self::Periodic | Self::NoFlux | Self::Outflow => None,
        }
    }
}

/// What a side gives beside a value, for an equation of fourth order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    /// The Laplacian.
    Hinged(Expr),
    /// The derivative along the outward normal.
    Clamped(Expr),
}

impl Support {
    pub fn data(self) -> Expr {
        let (Self::Hinged(data) | Self::Clamped(data)) = self;
        data
    }
}

#[derive(Clone, Debug)]
pub struct Wall {
    pub condition: Condition,
    pub support: Option<Support>,
    pub place: Place,
    /// Whether the file says nothing of it. That is an error if the domain turns out to have this side.
    pub is_unset: bool,
    /// Whether the line solves can take it: it is affine in the species itself, whose transport is linear too.
    pub is_linear: bool,
}

impl Wall {
    /// What the line solves see.
    pub fn linear_condition(&self) -> Condition {
        if self.is_linear { self.condition } else { Condition::NoFlux }
    }

    /// Whether what it lets in depends on a species.
    pub fn has_transfer(&self, graph: &Graph) -> bool {
        self.condition.data().is_some_and(|data| graph.uses(data).any(Uses::LOCAL))
    }

    /// Notes whether it is linear for `species`.
    pub fn of_species(self, graph: &Graph, species: usize, lines: Lines) -> Self {
        let is_robin =
            |data| graph.is_affine(data) && graph.species_in(data).iter().all(|&own| own == species);
        let is_linear = match self.condition {
            Condition::Periodic | Condition::NoFlux | Condition::Value(_) => true,
            other => lines == Lines::Linear && other.data().is_none_or(is_robin),
        };
        Self { is_linear, ..self }
    }
}

/// What a `boundary` table says of each side.
#[derive(Clone, Copy, Default)]
pub struct Sides<'a> {
    /// By axis and end.
    pub walls: [[Option<&'a Item>; 2]; AXES.len()],
    pub edge: Option<&'a Item>,
}

/// Gives each side the most specific of the keys that cover it.
pub fn sides<'a>(table: Option<&'a Item>, outline: &Outline) -> Result<Sides<'a>> {
    let Some(table) = table else { return Ok(Sides::default()) };
    let [all, x, y, z, left, right, bottom, top, back, front, edge] = match table.value {
        Value::Text(_) => std::array::from_fn(|key| Some(table).filter(|_| key == 0)),
        _ => {
            table.fields(["all", "x", "y", "z", "left", "right", "bottom", "top", "back", "front", "edge"])?
        }
    };
    let mut sides = Sides::default();
    for (axis, [both, low, high]) in
        [[x, left, right], [y, bottom, top], [z, back, front]].into_iter().enumerate()
    {
        if axis < outline.dimensions() {
            sides.walls[axis] = [low, high].map(|own| own.or(both).or(all));
        } else if let Some(stray) = both.or(low).or(high) {
            let advice = if axis == 1 { "use `left`, `right`, `x` or `all`" } else { "" };
            return Err(
                Error::input(format!("the grid has no {} axis", AXES[axis])).at(&stray.key_place, advice)
            );
        }
    }
    let wraps = |item: &&Item| item.text().is_ok_and(|text| text.eq_ignore_ascii_case("periodic"));
    if let Some(stray) = sides.walls[0].into_iter().flatten().find(wraps)
        && outline.geometry != Geometry::Cartesian
    {
        return Err(stray.error("x is a radius, so it cannot be periodic", ""));
    }
    match edge {
        Some(stray) if outline.domain.is_none() => {
            Err(Error::input("the grid has no `domain`, so it has no edge").at(&stray.key_place, ""))
        }
        Some(stray) if wraps(&stray) => Err(stray.error("the edge of a domain cannot be periodic", "")),
        _ => Ok(Sides { edge: edge.or(all.filter(|item| !wraps(item))), ..sides }),
    }
}

pub fn read(item: &Item, scope: &mut Scope) -> Result<Wall> {
    let wanted = r#""periodic", "no-flux", "outflow", { value = F }, { derivative = F } or { flux = F }"#;
    let mut support = None;
    let condition = match item.value {
        Value::Text(_) => item
            .choice(&[
                ("periodic", Condition::Periodic),
                ("no-flux", Condition::NoFlux),
                ("outflow", Condition::Outflow),
            ])
            .map_err(|error| error.with_line(format!("a side is {wanted}")))?,
        Value::Table(_) => match item.fields(["value", "derivative", "flux", "laplace"])? {
            [Some(value), slope, None, bend] if slope.zip(bend).is_none() => {
                let second =
                    slope.or(bend).map(|own| scope.formula(own, Uses::SPACE | Uses::TIME)).transpose()?;
                support = second.map(if slope.is_some() { Support::Clamped } else { Support::Hinged });
                Condition::Value(scope.formula(value, Uses::SPACE | Uses::TIME)?)
            }
            [None, Some(slope), None, None] => Condition::Derivative(read_data(slope, scope)?),
            [None, None, Some(flux), None] => Condition::Flux(read_data(flux, scope)?),
            _ => {
                return Err(item
                    .must_be(wanted)
                    .with_line("a `value` may also go with a `laplace` or a `derivative`"));
            }
        },
        _ => return Err(item.must_be(wanted)),
    };
    Ok(Wall { condition, support, place: item.place.clone(), is_unset: false, is_linear: true })
}

/// The formula of a derivative or a flux.
fn read_data(item: &Item, scope: &mut Scope) -> Result<Expr> {
    let (data, graph) = (scope.term(item)?, &scope.graph);
    let mut operators = graph.reachable(&[data]).into_iter().filter_map(|expr| graph.application(expr));
    if operators.any(|(operator, _)| operator.axis().is_some()) {
        let message = format!("a side's `{}` cannot hold a derivative of the species", item.key);
        return Err(item.error(message, "it may use their values and their integrals"));
    }
    Ok(data)
}

/// Whether an axis with these walls is periodic. They must all agree.
pub fn is_periodic<'a>(walls: impl Iterator<Item = &'a Wall>) -> Result<bool> {
    let (periodic, closed): (Vec<&Wall>, Vec<&Wall>) =
        walls.partition(|wall| wall.condition == Condition::Periodic);
    match (periodic.first(), closed.first()) {
        (Some(periodic), Some(closed)) => {
            Err(Error::input("an axis is periodic on both sides and for all species, or not at all")
                .at(&periodic.place, "periodic")
                .at(&closed.place, "not periodic"))
        }
        (periodic, _) => Ok(periodic.is_some()),
    }
}
