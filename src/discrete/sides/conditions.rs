//! What boundary conditions say of the derivatives of the species, and which of them cannot say enough.

use crate::formula::{AXES, Expr, Graph, Node, Operator, Point, Position, Symbol, Uses, Variable};
use crate::model::{Condition, Lines, SIDES, Side, Species, Support};
use crate::{Error, Model, Result};

/// The ends of `axis` at which something can cross a wall.
pub fn ends(model: &Model, axis: usize) -> impl Iterator<Item = usize> + use<> {
    let is_wall = |end: usize| {
        let is_centre = axis == 0 && end == 0 && model.grid.has_centre();
        !model.grid.axes[axis].periodic
            && !is_centre
            && model.domain.as_ref().is_none_or(|domain| domain.reaches(axis, end))
    };
    [0, 1].map(|end| is_wall(end).then_some(end)).into_iter().flatten()
}

pub fn condition(species: &Species, [axis, end]: [usize; 2]) -> Option<Condition> {
    Some(species.movement[axis].as_ref()?.walls[end].condition)
}

pub fn support(species: &Species, [axis, end]: [usize; 2]) -> Option<Support> {
    species.movement[axis].as_ref()?.walls[end].support
}

pub fn is_fourth_order(model: &Model, species: usize, axis: usize) -> bool {
    model.species.iter().any(|by| by.treatment.symbol.order(species, axis) == Some(4))
}

/// A species' derivative along `axis` on a wall, if its condition gives that.
pub fn slope(graph: &mut Graph, model: &Model, species: usize, [axis, end]: [usize; 2]) -> Option<Expr> {
    let own = &model.species[species];
    let only_diffuses = [own.equation.velocity[axis], own.equation.flux[axis]] == [Expr::ZERO; 2];
    match condition(own, [axis, end])? {
        Condition::Derivative(outwards) => Some(graph.scale([-1.0, 1.0][end], outwards)),
        Condition::Value(_) | Condition::Periodic => match support(own, [axis, end])? {
            Support::Clamped(outwards) => Some(graph.scale([-1.0, 1.0][end], outwards)),
            Support::Hinged(_) => None,
        },
        _ if is_fourth_order(model, species, axis) => Some(Expr::ZERO),
        Condition::Flux(flux) if flux != Expr::ZERO => None,
        Condition::Outflow => Some(Expr::ZERO),
        _ => (only_diffuses || spreads_outside_flux(graph, own, species, axis)).then_some(Expr::ZERO),
    }
}

/// Whether a species has a second derivative of its own that is not the divergence of a flux.
fn spreads_outside_flux(graph: &mut Graph, own: &Species, species: usize, axis: usize) -> bool {
    Symbol::new(graph, own.equation.rest).order(species, axis) >= Some(2)
}

/// `flux` with each species' derivative along `axis` replaced by what `slopes` gives, where it gives one.
pub fn with_slopes(
    graph: &mut Graph,
    flux: Expr,
    axis: usize,
    slopes: &dyn Fn(&mut Graph, usize) -> Option<Expr>,
) -> Expr {
    graph.replace(flux, |graph, expr| {
        let (_, operand) =
            graph.application(expr).filter(|own| graph.space.slope_axis(own.0) == Some(axis))?;
        let species = graph.species_in(operand);
        let known: Vec<Option<Expr>> = species.iter().map(|&own| slopes(graph, own)).collect();
        if !graph.uses(expr).any(Uses::STAGGERED[axis]) || known.iter().all(Option::is_none) {
            return None;
        }
        let is_derivative =
            |own: Expr| graph.application(own).is_some_and(|(operator, _)| operator.axis().is_some());
        if graph.reachable(&[operand]).into_iter().any(is_derivative) {
            // The second condition of a fourth-order equation: its potential has no slope.
            return Some(Expr::ZERO);
        }
        let mut sum = graph.derivative(operand, Variable::Coordinate(axis));
        let inner = graph.reachable(&[operand]).into_iter();
        let variables: Vec<(Expr, Variable)> = inner
            .filter_map(|own| match graph[own] {
                Node::Variable(variable @ (Variable::Species(_) | Variable::Field(_))) => {
                    Some((own, variable))
                }
                _ => None,
            })
            .collect();
        for (own, variable) in variables {
            let given = if let Variable::Species(index) = variable { slopes(graph, index) } else { None };
            let slope = given.unwrap_or_else(|| graph.apply(Operator::Derivative(axis), own));
            let outer = graph.derivative(operand, variable);
            graph.accumulate(&mut sum, outer, slope);
        }
        Some(sum)
    })
}

/// What `flux` brings in through a wall, with the slopes that the species' conditions give.
pub fn through_wall(graph: &mut Graph, model: &Model, flux: Expr, wall @ [axis, end]: [usize; 2]) -> Expr {
    let there = with_slopes(graph, flux, axis, &|graph, species| slope(graph, model, species, wall));
    graph.scale([-1.0, 1.0][end], there)
}

/// The species whose derivative along `axis` is in `flux`.
pub fn differentiated(graph: &mut Graph, flux: Expr, axis: usize) -> Vec<usize> {
    let derivatives = Symbol::new(graph, flux);
    derivatives.derivatives().filter(|(_, orders)| orders[axis] > 0).map(|(species, _)| species).collect()
}

/// Whether `flux` differentiates a species that has a value on the rim.
pub fn ends_on_rim(graph: &mut Graph, model: &Model, flux: Expr, axis: usize) -> bool {
    model.domain.is_some()
        && differentiated(graph, flux, axis).into_iter().any(|own| has_value_rim(&model.species[own]))
}

pub fn rim_value(species: &Species) -> Option<Expr> {
    if let Condition::Value(value) = species.edge.as_ref()?.condition { Some(value) } else { None }
}

pub fn has_value_rim(species: &Species) -> bool {
    rim_value(species).is_some()
}

/// The slope of a condition's data by `species`, if that never changes and it reads no other.
pub fn transfer(graph: &mut Graph, condition: Condition, species: usize) -> Option<Expr> {
    slope_alone(graph, condition.data().unwrap_or(Expr::ZERO), species)
}

/// The same for any formula.
pub fn slope_alone(graph: &mut Graph, formula: Expr, species: usize) -> Option<Expr> {
    let slope = graph.derivative(formula, Variable::Species(species));
    let is_alone = graph.is_affine(formula) && graph.species_in(formula).iter().all(|&own| own == species);
    (is_alone && graph.uses(slope).is_static()).then_some(slope)
}

/// Whether `axis` has room for the closure that knows that slopes vanish at its walls.
fn may_close(model: &Model, axis: usize) -> bool {
    let quadrature = model.quadratures()[axis];
    (quadrature.depth(), quadrature.is_round()) == (model.grid.order, false)
        && quadrature.axis.whole().points() >= 2 * (model.grid.order + 2)
}

/// The walls at which each slope in `flux` vanishes, if it is a part of an equation of fourth order.
pub fn closed_to(graph: &mut Graph, model: &Model, flux: Expr, axis: usize) -> [bool; 2] {
    let fits = may_close(model, axis)
        && differentiated(graph, flux, axis).into_iter().all(|own| is_fourth_order(model, own, axis));
    [0, 1].map(|end| fits && through_wall(graph, model, flux, [axis, end]) == Expr::ZERO)
}

/// The walls at which the slopes in a species' flux vanish, and which take the closure that knows it.
pub fn closed_walls(model: &Model, species: usize, axis: usize) -> [bool; 2] {
    let Species { equation, treatment, .. } = &model.species[species];
    let is_read =
        |(by, own): (usize, &Species)| by != species && own.treatment.symbol.order(species, axis) > Some(1);
    let fits = if treatment.symbol.order(species, axis) == Some(4) && treatment.lines != Lines::Local {
        let graph = &mut model.graph.clone();
        let is_flux = Symbol::new(graph, equation.rest).derivatives().all(|own| own.1[axis] < 2);
        let flux = equation.fluxes(graph)[axis];
        closed_to(graph, model, flux, axis).map(|own| own && is_flux)
    } else {
        let only_diffuses =
            equation.only_diffuses(axis) && model.graph.uses(equation.diffusion[axis]).is_level(axis);
        [only_diffuses && !model.species.iter().enumerate().any(is_read) && may_close(model, axis); 2]
    };
    let closed = [
        Condition::NoFlux,
        Condition::Outflow,
        Condition::Derivative(Expr::ZERO),
        Condition::Flux(Expr::ZERO),
    ];
    [0, 1].map(|end| {
        fits[end] && condition(&model.species[species], [axis, end]).is_some_and(|own| closed.contains(&own))
    })
}

/// What a `conductance`, D over a length, must gain for the central flux to be that of Scharfetter and Gummel (1969). That is
/// exact for a steady layer, and upwind where D vanishes.
pub fn fitted(graph: &mut Graph, speed: Expr, conductance: Expr) -> Expr {
    graph.expand("if(a > 1e-8*b, a/2/tanh(a/2/b) - b, 0)", &[speed, conductance])
}

/// Refuses the data of a linear side that are not finite.
fn check_data(graph: &Graph, model: &Model, species: &Species) -> Result<()> {
    let (grid, zeros, mut room) = (&model.grid, vec![0.0; model.species.len()], Vec::new());
    let mut check = |side: &Side, name: &str, places: &mut dyn Iterator<Item = (usize, Position)>| {
        let Some(data) = side.condition.data().filter(|_| side.is_linear) else { return Ok(()) };
        let program = graph.program(&[data]);
        for (number, position) in places {
            if !program
                .first(Point { position, number, species: &zeros, ..Point::default() }, &mut room)
                .is_finite()
            {
                let message =
                    format!("the {name}'s condition is not finite at t = 0, {}", grid.describe(position));
                return Err(Error::input(message).at(&side.place, ""));
            }
        }
        Ok(())
    };
    for (axis, end) in
        ndarray::indices((AXES.len(), 2)).into_iter().filter(|&(axis, end)| !grid.axes[axis].is_cut(end))
    {
        let Some(movement) = &species.movement[axis] else { continue };
        let mut places = grid
            .wall_points(axis, end)
            .filter(|&own| model.is_inside(own))
            .map(|own| (own, grid.position(own)));
        check(&movement.walls[end], &format!("{} wall", SIDES[axis][end]), &mut places)?;
    }
    let mut rims =
        model.domain.iter().flat_map(|own| &own.cells).filter_map(|own| Some((own.point, own.rim?.centre)));
    species.edge.iter().try_for_each(|edge| check(edge, "edge", &mut rims))
}

/// Refuses a second condition where an equation takes only one.
fn check_supports(model: &Model, own: &Species) -> Result<()> {
    let species = model.species().take_while(|&name| name != own.name).count();
    let walls = own
        .movement
        .iter()
        .enumerate()
        .flat_map(|(axis, own)| own.iter().flat_map(|own| &own.walls).map(move |wall| (axis, wall)));
    let mut sides = walls.chain(own.edge.iter().map(|edge| (0, edge)));
    let fault = ["it has no fourth derivative across it, so it takes one condition there", "give only one"];
    let stray = sides.find(|&(axis, side)| side.support.is_some() && !is_fourth_order(model, species, axis));
    stray.map_or(Ok(()), |(_, side)| Err(refusal(own, side, fault)))
}

/// Refuses sides that leave an equation without a unique solution.
pub fn check(graph: &mut Graph, model: &Model) -> Result<()> {
    let count = model.species.len();
    for (by, species, axis) in ndarray::indices((count, count, model.grid.dimensions)) {
        let (equation, own) = (&model.species[by], &model.species[species]);
        let order = equation.treatment.symbol.order(species, axis);
        let walls = equation.movement[axis]
            .iter()
            .chain(&own.movement[axis])
            .flat_map(|own| ends(model, axis).map(|end| &own.walls[end]));
        for side in walls.chain(&equation.edge).chain(&own.edge) {
            let fault = match (order, side.condition) {
                (Some(3), _) if !is_fourth_order(model, species, axis) => {
                    ["a third derivative needs three conditions along its axis", "make the axis periodic"]
                }
                (Some(4), Condition::Value(_) | Condition::Outflow) if side.support.is_none() => [
                    "a fourth derivative needs two conditions on each side, and this gives one",
                    r#"use { value = F, laplace = G }, { value = F, derivative = G }, "no-flux", { flux = F }, { derivative = F } or "periodic""#,
                ],
                (Some(2), Condition::Flux(flux))
                    if by == species
                        && flux != Expr::ZERO
                        && spreads_outside_flux(graph, own, species, axis) =>
                {
                    [
                        "its second derivative is not the divergence of a flux, so a `flux` says nothing of it",
                        "use { derivative = F }, or write the term as div(...)",
                    ]
                }
                _ => continue,
            };
            return Err(refusal(equation, side, fault));
        }
    }
    for own in &model.species {
        check_data(graph, model, own)?;
        check_supports(model, own)?;
        let has_flux = own.equation.fluxes(graph) != [Expr::ZERO; AXES.len()];
        let mut sides = own.movement.iter().flatten().flat_map(|own| &own.walls).chain(&own.edge);
        let brings = |side: &&Side| matches!(side.condition, Condition::Flux(flux) if flux != Expr::ZERO);
        if let Some(side) = sides.find(brings).filter(|_| !has_flux) {
            let advice = "give it a value or a derivative, or write its transport as div(...)";
            return Err(refusal(own, side, ["it has no flux for the side to set", advice]));
        }
    }
    model.species.iter().filter(|_| model.domain.is_some()).try_for_each(|by| check_rim(graph, model, by))
}

/// On a rim, a divergence within a formula knows only that nothing crosses, or the value there.
fn check_rim(graph: &mut Graph, model: &Model, by: &Species) -> Result<()> {
    let is_follower = |axis: usize| by.equation.diffusion[axis] == Expr::ZERO;
    let mut fluxes: Vec<(usize, Expr)> = Vec::new();
    let formulas: Vec<Expr> = by.equation.formulas().collect();
    for expr in graph.reachable(&graph.with_operands(&formulas)) {
        let inner = graph.application(expr).and_then(|(operator, operand)| Some((operator.axis()?, operand)));
        fluxes.extend(inner.filter(|&(axis, operand)| graph.uses(operand).any(Uses::STAGGERED[axis])));
    }
    let counts: [usize; AXES.len()] =
        std::array::from_fn(|axis| fluxes.iter().filter(|own| own.0 == axis).count());
    let is_lopsided = counts[..model.grid.dimensions].iter().any(|&count| count != counts[0]);
    let own_fluxes = (0..model.grid.dimensions)
        .filter(|&axis| is_follower(axis))
        .map(|axis| (axis, by.equation.flux[axis]));
    for (index, (axis, flux)) in fluxes.iter().copied().chain(own_fluxes).enumerate() {
        for species in differentiated(graph, flux, axis) {
            let (own, is_inner) = (&model.species[species], index < fluxes.len());
            let Some(edge) = own.edge.as_ref().filter(|_| is_inner || own.name != by.name) else { continue };
            let fault = match edge.condition {
                Condition::Value(_) => continue,
                _ if is_inner && is_lopsided => [
                    "on a domain, a second derivative inside a formula must be a whole `laplace` or `div`",
                    "or give the edge a value",
                ],
                Condition::Flux(_) if is_fourth_order(model, species, axis) => continue,
                Condition::Derivative(data) | Condition::Flux(data) if data != Expr::ZERO => [
                    "on a domain, its derivatives need an edge that is closed or has a value",
                    r#"use "no-flux" or { value = F }"#,
                ],
                _ => continue,
            };
            return Err(refusal(by, edge, fault));
        }
    }
    Ok(())
}

pub fn refusal(species: &Species, side: &Side, [fault, advice]: [&str; 2]) -> Error {
    Error::input(format!("the equation of `{}` cannot take this side: {fault}", species.name))
        .at(&side.place, advice)
}
