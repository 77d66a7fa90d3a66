//! Checkpoints.

use std::fs;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::common::*;

const RESTLESS: &str = r#"
    grid = { x = [0, 20], y = [0, 20], cells = [40, 36] }
    boundary = { x = "periodic", y = { value = "2 + if(t > 1, sin(t), 0)" } }
    species.u = { diffusion = "1 + x/20*(1 - x/20)", reaction = "1 - 4*u + u^2*v", initial = "2 + 0.1*normal()" }
    species.v = { diffusion = 0.1, reaction = "3*u - u^2*v", initial = 2 }
    time = { end = 12, tolerance = 1e-4 }
    output = { every = 0.5, checkpoint_every = 0.2, statistics = true }
"#;

/// With this, steps follow their trend, so a checkpoint holds earlier states too.
const STILL: &str = "--set boundary.y.value=2";

/// Starts a run, and returns once `file` exists or the run is over.
fn start_until(desk: &Desk, arguments: &str, file: &str) -> Child {
    let mut child = desk.command(arguments).stderr(Stdio::piped()).spawn().unwrap();
    while !desk.path(file).exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

fn assert_same_results(desk: &Desk, a: &str, b: &str) {
    assert_eq!(desk.listing(a), desk.listing(b));
    let frames = desk.listing(&format!("{a}/frames"));
    assert_eq!(frames, desk.listing(&format!("{b}/frames")));
    for name in frames
        .iter()
        .map(|name| format!("frames/{name}"))
        .chain(["u.npy", "v.npy", "statistics.csv"].map(String::from))
    {
        assert!(desk.bytes(&format!("{a}/{name}")) == desk.bytes(&format!("{b}/{name}")), "{name} differs");
    }
    for key in ["steps", "rejected", "node_solves", "coarse_solves", "frame_times", "precision"] {
        assert_eq!(desk.summary(a)[key], desk.summary(b)[key]);
    }
}

#[test]
fn a_run_killed_again_and_again_gives_the_same_bits() {
    for walls in ["", STILL] {
        let (desk, run) = (Desk::new(RESTLESS), format!("run m.toml --backend cpu {walls}"));
        desk.run(&format!("{run} --out whole --set output.checkpoint_every=99")).success();
        for (resume, file) in [
            ("", "model-as-run.toml"),
            ("--resume", "frames/u_00002.png"),
            ("--resume", "frames/v_00009.png"),
        ] {
            let mut child =
                start_until(&desk, &format!("{run} --out broken {resume}"), &format!("broken/{file}"));
            child.kill().unwrap();
            child.wait().unwrap();
        }
        desk.run(&format!("{run} --out broken --resume --threads 1")).success();
        assert_same_results(&desk, "whole", "broken");
    }
}

#[test]
#[cfg(unix)]
fn a_signal_saves_a_checkpoint() {
    for signal in ["-INT", "-TERM"] {
        let desk = Desk::new(RESTLESS);
        let child = start_until(
            &desk,
            "run m.toml --out o --set time.end=9999 --set output.checkpoint_every=1e9",
            "o/frames/u_00001.png",
        );
        std::process::Command::new("sh")
            .args(["-c", &format!("kill {signal} {}", child.id())])
            .status()
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_says(&String::from_utf8_lossy(&output.stderr), &["interrupted at t = ", "--resume"]);

        let end = desk.summary("o")["time"].as_f64().unwrap().ceil() + 1.0;
        desk.run(&format!("run m.toml --out o --resume --set time.end={end}")).success();
        desk.run(&format!("run m.toml --out whole --set time.end={end}")).success();
        assert_same_results(&desk, "whole", "o");
    }
}

#[test]
fn a_finished_run_can_be_extended_in_its_own_precision() {
    let desk = Desk::new(RESTLESS);
    for (backend, precision, walls) in
        [("cpu", "f64", ""), ("gpu", "f32", ""), ("cpu", "f32", STILL), ("gpu", "f32", STILL)]
    {
        let run = format!("run m.toml --backend {backend} --set grid.cells=16 {walls}");
        desk.run(&format!("{run} --precision {precision} --out whole --overwrite --set time.end=1.5"))
            .success();
        desk.run(&format!("{run} --precision {precision} --out parts --overwrite --set time.end=1"))
            .success();
        desk.run(&format!("{run} --out parts --resume --set time.end=1.5")).success();
        assert_same_results(&desk, "whole", "parts");
    }
}

#[test]
fn a_run_that_the_coarse_grid_leads_resumes_with_the_same_bits() {
    let desk = Desk::new("tests/models/smooth_waves.toml");
    for (backend, precision) in [("cpu", "f64"), ("gpu", "f32")] {
        let run = format!("run m.toml --backend {backend} --precision {precision} --set time.tolerance=1e-3");
        desk.run(&format!("{run} --out whole --overwrite --set time.end=1.5")).success();
        for (end, how) in [(0.5, "--overwrite"), (1.0, "--resume"), (1.5, "--resume")] {
            desk.run(&format!("{run} --out parts {how} --set time.end={end}")).success();
            assert_says(&String::from_utf8_lossy(&desk.bytes("parts/checkpoint.idcos")), &[r#""spell":{"#]);
        }
        assert_same_results(&desk, "whole", "parts");
    }
}

#[test]
fn fields_beyond_a_lower_precision_are_refused() {
    let desk = Desk::new(
        "grid = { x = [0, 1], cells = 4 }\ntime.end = 1\nspecies.u = { reaction = '100*u', initial = 1 }",
    );
    desk.run("run m.toml --out o").success();
    let message = desk.stderr("run m.toml --out o --resume --set time.end=2 --precision f32", 2);
    assert_says(&message, &["`u` has the size 2.69e43", "f32"]);
}

/// A desk whose folder `o` holds a checkpoint as an earlier release saved it.
fn saved_as(version: u32) -> Desk {
    let desk = Desk::new(&format!("tests/fixtures/version-{version}/model.toml"));
    fs::create_dir(desk.path("o")).unwrap();
    fs::copy(
        root(&format!("tests/fixtures/version-{version}/checkpoint.idcos")),
        desk.path("o/checkpoint.idcos"),
    )
    .unwrap();
    desk
}

#[test]
fn a_checkpoint_of_each_version_resumes_on_either_backend() {
    for (version, backend) in (1..=3).flat_map(|version| [(version, "cpu"), (version, "gpu")]) {
        let desk = saved_as(version);
        assert_says(
            &desk.stderr(&format!("run m.toml --out o --resume --set time.end=1 --backend {backend}"), 0),
            &["resuming from t = 0.5"],
        );
        let summary = desk.summary("o");
        assert_eq!(summary["frame_times"], serde_json::json!([0.0, 0.25, 0.5, 0.75, 1.0]));
        assert!(["u", "v"].iter().all(|name| summary["errors"][name]["max"].as_f64().unwrap() < 1e-5));
    }
}

#[test]
fn a_changed_model_or_a_damaged_file_is_refused() {
    let desk = saved_as(1);
    let refusal = |arguments: &str| desk.stderr(&format!("run m.toml --resume {arguments}"), 2);
    assert_says(
        &refusal("--out o --set species.v.diffusion=0.02"),
        &["`species.v.diffusion` was 0.01, and now is 0.02"],
    );
    assert_says(&refusal("--out o --set time.end=0.25"), &["after the end"]);
    assert_says(&refusal("--out elsewhere"), &["no checkpoint"]);
    let mut bytes = desk.bytes("o/checkpoint.idcos");
    bytes[1500] ^= 1;
    fs::write(desk.path("o/checkpoint.idcos"), bytes).unwrap();
    assert_says(&refusal("--out o"), &["damaged", "checksum"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_leaves_the_last_checkpoint_good() {
    let desk = saved_as(1);
    let before = desk.bytes("o/checkpoint.idcos");
    std::os::unix::fs::symlink("/dev/full", desk.path("o/checkpoint.idcos.partial")).unwrap();
    assert_says(
        &desk.stderr("run m.toml --out o --resume --set time.end=1", 1),
        &["cannot write", "No space left"],
    );
    assert_eq!(desk.bytes("o/checkpoint.idcos"), before);
    desk.run("run m.toml --out o --resume --set time.end=1").success();
}

#[test]
fn two_runs_cannot_share_a_folder() {
    let desk = Desk::new(RESTLESS);
    let mut first = start_until(&desk, "run m.toml --out o --set time.end=9999", "o/frames/u_00000.png");
    let message = desk.stderr("run m.toml --out o --overwrite", 2);
    first.kill().unwrap();
    first.wait().unwrap();
    assert_says(&message, &["another run"]);
}
