//! Reads `[boundary]` and each species' own sides.

use super::document::{Item, Value};
use super::scope::Scope;
use crate::error::Place;
use crate::formula::{Expr, Node, Uses, Variable};
use crate::{Error, Result};

/// The names of the low and high side of each axis.
pub const SIDES: [[&str; 2]; 2] = [["left", "right"], ["bottom", "top"]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    Periodic,
    NoFlux,
    /// What the drift carries out leaves, and nothing enters.
    Outflow,
    Value(Expr),
    /// Along the outward normal; affine in the species.
    Derivative(Expr),
}

#[derive(Clone, Debug)]
pub struct Wall {
    pub condition: Condition,
    pub place: Place,
}

/// What a `boundary` table says of each side, by axis and end.
pub type Sides<'a> = [[Option<&'a Item>; 2]; 2];

/// Gives each side the most specific of the keys that cover it.
pub fn sides(table: Option<&Item>, has_y: bool) -> Result<Sides<'_>> {
    let Some(table) = table else { return Ok(Sides::default()) };
    if matches!(table.value, Value::Text(_)) {
        return Ok([[Some(table); 2], [Some(table).filter(|_| has_y); 2]]);
    }
    let [all, x, y, left, right, bottom, top] =
        table.fields(["all", "x", "y", "left", "right", "bottom", "top"])?;
    if let Some(stray) = y.or(bottom).or(top).filter(|_| !has_y) {
        return Err(
            Error::input("the grid has no y axis").at(&stray.key_place, "use `left`, `right`, `x` or `all`")
        );
    }
    let all_y = all.filter(|_| has_y);
    Ok([[left.or(x).or(all), right.or(x).or(all)], [bottom.or(y).or(all_y), top.or(y).or(all_y)]])
}

pub fn read(item: &Item, scope: &mut Scope) -> Result<Wall> {
    let wanted = r#""periodic", "no-flux", "outflow", { value = F } or { derivative = F }"#;
    let condition = match item.value {
        Value::Text(_) => item
            .choice(&[
                ("periodic", Condition::Periodic),
                ("no-flux", Condition::NoFlux),
                ("outflow", Condition::Outflow),
            ])
            .map_err(|error| error.with_line(format!("a side is {wanted}")))?,
        Value::Table(_) => match item.fields(["value", "derivative"])? {
            [Some(value), None] => Condition::Value(scope.formula(value, Uses::SPACE | Uses::TIME)?),
            [None, Some(slope)] => {
                Condition::Derivative(scope.formula(slope, Uses::SPACE | Uses::TIME | Uses::SPECIES)?)
            }
            _ => return Err(item.must_be(wanted)),
        },
        _ => return Err(item.must_be(wanted)),
    };
    Ok(Wall { condition, place: item.place.clone() })
}

/// A derivative must keep the line systems linear and apart from those of other species.
pub fn check_robin(wall: &Wall, scope: &Scope, species: usize, name: &str) -> Result<()> {
    let Condition::Derivative(slope) = wall.condition else { return Ok(()) };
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
    Err(Error::input(format!("idcos does not solve a wall derivative that {fault}")).at(&wall.place, label))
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
