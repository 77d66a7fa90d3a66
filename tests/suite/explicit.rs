//! Explicit steps: that they are taken where they pay, left where they do not, and as right as any other.

use idcos::{Options, Precision, Simulation, Work};

use crate::common::*;

/// Nagumo's front, which moves at a speed of `(1 - 2a)/√2`.
const FRONT: &str = r#"
    grid = { x = [-30, 40], y = [0, 8], cells = [140, 4] }
    boundary = { x = "no-flux", y = "periodic" }
    time = { end = 20, tolerance = 1e-5 }
    species.u = { diffusion = 1, reaction = "u*(1 - u)*(u - 0.2)", exact = "1/(1 + exp(x/sqrt(2) - 0.3*t))" }
"#;

const STRIPES: &str = "benches/cases/tuned/brusselator_drift.toml";
const SMALL_STRIPES: [&str; 3] = ["grid.cells=48", "grid.x=[0, 24]", "grid.y=[0, 24]"];
const GATE: &str = "benches/cases/tuned/mild/gate.toml";

fn is_mostly_explicit(work: Work) -> bool {
    4 * work.explicit_stages > 3 * work.node_solves
}

#[test]
fn a_mild_front_is_explicit_on_both_backends_and_in_both_precisions() {
    for precision in [Precision::F64, Precision::F32] {
        let works = both().map(|mut options| {
            options.precision = precision;
            let mut front = solve(FRONT, &[], &options);
            assert!(
                error(&mut front) < 2e-5 && is_mostly_explicit(front.work()),
                "{options:?}: {:?}",
                front.work()
            );
            front.work()
        });
        assert!(precision == Precision::F32 || works[0] == works[1]);
    }
}

#[test]
fn a_chosen_method_and_fixed_steps_are_never_explicit() {
    for setting in [IMPLICIT, "method.corrections=3", "time={ end = 20, steps = 100 }"] {
        assert_eq!(solve(FRONT, &[setting], &cpu()).work().explicit_stages, 0, "{setting}");
    }
}

#[test]
fn the_error_follows_the_tolerance_on_rough_and_varied_input() {
    let cases: [&[&str]; 8] = [
        &[],
        &["boundary.all=no-flux", "grid.order=2", "species.u.initial=if(x + y < 20, 6, 3)"],
        &["boundary.all={ value = 3 }", "grid.order=2"],
        &["boundary.all=no-flux", "grid.domain=(x - 12)^2 + (y - 12)^2 < 130", "species.v.diffusion=1"],
        &[
            "species.v.diffusion=4*(2 + sin(pi*x/12))",
            "species.u.reaction=4.5 - 9*u + u^2*v + sin(5*t + y*pi/12)",
        ],
        &["species.v.diffusion=v^2", "species.u.reaction=4.5 - 9*u + u^2*v + exp(-v)"],
        &[
            "species.w={ diffusion = 1, reaction = 'u*v - w^2', initial = 0 }",
            "species.u.reaction=4.5 - 9*u + u^2*v - w/9",
        ],
        &["grid.z=[0, 6]", "grid.cells=[24, 24, 7]", "species.u.velocity=[1, 0, -1]"],
    ];
    for case in cases {
        let at = |settings: &[&str]| {
            solve(STRIPES, &[&SMALL_STRIPES[..], &["time.end=1"], case, settings].concat(), &cpu())
        };
        let inside =
            |own: &mut Simulation| Vec::from_iter(values(own).into_iter().filter(|own| !own.is_nan()));
        let converged = inside(&mut at(&[IMPLICIT, "time.tolerance=1e-8"]));
        let size = converged.iter().copied().fold(0.0, f64::max);
        for tolerance in [1e-3, 1e-5] {
            let mut found = at(&[&format!("time.tolerance={tolerance}")]);
            let (error, work) = (distance(&inside(&mut found), &converged), found.work());
            assert!(
                error < 10.0 * tolerance * size && work.explicit_stages > 100,
                "{case:?} at {tolerance}: {error:e}, {work:?}"
            );
        }
    }
}

#[test]
fn a_pattern_with_a_drift_costs_less_than_by_implicit_steps_for_a_smaller_error() {
    let at = |settings: [&str; 2]| solve(STRIPES, &[&SMALL_STRIPES[..], &settings].concat(), &cpu());
    let converged = values(&mut at([IMPLICIT, "time.tolerance=1e-8"]));
    let [free, implicit] = ["seed=0", IMPLICIT].map(|method| {
        let mut own = at([method, "time.tolerance=1e-4"]);
        (cost(own.work()), distance(&values(&mut own), &converged))
    });
    assert!(free.0 < implicit.0 && 3.0 * free.1 < implicit.1, "{free:?} against {implicit:?}");
}

#[test]
fn no_mode_grows_by_a_wall_of_any_order() {
    // The noise holds every mode, and is too faint for step control to see.
    let faint = "grid = { x = [0, 20], y = [0, 20], cells = 20 }\ntime = { end = 40, tolerance = 1e-3 }\n\
        species.u = { diffusion = 1, initial = '1e-12*normal()', scale = 1 }\n\
        species.v = { reaction = '-w/2', initial = 1 }\nspecies.w = { reaction = 'v/2', initial = 0 }";
    for order in ["grid.order=2", "grid.order=4", "grid.order=6"] {
        for side in [
            "boundary.all=no-flux",
            "boundary.all={ value = 0 }",
            "boundary={ x = 'no-flux', y = 'periodic' }",
        ] {
            let mut found = solve(faint, &[order, side], &cpu());
            let largest = values(&mut found).into_iter().fold(0.0, |most, own| own.abs().max(most));
            assert!(
                largest < 1e-12 && is_mostly_explicit(found.work()),
                "{order}, {side}: {largest:e}, {:?}",
                found.work()
            );
        }
    }
}

#[test]
fn closed_walls_take_steps_of_many_stages_and_no_mode_grows() {
    let faint = "grid = { x = [0, 20], y = [0, 20], cells = 20 }\nboundary.all = 'no-flux'\n\
        time = { end = 200, tolerance = 1e-3 }\nspecies.u = { diffusion = 9, initial = '1e-12*normal()', scale = 1 }\n\
        species.v = { reaction = '-w/2', initial = 1 }\nspecies.w = { reaction = 'v/2', initial = 0 }";
    for order in ["grid.order=4", "grid.order=6"] {
        let mut found = solve(faint, &[order], &cpu());
        let (largest, work) = (distance(&values(&mut found), &[0.0; 441]), found.work());
        assert!(largest < 1e-12 && is_mostly_explicit(work), "{order}: {largest:e}, {work:?}");
        // λ is at least 96, so steps with `Hλ = 4.5` would be over 4000.
        assert!(work.steps < 2000, "{order}: {work:?}");
    }
}

#[test]
fn stiffness_that_comes_and_goes_is_followed() {
    // The reaction is a million times as stiff in the middle of the run.
    let tied = [
        "species.v={ diffusion = 1, reaction = 'v*(1 - v)*(v - 0.2)', initial = '1/(1 + exp(x/sqrt(2)))' }",
        "species.u.reaction=u*(1 - u)*(u - 0.2) + 1e6*exp(-((t - 50)/5)^2)*(v - u)",
        "grid.x=[-20, 180]",
        "grid.cells=[200, 4]",
        "grid.y=[0, 4]",
        "grid.order=2",
        "time.end=300",
    ];
    let mut front = Simulation::new(&model(FRONT, &tied), &cpu()).unwrap();
    let stages = [25.0, 45.0, 55.0, 75.0, 300.0].map(|time| {
        front.advance_to(time).unwrap();
        front.work().explicit_stages
    });
    assert!(stages[0] > 0 && stages[2] - stages[1] < 100 && stages[4] > stages[3], "{stages:?}");
    let converged =
        values(&mut solve(FRONT, &[&tied[..], &[IMPLICIT, "time.tolerance=1e-8"]].concat(), &cpu()));
    assert!(distance(&values(&mut front), &converged) < 1e-4);
}

#[test]
fn a_long_run_to_a_steady_state_costs_little_more_than_by_implicit_steps() {
    let settling = ["species.u.reaction=(1 - u^2)/9", "time.end=1e7"];
    let [free, implicit] =
        ["seed=0", IMPLICIT].map(|own| solve(FRONT, &[&settling[..], &[own]].concat(), &cpu()).work());
    assert!(free.explicit_stages > 0 && 2 * cost(free) < 3 * cost(implicit), "{free:?} against {implicit:?}");
}

#[test]
fn a_gate_that_switches_does_not_crawl() {
    let at = |settings: &[&str]| {
        solve(GATE, &[&["grid.cells=60", "grid.x=[0, 15]", "grid.y=[0, 15]"], settings].concat(), &cpu())
    };
    let (mut found, mut converged) = (at(&["time.tolerance=1e-3"]), at(&["time={ end = 80, steps = 4000 }"]));
    for name in ["u", "v"] {
        let [own, other] = [&mut found, &mut converged].map(|own| own.field(name).unwrap().values);
        assert!(distance(&own, &other) < 2e-3, "{name}");
    }
    assert!(found.work().node_solves < 2500, "{:?}", found.work());
}

#[test]
fn a_switch_is_not_looked_across_and_no_formula_need_hold_past_the_end() {
    let forced = [
        "species.u={ diffusion = 1, reaction = 'if(t < 1, 3*t^2, 0) + 0*sqrt(2 - t) + sqrt(2 - t)^4', initial = 0, scale = 1 }",
        "species.u.exact=min(t, 1)^3 + (8 - (2 - t)^3)/3",
        "species.v={ diffusion = 0.1, reaction = '5*(u - v^3)', initial = 'cos(x)' }",
        "time.end=2",
    ];
    let mut found = solve(FRONT, &forced, &cpu());
    assert!(found.work().explicit_stages > 0 && error(&mut found) < 1e-11, "{:e}", error(&mut found));
}

#[test]
fn the_integral_is_kept_and_the_threads_do_not_matter() {
    let exchange = [
        "species.u.reaction=v^2 - u",
        "species.v.reaction=u - v^2",
        "time.end=2",
        "grid.cells=[64, 150]",
        "grid.y=[0, 60]",
    ];
    let model = model(STRIPES, &[&SMALL_STRIPES[..], &exchange].concat());
    let fields = |own: &mut Simulation| ["u", "v"].map(|name| own.field(name).unwrap().values).concat();
    let total = |values: &[f64]| values.chunks(128).map(|own| own.iter().sum::<f64>()).sum::<f64>();
    let [one, three] = [1, 3].map(|threads| {
        let mut options: Options = cpu();
        options.threads = Some(threads);
        let mut simulation = Simulation::new(&model, &options).unwrap();
        let before = total(&fields(&mut simulation));
        simulation.advance_to(2.0).unwrap();
        let after = fields(&mut simulation);
        assert!(simulation.work().explicit_stages > 0 && (total(&after) / before - 1.0).abs() < 1e-13);
        after
    });
    assert_eq!(one, three);
}
