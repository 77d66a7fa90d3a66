//! Takes the species that keep still out of the blocks, by Gaussian elimination at each point.
//!
//! Passes do that, in the run's precision. So the levels never see the large entries of a fast exchange, which cancel.

use std::collections::BTreeMap;

use super::products::Products;
use super::rows::Blocks;
use crate::discrete::blocks::Part;
use crate::discrete::calculus::{Calculus, Tap};
use crate::discrete::general::Store;
use crate::formula::{Expr, Unary, Variable};

/// Whether `own` is tied only to species at its own point, of which there are so many.
pub fn keeps_still(blocks: &Blocks, own: usize, species: usize) -> bool {
    let mut ties = blocks.keys().filter(|&&(_, row, column)| row == own || column == own);
    ties.all(|&(part, row, column)| {
        !matches!(part, Part::Spread(_) | Part::Drift(_) | Part::Wall) && row.max(column) < species
    })
}

/// Eliminates the `still` species in turn. Returns a formula for each species that reduces a right side, and one that
/// completes the solution of the others.
pub fn eliminate(calculus: &mut Calculus, blocks: &mut Blocks, still: &[usize]) -> [Vec<Expr>; 2] {
    let Calculus { graph, taps, model, .. } = calculus;
    let (all, gamma) = (0..model.species.len(), graph.variable(Variable::Gamma));
    let given =
        Vec::from_iter(all.clone().map(|own| taps.variable(graph, Tap::Stored(Store::Medium(0), own))));
    let mut formulas = |part: Part| {
        let wanted = blocks.iter().filter(|own| own.0.0 == part);
        BTreeMap::from_iter(wanted.map(|(&(_, row, column), own)| ((row, column), own.formula(graph))))
    };
    let (masses, mut slopes) = (formulas(Part::Weight), formulas(Part::Point));
    let mass = |own: usize| masses.get(&(own, own)).copied().unwrap_or(Expr::ZERO);

    // A constraint's row has neither its mass nor γ.
    let inertia = |own: usize| {
        if model.species[own].is_constraint() { [Expr::ZERO, Expr::ONE] } else { [mass(own), gamma] }
    };

    let (mut reduced, mut gains, mut shares) = (given.clone(), vec![Expr::ZERO; given.len()], Vec::new());
    for &pivot in still {
        let own = slopes.remove(&(pivot, pivot)).unwrap_or(Expr::ZERO);
        let [held, gamma] = inertia(pivot);
        let inverse = graph.expand("1/(a - b*c)", &[held, gamma, own]);
        reduced[pivot] =
            graph.expand("(a*b + c*d)*e", &[mass(pivot), given[pivot], gamma, gains[pivot], inverse]);
        let (row, scale) = (slopes.extract_if(.., |own, _| own.0 == pivot), graph.mul(gamma, inverse));
        let row = Vec::from_iter(row.map(|((_, column), own)| (column, graph.mul(own, scale))));
        for ((other, _), slope) in Vec::from_iter(slopes.extract_if(.., |own, _| own.1 == pivot)) {
            graph.accumulate(&mut gains[other], slope, reduced[pivot]);
            for &(column, share) in &row {
                let entry = slopes.entry((other, column)).or_insert(Expr::ZERO);
                graph.accumulate(entry, slope, share);
                blocks.insert((Part::Point, other, column), Products::of(graph, *entry));
            }
        }
        shares.push(row);
    }
    blocks.retain(|(_, row, column), _| !still.contains(row) && !still.contains(column));

    for own in all.filter(|own| !still.contains(own)) {
        // A point that a wall holds has no mass.
        let gain = graph.expand("a*b/c", &[inertia(own)[1], gains[own], mass(own)]);
        let gain = graph.unary(Unary::FiniteOrZero, gain);
        reduced[own] = graph.add(given[own], gain);
    }
    let mut completed = given;
    for (&pivot, row) in still.iter().zip(shares).rev() {
        for (column, share) in row {
            let slope = model.species[column].stored_slope(graph);
            let known = graph.div(completed[column], slope);
            graph.accumulate(&mut completed[pivot], share, known);
        }
    }
    [reduced, completed]
}
