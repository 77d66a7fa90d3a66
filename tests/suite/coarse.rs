//! Coarse-grid stepping: what that saves, and what it must not cost.

use idcos::{Options, Precision, Simulation, Work};

use crate::common::*;

const WAVES: &str = "tests/models/smooth_waves.toml";
const ALONE: &str = "method.coarse_grid=false";

fn with_and_without(source: &str, overrides: &[&str], options: &Options) -> [Simulation; 2] {
    [solve(source, overrides, options), solve(source, &[overrides, &[ALONE]].concat(), options)]
}

/// In node solves on the model's grid. Transfers cost about two for each step.
fn whole_cost(work: Work) -> usize {
    cost(work) + work.coarse_solves / 9 + if work.coarse_solves > 0 { 2 * work.steps } else { 0 }
}

/// A plain step takes at least ten node solves.
fn was_on_two_grids_throughout(work: Work) -> bool {
    work.node_solves <= 4 * (work.steps + work.rejected)
}

#[test]
fn a_pattern_between_walls_costs_a_fraction_for_a_smaller_error() {
    let at = |settings: &[&str]| {
        solve("benches/cases/tuned/walls.toml", &[&["grid.cells=400"], settings].concat(), &cpu())
    };
    let converged = values(&mut at(&["time.tolerance=1e-6", ALONE]));
    let (mut two_grids, mut alone) =
        (at(&["time.tolerance=1e-4", IMPLICIT]), at(&["time.tolerance=1e-4", IMPLICIT, ALONE]));
    assert!(
        2 * whole_cost(two_grids.work()) < whole_cost(alone.work()),
        "{:?} against {:?}",
        two_grids.work(),
        alone.work()
    );
    assert!(distance(&values(&mut two_grids), &converged) < distance(&values(&mut alone), &converged));
}

#[test]
fn the_error_follows_the_tolerance_at_every_kind_of_side() {
    let cases: [&[&str]; 8] = [
        &["species.u.reaction=-9*v + sin(7*t)*cos(pi*x)"],
        &["boundary.all=periodic", "species.u.velocity=[0.2, -0.1]"],
        &[],
        &["grid.cells=[263, 127]", "species.u.boundary.right={ derivative = '-u/9' }"],
        &["definitions.medium=if(x < 0.4, 1, 0.5)"],
        &["boundary.all=periodic", "grid.order=6"],
        &[
            "boundary.x={ value = 'x*cos(2*pi*y)' }",
            "grid.order=4",
            "species.u.initial=(x + sin(pi*x))*cos(2*pi*y)",
            "species.v.initial=x*cos(2*pi*y)",
            "species.u.reaction=-9*(v - x*cos(2*pi*y))",
            "species.v.reaction=9*(u - x*cos(2*pi*y))",
        ],
        &["boundary.all=periodic", "species.v.diffusion=0"],
    ];
    for case in cases {
        let converged = values(&mut solve(WAVES, &[case, &["time.tolerance=1e-8", ALONE]].concat(), &cpu()));
        for tolerance in [1e-2, 1e-3, 1e-5] {
            let mut two_grids =
                solve(WAVES, &[case, &[IMPLICIT, &format!("time.tolerance={tolerance:e}")]].concat(), &cpu());
            let (error, work) = (distance(&values(&mut two_grids), &converged), two_grids.work());
            assert!(error < 3.0 * tolerance, "{case:?} at {tolerance:e}: {error:e}");
            assert!(tolerance < 1e-2 || was_on_two_grids_throughout(work), "{case:?}: {work:?}");
        }
    }
}

#[test]
fn no_error_gathers_by_a_wall_that_the_medium_slopes_towards() {
    for order in ["grid.order=4", "grid.order=6"] {
        let case = [order, "grid.cells=[240, 160]", "definitions.medium=1 + 0.7*sin(2*pi*x)*cos(pi*y)"];
        let converged =
            values(&mut solve(WAVES, &[&case[..], &["time.tolerance=1e-6", ALONE]].concat(), &cpu()));
        let mut both = with_and_without(WAVES, &[&case[..], &["time.tolerance=1e-4"]].concat(), &cpu());
        let [two_grids, alone] = both.each_mut().map(|own| distance(&values(own), &converged));
        assert!(
            two_grids < 2.0 * alone && was_on_two_grids_throughout(both[0].work()),
            "{order}: {two_grids:e} against {alone:e}"
        );
    }
}

#[test]
fn both_backends_reach_an_exact_solution_in_both_precisions() {
    let overrides = ["time={ end = 3, tolerance = 1e-3 }", "output={}"];
    for (mut options, precision) in
        both().map(|own| [Precision::F64, Precision::F32].map(|kind| (own, kind))).concat()
    {
        options.precision = precision;
        let mut two_grids = solve("tests/fixtures/version-3/model.toml", &overrides, &options);
        assert!(
            was_on_two_grids_throughout(two_grids.work()) && error(&mut two_grids) < 3e-4,
            "{options:?}: {:?}",
            two_grids.work()
        );
    }
}

#[test]
fn the_integral_is_kept_to_rounding() {
    let exchange = [
        "species.u.reaction=v - u^3",
        "species.v={ reaction = 'u^3 - v', initial = 1 }",
        "time.tolerance=1e-2",
    ];
    let mut two_grids = solve(WAVES, &[&exchange[..], &[IMPLICIT]].concat(), &cpu());
    let weight =
        |index: usize, cells: usize| if index.is_multiple_of(cells) { 0.5 } else { 1.0 } / cells as f64;
    let integral = |name| -> f64 {
        let values = two_grids.field(name).unwrap().values;
        values
            .iter()
            .enumerate()
            .map(|(at, value)| weight(at % 161, 160) * weight(at / 161, 120) * value)
            .sum()
    };
    let [u, v] = ["u", "v"].map(integral);
    assert!(
        was_on_two_grids_throughout(two_grids.work()) && u > 0.1 && (u + v - 1.0).abs() < 1e-12,
        "{u} + {v}"
    );
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let [one, three] = [1, 3].map(|threads| {
        let mut options = cpu();
        options.threads = Some(threads);
        let mut two_grids = solve(WAVES, &["time.tolerance=1e-3"], &options);
        assert!(was_on_two_grids_throughout(two_grids.work()));
        values(&mut two_grids)
    });
    assert!(one == three);
}

#[test]
fn no_mode_grows_whatever_the_stiffness_and_the_ratio_of_diffusion() {
    // The noise holds every mode, and is too faint for step control to see. Stops keep the steps at 1.
    let text = r#"
        grid = { x = [0, 160], y = [0, 160], order = 2 }
        time = { end = 40, tolerance = 1e-2 }
        species.u = { initial = "1e-9*normal()", scale = 1 }
        species.v = { initial = "1e-9*normal()", scale = 1 }
    "#;
    for (diffusion, slowness) in
        [3.0, 30.0, 100.0, 3e3].map(|own| [1.0, 0.06, 0.01, 0.0].map(|ratio| (own, ratio))).concat()
    {
        let [u, v] = [("u", diffusion), ("v", diffusion * slowness)]
            .map(|(name, own)| format!("species.{name}.diffusion={own}"));
        for grid in
            [["grid.cells=160", "boundary.all=periodic"], ["grid.cells=[163, 127]", "boundary.all=no-flux"]]
        {
            let mut two_grids =
                Simulation::new(&model(text, &[&u, &v, grid[0], grid[1], IMPLICIT]), &cpu()).unwrap();
            (1..=40).for_each(|time| two_grids.advance_to(f64::from(time)).unwrap());
            let (largest, work) = (
                values(&mut two_grids).into_iter().fold(0.0, |most, value| value.abs().max(most)),
                two_grids.work(),
            );
            assert!(
                was_on_two_grids_throughout(work) && largest < 1e-9,
                "{u}, {v}, {grid:?}: {largest:e}, {work:?}"
            );
        }
    }
}

#[test]
fn a_front_into_an_unstable_state_keeps_its_speed() {
    // Errors far below the tolerance would start a front of their own, or a blow-up, if they got ahead.
    let front = r#"
        grid = { x = [0, 120], y = [0, 20], cells = [640, 120], order = 2 }
        boundary.all = "no-flux"
        species.u = { diffusion = 1, reaction = "u*(1 - u)", initial = "1e-3*exp(-(x^2 + y^2)/30)" }
        time.end = 50
    "#;
    for cells in ["grid.cells=[640, 120]", "grid.cells=[240, 120]"] {
        let converged = values(&mut solve(front, &[cells, "time.tolerance=1e-7", ALONE], &cpu()));
        for tolerance in ["time.tolerance=1e-2", "time.tolerance=1e-3", "time.tolerance=3e-6"] {
            let [two_grids, alone] = with_and_without(front, &[cells, tolerance], &cpu())
                .map(|mut own| distance(&values(&mut own), &converged));
            assert!(two_grids < 1.1 * alone, "{cells}, {tolerance}: {two_grids:e} against {alone:e}");
        }
    }
}

/// Unless a look at the state rules it out, the coarse grid is tried now and then. That must change nothing.
fn assert_is_left_alone(source: &str, overrides: &[&str], options: &Options, is_tried: bool) {
    let [mut with, mut without] = with_and_without(source, overrides, options);
    let (own, plain) = (with.work(), without.work());
    assert!(
        (own.coarse_solves > 0) == is_tried && values(&mut with) == values(&mut without),
        "{overrides:?}"
    );
    assert!(
        own.node_solves + own.coarse_solves / 9 < plain.node_solves * 11 / 10,
        "{own:?} against {plain:?}"
    );
}

#[test]
fn what_the_coarse_grid_cannot_hold_is_left_to_the_fine_one() {
    assert_is_left_alone(WAVES, &["species.v={ reaction = '9*u', initial = 'normal()' }"], &cpu(), true);
    let fine_pattern = [
        "grid.cells=160",
        "species.u={ diffusion = 1e-4, reaction = 'kappa*(a - u + production)', initial = '0.9 + cos(2*pi*x)/99 + 1e-7*normal()' }",
        "species.v.diffusion=2e-3",
        "time={ end = 0.4, tolerance = 1e-3 }",
        "output={}",
    ];
    assert_is_left_alone("examples/schnakenberg.toml", &fine_pattern, &cpu(), false);
}

#[test]
fn a_tolerance_near_rounding_is_left_to_the_fine_grid() {
    let mut options = cpu();
    options.precision = Precision::F32;
    assert_is_left_alone(WAVES, &["time.tolerance=1e-5"], &options, true);
}

#[test]
fn a_fault_of_the_coarse_grid_alone_is_no_fault_of_the_run() {
    // Averaging a step overshoots, which takes the root out of its domain.
    let root =
        ["species.u.reaction=-u*sqrt(v)", "species.v={ initial = 'if(x < 0.51, 1, 0)' }", "time.end=20"];
    assert_is_left_alone(WAVES, &[&root[..], &["time.tolerance=1e-6"]].concat(), &cpu(), true);
}

#[test]
fn a_step_far_shorter_than_the_rest_does_not_end_the_coarse_run() {
    let mut two_grids = Simulation::new(&model(WAVES, &["time.tolerance=1e-3"]), &cpu()).unwrap();
    for time in [0.3, 0.3 + 1e-13, 0.6, 0.6001, 1.0] {
        two_grids.advance_to(time).unwrap();
    }
    let mut whole = solve(WAVES, &["time.tolerance=1e-3"], &cpu());
    assert!(
        was_on_two_grids_throughout(two_grids.work()) && two_grids.work().steps <= whole.work().steps + 6,
        "{:?}",
        two_grids.work()
    );
    assert!(distance(&values(&mut two_grids), &values(&mut whole)) < 1e-3);
}

#[test]
fn the_program_says_when_there_is_a_coarse_grid() {
    let desk = Desk::new(WAVES);
    assert_says(&desk.stdout("check m.toml"), &["a grid of 40 by 40 cells takes steps"]);
    for setting in [ALONE, "time.steps=9", "grid.cells=[161,119]", "species.u.velocity=[1,0]"] {
        assert!(!desk.stdout(&format!("check m.toml --set {setting}")).contains("takes steps"), "{setting}");
    }
    let message = desk.stderr("run m.toml --out o --set time.tolerance=1e-3", 0);
    assert_says(&message, &[&format!("and {} on the coarse grid", desk.summary("o")["coarse_solves"])]);
    assert_says(&desk.stderr("check m.toml --set method.coarse_grid=4", 2), &["coarse_grid", "true"]);
}

#[test]
fn three_axes_have_a_coarse_grid_too() {
    let turning = r#"
        grid = { x = [0, 1], y = [0, 1], z = [0, 2], cells = [120, 121, 124] }
        boundary = { x = "periodic", y = "no-flux", z = { value = 0 } }
        definitions.mode = "exp(-0.525*pi^2*t)*sin(2*pi*x)*cos(pi*y)*sin(pi*z/2)"
        species.u = { diffusion = 0.1, reaction = "5*u - 9*v", exact = "exp(5*t)*mode*cos(9*t)" }
        species.v = { diffusion = 0.1, reaction = "5*v + 9*u", exact = "exp(5*t)*mode*sin(9*t)" }
        time = { end = 0.5, tolerance = 1e-3 }
    "#;
    let mut found = solve(turning, &[IMPLICIT], &cpu());
    assert!(
        error(&mut found) < 1e-3 && found.work().node_solves < 60,
        "{:e}, {:?}",
        error(&mut found),
        found.work()
    );
}

#[test]
fn a_pulse_that_is_narrow_in_space_and_time_is_not_missed() {
    let pulse = [
        "species.u.reaction=-9*v + 1e3*exp(-((t - 0.6)/0.004)^2 - 2e4*((x - 0.51)^2 + (y - 0.49)^2))",
        "time={ end = 0.62, tolerance = 1e-3, switches = [0.3] }",
        IMPLICIT,
    ];
    let [mut two_grids, mut alone] = with_and_without(WAVES, &pulse, &cpu());
    assert!(
        two_grids.work().coarse_solves > 0 && distance(&values(&mut two_grids), &values(&mut alone)) < 3e-3
    );
}
