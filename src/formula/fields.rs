//! A graph's data: adding them, finding them, and freeing them.

use std::collections::HashMap;
use std::sync::Arc;

use super::samples::Samples;
use super::{Expr, Graph, Node, Program, Uses, Variable};

impl Graph {
    /// A new variable for data that is yet to be read.
    pub fn declare_field(&mut self, name: &str) -> Expr {
        self.fields.push(self.holding.samples(name, Vec::new()).into());
        self.variable(Variable::Field(self.fields.len() - 1))
    }

    /// A formula with these `values`: a constant, or else a variable, which is new unless one has them already.
    pub fn field(&mut self, values: Vec<f64>) -> Expr {
        self.field_along(values, None)
    }

    /// The same for values that may go [along](Samples::along) one axis.
    pub fn field_along(&mut self, values: Vec<f64>, along: Option<[usize; 2]>) -> Expr {
        let (holding, team) = (&self.holding, &self.holding.team);
        let mut first = [holding.own(&values)[0]];
        team.broadcast(0, &mut first);
        if team.all(holding.own(&values).iter().all(|&value| value == first[0])) {
            return self.constant(first[0]);
        }
        let is_same = |field: &Arc<Samples>| {
            field.along == along && team.all(holding.own(&field.values) == holding.own(&values))
        };
        let index = self.fields.iter().position(is_same).unwrap_or_else(|| {
            self.fields.push(Samples { along, ..self.holding.samples("", values) }.into());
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
            *field = self.holding.samples(&field.name, Vec::new()).into();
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
