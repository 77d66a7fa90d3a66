//! Bounds on the values of a program.

use super::interval::Interval;
use super::{Binary, Node, Program, Unary, Variable};

impl Program {
    /// Bounds on each output while the coordinates, time and the species range over their intervals.
    pub fn enclose(&self, position: [Interval; 3], time: Interval, species: &[Interval]) -> Vec<Interval> {
        let mut bounds: Vec<Interval> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            bounds.push(match node {
                Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
                Node::Variable(Variable::Coordinate(axis)) => position[axis],
                Node::Variable(Variable::Field(index)) => self.fields[index].bounds,
                Node::Variable(Variable::Time) => time,
                Node::Variable(Variable::Species(index)) => species[index],
                Node::Variable(Variable::Noise(_)) => Interval::around([0.0, 1.0]),
                Node::Variable(_) => Interval::EVERYTHING,
                Node::Unary(op, a) => bounds[a.0].unary(op),
                Node::Binary(Binary::Mul, a, b) if a == b => {
                    let size = bounds[a.0].unary(Unary::Abs);
                    size.binary(Binary::Mul, size)
                }
                Node::Binary(op, a, b) => bounds[a.0].binary(op, bounds[b.0]),
                Node::Lookup(own, a) => self.splines[own.spline as usize].enclose(own.order, bounds[a.0]),
                Node::Select(condition, yes, _) if !bounds[condition.0].holds(0.0) => bounds[yes.0],
                Node::Select(condition, _, no) if bounds[condition.0].is_point() => bounds[no.0],
                Node::Select(_, yes, no) => bounds[yes.0].hull(bounds[no.0]),
            });
        }
        self.outputs.iter().map(|output| bounds[output.0]).collect()
    }
}
