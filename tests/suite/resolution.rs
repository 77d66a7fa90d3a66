//! What a run says when its grid is too coarse, and that it says nothing otherwise.

use idcos::Simulation;

use crate::common::*;

const PLATE: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = 40 }
    boundary.all = { value = 0 }
    species.u = { diffusion = 1, initial = 0 }
    time = { end = 0.2, tolerance = 1e-3 }
"#;

fn warnings(overrides: &[&str]) -> String {
    solve(PLATE, overrides, &cpu()).warnings().join("\n")
}

#[test]
fn a_feature_finer_than_a_cell_is_named_with_its_place() {
    let cases = [
        (
            "species.u.reaction=exp(-((x - 0.31)^2 + (y - 0.71)^2)/1e-7) - u",
            "source or reaction of `u` near x = 0.3",
        ),
        ("species.u.reaction=1 + x + if(hypot(x - 0.31, y - 0.71) < 1e-3, 1, 0)*sin(t)", ", y = 0.7"),
        (
            "species.u.reaction=exp(-((x - 0.5)^2 + (y - 0.25)^2)/1e-5)",
            "source or reaction of `u` near x = 0.",
        ),
        ("species.u.reaction=sin(80*pi*x)", "source or reaction of `u`"),
        ("species.u.initial=if(abs(y - 0.41) < 1e-3, 1, 0)", "start of `u`"),
        ("species.u.diffusion=if(abs(x - 0.403) < 1e-3, 1e-6, 1)", "diffusion of `u` near x = 0.40"),
        ("boundary.top={ value = 'exp(-((x - 0.61)/1e-3)^2)' }", "top wall's data of `u` near x = 0.6"),
    ];
    for (change, phrase) in cases {
        let before = Simulation::new(&model(PLATE, &[change]), &cpu()).unwrap().warnings().join("\n");
        assert_says(&before, &["the grid does not resolve", phrase, "use more cells"]);
    }
}

#[test]
fn a_thin_layer_or_front_is_named_with_its_place() {
    let layer = [
        "species.u.velocity=[0, 900]",
        "boundary={ x = 'periodic', bottom = { value = 1 }, top = { value = 0 } }",
    ];
    assert_says(&warnings(&layer), &["does not resolve `u` near", "more cells along y"]);
    let corner =
        ["boundary.all=no-flux", "species.u={ diffusion = 0.01, velocity = [-20, 20], initial = 1 }"];
    assert_says(&warnings(&corner), &["does not resolve `u`"]);
    let front = [
        "boundary.all=no-flux",
        "species.u={ diffusion = 1e-3, reaction = '300*u*(1 - u)*(u - 0.1)', initial = '(1 + tanh(9*(0.5 - x)))/2' }",
    ];
    assert_says(&warnings(&front), &["does not resolve `u` near x = 0.", "more cells along x"]);
    assert_eq!(warnings(&[&front[..], &["grid.cells=[600, 8]"]].concat()), "");
}

#[test]
fn a_front_whose_leading_edge_is_too_steep_is_named_although_it_looks_smooth() {
    let fisher = "grid = { x = [0, 200], cells = 80 }\nboundary.all = 'no-flux'\ntime.end = 50\n\
                  species.u = { diffusion = 1, reaction = 'u*(1 - u)', initial = '1/(1 + exp(x - 20))' }";
    assert_says(&solve(fisher, &[], &cpu()).warnings().concat(), &["does not resolve `u`"]);
    assert!(solve(fisher, &["grid.cells=140"], &cpu()).warnings().is_empty());
}

#[test]
fn a_pulse_that_rings_below_zero_is_named() {
    let pulse = [
        "boundary.all=periodic",
        "time.end=2",
        "species.u={ velocity = [1, 0], initial = 'exp(-((x - 0.5)/0.12)^2)' }",
    ];
    assert_says(&warnings(&[&pulse[..], &["grid.order=2"]].concat()), &["does not resolve `u`"]);
    assert_eq!(warnings(&pulse), "");
}

#[test]
fn resolved_models_get_no_warning() {
    let cases: [&[&str]; 6] = [
        &["species.u.reaction=exp(-((x - 0.31)^2 + (y - 0.71)^2)/0.01)"],
        &["species.u.reaction=if(abs(x - 0.5) < 0.2 && y < 0.6, 1, 0)"],
        &["species.u.initial=normal()"],
        &["species.u.initial=if(hypot(x - 0.5, y - 0.5) < 0.2, 1, 0)"],
        &["boundary.top={ value = 1 }"],
        &[
            "species.u={ diffusion = 1e-3, velocity = [1, 0.5], initial = 'sin(2*pi*(x + y))' }",
            "boundary.all=periodic",
        ],
    ];
    for overrides in cases {
        assert_eq!(warnings(overrides), "", "{overrides:?}");
    }
}

#[test]
fn the_program_prints_and_keeps_a_warning_that_comes_while_it_runs() {
    let desk = Desk::new(PLATE);
    let stderr = desk.stderr(
        "run m.toml --out o --quiet --set species.u.velocity=[900,0] --set boundary.left={value=1}",
        0,
    );
    assert_says(&stderr, &["warning: the grid does not resolve `u`"]);
    assert_says(&desk.summary("o")["warnings"].to_string(), &["does not resolve `u`"]);
}

#[test]
fn a_failure_beside_an_unresolved_front_blames_the_grid_first() {
    let species = "species.u={ velocity = [1, 0], diffusion = 1e-5, reaction = 'sqrt(1.01 - u)*1e-6', initial = 'if(x < 0.5, 1, 0)' }";
    let model = model(PLATE, &["boundary.all=periodic", species]);
    let message = Simulation::new(&model, &cpu()).unwrap().advance_to(0.2).unwrap_err().to_string();
    assert_says(&message, &["most likely the grid does not resolve `u` near x = ", "or else a formula"]);
}
