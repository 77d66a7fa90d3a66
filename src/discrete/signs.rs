//! Keeps a species that cannot be negative from running off below zero.
//!
//! No linear scheme above order 2 keeps a sign, and many reactions blow up or cross a pole just below
//! zero. So reactions are continued below zero in a way that leads back, and that leaves them as they
//! are above it. Each change is a multiple of the model's own rates, so conserved sums stay conserved.

use std::collections::HashSet;

use crate::Model;
use crate::formula::{Binary, Expr, Graph, Interval, Node, Unary, Uses, Variable};
use crate::model::Start;

/// The reactions, and the matrix that stands for their Jacobian, row after row.
#[derive(Clone, Debug)]
pub struct Kinetics {
    pub rates: Vec<Expr>,
    pub jacobian: Vec<Expr>,
}

impl Kinetics {
    pub fn new(graph: &mut Graph, rates: Vec<Expr>) -> Self {
        let entries = ndarray::indices((rates.len(), rates.len())).into_iter();
        let jacobian = entries
            .map(|(row, column)| graph.finite_derivative(rates[row], Variable::Species(column)))
            .collect();
        Self { rates, jacobian }
    }

    pub fn formulas(&self) -> Vec<Expr> {
        [&self.rates[..], &self.jacobian].concat()
    }

    pub fn add(&mut self, graph: &mut Graph, other: &Self) {
        let own = self.rates.iter_mut().chain(&mut self.jacobian);
        own.zip(other.formulas()).for_each(|(own, other)| *own = graph.add(*own, other));
    }

    fn column(&self, species: usize) -> impl Iterator<Item = usize> + use<> {
        (species..self.jacobian.len()).step_by(self.rates.len())
    }

    /// The species that provably stay non-negative. `from_sides` gives what those bring to one that is zero.
    /// The `floating` ones have a mean of zero.
    pub fn non_negative_species(
        &self,
        graph: &mut Graph,
        model: &Model,
        floating: &[usize],
        from_sides: impl Fn(usize) -> Vec<Expr>,
    ) -> Vec<usize> {
        let all = 0..self.rates.len();
        let mut proven: Vec<usize> = all
            .clone()
            .filter(|&species| {
                !model.steering.signed.contains(&species)
                    && !floating.contains(&species)
                    && starts_non_negative(model, species)
            })
            .collect();
        // The condition for the positive orthant to be invariant: nothing draws on a species that is zero.
        loop {
            let least = |species| if proven.contains(&species) { 0.0 } else { f64::NEG_INFINITY };
            let ranges: Vec<Interval> =
                all.clone().map(|species| Interval::around([least(species), f64::INFINITY])).collect();
            let count = proven.len();
            proven.retain(|&species| {
                let mut supplies = from_sides(species);
                supplies.push(graph.fix(self.rates[species], Variable::Species(species), 0.0));
                // A constraint has a maximum principle only if it does not feed itself.
                if model.species[species].is_constraint() {
                    let terms = graph.terms(self.rates[species], |_| true, |uses| !uses.any(Uses::SPECIES));
                    let own = Vec::from_iter(
                        terms.into_iter().filter(|own| graph.species_in(own.core).contains(&species)),
                    );
                    supplies.extend(own.into_iter().map(|own| graph.expand("-a*b", &[own.factor, own.core])));
                }
                are_non_negative(graph, &supplies, model, &ranges)
            });
            if proven.len() == count {
                return proven;
            }
        }
    }

    /// Whether `species` takes part in a rate that is not linear. Only then can its sign do harm.
    pub fn needs_guard(&self, graph: &Graph, species: usize) -> bool {
        let is_own = |expr: Expr| graph[expr] == Node::Variable(Variable::Species(species));
        self.rates
            .iter()
            .any(|&rate| !graph.is_affine(rate) && graph.reachable(&[rate]).into_iter().any(is_own))
    }

    /// Where a linearised step of length γ would take a `guarded` species below zero, as when a saturated
    /// sink is about to run dry, its column holds the secant through zero (Patankar, 1980).
    pub fn with_secants(mut self, graph: &mut Graph, guarded: &[usize]) -> Self {
        let (count, gamma) = (self.rates.len(), graph.variable(Variable::Gamma));
        for &species in guarded {
            let (own, rate) = (graph.variable(Variable::Species(species)), self.rates[species]);
            if operations_on(graph, &[rate], species).into_iter().all(is_polynomial) {
                continue;
            }
            let slope = self.jacobian[species * count + species];
            let overshoots = graph.expand("a > 0 && a + b*(c - a*d) < 0", &[own, gamma, rate, slope]);
            for (entry, &rate) in self.column(species).zip(&self.rates) {
                let at_zero = graph.fix(rate, Variable::Species(species), 0.0);
                if at_zero != rate {
                    let secant = graph.expand("(a - b)/c", &[rate, at_zero, own]);
                    let secant = graph.unary(Unary::FiniteOrZero, secant);
                    self.jacobian[entry] = graph.select(overshoots, secant, self.jacobian[entry]);
                }
            }
        }
        self
    }

    /// The kinetics for any signs of the `guarded` species. A negative one takes part in reactions only if
    /// that raises it, and else counts as zero. Where formulas may be singular below zero, its part is
    /// that of its absolute value, run backwards.
    pub fn continued(&self, graph: &mut Graph, guarded: &[usize]) -> Self {
        let owns: Vec<Expr> =
            guarded.iter().map(|&species| graph.variable(Variable::Species(species))).collect();
        let with = |graph: &mut Graph, roots: &[Expr], values: &[Expr]| {
            graph.substitute(roots, |expr| Some(values[owns.iter().position(|&own| own == expr)?]))
        };
        let clamped: Vec<Expr> = owns.iter().map(|&own| graph.binary(Binary::Max, own, Expr::ZERO)).collect();
        let (base, mut seen) = (with(graph, &self.rates, &clamped), clamped.clone());
        let (mut rates, mut idle_entries) = (base.clone(), Vec::new());
        for (index, (&species, &own)) in guarded.iter().zip(&owns).enumerate() {
            let is_regular = is_regular(graph, &self.rates, species);
            let mut values = clamped.clone();
            values[index] = if is_regular { own } else { graph.unary(Unary::Abs, own) };
            let moved = with(graph, &self.rates, &values);
            let mut part = |row: usize| {
                graph.expand(if is_regular { "a - b" } else { "b - a" }, &[moved[row], base[row]])
            };
            let parts: Vec<_> =
                (0..rates.len()).map(|row| (moved[row] != base[row]).then(|| part(row))).collect();
            let raises = graph.binary(Binary::Less, Expr::ZERO, parts[species].unwrap_or(Expr::ZERO));
            let is_idle = graph.expand("a < 0 && !b", &[own, raises]);
            for ((rate, entry), part) in rates.iter_mut().zip(self.column(species)).zip(parts) {
                *rate = graph.expand("a + if(b, c, 0)", &[*rate, raises, part.unwrap_or(Expr::ZERO)]);
                idle_entries.push((entry, is_idle));
            }
            seen[index] = graph.select(raises, values[index], clamped[index]);
        }
        let mut jacobian = with(graph, &self.jacobian, &seen);
        for (entry, is_idle) in idle_entries {
            jacobian[entry] = graph.select(is_idle, Expr::ZERO, jacobian[entry]);
        }
        Self { rates, jacobian }
    }
}

fn are_non_negative(graph: &Graph, formulas: &[Expr], model: &Model, species: &[Interval]) -> bool {
    let (space, time) =
        (model.grid.axes.map(|axis| Interval::around(axis.ends)), Interval::around([0.0, model.end]));
    graph.program(formulas).enclose(space, time, species).iter().all(|bounds| bounds.low >= 0.0)
}

/// A start that cannot be read is refused later.
fn starts_non_negative(model: &Model, species: usize) -> bool {
    let start = &model.species[species].start;
    matches!(*start, Start::Formula(formula, _) if are_non_negative(&model.graph, &[formula], model, &[]))
        || model.team().all(
            model
                .start(species)
                .is_ok_and(|field| field[model.grid.owned()].iter().all(|&value| value >= 0.0)),
        )
}

/// The operations in `roots` that `species` reaches, each with whether it reaches their first and second operand.
fn operations_on(graph: &Graph, roots: &[Expr], species: usize) -> Vec<(Node, [bool; 2])> {
    let (mut reached, mut operations) = (HashSet::new(), Vec::new());
    for expr in graph.reachable(roots) {
        let is_reached = |operand: Option<Expr>| operand.is_some_and(|operand| reached.contains(&operand));
        if graph[expr].operands().any(|operand| reached.contains(&operand)) {
            operations.push((graph[expr], [0, 1].map(|place| is_reached(graph[expr].operands().nth(place)))));
            reached.insert(expr);
        } else if graph[expr] == Node::Variable(Variable::Species(species)) {
            reached.insert(expr);
        }
    }
    operations
}

fn is_polynomial((node, [in_first, in_second]): (Node, [bool; 2])) -> bool {
    match node {
        Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
        Node::Binary(Binary::Div, ..) => !in_second,
        Node::Select(..) => !in_first,
        _ => false,
    }
}

/// Whether `rates` are smooth for any value of `species`, while the others are positive.
fn is_regular(graph: &Graph, rates: &[Expr], species: usize) -> bool {
    const FAR: f64 = 1e20;
    let mut ranges = vec![Interval::around([FAR.recip(), FAR]); rates.len()];
    ranges[species] = Interval::around([-FAR, FAR]);
    operations_on(graph, rates, species).into_iter().all(|operation| match operation.0 {
        _ if is_polynomial(operation) => true,
        Node::Unary(op, _) => matches!(op, Unary::Exp | Unary::Tanh | Unary::Sin | Unary::Cos),
        Node::Binary(Binary::Div, _, divisor) => {
            graph.program(&[divisor]).enclose([ranges[species]; 3], ranges[species], &ranges)[0].low > 0.0
        }
        _ => false,
    })
}
