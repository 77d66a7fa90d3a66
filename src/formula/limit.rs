//! Takes the limit of a quotient such as `x/(1 - exp(-x))`, which is 0/0 at a value that users start from.

use super::{Binary, Expr, Graph, Node, Term, Unary, Uses, Variable};

impl Graph {
    /// `top/bottom`, through `exprel` where that cancels a common zero.
    pub(super) fn quotient(&mut self, top: Expr, bottom: Expr) -> Expr {
        let cancelled = self.as_expm1(bottom).and_then(|Term { factor, core }| {
            let (rest, relative) = (self.without_factor(top, core)?, self.unary(Unary::Exprel, core));
            let rest = self.div(rest, factor);
            Some(self.div(rest, relative))
        });
        cancelled.unwrap_or_else(|| self.div(top, bottom))
    }

    /// `formula` as `factor·expm1(core)`, if it has that form and the core holds a species.
    fn as_expm1(&mut self, formula: Expr) -> Option<Term> {
        let exponent =
            |own: Expr| if let Node::Unary(Unary::Exp, core) = self[own] { Some(core) } else { None };
        let (sign, core) = match self[formula] {
            _ if !self.uses(formula).any(Uses::SPECIES) => return None,
            Node::Unary(Unary::Expm1, core) => (1.0, core),
            Node::Binary(Binary::Sub, power, Expr::ONE) => (1.0, exponent(power)?),
            Node::Binary(Binary::Sub, Expr::ONE, power) => (-1.0, exponent(power)?),
            Node::Binary(Binary::Add, a, b) if self.value(a) == Some(-1.0) => (1.0, exponent(b)?),
            Node::Binary(Binary::Mul, a, b) => {
                let (other, own) =
                    [[a, b], [b, a]].into_iter().find_map(|[a, b]| Some((a, self.as_expm1(b)?)))?;
                return Some(Term { factor: self.mul(other, own.factor), ..own });
            }
            _ => return None,
        };
        Some(Term { factor: self.constant(sign), core })
    }

    /// `product/factor`, if one of the product's own factors is a multiple of that.
    fn without_factor(&mut self, product: Expr, factor: Expr) -> Option<Expr> {
        let species = Variable::Species(*self.species_in(factor).first()?);
        let ratio = |graph: &mut Self| {
            let [above, below] = [product, factor].map(|own| graph.derivative(own, species));
            graph.div(above, below)
        };
        // Trials would count towards the limit on a model's size.
        let mut trial = self.clone();
        let multiple = ratio(&mut trial);
        let same = trial.mul(multiple, factor);
        if !trial.uses(multiple).any(Uses::SPECIES)
            && multiple != Expr::ZERO
            && trial.seem_equal(product, same)
        {
            return Some(ratio(self));
        }
        match self[product] {
            Node::Unary(Unary::Neg, a) => {
                self.without_factor(a, factor).map(|own| self.unary(Unary::Neg, own))
            }
            Node::Binary(Binary::Div, a, b) => self.without_factor(a, factor).map(|own| self.div(own, b)),
            Node::Binary(Binary::Mul, a, b) => {
                let squared = usize::from(a == b);
                let mut orders = [[a, b], [b, a]].into_iter().skip(squared);
                orders.find_map(|[a, b]| self.without_factor(a, factor).map(|own| self.mul(own, b)))
            }
            _ => None,
        }
    }
}
