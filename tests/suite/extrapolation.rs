//! Adaptive steps that start from an extrapolated guess: what that saves, and what it must not cost.

use idcos::{Precision, Simulation};

use crate::common::*;

const SPOTS: &str = "examples/schnakenberg.toml";

/// Solves `source` by implicit steps, and again beside a species whose wall values move, which rules extrapolation out.
fn with_and_without(source: &str, overrides: &[&str]) -> [Simulation; 2] {
    ["1", "1 + max(-1 - t, 0)"].map(|value| {
        let idle = format!(
            "species.idle={{ diffusion = 1e-9, initial = 1, boundary.all = {{ value = '{value}' }} }}"
        );
        solve(source, &[overrides, &[IMPLICIT, &idle]].concat(), &cpu())
    })
}

fn assert_costs_no_more(source: &str, overrides: &[&str]) {
    let [mut with, mut without] = with_and_without(source, overrides);
    let [own, plain] = [&with, &without].map(|simulation| simulation.work().node_solves);
    assert!(own != plain && 2 * own <= 3 * plain, "{own} solves against {plain}");
    assert!(distance(&values(&mut with), &values(&mut without)) < 1e-4);
}

#[test]
fn a_pattern_takes_fewer_solves_for_a_smaller_error_with_a_drift_or_a_forcing_too() {
    let pattern =
        ["grid.cells=48", "boundary.all=no-flux", "time={ end = 0.5, tolerance = 1e-4 }", "output={}"];
    let variants = [
        "seed=0",
        "species.u.velocity=[0.5, 0]",
        "species.u.reaction=kappa*(a - u + production) + sin(20*t)",
    ];
    for variant in variants {
        let settings = [&pattern[..], &[variant]].concat();
        let converged =
            values(&mut solve(SPOTS, &[&settings[..], &["time.tolerance=1e-8"]].concat(), &cpu()));
        let [(with, error), (without, plain_error)] = with_and_without(SPOTS, &settings)
            .map(|mut own| (own.work().node_solves, distance(&values(&mut own), &converged)));
        assert!(
            5 * with < 4 * without && error < plain_error,
            "{variant}: {with} for {error:e}, {without} for {plain_error:e}"
        );
    }
}

#[test]
fn steps_grow_freely_near_a_steady_state_that_rings() {
    let focus =
        ["grid.cells=32", "boundary.all=no-flux", "species.u.diffusion=1", "time.end=1e4", "output={}"];
    assert_costs_no_more(SPOTS, &focus);
}

#[test]
fn a_fast_equilibrium_costs_no_more() {
    let binding = r#"
        grid = { x = [0, 10], y = [0, 10], cells = 31 }
        boundary.all = "no-flux"
        time.end = 2
        definitions.release = "1e4*(w - u*v)"
        species.u = { diffusion = 1, reaction = "release", initial = "1 + 0.8*cos(pi*x/5)*cos(pi*y/10)" }
        species.v = { diffusion = 0.2, reaction = "release + v*(1 - v)", initial = "1 + 0.5*cos(pi*y/5)" }
        species.w = { diffusion = 0.05, reaction = "-release", initial = 0.1 }
    "#;
    assert_costs_no_more(binding, &[]);
}

#[test]
fn a_guess_that_leaves_the_domain_of_a_formula_is_dropped() {
    // Steps grow as `u` fades, and a line through its last values soon passes below its limit.
    let fading = r#"
        grid = { x = [0, 1], cells = 2 }
        boundary.x = "periodic"
        time = { end = 30, tolerance = 1e-2 }
        species.u = { diffusion = 1, reaction = "-1 - u", exact = "exp(-t) - 1", scale = 1 }
        species.v = { reaction = "-sqrt(u + 1)/2", exact = "exp(-t/2)", scale = 1 }
    "#;
    for options in both() {
        let mut simulation = solve(fading, &[IMPLICIT], &options);
        assert!(simulation.work().rejected > 0 && simulation.work().steps <= 20, "{:?}", simulation.work());
        assert!(simulation.error("v").unwrap().unwrap().max < 1e-2);
    }
}

const STILL_WALLS: &str = "tests/models/still_walls.toml";

#[test]
fn f32_meets_the_default_tolerance() {
    for mut options in both() {
        options.precision = Precision::F32;
        let found = error(&mut solve(STILL_WALLS, &[], &options));
        assert!(found < 1e-5, "{options:?}: {found:e}");
    }
}

#[test]
fn a_step_far_shorter_than_the_rest_does_not_mislead_the_next() {
    let mut interrupted = Simulation::new(&model(STILL_WALLS, &[]), &cpu()).unwrap();
    for time in [0.5, 0.5 + 1e-13, 1.0, 1.001, 2.0] {
        interrupted.advance_to(time).unwrap();
    }
    assert!(interrupted.work().steps <= solve(STILL_WALLS, &[], &cpu()).work().steps + 6);
    assert!(error(&mut interrupted) < 1e-5);
}
