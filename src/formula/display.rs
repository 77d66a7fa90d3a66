//! Writes an expression back as a formula.

use super::{AXES, Binary, Expr, Graph, Node, Unary, Variable};
use crate::text::number;

/// Shared subexpressions can make the text exponentially long, so it is cut here.
const LONGEST: usize = 400;

impl Graph {
    pub fn display(&self, expr: Expr, species: &[&str]) -> String {
        let mut writer = Writer { graph: self, species, text: String::new() };
        writer.write(expr, 0, 0);
        if writer.text.len() > LONGEST {
            writer.text.truncate(writer.text.floor_char_boundary(LONGEST));
            writer.text.push_str(" ...");
        }
        writer.text
    }
}

struct Writer<'a> {
    graph: &'a Graph,
    species: &'a [&'a str],
    text: String,
}

impl Writer<'_> {
    /// Writes `expr`, in brackets if it binds less tightly than `least`.
    fn write(&mut self, expr: Expr, least: u8, depth: usize) {
        if self.text.len() > LONGEST || depth > LONGEST {
            return self.text.push_str("...");
        }
        let node = self.graph[expr];
        let binding = match node {
            Node::Binary(op, ..) if op.is_comparison() => 1,
            Node::Binary(Binary::Add | Binary::Sub, ..) => 2,
            Node::Binary(Binary::Mul, a, b) if a == b => 4,
            Node::Binary(Binary::Mul | Binary::Div, ..) | Node::Unary(Unary::Neg, _) => 3,
            Node::Constant(bits) if f64::from_bits(bits) < 0.0 => 3,
            Node::Binary(Binary::Pow, ..) => 4,
            _ => 5,
        };
        let depth = depth + 1;
        self.text.push_str(if binding < least { "(" } else { "" });
        match node {
            Node::Constant(bits) => self.text += &number(f64::from_bits(bits)),
            Node::Variable(Variable::Applied(operator, operand)) => {
                self.call(operator.name(), Node::Unary(Unary::Neg, operand), depth);
            }
            Node::Variable(variable) => self.text.push_str(match variable {
                Variable::Coordinate(axis) => AXES[axis],
                Variable::Field(index) => &self.graph.fields[index].name,
                Variable::Time => "t",
                Variable::Species(index) => self.species[index],
                Variable::Noise(_) => "uniform()",
                _ => {
                    unreachable!("no model holds these")
                }
            }),
            Node::Unary(Unary::Neg, a) => {
                self.text.push('-');
                self.write(a, 4, depth);
            }
            Node::Binary(op, a, b) if binding == 4 => {
                self.write(a, 5, depth);
                self.text.push('^');
                if op == Binary::Mul { self.text.push('2') } else { self.write(b, 5, depth) }
            }
            Node::Binary(op, a, b) if binding < 4 => {
                let space = if binding < 3 { " " } else { "" };
                self.write(a, binding.max(2), depth);
                self.text += &format!("{space}{}{space}", op.name());
                self.write(b, binding + 1, depth);
            }
            Node::Unary(op, _) => self.call(&op.name(), node, depth),
            Node::Binary(op, ..) => self.call(op.name(), node, depth),
            Node::Select(..) => self.call("if", node, depth),
            Node::Lookup(own, argument) => {
                let table = self
                    .graph
                    .tables
                    .iter()
                    .rfind(|table| table.first <= own.spline)
                    .expect("it has a table");
                // The second lookup of a step has the first within its `floor`.
                let inner =
                    if table.first < own.spline { self.graph[argument].operands().next() } else { None };
                let name = table.name.clone() + &"'".repeat(own.order.into());
                self.call(&name, inner.map_or(node, |own| self.graph[own]), depth);
            }
        }
        self.text.push_str(if binding < least { ")" } else { "" });
    }

    fn call(&mut self, name: &str, node: Node, depth: usize) {
        self.text.push_str(name);
        for (index, operand) in node.operands().enumerate() {
            self.text.push_str(if index == 0 { "(" } else { ", " });
            self.write(operand, 0, depth);
        }
        self.text.push(')');
    }
}
