use proptest::prelude::*;

use super::*;
use crate::formula::tests::{build, nested};
use crate::formula::{Expr, Graph, Point, Variable};
use crate::testing::seeded;

const POINTS: usize = 16;
/// Small multiples of a power of two, so that sums and products are exact and comparisons do not hang on rounding.
const VALUES: [f64; 7] = [-1.5, 0.0, 2.0, -0.25, 1.0, 3.0, 0.5];
const INPUTS: [Variable; 4] =
    [Variable::Species(0), Variable::Species(1), Variable::Coordinate(0), Variable::Coordinate(1)];
const SOURCES: [Source; 4] = [
    Source::Row { row: 0, offset: 0 },
    Source::Row { row: 0, offset: 3 },
    Source::Row { row: 1, offset: 1 },
    Source::Scalar(0),
];

/// Many formulas of few leaves share more parts than there are registers.
fn formulas() -> impl Strategy<Value = Vec<String>> {
    let leaf = prop::sample::select(vec!["u", "v", "x", "y", "1", "3", "0.5"]).prop_map(String::from);
    let forms = vec![
        "A + B",
        "A - B",
        "A*B",
        "A*u + B",
        "A - v*B",
        "A*x - B",
        "A/4",
        "-A",
        "abs(A)",
        "max(A, B)",
        "min(A, 1)",
        "if(u, A, B)",
        "if(A < B, A, 0)",
        "(A <= B)",
        "(A == B)",
        "floor(A)",
        "sign(A)",
        "sqrt(A*A)",
    ];
    prop::collection::vec(nested(leaf, forms, 3, 12), 1..40)
}

fn input(index: usize, point: usize) -> f64 {
    match SOURCES[index] {
        Source::Row { row, offset } => VALUES[((point + offset) * (row + 1)) % VALUES.len()],
        Source::Scalar(_) => 0.75,
    }
}

fn tapped(graph: &mut Graph, roots: &[Expr]) -> Program {
    let inputs = INPUTS.map(|own| graph.variable(own));
    let roots = graph.hoist(roots, &inputs, Variable::Tap);
    graph.program(&roots)
}

/// Output after output. It needs a processor with AVX2.
fn run<T: Real>(body: &Program) -> Vec<f64> {
    let outputs: Vec<usize> = (0..body.outputs.len()).map(|own| own * POINTS).collect();
    let mut kernel =
        Kernel::<T>::new(Loop { body, if_negative: None, sources: &SOURCES, outputs: &outputs }).unwrap();
    let row = |step: usize| {
        Vec::from_iter((0..POINTS + 3).map(|own| T::from_f64(VALUES[own * step % VALUES.len()])))
    };
    let (rows, mut target) = ([row(1), row(2)], vec![T::default(); outputs.len() * POINTS]);
    kernel.set(0, T::from_f64(0.75));
    kernel.run(POINTS, |own| &rows[own], &mut target);
    target.into_iter().map(Into::into).collect()
}

fn evaluated(graph: &Graph, roots: &[Expr]) -> Vec<f64> {
    let at = |root: Expr, point: usize| {
        let [u, v, x, y] = [0, 1, 2, 3].map(|index| input(index, point));
        graph.program(&[root]).evaluate(Point { position: [x, y, 0.0], species: &[u, v], ..Point::default() })
            [0]
    };
    roots.iter().flat_map(|&root| (0..POINTS).map(move |point| at(root, point))).collect()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn machine_code_matches_plain_evaluation(texts in formulas()) {
        let mut graph = Graph::default();
        let mut roots: Vec<_> = texts.iter().map(|text| build(&mut graph, text).unwrap()).collect();
        // Each is needed again at the end, so all wait for that.
        roots.push(roots.clone().into_iter().rfold(Expr::ZERO, |sum, own| graph.add(sum, own)));
        let (expected, body) = (evaluated(&graph, &roots), tapped(&mut graph, &roots));
        let size = expected.iter().fold(1.0, |most: f64, own| most.max(own.abs()));
        for (found, bound) in [(run::<f64>(&body), 1e-14), (run::<f32>(&body), 1e-5)] {
            for (found, expected) in found.into_iter().zip(&expected) {
                prop_assert!((found - expected).abs() <= bound * size, "{found} for {expected}");
            }
        }
    }
}

#[test]
fn nan_and_infinity_pass_as_in_plain_evaluation() {
    let mut graph = Graph::default();
    let texts = [
        "max(sqrt(u), v)",
        "min(v, sqrt(u))",
        "max(sqrt(u), 1)",
        "min(1, sqrt(u))",
        "sign(sqrt(u))",
        "v/u",
        "if(sqrt(u), 2, 3)",
    ];
    let mut roots = texts.map(|text| build(&mut graph, text).unwrap()).to_vec();
    roots.extend([roots[0], roots[5]].map(|own| graph.unary(crate::formula::Unary::FiniteOrZero, own)));
    let (expected, found) = (evaluated(&graph, &roots), run::<f64>(&tapped(&mut graph, &roots)));
    assert!(expected.iter().any(|own| own.is_nan()) && expected.iter().any(|own| own.is_infinite()));
    assert_eq!(format!("{found:?}"), format!("{expected:?}"));
}

#[test]
fn a_vector_with_a_negative_guard_takes_the_other_body() {
    let mut graph = Graph::default();
    let [plain, other] = ["1 + 0*u", "2 + 0*u"].map(|text| {
        let root = build(&mut graph, text).unwrap();
        tapped(&mut graph, &[root])
    });
    let taken = |point: usize| (point / 4 * 4..).take(4).any(|own| own == 11);
    let expected: Vec<f64> = (0..POINTS).map(|point| if taken(point) { 2.0 } else { 1.0 }).collect();
    let if_negative = Some((&[1][..], &other));
    let mut kernel =
        Kernel::new(Loop { body: &plain, if_negative, sources: &SOURCES, outputs: &[0] }).unwrap();
    let (row, mut found) =
        (Vec::from_iter((0..POINTS + 3).map(|own| if own == 14 { -1.0 } else { 1.0 })), [0.0; POINTS]);
    kernel.run(POINTS, |_| &row, &mut found);
    assert_eq!(found[..], expected);
}

#[test]
#[should_panic(expected = "out of range")]
fn a_row_that_is_too_short_is_not_read() {
    let mut graph = Graph::default();
    let root = build(&mut graph, "v").unwrap();
    let body = tapped(&mut graph, &[root]);
    let mut kernel =
        Kernel::<f64>::new(Loop { body: &body, if_negative: None, sources: &SOURCES, outputs: &[0] })
            .unwrap();
    kernel.run(POINTS, |_| &[0.0; POINTS + 2], &mut [0.0; POINTS]);
}
