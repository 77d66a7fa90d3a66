//! Each kind of term that a `rate` can hold: its order, what it conserves, and what it costs.

use idcos::Precision;

use crate::common::*;

const SQUARE: &str = "x = [0, 1], y = [0, 1]";
const ASKEW: &str = "sin(2*x + y + 1)";
const EVEN: &str = "cos(pi*x)*cos(pi*y)";
const VALUES: &str = "all = { value = 'w' }";
const CLOSED: &str = "all = 'no-flux'";
const SLOPES: &str = "left = { derivative = '-dx(w)' }, right = { derivative = 'dx(w) + w^2 - U^2' }, \
    bottom = { derivative = '-dy(w)' }, top = { derivative = 'dy(w)' }";
const TENSOR: &str = "dx(dx(U)) + 0.6*dx(dy(U)) + 0.6*dy(dx(U)) + 0.5*dy(dy(U))";

/// An equation for `U`, with the source that makes `w = 1.5 + exp(-t)·shape/2` its solution. Operators act on `w` exactly.
#[derive(Clone, Copy, Debug)]
struct Case {
    grid: &'static str,
    sides: &'static str,
    shape: &'static str,
    capacity: &'static str,
    rate: &'static str,
}

const PLAIN: Case = Case { grid: SQUARE, sides: VALUES, shape: ASKEW, capacity: "1", rate: "" };

impl Case {
    fn text(self) -> String {
        let Self { grid, sides, shape, capacity, rate } = self;
        let source = format!("({capacity})*(1.5 - w) - ({rate})").replace('U', "w");
        format!(
            "grid = {{ {grid}, cells = 16 }}\nboundary = {{ {sides} }}\ntime = {{ end = 0.1, tolerance = 1e-9 }}\n\
             definitions.w = '1.5 + exp(-t)*{shape}/2'\n\
             species.u = {{ capacity = '{capacity}', rate = '{rate} + {source}', exact = 'w' }}"
        )
        .replace('U', "u")
    }
}

/// One of each kind of term.
fn cases() -> [Case; 12] {
    let closed = Case { sides: CLOSED, shape: EVEN, ..PLAIN };
    let fluxes = "left = { flux = '-dx(w)' }, right = { flux = 'dx(w) + w^4 - U^4' }, y = { value = 'w' }";
    [
        Case { rate: "div(U^2*grad(U))/4", ..PLAIN },
        Case { rate: "laplace(U^3)/9", sides: SLOPES, ..PLAIN },
        Case { rate: "div((1 + t*x + y)*grad(U))/4", ..closed },
        Case { rate: "U*laplace(U)/4", ..closed },
        Case { rate: TENSOR, ..PLAIN },
        Case { rate: "0.2*laplace(U) - U*dx(U) - dy((1 + t)*U)", ..PLAIN },
        Case { rate: "laplace(U)/4 + dot(grad(U), grad(U))", ..closed },
        Case { rate: "div(grad(U)/sqrt(1 + dot(grad(U), grad(U))))/4", sides: SLOPES, ..PLAIN },
        Case { rate: "laplace(U)", capacity: "1 + U^2 + x", sides: fluxes, ..PLAIN },
        Case { rate: "laplace(U^3/99 - 0.01*laplace(U))", ..closed },
        Case { rate: "-0.003*div(U^3*grad(laplace(U)))", ..closed },
        Case {
            rate: "div(U*grad(U))/4",
            grid: "x = [0, 1], y = [0, 1], geometry = 'cylindrical'",
            shape: "cos(pi*x^2)*cos(pi*y)",
            ..closed
        },
    ]
}

#[test]
fn each_kind_of_term_has_its_order_in_space() {
    for case in cases() {
        for (order, cells, least) in [(2, [16, 32], 1.8), (4, [12, 24], 3.5), (6, [16, 32], 4.9)] {
            let found = observed_order(
                &case.text(),
                &[&format!("grid.order={order}"), "time.tolerance=1e-10"],
                cells,
            );
            assert!(found > least, "order {order} shows {found} with {case:?}");
        }
    }
}

/// On one grid, against a run with many more steps. The step is short enough for the asymptotic order to show.
#[test]
fn each_kind_of_term_gains_order_in_time_from_corrections() {
    for case in cases() {
        // The factor of a fourth derivative goes as the root of the step, so its order shows late.
        let end = if case.rate.contains("laplace(U))") { "time.end=0.0005" } else { "time.end=0.02" };
        let run = |steps: u32, corrections: u32| {
            let settings = [
                format!("time.steps={steps}"),
                format!("method={{ subintervals = 3, corrections = {corrections} }}"),
            ];
            values(&mut solve(
                &case.text(),
                &["grid.cells=8", "grid.order=2", end, &settings[0], &settings[1]],
                &cpu(),
            ))
        };
        let converged = run(256, 6);
        for (corrections, least) in [(1, 1.7), (2, 2.5)] {
            let [coarse, fine] = [32, 64].map(|steps| distance(&run(steps, corrections), &converged));
            let order = (coarse / fine).log2();
            assert!(order > least, "{corrections} corrections show {order}, to {fine:e}, with {case:?}");
        }
    }
}

#[test]
fn general_terms_converge_on_three_axes_and_in_a_sphere() {
    let cube = Case {
        grid: "x = [0, 1], y = [0, 1], z = [0, 1]",
        sides: CLOSED,
        shape: "cos(pi*x)*cos(pi*y)*cos(pi*z)",
        ..PLAIN
    };
    let ball = Case { grid: "x = [0, 1], geometry = 'spherical'", shape: "cos(pi*x^2)", ..cube };
    for (case, cells) in [
        (Case { rate: "div(U*grad(U))/4", ..cube }, [9, 16]),
        (Case { rate: "-0.003*laplace(laplace(U))", ..cube }, [9, 16]),
        (
            Case {
                rate: "laplace(U)/4 + dx(dz(U))/9 + dz(dy(U))/9",
                sides: VALUES,
                shape: "sin(2*x + y - 2*z)",
                ..cube
            },
            [12, 18],
        ),
        (Case { rate: "U*laplace(U)/4 + dx(U)^2", ..ball }, [24, 48]),
    ] {
        let order = observed_order(&case.text(), &["time.tolerance=1e-8"], cells);
        assert!(order > 4.9, "{order} with {case:?}");
    }
}

#[test]
fn general_terms_converge_on_a_domain() {
    let dish = Case {
        grid: "x = [-1.1, 1.1], y = [-1.1, 1.1], domain = 'x^2 + y^2 < 1'",
        rate: "div(U*grad(U))/4",
        ..PLAIN
    };
    for (case, least) in [
        (dish, 1.8),
        (Case { sides: "all = { flux = 'w*(x*dx(w) + y*dy(w))/4 + w^2 - U^2' }", ..dish }, 1.8),
        (Case { sides: "all = { derivative = 'x*dx(w) + y*dy(w)' }", capacity: "2 + x", ..dish }, 1.8),
        (Case { rate: TENSOR, ..dish }, 0.9),
        (Case { rate: "-0.01*laplace(laplace(U))", sides: CLOSED, shape: "(1 - x^2 - y^2)^4", ..dish }, 0.9),
    ] {
        let order = observed_order(&case.text(), &["time.tolerance=1e-5"], [48, 96]);
        assert!(order > least, "{order} with {case:?}");
    }
}

#[test]
fn integrals_and_means_are_those_of_the_geometry() {
    // The mean m obeys m' = m (1 - m), and diffusion takes the ripple away.
    let logistic = "grid = { x = [0, 2], y = [0, 3], cells = [24, 8] }\nboundary.all = 'no-flux'\ntime = { end = 1, tolerance = 1e-9 }\n\
        species.u = { diffusion = 0.1, reaction = 'u*(1 - mean(u))', exact = '(1 + exp(-0.1*pi^2*t/4)*cos(pi*x/2))/(1 + 9*exp(-t))' }";
    for options in both() {
        assert!(
            error(&mut solve(logistic, &["species.u.reaction=u*(1 - mean(u)/2 - integral(u)/12)"], &options))
                < 1e-7
        );
    }
    let ball = [
        "grid={ x = [0, 2], cells = 24, geometry = 'spherical' }",
        "species.u={ rate = 'integral(x^2)', exact = '4*pi*32/5*t' }",
    ];
    assert!(error(&mut solve(logistic, &ball, &cpu())) < 1e-7);
    let disc = [
        "grid.domain=hypot(x - 1, y - 1) < 0.9",
        "grid.cells=[40, 60]",
        "boundary.edge=no-flux",
        "species.u={ rate = 'integral(1) + mean(x)', exact = '(0.81*pi + 1)*t' }",
    ];
    assert!(error(&mut solve(logistic, &disc, &cpu())) < 2e-3);
}

#[test]
fn a_divergence_keeps_its_integral_on_rough_input() {
    let text = "grid = { x = [0, 4], y = [0, 4], cells = [20, 17] }\nboundary = { all = 'no-flux', y = 'periodic' }\n\
        time = { end = 0.3, tolerance = 1e-3 }\noutput = { every = 0.1, statistics = true }\n\
        species.u = { rate = 0, initial = 'if(x + y < 3, 1, 0) + uniform()/9' }\n\
        species.c = { diffusion = 1, reaction = 'u - c', initial = 'x/4' }";
    let rates = [
        "div(u^2*grad(u))",
        "laplace((0.1+c)*u)",
        "laplace(u)/9-div(3*u*grad(c))",
        "-dx(u^2/2)",
        "laplace(u)+dx(dy(u))*0.9+dy(dx(u))*0.9",
        "laplace(u^3-u-0.1*laplace(u))",
        "-div(u^2*grad(laplace(u)))/99",
    ];
    for shape in
        ["grid.order=6", "grid.order=2", "grid.geometry=cylindrical", "grid.domain=hypot(x-1,y-2)<1.7"]
    {
        // Along a radius, a plain derivative is no divergence.
        for rate in rates.iter().filter(|rate| !(shape.contains("cyl") && rate.contains("dx"))) {
            let desk = Desk::new(text);
            desk.run(&format!("run m.toml --out o --backend cpu --set species.u.rate={rate} --set {shape}"))
                .success();
            let integrals = desk.column("o/statistics.csv", "u_integral");
            assert!(
                integrals.iter().all(|own| (own / integrals[0] - 1.0).abs() < 1e-11),
                "{rate} with {shape}: {integrals:?}"
            );
        }
    }
}

#[test]
fn a_rate_takes_the_steps_of_the_same_keys() {
    let text = "grid = { x = [0, 4], y = [0, 4], cells = 130 }\nboundary.all = 'no-flux'\ntime = { end = 1, tolerance = 1e-3 }\n\
        parameters.k = 0.1\ndefinitions = { D = 'k*(1 + x)', J = 'y*u*grad(x) - D*grad(u)' }";
    let same = [
        ("diffusion = 'k', reaction = 'u*(1 - u)'", "rate = 'k*laplace(u) + u*(1 - u)'"),
        ("diffusion = 0.05, reaction = 'u/2'", "rate = '(laplace(k*u) + u)/2'"),
        (
            "diffusion = 0.05, reaction = 'u/2'",
            "capacity = 2, diffusion = [['k', 0], [0, 'k']], reaction = 'u'",
        ),
        ("diffusion = 'D', velocity = ['y', 0], reaction = '-u'", "rate = '-div(J) - u'"),
        ("diffusion = ['k', 0], velocity = [0, 0.2]", "rate = 'k*dx(dx(u)) - dy(0.2*u)'"),
    ];
    for (keys, rate) in same {
        let [mut a, mut b] = [keys, rate].map(|own| {
            solve(text, &[&format!("species.u={{ {own}, initial = 'exp(-(x - 2)^2 - (y - 2)^2)' }}")], &cpu())
        });
        assert_eq!(a.work(), b.work(), "{rate}");
        assert!(distance(&values(&mut a), &values(&mut b)) < 1e-12, "{rate}");
    }
}

#[test]
fn a_closed_side_stops_a_flux_and_levels_a_plain_derivative() {
    let text = "grid = { x = [0, 1], cells = 64 }\nboundary.all = 'no-flux'\ntime.end = 20\nparameters.a = 1\n\
        species.u = { initial = 1, exact = 1 }";
    assert!(error(&mut solve(text, &["species.u.rate=laplace(u)/2 - a*dx(u)"], &cpu())) < 1e-9);
    for drift in ["dx(a*u)", "div(u*grad(x))"] {
        let rate = format!("species.u.rate=laplace(u)/2 - {drift}");
        let piled = "species.u.exact=2*exp(2*x)/(exp(2) - 1)";
        assert!(error(&mut solve(text, &[&rate, piled], &cpu())) < 1e-5, "{drift}");
    }
    let others = ["species.v={ rate = 0, initial = 'x^2' }", "species.u={ rate = 'dx(v)', exact = '2*x*t' }"];
    assert!(error(&mut solve(text, &others, &cpu())) < 1e-8);
}

#[test]
fn a_species_whose_rate_is_only_rounding_does_not_slow_the_run() {
    let text = "grid = { x = [0, '2*pi'], y = [0, 1], cells = [30, 9] }\nboundary = { x = 'periodic', y = 'no-flux' }\n\
        time.end = 1\nspecies.u = { diffusion = 1, initial = 'sin(x)' }\nspecies.v.initial = 0";
    for precision in [Precision::F64, Precision::F32] {
        let mut options = cpu();
        options.precision = precision;
        for rate in ["integral(u)", "dy(u)", "laplace(v) + dx(dy(u))"] {
            let run = solve(text, &[&format!("species.v.rate={rate}")], &options);
            assert!(run.work().steps < 40 && run.warnings().is_empty(), "{rate}: {:?}", run.warnings());
        }
    }
}

#[test]
fn four_times_the_cells_cost_few_more_solves() {
    let text = "grid = { x = [0, 'pi'], y = [0, 'pi'] }\nboundary.all = 'no-flux'\ntime.end = 0.5\nspecies.u.initial = '0.5 + 0.4*cos(x)*cos(2*y)'";
    for equation in ["species.u.diffusion=u^2", "species.u.rate=laplace(u^3 - u - 0.1*laplace(u))"] {
        let [coarse, fine] = [32, 128]
            .map(|cells| solve(text, &[equation, &format!("grid.cells={cells}")], &cpu()).work().node_solves);
        assert!(2 * fine <= 3 * coarse && coarse < 3000, "{equation}: {coarse}, then {fine}");
    }
}

#[test]
fn the_names_of_operators_stay_the_users() {
    let text = "grid = { x = [0, 'pi'], cells = 24 }\nboundary.all = 'no-flux'\ntime = { end = 1, tolerance = 1e-8 }\n\
        parameters = { dx = 2, div = 0.25, mean = 3, noise = 1 }\ndefinitions = { grad = 'grad(u)', rate = 'div*dx' }\n\
        species.u = { rate = 'rate*div(grad) + mean*(noise - mean(u))', exact = '1 + exp(-t/2)*cos(x)' }";
    assert!(error(&mut solve(text, &[], &cpu())) < 1e-6);
}

#[test]
fn check_shows_what_is_implicit() {
    let shown = Desk::new("examples/cahn_hilliard.toml").stdout("check m.toml");
    assert_says(
        &shown,
        &["implicit along x, y: the fourth derivative, by a bound on -1", "explicit, and then corrected"],
    );
    let desk = Desk::new("examples/keller_segel.toml");
    assert_says(
        &desk.stdout("check m.toml"),
        &["implicit along x, y: diffusion", "implicit at each point: the reaction"],
    );
    assert_says(
        &desk.stdout("check m.toml --set species.signal.diffusion=1+cells"),
        &["with the coefficient 1 + cells"],
    );
}
