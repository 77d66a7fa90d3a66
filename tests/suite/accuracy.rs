//! Results against exact solutions and an independent solver.

use idcos::study::{Convergence, Refinement};
use idcos::{Precision, Simulation};

use crate::common::*;

#[test]
fn models_with_known_solutions_meet_them() {
    let cases =
        [("moving_walls", 1e-7), ("every_wall", 2e-5), ("drifting_wave", 1e-7), ("tiny_units", 3e-12 * 1e-5)];
    for options in both() {
        for (name, bound) in cases {
            let overrides: &[&str] = if name == "every_wall" { &["time.tolerance=1e-7"] } else { &[] };
            let found = error(&mut solve(&format!("tests/models/{name}.toml"), overrides, &options));
            assert!(found < bound, "{name} on {options:?}: {found:e}");
        }
    }
}

/// There are more walls than lavapipe can choose among in one `switch`.
#[test]
fn each_of_many_species_gets_its_own_walls_on_the_gpu() {
    let species = (0..22).map(|own| {
        let exact = format!("'exp(-t)*sin(x + {own})*cos(y)'");
        format!("species.u{own} = {{ diffusion = 0.5, exact = {exact}, boundary.all.value = {exact} }}\n")
    });
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 16, order = 2 }\ntime = { end = 0.002, tolerance = 1e-3 }\n";
    let mut options = gpu();
    options.precision = Precision::F32;
    let mut simulation = solve(&(text.to_owned() + &String::from_iter(species)), &[], &options);
    for own in 0..22 {
        let found = simulation.error(&format!("u{own}")).unwrap().unwrap().max;
        assert!(found < 1e-5, "u{own}: {found:e}");
    }
}

#[test]
fn f32_meets_the_default_tolerance() {
    for mut options in both() {
        options.precision = Precision::F32;
        for (name, scale) in
            [("moving_walls", 1.0), ("every_wall", 2.7), ("checkerboard", 1.0), ("tiny_units", 3e-12)]
        {
            let overrides =
                if name == "checkerboard" { &["grid.cells=64", "parameters.waves=64"][..] } else { &[] };
            let found = error(&mut solve(
                &format!("tests/models/{name}.toml"),
                &[overrides, &["time.tolerance=1e-5"]].concat(),
                &options,
            ));
            assert!(found < 5e-5 * scale, "{name} on {options:?}: {found:e}");
        }
    }
}

#[test]
fn each_order_in_space_is_observed_with_every_kind_of_wall() {
    for order in [2, 4, 6] {
        for (name, cells) in [
            ("every_wall", [24, 48]),
            ("moving_walls", if order == 6 { [12, 24] } else { [32, 64] }),
            ("drifting_wave", [48, 96]),
        ] {
            let model = model(
                &format!("tests/models/{name}.toml"),
                &[&format!("grid.order={order}"), "time={ end = 0.1, tolerance = 1e-11 }"],
            );
            let observed =
                Convergence::measure(&model, &Refinement::Cells(cells.into()), &[], &cpu()).unwrap().rows[1]
                    .order
                    .unwrap();
            // Where walls dominate, their rows converge faster than the rest.
            assert!(
                (-0.3..2.2).contains(&(observed - f64::from(order))),
                "{name} at order {order}: {observed}"
            );
        }
    }
}

#[test]
fn schnakenberg_converges_to_an_independent_solution() {
    let run = |method: &str, steps: usize, options| {
        let overrides = ["grid.cells=64", method, &format!("time={{ end = 0.5, steps = {steps} }}")];
        distance_from("schnakenberg_64", &mut solve("examples/schnakenberg.toml", &overrides, &options))
    };
    let lie = "method={ scheme = 'lie', corrections = 3 }";
    let [coarse, fine] = [500, 1000].map(|steps| run(lie, steps, cpu()));
    assert!(coarse < 1.4e-3 && fine < coarse / 8.0, "{coarse:e}, {fine:e}");
    for options in both() {
        assert!(run("method={}", 250, options) < 2e-5);
    }
}

#[test]
fn fitzhugh_nagumo_matches_an_independent_solution() {
    let mut simulation =
        solve("examples/fitzhugh_nagumo.toml", &["time={ end = 2, tolerance = 1e-4 }"], &cpu());
    let found = distance_from("fitzhugh_nagumo_200", &mut simulation);
    assert!(found < 1e-5, "{found:e}");
}

const CLOSED_BOX: &str = r#"
    grid = { x = [0, 1], y = [0, 2], cells = [40, 33], order = 2 }
    boundary.all = "no-flux"
    time = { end = 0.5, tolerance = 1e-3 }
    [species.u]
    diffusion = "if(x > 0.8, 0, if(y < 1, 1, 0.05))"
    velocity = ["if(x < 0.7, y - 1, 0)", "if(x < 0.7, sin(3*x), 0)"]
    initial = "1 + x*y + uniform()"
"#;

fn mass(simulation: &mut Simulation) -> f64 {
    let field = simulation.field("u").unwrap();
    let trapezoid =
        |values: &[f64]| values.iter().sum::<f64>() - (values[0] + values[values.len() - 1]) / 2.0;
    trapezoid(&field.values.chunks(field.shape[1]).map(trapezoid).collect::<Vec<_>>())
}

#[test]
fn order_2_keeps_mass_through_jumps_drift_and_dead_regions() {
    for options in both() {
        for method in ["method={}", "method={ scheme = 'strang' }"] {
            let mut simulation =
                Simulation::new(&model(CLOSED_BOX, &[method, "time.steps=20"]), &options).unwrap();
            let (before, start) = (mass(&mut simulation), values(&mut simulation));
            simulation.advance_to(0.5).unwrap();
            assert!((mass(&mut simulation) / before - 1.0).abs() < 1e-13);
            let end = values(&mut simulation);
            assert!(
                distance(&start, &end) > 0.5 && start[40] == end[40],
                "it spreads, but not where D is zero"
            );
        }
    }
}

#[test]
fn order_2_is_exact_across_a_jump_in_diffusion() {
    let layers = r#"
        grid = { x = [0, 1], cells = 20, order = 2 }
        boundary = { left = { value = 0 }, right = { value = 1 } }
        species.u = { diffusion = "if(x < 0.5, 1, 9)", initial = 0, exact = "if(x < 0.5, 1.8*x, 0.8 + 0.2*x)" }
        time = { end = 50, tolerance = 1e-6 }
    "#;
    for options in both() {
        assert!(error(&mut solve(layers, &[], &options)) < 1e-10);
    }
}

#[test]
fn no_flux_walls_hold_a_drifting_species() {
    let settling = r#"
        grid = { x = [0, 1], cells = 40 }
        boundary.x = "no-flux"
        species.u = { diffusion = 0.5, velocity = [1], initial = 1, exact = "2*exp(2*x)/(exp(2) - 1)" }
        time = { end = 5, tolerance = 1e-7 }
    "#;
    for options in both() {
        assert!(error(&mut solve(settling, &[], &options)) < 1e-4);
    }
}

#[test]
fn a_model_and_its_transpose_give_transposed_results() {
    let text = r#"
        grid = { X = [0, 1], Y = [0, 2] }
        time = { end = 0.1, tolerance = 1e-9 }
        boundary = { X = { value = "1 + t*Y^2*(3 - Y)" }, Y = "no-flux" }
        species.u = { diffusion = "1 + X*Y/4", reaction = "u*(1 - u)*X*(1 - X)", initial = "1 + sin(pi*X)^3*cos(pi*Y)" }
    "#;
    for options in both() {
        let mut plain = solve(&text.replace('X', "x").replace('Y', "y"), &["grid.cells=[20, 31]"], &options);
        let turned =
            values(&mut solve(&text.replace('X', "y").replace('Y', "x"), &["grid.cells=[31, 20]"], &options));
        let turned_back: Vec<f64> = (0..32 * 21).map(|index| turned[index % 21 * 32 + index / 21]).collect();
        assert!(distance(&values(&mut plain), &turned_back) < 1e-9);
    }
}

#[test]
fn results_do_not_depend_on_the_thread_count() {
    let cases: [(&str, &[&str]); 6] = [
        // The threads decide how many explicit stages share a pass.
        ("benches/cases/tuned/mild/flame.toml", &["grid.cells=[250, 131]", "time.end=1"]),
        ("benches/cases/tuned/mild/scroll_3d.toml", &["grid.cells=[40, 45, 50]", "time.end=0.2"]),
        ("examples/schnakenberg.toml", &["grid.cells=[150, 131]", "time.end=0.02"]),
        ("examples/schnakenberg.toml", &["grid.cells=[70, 555]", "time.end=0.02"]),
        ("tests/models/every_wall.toml", &["grid.cells=[131, 150]", "time={ end = 0.02 }"]),
        (
            "examples/brusselator.toml",
            &["method={ scheme = 'lie', corrections = 1 }", "time={ end = 0.1, steps = 3 }", "output={}"],
        ),
    ];
    for (source, overrides) in cases {
        let [one, two, seven] = [1, 2, 7].map(|threads| {
            let mut options = cpu();
            options.threads = Some(threads);
            values(&mut solve(source, overrides, &options))
        });
        assert!(one == two && one == seven, "{source}");
    }
}

#[test]
fn norms_on_the_device_match_their_integrals() {
    let offset = "grid = { x = [0, 2], y = [0, 1], cells = [300, 250] }\nboundary.x = 'periodic'\ntime.end = 1\n\
                  species.u = { initial = 0, exact = '3e-200*sin(pi*x)*cos(pi*y)' }";
    for options in both() {
        let norms = Simulation::new(&model(offset, &[]), &options).unwrap().error("u").unwrap().unwrap();
        assert!(
            (norms.max / 3e-200 - 1.0).abs() < 1e-12 && (norms.l2 / 3e-200 - 0.5_f64.sqrt()).abs() < 1e-12,
            "{norms:?}"
        );
    }
}

#[test]
fn f32_meets_its_tightest_tolerance() {
    let cases = [
        ("examples/nonlinear_dirichlet.toml", 2e-7),
        ("tests/models/drifting_wave.toml", 2e-7),
        ("tests/models/every_wall.toml", 1e-6),
    ];
    for (path, tolerance) in cases {
        let expected = values(&mut solve(path, &["time.tolerance=1e-9"], &cpu()));
        let size = distance(&expected, &vec![0.0; expected.len()]);
        for mut options in both() {
            options.precision = Precision::F32;
            let found = values(&mut solve(path, &[&format!("time.tolerance={tolerance}")], &options));
            let error = distance(&found, &expected) / size;
            assert!(error < 10.0 * tolerance, "{path} on {options:?}: {error:e}");
            let tighter = model(path, &[&format!("time.tolerance={}", 0.9 * tolerance)]);
            assert_says(
                &Simulation::new(&tighter, &options).err().unwrap().to_string(),
                &[&format!("at least {tolerance:e}")],
            );
        }
    }
}

#[test]
fn f32_warns_of_what_it_would_round_away() {
    let mut single = cpu();
    single.precision = Precision::F32;
    let warnings = |overrides: &[&str], options| {
        Simulation::new(&model("examples/schnakenberg.toml", overrides), options)
            .unwrap()
            .warnings()
            .join("\n")
    };
    let (noisy, double) = ("species.u.initial=0.9 + 0.01*normal()", cpu());
    assert_says(&warnings(&[], &single), &["`u` starts with a variation of only 0.0011", "--precision f64"]);
    assert_says(&warnings(&[noisy, "time.steps=100000"], &single), &["100000 steps", "longer steps"]);
    assert_eq!(warnings(&[noisy], &single) + &warnings(&["time.steps=100000"], &double), "");
}
