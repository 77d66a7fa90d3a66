//! Takes a formula apart into a sum of terms.

use std::collections::BTreeMap;

use super::{Binary, Expr, Graph, Node, Unary, Uses};

/// `factor · core`.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub factor: Expr,
    pub core: Expr,
}

impl Graph {
    /// Multiplies out the sums that have the property `opens`. The operands of products that pass `is_factor` are
    /// gathered in front of each core.
    pub fn terms(
        &mut self,
        root: Expr,
        opens: impl Fn(Uses) -> bool,
        is_factor: impl Fn(Uses) -> bool,
    ) -> Vec<Term> {
        // Users come before their operands, so a shared node is opened once, with all its factors.
        let (mut pending, mut terms) = (BTreeMap::from([(root, Expr::ONE)]), Vec::new());
        while let Some((core, factor)) = pending.pop_last() {
            let leads = |own: Expr, other: Expr| is_factor(self.uses(own)) && opens(self.uses(other));
            let parts = match self[core] {
                _ if !opens(self.uses(core)) => Vec::new(),
                Node::Binary(Binary::Add, a, b) => vec![(a, factor), (b, factor)],
                Node::Binary(Binary::Sub, a, b) => vec![(a, factor), (b, self.unary(Unary::Neg, factor))],
                Node::Unary(Unary::Neg, a) => vec![(a, self.unary(Unary::Neg, factor))],
                Node::Binary(Binary::Mul, a, b) if leads(a, b) => vec![(b, self.mul(factor, a))],
                Node::Binary(Binary::Mul, a, b) if leads(b, a) => vec![(a, self.mul(factor, b))],
                Node::Binary(Binary::Div, a, b) if leads(b, a) => vec![(a, self.div(factor, b))],
                _ => Vec::new(),
            };
            if parts.is_empty() && factor != Expr::ZERO && core != Expr::ZERO {
                terms.push(Term { factor, core });
            }
            for (part, factor) in parts {
                let sum = pending.entry(part).or_insert(Expr::ZERO);
                *sum = self.add(*sum, factor);
            }
        }
        terms.reverse();
        terms
    }

    /// `root` as a factor that is free of the species, times the rest.
    pub fn factored(&mut self, root: Expr) -> Term {
        self.factored_from(root, Uses::SPECIES)
    }

    /// The same, with a factor that has none of these `uses`.
    pub fn factored_from(&mut self, root: Expr, uses: Uses) -> Term {
        let mut term = Term { factor: Expr::ONE, core: root };
        loop {
            let is_free = |expr| !self.uses(expr).any(uses);
            (term.factor, term.core) = match self[term.core] {
                _ if is_free(term.core) => return Term { factor: self.whole(term), core: Expr::ONE },
                Node::Binary(Binary::Mul, a, b) if is_free(a) => (self.mul(term.factor, a), b),
                Node::Binary(Binary::Mul, a, b) if is_free(b) => (self.mul(term.factor, b), a),
                Node::Binary(Binary::Div, a, b) if is_free(b) => (self.div(term.factor, b), a),
                _ => return term,
            };
        }
    }

    pub fn whole(&mut self, Term { factor, core }: Term) -> Expr {
        self.mul(factor, core)
    }

    /// Adds `factor · core` to `sum`.
    pub fn accumulate(&mut self, sum: &mut Expr, factor: Expr, core: Expr) {
        let is_subtracted = self.value(factor) == Some(-1.0);
        let term = if is_subtracted { core } else { self.mul(factor, core) };
        *sum = if is_subtracted { self.sub(*sum, term) } else { self.add(*sum, term) };
    }
}
