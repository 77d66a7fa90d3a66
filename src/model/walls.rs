//! Reads `[boundary]` and each species' own sides.

use super::Geometry;
use super::document::{Item, Value};
use super::outline::Outline;
use super::scope::Scope;
use crate::error::Place;
use crate::formula::{AXES, Expr, Node, Uses, Variable};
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
    /// Along the outward normal; affine in the species.
    Derivative(Expr),
    /// What enters for each unit of area; affine in the species.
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

#[derive(Clone, Debug)]
pub struct Wall {
    pub condition: Condition,
    pub place: Place,
    /// Whether the file says nothing of it. That is an error if the domain turns out to have this side.
    pub is_unset: bool,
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
    let everything = Uses::SPACE | Uses::TIME | Uses::SPECIES;
    let condition = match item.value {
        Value::Text(_) => item
            .choice(&[
                ("periodic", Condition::Periodic),
                ("no-flux", Condition::NoFlux),
                ("outflow", Condition::Outflow),
            ])
            .map_err(|error| error.with_line(format!("a side is {wanted}")))?,
        Value::Table(_) => match item.fields(["value", "derivative", "flux"])? {
            [Some(value), None, None] => Condition::Value(scope.formula(value, Uses::SPACE | Uses::TIME)?),
            [None, Some(slope), None] => Condition::Derivative(scope.formula(slope, everything)?),
            [None, None, Some(flux)] => Condition::Flux(scope.formula(flux, everything)?),
            _ => return Err(item.must_be(wanted)),
        },
        _ => return Err(item.must_be(wanted)),
    };
    Ok(Wall { condition, place: item.place.clone(), is_unset: false })
}

/// A derivative or a flux must keep the line systems linear and apart from those of other species.
pub fn check_robin(wall: &Wall, scope: &Scope, species: usize, name: &str) -> Result<()> {
    let (slope, kind) = match wall.condition {
        Condition::Derivative(slope) => (slope, "derivative"),
        Condition::Flux(flux) => (flux, "flux"),
        _ => return Ok(()),
    };
    let is_other =
        |expr| matches!(scope.graph[expr], Node::Variable(Variable::Species(other)) if other != species);
    let fault = if scope.graph.reachable(&[slope]).into_iter().any(is_other) {
        "depends on another species"
    } else if !scope.graph.is_affine(slope) {
        "is not linear in the species"
    } else {
        return Ok(());
    };
    let label = format!("for `{name}` it must have the form a*{name} + b");
    Err(Error::input(format!("idcos does not solve a wall {kind} that {fault}")).at(&wall.place, label))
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
