//! `idcos sweep`.

use std::fs;

use crate::common::*;

pub const GROWTH: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = 8 }
    boundary = "no-flux"
    parameters.k = 1
    species.u = { diffusion = 1, reaction = "k*u", initial = 1 }
    time = { end = 1, tolerance = 1e-7 }
"#;

#[test]
fn every_combination_gets_a_folder_a_row_and_a_tile() {
    let desk = Desk::new(GROWTH);
    let said =
        desk.stderr("sweep m.toml --vary parameters.k=-1:1:3 --vary species.u.initial=1,2 --backend cpu", 0);
    assert_says(&said, &["6 of 6", "run-00003 (k = 0, species.u.initial = 2)"]);
    let column = |name| desk.column("m-sweep/sweep.csv", name);
    assert_eq!(column("parameters.k"), [-1.0, -1.0, 0.0, 0.0, 1.0, 1.0]);
    let exact =
        column("parameters.k").into_iter().zip(column("species.u.initial")).map(|(k, start)| start * k.exp());
    assert!(distance(&column("u_mean"), &Vec::from_iter(exact)) < 1e-5);
    desk.stderr("run m.toml --set parameters.k=1 --set species.u.initial=2 --out one --backend cpu", 0);
    assert_eq!(desk.bytes("one/u.npy"), desk.bytes("m-sweep/run-00005/u.npy"));
    // The least and the largest field take the two ends of viridis.
    let sheet = desk.picture("m-sweep/sweep.png");
    assert_eq!([sheet[(90, 120)].0, sheet[(260, 530)].0], [[68, 1, 84, 255], [253, 231, 37, 255]]);
}

#[test]
fn a_failed_run_is_reported_and_a_resumed_sweep_does_only_what_is_left() {
    let desk = Desk::new(GROWTH);
    let sweep = "sweep m.toml --out o --vary species.u.reaction=-u,2*u^2,q,u";
    assert_says(
        &desk.stderr(sweep, 1),
        &["run-00001 (species.u.reaction = 2*u^2) failed", "blows up", "2 of 4 runs failed"],
    );
    let table = String::from_utf8(desk.bytes("o/sweep.csv")).unwrap();
    assert_says(
        &table,
        &[
            "run-00000,'-u,finished,1.0,",
            "run-00001,'2*u^2,failed,",
            "unknown name `q`",
            "run-00003,u,finished",
        ],
    );

    assert_says(&desk.stderr(sweep, 2), &["already holds a sweep"]);
    assert_says(&desk.stderr(&format!("{sweep},0 --resume"), 2), &["a change in the variations"]);
    assert_says(&desk.stderr(&format!("{sweep} --resume --set time.end=2"), 2), &["a change in the model"]);
    let (kept, last) = (desk.bytes("o/run-00000/summary.json"), desk.bytes("o/run-00003/u.npy"));
    fs::remove_dir_all(desk.path("o/run-00003")).unwrap();
    assert_says(&desk.stderr(&format!("{sweep} --resume"), 1), &["3 of 4 runs to do"]);
    assert_eq!((desk.bytes("o/run-00000/summary.json"), desk.bytes("o/run-00003/u.npy")), (kept, last));

    fs::write(desk.path("o/run-00002/notes.txt"), "mine").unwrap();
    desk.stderr("sweep m.toml --out o --vary seed=1 --overwrite", 0);
    assert_eq!(desk.listing("o"), ["run-00000", "run-00002", "sweep.csv", "sweep.json", "sweep.png"]);
    assert_eq!(desk.listing("o/run-00002"), ["notes.txt"]);
}

#[test]
fn bad_variations_are_refused_before_anything_is_written() {
    let desk = Desk::new(GROWTH);
    for (vary, words) in [
        ("parameters.K=1,2", "did you mean `k`"),
        ("parameters.k=0:1:0.1", "not in a step"),
        ("seed=1 --vary seed=2", "varied twice"),
        ("seed=0:999:1000 --vary parameters.k=0:1:1000", "100000 runs"),
    ] {
        assert_says(&desk.stderr(&format!("sweep m.toml --vary {vary}"), 2), &[words]);
    }
    assert_eq!(desk.listing(""), ["m.toml"]);
}
