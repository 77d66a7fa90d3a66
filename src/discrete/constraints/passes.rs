//! The passes that treat the rows of constraints apart from the others.

use std::ops::Range;

use crate::Model;
use crate::discrete::calculus::{Calculus, Tap};
use crate::discrete::general::{Passes, Planner, Store};
use crate::formula::{Expr, Graph, Variable};

#[derive(Clone, Debug)]
pub struct Constraints {
    pub species: Vec<usize>,
    /// Those of which only differences matter. Their means are zero.
    pub floating: Vec<usize>,
    /// Whether their equations are linear in them.
    pub is_linear: bool,
    /// From rates, and other terms in the first medium, to a right side. A constraint takes its rate alone, less the mean
    /// of that if it floats. Any other species takes γ times its rate, and the other terms.
    pub right_side: Range<usize>,
    /// From a state, and a change in the first medium, to the nearest change that leaves the floating means at zero.
    pub centring: Range<usize>,
    /// From a state to the same with zeros for those that float. It is empty if all do.
    pub clearing: Range<usize>,
    /// From rates to the totals of each floating one's mean, and of the mean of its size.
    pub means: (Range<usize>, Vec<[usize; 2]>),
    /// The stores that these work in. The last two are for what they read.
    pub scratch: usize,
}

impl Constraints {
    /// Adds their passes to a system's `passes`.
    pub fn new(
        graph: &mut Graph,
        model: &Model,
        floating: Vec<usize>,
        activity: Expr,
        passes: &mut Passes,
    ) -> Self {
        let mut calculus = Calculus::new(graph, model);
        let volumes = if floating.is_empty() { Expr::ZERO } else { calculus.volumes() };
        let Calculus { graph, mut taps, .. } = calculus;
        let (shares, gamma) = (graph.scale(model.volume().recip(), volumes), graph.variable(Variable::Gamma));
        let (mut formulas, mut weighted) = ([(); 3].map(|()| Vec::new()), Vec::new());
        for (index, species) in model.species.iter().enumerate() {
            let (own, given) =
                (species.equation.own, taps.variable(graph, Tap::Stored(Store::Medium(0), index)));
            let each = if floating.contains(&index) {
                let [share, size, changed] =
                    ["a*b", "a*abs(b)", "a*(b + c)"].map(|text| graph.expand(text, &[shares, own, given]));
                weighted.push([share, size]);
                let [mean, shift] = [share, changed].map(|own| taps.variable(graph, Tap::Sum(own)));
                [graph.sub(own, mean), graph.sub(given, shift), Expr::ZERO]
            } else if species.is_constraint() {
                [own, given, own]
            } else {
                [graph.expand("a*b + c", &[gamma, own, given]), given, own]
            };
            formulas.iter_mut().zip(each).for_each(|(all, own)| all.push(own));
        }
        formulas[1..].iter_mut().filter(|_| floating.is_empty()).for_each(Vec::clear);

        let (first, others) = (passes.list.len(), std::mem::take(&mut passes.scratch));
        let mut planner =
            Planner { graph, taps: &taps.all, species: model.species.len(), passes: std::mem::take(passes) };
        let [right_side, centring, clearing] = formulas.map(|own| planner.evaluate(&[(Store::Result, &own)]));
        let (means, totals) = planner.total(weighted.as_flattened());
        *passes = planner.passes;
        passes.confine(first, graph, model, activity);
        let species = model.constraints();
        let mut slopes = Vec::new();
        for by in species.iter().map(|&own| &model.species[own]) {
            let symbol = &by.treatment.symbol;
            slopes.extend(
                symbol
                    .derivatives()
                    .zip(symbol.coefficients())
                    .filter(|own| species.contains(&own.0.0))
                    .map(|own| own.1),
            );
            slopes.extend(by.formulas_of_sides().filter(|&own| !graph.is_affine(own)));
        }
        Self {
            is_linear: slopes
                .into_iter()
                .flat_map(|own| graph.species_in(own))
                .all(|own| !species.contains(&own)),
            species,
            floating,
            right_side,
            centring,
            clearing,
            means: (means, weighted.into_iter().map(|own| own.map(|own| totals[&own])).collect()),
            scratch: std::mem::replace(&mut passes.scratch, others) + 2,
        }
    }
}
