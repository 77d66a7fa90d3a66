//! Runs under `mpirun`. The unit tests of `backend` hold slabs to one process on every kind of model.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use ndarray::{Array2, ShapeBuilder};

use crate::common::*;

const SPOTS: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [20, 37] }
    boundary.all = "periodic"
    species.u = { diffusion = 0.05, reaction = "10*(0.13 - u + u^2*v)", initial = "0.9 + 0.01*normal()" }
    species.v = { diffusion = 1, reaction = "10*(0.77 - u^2*v)", initial = "1 + 0.1*sin(2*pi*y)", exact = 1 }
    time = { end = 0.1, step = 0.01 }
    output = { every = 0.05, fields = ["npy", "vtk"], probes = [[0.3, 0.51], [1, 1]], animation = true }
"#;

fn mpirun(desk: &Desk, ranks: usize) -> Command {
    let mut command = Command::new("mpirun");
    // The tests may run as root in a container, and on fewer cores than ranks.
    command.args(["--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--timeout", "200"]);
    command
        .args(["--mca", "mpi_yield_when_idle", "1", "--mca", "pml", "ob1", "-n", &ranks.to_string()])
        .current_dir(desk.path(""));
    command
}

fn idcos(mut launcher: Command, arguments: &str) -> Command {
    launcher.arg(env!("CARGO_BIN_EXE_idcos")).args(arguments.split_whitespace());
    launcher
}

/// Standard error, after checking the exit status.
fn finish(mut command: Command, status: i32) -> String {
    let output =
        command.output().expect("these tests need Open MPI's mpirun: on Debian, install openmpi-bin");
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{said}");
    said
}

fn on_ranks(desk: &Desk, ranks: usize, arguments: &str, status: i32) -> String {
    finish(idcos(mpirun(desk, ranks), arguments), status)
}

fn gap(desk: &Desk, [one, other]: [&str; 2], file: &str) -> f64 {
    let [a, b] = [one, other].map(|folder| desk.array(&format!("{folder}/{file}")));
    assert_eq!(a.mapv(f64::is_nan), b.mapv(f64::is_nan));
    (a - b).fold(0.0, |most, own| own.abs().max(most))
}

/// Compares the folders of one process and of so many ranks.
fn same_folders(desk: &Desk, ranks: usize, settings: &str, bound: f64) {
    desk.stderr(&format!("run m.toml --out one --overwrite {settings}"), 0);
    let said = on_ranks(desk, ranks, &format!("run m.toml --out many --overwrite {settings}"), 0);
    assert_eq!(said.matches("reached t =").count(), 1, "{said}");
    for folder in ["", "frames", "fields"] {
        assert_eq!(desk.listing(&format!("one/{folder}")), desk.listing(&format!("many/{folder}")));
    }
    for file in ["u.npy", "v.npy", "fields/u_00001.npy"] {
        assert!(gap(desk, ["one", "many"], file) < bound, "{file} on {ranks} ranks with {settings}");
    }
    for file in [
        "fields/fields_00000.vti",
        "fields/u_00000.npy",
        "fields.pvd",
        "model-as-run.toml",
        "frames/u_00000.png",
    ] {
        assert!(
            desk.bytes(&format!("one/{file}")) == desk.bytes(&format!("many/{file}")),
            "{file} with {settings}"
        );
    }
    let [one, many] = ["one", "many"].map(|own| desk.picture(&format!("{own}/frames/v_00002.png")));
    assert!(
        one.dimensions() == many.dimensions() && one.iter().zip(many.iter()).all(|(a, b)| a.abs_diff(*b) < 4)
    );
    for heading in ["u_min", "v_max", "v_integral", "u_probe1", "u_probe2"] {
        let [one, many] = ["one", "many"].map(|own| desk.column(&format!("{own}/statistics.csv"), heading));
        assert!(distance(&one, &many) < bound, "{heading}");
    }
    let [one, many] = ["one", "many"].map(|own| desk.summary(own));
    let l2 = |summary: &serde_json::Value| summary["errors"]["v"]["l2"].as_f64().unwrap();
    assert!(
        (l2(&one) - l2(&many)).abs() < bound
            && one["node_solves"] == many["node_solves"]
            && many["ranks"] == ranks
    );
}

#[test]
fn uneven_slabs_write_the_folder_of_one_process() {
    let desk = Desk::new(SPOTS);
    for (ranks, frames) in
        [(2, "output.colormap=viridis"), (3, "output.size=50"), (4, "output.annotate=true")]
    {
        same_folders(&desk, ranks, &format!("--set {frames}"), 1e-11);
        same_folders(
            &desk,
            ranks,
            &format!("--set {frames} --set boundary.all=no-flux --set grid.cells=[20,36]"),
            1e-11,
        );
    }
    same_folders(
        &desk,
        3,
        "--set grid.z=[0,1] --set grid.cells=[8,9,19] --set output.probes=[[0,0,0.4],[1,1,1]]",
        1e-11,
    );
    same_folders(&desk, 2, "--backend gpu", 1e-11);
}

#[test]
fn each_rank_reads_its_part_of_arrays_and_pictures() {
    let desk = Desk::new(SPOTS);
    let value = |(row, column): (usize, usize)| 1.0 + 0.01 * (row as f64).sin() + 0.001 * column as f64;
    ndarray_npy::write_npy(desk.path("c.npy"), &Array2::from_shape_fn((37, 20), value)).unwrap();
    ndarray_npy::write_npy(desk.path("f.npy"), &Array2::from_shape_fn((37, 20).f(), value)).unwrap();
    image::GrayImage::from_fn(9, 11, |x, y| image::Luma([if (x, y / 2) == (5, 3) { 0 } else { 255 }]))
        .save(desk.path("p.png"))
        .unwrap();
    let files = "--set species.u.initial=c.npy --set species.v.initial=f.npy --set fields.p=p.png";
    same_folders(&desk, 3, &format!("{files} --set species.u.reaction=p"), 1e-11);
    same_folders(
        &desk,
        3,
        &format!("{files} --set grid.domain=p>0.5 --set boundary.edge=no-flux --set time.step=0.002"),
        1e-6,
    );
    assert_eq!(desk.bytes("many/start/v.npy"), desk.bytes("f.npy"));
}

/// The processes that run the program in the desk's folder.
fn ranks_at(desk: &Desk) -> Vec<String> {
    let points_to = |link: &Path, target: &Path| {
        fs::read_link(link).is_ok_and(|own| own == target.canonicalize().unwrap())
    };
    let is_rank = |process: &Path| {
        points_to(&process.join("exe"), Path::new(env!("CARGO_BIN_EXE_idcos")))
            && points_to(&process.join("cwd"), &desk.path(""))
    };
    let processes = fs::read_dir("/proc").unwrap().flatten().filter(|entry| is_rank(&entry.path()));
    processes.map(|entry| entry.file_name().into_string().unwrap()).collect()
}

fn saved_time(desk: &Desk, folder: &str) -> f64 {
    let bytes = desk.bytes(&format!("{folder}/checkpoint.idcos"));
    let header = String::from_utf8_lossy(&bytes[..bytes.len().min(1 << 16)]);
    header.split("\"time\":").nth(1).unwrap().split(',').next().unwrap().parse().unwrap()
}

/// The fields are large enough for each rank to write its own part.
#[test]
fn a_large_run_whose_launcher_is_signalled_resumes_from_that_moment() {
    let desk = Desk::new(SPOTS);
    let run =
        "run m.toml --set grid.cells=[1000,900] --set output={times=[2e-4]} --set time={end=1000,step=1e-4}";
    for (folder, grace) in [("USR1", &[][..]), ("TERM", &["--mca", "odls_base_sigkill_timeout", "8"])] {
        let mut launcher = mpirun(&desk, 2);
        launcher.args(grace).stderr(Stdio::piped());
        let mut child = idcos(launcher, &format!("{run} --out {folder}")).spawn().unwrap();
        while !desk.path(&format!("{folder}/frames/v_00001.png")).exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(10));
        }
        assert!(
            Command::new("kill").args(["-s", folder, &child.id().to_string()]).status().unwrap().success()
        );
        let said = String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr).into_owned();
        assert_eq!(said.matches("Send it SIGUSR1").count(), usize::from(grace.is_empty()), "{said}");
        let stopped = said.split_once("interrupted at t = ").expect(&said).1.split(';').next().unwrap();
        let time = saved_time(&desk, folder);
        assert!(
            time >= 2e-4 && (time / stopped.parse::<f64>().unwrap() - 1.0).abs() < 1e-5,
            "{time}: {said}"
        );

        let whole = format!("{run} --set time.end={}", ((time * 1e4).round() + 2.0) / 1e4);
        assert_says(&on_ranks(&desk, 3, &format!("{whole} --out {folder} --resume"), 0), &["resuming from"]);
        desk.stderr(&format!("{whole} --out one --overwrite"), 0);
        assert!(gap(&desk, ["one", folder], "u.npy") < 1e-11);
    }
}

#[test]
fn the_signal_before_a_launchers_last_saves_a_checkpoint() {
    let desk = Desk::new(SPOTS);
    let run = "run m.toml --out o --set output={times=[1e-3]} --set time={end=1e5,step=1e-4}";
    let mut child = idcos(mpirun(&desk, 2), run).stderr(Stdio::null()).spawn().unwrap();
    for (file, signal) in [("o/frames/v_00001.png", "CONT"), ("o/checkpoint.idcos", "USR1")] {
        while !desk.path(file).exists() {
            assert!(child.try_wait().unwrap().is_none(), "{file}");
            std::thread::sleep(Duration::from_millis(10));
        }
        assert!(Command::new("kill").args(["-s", signal, &ranks_at(&desk)[1]]).status().unwrap().success());
    }
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn ranks_that_are_bound_to_few_cores_say_so() {
    let desk = Desk::new(SPOTS);
    let has_several = std::thread::available_parallelism().unwrap().get() > 1;
    for (binding, warns) in [("hwthread", has_several), ("none", false)] {
        let mut launcher = Command::new("mpirun");
        launcher.args(["--allow-run-as-root", "--bind-to", binding, "-n", "1"]).current_dir(desk.path(""));
        let said = finish(idcos(launcher, "run m.toml"), 0);
        assert_eq!(said.contains("has bound its ranks to 1 of"), warns, "{said}");
    }
}

#[test]
fn ranks_on_one_machine_share_its_memory() {
    let said = on_ranks(&Desk::new(SPOTS), 3, "run m.toml --set grid.cells=900000", 2);
    assert_says(&said, &["available to each of the 3 ranks here"]);
}

#[test]
fn a_run_whose_rank_is_killed_or_signalled_resumes_on_any_number() {
    let desk = Desk::new(SPOTS);
    let run = "run m.toml --set output={checkpoint_every=0.002} --set time={end=1000,step=1e-4} --set species.v.reaction=0";
    for (folder, status) in [("KILL", 137), ("TERM", 1)] {
        let child =
            idcos(mpirun(&desk, 3), &format!("{run} --out {folder}")).stderr(Stdio::piped()).spawn().unwrap();
        while !desk.path(&format!("{folder}/checkpoint.idcos")).exists() {
            std::thread::sleep(Duration::from_millis(10));
        }
        assert!(Command::new("kill").args(["-s", folder, &ranks_at(&desk)[2]]).status().unwrap().success());
        let output = child.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && ranks_at(&desk).is_empty(), "{said}");
        assert_eq!(
            said.matches(if status == 1 { "a checkpoint is saved" } else { "exited on signal 9" }).count(),
            1,
            "{said}"
        );

        let time = saved_time(&desk, folder);
        let until = |steps: f64| format!("{run} --set time.end={}", ((time * 1e4).round() + steps) / 1e4);
        assert_says(
            &on_ranks(&desk, 2, &format!("{} --out {folder} --resume", until(5.0)), 0),
            &["resuming from"],
        );
        desk.stderr(&format!("{} --out {folder} --resume", until(10.0)), 0);
        on_ranks(&desk, 4, &format!("{} --out {folder} --resume", until(15.0)), 0);
        desk.stderr(&format!("{} --out one --overwrite", until(15.0)), 0);
        assert!(gap(&desk, ["one", folder], "u.npy") < 1e-11);
    }
}

#[test]
fn a_fault_on_any_rank_is_reported_once() {
    let desk = Desk::new(SPOTS);
    let cases = [
        ("--set species.u.reaction=q", 2, "unknown name `q`"),
        ("--no-such-flag", 2, "unexpected argument"),
        ("--set grid.cells=[20,11]", 2, "use at most 2"),
        ("--set method.scheme=lie", 2, "cannot be shared among ranks"),
        (
            "--set boundary.all=no-flux --set species.u.initial=log(1-y)",
            2,
            "the initial value is -inf at x = 0, y = 1",
        ),
        ("--set species.u.reaction=1e3*u^2*y --set time.tolerance=1e-3 --out failed", 1, "blows up"),
        ("--out failed", 2, "already holds results"),
    ];
    for (arguments, status, words) in cases {
        let said = on_ranks(&desk, 3, &format!("run m.toml {arguments}"), status);
        assert_eq!([said.matches(words).count(), said.matches("error: ").count()], [1, 1], "{said}");
    }
    assert_eq!(
        (desk.listing(""), &desk.summary("failed")["status"]),
        (vec!["failed".into(), "m.toml".into()], &"failed".into())
    );
}

#[test]
fn ranks_share_the_runs_of_a_sweep() {
    let desk = Desk::new(crate::sweeps::GROWTH);
    assert_says(
        &on_ranks(&desk, 2, "sweep m.toml --vary parameters.k=0:1:5", 0),
        &["3 of 3 on rank 0", "2 of 2 on rank 1"],
    );
    let exact = [0.0, 0.25, 0.5, 0.75, 1.0].map(f64::exp);
    assert!(distance(&desk.column("m-sweep/sweep.csv", "u_max"), &exact) < 1e-5);
}

/// Two network namespaces, joined by a virtual cable.
struct Hosts([String; 2]);

fn ip(arguments: &str) -> String {
    let output =
        Command::new("ip").args(arguments.split(' ')).output().expect("this test needs `ip`, of iproute2");
    assert!(output.status.success(), "network namespaces need root, which scripts/test arranges: {output:?}");
    String::from_utf8_lossy(&output.stdout).into()
}

impl Hosts {
    fn new() -> Self {
        let hosts = Self(["a", "b"].map(|own| format!("idcos-{}-{own}", std::process::id())));
        let [first, second] = &hosts.0;
        hosts.0.iter().for_each(|name| drop(ip(&format!("netns add {name}"))));
        ip(&format!("-n {first} link add cable type veth peer name cable netns {second}"));
        for (name, number) in hosts.0.iter().zip(1..) {
            let steps = [
                &format!("address add 192.0.2.{number}/24 dev cable"),
                "link set cable up",
                "link set lo up",
            ];
            steps.iter().for_each(|step| drop(ip(&format!("-n {name} {step}"))));
        }
        hosts
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.0.iter().for_each(|name| drop(Command::new("ip").args(["netns", "delete", name]).status()));
    }
}

#[test]
fn ranks_in_two_network_namespaces_agree_over_tcp() {
    let (desk, hosts) = (Desk::new(SPOTS), Hosts::new());
    // It stands in for ssh. The second host needs a name of its own, or Open MPI takes both for one.
    let agent = format!(
        "#!/bin/sh\nshift\nexec ip netns exec {} unshare --uts sh -c \"hostname second; $*\"\n",
        hosts.0[1]
    );
    fs::write(desk.path("agent"), agent).unwrap();
    fs::set_permissions(desk.path("agent"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut launcher = Command::new("ip");
    launcher
        .args(["netns", "exec", &hosts.0[0], "mpirun"])
        .args(mpirun(&desk, 3).get_args())
        .current_dir(desk.path(""));
    launcher.args(["--host", "192.0.2.1:1,192.0.2.2:2", "--mca", "plm_rsh_agent"]).arg(desk.path("agent"));
    launcher.args([
        "--mca",
        "btl",
        "tcp,self",
        "--mca",
        "btl_tcp_if_include",
        "cable",
        "--mca",
        "oob_tcp_if_include",
        "cable",
    ]);
    finish(idcos(launcher, "run m.toml --out many"), 0);
    desk.stderr("run m.toml --out one", 0);
    assert!(gap(&desk, ["one", "many"], "u.npy") < 1e-11);
    // Each of the 120 node solves sends at least four planes of two species over the cable.
    let sent = ip(&format!("netns exec {} cat /sys/class/net/cable/statistics/tx_bytes", hosts.0[0]));
    assert!(sent.trim().parse::<usize>().unwrap() > 120 * 4 * 2 * 20 * 8, "{sent}");
}
