//! Holds the CPU and the GPU to the reference backend.

use fearless_simd::Level;

use super::Precision;
use crate::testing::{Subject, distance, gpu_precisions};
use crate::{Model, Scheme};

/// The stated bounds, relative to the largest value.
fn bound(model: &Model, precision: Precision) -> f64 {
    match (precision, model.method.scheme) {
        (Precision::F64, _) => 1e-11,
        // Its corrections feed rounding through the stiff operator, and the trapezoidal rule keeps it.
        (_, Scheme::Strang) => 2e-4,
        _ => 2e-5,
    }
}

/// One species with uniform coefficients, one whose coefficients vary, and one that keeps still.
const SPECIES: &str = r#"
    grid = { x = [0, 2], y = [-1, 0], cells = [97, 31] }
    time = { end = 0.002, steps = 2 }
    [species.a]
    diffusion = [0.3, 0.5]
    velocity = [0.4, 0]
    reaction = "2*b - a^3 + cos(9*t)*sin(pi*x)"
    initial = "1 + sin(pi*x)*cos(2*pi*y)/2"
    [species.b]
    diffusion = "0.2 + 0.1*sin(pi*x)*cos(2*pi*y)"
    velocity = ["0.3*sin(2*pi*y)", "0.2*cos(pi*x + 2*pi*y)"]
    reaction = "30*(a*c - b)/(1 + b^2)"
    initial = "1 + cos(pi*x - 2*pi*y)/2"
    [species.c]
    reaction = "20*(a - c) + t*y"
    initial = "x/2"
"#;

/// Every kind of side, with data that moves, and Robin slopes that vary in space and in time.
const BOUNDARIES: [&[&str]; 4] = [
    &["boundary.all=periodic"],
    &["boundary.all={ value = '1 + sin(20*t + x - y)/2' }"],
    &["boundary.x=periodic", "boundary.bottom=no-flux", "boundary.top={ derivative = 'sin(pi*x + 30*t)' }"],
    &[
        "boundary={ left = 'no-flux', right = { value = 'exp(t + y)' }, bottom = { value = 1 }, top = 'no-flux' }",
        "species.a.boundary={ left = { derivative = 'cos(30*t*y) - (1 + 50*t)*a' }, bottom = { derivative = '-x*a' } }",
        "species.b.boundary.right={ derivative = 't - (2 + y + 9*t)*b' }",
    ],
];

const METHODS: [&[&str]; 6] = [
    &[],
    &["method={ scheme = 'lie', corrections = 2 }"],
    &["method={ scheme = 'lie', corrections = 1, nodes = 'radau' }"],
    &["method={ scheme = 'strang', corrections = 1, subintervals = 2 }"],
    &[
        "method={ scheme = 'adi', corrections = 1, subintervals = 2 }",
        "species.a.reaction=0",
        "species.b.reaction=0",
        "species.c.reaction=0",
    ],
    &[
        "method={ scheme = 'adi', adi_boundary = 'endpoints' }",
        "species.a.reaction=0",
        "species.b.reaction=0",
        "species.c.reaction=0",
    ],
];

fn fast_backends() -> Vec<(&'static str, Subject, Precision)> {
    let cpu =
        [Precision::F64, Precision::F32].map(|precision| ("cpu", Subject::Cpu(Level::new()), precision));
    // Hardware cuts lines into chunks, so that variant runs on software too.
    let gpu = gpu_precisions()
        .into_iter()
        .map(|precision| ("gpu", Subject::gpu(|adapter| adapter.wants_many_threads = true), precision));
    cpu.into_iter().chain(gpu).collect()
}

fn check(subjects: &[(&str, Subject, Precision)], text: &str, overrides: &[&str]) {
    let model = Model::from_toml(text, overrides).unwrap();
    let expected = Subject::Reference.solve(&model, Precision::F64);
    for (name, subject, precision) in subjects {
        let error = distance(&subject.solve(&model, *precision), &expected);
        assert!(
            error <= bound(&model, *precision),
            "{name} in {precision} is {error:e} from the reference with {overrides:?}"
        );
    }
}

fn check_every_scheme_and_boundary(order: usize) {
    let order = format!("grid.order={order}");
    for (row, boundary) in BOUNDARIES.iter().enumerate() {
        for (column, method) in METHODS.iter().enumerate() {
            let cells = ["grid.cells=[97, 31]", "grid.cells=[31, 97]"][(row + column) % 2];
            check(&fast_backends(), SPECIES, &[&[&order, cells][..], boundary, method].concat());
        }
    }
}

#[test]
fn backends_agree_at_order_2() {
    check_every_scheme_and_boundary(2);
}

#[test]
fn backends_agree_at_order_4() {
    check_every_scheme_and_boundary(4);
}

#[test]
fn backends_agree_at_order_6() {
    check_every_scheme_and_boundary(6);
}

#[test]
fn backends_agree_on_species_in_one_medium() {
    let medium = "(2 + sin(pi*x)*cos(2*pi*y))";
    let [a, b, c] = [("a", 0.1), ("b", 1e-3), ("c", 0.3)].map(|(name, factor)| {
        format!("species.{name}={{ diffusion = '{factor}*{medium}', velocity = ['{factor}*y', '{factor}*x'], initial = '1 + x*y' }}")
    });
    for (order, boundary) in [("grid.order=6", BOUNDARIES[0]), ("grid.order=2", BOUNDARIES[3])] {
        check(&fast_backends(), SPECIES, &[&[order, &a, &b, &c], boundary].concat());
    }
}

#[test]
fn backends_agree_on_short_lines() {
    for cells in ["[1, 2]", "[3, 12]", "[13, 5]"] {
        check(&fast_backends(), SPECIES, &[&format!("grid.cells={cells}"), BOUNDARIES[0][0]]);
    }
    for cells in ["[7, 11]", "[12, 13]", "[64, 16]"] {
        check(&fast_backends(), SPECIES, &[&[&*format!("grid.cells={cells}")], BOUNDARIES[3]].concat());
    }
    check(&fast_backends(), SPECIES, &[&["grid.cells=[2, 3]", "grid.order=2"], BOUNDARIES[3]].concat());
}

#[test]
fn backends_agree_on_a_line_of_16384_points() {
    let line = r#"
        grid = { x = [0, 100], cells = [16384] }
        time = { end = 0.01, steps = 1 }
        species.a = { diffusion = "1 + sin(pi*x)/2", reaction = "a - a^3", initial = "sin(pi*x)" }
    "#;
    let mut subjects = fast_backends();
    subjects.push((
        "gpu in long chunks",
        Subject::gpu(|adapter| adapter.wants_many_threads = false),
        gpu_precisions()[0],
    ));
    check(&subjects, line, &["boundary.all=periodic"]);
    check(&subjects, line, &["boundary.all=no-flux", "grid.cells=[16383]", "method.scheme=lie"]);
    let strip = [
        "boundary.all=periodic",
        "grid={ x = [0, 1], y = [0, 100], cells = [2, 16384] }",
        "method.scheme=lie",
    ];
    check(
        &subjects,
        line,
        &[&strip[..], &["species.a={ diffusion = '2 + x + sin(pi*y)', initial = 'sin(pi*y)' }"]].concat(),
    );
}

#[test]
fn backends_agree_on_nine_species_that_need_pivoting() {
    let species = |index: usize| {
        let (before, after, diffusion) = ((index + 8) % 9, (index + 1) % 9, 0.01 * (index % 3) as f64);
        format!(
            "species.s{index} = {{ diffusion = {diffusion}, reaction = '90*(s{after} - s{before}) - s{index}^3', initial = 'sin({index}*x + y)' }}\n"
        )
    };
    let text = (0..9).map(species).collect::<String>()
        + "grid = { x = [0, 1], y = [0, 1], cells = 14 }\nboundary.all = 'no-flux'\ntime = { end = 0.2, steps = 2 }";
    check(&fast_backends(), &text, &[]);
    check(&fast_backends(), &text, &["method.scheme=lie"]);
}

#[test]
fn backends_agree_on_every_function() {
    let functions = "sin(a) + cos(b) + tan(a/2) + asin(c/3) + acos(c/3) + atan(b) + atan2(a, b - 1) + sinh(a) - cosh(b) + tanh(c) + sech(a) \
                     + exp(-a) + log(1 + b^2) + sqrt(1 + a^2) + abs(c - 0.4) + min(a, b) - max(b, c) + floor(2.37*x) + mod(y, 0.37) + sign(x - 0.77) \
                     + a^b + if(x <= 0.77 and not y == 5, a, -b)";
    check(
        &fast_backends(),
        SPECIES,
        &["grid.cells=[20, 14]", BOUNDARIES[0][0], &format!("species.c.reaction={functions}")],
    );
}

#[test]
fn backends_agree_where_plain_newton_would_cycle() {
    // From 0, Newton's method on a³ - 2a + 2 alternates between 0 and 1.
    let fold = "grid = { x = [0, 1], cells = 9 }\nspecies.a = { reaction = '-1e6*(a^3 - 2*a + 2)', initial = '1e-3*x' }\n\
                method.scheme = 'lie'\ntime = { end = 1, steps = 1 }";
    let root = Subject::Reference.solve(&Model::from_toml(fold, &[]).unwrap(), Precision::F64)[0];
    assert!((root + 1.769_292).abs() < 1e-5);
    check(&fast_backends(), fold, &[]);
}

#[test]
fn backends_agree_on_adaptive_steps() {
    let doubles: Vec<_> =
        fast_backends().into_iter().filter(|&(.., precision)| precision == Precision::F64).collect();
    check(
        &doubles,
        SPECIES,
        &["grid.cells=[40, 20]", "time={ end = 0.2, tolerance = 1e-3 }", BOUNDARIES[0][0]],
    );
    let following_a_trend = [
        "grid.cells=[70, 20]",
        "time={ end = 0.2, tolerance = 1e-3 }",
        "boundary={ left = 'no-flux', right = { value = '1 + y' }, bottom = { value = 1 }, top = 'no-flux' }",
        "species.a={ diffusion = 0.3, reaction = '2*b - a^3', initial = 1 }",
        "species.b.velocity=[0, 0]",
        "species.c.reaction=20*(a - c)",
    ];
    assert!(Model::from_toml(SPECIES, &following_a_trend).unwrap().method.follows_trend());
    check(&doubles, SPECIES, &following_a_trend);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn narrower_vectors_agree() {
    let levels =
        Level::new().as_avx2().map(Level::Avx2).into_iter().chain(Level::new().as_sse2().map(Level::Sse2));
    let subjects: Vec<_> = levels
        .flat_map(|level| {
            [Precision::F64, Precision::F32].map(|precision| ("cpu", Subject::Cpu(level), precision))
        })
        .collect();
    for (boundary, method) in BOUNDARIES.iter().zip(METHODS) {
        check(&subjects, SPECIES, &[boundary, method].concat());
    }
}

#[test]
fn the_gpu_agrees_with_whole_lines_and_across_small_pages() {
    let paged = Subject::gpu(|adapter| {
        adapter.wants_many_threads = false;
        adapter.limits.max_storage_buffer_binding_size = 1 << 21;
    });
    for boundary in [BOUNDARIES[0], BOUNDARIES[3]] {
        check(&[("gpu", paged.clone(), gpu_precisions()[0])], SPECIES, boundary);
    }
}
