//! The commands other than `run`.

use crate::common::*;

#[test]
fn check_shows_what_was_understood() {
    let desk = Desk::new("examples/fisher.toml");
    insta::assert_snapshot!(
        desk.stdout("check m.toml --set species.u.reaction=-u^2*if(t>1,2,3)")
            .split("kernels")
            .next()
            .unwrap()
    );
    assert_says(&desk.stderr("check m.toml --set species.u.diffusion=x", 2), &["negative"]);
    assert_eq!(desk.listing("."), ["m.toml"]);
}

#[test]
fn every_example_is_built_in_and_runs() {
    let desk = Desk::new("");
    let listing = desk.stdout("example");
    let mut names: Vec<String> =
        listing.lines().map(|line| format!("{}.toml", line.split(' ').next().unwrap())).collect();
    names.sort();
    assert_eq!(
        names,
        desk.listing(root("examples").to_str().unwrap())
            .into_iter()
            .filter(|name| name.ends_with(".toml"))
            .collect::<Vec<_>>()
    );
    for name in names {
        std::fs::write(desk.path(&name), desk.stdout(&format!("example {name}"))).unwrap();
        let end = model(&format!("examples/{name}"), &[]).end() / 50.0;
        let end = if end.is_finite() { end.to_string() } else { "steady".into() };
        assert_eq!(
            desk.stderr(&format!("run {name} --quiet --set time.end={end}"), 0),
            "",
            "{name} warns of nothing"
        );
        assert_says(&desk.stdout(&format!("check {name}")), &["kernels: compiled for"]);
    }
    assert_says(&desk.stderr("example grey_scott", 2), &["did you mean `gray_scott`"]);
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn an_old_processor_interprets_and_says_so() {
    let desk = Desk::new("examples/fisher.toml");
    let on_nehalem = |arguments: &str| {
        let mut command = std::process::Command::new("qemu-x86_64");
        command.args(["-cpu", "Nehalem", env!("CARGO_BIN_EXE_idcos")]).args(arguments.split(' '));
        let output = command.current_dir(desk.path(".")).output().expect("install qemu-user");
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success(), "{text}");
        text
    };
    let (run, warning) =
        ("run m.toml --backend cpu --set time.end=0.5 --set output={}", "neither AVX2 nor NEON");
    assert_says(&on_nehalem("check m.toml"), &["kernels: interpreted", warning]);
    assert_says(&on_nehalem(&format!("{run} --out old")), &[warning]);
    assert_says(&desk.stderr(&format!("{run} --out new"), 0), &["kernels compiled for"]);
    let [old, new] = ["old/u.npy", "new/u.npy"].map(|own| Vec::from_iter(desk.array(own)));
    assert!(distance(&old, &new) < 1e-9);
}

#[test]
fn converge_gives_a_table_json_and_a_plot() {
    let desk = Desk::new("examples/heat_dirichlet.toml");
    let study = "converge m.toml --set method.scheme=lie --steps 60,80 --corrections 0,1";
    insta::assert_snapshot!(desk.stdout(study));
    let json: serde_json::Value = serde_json::from_str(&desk.stdout(&format!("{study} --json"))).unwrap();
    assert!((json["rows"][3]["order"].as_f64().unwrap() - 1.93).abs() < 0.01 && json["against"] == "exact");
    assert_eq!(desk.listing("."), ["convergence-2.png", "convergence.png", "m.toml"]);
}

#[test]
fn converge_compares_grids_without_an_exact_solution() {
    let desk = Desk::new("examples/heat_periodic.toml");
    let text = desk.stdout("converge m.toml --cells 64,128 --set grid.order=4 --set time.end=0.002 --json");
    let json: serde_json::Value = serde_json::from_str(&text).unwrap();
    assert!((json["rows"][1]["order"].as_f64().unwrap() - 4.0).abs() < 0.3, "{text}");
    assert_says(&desk.stderr("converge m.toml --cells 45", 2), &["even"]);
    assert_says(&desk.stderr("converge m.toml --cells 64 --set species.u.initial=normal()", 2), &["noise"]);
    assert_says(&desk.stderr("converge m.toml", 2), &["--steps", "--cells"]);
}

#[test]
fn stability_gives_limits_and_a_plot() {
    let desk = Desk::new("");
    assert_says(
        &desk.stdout("stability --scheme strang --corrections 0,1 --out plots/s.png"),
        &["limit none", "limit 33.8"],
    );
    assert!(image::open(desk.path("plots/s.png")).unwrap().width() > 1000);
}

#[test]
fn bench_sums_its_kernels() {
    for backend in ["cpu", "gpu"] {
        let lines: serde_json::Value = serde_json::from_str(
            &Desk::new("").stdout(&format!("bench --backend {backend} --cells 32 --json")),
        )
        .unwrap();
        let [kernels @ .., total, yardstick] = &lines.as_array().unwrap()[..] else { panic!("{lines}") };
        assert!(yardstick["bytes"] == 24.0 && total["kernel"] == "node solve");
        assert_eq!(kernels.iter().map(|line| line["bytes"].as_f64().unwrap()).sum::<f64>(), total["bytes"]);
        // On so small a grid, the GPU's tables of factors add 3 or 4.
        assert_eq!(total["bytes"].as_f64().unwrap().round(), if backend == "cpu" { 58.0 } else { 82.0 });
        assert_eq!(total["agrees_with_cpu"].as_bool(), (backend == "gpu").then_some(true));
    }
}

#[test]
fn bench_on_a_gpu_ends_with_a_report() {
    let text = Desk::new("").stdout("bench --backend gpu --precision f32 --cells 40 --walls --variable");
    let report = text.rsplit("\n\n").next().unwrap();
    assert!(report.starts_with("idcos ") && report.lines().count() == 6, "{report}");
    assert_says(
        report,
        &[
            "40 x 40",
            "f32",
            "device:",
            "agrees with the CPU: yes",
            "bandwidth",
            "host's time",
            "speed over the CPU",
        ],
    );
}

#[test]
fn bench_compares_a_whole_run_and_fails_if_the_backends_part() {
    let desk = Desk::new(
        "grid = { x = [0, 1], cells = 200 }\nboundary.all = 'periodic'\ntime = { end = 0.3, step = 0.1 }\n\
         species.u = { diffusion = 0.01, reaction = 'sin(u)', initial = 'uniform()' }",
    );
    let run: serde_json::Value = serde_json::from_str(&desk.stdout("bench m.toml --json")).unwrap();
    assert!(run["agrees_with_cpu"] == true && run["gpu"]["steps"] == 3 && run["cpu"]["steps"] == 3, "{run}");
    // This reaction magnifies the rounding in which the two differ.
    let parted = desk.run("bench m.toml --set species.u.reaction=floor(2*mod(1e15*u,1))").code(1);
    assert_says(&String::from_utf8_lossy(&parted.get_output().stdout), &["f64 DIFFERS", "for 3 steps"]);
    assert_says(&desk.stderr("bench m.toml --cells 9", 2), &["cannot be used with"]);
}

#[test]
fn devices_and_completions_are_listed() {
    let desk = Desk::new("");
    assert_says(&desk.stdout("devices"), &["cpu: ", "gpu: ", "storage"]);
    assert_says(&desk.stdout("completions bash"), &["--overwrite"]);
}

#[test]
fn a_run_says_where_it_computes_on_standard_error() {
    let desk = Desk::new("examples/heat_dirichlet.toml");
    let output = desk.command("run m.toml").env("WGPU_ADAPTER_NAME", "no such adapter").output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_says(&message, &["backend: cpu", "no hardware GPU", "reached t = 0.025", "error of u"]);
    assert!(output.stdout.is_empty() && !message.contains('\u{1b}'));
}

#[test]
fn the_most_corrections_need_no_count_of_sub_intervals() {
    let desk = Desk::new(
        "grid = { x = [0, 1], cells = 9 }\ntime = { end = 1, steps = 2 }\nspecies.u = { reaction = '-u', exact = 'exp(-t)' }",
    );
    for scheme in ["douglas", "lie"] {
        let said = desk.stderr(
            &format!("run m.toml --out {scheme} --set method={{scheme='{scheme}',corrections=64}}"),
            0,
        );
        assert_says(&said, &["64 corrections on 16"]);
        assert!(desk.summary(scheme)["errors"]["u"]["max"].as_f64().unwrap() < 1e-10);
    }
}
