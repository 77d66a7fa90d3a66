//! The sums that a model conserves, and the change that restores them after solves that do not.

use crate::Model;
use crate::discrete::calculus::{Calculus, Tap};
use crate::discrete::general::Store;
use crate::discrete::rates::Rates;
use crate::formula::{AXES, Expr, Graph, Uses};
use crate::linalg::null_space::null_space;
use crate::model::Condition;

/// What elimination leaves of a row is rounding if it is below this share.
const ROUNDING: f64 = 1e-10;

/// By species, the least relative change that gives each conserved sum what the residual in the first medium holds of it.
pub fn changes(calculus: &mut Calculus, rates: &Rates, volume: Expr) -> Vec<Expr> {
    let model = calculus.model;
    let sums = null_space(samples(calculus.graph, model, rates), model.species.len());
    let sizes =
        Vec::from_iter(model.species.iter().map(|own| calculus.graph.expand("abs(a)", &[own.equation.own])));
    let residuals = Vec::from_iter(
        (0..sizes.len())
            .map(|own| calculus.taps.variable(calculus.graph, Tap::Stored(Store::Medium(0), own))),
    );
    let mut total = |weights: &dyn Fn(usize) -> f64, values: &[Expr]| {
        let mut sum = Expr::ZERO;
        for (species, &value) in values.iter().enumerate() {
            let factor = calculus.graph.scale(weights(species), model.species[species].storage());
            calculus.graph.accumulate(&mut sum, factor, value);
        }
        let sum = calculus.graph.mul(volume, sum);
        if sum == Expr::ZERO { sum } else { calculus.taps.variable(calculus.graph, Tap::Sum(sum)) }
    };
    let mut rows = Vec::new();
    for own in &sums {
        let mut row = Vec::from_iter(sums.iter().map(|other| total(&|at| own[at] * other[at], &sizes)));
        row.push(total(&|at| own[at], &residuals));
        rows.push(row);
    }
    let (shares, graph) = (solve(calculus.graph, rows), &mut *calculus.graph);
    let change = |(species, size): (usize, Expr)| {
        let share = sums.iter().zip(&shares).fold(Expr::ZERO, |sum, (own, &share)| {
            let part = graph.scale(own[species], share);
            graph.add(sum, part)
        });
        graph.mul(share, size)
    };
    sizes.into_iter().enumerate().map(change).collect()
}

/// Solves symmetric equations that have no negative eigenvalue. One that says nothing new gets zero.
fn solve(graph: &mut Graph, mut rows: Vec<Vec<Expr>>) -> Vec<Expr> {
    let count = rows.len();
    let least = Vec::from_iter((0..count).map(|own| graph.scale(ROUNDING, rows[own][own])));
    for pivot in 0..count {
        let divisor = rows[pivot][pivot];
        let own = Vec::from_iter(
            rows[pivot].iter().map(|&own| graph.expand("if(b > c, a/b, 0)", &[own, divisor, least[pivot]])),
        );
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut()
                .zip(&own)
                .for_each(|(entry, &own)| *entry = graph.expand("a - b*c", &[*entry, factor, own]));
        }
        rows[pivot] = own;
    }
    rows.into_iter().map(|row| row[count]).collect()
}

/// What the reactions and each side bring to the species, as formulas. A species' own value stands for any that is not known.
fn sources(graph: &mut Graph, model: &Model, rates: &Rates) -> Vec<Vec<Expr>> {
    let all = || model.species.iter().enumerate();
    let mut sources = vec![Vec::from_iter(all().map(|(_, own)| own.equation.reaction))];
    sources.push(Vec::from_iter(all().map(|(species, own)| {
        let is_plain = rates.rest(graph, species, &[]) == Expr::ZERO
            && graph.uses(own.storage()).is_static()
            && !own.is_constraint();
        if is_plain { Expr::ZERO } else { own.equation.own }
    })));
    for (axis, end) in ndarray::indices((AXES.len() + 1, 2)) {
        sources.push(Vec::from_iter(all().map(|(_, own)| {
            let side = own
                .movement
                .get(axis)
                .map_or(own.edge.as_ref(), |own| own.as_ref().map(|own| &own.walls[end]));
            let only_diffuses = (0..AXES.len()).all(|axis| own.equation.only_diffuses(axis));
            match side.map(|own| own.condition) {
                None | Some(Condition::NoFlux | Condition::Periodic) => Expr::ZERO,
                Some(Condition::Outflow) if only_diffuses => Expr::ZERO,
                Some(Condition::Flux(flux)) => flux,
                Some(Condition::Derivative(slope)) if only_diffuses => {
                    graph.mul(own.equation.diffusion[axis % AXES.len()], slope)
                }
                _ => own.equation.own,
            }
        })));
    }
    sources
}

/// How each of the [`sources`] changes between random states.
fn samples(graph: &mut Graph, model: &Model, rates: &Rates) -> Vec<Vec<f64>> {
    // The constants on the way are of no further use.
    let (graph, mut samples) = (&mut graph.clone(), Vec::new());
    let sources = sources(graph, model, rates);
    for (formulas, trial) in
        sources.iter().flat_map(|own| (0..model.species.len() as u64 + 2).map(move |trial| (own, trial)))
    {
        let mut value = |formula: Expr, state: u64| {
            graph.sample(formula, |uses| if uses.any(Uses::SPECIES) { 2 * trial + state } else { 2 * trial })
        };
        samples.push(Vec::from_iter(formulas.iter().map(|&own| value(own, 0) - value(own, 1))));
    }
    samples
}
