//! Checkpoints.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

#[cfg(unix)]
use libc::{SIGHUP, SIGINT, SIGTERM};

use crate::common::*;

const RESTLESS: &str = r#"
    grid = { x = [0, 20], y = [0, 20], cells = [40, 36] }
    boundary = { x = "periodic", y = { value = "2 + if(t > 1, sin(t), 0)" } }
    species.u = { diffusion = "1 + x/20*(1 - x/20)", reaction = "1 - 4*u + u^2*v", initial = "2 + 0.1*normal()" }
    species.v = { diffusion = 0.1, reaction = "3*u - u^2*v", initial = 2 }
    time = { end = 12, tolerance = 1e-4 }
    output = { every = 0.5, checkpoint_every = 0.2, statistics = true }
"#;

/// With this, steps extrapolate, so a checkpoint holds earlier states too.
const STILL: &str = "--set boundary.y.value=2";

/// A small model with every kind of output.
const EVERYTHING: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = 8 }
    species.u = { reaction = "-u", initial = "1 + x*y" }
    time.end = 1
    output = { every = 0.25, fields = ["npy", "vtk"], statistics = true, animation = true }
"#;
const RESUME: &str = "run m.toml --backend cpu --out o --resume --set time.end=2";

fn finished() -> Desk {
    let desk = Desk::new(EVERYTHING);
    desk.run("run m.toml --backend cpu --out o").success();
    desk
}

/// Every file of the folder `o`.
fn contents(desk: &Desk) -> Vec<(String, Option<Vec<u8>>)> {
    let names = |folder| desk.listing(folder).into_iter().map(move |name| format!("{folder}/{name}"));
    let names = ["o", "o/frames", "o/fields"].into_iter().flat_map(names);
    names.map(|name| (name.clone(), fs::read(desk.path(&name)).ok())).collect()
}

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

/// Sends each signal in turn, with no pause.
#[cfg(unix)]
fn send(child: &Child, signals: &[i32]) {
    let kills: Vec<String> = signals.iter().map(|signal| format!("kill -{signal} {}", child.id())).collect();
    assert!(Command::new("sh").args(["-c", &kills.join(";")]).status().unwrap().success());
}

/// Starts a run whose model is a pipe. It waits in its start-up until the file returned is closed.
#[cfg(unix)]
fn start_held(desk: &Desk, arguments: &str, hang_up: libc::sighandler_t) -> (Child, fs::File) {
    use std::io::Write;
    use std::os::unix::process::CommandExt;
    assert!(Command::new("mkfifo").arg(desk.path("pipe")).status().unwrap().success());
    let mut command = desk.command(&format!("run pipe --backend cpu {arguments}"));
    // SAFETY: `signal` may be called after a fork. The tests themselves may be under `nohup`.
    #[allow(unsafe_code)]
    unsafe {
        command.pre_exec(move || {
            libc::signal(SIGHUP, hang_up);
            Ok(())
        })
    };
    let child = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = fs::File::create(desk.path("pipe")).unwrap();
    pipe.write_all(&desk.bytes("m.toml")).unwrap();
    (child, pipe)
}

#[cfg(unix)]
fn assert_stops_saying(child: Child, phrase: &str) {
    let output = child.wait_with_output().unwrap();
    assert_says(&String::from_utf8_lossy(&output.stderr), &[phrase]);
    assert_eq!(output.status.code(), Some(1));
}

#[test]
#[cfg(unix)]
fn a_burst_of_signals_during_start_up_saves_a_checkpoint() {
    for signal in [SIGINT, SIGTERM, SIGHUP, libc::SIGUSR1, libc::SIGUSR2, libc::SIGXCPU] {
        let desk = Desk::new(EVERYTHING);
        let (child, pipe) = start_held(&desk, "--out o", libc::SIG_DFL);
        send(&child, &[signal; 50]);
        drop(pipe);
        assert_stops_saying(child, "interrupted at t = 0;");
        assert_says(&desk.stderr(RESUME, 0), &["resuming from t = 0"]);
    }
}

#[test]
#[cfg(unix)]
fn a_signal_during_start_up_spares_what_would_be_overwritten() {
    let desk = finished();
    let before = contents(&desk);
    let (child, pipe) = start_held(&desk, "--out o --overwrite", libc::SIG_DFL);
    send(&child, &[SIGINT]);
    drop(pipe);
    assert_stops_saying(child, "before the results in o were replaced");
    assert!(contents(&desk) == before);
}

#[test]
#[cfg(unix)]
fn a_run_under_nohup_outlives_a_hang_up() {
    let desk = Desk::new(EVERYTHING);
    let (child, pipe) = start_held(&desk, "--out o", libc::SIG_IGN);
    send(&child, &[SIGHUP]);
    drop(pipe);
    assert!(child.wait_with_output().unwrap().status.success());
}

#[test]
#[cfg(unix)]
fn a_later_ctrl_c_quits_at_once() {
    let desk = Desk::new(EVERYTHING);
    let (mut child, _pipe) = start_held(&desk, "--out o", libc::SIG_DFL);
    let status = (0..600).find_map(|_| {
        send(&child, &[SIGINT]);
        std::thread::sleep(Duration::from_millis(100));
        child.try_wait().unwrap()
    });
    assert_eq!(status.unwrap().code(), Some(1));
    assert!(!desk.path("o").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn signals_during_a_save_let_it_end() {
    let desk = Desk::new(EVERYTHING);
    fs::create_dir(desk.path("o")).unwrap();
    let partial = desk.path("o/checkpoint.idcos.partial");
    assert!(Command::new("mkfifo").arg(&partial).status().unwrap().success());
    // The checkpoint is larger than a pipe, so the save lasts until it is read.
    let run =
        "run m.toml --out o --backend cpu --set grid.cells=400 --set output.times=[] --set time.end=0.01";
    let child = desk.command(run).stderr(Stdio::piped()).spawn().unwrap();
    let (mut pipe, mut saved) = (fs::File::open(&partial).unwrap(), Vec::new());
    send(&child, &[SIGTERM, SIGINT, SIGHUP].repeat(10));
    std::io::copy(&mut pipe, &mut saved).unwrap();
    assert!(child.wait_with_output().unwrap().status.success());
    fs::remove_file(desk.path("o/checkpoint.idcos")).unwrap();
    fs::write(desk.path("o/checkpoint.idcos"), saved).unwrap();
    assert_says(&desk.stderr(&format!("{run} --resume"), 0), &["resuming from t = 0.01"]);
}

#[test]
#[cfg(unix)]
fn a_signal_saves_a_checkpoint() {
    for signals in [&[SIGINT][..], &[SIGTERM; 2]] {
        let desk = Desk::new(RESTLESS);
        let child = start_until(
            &desk,
            "run m.toml --out o --set time.end=9999 --set output.checkpoint_every=1e9",
            "o/frames/u_00001.png",
        );
        send(&child, signals);
        assert_stops_saying(child, "a checkpoint is saved, so --resume");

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
fn explicit_steps_resume_with_the_same_bits() {
    let desk = Desk::new("tests/fixtures/version-4/model.toml");
    let run = "run m.toml --backend cpu --set output.statistics=true";
    desk.run(&format!("{run} --out whole --set time.end=1.5")).success();
    for (end, how) in [(0.5, "--overwrite"), (1.0, "--resume"), (1.5, "--resume")] {
        desk.run(&format!("{run} --out parts {how} --set time.end={end}")).success();
        assert_says(
            &String::from_utf8_lossy(&desk.bytes("parts/checkpoint.idcos")),
            &[r#""is_explicit":true"#],
        );
    }
    assert_same_results(&desk, "whole", "parts");
}

#[test]
fn a_run_on_two_grids_resumes_with_the_same_bits() {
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
fn a_model_of_the_first_release_gives_its_result_and_its_files() {
    let expected: ndarray::ArrayD<f64> =
        ndarray_npy::read_npy(root("tests/fixtures/every-key/u.npy")).unwrap();
    for backend in ["cpu", "gpu"] {
        let desk = Desk::new("tests/fixtures/every-key/model.toml");
        assert_eq!(desk.stderr(&format!("run m.toml --out o --quiet --backend {backend}"), 0), "");
        // The rows by walls have changed, so the two differ by the error of the grid.
        assert!(distance(desk.array("o/u.npy").as_slice().unwrap(), expected.as_slice().unwrap()) < 2e-6);
        let names = "checkpoint.idcos fields fields.pvd frames hypot.npy hypot_animation.png model-as-run.toml \
                     statistics.csv summary.json u.npy u_animation.png v.npy";
        assert_eq!(desk.listing("o").join(" "), names);
    }
}

#[test]
fn a_stored_checkpoint_of_a_domain_resumes_to_the_result_of_a_whole_run() {
    let desk = Desk::new("tests/fixtures/domain/model.toml");
    fs::create_dir(desk.path("o")).unwrap();
    for (name, to) in [("shade.png", "shade.png"), ("checkpoint.idcos", "o/checkpoint.idcos")] {
        fs::copy(root(&format!("tests/fixtures/domain/{name}")), desk.path(to)).unwrap();
    }
    assert_says(&desk.stderr("run m.toml --out o --resume --set time.end=1", 0), &["resuming from t = 0.5"]);
    desk.run("run m.toml --out whole --set time.end=1").success();
    let [resumed, whole] = ["o", "whole"].map(|folder| {
        desk.array(&format!("{folder}/u.npy")).into_iter().filter(|own| !own.is_nan()).collect::<Vec<_>>()
    });
    // The checkpoint comes from cells whose slivers were not linked, which on so few changes a whole run by 2e-4.
    assert!(distance(&resumed, &whole) < 2e-4);
}

#[test]
fn a_checkpoint_of_each_version_resumes_on_either_backend() {
    for (version, backend) in (1..=4).flat_map(|version| [(version, "cpu"), (version, "gpu")]) {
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

#[test]
fn a_cut_file_is_refused_by_name_and_nothing_changes() {
    let desk = finished();
    for name in ["frames/u_00002.png", "fields/u_00004.npy", "fields/fields_00000.vti", "statistics.csv"] {
        let path = format!("o/{name}");
        let whole = desk.bytes(&path);
        let cuts = [0, whole.len() / 2, whole.len() - 1].map(|length| whole[..length].to_vec());
        for damaged in cuts.into_iter().chain([vec![0; whole.len()]]) {
            fs::write(desk.path(&path), damaged).unwrap();
            let before = contents(&desk);
            assert_says(&desk.stderr(RESUME, 2), &[name, "--accept-gaps"]);
            assert!(contents(&desk) == before);
        }
        fs::write(desk.path(&path), whole).unwrap();
    }
    // The second run finds arrays of both precisions.
    for _ in 0..2 {
        desk.run(&format!("{RESUME} --precision f32")).success();
        assert_eq!(desk.summary("o")["warnings"], serde_json::json!([]));
    }
}

#[test]
fn a_lost_row_is_refused_until_accepted_and_then_never_forgotten() {
    let desk = finished();
    let table = || String::from_utf8(desk.bytes("o/statistics.csv")).unwrap();
    let whole = table();
    let lines: Vec<&str> = whole.split_inclusive('\n').collect();
    fs::remove_file(desk.path("o/statistics.csv")).unwrap();
    assert_says(&desk.stderr(RESUME, 2), &["statistics.csv", "5 rows"]);
    fs::write(desk.path("o/statistics.csv"), whole.replace(lines[3], "")).unwrap();
    let gap = "statistics.csv has lost the values of 1 row, the first at t = 0.5";
    assert_says(&desk.stderr(RESUME, 2), &[gap]);
    for option in ["--accept-gaps", ""] {
        assert_says(&desk.stderr(&format!("{RESUME} --quiet {option}"), 0), &["warning", gap]);
        assert_says(&desk.summary("o")["warnings"].to_string(), &[gap]);
        assert!(table().starts_with(&whole.replace(lines[3], "0.5,NaN,NaN,NaN\n")));
        assert_eq!(table().lines().count(), 10);
    }
}

#[test]
fn frames_that_were_moved_away_get_a_warning_that_is_kept() {
    let desk = finished();
    for name in ["o/frames/u_00001.png", "o/fields/u_00003.npy"] {
        fs::remove_file(desk.path(name)).unwrap();
    }
    let gap = "u_00001.png is missing (2 such files in all)";
    assert_eq!(desk.stderr(&format!("{RESUME} --quiet"), 0).matches(gap).count(), 1);
    assert_says(&desk.summary("o")["warnings"].to_string(), &[gap]);
    let animation = png::Decoder::new(std::io::Cursor::new(desk.bytes("o/u_animation.png")));
    assert_eq!(animation.read_info().unwrap().info().animation_control.unwrap().num_frames, 8);
}

#[test]
fn a_killed_extension_does_not_pass_for_finished() {
    let desk = finished();
    let run = "run m.toml --backend cpu --out o --resume --set time.end=9999";
    let mut child = start_until(&desk, run, "o/frames/u_00006.png");
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(desk.path("o/frames/u_00006.png").exists() && !desk.path("o/summary.json").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_table_lost_during_the_run_fails_it() {
    let desk = Desk::new(EVERYTHING);
    fs::create_dir(desk.path("o")).unwrap();
    // The run waits at this pipe, after its last row.
    let partial = desk.path("o/checkpoint.idcos.partial");
    assert!(Command::new("mkfifo").arg(&partial).status().unwrap().success());
    let child = start_until(&desk, "run m.toml --backend cpu --out o", "o/frames/u_00000.png");
    fs::remove_file(desk.path("o/statistics.csv")).unwrap();
    fs::read(partial).unwrap();
    assert_stops_saying(child, "statistics.csv has lost the values of 5 rows");
    assert_eq!(desk.summary("o")["status"], "failed");
}

#[test]
#[cfg(target_os = "linux")]
fn no_run_finishes_over_a_file_that_could_not_be_written() {
    for name in ["fields.pvd", "u.npy", "u_animation.png", "summary.json"] {
        let desk = finished();
        std::os::unix::fs::symlink("/dev/full", desk.path(&format!("o/{name}.partial"))).unwrap();
        assert_says(&desk.stderr(RESUME, 1), &[name, "No space left"]);
        assert!(!desk.path("o/summary.json").exists() || desk.summary("o")["status"] == "failed");
        desk.run(RESUME).success();
    }
}
