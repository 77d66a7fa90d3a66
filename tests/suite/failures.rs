//! Runs that cannot go on say when, where and why.

use idcos::{ErrorKind, Precision, Simulation};

use crate::common::*;

const SQUARE: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = 16 }
    boundary.all = "no-flux"
    species.calm = { diffusion = 1, initial = 1 }
    species.u = { reaction = "u^2", initial = "1 - (x - 0.25)^2 - (y - 0.75)^2" }
    time.end = 2
    output.every = 0.25
"#;

fn failure(overrides: &[&str], options: &idcos::Options) -> (f64, String) {
    let mut simulation = Simulation::new(&model(SQUARE, overrides), options).unwrap();
    let error = simulation.advance_to(2.0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Run);
    assert!(values(&mut simulation).iter().all(|value| value.is_finite()), "the last good state is kept");
    (simulation.time(), error.to_string())
}

#[test]
fn a_blow_up_stops_the_run_at_its_time() {
    for mut options in both() {
        for precision in [Precision::F64, Precision::F32] {
            options.precision = precision;
            let (time, message) = failure(&[], &options);
            assert!((time - 1.0).abs() < 1e-4, "{time}");
            assert_says(&message, &["species `u` blows up", "t = ", "x = 0.25, y = 0.75"]);
        }
    }
}

#[test]
fn a_failed_newton_solve_is_located() {
    for options in both() {
        // Backward Euler has no real solution where 4hu > 1.
        let start = "species.u.initial=if(x == 0.25 and y == 0.75, 1.1, 0)";
        let (_, message) = failure(&["method.scheme=lie", "time.step=0.25", start], &options);
        assert_says(&message, &["Newton solve for species `u`", "t = 0.25", "x = 0.25, y = 0.75"]);
    }
}

#[test]
fn a_value_that_is_not_finite_is_traced_to_where_it_starts() {
    let poisoned = "species.u={ diffusion = 1, initial = 1, reaction = 'calm*log((x - 0.5)^2 + (y - 0.25)^2 + 0.001*(1 - t))' }";
    for options in both() {
        for stepping in [&["time.steps=7"][..], &["time.steps=7", "method.scheme=lie"], &[]] {
            let (_, message) = failure(&[&[poisoned], stepping].concat(), &options);
            assert_says(&message, &["species `u`", "t = ", "x = 0.5, y = 0.25"]);
        }
    }
}

#[test]
fn a_trial_step_that_leaves_the_domain_of_a_formula_is_retried() {
    let draining = "grid = { x = [0, 1], cells = 2 }\ntime = { end = 1.9999, tolerance = 0.05 }\n\
                    species.u = { reaction = '-sqrt(u + 1)', exact = '(1 + x - t/2)^2 - 1' }";
    for options in both() {
        let mut simulation = solve(draining, &[], &options);
        assert!(simulation.work().rejected > 0 && error(&mut simulation) < 1e-4);
    }
}

#[test]
fn a_failed_run_exits_1_and_keeps_its_frames() {
    let desk = Desk::new(SQUARE);
    assert_says(
        &desk.stderr("run m.toml --out o --set output.species=[\"u\"] --set output.every=0.3", 1),
        &["t = ", "blows up"],
    );
    assert_eq!(desk.listing("o/frames").len(), 4);
    assert_eq!(desk.summary("o")["status"], "failed");
    assert!(!desk.path("o/u.npy").exists());
}

#[test]
fn refused_input_exits_2_and_writes_nothing() {
    let cases: [(&str, &[&str]); 7] = [
        ("--set species.calm.diffusion=x-0.5", &["negative", "near x = 0", "x-0.5"]),
        ("--set species.u.initial=log(x)", &["-inf at x = 0"]),
        ("--set grid.cells=1000000", &["too large", "memory"]),
        ("--set grid.cells=1000000 --backend gpu", &["too large"]),
        ("--precision f32 --set time.tolerance=1e-9", &["f32 cannot reach", "--precision f64"]),
        ("--precision f32 --set species.u.initial=1e-50", &["range of f32"]),
        ("--threads 0", &["at least one thread"]),
    ];
    let desk = Desk::new(SQUARE);
    for (arguments, phrases) in cases {
        assert_says(&desk.stderr(&format!("run m.toml {arguments}"), 2), phrases);
        assert_eq!(desk.listing("."), ["m.toml"]);
    }
}

#[test]
fn the_memory_allowed_can_be_stated() {
    use assert_cmd::prelude::*;
    let desk = Desk::new(SQUARE);
    let stderr = |memory: &str, arguments: &str, status: i32| {
        let outcome = desk.command(arguments).env("IDCOS_MEMORY", memory).assert().code(status);
        String::from_utf8_lossy(&outcome.get_output().stderr).into_owned()
    };
    for command in ["run m.toml", "converge m.toml --steps 2,4", "bench --backend cpu"] {
        assert_says(&stderr("1K", command, 2), &["too large", "IDCOS_MEMORY allows 1 KiB"]);
        assert_says(&stderr("lots", command, 2), &["IDCOS_MEMORY must be", "lots"]);
    }
    assert_says(&stderr("1K", "check m.toml", 0), &["warning", "IDCOS_MEMORY allows 1 KiB"]);
    assert_says(&stderr("16", "check m.toml", 2), &["IDCOS_MEMORY must be"]);
    assert_says(&stderr("", "run m.toml --set grid.cells=1000000", 2), &["set IDCOS_MEMORY"]);
    assert_eq!(desk.listing("."), ["m.toml"]);
    for memory in ["500MiB", "unlimited"] {
        assert_eq!(stderr(memory, "run m.toml --backend cpu --quiet --set time.end=0.1", 0), "");
    }
}

#[test]
fn the_gpu_never_falls_back() {
    let desk = Desk::new(SQUARE);
    let output = desk
        .command("run m.toml --backend gpu")
        .env("WGPU_ADAPTER_NAME", "no such adapter")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_says(&String::from_utf8_lossy(&output.stderr), &["no GPU adapter", "mesa-vulkan-drivers"]);
}

#[test]
fn doubtful_models_get_warnings_that_say_what_to_do() {
    let warnings = |overrides: &[&str]| {
        Simulation::new(&model(SQUARE, overrides), &cpu()).unwrap().warnings().join("\n")
    };
    assert_eq!(warnings(&[]), "");
    assert_eq!(
        warnings(&[
            "species.calm.diffusion=1 + sin(9*x)^2*abs(y - 0.3)",
            "species.calm.velocity=['sin(7*x)', 'y^3']"
        ]),
        ""
    );
    assert_says(
        &warnings(&["species.calm.diffusion=if(x < 0.3, 1, 2)"]),
        &["not resolve the diffusion of `calm` near x = 0.3", "grid.order = 2"],
    );
    assert_eq!(warnings(&["species.calm.diffusion=if(x < 0.3, 1, 2)", "grid.order=2"]), "");
    assert_says(
        &warnings(&["species.calm.diffusion=1 + x", "species.calm.velocity=['if(x < 0.3, 900, -900)', 0]"]),
        &["not resolve the velocity of `calm`"],
    );
    assert_says(&warnings(&["species.calm.diffusion=1e18"]), &["very many steps"]);
    assert_says(&warnings(&["species.calm.diffusion=1e18", "time.steps=3"]), &["accurately in long steps"]);
    assert_says(&warnings(&["species.U.initial=1"]), &["new species `U`"]);

    let strang = "method={ scheme = 'strang', corrections = 1 }";
    assert_says(&warnings(&[strang, "time.step=0.1"]), &["stability limit", "at most 0.02", "`douglas`"]);
    assert_eq!(warnings(&[strang, "time.step=0.02"]), "");
}
