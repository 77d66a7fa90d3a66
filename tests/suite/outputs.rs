//! What a run writes.

use crate::common::*;

const SLOPE: &str = r#"
    grid = { x = [0, 2], y = [0, 1], cells = [20, 10] }
    species.u = { reaction = 1, exact = "t + x + 10*y" }
    species.v.initial = 0
    time = { end = 1, step = 0.003 }
    output.every = 0.1
"#;

#[test]
fn frames_land_on_their_times() {
    let desk = Desk::new(SLOPE);
    for backend in ["cpu", "gpu"] {
        desk.run(&format!("run m.toml --backend {backend} --out {backend} --set output.fields=[\"npy\"]"))
            .success();
        let summary = desk.summary(backend);
        assert_eq!(
            summary["frame_times"],
            serde_json::json!([0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
        );
        assert!(
            summary["backend"] == backend
                && summary["time"] == 1.0
                && summary["errors"]["u"]["max"].as_f64().unwrap() < 1e-12
        );
        assert!((desk.array(&format!("{backend}/fields/u_00007.npy"))[[0, 0]] - 0.7).abs() < 1e-13);
        assert_eq!(desk.listing(&format!("{backend}/frames")).len(), 22);
    }
}

#[test]
fn a_step_of_one_49th_takes_49_steps() {
    for step in ["1/49", "0.02040816326530612", "0.020408163"] {
        let work = solve(SLOPE, &[&format!("time.step={step}")], &cpu()).work();
        assert_eq!((work.steps, work.node_solves), (49, 49 * 12));
    }
}

#[test]
fn arrays_start_at_the_lowest_y_and_frames_point_up() {
    let desk = Desk::new(SLOPE);
    desk.run("run m.toml --out o --set time.steps=1 --set output.times=[1] --set output.range.u=[1,25]")
        .success();
    let field = desk.array("o/u.npy");
    assert!(field.shape() == [11, 21] && (field[[10, 0]] - 11.0).abs() < 1e-12);

    let frame = image::open(desk.path("o/frames/u_00001.png")).unwrap().into_rgb8();
    assert_eq!(frame.dimensions(), (21, 11));
    assert_eq!(frame[(0, 10)].0, colorous::VIRIDIS.eval_continuous(0.0).into_array());
    assert_eq!(frame[(0, 0)].0, colorous::VIRIDIS.eval_rational(106, 256).into_array());
    assert_eq!(
        desk.summary("o")["frame_ranges"],
        serde_json::json!({ "u": [[1.0, 25.0], [1.0, 25.0]], "v": [[-1.0, 1.0], [-1.0, 1.0]] })
    );
}

#[test]
fn f32_runs_write_f32_arrays() {
    let desk = Desk::new("examples/fisher.toml");
    desk.run("run m.toml --out o --precision f32 --set time.tolerance=1e-4").success();
    let field: ndarray::Array1<f32> = ndarray_npy::read_npy(desk.path("o/u.npy")).unwrap();
    assert!(field.len() == 401 && desk.summary("o")["precision"] == "f32");
}

#[test]
fn the_table_holds_extremes_integrals_and_probes() {
    let desk = Desk::new(SLOPE);
    desk.run("run m.toml --out o --set output.probes=[[0.25,0.55]]").success();
    let text = String::from_utf8(desk.bytes("o/statistics.csv")).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    assert_eq!(
        (lines.len(), lines[0]),
        (12, "t,u_min,u_max,u_integral,u_probe1,v_min,v_max,v_integral,v_probe1")
    );
    let last: Vec<f64> = lines[11].split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!(distance(&last, &[1.0, 1.0, 13.0, 14.0, 6.75, 0.0, 0.0, 0.0, 0.0]) < 1e-12, "{last:?}");
}

#[test]
fn the_animation_holds_every_annotated_frame() {
    use image::AnimationDecoder;
    let desk = Desk::new(SLOPE);
    desk.run(
        "run m.toml --out o --set output.animation=true --set output.annotate=true --set output.every=0.5",
    )
    .success();
    let decoder =
        image::codecs::png::PngDecoder::new(std::io::Cursor::new(desk.bytes("o/u_animation.png"))).unwrap();
    let frames = decoder.apng().unwrap().into_frames().collect_frames().unwrap();
    assert!(
        frames.len() == 3 && frames[2].buffer().width() > 500 && frames[0].buffer() != frames[2].buffer()
    );
    assert!(*frames[2].buffer() == image::open(desk.path("o/frames/u_00002.png")).unwrap().into_rgba8());
}

#[test]
fn earlier_results_are_never_overwritten_or_mixed() {
    let desk = Desk::new(SLOPE);
    desk.run("run m.toml --out o").success();
    std::fs::write(desk.path("o/frames/notes.txt"), "mine").unwrap();
    let before = desk.bytes("o/summary.json");
    assert_says(&desk.stderr("run m.toml --out o", 2), &["already holds results", "--overwrite"]);
    desk.run("run m.toml --out o --overwrite --set time.end=-1").code(2);
    assert_eq!(desk.bytes("o/summary.json"), before);

    desk.run("run m.toml --out o --overwrite --set species={w={initial=1}} --set output.times=[]").success();
    assert_eq!(
        desk.listing("o"),
        ["checkpoint.idcos", "frames", "model-as-run.toml", "summary.json", "w.npy"]
    );
    assert_eq!(desk.listing("o/frames"), ["notes.txt", "w_00000.png"]);
}

#[test]
fn without_out_each_run_gets_a_fresh_folder() {
    let desk = Desk::new(SLOPE);
    for _ in 0..2 {
        desk.run("run m.toml --set time.steps=1").success();
    }
    assert_eq!(desk.listing("."), ["m-out", "m-out-2", "m.toml"]);
    assert_says(&String::from_utf8(desk.bytes("m-out/model-as-run.toml")).unwrap(), &["steps = 1"]);
}

/// A file with the lock's name in capitals is how such a disk looks.
#[test]
fn names_that_a_disk_cannot_tell_apart_are_refused() {
    let desk = Desk::new(
        "grid = { x = [0, 1], cells = 9 }\ntime.end = 1\nspecies = { u.initial = 1, U.initial = 2 }",
    );
    std::fs::create_dir(desk.path("o")).unwrap();
    std::fs::write(desk.path("o/.IDCOS-LOCK"), "").unwrap();
    assert_says(&desk.stderr("run m.toml --out o", 2), &["cannot tell the files of `U` and `u` apart"]);
}
