//! The functions that a formula may call, and what they mean.

use std::ops::Range;

use super::{Binary, Expr, Graph, Unary};

/// Each is a function only where it is called, so that adding one takes no name from a model.
pub(super) const FUNCTIONS: [&str; 49] = [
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
    "expm1",
    "exprel",
    "log",
    "log1p",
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
    /// Calls the model's table with this number.
    Table(usize),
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
        ("/", &[a, b]) => return graph.quotient(a, b),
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
