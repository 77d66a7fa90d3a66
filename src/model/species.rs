//! Reads one `[species.NAME]` table.

use std::path::Path;

use super::Domain;
use super::document::Item;
use super::outline::Outline;
use super::scope::Scope;
use super::start::Start;
use super::walls::{self, Condition, SIDES, Sides, Wall};
use crate::error::Place;
use crate::formula::{AXES, Expr, Graph, Uses};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Species {
    pub name: String,
    /// By axis; `None` where the species neither diffuses nor drifts.
    pub movement: [Option<Movement>; AXES.len()],
    /// The rim of the domain, if there is one and the species moves.
    pub edge: Option<Wall>,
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
    pub outline: &'a Outline<'a>,
    pub has_centre: bool,
    pub folder: &'a Path,
}

impl Species {
    pub fn drifts(&self) -> bool {
        self.movement.iter().flatten().any(|movement| movement.velocity != Expr::ZERO)
    }

    /// The sides that it feels.
    pub fn walls(&self) -> impl Iterator<Item = &Wall> {
        self.movement.iter().flatten().flat_map(|movement| &movement.walls).chain(&self.edge)
    }

    pub fn has_dirichlet_wall(&self) -> bool {
        self.walls().any(|wall| matches!(wall.condition, Condition::Value(_)))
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
        let (name, dimensions) = (&table.key, context.outline.dimensions());
        let [diffusion, velocity, reaction, initial, exact, boundary, scale] =
            table.fields(["diffusion", "velocity", "reaction", "initial", "exact", "boundary", "scale"])?;
        if let Some(velocity) = velocity.filter(|item| item.one_or_more().len() != dimensions) {
            return Err(velocity.must_be("a list with one entry for each axis"));
        }
        let diffusions = per_axis(diffusion, dimensions, scope)?;
        let velocities = per_axis(velocity, dimensions, scope)?;
        let own_sides = walls::sides(boundary, context.outline)?;
        let wall = |side: Option<&Item>, scope: &mut Scope| {
            let unset = Wall { condition: Condition::NoFlux, place: table.key_place.clone(), is_unset: true };
            let wall = side.map_or(Ok(unset), |side| walls::read(side, scope))?;
            walls::check_robin(&wall, scope, index, name).map(|()| wall)
        };

        let mut movement = [const { None }; AXES.len()];
        for axis in 0..dimensions {
            let [(diffusion, diffusion_place), (velocity, velocity_place)] = [&diffusions, &velocities]
                .map(|entries| entries.get(axis).cloned().unwrap_or((Expr::ZERO, table.key_place.clone())));
            if let Some(value) = scope.graph.value(diffusion).filter(|&value| value < 0.0) {
                return Err(Error::input(format!("the diffusion of `{name}` is negative"))
                    .at(&diffusion_place, format!("it is {value}")));
            }
            if diffusion == Expr::ZERO && velocity == Expr::ZERO {
                for side in own_sides.walls[axis].into_iter().flatten() {
                    walls::read(side, scope)?;
                    warnings.push(format!(
                        "`{name}` does not move along {}, so its `boundary.{}` has no effect there",
                        AXES[axis], side.key
                    ));
                }
                continue;
            }
            let sides =
                [0, 1].map(|end| own_sides.walls[axis][end].or(context.shared_sides.walls[axis][end]));
            let mut walls = [wall(sides[0], scope)?, wall(sides[1], scope)?];
            if axis == 0 && context.has_centre {
                let is_closed =
                    [Condition::NoFlux, Condition::Derivative(Expr::ZERO), Condition::Flux(Expr::ZERO)]
                        .contains(&walls[0].condition);
                if let Some(side) = sides[0].filter(|side| side.key == "left" && !is_closed) {
                    return Err(
                        side.error("the radius starts at 0, where there is no wall", "remove this side")
                    );
                }
                (walls[0].condition, walls[0].is_unset) = (Condition::NoFlux, false);
            }
            if let Some(end) = (0..2).find(|&end| walls[end].is_unset && context.outline.domain.is_none()) {
                return Err(unset(name, SIDES[axis][end], &walls[end]));
            }
            movement[axis] = Some(Movement { diffusion, velocity, walls, diffusion_place, velocity_place });
        }
        let has_edge = context.outline.domain.is_some() && movement.iter().any(Option::is_some);
        let edge = has_edge.then(|| wall(own_sides.edge.or(context.shared_sides.edge), scope)).transpose()?;

        let everything = Uses::SPACE | Uses::TIME | Uses::SPECIES;
        let initial = table.needs(initial.or(exact), "initial", "initial = 0")?;
        Ok(Self {
            name: name.clone(),
            movement,
            edge,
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
        self.walls().filter_map(|wall| wall.condition.data()).chain([self.reaction])
    }

    /// Drops the sides that `domain` does not have, and demands those that it does.
    pub fn fit_sides(&mut self, domain: &Domain) -> Result<()> {
        for (axis, movement) in self.movement.iter_mut().enumerate() {
            let walls = movement.iter_mut().flat_map(|movement| &mut movement.walls).enumerate();
            for (end, wall) in walls.filter(|(_, wall)| wall.condition != Condition::Periodic) {
                if !domain.reaches(axis, end) {
                    wall.condition = Condition::NoFlux;
                } else if wall.is_unset {
                    return Err(unset(&self.name, SIDES[axis][end], wall));
                }
            }
        }
        self.edge.take_if(|_| !domain.has_rim());
        let diffusions = self.movement[..domain.grid.dimensions].iter();
        let diffusions: Vec<_> = diffusions.map(|own| own.as_ref().map(|own| own.diffusion)).collect();
        match &self.edge {
            Some(wall) if wall.is_unset => Err(unset(&self.name, "`edge`", wall)),
            Some(Wall { condition: Condition::Derivative(_), place, .. })
                if diffusions.iter().any(|&own| own != diffusions[0]) =>
            {
                let message = format!(
                    "the diffusion of `{}` differs between axes, so a derivative does not say what crosses the edge",
                    self.name
                );
                Err(Error::input(message).at(place, r#"use "no-flux" or { flux = F }"#))
            }
            _ => Ok(()),
        }
    }
}

fn unset(species: &str, side: &str, wall: &Wall) -> Error {
    Error::input(format!("`{species}` has no boundary condition on the {side} side"))
        .at(&wall.place, r#"add one to [boundary], such as all = "no-flux""#)
}

/// One formula of position for each axis, from a list or from one value for all.
fn per_axis(item: Option<&Item>, dimensions: usize, scope: &mut Scope) -> Result<Vec<(Expr, Place)>> {
    let Some(item) = item else { return Ok(Vec::new()) };
    if item.list().is_ok_and(|list| list.len() != dimensions) {
        return Err(item.must_be("one value, or a list with one for each axis"));
    }
    let entries = item.one_or_more().iter().cycle().take(dimensions);
    entries.map(|entry| Ok((scope.formula(entry, Uses::SPACE)?, entry.place.clone()))).collect()
}
