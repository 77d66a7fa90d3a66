//! The faces at which general terms are of order 2.

use super::waves;
use crate::Model;
use crate::discrete::Table;
use crate::discrete::layers::Search;
use crate::discrete::medium::{Medium, ripples};
use crate::discrete::metric::Metric;
use crate::formula::{AXES, Expr, Uses};
use crate::model::Species;

/// A coefficient is too rough for high order where its shortest wave is this share of its largest value.
const MOST_ROUGHNESS: f64 = 0.01;

/// By axis, one at all of them on a domain, and else near where the grid does not resolve a medium.
pub fn narrow_faces(model: &Model, warnings: &mut Vec<String>) -> [Table; AXES.len()] {
    let Model { grid, graph, .. } = model;
    std::array::from_fn(|axis| {
        if model.domain.is_some() || grid.order == 2 {
            return Table::uniform(1.0);
        } else if model.is_plain() || axis >= grid.dimensions {
            return Table::uniform(0.0);
        }
        // Narrow rows need room, or they meet.
        let (along, order) = (grid.axes[axis], grid.order);
        if along.whole().points() < 2 * order && waves::ring_at_walls(&mut graph.clone(), model, axis) {
            warnings.push(format!(
                "a wave between walls needs {} cells for order {order}, so its order is 2",
                2 * order - 1
            ));
            return Table::uniform(1.0);
        }
        let mut rough = vec![false; grid.size()];
        for species in model.species.iter().filter(|species| !species.is_plain(graph)) {
            let points = rough_points(model, species, axis);
            points.iter().for_each(|&point| rough[point] = true);
            if let Some(&point) = points.iter().find(|point| grid.owned().contains(point)) {
                warnings.push(format!(
                    "the grid does not resolve a coefficient of `{}` near {}, so the order is at most 2 there: \
                     use more cells, or set grid.order = 2 if it jumps",
                    species.name,
                    grid.describe(grid.position(point))
                ));
            }
        }
        let (rough, metric) = (
            Table::of_points(grid, axis, |point| rough[point].into()),
            Metric::new(model.quadratures()[axis], None, axis),
        );
        Medium::uniform().monotone_faces(&rough, &metric, along, order, &[0.0; 2].map(Table::uniform))
    })
}

/// Those whose next face along `axis` is rough, the worst first.
fn rough_points(model: &Model, species: &Species, axis: usize) -> Vec<usize> {
    let (Model { grid, graph, .. }, mut found) = (model, Vec::new());
    let along = grid.axes[axis];
    for medium in
        graph.largest(&differentiated(model, species), |uses| uses.any(Uses::AXIS[axis]) && uses.is_static())
    {
        let field = grid.sample(&graph.program(&[medium]), 0.0);
        let limit = MOST_ROUGHNESS
            * graph.holding.extremes(&field).iter().fold(0.0, |most: f64, own| most.max(own.abs()));
        for line in 0..grid.lines(axis) {
            let point = |index: usize| grid.number_on(axis, line, index % along.points());
            let values = Vec::from_iter((0..=along.cells).map(|index| field[point(index)]));
            let sizes =
                ripples(along, &values).into_iter().zip(ripples(along, &values[1..])).map(|(a, b)| a.max(b));
            found.extend(
                sizes.zip(0..).filter(|own| own.0 > limit).map(|(size, face)| (size / limit, point(face))),
            );
        }
    }
    let diffusion = species.equation.diffusion[axis];
    if species.treatment.has_general_diffusion {
        let mut graph = graph.clone();
        let medium = graph.factored_from(diffusion, Uses::SPECIES | Uses::TIME).factor;
        let layers = Search::new(&graph, model, grid, axis, [medium, diffusion]).on(grid.lines(axis));
        found.extend(layers.into_iter().map(|own| (1.0, grid.number_on(axis, own.line, own.face))));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().map(|own| own.1).collect()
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
