//! Symbolic derivatives. Jumps count as flat.

use std::collections::HashMap;

use super::{Binary, Expr, Graph, Lookup, Node, Unary, Uses, Variable};

impl Graph {
    pub fn derivative(&mut self, root: Expr, variable: Variable) -> Expr {
        let mut slopes: HashMap<Expr, Expr> = HashMap::new();
        for expr in self.reachable(&[root]) {
            let slope = match self[expr] {
                Node::Variable(own) if own == variable => Expr::ONE,
                node if node.operands().all(|operand| slopes[&operand] == Expr::ZERO) => Expr::ZERO,
                Node::Constant(_) | Node::Variable(_) => Expr::ZERO,
                Node::Unary(op, a) => self.unary_slope(op, expr, a, slopes[&a]),
                Node::Binary(op, a, b) => self.binary_slope(op, expr, [a, b], [slopes[&a], slopes[&b]]),
                Node::Select(condition, a, b) => self.select(condition, slopes[&a], slopes[&b]),
                Node::Lookup(own, a) => {
                    let outer = self.look_up(Lookup { order: own.order + 1, ..own }, a);
                    self.mul(outer, slopes[&a])
                }
            };
            slopes.insert(expr, slope);
        }
        slopes[&root]
    }

    /// The derivative, with zero where it is infinite or undefined.
    pub fn finite_derivative(&mut self, root: Expr, variable: Variable) -> Expr {
        let slope = self.derivative(root, variable);
        self.finite(slope)
    }

    /// `root`, with zero where it is infinite or undefined.
    pub fn finite(&mut self, root: Expr) -> Expr {
        let has_cusps = self.reachable(&[root]).into_iter().any(|expr| {
            matches!(
                self[expr],
                Node::Binary(Binary::Div | Binary::Pow, ..) | Node::Unary(Unary::Log | Unary::Sqrt, _)
            )
        });
        let is_finite = !has_cusps || matches!(self[root], Node::Unary(Unary::FiniteOrZero, _));
        if is_finite { root } else { self.unary(Unary::FiniteOrZero, root) }
    }

    /// Whether `root` is a straight line in the species.
    pub fn is_affine(&self, root: Expr) -> bool {
        let coupled = |expr| self.uses(expr).any(Uses::SPECIES);
        self.reachable(&[root]).into_iter().filter(|&expr| coupled(expr)).all(|expr| match self[expr] {
            Node::Variable(Variable::Applied(..)) => false,
            Node::Variable(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => {
                true
            }
            Node::Binary(Binary::Mul, a, b) => !(coupled(a) && coupled(b)),
            Node::Binary(Binary::Div, _, free) | Node::Select(free, ..) => !coupled(free),
            _ => false,
        })
    }

    /// Whether `root` is made of sums and products alone.
    pub fn is_polynomial(&self, root: Expr) -> bool {
        self.reachable(&[root]).into_iter().all(|expr| {
            matches!(
                self[expr],
                Node::Constant(_)
                    | Node::Variable(_)
                    | Node::Unary(Unary::Neg, _)
                    | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..)
            )
        })
    }

    /// The slope of `value = op(a)`, given the slope of `a`.
    fn unary_slope(&mut self, op: Unary, value: Expr, a: Expr, slope: Expr) -> Expr {
        let outer = match op {
            Unary::Neg => return self.unary(Unary::Neg, slope),
            Unary::FiniteOrZero => return self.unary(op, slope),
            Unary::Round | Unary::Floor | Unary::Sign => Expr::ZERO,
            Unary::Abs => self.unary(Unary::Sign, a),
            Unary::Exp => value,
            Unary::Log => self.div(Expr::ONE, a),
            Unary::Expm1 => self.unary(Unary::Exp, a),
            Unary::Log1p => self.expand("1/(1 + a)", &[a]),
            Unary::Exprel => self.expand(
                "if(abs(a) < 0.003, 1/2 + a*(1/3 + a*(1/8 + a*(1/30 + a/144))), (exp(a) - b)/a)",
                &[a, value],
            ),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tan => self.expand("1 + a*a", &[value]),
            Unary::Tanh => self.expand("1 - a*a", &[value]),
            Unary::Sqrt => self.expand("0.5/a", &[value]),
            Unary::Cos => self.expand("-sin(a)", &[a]),
            Unary::Atan => self.expand("1/(1 + a*a)", &[a]),
            Unary::Asin => self.expand("1/sqrt(1 - a*a)", &[a]),
            Unary::Acos => self.expand("-1/sqrt(1 - a*a)", &[a]),
            Unary::Log2 => self.expand("1/log(2)/a", &[a]),
            Unary::Log10 => self.expand("1/log(10)/a", &[a]),
            Unary::Asinh => self.expand("1/hypot(a, 1)", &[a]),
            Unary::Acosh => self.expand("1/sinh(a)", &[value]),
            Unary::Atanh => self.expand("1/(1 - a*a)", &[a]),
            Unary::Erf => self.expand("2/sqrt(acos(-1))*exp(-a^2)", &[a]),
            Unary::Erfc => self.expand("-2/sqrt(acos(-1))*exp(-a^2)", &[a]),
        };
        self.mul(outer, slope)
    }

    fn binary_slope(&mut self, op: Binary, value: Expr, [a, b]: [Expr; 2], [da, db]: [Expr; 2]) -> Expr {
        match op {
            Binary::Add | Binary::Sub => self.binary(op, da, db),
            Binary::Less | Binary::LessEqual | Binary::Equal => Expr::ZERO,
            Binary::Mul => self.products(Binary::Add, [b, da], [a, db]),
            Binary::Div => {
                let top = self.products(Binary::Sub, [Expr::ONE, da], [value, db]);
                self.div(top, b)
            }
            Binary::Pow => {
                let lowered = self.sub(b, Expr::ONE);
                let power = self.binary(Binary::Pow, a, lowered);
                let log = self.unary(Unary::Log, a);
                let (by_base, by_exponent) = (self.mul(b, power), self.mul(value, log));
                self.products(Binary::Add, [by_base, da], [by_exponent, db])
            }
            Binary::Atan2 => {
                let top = self.products(Binary::Sub, [b, da], [a, db]);
                let radius_squared = self.products(Binary::Add, [a, a], [b, b]);
                self.div(top, radius_squared)
            }
            Binary::Hypot => self.expand("a/c*d + b/c*e", &[a, b, value, da, db]),
            Binary::Min | Binary::Max => {
                let first_is_less = self.binary(Binary::Less, a, b);
                let (less, more) = if op == Binary::Min { (da, db) } else { (db, da) };
                self.select(first_is_less, less, more)
            }
        }
    }

    /// `a b ± c d`.
    fn products(&mut self, op: Binary, [a, b]: [Expr; 2], [c, d]: [Expr; 2]) -> Expr {
        let (left, right) = (self.mul(a, b), self.mul(c, d));
        self.binary(op, left, right)
    }
}
