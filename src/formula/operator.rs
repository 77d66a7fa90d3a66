//! Operators in space. To the rest of the graph each result is one more variable, so pointwise code passes over it.

use super::space::Operator;
use super::{Binary, Expr, Graph, Node, Unary, Uses, Variable};

impl Graph {
    /// `operator` of `operand`. A smooth formula of position and t is differentiated exactly.
    pub fn apply(&mut self, operator: Operator, operand: Expr) -> Expr {
        let is_uniform = self.uses(operand).is_uniform();
        let slope_axis = self.space.slope_axis(operator);
        match (operator, self[operand]) {
            _ if operand == Expr::ZERO => Expr::ZERO,
            (Operator::Mean, _) if is_uniform => operand,
            _ if is_uniform && slope_axis.is_some() => Expr::ZERO,
            (Operator::Derivative(axis) | Operator::Divergence(axis), _)
                if self.is_smooth_and_given(operand) =>
            {
                let slope = self.derivative(operand, Variable::Coordinate(axis));
                if slope_axis.is_some() {
                    return slope;
                }
                let [radius, power] =
                    [self.variable(Variable::Coordinate(0)), self.constant(self.space.power.into())];
                self.expand("a + b*if(c, d/c, a)", &[slope, power, radius, operand])
            }
            (_, Node::Unary(Unary::Neg, inner)) => {
                let applied = self.apply(operator, inner);
                self.unary(Unary::Neg, applied)
            }
            (_, Node::Binary(Binary::Mul, factor, inner)) if self.value(factor).is_some() => {
                let applied = self.apply(operator, inner);
                self.mul(factor, applied)
            }
            _ => self.variable(Variable::Applied(operator, operand)),
        }
    }

    fn is_smooth_and_given(&self, root: Expr) -> bool {
        let may_jump = |expr: Expr| match self[expr] {
            Node::Select(..) | Node::Unary(Unary::Round | Unary::Floor | Unary::Sign, _) => true,
            Node::Binary(op, ..) => op.is_comparison(),
            _ => false,
        };
        let jumps_in_space = |expr| may_jump(expr) && self.uses(expr).any(Uses::SPACE);
        !self.uses(root).any(Uses::SPECIES | Uses::FIELD | Uses::NOISE)
            && !self.reachable(&[root]).into_iter().any(jumps_in_space)
    }

    /// The operator and the operand, if `expr` is the result of one.
    pub fn application(&self, expr: Expr) -> Option<(Operator, Expr)> {
        match self[expr] {
            Node::Variable(Variable::Applied(operator, operand)) => Some((operator, operand)),
            _ => None,
        }
    }

    /// `roots`, and the operands of all operators in them, at any depth.
    pub fn with_operands(&self, roots: &[Expr]) -> Vec<Expr> {
        let (mut all, mut known) = (roots.to_vec(), 0);
        while known < all.len() {
            let inner = self.reachable(&all[known..]).into_iter().filter_map(|expr| self.application(expr));
            known = all.len();
            all.extend(inner.map(|(_, operand)| operand));
        }
        all
    }

    /// The parts of `root` at which it may jump.
    pub fn conditions(&self, root: Expr) -> Vec<Expr> {
        let is_condition = |&own: &Expr| match self[own] {
            Node::Binary(op, ..) => op.is_comparison(),
            node => matches!(node, Node::Unary(Unary::Floor | Unary::Round | Unary::Sign, _)),
        };
        self.reachable(&[root]).into_iter().filter(is_condition).collect()
    }

    pub fn is_species(&self, expr: Expr) -> bool {
        matches!(self[expr], Node::Variable(Variable::Species(_)))
    }

    /// The species that occur in `root`, under operators or not.
    pub fn species_in(&self, root: Expr) -> Vec<usize> {
        let species = |expr| match self[expr] {
            Node::Variable(Variable::Species(index)) => Some(index),
            _ => None,
        };
        self.reachable(&self.with_operands(&[root])).into_iter().filter_map(species).collect()
    }

    /// `root` with `change` made to it and to the operand of each operator that `enters`.
    pub fn throughout(
        &mut self,
        root: Expr,
        enters: &dyn Fn(Operator, Node) -> bool,
        change: &dyn Fn(&mut Self, Expr) -> Expr,
    ) -> Expr {
        let changed = change(self, root);
        self.replace(changed, |graph, expr| {
            let (operator, operand) = graph.application(expr).filter(|own| enters(own.0, graph[own.1]))?;
            let operand = graph.throughout(operand, enters, change);
            Some(graph.apply(operator, operand))
        })
    }

    /// `root` with each node for which `replacement` makes an answer swapped for that answer.
    pub fn replace(
        &mut self,
        root: Expr,
        mut replacement: impl FnMut(&mut Self, Expr) -> Option<Expr>,
    ) -> Expr {
        let nodes = self.reachable(&[root]).into_iter();
        let answers: std::collections::HashMap<Expr, Expr> =
            nodes.filter_map(|expr| Some((expr, replacement(self, expr)?))).collect();
        self.substitute(&[root], |expr| answers.get(&expr).copied())[0]
    }
}
