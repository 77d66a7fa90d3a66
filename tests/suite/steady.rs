//! Runs with `end = "steady"`.

use idcos::{Precision, Simulation};

use crate::common::*;

const LINE: &str = "grid = { x = [0, 1], cells = 24 }\nboundary.all = 'no-flux'\ntime.end = 'steady'\n\
                    species.u = { diffusion = 1, reaction = 'u*(1 - u)', initial = '0.1 + 0.1*x' }";
const OSCILLATOR: [&str; 2] = [
    "species.u.reaction=1 - 4*u + u^2*v",
    "species.v={ diffusion = 1, reaction = '3*u - u^2*v', initial = 1 }",
];

#[test]
fn a_steady_state_is_reached_on_every_backend_and_in_every_precision() {
    let layer = ["boundary.left.value=1", "species.u.reaction=-4*u", "species.u.exact=cosh(2 - 2*x)/cosh(2)"];
    for (options, grid) in everywhere().flat_map(|own| [(own, "grid.order=6"), (own, "grid.y=[0, 1]")]) {
        let mut run = solve(LINE, &[&layer[..], &[grid]].concat(), &options);
        let [most, residual] = if options.precision == Precision::F64 { [1e-8, 1e-7] } else { [1e-5, 1e-2] };
        assert!(
            error(&mut run) < most && run.residual().unwrap() < residual,
            "{options:?}, {grid}: {:?}",
            run.residual()
        );
        assert!(run.time().is_finite() && run.step().is_err());
    }
}

/// Newton's method alone would find the unstable state beside the start.
#[test]
fn the_state_is_the_stable_one_that_the_start_leads_to() {
    for (start, expected) in [("0.3 + 1e-9", 1.0), ("0.3 - 1e-9", 0.1), ("0.3 + 0.01*cos(pi*x) + 1e-3", 1.0)]
    {
        let overrides =
            ["species.u.reaction=(u - 0.1)*(u - 0.3)*(1 - u)", &format!("species.u.initial={start}")];
        assert_near(values(&mut solve(LINE, &overrides, &cpu()))[0], expected, 1e-9);
    }
    let mut run = solve(LINE, &["species.u.initial=0"], &cpu());
    assert_says(&run.warnings().join("\n"), &["uniform and unstable", "the rate 1:"]);
    run.set_field("u", &[1e-6; 25]).unwrap();
    assert_eq!(run.residual(), None);
    run.advance_to(f64::INFINITY).unwrap();
    assert_near(values(&mut run)[0], 1.0, 1e-9);
}

#[test]
fn a_slow_change_or_a_late_one_is_waited_for() {
    for reaction in ["1e-9*(1 - u)", "1 - exp(-t/1e4) - u", "(t > 1e6) - u", "min(t/50, 1) - u"] {
        let mut run = solve(LINE, &[&format!("species.u.reaction={reaction}")], &cpu());
        assert_near(values(&mut run)[0], 1.0, 1e-8);
        assert!(run.work().steps < 500, "{reaction}: {:?}", run.work());
    }
    assert_near(values(&mut solve(LINE, &["species.u.reaction=0"], &cpu()))[0], 0.15, 1e-12);
}

/// Its steps stay short and its norms level for longer than an oscillation is watched.
#[test]
fn a_front_on_a_long_way_is_no_oscillation() {
    let front = [
        "grid={ x = [0, 1500], cells = 1500 }",
        "species.u.reaction=u*(u - 0.2)*(1 - u)",
        "species.u.initial=1/(1 + exp(x - 9))",
    ];
    let mut run = solve(LINE, &front, &cpu());
    assert!(run.work().steps > 2048 && distance(&values(&mut run), &[1.0; 1501]) < 1e-8, "{:?}", run.work());
}

#[test]
fn a_model_that_oscillates_or_runs_away_says_which() {
    let cases: [(&[&str], &str); 6] = [
        (&OSCILLATOR, "oscillates"),
        (&["species.u.reaction=sin(t) - u"], "oscillates"),
        (&["species.u.reaction=1"], "runs away"),
        (&["species.u.reaction=u"], "runs away"),
        (&["species.u.reaction=u^2"], "runs away"),
        (&["species.u.reaction=exp(-u)"], "runs away"),
    ];
    for (case, verdict) in cases {
        let error = failure(LINE, case);
        assert_says(&error.to_string(), &["no steady state", verdict]);
        assert!(error.fault().is_some());
    }
    assert_says(&failure(LINE, &["time.step=0.1"]).to_string(), &["steps that grow"]);
}

#[test]
fn a_folder_gets_the_residual_and_a_last_frame_and_keeps_what_there_is_after_a_failure() {
    let desk = Desk::new(LINE);
    let run = "run m.toml --backend cpu --set output.every=20 --set output.statistics=true --out";
    assert_says(&desk.stderr(&format!("{run} o"), 0), &["reached a steady state"]);
    let (summary, times) = (desk.summary("o"), desk.column("o/statistics.csv", "t"));
    assert!(summary["residual"].as_f64().unwrap() < 1e-9 && summary["status"] == "finished");
    assert_eq!((times[1], times.last().copied()), (20.0, summary["time"].as_f64()));
    desk.run(&format!("{run} o --resume")).success();
    assert_eq!(
        ["residual", "frame_times"].map(|key| desk.summary("o")[key].clone()),
        ["residual", "frame_times"].map(|key| summary[key].clone())
    );

    assert_says(&desk.stderr(&format!("{run} f --set species.u.reaction=sin(t)-u"), 1), &["oscillates"]);
    assert!(desk.listing("f/frames").len() > 2 && desk.summary("f")["status"] == "failed");
    assert_says(&desk.stdout("check m.toml"), &["to the steady state"]);
}

#[test]
fn a_sweep_lists_each_residual() {
    let desk = Desk::new(&format!("parameters.k = 1\n{}", LINE.replace("(1 - u)", "(k - u)")));
    desk.run("sweep m.toml --backend cpu --vary parameters.k=0.5,2 --out s").success();
    assert!(distance(&desk.column("s/sweep.csv", "u_max"), &[0.5, 2.0]) < 1e-9);
    assert!(desk.column("s/sweep.csv", "residual").iter().all(|&own| own < 1e-9));
}

#[test]
fn a_parameter_may_be_called_steady() {
    let run = Simulation::new(&model(LINE, &["parameters.steady=3"]), &cpu()).unwrap();
    assert_eq!(run.model().end(), 3.0);
}
