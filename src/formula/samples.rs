//! Data at the points of a grid, which formulas read as they do any other variable.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::{Expr, Graph, Interval, Node, Program, Uses, Variable};
use crate::team::Team;

#[derive(Debug)]
pub struct Samples {
    /// Empty for data that the model file does not name.
    pub name: String,
    /// By the number of the point.
    pub values: Vec<f64>,
    /// Of the values that are not NaN.
    pub bounds: Interval,
}

/// The points at which this process has data. All ranks judge data together, so that they build the same formulas.
#[derive(Clone, Debug, Default)]
pub struct Holding {
    pub team: Team,
    pub points: usize,
    /// Those that are its own, if other ranks have some.
    pub owned: Option<Range<usize>>,
    /// The number that its first point has in the whole grid, modulo 2⁶⁴.
    pub first: u64,
}

impl Holding {
    /// One value alone stands for all.
    pub fn own<'a>(&self, values: &'a [f64]) -> &'a [f64] {
        self.owned.clone().and_then(|owned| values.get(owned)).unwrap_or(values)
    }

    /// The least and the largest of the values on any rank that are not NaN.
    pub fn extremes(&self, values: &[f64]) -> [f64; 2] {
        let [least, most] =
            [f64::min, f64::max].map(|pick| self.own(values).iter().copied().fold(f64::NAN, pick));
        [self.team.least(least), self.team.most(most)]
    }

    pub fn samples(&self, name: &str, values: Vec<f64>) -> Arc<Samples> {
        Arc::new(Samples { name: name.into(), bounds: Interval::around(self.extremes(&values)), values })
    }
}

impl Graph {
    /// A new variable for data that is yet to be read.
    pub fn declare_field(&mut self, name: &str) -> Expr {
        self.fields.push(self.holding.samples(name, Vec::new()));
        self.variable(Variable::Field(self.fields.len() - 1))
    }

    /// A formula with these `values`: a constant, or else a variable, which is new unless one has them already.
    pub fn field(&mut self, values: Vec<f64>) -> Expr {
        let (holding, team) = (&self.holding, &self.holding.team);
        let mut first = [holding.own(&values)[0]];
        team.broadcast(0, &mut first);
        if team.all(holding.own(&values).iter().all(|&value| value == first[0])) {
            return self.constant(first[0]);
        }
        let values = if values.len() == 1 { values.repeat(holding.points) } else { values };
        let is_same = |field: &Arc<Samples>| team.all(holding.own(&field.values) == holding.own(&values));
        let index = self.fields.iter().position(is_same).unwrap_or_else(|| {
            self.fields.push(self.holding.samples("", values));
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
            *field = self.holding.samples(&field.name, Vec::new());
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
