//! Reads one `[species.NAME]` table.

use std::sync::Arc;

use super::Domain;
use super::document::Item;
use super::enthalpy::Enthalpy;
use super::equation::{Ends, Equation, Keys};
use super::lines::Lines;
use super::outline::Outline;
use super::raster::Files;
use super::scope::Scope;
use super::start::Start;
use super::treatment::{Treatment, treatments};
use super::walls::{self, Condition, SIDES, Sides, Support, Wall};
use crate::error::Place;
use crate::formula::{AXES, Expr, Graph, Uses, Variable};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Species {
    pub name: String,
    pub equation: Equation,
    pub treatment: Treatment,
    /// By axis; `None` where the species feels no sides.
    pub movement: [Option<Movement>; AXES.len()],
    /// The rim of the domain, if there is one and the species moves.
    pub edge: Option<Wall>,
    /// The part of `u_t` that has no operator.
    pub reaction: Expr,
    pub enthalpy: Option<Arc<Enthalpy>>,
    pub start: Start,
    pub exact: Option<(Expr, Place)>,
    /// The size below which errors are judged absolutely.
    pub scale: f64,
}

/// The linear transport of a species along one axis. Unless its [`Lines`] are linear, only line solves take it.
#[derive(Clone, Debug)]
pub struct Movement {
    pub diffusion: Expr,
    pub velocity: Expr,
    pub walls: [Wall; 2],
    pub diffusion_place: Place,
    pub velocity_place: Place,
}

/// A species whose equation has been read.
struct Draft<'a> {
    table: &'a Item,
    index: usize,
    initial: Option<&'a Item>,
    exact: Option<&'a Item>,
    boundary: Option<&'a Item>,
    scale: Option<&'a Item>,
    /// What the equation was multiplied by.
    flux_factor: f64,
    needs_start: bool,
}

/// What every species is read against.
pub struct Context<'a> {
    pub shared_sides: Sides<'a>,
    pub outline: &'a Outline<'a>,
    pub has_centre: bool,
    pub seeks_steady_state: bool,
    pub files: &'a Files,
}

impl Species {
    pub fn is_constraint(&self) -> bool {
        self.equation.is_constraint
    }

    pub fn drifts(&self) -> bool {
        self.movement.iter().flatten().any(|movement| movement.velocity != Expr::ZERO)
    }

    /// What multiplies the rate of its state.
    pub fn storage(&self) -> Expr {
        self.enthalpy.as_ref().map_or(self.equation.capacity, |own| own.storage)
    }

    /// The species, as a formula of its state.
    pub fn shown(&self, graph: &mut Graph) -> Expr {
        self.enthalpy.as_ref().map_or(self.equation.own, |own| own.species(graph, self.equation.own))
    }

    /// The slope of its state by the species, as a formula of the species.
    pub fn stored_slope(&self, graph: &mut Graph) -> Expr {
        self.enthalpy.as_ref().map_or(Expr::ONE, |own| graph.div(self.equation.capacity, own.storage))
    }

    /// The sides that it feels.
    pub fn walls(&self) -> impl Iterator<Item = &Wall> {
        self.movement.iter().flatten().flat_map(|movement| &movement.walls).chain(&self.edge)
    }

    pub fn has_dirichlet_wall(&self) -> bool {
        self.walls().any(|wall| matches!(wall.condition, Condition::Value(_)))
    }

    /// Whether a wall of the box holds it to a value that changes.
    pub fn has_moving_values(&self, graph: &Graph) -> bool {
        self.movement.iter().flatten().flat_map(|own| &own.walls).any(
            |wall| matches!(wall.condition, Condition::Value(value) if graph.uses(value).any(Uses::TIME)),
        )
    }

    /// Whether the backends' line kernels and reaction cover all of its equation and its sides.
    pub fn is_plain(&self, graph: &Graph) -> bool {
        self.equation.is_plain(graph)
            && self.treatment.lines == Lines::Linear
            && self.walls().all(|wall| wall.is_linear)
            && !self.edge.as_ref().is_some_and(|edge| edge.has_transfer(graph))
    }

    pub fn read_all(
        tables: &[Item],
        context: &Context,
        scope: &mut Scope,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Self>> {
        let (mut equations, mut others) = (Vec::new(), Vec::new());
        for (index, table) in tables.iter().enumerate() {
            let [diffusion, velocity, reaction, rate, capacity, noise, initial, exact, boundary, scale] =
                table.fields([
                    "diffusion",
                    "velocity",
                    "reaction",
                    "rate",
                    "capacity",
                    "noise",
                    "initial",
                    "exact",
                    "boundary",
                    "scale",
                ])?;
            let keys = Keys { diffusion, velocity, reaction, rate, capacity, noise };
            let ends = if rate.is_some() { ends(boundary, context, scope)? } else { Default::default() };
            let (equation, flux_factor) =
                Equation::read(table, &keys, &ends, index, scope)?.normalised(&mut scope.graph, index);
            others.push(Draft {
                table,
                index,
                initial,
                exact,
                boundary,
                scale,
                flux_factor,
                needs_start: !equation.is_constraint,
            });
            equations.push(equation);
        }
        let treatments = treatments(&mut scope.graph, &equations, context.outline.domain.is_some());
        // At order 6 cycles may stall on a plate between walls, but steps in a made-up time lead to the same state.
        let is_plate = context.outline.dimensions() > 1 && treatments.iter().any(|own| own.is_fourth_order);
        let may_stall =
            is_plate && context.outline.domain.is_none() && context.outline.order(scope)? == Some(6);
        if context.seeks_steady_state && may_stall && equations.iter().all(|own| own.is_constraint) {
            equations.iter_mut().for_each(|own| own.is_constraint = false);
        }
        let treated = treatments.into_iter().zip(equations).zip(others);
        let mut all = treated
            .map(|((treatment, equation), draft)| {
                Self::new(&draft, equation, treatment, context, scope, warnings)
            })
            .collect::<Result<Vec<_>>>()?;
        (0..all.len()).for_each(|species| follow_sides(&mut all, species, &mut scope.graph));
        let sides = ndarray::indices((all.len(), AXES.len(), 2))
            .into_iter()
            .filter(|_| context.outline.domain.is_none());
        for (species, axis, end) in sides {
            if let Some(own) = all[species].movement[axis].as_ref().filter(|own| own.walls[end].is_unset) {
                return Err(unset(&all[species].name, SIDES[axis][end], &own.walls[end]));
            }
        }
        Ok(all)
    }

    fn new(
        draft: &Draft,
        equation: Equation,
        treatment: Treatment,
        context: &Context,
        scope: &mut Scope,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let &Draft { table, index, initial, exact, boundary, scale, flux_factor, needs_start } = draft;
        let (name, dimensions) = (&table.key, context.outline.dimensions());
        let own_sides = walls::sides(boundary, context.outline)?;
        let wall = |side: Option<&Item>, scope: &mut Scope| -> Result<Wall> {
            let place = table.key_place.clone();
            let unset =
                Wall { condition: Condition::NoFlux, support: None, place, is_unset: true, is_linear: true };
            let mut wall = side.map_or(Ok(unset), |side| walls::read(side, scope))?;
            if let Condition::Flux(flux) = &mut wall.condition {
                *flux = scope.graph.scale(flux_factor, *flux);
            }
            Ok(wall.of_species(&scope.graph, index, treatment.lines))
        };

        let mut movement = [const { None }; AXES.len()];
        for axis in 0..dimensions {
            let [diffusion_place, velocity_place] =
                [&equation.diffusion_places, &equation.velocity_places].map(|places| places[axis].clone());
            let [diffusion, velocity] = treatment.transport[axis];
            if let Some(value) = scope.graph.value(diffusion).filter(|&value| value < 0.0) {
                return Err(Error::input(format!("the diffusion of `{name}` is negative"))
                    .at(&diffusion_place, format!("it is {value}")));
            }
            if !treatment.feels[axis] {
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
                walls[0] = Wall {
                    condition: Condition::NoFlux,
                    support: None,
                    is_unset: false,
                    is_linear: true,
                    ..walls[0].clone()
                };
            }
            movement[axis] = Some(Movement { diffusion, velocity, walls, diffusion_place, velocity_place });
        }
        let has_edge = context.outline.domain.is_some() && movement.iter().any(Option::is_some);
        let edge = has_edge.then(|| wall(own_sides.edge.or(context.shared_sides.edge), scope)).transpose()?;

        let reaction = scope.graph.div(equation.reaction, equation.capacity);
        let start = match initial.or(exact) {
            None if !needs_start => {
                let sides = movement.iter().flatten().flat_map(|own| &own.walls).chain(&edge);
                Start::Formula(first_guess(&mut scope.graph, sides), table.key_place.clone())
            }
            item => Start::read(table.needs(item, "initial", "initial = 0")?, name, context.files, scope)?,
        };
        Ok(Self {
            name: name.clone(),
            movement,
            edge,
            reaction: if scope.graph.uses(reaction).any(Uses::OPERATOR) { Expr::ZERO } else { reaction },
            equation,
            treatment,
            enthalpy: None,
            exact: exact
                .map(|item| Ok((scope.formula(item, Uses::SPACE | Uses::TIME)?, item.place.clone())))
                .transpose()?,
            start,
            scale: scale.map_or(Ok(0.0), |item| scope.positive(item))?,
        })
    }

    /// What the species `driver` must be for this one to keep to `value`, if that alone settles it.
    fn driver_at(&self, graph: &mut Graph, driver: usize, value: Expr) -> Option<Expr> {
        let right_side = self.equation.right_side(graph);
        let rate = graph.div(right_side, self.equation.capacity);
        let rate = graph.substitute(&[rate], |expr| (expr == self.equation.own).then_some(value))[0];
        let [alone, slope] = [
            graph.fix(rate, Variable::Species(driver), 0.0),
            graph.derivative(rate, Variable::Species(driver)),
        ];
        let wanted = graph.derivative(value, Variable::Time);
        let is_settled = slope != Expr::ZERO && !(graph.uses(alone) | graph.uses(slope)).any(Uses::SPECIES);
        is_settled.then(|| graph.expand("(a - b)/c", &[wanted, alone, slope]))
    }

    pub fn formulas_of_sides(&self) -> impl Iterator<Item = Expr> {
        self.walls().flat_map(|wall| [wall.condition.data(), wall.support.map(Support::data)]).flatten()
    }

    /// The formulas through which time can act on the species.
    pub fn formulas_of_time(&self) -> impl Iterator<Item = Expr> {
        self.formulas_of_sides().chain(self.equation.formulas())
    }

    /// Drops the sides that `domain` does not have, and demands those that it does.
    pub fn fit_sides(&mut self, domain: &Domain) -> Result<()> {
        for (axis, movement) in self.movement.iter_mut().enumerate() {
            let walls = movement.iter_mut().flat_map(|movement| &mut movement.walls).enumerate();
            for (end, wall) in walls.filter(|(_, wall)| wall.condition != Condition::Periodic) {
                if !domain.reaches(axis, end) {
                    (wall.condition, wall.support, wall.is_linear) = (Condition::NoFlux, None, true);
                } else if wall.is_unset {
                    return Err(unset(&self.name, SIDES[axis][end], wall));
                }
            }
        }
        self.edge.take_if(|_| !domain.has_rim());
        let diffusions = &self.equation.diffusion[..domain.grid.dimensions];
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

/// For a constraint: the mean of the values on its `sides` that are numbers, or else zero.
fn first_guess<'a>(graph: &mut Graph, sides: impl Iterator<Item = &'a Wall>) -> Expr {
    let value =
        |side: &Wall| if let Condition::Value(own) = side.condition { graph.value(own) } else { None };
    let values = Vec::from_iter(sides.filter_map(value));
    graph.constant(values.iter().sum::<f64>() / values.len().max(1) as f64)
}

/// In a wave such as `u_t = v`, `v_t = laplace(u)`, the sides are those of the species that is differentiated.
fn follow_sides(all: &mut [Species], species: usize, graph: &mut Graph) {
    let derivatives = all[species].treatment.symbol.derivatives().filter(|own| own.1 != [0; AXES.len()]);
    let sources = Vec::from_iter(derivatives.map(|own| own.0));
    let Some(leader) = sources.first().filter(|_| !sources.contains(&species)).map(|&own| all[own].clone())
    else {
        return;
    };
    if leader.is_constraint()
        || all[species].is_constraint()
        || leader.treatment.symbol.derivatives().any(|own| own.0 == species && own.1 != [0; AXES.len()])
    {
        return;
    }
    let Species { movement, edge, .. } = &mut all[species];
    let axes =
        movement.iter_mut().zip(&leader.movement).filter_map(|(own, other)| own.as_mut().zip(other.as_ref()));
    let walls = axes.flat_map(|(own, other)| own.walls.iter_mut().zip(&other.walls));
    for (wall, given) in walls.chain(edge.as_mut().zip(leader.edge.as_ref())).filter(|own| !own.1.is_unset) {
        match given.condition {
            Condition::Value(value) if wall.condition == Condition::NoFlux => {
                wall.condition =
                    leader.driver_at(graph, species, value).map_or(wall.condition, Condition::Value)
            }
            Condition::Periodic if wall.is_unset => wall.condition = Condition::Periodic,
            _ => {}
        }
        wall.is_unset = false;
    }
}

fn unset(species: &str, side: &str, wall: &Wall) -> Error {
    Error::input(format!("`{species}` has no boundary condition on the {side} side"))
        .at(&wall.place, r#"add one to [boundary], such as all = "no-flux""#)
}

/// What a species with this `boundary` meets along each axis. A side that is not set counts as closed.
fn ends(boundary: Option<&Item>, context: &Context, scope: &mut Scope) -> Result<[Ends; AXES.len()]> {
    let (own, shared) = (walls::sides(boundary, context.outline)?, context.shared_sides);
    let mut ends = <[Ends; AXES.len()]>::default();
    for (axis, end) in ndarray::indices((context.outline.dimensions(), 2)) {
        let wall = own.walls[axis][end].or(shared.walls[axis][end]);
        for side in
            std::iter::once(wall).chain(context.outline.domain.is_some().then(|| own.edge.or(shared.edge)))
        {
            let read = side.map(|side| walls::read(side, scope)).transpose()?;
            ends[axis][end].push(read.map_or(Condition::NoFlux, |wall| wall.condition));
        }
    }
    Ok(ends)
}
