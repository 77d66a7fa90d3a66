//! Data at the points of a grid, which formulas read as they do any other variable.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Expr, Graph, Interval, Node, Program, Uses, Variable};

#[derive(Debug)]
pub struct Samples {
    /// Empty for data that the model file does not name.
    pub name: String,
    /// By the number of the point.
    pub values: Vec<f64>,
    /// Of the values that are not NaN.
    pub bounds: Interval,
}

impl Samples {
    pub fn new(name: &str, values: Vec<f64>) -> Arc<Self> {
        let ends = [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
        Arc::new(Self { name: name.into(), bounds: Interval::around(ends), values })
    }
}

impl Graph {
    /// A new variable for data that is yet to be read.
    pub fn declare_field(&mut self, name: &str) -> Expr {
        self.fields.push(Samples::new(name, Vec::new()));
        self.variable(Variable::Field(self.fields.len() - 1))
    }

    /// A formula with these `values`: a constant, or else a variable, which is new unless one has them already.
    pub fn field(&mut self, values: Vec<f64>) -> Expr {
        if values.iter().all(|&value| value == values[0]) {
            return self.constant(values[0]);
        }
        let index = self.fields.iter().position(|field| field.values == values).unwrap_or_else(|| {
            self.fields.push(Samples::new("", values));
            self.fields.len() - 1
        });
        self.variable(Variable::Field(index))
    }

    /// `roots`, with a field in place of each largest part that depends on the place alone. `sample` gives its values.
    pub fn tabulate(&mut self, roots: &[Expr], sample: impl Fn(&Program) -> Vec<f64>) -> Vec<Expr> {
        let parts =
            self.largest(roots, |uses| uses.any(Uses::SPACE) && !uses.any(Uses::TIME | Uses::SPECIES));
        let fields: HashMap<Expr, Expr> =
            parts.into_iter().map(|part| (part, self.field(sample(&self.program(&[part]))))).collect();
        self.substitute(roots, |expr| fields.get(&expr).copied())
    }

    /// Frees the data that `roots` do not read.
    pub fn drop_fields_but_those_of(&mut self, roots: &[Expr]) {
        let kept = self.fields_of(roots);
        for field in
            self.fields.iter_mut().filter(|field| !kept.iter().any(|(_, own)| Arc::ptr_eq(own, field)))
        {
            *field = Samples::new(&field.name, Vec::new());
        }
    }

    /// The data that `roots` read.
    pub fn fields_of(&self, roots: &[Expr]) -> Vec<(Expr, Arc<Samples>)> {
        let data = |expr: Expr| match self[expr] {
            Node::Variable(Variable::Field(index)) => Some((expr, Arc::clone(&self.fields[index]))),
            _ => None,
        };
        self.reachable(roots).into_iter().filter_map(data).collect()
    }

    /// Keeps only the data that `roots` read, numbered from zero, and returns `roots` to match.
    pub fn keep_fields_of(&mut self, roots: &[Expr]) -> Vec<Expr> {
        let variables: Vec<Expr>;
        (variables, self.fields) = self.fields_of(roots).into_iter().unzip();
        self.hoist(roots, &variables, Variable::Field)
    }
}
