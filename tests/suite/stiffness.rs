//! The default method: its tolerance, and a cost that does not grow with stiffness.

use idcos::{Options, Precision, Simulation};

use crate::common::*;

const EXAMPLE_3: &str = "examples/nonlinear_dirichlet.toml";
const CHECKERBOARD: &str = "tests/models/checkerboard.toml";
const SMALL_BOARD: [&str; 2] = ["grid.cells=64", "parameters.waves=64"];

fn counts(name: &str, simulation: &Simulation) -> String {
    let work = simulation.work();
    let coarse =
        if work.coarse_solves > 0 { format!(", {} coarse", work.coarse_solves) } else { String::new() };
    let explicit =
        if work.explicit_stages > 0 { format!(", {} explicit", work.explicit_stages) } else { String::new() };
    format!(
        "{name}: {} steps, {} rejected, {} node solves{explicit}{coarse}\n",
        work.steps, work.rejected, work.node_solves
    )
}

/// The cases that are small enough for a software GPU.
fn small_cases(options: &Options) -> String {
    let cases: [(&str, &[&str], f64); 4] = [
        (EXAMPLE_3, &["grid.cells=128", "time={ end = 1, tolerance = 1e-6 }"], 1e-6),
        ("tests/models/moving_walls.toml", &[], 1e-6),
        (CHECKERBOARD, &SMALL_BOARD, 1e-6),
        ("tests/models/fast_reaction.toml", &[], 1e-6),
    ];
    let case = |(source, overrides, bound)| {
        let mut simulation = solve(source, overrides, options);
        assert!(error(&mut simulation) < bound, "{source}");
        counts(source, &simulation)
    };
    cases.map(case).concat()
}

#[test]
fn both_backends_take_the_recorded_steps() {
    let on_cpu = small_cases(&cpu());
    insta::assert_snapshot!(on_cpu);
    assert_eq!(small_cases(&gpu()), on_cpu);
}

#[test]
fn finer_grids_cost_few_more_solves() {
    let mut fine = solve(EXAMPLE_3, &["grid.cells=1024", "time={ end = 1, tolerance = 1e-6 }"], &cpu());
    assert!(error(&mut fine) < 1e-6 && fine.work().node_solves <= 600);

    let [coarse, mut finer] = ["grid.cells=[32, 24]", "grid.cells=[512, 384]"]
        .map(|cells| solve("tests/models/moving_walls.toml", &[cells], &cpu()));
    assert!(error(&mut finer) < 1e-6 && 2 * finer.work().node_solves <= 3 * coarse.work().node_solves);
    insta::assert_snapshot!(
        counts("Example 3 at 1024²", &fine)
            + &counts("moving walls, coarse", &coarse)
            + &counts("16 times finer", &finer)
    );
}

#[test]
fn patterns_take_the_recorded_steps() {
    let [alone, two_grids] = ["method.coarse_grid=false", "time.tolerance=1e-4"].map(|setting| {
        let mut spots =
            solve("examples/schnakenberg.toml", &["grid.cells=256", "time.end=0.5", setting], &cpu());
        let solves = spots.work().node_solves + spots.work().coarse_solves;
        assert!(distance_from("schnakenberg_256", &mut spots) < 1e-4 && solves <= 3000, "{setting}");
        counts(&format!("Schnakenberg at 256², {setting}"), &spots)
    });
    let spirals = solve("examples/fitzhugh_nagumo.toml", &[], &cpu());
    insta::assert_snapshot!(alone + &two_grids + &counts("FitzHugh-Nagumo", &spirals));
}

fn check_tolerances(source: &str, overrides: &[&str], options: &Options) {
    let at = |tolerance: f64| {
        solve(source, &[overrides, &[&format!("time.tolerance={tolerance:e}")]].concat(), options)
    };
    // Against the same grid's converged solution, to leave out the error in space.
    let converged = values(&mut solve(
        source,
        &[overrides, &["time.tolerance=1e-12", "method.subintervals=7"]].concat(),
        &cpu(),
    ));
    let (mut before, mut steps_before) = (f64::INFINITY, 0);
    for tolerance in [1e-3, 1e-5, 1e-7, 1e-9] {
        let mut simulation = at(tolerance);
        let (error, steps) = (distance(&values(&mut simulation), &converged), simulation.work().steps);
        // Where stability sets the steps, a tighter tolerance takes as many, and they err alike.
        let most = if steps == steps_before { 1.02 * before } else { before };
        assert!(error < 10.0 * tolerance && error < most, "{source} at {tolerance:e}: {error:e}");
        // The converged solution is itself good to only ten times its tolerance.
        (before, steps_before) = (error.max(1e-11), steps);
    }
}

#[test]
fn the_time_error_follows_the_tolerance() {
    check_tolerances(EXAMPLE_3, &["grid.cells=32", "time.end=1"], &cpu());
    for name in ["moving_walls", "every_wall", "drifting_wave", "fast_reaction"] {
        check_tolerances(&format!("tests/models/{name}.toml"), &[], &cpu());
    }
    for (source, options) in ["examples/fisher.toml", "tests/models/still_walls.toml"]
        .map(|source| both().map(|own| (source, own)))
        .concat()
    {
        check_tolerances(source, &[], &options);
    }
}

#[test]
fn a_forcing_that_corrections_settle_on_at_once_is_still_resolved() {
    let quadrature = "grid = { x = [0, 1], cells = 1 }\ntime.end = 10\nspecies.u = { reaction = '7*cos(7*t)', exact = '2 + x + sin(7*t)' }";
    assert!(error(&mut solve(quadrature, &[], &cpu())) < 1e-5);
}

#[test]
fn units_do_not_change_the_steps() {
    let [small, large] = ["3e-12", "3e12"].map(|size| {
        solve("tests/models/tiny_units.toml", &[&format!("parameters.amplitude={size}")], &cpu())
    });
    assert_eq!(small.work(), large.work());
}

#[test]
fn rounding_beside_a_wall_does_not_shorten_the_steps() {
    // The pattern is faint for a long time, so the tolerance is as near to rounding as it may be.
    let overrides =
        ["grid.cells=96", "boundary.all=no-flux", "time={ end = 0.1, tolerance = 1e-4 }", "output={}"];
    let steps = |options: &Options| solve("examples/schnakenberg.toml", &overrides, options).work().steps;
    for mut options in both() {
        options.precision = Precision::F32;
        assert!(steps(&options) <= 2 * steps(&cpu()));
    }
}

#[test]
fn modes_that_are_stiff_both_ways_decay() {
    for roughness in ["0.1", "1e-4"] {
        for stepping in ["time.tolerance=1e-6", "time.steps=10"] {
            let found = error(&mut solve(
                CHECKERBOARD,
                &[&format!("parameters.roughness={roughness}"), stepping],
                &cpu(),
            ));
            assert!(found < 1e-8, "{roughness} with {stepping}: {found:e}");
        }
    }
}

#[test]
fn the_estimate_sees_a_forced_mode_that_is_stiff_both_ways() {
    // At order 2 the checkerboard's eigenvalue is -8/dx². It starts at rest, so no first step warns of it.
    let forced = r#"
        grid = { x = [0, 1], y = [0, 1], cells = 64, order = 2 }
        boundary.all = "periodic"
        definitions.board = "1e-2*cos(64*pi*x)*cos(64*pi*y)"
        species.u = { diffusion = 1, reaction = "board*(3*t^2 + 8*64^2*t^3)", exact = "1 + board*t^3", scale = 1 }
        time = { end = 1, tolerance = 1e-4 }
    "#;
    for options in both() {
        let found = error(&mut solve(forced, &[], &options));
        assert!(found < 1e-3, "{found:e}");
    }
}

#[test]
fn species_that_start_at_zero_are_followed() {
    let links: String = (1..8)
        .map(|link| format!("species.s{link} = {{ reaction = 's{}', initial = 0 }}\n", link - 1))
        .collect();
    let chain = links
        + "species.s0.initial = 1\nspecies.u = { reaction = 's7', exact = 't^8/40320' }\ngrid = { x = [0, 1], cells = 1 }\ntime.end = 1";
    let [mut implicit, mut free] = [IMPLICIT, "seed=0"].map(|own| solve(&chain, &[own], &cpu()));
    assert!(error(&mut implicit) < 1e-5 / 40320.0 && implicit.work().steps < 1000);
    assert!(
        error(&mut free) < 1e-5 / 40320.0 && cost(free.work()) < 2 * cost(implicit.work()),
        "{:?}",
        free.work()
    );
}

#[test]
fn the_schemes_of_the_paper_take_a_tolerance_too() {
    for method in [
        "{ scheme = 'lie', corrections = 2 }",
        "{ scheme = 'strang', corrections = 1 }",
        "{ corrections = 0 }",
    ] {
        let overrides = [&format!("method={method}"), "time.tolerance=1e-6", "grid.cells=32"];
        assert!(error(&mut solve(EXAMPLE_3, &overrides, &cpu())) < 3e-5, "{method}");
    }
}

#[test]
fn frames_do_not_wreck_the_step_sequence() {
    for method in [IMPLICIT, "seed=0"] {
        let mut interrupted = Simulation::new(&model("examples/fisher.toml", &[method]), &cpu()).unwrap();
        for time in [3.0, 3.000001, 7.0, 7.01, 15.0] {
            interrupted.advance_to(time).unwrap();
            assert_eq!(interrupted.time(), time);
        }
        let (own, whole) = (interrupted.work(), solve("examples/fisher.toml", &[method], &cpu()).work());
        assert!(
            own.steps <= whole.steps + 5 || method != IMPLICIT && 10 * cost(own) < 11 * cost(whole),
            "{own:?}, {whole:?}"
        );
    }
}
