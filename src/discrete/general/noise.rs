//! White noise in space and time, in Itô's sense.

use crate::discrete::calculus::{Calculus, Tap};
use crate::discrete::clamp::clamped;
use crate::formula::{Binary, Expr, Node, Unary, Uses, Variable};

impl Calculus<'_> {
    /// A steady force for a step of unit length, and a jump after a step of length γ. A species takes only one of them.
    pub fn noise(&mut self, species: usize, non_negative: &[usize]) -> [Expr; 2] {
        let own = &self.model.species[species];
        if own.equation.noise == Expr::ZERO {
            return [Expr::ZERO; 2];
        }
        let amplitude = self.graph.div(own.equation.noise, own.storage());
        let amplitude = clamped(self.graph, amplitude, non_negative, |_, _, _| true);
        // The noise itself carries a species past any other zero of its variance.
        let amplitude = self.graph.replace(amplitude, |graph, expr| match graph[expr] {
            _ if !graph.uses(expr).any(Uses::SPECIES) => None,
            Node::Unary(Unary::Sqrt, variance) => Some(graph.expand("sqrt(max(a, 0))", &[variance])),
            Node::Binary(Binary::Pow, base, power) => Some(graph.expand("max(a, 0)^b", &[base, power])),
            _ => None,
        });
        let draws = [0, 1].map(|which| self.taps.variable(self.graph, Tap::Draw(2 * species as u32 + which)));
        let normal = self.graph.expand("sqrt(-2*log(a))*cos(2*acos(-1)*b)", &draws);
        let parts = [self.at_points(amplitude), self.volumes()];
        let deviation = self.graph.expand("if(b, a/sqrt(b), 0)", &parts);
        if !non_negative.contains(&species) || own.enthalpy.is_some() {
            return [self.graph.mul(deviation, normal), Expr::ZERO];
        }
        [Expr::ZERO, self.signed_jump(own.equation.own, deviation, [normal, draws[0]])]
    }

    /// A draw with the right mean and variance that is never negative (Andersen, 2008). Where the variance is small it is
    /// the square of a normal one. Else it is zero or exponential, so that a trace dies out and seeds nothing.
    fn signed_jump(&mut self, own: Expr, deviation: Expr, [normal, uniform]: [Expr; 2]) -> Expr {
        let length = self.graph.variable(Variable::Gamma);
        let relative = self.graph.expand("a*(b/c)^2", &[length, deviation, own]);
        let spread = self.graph.expand("a/(2 - a + sqrt(4 - 2*a))", &[relative]);
        let squared = self.graph.expand("a*(2*sqrt(b)*c + b*(c^2 - 1))/(1 + b)", &[own, spread, normal]);
        let survival = self.graph.expand("2/(1 + a)", &[relative]);
        let sparse = self.graph.expand("if(c < b, a/b*log(b/c), 0) - a", &[own, survival, uniform]);
        self.graph.expand("if(a > 0, max(if(b < 1.5, c, d), -a), -a)", &[own, relative, squared, sparse])
    }
}
