//! Keeps a species that cannot be negative from running off below zero.
//!
//! No linear scheme above order 2 keeps a sign, and many reactions blow up or cross a pole just below
//! zero. So reactions are continued below zero in a way that leads back, and that leaves them as they
//! are above it. Each change is a multiple of the model's own rates, so conserved sums stay conserved.

use super::Wall;
use crate::Model;
use crate::formula::{Binary, Expr, Graph, Interval, Node, Unary, Uses, Variable};
use crate::model::Source;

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

    fn column(&self, species: usize) -> impl Iterator<Item = usize> + use<> {
        (species..self.jacobian.len()).step_by(self.rates.len())
    }

    /// The species to guard: those that stay non-negative and on which some rate depends nonlinearly.
    /// `walls` gives a species' walls.
    pub fn guarded_species(
        &self,
        graph: &mut Graph,
        model: &Model,
        walls: impl Fn(usize) -> Vec<Wall>,
    ) -> Vec<usize> {
        let all = 0..self.rates.len();
        let is_linear = self.rates.iter().all(|&rate| graph.is_affine(rate));
        let mut proven: Vec<usize> =
            all.clone().filter(|&species| !is_linear && starts_non_negative(model, species)).collect();
        // The condition for the positive orthant to be invariant: nothing draws on a species that is zero.
        loop {
            let least = |species| if proven.contains(&species) { 0.0 } else { f64::NEG_INFINITY };
            let ranges: Vec<Interval> =
                all.clone().map(|species| Interval::around([least(species), f64::INFINITY])).collect();
            let count = proven.len();
            proven.retain(|&species| {
                let mut supplies: Vec<Expr> = walls(species).iter().map(|wall| wall.value).collect();
                supplies.push(graph.fix(self.rates[species], Variable::Species(species), 0.0));
                are_non_negative(graph, &supplies, model, &ranges)
            });
            if proven.len() == count {
                break;
            }
        }
        proven.retain(|&species| {
            let own = graph.variable(Variable::Species(species));
            self.rates.iter().any(|&rate| !graph.is_affine(rate) && graph.reachable(&[rate]).contains(&own))
        });
        proven
    }

    /// Where a linearised step of length γ would take a `guarded` species below zero, as when a saturated
    /// sink is about to run dry, its column holds the secant through zero (Patankar, 1980).
    pub fn with_secants(mut self, graph: &mut Graph, guarded: &[usize]) -> Self {
        let (count, gamma) = (self.rates.len(), graph.variable(Variable::Gamma));
        for &species in guarded {
            let (own, rate) = (graph.variable(Variable::Species(species)), self.rates[species]);
            if is_polynomial(graph, rate, own) {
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

    /// The kinetics for any signs of the `guarded` species. A negative one counts as zero. If it would be
    /// consumed at its absolute value, those reactions run backwards instead, and so restore it.
    pub fn continued(&self, graph: &mut Graph, guarded: &[usize]) -> Self {
        let forms = guarded.iter().map(|&species| {
            let own = graph.variable(Variable::Species(species));
            [own, graph.binary(Binary::Max, own, Expr::ZERO), graph.unary(Unary::Abs, own)]
        });
        let forms: Vec<[Expr; 3]> = forms.collect();
        let with = |graph: &mut Graph, roots: &[Expr], is_reflected: &dyn Fn(Expr) -> bool| {
            graph.substitute(roots, |expr| {
                let [_, clamped, reflected] = forms.iter().find(|[own, ..]| *own == expr)?;
                Some(*if is_reflected(expr) { reflected } else { clamped })
            })
        };
        let clamped = with(graph, &self.rates, &|_| false);
        let mut continued = Self { rates: clamped.clone(), jacobian: with(graph, &self.jacobian, &|_| true) };
        for (&species, &[own, ..]) in guarded.iter().zip(&forms) {
            let reflected = with(graph, &self.rates, &|expr| expr == own);
            let is_consumed = graph.binary(Binary::Less, reflected[species], clamped[species]);
            let is_idle = graph.expand("a < 0 && !b", &[own, is_consumed]);
            for (row, entry) in
                self.column(species).enumerate().filter(|&(row, _)| reflected[row] != clamped[row])
            {
                let parts = [continued.rates[row], is_consumed, reflected[row], clamped[row]];
                continued.rates[row] = graph.expand("a - if(b, c - d, 0)", &parts);
                continued.jacobian[entry] = graph.select(is_idle, Expr::ZERO, continued.jacobian[entry]);
            }
        }
        continued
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
    matches!(start.source, Source::Formula(formula) if are_non_negative(&model.graph, &[formula], model, &[]))
        || start.field(&model.grid, &model.graph).is_ok_and(|field| field.iter().all(|&value| value >= 0.0))
}

fn is_polynomial(graph: &Graph, root: Expr, variable: Expr) -> bool {
    let mut dependent = std::collections::HashSet::from([variable]);
    graph.reachable(&[root]).into_iter().filter(|&expr| graph.uses(expr).any(Uses::SPECIES)).all(|expr| {
        if !graph[expr].operands().any(|operand| dependent.contains(&operand)) {
            return true;
        }
        dependent.insert(expr);
        match graph[expr] {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
            Node::Binary(Binary::Div, _, free) | Node::Select(free, ..) => !dependent.contains(&free),
            _ => false,
        }
    })
}
