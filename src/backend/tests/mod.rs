//! Holds the CPU and the GPU to the reference backend.

mod choice;
mod coarse;
mod general;
mod slabs;

use proptest::prelude::*;
use proptest::test_runner::{Config, TestRunner};

use super::cpu::{Processor, Target};
use super::gpu::Gpu;
use super::{Precision, Slot};
use crate::discrete::System;
use crate::simulation::integrator_for;
use crate::testing::{DrawnTransport, SMOOTH_WAVES, Subject, distance, gpu_precisions, seeded, transport};
use crate::{Error, Model, Scheme};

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

fn widest_vectors() -> Vec<(&'static str, Subject, Precision)> {
    [Precision::F64, Precision::F32].map(|precision| ("cpu", Subject::cpu(), precision)).into()
}

fn fast_backends() -> Vec<(&'static str, Subject, Precision)> {
    let gpu = gpu_precisions().into_iter().map(|precision| ("gpu", Subject::gpu(|_| {}), precision));
    widest_vectors().into_iter().chain(gpu).collect()
}

/// Compiling is most of a test's time. So unless a run is thorough, cases take the GPU's precisions by turns.
fn fast_backends_in_turn(turn: usize) -> Vec<(&'static str, Subject, Precision)> {
    if std::env::var_os("IDCOS_THOROUGH").is_some() {
        return fast_backends();
    }
    let precisions = gpu_precisions();
    let gpu = ("gpu", Subject::gpu(|_| {}), precisions[turn % precisions.len()]);
    widest_vectors().into_iter().chain([gpu]).collect()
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
    let setting = format!("grid.order={order}");
    for (row, boundary) in BOUNDARIES.iter().enumerate() {
        // Methods on one grid share their shaders, and compiling those is most of the time here.
        let cells = ["grid.cells=[97, 31]", "grid.cells=[31, 97]"][(row + order / 2) % 2];
        let subjects = fast_backends_in_turn(row / 2 + order / 2);
        for method in METHODS {
            check(&subjects, SPECIES, &[&[&setting, cells][..], boundary, method].concat());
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
fn the_cpu_agrees_where_bands_and_packs_are_cut_short() {
    let cells = |most: usize| prop_oneof![13..most, prop::sample::select(vec![31, 32, 33, 63, 64, 65, 128])];
    let case = (cells(140), cells(200), 0..BOUNDARIES.len(), prop::sample::select(vec![2, 6]), 0..2_usize);
    let subjects = all_vectors();
    let run = |(across, up, boundary, order, kind): (usize, usize, usize, usize, usize)| {
        let grid = [format!("grid.cells=[{across}, {up}]"), format!("grid.order={order}")];
        // Packs are narrower if all lines share their factors.
        let medium = [&[][..], &["species.b.diffusion=0.2", "species.b.velocity=[0, 0.2]"]][kind];
        let once = ["time={ end = 0.002, steps = 1 }", "method.corrections=1", &grid[0], &grid[1]];
        check(&subjects, SPECIES, &[&once, BOUNDARIES[boundary], medium].concat());
        Ok(())
    };
    TestRunner::new(seeded(12)).run(&case, run).unwrap();
}

/// [`SPECIES`] with a third axis. The rows along y do not fill their last pack or band.
const THIRD_AXIS: [&str; 7] = [
    "grid={ x = [0, 2], y = [-1, 0], z = [0, 1], cells = [13, 35, 9] }",
    "species.a.diffusion=[0.3, 0.5, 0.4]",
    "species.a.velocity=[0.4, 0, -0.2]",
    "species.b.diffusion=0.2 + 0.1*sin(pi*x)*cos(2*pi*y)*sin(2*pi*z)",
    "species.b.velocity=['0.3*sin(2*pi*z)', 0, '0.2*cos(pi*x + 2*pi*y)']",
    "species.b.initial=1 + cos(pi*x - 2*pi*y + 4*pi*z)/2",
    "species.c.reaction=20*(a - c) + t*y*z",
];

#[test]
fn backends_agree_on_three_axes() {
    let cases: [(&[&str], &[&str]); 3] = [
        (
            BOUNDARIES[0],
            &["grid.cells=[7, 5, 37]", "species.a.diffusion=[0.3, 0.5, 0]", "species.a.velocity=[0, 0, 0]"],
        ),
        (BOUNDARIES[1], &["grid.order=4", "boundary.front={ value = 'cos(9*t*x) + y' }"]),
        (
            BOUNDARIES[3],
            &[
                "boundary.back={ flux = 'sin(x + 40*t*y)' }",
                "boundary.front={ value = 1 }",
                "species.a.boundary.front={ derivative = 't - x*y*y*a' }",
            ],
        ),
    ];
    for (row, (boundary, more)) in cases.into_iter().enumerate() {
        let subjects = [fast_backends_in_turn(row), narrower_vectors()].concat();
        for method in [METHODS[0], METHODS[1 + row]] {
            check(&subjects, SPECIES, &[&THIRD_AXIS, boundary, more, method].concat());
        }
    }
}

#[test]
fn backends_agree_on_a_cylinder() {
    let round = [
        "grid.geometry=cylindrical",
        "grid.cells=[140, 9]",
        "boundary={ right = { flux = 't' }, y = 'periodic' }",
    ];
    let at_rest = [
        "species.a.velocity=['x', 0]",
        "species.b.velocity=[0, 0]",
        "species.a.boundary.right={ derivative = '-a' }",
    ];
    for method in [METHODS[0], METHODS[1]] {
        check(&fast_backends(), SPECIES, &[&round[..], &at_rest, method].concat());
    }
}

#[test]
fn backends_agree_where_multigrid_solves() {
    let long = "time={ end = 0.02, steps = 2 }";
    let islands = [
        "grid={ x = [0, 2], y = [-1, 0], cells = [47, 31], domain = 'sin(7*x + 1)*sin(2*pi*y + 1) > 0.1' }",
        "boundary={ all = 'no-flux', y = 'periodic' }",
        "species.a.boundary={ edge = { value = '1 + t*x' }, left = { value = 'cos(t + y)' } }",
        "species.b.boundary.right={ derivative = 't - (2 + y + 9*t)*b' }",
    ];
    let ball = [
        "grid.cells=[13, 12, 9]",
        "grid.domain=(x - 1)^2 + y^2 + (z - 0.5)^2 < 0.8",
        "boundary.all={ flux = 'x' }",
    ];
    let rough = [
        "species.a.diffusion=if(sin(9*x + 5*y)*sin(11*y) > 0, 3, 0.01)",
        "species.a.velocity=[0, 0]",
        "grid.cells=[47, 31]",
    ];
    let walls = ["boundary={ all = { value = '1 + sin(20*t + x)/2' }, top = { flux = 'sin(30*t)' } }"];
    for overrides in [islands.to_vec(), [&THIRD_AXIS[..], &ball].concat(), [&rough[..], &walls].concat()] {
        let overrides = [&overrides[..], &[long]].concat();
        assert!(
            System::new(&Model::from_toml(SPECIES, &overrides).unwrap(), &mut Vec::new())
                .unwrap()
                .least_multigrid_gamma
                < 1e-3
        );
        check(&fast_backends(), SPECIES, &overrides);
    }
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
    for cells in ["[1, 2]", "[3, 12]", "[13, 5]", "[80, 3]"] {
        check(&fast_backends(), SPECIES, &[&format!("grid.cells={cells}"), BOUNDARIES[0][0]]);
    }
    // Rows of 80 and 81 points are the longest that ends in a short block, and the next.
    for cells in ["[7, 11]", "[12, 13]", "[64, 16]", "[79, 8]", "[80, 8]"] {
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
    let subjects = fast_backends();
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
    let more = "erf(a) - erfc(c) + log2(1 + c^2) - log10(2 + b^2) + asinh(c) - acosh(2 + c^2) + atanh(sin(c)/2) + pow(a, 2) \
                + 1e-25*hypot(1e25*a, 1e25*c) + clamp(c, 0.3, 0.6) - max(a, b, c) + ceil(2.37*x) - round(1.37*y) \
                + step(0.77, x)*heaviside(y - 0.37) + (x < 0.77 && !(y < 0.37) || y > 5)";
    for functions in [functions, more] {
        check(
            &fast_backends(),
            SPECIES,
            &["grid.cells=[20, 14]", BOUNDARIES[0][0], &format!("species.c.reaction={functions}")],
        );
    }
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
fn stages_that_share_a_pass_agree_with_single_ones() {
    let medium = "species.b.diffusion=1e-3*(2 + sin(pi*x)*cos(2*pi*y))";
    let mild = [
        "time={ end = 0.03, tolerance = 1e-4 }",
        "species.a.diffusion=1e-3",
        medium,
        "species.b.velocity=[0, 0]",
    ];
    let tall = "grid={ x = [0, 2], y = [-8, 0], cells = [21, 400], order = 2 }";
    let deep = "grid={ x = [0, 2], y = [-1, 0], z = [0, 9], cells = [9, 12, 150], order = 2 }";
    let (third, resting) = ("species.a.velocity=[0, 0, 0.1]", "species.b.velocity=[0, 0, 0]");
    for overrides in [
        vec![tall, "grid.order=6", BOUNDARIES[0][0]],
        [&[tall], BOUNDARIES[3]].concat(),
        vec![deep, third, resting, BOUNDARIES[1][0]],
    ] {
        let overrides = [&mild[..], &overrides].concat();
        let work = Subject::cpu().run(&Model::from_toml(SPECIES, &overrides).unwrap(), Precision::F64).1;
        assert!(work.explicit_stages >= 12, "{work:?}");
        check(&[("cpu", Subject::cpu(), Precision::F64)], SPECIES, &overrides);
    }
}

#[test]
fn backends_agree_on_adaptive_steps() {
    let doubles: Vec<_> =
        fast_backends().into_iter().filter(|&(.., precision)| precision == Precision::F64).collect();
    // Explicit steps multiply rounding, the more so the more stages they have.
    let mixed =
        ["grid.cells=[20, 10]", "time={ end = 0.2, tolerance = 1e-4, switches = [0.1] }", BOUNDARIES[0][0]];
    let work = Subject::cpu().run(&Model::from_toml(SPECIES, &mixed).unwrap(), Precision::F64).1;
    assert!((1..work.node_solves).contains(&work.explicit_stages), "{work:?}");
    check(&doubles, SPECIES, &mixed);
    let extrapolating = [
        "method.scheme=douglas",
        "grid.cells=[70, 20]",
        "time={ end = 0.2, tolerance = 1e-3 }",
        "boundary={ left = 'no-flux', right = { value = '1 + y' }, bottom = { value = 1 }, top = 'no-flux' }",
        "species.a={ diffusion = 0.3, reaction = '2*b - a^3', initial = 1 }",
        "species.b.velocity=[0, 0]",
        "species.c.reaction=20*(a - c)",
    ];
    assert!(Model::from_toml(SPECIES, &extrapolating).unwrap().method.extrapolates());
    check(&doubles, SPECIES, &extrapolating);
}

/// Each slower kind of processor that this one can stand in for. The last interprets its kernels.
fn narrower_vectors() -> Vec<(&'static str, Subject, Precision)> {
    let both = |&target: &Target| {
        let subject = Subject::Cpu(Processor { target, fallback: None });
        [Precision::F64, Precision::F32].map(|precision| ("a narrower cpu", subject.clone(), precision))
    };
    Target::available()[1..].iter().flat_map(both).collect()
}

fn all_vectors() -> Vec<(&'static str, Subject, Precision)> {
    [widest_vectors(), narrower_vectors()].concat()
}

#[test]
fn narrower_vectors_agree() {
    let subjects = narrower_vectors();
    for (boundary, method) in BOUNDARIES.iter().zip(METHODS) {
        check(&subjects, SPECIES, &[boundary, method].concat());
    }
}

#[test]
fn backends_agree_on_random_media_drifts_and_walls() {
    // Cells are of unit length. Each axis's medium and drift shift from line to line.
    let along = |own: &str, other: &str| {
        transport(format!("{own}/40*(1 + ({own} > 0)*({own} < 40)*{other}/400)"), 1.0)
    };
    let case = (
        along("x", "y"),
        along("y", "x"),
        prop::sample::select(vec![2, 4, 6]),
        prop::array::uniform2(7..50_usize),
    );
    let agrees = |(x, y, order, cells): (DrawnTransport, DrawnTransport, usize, [usize; 2])| {
        let ([left, right], [bottom, top]) = (x.sides, y.sides);
        let text = format!(
            "grid = {{ x = [0, 40], y = [0, 40], cells = {cells:?}, order = {order} }}\ntime = {{ end = 0.02, steps = 2 }}\n\
             [species.u]\ndiffusion = ['{}', '{}']\nvelocity = ['{}', '{}']\ninitial = 'if(uniform() < 0.5, 0, 1)'\n\
             reaction = 'u*(1 - u) - u/(0.1 + u)'\nboundary = {{ left = {left}, right = {right}, bottom = {bottom}, top = {top} }}",
            x.diffusion, y.diffusion, x.velocity, y.velocity
        );
        let doubles =
            [fast_backends(), narrower_vectors()].concat().into_iter().filter(|own| own.2 == Precision::F64);
        check(&doubles.collect::<Vec<_>>(), &text, &[]);
        Ok(())
    };
    TestRunner::new(Config { max_shrink_iters: 0, ..seeded(40) }).run(&case, agrees).unwrap();
}

#[test]
fn backends_agree_where_a_sink_runs_dry() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = [20, 9] }\nboundary.all = 'no-flux'\ntime = { end = 0.3, steps = 3 }\n\
                species.a = { diffusion = 0.01, reaction = '-4*b*a/(a + 1e-3)', initial = 'if(x + y < 1, 1, 0)' }\n\
                species.b = { diffusion = 0.003, reaction = 'b*a/(a + 1e-3)', initial = 'if(x < 0.7, 1, 0)' }";
    for method in ["method.scheme=douglas", "method.scheme=lie"] {
        check(&fast_backends(), text, &[method]);
    }
}

#[test]
fn the_gpu_agrees_across_small_pages() {
    for boundary in [BOUNDARIES[0], BOUNDARIES[3]] {
        let paged = small_pages(&Model::from_toml(SPECIES, boundary).unwrap());
        check(&[("gpu", paged, gpu_precisions()[0])], SPECIES, boundary);
    }
}

/// A GPU whose buffers are so small that `model` needs five or more.
fn small_pages(model: &Model) -> Subject {
    Subject::gpu(|adapter| {
        let (system, precision) = (System::new(model, &mut Vec::new()).unwrap(), gpu_precisions()[0]);
        let (needs, mut needed) = (integrator_for(model, precision).unwrap().1, 0);
        let refuse = |bytes| {
            needed = bytes as u64;
            Err(Error::input("only its size is wanted"))
        };
        // Only an adapter that shares main memory asks for it.
        adapter.shares_memory = true;
        assert!(Gpu::new(adapter, &system, precision, needs, refuse).is_err());
        adapter.limits.max_storage_buffer_binding_size = needed / 4;
    })
}
