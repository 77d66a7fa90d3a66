//! Writes [operations](Op) as WGSL. No name from the model file appears in it.

use crate::kernel::{Binary, Body, Builder, Id, Leaf, Op, Precision, Unary, depth_first};
use crate::{Error, Result};

/// Without its suffix, WGSL would round an `f64` constant to `f32`.
pub fn literal(value: f64, precision: Precision) -> Result<String> {
    Ok(match precision {
        _ if value.is_nan() => "not_a_number()".into(),
        _ if value.is_infinite() => format!("({}.0 * infinity())", value.signum()),
        Precision::F64 => format!("{value:e}lf"),
        Precision::F32 if (value as f32).is_finite() => format!("{:e}f", value as f32),
        Precision::F32 => {
            return Err(Error::input(format!(
                "the constant {value:e} is too large for f32: use --precision f64"
            )));
        }
    })
}

/// Statements that work out `roots`, and the names that they give them.
pub fn statements(
    ops: &[Op],
    roots: &[Id],
    precision: Precision,
    input: &mut dyn FnMut(usize) -> String,
) -> Result<(String, Vec<String>)> {
    let (mut text, mut names) = (String::new(), vec![String::new(); ops.len()]);
    // Drivers mostly keep the order that they get.
    for (number, id) in depth_first(ops, roots.iter().copied()).into_iter().enumerate() {
        let value = match ops[id] {
            Op::Input(own) => input(own),
            Op::Constant(bits) => literal(f64::from_bits(bits), precision)?,
            Op::Truth(holds) => holds.to_string(),
            Op::Unary(op, a) => format!("{}({})", function(op), names[a]),
            Op::Binary(op, a, b) => binary(op, &names[a], &names[b]),
            Op::Listed(a) => format!("listed({})", names[a]),
            Op::Select(mask, yes, no) => format!("select({}, {}, {})", names[no], names[yes], names[mask]),
        };
        names[id] = format!("v{number}");
        text += &format!("let v{number} = {value};\n");
    }
    Ok((text, roots.iter().map(|&own| names[own].clone()).collect()))
}

/// Statements that work out some `roots` of `body`. `leave` makes those that take their names.
/// It should not return: Mesa keeps the result of an early return in registers throughout the caller's loops.
pub fn body(
    (body, roots): (&Body, &[Id]),
    precision: Precision,
    leaf: &mut dyn FnMut(Leaf) -> String,
    leave: &dyn Fn(&[String]) -> String,
) -> Result<String> {
    let mut part = |is_rare: bool, roots: &[Id]| {
        let builder = Builder::new(precision);
        let input = |(number, own): (usize, &Leaf)| {
            if *own == Leaf::Rare { builder.truth(is_rare) } else { builder.input(number) }
        };
        let values = builder.copy(&body.ops, &Vec::from_iter(body.leaves.iter().enumerate().map(input)));
        let roots = Vec::from_iter(roots.iter().map(|&own| values[own].id));
        statements(&builder.ops(), &roots, precision, &mut |own| leaf(body.leaves[own]))
    };
    let plain = part(false, roots).map(|(text, names)| text + &leave(&names))?;
    let Some(mask) = body.rare else { return Ok(plain) };
    let ((test, mask), (rare, names)) = (part(false, &[mask])?, part(true, roots)?);
    Ok(format!("{test}if {} {{\n{rare}{}}} else {{\n{plain}}}\n", mask[0], leave(&names)))
}

/// Those that WGSL lacks are in `shaders/shared/operations.wgsl`.
fn function(op: Unary) -> &'static str {
    match op {
        Unary::Neg => "-",
        Unary::Abs => "abs",
        Unary::Sqrt => "root",
        Unary::Floor => "floor",
        Unary::Nearest => "round",
        Unary::PowerOfTwo => "power_of_two",
        Unary::Exponent => "exponent_of",
        Unary::Mantissa => "mantissa_of",
        Unary::Sealed => "sealed",
        Unary::IsNan => "is_nan",
        Unary::IsFinite => "is_finite",
        Unary::Not => "!",
    }
}

fn binary(op: Binary, a: &str, b: &str) -> String {
    let (infix, call) = (|symbol| format!("{a} {symbol} {b}"), |name| format!("{name}({a}, {b})"));
    match op {
        Binary::Add => infix("+"),
        Binary::Sub => infix("-"),
        Binary::Mul => infix("*"),
        Binary::Div => infix("/"),
        Binary::Less => infix("<"),
        Binary::LessEqual => infix("<="),
        Binary::Equal => infix("=="),
        Binary::And => infix("&"),
        Binary::Or => infix("|"),
        Binary::Min => call("lesser"),
        Binary::Max => call("greater"),
        Binary::MinNumber => call("lesser_number"),
        Binary::MaxNumber => call("greater_number"),
        Binary::TimesSign => call("times_sign"),
    }
}

/// A statement that runs the one of `cases` whose number is the `selector`, if any.
///
/// lavapipe nests the cases of a `switch`, and past a depth of 80 it silently runs the wrong ones. So many are halved.
pub fn switch(selector: &str, cases: impl IntoIterator<Item = (usize, String)>) -> String {
    const MOST_CASES: usize = 16;
    let mut cases = Vec::from_iter(cases);
    if cases.len() <= MOST_CASES {
        let cases = cases.iter().map(|(number, text)| format!("case {number}u: {{\n{text}}}\n"));
        return format!("switch {selector} {{\n{}default: {{}}\n}}\n", String::from_iter(cases));
    }
    cases.sort_by_key(|own| own.0);
    let upper = cases.split_off(cases.len() / 2);
    let (middle, [lower, upper]) = (upper[0].0, [cases, upper].map(|half| switch(selector, half)));
    format!("if {selector} < {middle}u {{\n{lower}}} else {{\n{upper}}}\n")
}
