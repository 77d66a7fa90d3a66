use proptest::prelude::*;

use super::*;
use crate::Result;
use crate::error::Place;
use crate::testing::seeded;

/// Builds a formula of x, y, t and the species u and v.
pub fn build(graph: &mut Graph, text: &str) -> Result<Expr> {
    let place = Place::new("test", text);
    let formula = Formula::parse(text, &place, &["x", "y", "t", "u", "v"], &[])?;
    let [x, y, t, u, v] = [
        Variable::Coordinate(0),
        Variable::Coordinate(1),
        Variable::Time,
        Variable::Species(0),
        Variable::Species(1),
    ]
    .map(|variable| graph.variable(variable));
    let meaning = |name: &str| match name {
        "x" => x,
        "y" => y,
        "t" => t,
        "u" => u,
        _ => v,
    };
    graph.space.dimensions = 2;
    Ok(formula.build(graph, |name| Value::Scalar(meaning(name)), 0, "test")?.components()[0])
}

fn program(text: &str) -> Program {
    let mut graph = Graph::default();
    let expr = build(&mut graph, text).unwrap();
    graph.program(&[expr])
}

fn at(program: &Program, x: f64, time: f64) -> f64 {
    program.evaluate(Point { position: [x, 0.5, 0.0], time, species: &[-3.0, 2.0], number: 0, gamma: 0.0 })[0]
}

/// Formulas of x and t that use every function. Unless `jumps` is set, they are smooth.
fn formulas(jumps: bool) -> impl Strategy<Value = String> {
    let leaf =
        prop_oneof![Just("x".to_string()), Just("t".to_string()), (1..30).prop_map(|n| format!("{n}e-1"))];
    let mut forms = vec![
        "A + B",
        "A - B",
        "A*B",
        "A/(2 + B^2)",
        "-A",
        "A^3",
        "(1 + A^2)^sin(B)",
        "sin(A)",
        "cos(A)",
        "tan(sin(A))",
        "asin(sin(A)/2)",
        "acos(sin(A)/2)",
        "atan(A)",
        "atan2(A, 2 + sin(B))",
        "sinh(sin(A))",
        "cosh(sin(A))",
        "tanh(A)",
        "sech(A)",
        "exp(sin(A))",
        "log(1 + A^2)",
        "sqrt(1 + A^2)",
        "abs(2 + sin(A))",
        "min(sin(A), 2)",
        "max(sin(A), 2 + cos(B))",
        "if(sin(A) < 2, B, A)",
        "pow(2 + sin(A), cos(B))",
        "log2(1 + A^2)",
        "log10(1 + A^2)",
        "asinh(A)",
        "acosh(2 + A^2)",
        "atanh(sin(A)/2)",
        "erf(A)",
        "erfc(A)",
        "hypot(A, 2 + sin(B))",
        "clamp(sin(A), -2, 2)",
        "clamp(3, -2, sin(A))",
        "max(-2, sin(A), cos(B) - 3)",
        "A*step(2 + sin(B))*ceil(2.5 + sin(B)/4)*round(1 + sin(B)/4)",
        "heaviside(floor(0.5 + sin(A)/4), B)",
    ];
    if jumps {
        forms.extend([
            "floor(A)",
            "sign(A)",
            "mod(A, 0.7)",
            "abs(A)",
            "if(A < B, A, 1)",
            "A == B",
            "atan2(A, B)",
            "A/B",
            "ceil(A)",
            "round(A)",
            "step(A, B)",
            "heaviside(A, B)",
            "clamp(A, -0.5, B)",
            "hypot(A, B)",
            "log2(A)",
            "log10(A)",
            "acosh(A)",
            "atanh(A)",
        ]);
    }
    nested(leaf, forms, 3, 16)
}

/// Formulas up to `depth` deep and of about `size` parts, which stand for `A` and `B` in `forms`.
pub fn nested(
    leaf: impl Strategy<Value = String> + 'static,
    forms: Vec<&'static str>,
    depth: u32,
    size: u32,
) -> impl Strategy<Value = String> {
    leaf.prop_recursive(depth, size, 2, move |inner| {
        (proptest::sample::select(forms.clone()), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &format!("({a})")).replace('B', &format!("({b})")))
    })
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-u^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("u^3", -27.0),
        ("u^-2", 1.0 / 9.0),
        ("8/4/2 - 1 - 1", -1.0),
        ("1 + 2*3 < 8 and not 1 > 2", 1.0),
        ("0 or u", 1.0),
        ("u != v", 1.0),
        ("u!=-3", 0.0),
        ("u < 0 || v < 0 && 0", 1.0),
        ("u < 0 && v < 0", 0.0),
        ("!(u > 0)*v + !!u", 3.0),
        ("not (u > 0)*v", 1.0),
        ("mod(u, v)", 1.0),
        ("if(u >= 0, sqrt(u), 7)", 7.0),
        ("\u{2212}50e\u{2212}1 × v", -10.0),
        ("sign(0) + sign(u) + floor(-0.5)", -2.0),
    ];
    for (text, expected) in cases {
        assert_eq!(at(&program(text), 0.0, 0.0), expected, "{text}");
    }
}

#[test]
fn functions_follow_their_conventions() {
    let cases = [
        ("pow(u, 3)", -27.0),
        ("min(v, 1, u, 0)", -3.0),
        ("max(u, 0,5)", 5.0),
        ("100*clamp(u, 1, 4) + 10*clamp(v, 1, 4) + clamp(9, 1, 4)", 124.0),
        ("clamp(v, 4, 1)", 1.0),
        ("100*step(v) + 10*step(x) + step(u)", 110.0),
        ("100*step(u, v) + 10*step(v, v) + step(v, u)", 110.0),
        ("100*heaviside(v) + 10*heaviside(x) + heaviside(u)", 105.0),
        ("100*heaviside(v, 7) + 10*heaviside(x, 7) + heaviside(u, 7)", 170.0),
        ("100*ceil(v) + 10*ceil(y) + ceil(-y)", 210.0),
        ("10*round(v + y) + round(-y)", 29.0),
        ("round(0.49999999999999994)", 0.0),
        ("hypot(u, 4, 12)", 13.0),
        ("hypot(3*2^600, 4*2^600)/2^600", 5.0),
    ];
    for (text, expected) in cases {
        assert_eq!(at(&program(text), 0.0, 0.0), expected, "{text}");
    }
    for power in -300..300 {
        for text in [format!("log10(1e{power})"), format!("log2(2^{power})")] {
            assert_eq!(at(&program(&text), 0.0, 0.0), f64::from(power), "{text}");
        }
    }
}

#[test]
fn functions_keep_their_digits() {
    // From mpmath, with 40 digits.
    let cases = [
        ("erf(0.5)", 0.5204998778130465),
        ("erf(-1e-20)", -1.1283791670955125e-20),
        ("erfc(-1)", 1.8427007929497148),
        ("erfc(20)", 5.395865611607901e-176),
        ("asinh(1e-10)", 1e-10),
        ("asinh(-1e300)", -691.4686750787737),
        ("acosh(1 + 2^-40)", 1.3486991523485068e-06),
        ("atanh(1e-10)", 1e-10),
        ("atanh(2^-40 - 1)", -14.20951720147865),
    ];
    for (text, expected) in cases {
        assert!((at(&program(text), 0.0, 0.0) / expected - 1.0).abs() < 1e-15, "{text}");
    }
}

#[test]
fn functions_do_not_hide_nan() {
    let texts = "max(N, 1); min(1, N); min(1, 2, N); clamp(N, 0, 1); clamp(0, N, 1); step(N); step(N, 1); heaviside(N); \
                 heaviside(N, 1); ceil(N); round(N); erf(N); erfc(N); hypot(1/x, N); acosh(u); acosh(1e4*u); atanh(v); log10(u)";
    for text in texts.split(';') {
        assert!(at(&program(&text.replace('N', "sqrt(u)")), 0.0, 0.0).is_nan(), "{text}");
    }
}

#[test]
fn a_doubtful_slip_gets_no_hint() {
    let texts = "gamma(x); besselj(0,x); sinc(x); erfi(x); erfcx(x); exp2(x); log100(x); cosc(x); cot(x); sec(x); fmod(x, 2); \
                 w(1 - u); sin(x,1,2); if(x<1,2); exp(0.5,1); exp(1,2.5); 1,000; 1 000; ln x; x mod 2; u if x else v; 5!";
    for text in texts.split(';') {
        let message = build(&mut Graph::default(), text).unwrap_err().to_string();
        assert!(message.trim_end().ends_with('^'), "{message}");
    }
}

#[test]
fn slips_get_hints() {
    let deep = "(".repeat(300);
    let cases = [
        ("2u", "`2*u`"),
        ("u v", "`u*v`"),
        ("u(1 - u)", "`u*(`"),
        ("0,5*u", "decimal comma"),
        ("exp(0,5)", "decimal comma"),
        ("laplacian(u)", "did you mean `laplace`"),
        ("div(u)", "takes a vector"),
        ("sin(grad(u))", "cannot take a vector"),
        ("grad(u)*grad(v)", "dot(a, b)"),
        ("grad(u) + 1", "cannot be added"),
        ("dz(u)", "no z axis"),
        ("dx(laplace(laplace(u)))", "4 nested derivatives"),
        ("0 < x < 1", "chained"),
        ("sin(x", "never closed"),
        ("sinn(x)", "did you mean `sin`"),
        ("sqtr(x)", "did you mean `sqrt`"),
        ("log(0,5)", "decimal comma"),
        ("Exp(x)", "did you mean `exp`"),
        ("ln(x)", "did you mean `log`"),
        ("arctan(x)", "did you mean `atan`"),
        ("arcsinh(x)", "did you mean `asinh`"),
        ("cbrt(x)", "abs(x)^(1/3)"),
        ("log(8,2)", "log(x)/log(b)"),
        ("np.exp(x)", "no prefix"),
        ("sin x", "write sin(...)"),
        ("2sin(x)", "`2*sin`"),
        ("pow(u, 0,5)", "decimal comma"),
        ("min(u)", "2 or more arguments"),
        ("1e999", "finite"),
        ("u.^2", "no dot"),
        ("", "expected a number"),
        (&deep, "limit of 200 levels"),
    ];
    for (text, hint) in cases {
        let message = build(&mut Graph::default(), text).unwrap_err().to_string();
        assert!(message.contains(hint), "{text}: {message}");
    }
}

#[test]
fn noise_has_the_moments_of_its_distribution() {
    for (text, mean, variance) in
        [("uniform(1, 3)", 2.0, 1.0 / 3.0), ("normal(1, 2)", 1.0, 4.0), ("normal() - normal()", 0.0, 2.0)]
    {
        let mut samples = ndarray::Array2::zeros((1, 100_000));
        let point = |_, index| Point { number: index, ..Point::default() };
        program(text).fill(samples.view_mut(), 0, point);
        assert!((samples.mean().unwrap() - mean).abs() < 0.02, "{text}");
        assert!((samples.var(0.0) / variance - 1.0).abs() < 0.02, "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn derivatives_match_differences(text in formulas(false), x in -1.0..1.0, time in 0.0..1.0) {
        let mut graph = Graph::default();
        let expr = build(&mut graph, &text).unwrap();
        let slope = graph.derivative(expr, Variable::Coordinate(0));
        let (value, slope) = (graph.program(&[expr]), at(&graph.program(&[slope]), x, time));
        let central = |h: f64| (at(&value, x + h, time) - at(&value, x - h, time)) / (2.0 * h);
        let difference = (4.0 * central(1e-5) - central(2e-5)) / 3.0;
        let size = 1.0 + slope.abs() + at(&value, x, time).abs();
        prop_assert!((slope - difference).abs() < 1e-7 * size, "{slope} against {difference}");
    }

    #[test]
    fn bounds_hold_every_value(text in formulas(true), start in 0.0..3.0, width in 0.0..2.0, share in 0.0..1.0) {
        let program = program(&text);
        let bounds = program.enclose([Interval::around([-1.0, 1.0]); 3], Interval::around([start, start + width]), &[])[0];
        let value = at(&program, 1.0 - 2.0 * share, start + share * width);
        prop_assert!(value.is_nan() || (bounds.low <= value && value <= bounds.high), "{value} in {bounds:?}");
    }

    #[test]
    fn a_displayed_formula_means_the_same(text in formulas(false), x in -1.0..1.0) {
        let mut graph = Graph::default();
        let expr = build(&mut graph, &text).unwrap();
        let shown = graph.display(expr, &[]);
        prop_assume!(!shown.contains("..."));
        let (before, after) = (at(&program(&text), x, 0.3), at(&program(&shown), x, 0.3));
        prop_assert!((before - after).abs() < 1e-5 * (1.0 + before.abs()), "{shown}");
    }

    #[test]
    fn filling_a_table_equals_evaluating_each_point(text in formulas(true), axis in 0..2_usize) {
        let program = program(&format!("({text})*cos(y) + if(y < x, sin(x*y), y)"));
        let point = |row: usize, column: usize| {
            let mut position = [0.0125 * column as f64, [0.0, -0.0, 0.7, 0.7][row]];
            position.rotate_left(axis);
            Point { position: [position[0], position[1], 0.0], time: 0.3, ..Point::default() }
        };
        let mut table = ndarray::Array2::zeros((4, super::table::LANES + 6));
        program.fill(table.view_mut(), axis, point);
        for ((row, column), value) in table.indexed_iter() {
            let expected = program.evaluate(point(row, column))[0];
            prop_assert!(value.to_bits() == expected.to_bits() || value.is_nan() && expected.is_nan());
        }
    }
}

proptest! {
    #![proptest_config(seeded(30_000))]

    /// A bounded fuzz run: damaged formulas give a value, or an error that points into the text.
    #[test]
    fn the_parser_survives_damage(text in formulas(true), cut in 0..60_usize, junk in "[-+*/^(),.e0-9<=a-z \u{2212}α²\n]{0,4}|\\PC{0,3}") {
        let cut = cut.min(text.len());
        let damaged = format!("{}{junk}{}", &text[..cut], &text[(cut + 1).min(text.len())..]);
        let mut graph = Graph::default();
        match build(&mut graph, &damaged) {
            Ok(expr) => prop_assert_eq!(graph.program(&[expr]).evaluate(Point { species: &[1.0, 2.0], ..Point::default() }).len(), 1),
            Err(error) => prop_assert!(error.to_string().contains("--> test"), "{error}"),
        }
    }
}
