//! Species with a capacity of zero.

use idcos::{ErrorKind, Precision, Simulation};

use crate::common::*;

/// The constraint makes `c` a multiple of the ripple in `u`, so that the ripple follows `a' = -a - a/2`.
const SCREENED: &str = "grid = { x = [0, 'pi'], cells = 24 }\nboundary.all = 'no-flux'\ntime = { end = 1, tolerance = 1e-7 }\n\
                        species.u = { diffusion = 1, reaction = '1 - c', exact = '1 + exp(-1.5*t)*cos(x)' }\n\
                        species.c = { capacity = 0, diffusion = 1, reaction = 'u - c' }";
const PLANE: [&str; 2] = ["grid.y=[0, 1]", "grid.cells=[24, 16]"];
const POISSON: &str = "grid = { x = [0, 1], y = [0, 1], cells = 32, order = 2 }\nboundary.all = 'no-flux'\ntime.end = 'steady'\n\
                       species.u = { capacity = 0, diffusion = 1, reaction = 'x - 0.5', initial = 7, exact = 'x^2/4 - x^3/6 - 1/24' }";

#[test]
fn a_constraint_holds_from_the_start_on_every_backend_and_in_every_precision() {
    for (options, grid) in everywhere().flat_map(|own| [(own, &[][..]), (own, &PLANE)]) {
        let overrides = [grid, &["time.tolerance=1e-5"]].concat();
        let mut run = Simulation::new(&model(SCREENED, &overrides), &options).unwrap();
        assert_near(run.field("c").unwrap().values[0], 1.5, 2e-5);
        run.advance_to(1.0).unwrap();
        assert!(error(&mut run) < 2e-5 && run.work().steps < 40, "{options:?}, {grid:?}: {:?}", run.work());
    }
}

#[test]
fn fixed_steps_have_the_order_of_their_nodes() {
    // The solution is a line in x, which the grid holds exactly.
    let text = "grid = { x = [0, 1], cells = 9 }\nboundary.all.value = 'w'\ntime.end = 1\ndefinitions.w = '(1 + x)*exp(sin(3*t))'\n\
                species.u = { reaction = '3*cos(3*t)*c + w^2 - u*c', exact = 'w' }\n\
                species.c = { capacity = 0, diffusion = 0.1, reaction = 'u^3 - c^3', initial = 1 }";
    for (nodes, order, grid) in
        [(2, 3.0, "grid.order=6"), (3, 5.0, "grid.order=6"), (3, 5.0, "grid.y=[0, 1]")]
    {
        let [coarse, fine] = [16, 32].map(|steps| {
            error(&mut solve(
                text,
                &[grid, &format!("method.subintervals={nodes}"), &format!("time.steps={steps}")],
                &cpu(),
            ))
        });
        assert!(((coarse / fine).log2() - order).abs() < 0.4, "{nodes}, {grid}: {coarse:e}, {fine:e}");
    }
}

#[test]
fn a_constraint_may_be_written_with_either_sign() {
    let flipped = ["species.c={ capacity = 0, rate = 'c - u - laplace(c)' }"];
    for grid in [&[][..], &PLANE] {
        assert!(error(&mut solve(SCREENED, &[grid, &flipped].concat(), &cpu())) < 1e-6);
    }
    let fed = "species.u={ capacity = 0, rate = '-2*laplace(u)', exact = 'x', boundary = { left.value = 0, right.flux = -2 } }";
    assert!(error(&mut solve(POISSON, &[fed], &cpu())) < 1e-9);
}

#[test]
fn a_species_of_which_only_differences_matter_has_a_mean_of_zero() {
    let disc = [
        "grid.domain=hypot(x - 0.5, y - 0.5) < 0.45",
        "species.u.exact=(x - 0.5)*(3*0.45^2 - (x - 0.5)^2 - (y - 0.5)^2)/8",
    ];
    let periodic = [
        "boundary.all=periodic",
        "grid.order=6",
        "species.u.reaction=4*pi^2*sin(2*pi*y)",
        "species.u.exact=sin(2*pi*y)",
    ];
    let cases: [&[&str]; 5] = [
        &[],
        &["grid={ x = [0, 1], cells = 32 }"],
        &["grid.z=[0, 1]", "grid.cells=[32, 5, 6]"],
        &disc,
        &periodic,
    ];
    for (case, options) in cases.into_iter().flat_map(|own| both().map(|options| (own, options))) {
        assert!(error(&mut solve(POISSON, case, &options)) < 1e-4, "{case:?} on {options:?}");
    }
}

#[test]
fn sources_that_do_not_balance_are_an_error_that_says_when() {
    let cases: [(&[&str], &str); 3] = [
        (&["species.u.reaction=x - 0.49"], "t = 0"),
        (&["species.u.boundary.top.flux=1"], "t = 0"),
        (&["species.u.reaction=x - 0.5 + (t > 2)", "time.end=3"], "t = 2"),
    ];
    for (case, time) in cases {
        assert_says(&failure(POISSON, case).to_string(), &["`u` do not balance", time, "subtract the mean"]);
    }
    let advised = "species.u.reaction=x - mean(x)";
    assert!(error(&mut solve(POISSON, &[advised], &cpu())) < 1e-4);
    // A jump between two points misses the balance only by the grid's fault.
    solve(POISSON, &["species.u.reaction=if(x < 0.3, 7, -3)"], &cpu());
}

#[test]
fn a_constraint_that_does_not_determine_its_species_is_refused_by_name() {
    let pockets = "grid.domain=abs(x - 0.5) > 0.2";
    let cases: [(&[&str], &str); 5] = [
        (&["species.u={ capacity = 0, reaction = 'x' }"], "does not occur"),
        (&["species.u.velocity=[1, 0]"], "how much of it"),
        (&[pockets], "each part"),
        (&[pockets, "boundary.left.value=0"], "touches no side"),
        (
            &["species.u.reaction=v - u", "species.v={ capacity = 0, diffusion = 2, reaction = 'u - v' }"],
            "and that of `",
        ),
    ];
    for (case, phrase) in cases {
        let error = failure(POISSON, case);
        assert_eq!(error.kind(), ErrorKind::Input);
        assert_says(&error.to_string(), &["does not determine it", phrase]);
    }
    assert_says(&failure(POISSON, &["species.u.noise=1"]).to_string(), &["cannot have `noise`"]);
    assert_says(&failure(SCREENED, &["method.scheme=lie"]).to_string(), &["`capacity` of zero"]);
}

#[test]
fn newton_finds_the_solution_from_afar_and_says_when_there_is_none() {
    let boltzmann = ["boundary.left.value=8", "species.u.reaction=-100*sinh(u)", "species.u.initial=0"];
    let line = ["grid={ x = [0, 1], cells = 2000 }", "species.u.exact=4*atanh(tanh(2)*exp(-10*x))"];
    assert!(error(&mut solve(POISSON, &[&boltzmann[..], &line].concat(), &cpu())) < 1e-3);
    let [on_line, on_plane] = ["grid={ x = [0, 1], cells = 32, order = 2 }", "grid.cells=32"]
        .map(|grid| values(&mut solve(POISSON, &[&boltzmann[..], &[grid]].concat(), &cpu())));
    assert!(distance(&on_line, &on_plane[..33]) < 1e-8);

    // Bratu's equation has solutions up to 6.81.
    let bratu = |load: &str| {
        [
            format!("species.u.reaction={load}*exp(u)"),
            "boundary.all.value=0".into(),
            "species.u.initial=0".into(),
        ]
    };
    let [below, beyond] = ["6", "7.5"].map(bratu);
    assert_near(
        values(&mut solve(POISSON, &below.each_ref().map(String::as_str), &cpu()))[16 * 33 + 16],
        0.7971,
        1e-3,
    );
    assert_says(
        &failure(POISSON, &beyond.each_ref().map(String::as_str)).to_string(),
        &["no values of species `u`"],
    );
}

#[test]
fn newton_comes_down_an_exponential_in_few_solves() {
    // Gouy and Chapman's layer. The first guess is the wall's value.
    let layer = "species.u={ capacity = 0, diffusion = 1, reaction = '-sinh(u)', boundary.left.value = 6, \
                 boundary.right.value = '4*atanh(tanh(1.5)*exp(-2))', exact = '4*atanh(tanh(1.5)*exp(-x))', initial = 9 }";
    let mut run = solve(POISSON, &[layer, "grid={ x = [0, 2], y = [0, 0.1], cells = [160, 8] }"], &cpu());
    assert!(
        error(&mut run) < 1e-3 && run.work().node_solves < 400,
        "{:e}, {:?}",
        error(&mut run),
        run.work()
    );
}

#[test]
fn a_nonlinear_drift_leaves_through_a_rim() {
    let species = "species.u={ capacity = 0, diffusion = 0.2, velocity = ['0.3*u^2 + 0.4', '-0.2*u^2'], reaction = '12 - 6*u', \
                   initial = '1.5 + x', exact = 2, boundary.edge.derivative = 0 }";
    let mut run =
        solve(POISSON, &[species, "grid.cells=16", "grid.domain=hypot(x - 0.51, y - 0.49) < 0.44"], &cpu());
    assert!(error(&mut run) < 1e-2 && run.work().node_solves < 100, "{:?}", run.work());
}

#[test]
fn a_swift_drift_in_a_constraint_takes_more_cycles_and_not_shorter_steps() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 44 }\ntime.end = 1\n\
                species.c = { capacity = 0, diffusion = 1e-4, velocity = [1, '0.4*sin(3*x)'], reaction = 's - c', \
                boundary = { left.value = 1, right = 'outflow', y = 'no-flux' } }\n\
                species.s = { reaction = 'c*exp(-20*(y - 0.5)^2) - s', initial = 0 }";
    let work = solve(text, &[], &cpu()).work();
    assert!(work.steps < 50, "{work:?}");
}

#[test]
fn cycles_do_not_grow_with_the_grid() {
    let solves = |grid: &[&str]| solve("benches/models/poisson.toml", grid, &cpu()).work().node_solves;
    let [coarse, fine, cube] =
        [&["grid.cells=128"][..], &["grid.cells=1024"], &["grid.z=[0, 1]", "grid.cells=64"]].map(solves);
    assert!(fine <= coarse && cube <= coarse && coarse < 40, "{coarse}, {fine}, {cube}");
}

/// The right value is from Caltagirone (1975), for rolls in a porous layer at a Rayleigh number of 100.
#[test]
fn a_stream_function_carries_heat_in_steady_rolls() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 24 }\ntime.end = 'steady'\n\
                species.psi = { capacity = 0, rate = 'laplace(psi) + 100*dx(u)', boundary.all.value = 0 }\n\
                [species.u]\ndiffusion = 1\nvelocity = ['dy(psi)', '-dx(psi)']\ninitial = '1 - y + 0.01*cos(pi*x)*sin(pi*y)'\n\
                boundary = { x = 'no-flux', bottom.value = 1, top.value = 0 }";
    let mut run = solve(text, &[], &cpu());
    let found = values(&mut run);
    let across =
        |row: usize| found[25 * row..][..25].array_windows().map(|&[a, b]| a.midpoint(b)).sum::<f64>();
    // The slope at the floor, by a difference of order 3.
    let nusselt = (11.0 * across(0) - 18.0 * across(1) + 9.0 * across(2) - 2.0 * across(3)) / 6.0;
    assert_near(nusselt, 2.65, 5e-3);
    assert!(run.work().steps < 300 && run.residual() < Some(1e-6), "{:?}, {:?}", run.work(), run.residual());
}

#[test]
fn fixed_steps_with_a_constraint_take_noise_and_thresholds() {
    for rough in ["species.u.noise=0.01", "species.u.reaction=1 - c - 0.1*(u > 1.2)"] {
        let mut run = solve(SCREENED, &[&PLANE[..], &[rough, "time.steps=20"]].concat(), &cpu());
        assert!(error(&mut run) < 0.2 && run.work().steps < 100, "{rough}: {:?}", run.work());
    }
}

#[test]
fn ions_reach_their_double_layer_in_few_steps_however_thin_it_is() {
    for (thickness, cells) in [("0.05", 100), ("0.01", 500)] {
        let overrides =
            ["time.end=5", &format!("parameters.debye={thickness}"), &format!("grid.cells={cells}")];
        let mut run = solve("examples/double_layer.toml", &overrides, &cpu());
        assert!(
            run.error("potential").unwrap().unwrap().max < 3e-4 && run.work().steps <= 300,
            "{:?}",
            run.work()
        );
    }
}

/// With equal ratios, the potential outside is a multiple of the membrane's.
#[test]
fn a_bidomain_sheet_with_equal_ratios_conducts_as_a_monodomain_does() {
    let sheet = [
        "grid={ x = [-12, 12], y = [-6, 6], cells = 48 }",
        "time.end=4",
        "parameters.outside_x=4",
        "parameters.outside_y=0.4",
    ];
    let mut both = solve("examples/bidomain.toml", &sheet, &cpu());
    let alone = ["species.outside={ initial = 0 }", "parameters.inside_x=4/3", "parameters.inside_y=0.4/3"];
    let expected =
        solve("examples/bidomain.toml", &[&sheet[..2], &alone].concat(), &cpu()).field("V").unwrap().values;
    let [found, outside] = ["V", "outside"].map(|own| both.field(own).unwrap().values);
    assert!(distance(&found, &expected) < 2e-3, "{}", distance(&found, &expected));
    let gaps = Vec::from_iter(outside.iter().zip(&found).map(|(outside, own)| outside + own / 3.0));
    assert!(gaps.iter().all(|own| (own - gaps[0]).abs() < 2e-3));
}

#[test]
fn a_potential_may_be_a_species_of_its_own() {
    let text = "grid = { x = [0, 16], y = [0, 16], cells = 32 }\nboundary.all = 'periodic'\ntime = { end = 10, tolerance = 1e-6 }\n\
                species.u = { rate = 'laplace(u^3 - u - laplace(u))', initial = '0.1 + 0.2*cos(pi*x/4)*cos(pi*y/8)' }";
    let apart = [
        "species.u.rate=-laplace(u + bend) + laplace(u^3)",
        "species.bend={ capacity = 0, rate = 'bend - laplace(u)' }",
    ];
    let [expected, found] = [&[][..], &apart].map(|own| values(&mut solve(text, own, &cpu())));
    assert!(distance(&found, &expected) < 1e-4, "{}", distance(&found, &expected));
    assert_near(found.iter().sum::<f64>() / 1024.0, 0.1, 1e-12);
}

#[test]
fn a_constraint_with_no_transport_follows_the_others() {
    let local = ["species.c={ capacity = 0, reaction = 'c + c^3 - (u + 1)/2 - (u + 1)^3/8' }"];
    let still = ["species.u={ reaction = '1 - c', exact = '1 + exp(-t/2)*cos(x)' }"];
    for (grid, others) in [(&[][..], &[][..]), (&PLANE, &[]), (&PLANE, &still)] {
        assert!(
            error(&mut solve(SCREENED, &[grid, &local, others].concat(), &cpu())) < 1e-6,
            "{grid:?}, {others:?}"
        );
    }
}

#[test]
fn a_constraint_is_met_anew_after_a_switch_and_a_change_from_outside() {
    let switched = [
        "parameters.k=1",
        "species.c.reaction=k*u*(1 + (t > 0.5)) - c",
        "species.u.reaction=0",
        "species.u.initial=1",
    ];
    let mut run = Simulation::new(&model(SCREENED, &switched), &cpu()).unwrap();
    let level = |run: &mut Simulation| run.field("c").unwrap().values[3];
    run.advance_to(0.5001).unwrap();
    assert_near(level(&mut run), 2.0, 1e-9);
    run.set_parameter("k", 3.0).unwrap();
    assert_near(level(&mut run), 6.0, 1e-9);
    run.set_field("u", &[2.0; 25]).unwrap();
    assert_near(level(&mut run), 12.0, 1e-9);
    assert!(run.work().rejected == 0);
}

#[test]
fn a_constraint_that_is_only_rounding_steers_no_step() {
    let neutral = [
        "parameters.wall=0",
        "time.end=1",
        "species.cations.initial=1 + sin(pi*x)/3",
        "species.anions.initial=1 + sin(pi*x)/3.0*(0.1 + 0.2)/0.3",
    ];
    for precision in [Precision::F64, Precision::F32] {
        let mut options = cpu();
        options.precision = precision;
        let run = solve("examples/double_layer.toml", &neutral, &options);
        assert!(run.work().steps < 80, "{precision}: {:?}", run.work());
    }
}

#[test]
fn a_run_with_a_constraint_resumes_as_if_it_had_not_stopped() {
    for stepping in ["", "--set time.step=0.125"] {
        let desk = Desk::new(SCREENED);
        let run =
            format!("run m.toml --backend cpu --set grid.y=[0,1] {stepping} --set output.every=0.25 --out");
        desk.run(&format!("{run} whole")).success();
        desk.run(&format!("{run} cut --set time.end=0.5")).success();
        desk.run(&format!("{run} cut --resume")).success();
        assert!(desk.bytes("whole/c.npy") == desk.bytes("cut/c.npy"));
    }
}
