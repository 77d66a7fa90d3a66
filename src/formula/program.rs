//! The part of a graph that some outputs need, as a list of steps, and its plain evaluator.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Expr, Graph, Node, Samples, Spline, Uses, Variable, noise};

/// The names of the coordinates.
pub const AXES: [&str; 3] = ["x", "y", "z"];

pub type Position = [f64; AXES.len()];

#[derive(Clone, Debug)]
pub struct Program {
    /// Operands refer to earlier positions in this list.
    pub nodes: Vec<Node>,
    pub uses: Vec<Uses>,
    pub outputs: Vec<Expr>,
    pub fields: Vec<Arc<Samples>>,
    pub splines: Vec<Arc<Spline>>,
    /// Noise goes by a point's number in the whole grid.
    first_point: u64,
}

/// Where a program is evaluated.
#[derive(Clone, Copy, Default)]
pub struct Point<'a> {
    pub position: Position,
    pub time: f64,
    pub species: &'a [f64],
    /// The point's number on the grid, which picks its noise and its data.
    pub number: usize,
    pub gamma: f64,
}

impl Point<'_> {
    #[inline]
    pub(super) fn value(&self, variable: Variable, program: &Program) -> f64 {
        match variable {
            Variable::Coordinate(axis) => self.position[axis],
            Variable::Time => self.time,
            Variable::Gamma => self.gamma,
            Variable::Species(index) => self.species[index],
            Variable::Noise(stream) => {
                noise::uniform(stream, program.first_point.wrapping_add(self.number as u64))
            }
            Variable::Field(index) => program.fields[index].at(self.number),
            Variable::Signal(_) | Variable::Forcing(_) => unreachable!("only backends hoist"),
            Variable::Applied(..) | Variable::Tap(_) => unreachable!("passes evaluate operators"),
        }
    }
}

impl Graph {
    pub fn program(&self, outputs: &[Expr]) -> Program {
        let needed = self.reachable(outputs);
        let positions: HashMap<Expr, Expr> =
            needed.iter().enumerate().map(|(position, &expr)| (expr, Expr(position))).collect();
        Program {
            nodes: needed.iter().map(|&expr| self[expr].map(|operand| positions[&operand])).collect(),
            uses: needed.iter().map(|&expr| self.uses(expr)).collect(),
            outputs: outputs.iter().map(|output| positions[output]).collect(),
            fields: self.fields.clone(),
            splines: self.splines.clone(),
            first_point: self.holding.first,
        }
    }

    /// The value of `root` where each variable has a number between 0 and 1, drawn from the stream that `seed` gives for it.
    pub fn sample(&mut self, root: Expr, seed: impl Fn(Uses) -> u64) -> f64 {
        let number = self.replace(root, |graph, expr| {
            let value = noise::uniform(seed(graph.uses(expr)), expr.0 as u64);
            matches!(graph[expr], Node::Variable(_)).then(|| graph.constant(value))
        });
        self.value(number).unwrap_or(f64::NAN)
    }

    /// Whether two formulas agree to rounding at a few arbitrary values of their variables.
    pub fn seem_equal(&mut self, a: Expr, b: Expr) -> bool {
        let both = self.expand("abs(a - b) > 1e-12*abs(a)", &[a, b]);
        (0..8).all(|trial| {
            let differs = self.replace(both, |graph, expr| {
                let value = noise::uniform(trial, expr.0 as u64) * 3_f64.powi(trial as i32 / 2);
                matches!(graph[expr], Node::Variable(_)).then(|| graph.constant(value))
            });
            differs == Expr::ZERO
        })
    }
}

impl Program {
    pub fn evaluate(&self, point: Point) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.nodes.len());
        self.run(point, &mut values);
        self.outputs.iter().map(|output| values[output.0]).collect()
    }

    /// The first output alone. `room` is there to be used again.
    pub fn first(&self, point: Point, room: &mut Vec<f64>) -> f64 {
        self.run(point, room);
        room[self.outputs[0].0]
    }

    fn run(&self, point: Point, values: &mut Vec<f64>) {
        values.clear();
        for &node in &self.nodes {
            values.push(match node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Variable(variable) => point.value(variable, self),
                Node::Unary(op, a) => op.apply(values[a.0]),
                Node::Binary(op, a, b) => op.apply(values[a.0], values[b.0]),
                Node::Lookup(own, a) => self.splines[own.spline as usize].at(own.order, values[a.0]),
                Node::Select(condition, yes, no) => {
                    values[if values[condition.0] != 0.0 { yes.0 } else { no.0 }]
                }
            });
        }
    }

    /// The outputs of a program that depends on time alone.
    pub fn at_time(&self, time: f64) -> Vec<f64> {
        self.evaluate(Point { time, ..Point::default() })
    }
}
