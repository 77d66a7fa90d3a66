//! A parsed formula, and what each of its operators and functions means in the graph.

use std::f64::consts::TAU;
use std::ops::Range;

use super::lexer::Text;
use super::value::{self, OPERATORS};
use super::{Binary, Expr, Graph, Unary, Value, Variable, noise, parser};
use crate::error::Place;
use crate::{Result, limits};

/// Each is a function only where it is called, so that adding one takes no name from a model.
pub(super) const FUNCTIONS: [&str; 46] = [
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "tanh",
    "sech",
    "asinh",
    "acosh",
    "atanh",
    "exp",
    "log",
    "log2",
    "log10",
    "pow",
    "sqrt",
    "hypot",
    "erf",
    "erfc",
    "abs",
    "min",
    "max",
    "clamp",
    "floor",
    "ceil",
    "round",
    "mod",
    "sign",
    "step",
    "heaviside",
    "if",
    "uniform",
    "normal",
    "dx",
    "dy",
    "dz",
    "laplace",
    "grad",
    "div",
    "dot",
    "integral",
    "mean",
];

/// Whether `function` takes `count` arguments, and how many it takes in words.
pub(super) fn takes(function: &str, count: usize) -> (bool, &'static str) {
    match function {
        "uniform" | "normal" => (count == 0 || count == 2, "0 or 2 arguments"),
        "step" | "heaviside" => (count == 1 || count == 2, "1 or 2 arguments"),
        "atan2" | "pow" | "mod" | "dot" => (count == 2, "2 arguments"),
        "min" | "max" | "hypot" => (count >= 2, "2 or more arguments"),
        "if" | "clamp" => (count == 3, "3 arguments"),
        _ => (count == 1, "1 argument"),
    }
}

#[derive(Debug)]
pub(super) enum Step {
    Number(f64),
    Name(Range<usize>),
    /// An operator or function, and how many values it takes.
    Apply(&'static str, usize),
}

/// A formula whose names are not yet looked up.
pub struct Formula<'a> {
    source: Text<'a>,
    steps: Vec<Step>,
}

impl<'a> Formula<'a> {
    /// Reads `text`, which was written at `place` in a model whose values have the names `known`.
    pub fn parse(text: &'a str, place: &'a Place, known: &[&str]) -> Result<Self> {
        let source = Text { text, place };
        Ok(Self { source, steps: parser::parse(source, known)? })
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
            is_compound = matches!(step, Step::Apply(..));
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
        let formula = Formula::parse(text, &place, &[]).expect("a built-in formula is well formed");
        let meaning = |name: &str| Value::Scalar(arguments[usize::from(name.as_bytes()[0] - b'a')]);
        formula.build(self, meaning, 0, "").expect("it has no vector").components()[0]
    }
}

pub(super) fn apply(graph: &mut Graph, name: &str, arguments: &[Expr]) -> Expr {
    let meaning = match (name, arguments) {
        ("not", _) => "a == 0",
        ("and", _) => "if(a, if(b, 1, 0), 0)",
        ("or", _) => "if(a, 1, if(b, 1, 0))",
        (">", _) => "b < a",
        (">=", _) => "b <= a",
        ("!=", _) => "1 - (a == b)",
        ("^", _) => "pow(a, b)",
        ("mod", _) => "a - b*floor(a/b)",
        ("sech", _) => "1/cosh(a)",
        ("ceil", _) => "-floor(-a)",
        ("clamp", _) => "min(max(a, b), c)",
        // A comparison would hide a NaN.
        ("step", [_]) => "min(sign(a) + 1, 1)",
        ("step", _) => "step(b - a)",
        ("heaviside", [_]) => "(sign(a) + 1)/2",
        ("heaviside", _) => "if(a, heaviside(a), b)",
        ("if", &[condition, yes, no]) => return graph.select(condition, yes, no),
        ("-", &[a]) => return graph.unary(Unary::Neg, a),
        (_, &[a]) => {
            let op = Unary::ALL.into_iter().find(|op| op.name() == name).expect("a listed function");
            return graph.unary(op, a);
        }
        _ => {
            let op = Binary::ALL.into_iter().find(|op| op.name() == name).expect("a listed operator");
            return arguments[1..].iter().fold(arguments[0], |a, &b| graph.binary(op, a, b));
        }
    };
    graph.expand(meaning, arguments)
}
