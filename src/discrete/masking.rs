//! Finds a species' mask along an axis, and warns of the coefficients that the grid does not resolve.

use ndarray::Array2;

use super::calculus::{Calculus, Motion, Search};
use super::mask::Mask;
use super::medium::{Medium, ripples};
use super::sides::conditions;
use super::{Table, frozen, waves};
use crate::Model;
use crate::formula::{Expr, Graph, Uses, Variable};
use crate::model::{Condition, Species};

/// Any other coefficient is too rough for high order where its shortest wave is this share of its largest value.
const MOST_ROUGHNESS: f64 = 0.01;

/// Whether it has a domain and operators beyond diffusions and drifts. Those are of order 2 throughout it.
pub fn is_cramped(Model { domain, species, graph, .. }: &Model) -> bool {
    domain.is_some()
        && species
            .iter()
            .flat_map(|own| own.equation.formulas())
            .any(|own| graph.uses(own).any(Uses::OPERATOR))
}

/// With whether the diffusion is rough anywhere.
pub fn mask(calculus: &mut Calculus, motion: Motion, warnings: &mut Vec<String>) -> (Mask, bool) {
    let (model @ Model { grid, .. }, Motion { species, axis, .. }) = (calculus.model, motion);
    let (own, along, order, team) = (&model.species[species], grid.axes[axis], grid.order, model.team());
    if own.treatment.has_general_diffusion && is_cramped(model) {
        return (Mask::uniform(true), false);
    } else if order > 2
        && along.whole().points() < 2 * order
        && waves::ring_at_walls(calculus.graph, model, axis)
    {
        // Narrow rows need room, or they meet.
        warnings.push(format!(
            "a wave between walls needs {} cells for order {order}, so its order is 2",
            2 * order - 1
        ));
        return (Mask::uniform(true), false);
    }
    let transport = frozen::transport(calculus.graph, model, species, axis);
    let (medium, metric) = (
        Medium::new(calculus, transport, axis),
        calculus.metric(motion.line(calculus.graph), motion.ends_on_rim),
    );
    // Coefficients end at a rim, and the ends of a slab may look like a jump.
    let roomy = Table::combine([&metric.cramped], |[cramped]| 1.0 - cramped);
    let owned =
        Table::along((0..along.points()).map(|face| f64::from(along.owned().contains(&face))).collect());
    // A tensor damps however its entries vary, and a smooth one's may vanish.
    let of_medium =
        medium.rough_faces(along).times(&roomy).times(&Table::uniform(own.treatment.tensor.is_none().into()));
    let of_diffusion = if medium.drifts() {
        medium.without_drift().rough_faces(along).times(&of_medium)
    } else {
        of_medium.clone()
    };
    let of_others = other_rough_faces(calculus, own, axis).times(&roomy);
    let causes = [
        ("the diffusion", &of_diffusion, &medium.harmonic),
        ("the velocity", &of_medium, &medium.velocity),
        ("a coefficient", &of_others, &of_others),
    ];
    let found = causes.map(|own| team.any(!own.1.times(&owned).is_zero()));
    if let Some((what, rough, table)) =
        found.iter().position(|&own| own && order > 2).map(|first| causes[first])
    {
        warnings.extend(steepest(table, &rough.times(&owned), along.points()).map(|(line, index)| {
            let (name, place) = (&own.name, grid.describe(grid.position_on(axis, line, index as f64)));
            format!(
                "the grid does not resolve {what} of `{name}` near {place}, so the order is at most 2 there: \
                 use more cells, or set grid.order = 2 if it jumps"
            )
        }));
    }
    if order == 2 && own.equation.only_diffuses(axis) {
        return (Mask::uniform(false), found[0]);
    }
    let drains = [0, 1].map(|end| {
        let speed = drain(calculus.graph, model, species, [axis, end], transport);
        let speed = calculus.graph.scale(along.spacing().recip(), speed);
        calculus.table(speed, axis)
    });
    let rough = Table::combine([&of_medium, &of_others], |[a, b]| a.max(b));
    let mut mask = medium.mask(&rough, &metric, along, order, &drains);
    mask.is_swift = mask.is_swift.map(|own| team.any(own));
    if order == 2 || motion.line(calculus.graph).is_round || model.domain.is_some() {
        mask.matched = Table::uniform(0.0);
    }
    (mask, found[0])
}

/// The speed at which a wall takes the species away. Where that is not known it is the worst that it could be, as at a centre.
fn drain(
    graph: &mut Graph,
    model: &Model,
    species: usize,
    wall @ [axis, end]: [usize; 2],
    [diffusion, velocity]: [Expr; 2],
) -> Expr {
    let (own, along) = (&model.species[species], model.grid.axes[axis].whole());
    let condition =
        conditions::condition(own, wall).filter(|_| conditions::ends(model, axis).any(|own| own == end));
    let transfer = condition.and_then(|own| conditions::transfer(graph, own, species));
    let text = match (condition, transfer) {
        _ if velocity == Expr::ZERO => "0",
        (Some(Condition::Value(_)), _) => return graph.constant(f64::INFINITY),
        (Some(Condition::Outflow), _) => "max(a, 0)",
        (Some(Condition::Derivative(data)), None) if graph.uses(data).any(Uses::TIME) => {
            return graph.constant(f64::NEG_INFINITY);
        }
        (Some(Condition::Derivative(_)), _) => "a - b*c",
        (_, Some(_)) => "-c",
        (_, None) => return graph.constant(f64::NEG_INFINITY),
    };
    let outwards = graph.scale([-1.0, 1.0][end], velocity);
    let speed = graph.expand(text, &[outwards, diffusion, transfer.unwrap_or(Expr::ZERO)]);
    graph.fix(speed, Variable::Coordinate(axis), along.point(along.wall(end)))
}

/// One at the faces where a part of a general term that never changes is rough, or its diffusion hides a layer.
fn other_rough_faces(calculus: &mut Calculus, species: &Species, axis: usize) -> Table {
    let (model, along, mut rough) = (calculus.model, calculus.model.grid.axes[axis], Table::uniform(0.0));
    for part in calculus
        .graph
        .largest(&differentiated(model, species), |uses| uses.any(Uses::AXIS[axis]) && uses.is_static())
    {
        let table = calculus.table(part, axis);
        let limit = MOST_ROUGHNESS
            * model.team().most(table.values().fold(0.0, |most: f64, own| most.max(own.abs())));
        rough = Table::by_lines([&table, &rough], along.points(), |[values, known]| {
            let next = Vec::from_iter((1..=along.cells).map(|index| values[index % along.points()]));
            let sizes = [ripples(along, values), ripples(along, &next)];
            let is_rough = |face: usize| sizes.iter().any(|own| own[face.min(along.cells - 1)] > limit);
            (0..along.points()).map(|face| known[face].max(is_rough(face).into())).collect()
        });
    }
    let diffusion = species.equation.diffusion[axis];
    if species.treatment.has_general_diffusion {
        let medium = calculus.graph.factored_from(diffusion, Uses::SPECIES | Uses::TIME).factor;
        let search = Search::new(calculus.graph, model, axis, [medium, diffusion]);
        let mut layers = Array2::zeros((search.lines, along.points()));
        search.all().into_iter().for_each(|own| layers[[own.line, own.face]] = 1.0);
        rough = Table::combine([&rough, &Table::new(layers)], |[a, b]| a.max(b));
    }
    rough
}

/// The formulas that a species' general terms differentiate, and its capacity if it moves.
fn differentiated(Model { graph, .. }: &Model, Species { equation, treatment, .. }: &Species) -> Vec<Expr> {
    let operators = graph
        .reachable(&graph.with_operands(&[equation.rest]))
        .into_iter()
        .filter_map(|expr| graph.application(expr));
    let mut formulas: Vec<Expr> =
        operators.filter(|own| own.0.axis().is_some()).map(|own| own.1).chain(equation.flux).collect();
    if treatment.has_general_diffusion {
        formulas.extend(equation.diffusion.into_iter().chain(equation.velocity).chain([equation.capacity]));
    }
    graph.with_operands(&formulas)
}

/// The line and the index of the point at which `table` changes most from a `rough` face to the next.
fn steepest(table: &Table, rough: &Table, points: usize) -> Option<(usize, usize)> {
    let change =
        |&(line, face): &(usize, usize)| (table.at(line, (face + 1) % points) - table.at(line, face)).abs();
    let places = ndarray::indices((rough.values().nrows(), points))
        .into_iter()
        .filter(|&(line, face)| rough.at(line, face) > 0.0);
    places.max_by(|a, b| change(a).total_cmp(&change(b))).map(|(line, face)| (line, (face + 1) % points))
}
