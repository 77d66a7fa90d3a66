//! The shaders' own `exp`, `sin` and the rest.

use std::cell::RefCell;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::*;
use crate::formula::Point;

/// Each formula with the size of its arguments.
const FUNCTIONS: [(&str, f64); 41] = [
    ("exp(a)", 80.0),
    ("log(a)", 4096.0),
    ("sin(a)", 100.0),
    ("cos(a)", 100.0),
    ("tan(a)", 1.5),
    ("asin(a)", 1.125),
    ("acos(a)", 1.125),
    ("atan(a)", 50.0),
    ("sinh(a)", 40.0),
    ("cosh(a)", 40.0),
    ("tanh(a)", 30.0),
    ("sqrt(a)", 1e3),
    ("abs(a)", 9.0),
    ("floor(a)", 9.0),
    ("sign(a)", 9.0),
    ("atan2(a, b)", 9.0),
    ("a^b", 2.0),
    ("a^floor(b)", 2.0),
    ("min(a, b)", 9.0),
    ("max(a, b)", 9.0),
    ("log2(a)", 4096.0),
    ("log10(a)", 4096.0),
    ("floor(log2(a))", 4096.0),
    ("floor(log10(a))", 1024000.0),
    ("asinh(a)", 8.0),
    ("asinh(a)", 1e30),
    ("acosh(a)", 8.0),
    ("acosh(a)", 1e30),
    ("acosh(1 + a)", 1.0),
    ("atanh(a)", 1.125),
    ("erf(a)", 7.0),
    ("erfc(a)", 2.0),
    ("erfc(a)", 8.875),
    ("ceil(a)", 9.0),
    ("round(a)", 64.0),
    ("hypot(a, b)", 9.0),
    ("hypot(a, 1e25*b)", 1e25),
    ("step(a)", 9.0),
    ("heaviside(a, b)", 9.0),
    ("clamp(a, b, 1)", 9.0),
    ("a > 0 && !(b > 0) || a == 0", 1.0),
];

#[test]
fn functions_match_those_of_rust() {
    // Each formula is a species, and a model has few of those.
    FUNCTIONS.chunks(21).for_each(match_those_of_rust);
}

fn match_those_of_rust(functions: &[(&str, f64)]) {
    const POINTS: usize = 256;
    let species = functions.iter().enumerate().map(|(index, (formula, size))| {
        let formula = formula.replace("(a", &format!("({size}*a")).replace("a^", "(2*a)^");
        format!("species.f{index} = {{ initial = 0, reaction = '{formula}' }}\n")
    });
    let text = format!(
        "grid = {{ x = [0, 1], cells = {} }}\ntime.end = 1\nspecies.a.initial = -1\nspecies.b.initial = -1\n{}",
        POINTS - 1,
        species.collect::<String>()
    );
    let model = Model::from_toml(&text, &[]).unwrap();
    let expected = model.graph.program(&model.reactions());

    for precision in gpu_precisions() {
        let gpu = RefCell::new(open(&model, &adapter(), precision).unwrap().1);
        // Arguments have ten bits, so that their multiples are exact in both precisions.
        let ordinary =
            (-1024..=1024, 0..12).prop_map(|(whole, shift)| f64::from(whole) / f64::from(1024 << shift));
        let argument = prop_oneof![30 => ordinary, 1 => Just(0.0), 1 => Just(f64::NAN)];
        let check = |pairs: Vec<[f64; 2]>| {
            let mut gpu = RefCell::borrow_mut(&gpu);
            (0..2).for_each(|which| {
                gpu.upload(Slot(0), which, &pairs.iter().map(|pair| pair[which]).collect::<Vec<_>>())
            });
            gpu.apply(&Update {
                rates: &[Rate { weight: 1.0, time: 0.0, slot: Slot(0) }],
                target: Some(Slot(1)),
                ..Update::default()
            });
            for (index, (formula, _)) in functions.iter().enumerate() {
                for (pair, found) in pairs.iter().zip(gpu.download(Slot(1), index + 2).unwrap()) {
                    let expected = expected.evaluate(Point { species: pair, ..Point::default() })[index + 2];
                    // A power multiplies the rounding of its logarithm.
                    let ulps = if formula.contains('^') { 20.0 } else { 6.0 };
                    let is_close = (found - expected).abs() <= ulps * precision.epsilon() * expected.abs();
                    prop_assert!(
                        is_close || found == expected || found.is_nan() && expected.is_nan(),
                        "{formula} in {precision} at {pair:?}: {found}, not {expected}"
                    );
                }
            }
            Ok(())
        };
        let config = proptest::test_runner::Config { max_shrink_iters: 0, ..seeded(20) };
        TestRunner::new(config)
            .run(&prop::collection::vec(prop::array::uniform2(argument), POINTS), check)
            .unwrap_or_else(|error| panic!("{:.300}", error.to_string()));
    }
}
