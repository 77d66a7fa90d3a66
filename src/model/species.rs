//! Reads one `[species.NAME]` table.

use std::path::Path;

use super::document::Item;
use super::scope::Scope;
use super::start::Start;
use super::walls::{self, Condition, SIDES, Sides, Wall};
use crate::error::Place;
use crate::formula::{Expr, Graph, Uses};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Species {
    pub name: String,
    /// By axis; `None` where the species neither diffuses nor drifts.
    pub movement: [Option<Movement>; 2],
    pub reaction: Expr,
    pub start: Start,
    pub exact: Option<(Expr, Place)>,
    /// The size below which errors are judged absolutely.
    pub scale: f64,
}

/// How a species spreads along one axis.
#[derive(Clone, Debug)]
pub struct Movement {
    pub diffusion: Expr,
    pub velocity: Expr,
    pub walls: [Wall; 2],
    pub diffusion_place: Place,
    pub velocity_place: Place,
}

/// What every species is read against.
pub struct Context<'a> {
    pub shared_sides: Sides<'a>,
    pub dimensions: usize,
    pub folder: &'a Path,
}

impl Species {
    pub fn drifts(&self) -> bool {
        self.movement.iter().flatten().any(|movement| movement.velocity != Expr::ZERO)
    }

    pub fn has_dirichlet_wall(&self) -> bool {
        let mut walls = self.movement.iter().flatten().flat_map(|movement| &movement.walls);
        walls.any(|wall| matches!(wall.condition, Condition::Value(_)))
    }

    pub fn depends_on_time(&self, graph: &Graph) -> bool {
        self.formulas_of_time().any(|formula| graph.uses(formula).any(Uses::TIME))
    }

    pub fn read(
        table: &Item,
        index: usize,
        context: &Context,
        scope: &mut Scope,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let name = &table.key;
        let [diffusion, velocity, reaction, initial, exact, boundary, scale] =
            table.fields(["diffusion", "velocity", "reaction", "initial", "exact", "boundary", "scale"])?;
        if let Some(velocity) = velocity.filter(|item| item.one_or_more().len() != context.dimensions) {
            return Err(velocity.must_be("a list with one entry for each axis"));
        }
        let diffusions = per_axis(diffusion, context.dimensions, scope)?;
        let velocities = per_axis(velocity, context.dimensions, scope)?;
        let own_sides = walls::sides(boundary, context.dimensions == 2)?;

        let mut movement = [None, None];
        for axis in 0..context.dimensions {
            let [(diffusion, diffusion_place), (velocity, velocity_place)] = [&diffusions, &velocities]
                .map(|entries| entries.get(axis).cloned().unwrap_or((Expr::ZERO, table.key_place.clone())));
            if let Some(value) = scope.graph.value(diffusion).filter(|&value| value < 0.0) {
                return Err(Error::input(format!("the diffusion of `{name}` is negative"))
                    .at(&diffusion_place, format!("it is {value}")));
            }
            if diffusion == Expr::ZERO && velocity == Expr::ZERO {
                for side in own_sides[axis].into_iter().flatten() {
                    walls::read(side, scope)?;
                    warnings.push(format!(
                        "`{name}` does not move along {}, so its `boundary.{}` has no effect there",
                        ["x", "y"][axis],
                        side.key
                    ));
                }
                continue;
            }
            let mut wall = |end: usize| {
                let Some(side) = own_sides[axis][end].or(context.shared_sides[axis][end]) else {
                    let message =
                        format!("`{name}` has no boundary condition on the {} side", SIDES[axis][end]);
                    return Err(Error::input(message)
                        .at(&table.key_place, r#"add one to [boundary], such as all = "no-flux""#));
                };
                let wall = walls::read(side, scope)?;
                walls::check_robin(&wall, scope, index, name).map(|()| wall)
            };
            let walls = [wall(0)?, wall(1)?];
            movement[axis] = Some(Movement { diffusion, velocity, walls, diffusion_place, velocity_place });
        }

        let everything = Uses::SPACE | Uses::TIME | Uses::SPECIES;
        let initial = table.needs(initial.or(exact), "initial", "initial = 0")?;
        Ok(Self {
            name: name.clone(),
            movement,
            reaction: reaction.map_or(Ok(Expr::ZERO), |item| scope.formula(item, everything))?,
            exact: exact
                .map(|item| Ok((scope.formula(item, Uses::SPACE | Uses::TIME)?, item.place.clone())))
                .transpose()?,
            start: Start::read(initial, name, context.folder, scope)?,
            scale: scale.map_or(Ok(0.0), |item| scope.positive(item))?,
        })
    }

    /// The formulas through which time can act on the species.
    pub fn formulas_of_time(&self) -> impl Iterator<Item = Expr> {
        let walls = self.movement.iter().flatten().flat_map(|movement| &movement.walls);
        let data = walls.filter_map(|wall| match wall.condition {
            Condition::Value(expr) | Condition::Derivative(expr) => Some(expr),
            Condition::Periodic | Condition::NoFlux | Condition::Outflow => None,
        });
        data.chain([self.reaction])
    }
}

/// One formula of x and y for each axis, from a list or from one value for all.
fn per_axis(item: Option<&Item>, dimensions: usize, scope: &mut Scope) -> Result<Vec<(Expr, Place)>> {
    let Some(item) = item else { return Ok(Vec::new()) };
    if item.list().is_ok_and(|list| list.len() != dimensions) {
        return Err(item.must_be("one value, or a list with one for each axis"));
    }
    let entries = item.one_or_more().iter().cycle().take(dimensions);
    entries.map(|entry| Ok((scope.formula(entry, Uses::SPACE)?, entry.place.clone()))).collect()
}
