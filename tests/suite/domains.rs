//! Cut domains, rough media and data from files.

use std::f64::consts::PI;

use idcos::Precision;
use ndarray::Array2;

use crate::common::*;

const DISC: &str = "tests/models/disc.toml";

#[test]
fn every_kind_of_rim_is_of_order_two() {
    let rims = [
        "{ value = 'wave' }",
        "{ derivative = 'slope' }",
        "{ flux = '0.1*slope - speed*x*u + (wave - u)/9' }",
    ];
    for (rim, speed) in rims.into_iter().flat_map(|rim| [(rim, 0), (rim, 1)]) {
        let overrides = [&*format!("species.u.boundary.edge={rim}"), &format!("parameters.speed={speed}")];
        // The worst cell's error scatters twofold with how the rim cuts it, so the grids lie far apart.
        let observed = observed_order(DISC, &overrides, [28, 224]);
        assert!(observed > 1.75, "{overrides:?}: {observed}");
    }
}

#[test]
fn a_rim_may_meet_the_walls_of_the_box() {
    let quarter = [
        "grid.x=[0.1, 1.1]",
        "grid.y=[0.2, 1.2]",
        "boundary.left={ value = 'wave' }",
        "boundary.bottom={ derivative = '3*wave*tan(3*y)' }",
    ];
    for rim in ["{ value = 'wave' }", "{ derivative = 'slope' }"] {
        let observed = observed_order(
            DISC,
            &[&quarter[..], &[&format!("species.u.boundary.edge={rim}")]].concat(),
            [16, 256],
        );
        assert!(observed > 1.6, "{rim}: {observed}");
    }
}

#[test]
fn a_ball_is_of_order_two_in_three_axes_and_in_a_cylinder() {
    let text = r#"
        grid = { x = [-1.1, 1.1], y = [-1.1, 1.1], z = [-1.1, 1.1], cells = 16, domain = "s < 1" }
        definitions = { s = "x^2 + y^2 + z^2", cloud = "exp(-s/(4*t + 1))/(4*t + 1)^1.5" }
        species.u = { diffusion = 1, exact = "cloud" }
        time = { end = 0.05, tolerance = 1e-4 }
    "#;
    let round = [
        "grid={ x = [0, 1.1], y = [-1.1, 1.1], cells = 16, domain = 's < 1', geometry = 'cylindrical' }",
        "definitions.s=x^2 + y^2",
    ];
    for rim in ["boundary.edge={ value = 'cloud' }", "boundary.edge={ flux = '-2*u/(4*t + 1)' }"] {
        for (grid, cells) in [(&[][..], [12, 30]), (&round, [16, 64])] {
            let observed = observed_order(text, &[grid, &[rim]].concat(), cells);
            assert!(observed > 1.6, "{rim}, {grid:?}: {observed}");
        }
    }
}

#[test]
fn a_disc_is_right_on_every_backend_and_in_both_precisions() {
    for (mut options, precision) in
        both().into_iter().flat_map(|own| [(own, Precision::F64), (own, Precision::F32)])
    {
        options.precision = precision;
        let mut simulation = solve(DISC, &["time={ end = 0.1, steps = 2 }"], &options);
        assert!(error(&mut simulation) < 4e-3, "{options:?}: {:e}", error(&mut simulation));
        let field = values(&mut simulation);
        assert!(field[0].is_nan() && field[field.len() / 2].is_finite());
    }
}

#[test]
fn a_finer_disc_takes_at_most_twice_the_solves() {
    let closed = [
        "species.u={ diffusion = 0.1, initial = 'cos(pi*(x^2 + y^2))' }",
        "boundary.all=no-flux",
        "time={ end = 0.1, tolerance = 1e-4 }",
        IMPLICIT,
    ];
    let [coarse, fine] = ["grid.cells=64", "grid.cells=512"]
        .map(|cells| solve(DISC, &[&closed[..], &[cells]].concat(), &cpu()).work().node_solves);
    assert!(fine <= 2 * coarse, "{coarse}, {fine}");
}

#[test]
fn a_rough_medium_fills_up_in_few_solves() {
    let text = "benches/models/grains.toml";
    let mut simulation = solve(text, &[], &cpu());
    assert!(
        error(&mut simulation) < 1e-6 && simulation.work().node_solves <= 3000,
        "{:?}",
        simulation.work()
    );
    assert!(error(&mut solve(text, &["time.steps=10"], &cpu())) < 1e-6);
}

const DISH: &str = r#"
    grid = { x = [-1.1, 1.1], y = [-1.1, 1.1], cells = 40, domain = "x^2 + y^2 < 1" }
    boundary.all = "no-flux"
    species.u = { diffusion = "0.1 + sqrt(1 - x^2 - y^2)", velocity = ["-y", "x"], reaction = "v - u^2", initial = "uniform()" }
    species.v = { reaction = "u^2 - v", initial = 1 }
    time = { end = 2, tolerance = 1e-3 }
    output = { every = 1, statistics = true, animation = true, fields = ["npy"], probes = [[1, 0]] }
"#;

#[test]
fn a_closed_rim_keeps_the_integral_and_outputs_show_only_the_inside() {
    let desk = Desk::new(DISH);
    desk.run("run m.toml --out o --backend cpu").success();
    let [u, v] = ["u_integral", "v_integral"].map(|name| desk.column("o/statistics.csv", name));
    assert!(
        (v[0] - PI).abs() < 1e-3 && (u[2] + v[2] - u[0] - v[0]).abs() < 1e-12 && (v[2] - v[0]).abs() > 0.1,
        "{u:?}, {v:?}"
    );
    assert!(
        desk.column("o/statistics.csv", "u_probe1")
            .iter()
            .chain(&desk.column("o/statistics.csv", "u_min"))
            .all(|&own| own > 0.0)
    );
    let (array, frame) = (desk.array("o/fields/u_00001.npy"), desk.picture("o/frames/u_00001.png"));
    for (column, row, pixel) in frame.enumerate_pixels() {
        let is_inside = (f64::from(column) - 20.0).hypot(f64::from(row) - 20.0) * 0.055 < 1.0;
        assert_eq!(
            (array[[40 - row as usize, column as usize]].is_finite(), pixel.0[3] == 255),
            (is_inside, is_inside)
        );
    }
    assert_eq!(desk.picture("o/u_animation.png")[(0, 0)].0[3], 0);

    desk.run("run m.toml --out p --backend cpu --set output.size=300 --set species.u.initial=o/u.npy")
        .success();
    let large = desk.picture("p/frames/u_00000.png");
    let area =
        large.pixels().map(|pixel| f64::from(pixel.0[3]) / 255.0).sum::<f64>() * (2.2_f64 / 300.0).powi(2);
    assert!(large.dimensions() == (300, 300) && (area - PI).abs() < 2e-3, "{area}");
}

#[test]
fn a_run_on_a_domain_resumes_bit_for_bit() {
    let desk = Desk::new(DISH);
    desk.run("run m.toml --out whole --backend cpu").success();
    desk.run("run m.toml --out parts --backend cpu --set time.end=1").success();
    desk.run("run m.toml --out parts --backend cpu --resume --threads 1").success();
    assert_eq!(desk.bytes("whole/u.npy"), desk.bytes("parts/u.npy"));
}

const FROM_FILES: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [30, 20] }
    fields = { medium = "medium.npy", source = "source.npy" }
    boundary = { all = "no-flux", left = { value = "source*cos(t)" } }
    species.u = { diffusion = "medium", velocity = [0, "source/9"], reaction = "source*exp(-t) - medium*u^2", initial = "source" }
    time = { end = 0.1, steps = 4 }
"#;

fn desk_with_fields() -> Desk {
    let desk = Desk::new(FROM_FILES);
    save(&desk, "medium.npy", |x, y| 0.1 + x * y / 9.0);
    save(&desk, "source.npy", |x, y| (PI * x).cos() + (PI * y).cos());
    desk
}

fn save(desk: &Desk, name: &str, value: impl Fn(f64, f64) -> f64) {
    let array =
        Array2::from_shape_fn((21, 31), |(row, column)| value(column as f64 / 30.0, row as f64 / 20.0));
    ndarray_npy::write_npy(desk.path(name), &array).unwrap();
}

#[test]
fn arrays_serve_as_the_formulas_that_they_sample() {
    let desk = desk_with_fields();
    let formulas = ["fields={}", "definitions={ medium = '0.1 + x*y/9', source = 'cos(pi*x) + cos(pi*y)' }"];
    let expected = values(&mut solve(FROM_FILES, &formulas, &cpu()));
    for (options, bound) in [
        ("cpu", 1e-7),
        ("reference", 1e-7),
        ("gpu", 1e-7),
        ("cpu --precision f32", 1e-4),
        ("gpu --precision f32", 1e-4),
    ] {
        desk.run(&format!("run m.toml --out o --overwrite --backend {options}")).success();
        let single = ndarray_npy::read_npy::<_, Array2<f32>>(desk.path("o/u.npy"));
        let found: Vec<f64> = single.map_or_else(
            |_| desk.array("o/u.npy").into_iter().collect(),
            |own| own.into_iter().map(f64::from).collect(),
        );
        assert!(distance(&found, &expected) < bound, "{options}: {:e}", distance(&found, &expected));
    }
}

#[test]
fn a_folder_keeps_its_own_fields_and_notices_a_changed_one() {
    let desk = desk_with_fields();
    desk.run("run m.toml --out o --backend cpu").success();
    save(&desk, "medium.npy", |_, _| 0.3);
    assert_says(&desk.stderr("run m.toml --out o --resume --set time.end=0.2", 2), &["a field differs"]);
    desk.run("run o/model-as-run.toml --out again --backend cpu").success();
    assert_eq!(desk.bytes("o/u.npy"), desk.bytes("again/u.npy"));
}

#[test]
fn bad_fields_and_empty_domains_are_refused_by_name() {
    let desk = desk_with_fields();
    let refusal = |settings: &str| desk.stderr(&format!("check m.toml {settings}"), 2);
    assert_says(&refusal("--set grid.cells=[20,30]"), &["the field `medium`", "[21, 31]", "[31, 21]"]);
    assert_says(&refusal("--set grid.domain=medium>5"), &["the domain is empty"]);
    assert_says(&refusal("--set grid.domain=x<0.7 --set method.scheme=lie"), &["`lie`", "`domain`"]);
    assert_says(&refusal("--set species.u.diffusion=source"), &["the diffusion of `u` is negative"]);
    save(&desk, "medium.npy", |x, _| if x > 0.8 { f64::NAN } else { 1.0 });
    assert_says(&refusal(""), &["the field `medium` is NaN at x = 0.8333"]);
    assert_says(&refusal("--set grid.domain=x<0.9"), &["the field `medium` is NaN", "inside the domain"]);
    for domain in ["x<0.79", "medium>0"] {
        desk.run(&format!("run m.toml --out o --overwrite --backend cpu --set grid.domain={domain}"))
            .success();
    }
}

#[test]
fn a_picture_masks_two_chambers_that_share_nothing() {
    let desk = Desk::new(
        "grid = { x = [0, 1], y = [0, 1], cells = 39, domain = 'tissue > 0.5' }\nfields.tissue = 'mask.png'\nboundary.all = 'no-flux'\n\
         species.u = { diffusion = 1, initial = 'if(y > 0.74, 3, 1) + cos(pi*x)' }\ntime.end = 9",
    );
    image::GrayImage::from_fn(40, 40, |_, row| image::Luma([if row == 10 { 0 } else { 255 }]))
        .save(desk.path("mask.png"))
        .unwrap();
    desk.run("run m.toml --out o --backend cpu").success();
    for (row, values) in desk.array("o/u.npy").outer_iter().enumerate() {
        let is_right = |value: &f64| {
            if row == 29 { value.is_nan() } else { (value - if row > 29 { 3.0 } else { 1.0 }).abs() < 1e-7 }
        };
        assert!(values.iter().all(is_right), "row {row}: {values}");
    }
}
