//! What interval arithmetic proves of a model's equations: that no disturbance grows, or that species keep within bounds.

use ndarray::Array2;

use super::{Condition, Model};
use crate::formula::{AXES, Expr, Graph, Interval, Node, Variable};

const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

/// A sink is saturated if it is this many times as steep at zero as it is on the way to one.
const SATURATION: f64 = 3e5;

impl Model {
    fn enclose(&self, graph: &Graph, formulas: &[Expr], species: &[Interval]) -> Vec<Interval> {
        let space = self.grid.axes.map(|own| Interval::around(own.ends));
        graph.program(formulas).enclose(space, Interval::around([0.0, self.end]), species)
    }

    /// Whether a small disturbance might grow: where a species feeds itself, or some feed each other.
    pub(crate) fn may_amplify(&self) -> bool {
        let (mut graph, count) = (self.graph.clone(), self.species.len());
        let mut acts_on = Array2::from_elem((count, count), false);
        for (index, own) in self.species.iter().enumerate() {
            let sources = own.walls().filter_map(|own| own.condition.data()).chain([own.equation.reaction]);
            let slopes = Vec::from_iter(sources.map(|own| graph.derivative(own, Variable::Species(index))));
            let feeds_itself =
                self.enclose(&graph, &slopes, &vec![ANY; count]).iter().any(|own| own.high > 0.0);
            let read = own.formulas_of_time().flat_map(|formula| graph.species_in(formula));
            read.filter(|&other| other != index).for_each(|other| acts_on[[index, other]] = true);
            acts_on[[index, index]] =
                feeds_itself || own.treatment.is_fourth_order || own.equation.rest != Expr::ZERO;
        }
        for (via, from, to) in ndarray::indices((count, count, count)) {
            acts_on[[to, from]] |= acts_on[[via, from]] && acts_on[[to, via]];
        }
        acts_on.diag().iter().any(|&own| own)
    }

    /// Whether a species is used up at nearly the full rate until it is gone, as in `-u/(u + 1e-8)` or `-u^0.3`.
    pub(crate) fn has_saturated_sink(&self) -> bool {
        let mut graph = self.graph.clone();
        self.species.iter().any(|own| {
            // Any other variable has an arbitrary value.
            let [empty, low, high] = [0.0, 1e-10, 1.0].map(|value| {
                let rate = graph.replace(own.equation.reaction, |graph, expr| {
                    let value = if expr == own.equation.own { value } else { 0.6 };
                    matches!(graph[expr], Node::Variable(_)).then(|| graph.constant(value))
                });
                graph.value(rate).unwrap_or(f64::NAN)
            });
            empty.is_finite() && high < empty && empty - low > SATURATION * 1e-10 * (empty - high)
        })
    }

    /// By species, bounds that it keeps to for ever if it starts within `ranges`. They may be infinite.
    pub(crate) fn bounds_from(&self, ranges: &[Interval]) -> Vec<Interval> {
        let widened = |(own, &range): (&super::Species, &Interval)| {
            let values = own
                .walls()
                .filter(|own| matches!(own.condition, Condition::Value(_)))
                .flat_map(|own| own.condition.data());
            self.enclose(&self.graph, &Vec::from_iter(values), &[]).into_iter().fold(range, Interval::hull)
        };
        let own = Vec::from_iter(self.species.iter().zip(ranges).map(widened));
        let shared = vec![own.iter().copied().fold(own[0], Interval::hull); own.len()];
        let [own, shared] = [own, shared].map(|bounds| self.kept(bounds));
        own.into_iter()
            .zip(shared)
            .map(|(a, b)| Interval { low: a.low.max(b.low), high: a.high.min(b.high) })
            .collect()
    }

    /// Those of `bounds` at which nothing pushes a species out while all keep to theirs. The others become infinite.
    fn kept(&self, mut bounds: Vec<Interval>) -> Vec<Interval> {
        let mut graph = self.graph.clone();
        loop {
            let known = bounds.clone();
            for (index, own) in bounds.iter_mut().enumerate() {
                for (end, sign) in
                    [(&mut own.low, -1.0), (&mut own.high, 1.0)].into_iter().filter(|own| own.0.is_finite())
                {
                    let pushes =
                        self.pushes(&mut graph, index, *end).map(|all| self.enclose(&graph, &all, &known));
                    if !pushes.is_some_and(|all| {
                        all.iter().all(|own| sign * own.low <= 0.0 && sign * own.high <= 0.0)
                    }) {
                        *end = sign * f64::INFINITY;
                    }
                }
            }
            if bounds == known {
                return bounds;
            }
        }
    }

    /// The rate and what the sides bring, where a species has one `value` throughout. `None` if it has no maximum principle.
    fn pushes(&self, graph: &mut Graph, species: usize, value: f64) -> Option<Vec<Expr>> {
        let own = &self.species[species];
        let is_high = own.treatment.symbol.derivatives().any(|(_, orders)| orders.iter().sum::<u8>() > 2);
        let (fluxes, rate) = (own.equation.fluxes(graph), own.equation.right_side(graph));
        let level = |graph: &mut Graph, formula| {
            let fix = |graph: &mut Graph, formula| graph.fix(formula, Variable::Species(species), value);
            graph.throughout(formula, &|operator, _| operator.axis().is_some(), &fix)
        };
        let is_still = fluxes.map(|flux| level(graph, flux)) == [Expr::ZERO; AXES.len()];
        let mut all = vec![rate];
        for side in own.walls() {
            match side.condition {
                Condition::Periodic | Condition::Value(_) => {}
                Condition::Derivative(slope) => all.push(slope),
                other => all.extend(is_still.then_some(other)?.data()),
            }
        }
        (!is_high && own.equation.noise == Expr::ZERO && !own.is_constraint())
            .then(|| all.into_iter().map(|own| level(graph, own)).collect())
    }
}
