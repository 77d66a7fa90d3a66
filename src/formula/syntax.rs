//! A parsed formula, and what each of its operators and functions means in the graph.

use std::f64::consts::TAU;
use std::ops::Range;

use super::lexer::Text;
use super::value::{self, OPERATORS};
use super::vocabulary::{Step, apply};
use super::{Expr, Graph, Unary, Value, Variable, noise, parser};
use crate::error::Place;
use crate::{Result, limits};

/// A formula whose names are not yet looked up.
pub struct Formula<'a> {
    source: Text<'a>,
    steps: Vec<Step>,
}

impl<'a> Formula<'a> {
    /// Reads `text`, which was written at `place` in a model whose values have the names `known`, and that has some `tables`.
    pub fn parse(text: &'a str, place: &'a Place, known: &[&str], tables: &[&str]) -> Result<Self> {
        let source = Text { text, place };
        Ok(Self { source, steps: parser::parse(source, known, tables)? })
    }

    /// Each name used, with its bytes in the text.
    pub fn names(&self) -> impl Iterator<Item = (&'a str, Range<usize>)> {
        self.steps.iter().filter_map(|step| match step {
            Step::Name(range) => Some((&self.source.text[range.clone()], range.clone())),
            _ => None,
        })
    }

    pub fn place(&self, range: Range<usize>) -> Place {
        self.source.place(range)
    }

    /// Adds the formula to `graph`. Its noise is fixed by `seed` and by `owner`, the key it sets.
    pub fn build(
        &self,
        graph: &mut Graph,
        meaning: impl Fn(&str) -> Value,
        seed: u64,
        owner: &str,
    ) -> Result<Value> {
        let mut stream = owner.bytes().fold(seed, |stream, byte| noise::branch(stream, byte.into()));
        let mut stack: Vec<Value> = Vec::new();
        let mut is_compound = false;
        for step in &self.steps {
            let value = match *step {
                Step::Number(value) => Value::Scalar(graph.constant(value)),
                Step::Name(ref range) => meaning(&self.source.text[range.clone()]),
                Step::Table(number) => {
                    let refusal =
                        || self.source.error(0..self.source.text.len(), "a table cannot take a vector", "");
                    let argument = stack.pop().and_then(|own| own.scalar()).ok_or_else(refusal)?;
                    Value::Scalar(graph.call_table(number, argument))
                }
                Step::Apply(name, count) => {
                    let arguments = stack.split_off(stack.len() - count);
                    let scalars: Option<Vec<Expr>> = arguments.iter().map(Value::scalar).collect();
                    match (name, scalars.filter(|_| !OPERATORS.contains(&name))) {
                        (_, None) => self.in_space(graph, name, &arguments, is_compound)?,
                        ("uniform" | "normal", Some(own)) => {
                            Value::Scalar(random(graph, name, &own, &mut stream))
                        }
                        (_, Some(own)) => Value::Scalar(apply(graph, name, &own)),
                    }
                }
            };
            stack.push(value);
            is_compound = matches!(step, Step::Apply(..) | Step::Table(_));
        }
        Ok(stack.swap_remove(0))
    }

    fn in_space(
        &self,
        graph: &mut Graph,
        name: &str,
        arguments: &[Value],
        is_compound: bool,
    ) -> Result<Value> {
        let whole = 0..self.source.text.len();
        let value = value::apply(graph, name, arguments, is_compound)
            .map_err(|[fault, advice]| self.source.error(whole.clone(), fault, advice))?;
        let nesting = value.components().iter().map(|&own| graph.nesting(own)).max().unwrap_or(0);
        let within =
            limits::OPERATOR_NESTING.check(nesting.into()).and(limits::GRAPH_SIZE.check(graph.size()));
        within.map(|()| value).map_err(|error| error.at(&self.place(whole), ""))
    }
}

fn random(graph: &mut Graph, name: &str, arguments: &[Expr], stream: &mut u64) -> Expr {
    let mut draw = |graph: &mut Graph| {
        *stream = noise::branch(*stream, 0);
        graph.variable(Variable::Noise(*stream))
    };
    let [offset, second] = arguments.try_into().unwrap_or([Expr::ZERO, Expr::ONE]);
    let (unit, width) = if name == "uniform" {
        (draw(graph), graph.sub(second, offset))
    } else {
        // The Box-Muller transform.
        let (first, turn) = (draw(graph), draw(graph));
        let log = graph.unary(Unary::Log, first);
        let (square, angle) = (graph.scale(-2.0, log), graph.scale(TAU, turn));
        let (radius, cosine) = (graph.unary(Unary::Sqrt, square), graph.unary(Unary::Cos, angle));
        (graph.mul(radius, cosine), second)
    };
    let spread = graph.mul(width, unit);
    graph.add(offset, spread)
}

impl Graph {
    /// The formula `text`, in which `a`, `b`, `c` and so on stand for `arguments`.
    pub fn expand(&mut self, text: &str, arguments: &[Expr]) -> Expr {
        let place = Place::new("", text);
        let formula = Formula::parse(text, &place, &[], &[]).expect("a built-in formula is well formed");
        let meaning = |name: &str| Value::Scalar(arguments[usize::from(name.as_bytes()[0] - b'a')]);
        formula.build(self, meaning, 0, "").expect("it has no vector").components()[0]
    }
}
