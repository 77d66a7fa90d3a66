//! Three axes, cylinders and spheres, against exact solutions.

use std::f64::consts::PI;

use idcos::study::{Convergence, Refinement};
use idcos::{Model, Precision};

use crate::common::*;

const BOX: &str = "tests/models/box.toml";

#[test]
fn three_axes_with_moving_walls_have_their_order_in_space() {
    for order in [2, 4, 6] {
        let observed = observed_order(BOX, &[&format!("grid.order={order}")], [12, 24]);
        assert!(observed > f64::from(order) - 0.4, "order {order}: {observed}");
    }
}

#[test]
fn three_axes_with_moving_walls_have_their_order_in_time() {
    for (method, order) in [
        ("{ corrections = 0 }", 2.0),
        ("{ corrections = 2 }", 3.6),
        ("{ scheme = 'lie' }", 1.0),
        ("{ scheme = 'strang' }", 1.0),
    ] {
        let model = model(BOX, &["grid.cells=10", &format!("method={method}"), "grid.order=2"]);
        let solved = |steps: usize| {
            let mut simulation =
                idcos::Simulation::new(&model.with(&[&format!("time.steps={steps}")]).unwrap(), &cpu())
                    .unwrap();
            simulation.advance_to(0.2).unwrap();
            values(&mut simulation)
        };
        let [coarse, middle, fine] = [16, 32, 64].map(solved);
        let observed = (distance(&coarse, &middle) / distance(&middle, &fine)).log2();
        assert!(observed > order - 0.25, "{method}: {observed}");
    }
}

#[test]
fn a_box_is_right_on_every_backend_and_in_both_precisions() {
    for (mut options, precision) in
        both().into_iter().flat_map(|own| [(own, Precision::F64), (own, Precision::F32)])
    {
        options.precision = precision;
        let mut simulation = solve(BOX, &["grid.cells=[12, 10, 11]", "time.tolerance=1e-4"], &options);
        assert!(error(&mut simulation) < 1e-4, "{options:?}: {:e}", error(&mut simulation));
        assert_eq!(simulation.field("u").unwrap().shape, [12, 11, 13]);
    }
}

#[test]
fn a_finer_box_takes_hardly_more_solves() {
    let text = "benches/models/box.toml";
    let [coarse, fine] =
        ["grid.cells=32", "grid.cells=128"].map(|cells| solve(text, &[cells], &cpu()).work().node_solves);
    assert!(2 * fine <= 3 * coarse, "{coarse}, {fine}");
}

#[test]
fn adi_refuses_a_third_axis_by_name() {
    let error = Model::from_file(root(BOX), &["method.scheme=adi"]).unwrap_err().to_string();
    assert_says(&error, &["`adi`", "third axis"]);
}

#[test]
fn a_study_refines_all_three_axes() {
    let model = model(
        BOX,
        &[
            "grid.cells=[8, 8, 16]",
            "grid.order=2",
            "species.u={ diffusion = 0.1, initial = 'cos(pi*x)*cos(pi*z)' }",
            "boundary.all=no-flux",
        ],
    );
    let study = Convergence::measure(&model, &Refinement::Cells(vec![8, 16]), &[], &cpu()).unwrap();
    assert!((study.rows[1].order.unwrap() - 2.0).abs() < 0.1, "{study}");
}

const CYLINDER: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = 24, geometry = "cylindrical" }
    definitions.cloud = "exp(-x^2/(4*t + 0.2) - 4*t)*cos(2*y + 1)/(20*t + 1)"
    boundary = { y = { value = "cloud" }, right = { derivative = "cloud - u - cloud/(2*t + 0.1)" } }
    species.u = { diffusion = 1, exact = "cloud" }
    time = { end = 0.02, tolerance = 1e-10 }
"#;

#[test]
fn a_cylinder_has_its_order_at_the_axis_too() {
    for order in [2, 4, 6] {
        let observed = observed_order(CYLINDER, &[&format!("grid.order={order}")], [24, 48]);
        assert!(observed > f64::from(order) - 0.4, "order {order}: {observed}");
    }
}

#[test]
fn spheres_and_shells_with_drift_and_variable_diffusion_have_their_order() {
    let text = r#"
        grid = { x = [0, 1], cells = 24, geometry = "spherical" }
        definitions.bump = "exp(-t - x^2)"
        boundary.right = { value = "bump" }
        time = { end = 0.3, tolerance = 1e-11 }
        [species.u]
        diffusion = "1 + x^2"
        velocity = ["x"]
        reaction = "bump*(8 + 4*x^2 - 4*x^4)"
        exact = "bump"
    "#;
    let shell = ["grid.x=[0.5, 1.5]", "boundary.left={ derivative = '2*x*u' }"];
    // At the centre of a sphere, the error has a logarithm of the spacing as a factor.
    for (order, more) in [2, 4, 6].into_iter().flat_map(|order| [(order, &[][..]), (order, &shell)]) {
        let observed = observed_order(text, &[&[&*format!("grid.order={order}")], more].concat(), [32, 64]);
        assert!(observed > f64::from(order) - 0.7, "order {order}, {more:?}: {observed}");
    }
}

#[test]
fn a_closed_ball_keeps_the_integral_over_its_volume() {
    let desk = Desk::new(
        "grid = { x = [0, 2], cells = 40, geometry = 'spherical' }\nboundary.right = 'no-flux'\ntime.end = 9\n\
         species.u = { diffusion = 1, initial = 'x^2' }\noutput = { statistics = true, every = 3 }",
    );
    desk.run("run m.toml --out o --backend cpu").success();
    let integrals = desk.column("o/statistics.csv", "u_integral");
    assert!(distance(&integrals, &[4.0 * PI * 32.0 / 5.0; 4]) < 1e-8, "{integrals:?}");
    assert!(distance(desk.array("o/u.npy").as_slice().unwrap(), &[2.4; 41]) < 1e-6);
    assert_says(&desk.stdout("check m.toml"), &["1/x^2 d/dx[x^2 (1) du/dx]", "spherical"]);
    assert_says(&desk.stderr("check m.toml --set boundary.left={value=1}", 2), &["the radius starts at 0"]);
}

#[test]
fn a_3d_run_writes_slices_shaded_views_probes_and_a_volume() {
    let desk = Desk::new(
        "grid = { x = [0, 1], y = [0, 2], z = [1, 2], cells = [8, 10, 12] }\ntime.end = 1\nspecies.u = { initial = 'x + 10*y + 100*z' }\n\
         output = { probes = [[0.3, 0.5, 1.7]], fields = ['vtk'], range = [100, 221] }",
    );
    desk.run("run m.toml --out o --backend cpu").success();
    assert!(distance(&desk.column("o/statistics.csv", "u_probe1"), &[175.3; 2]) < 1e-12);
    let volume = String::from_utf8_lossy(&desk.bytes("o/fields/fields_00001.vti")).into_owned();
    assert_says(&volume, &[r#"WholeExtent="0 8 0 10 0 12""#, r#"Origin="0e0 0e0 1e0""#]);
    assert_eq!(desk.picture("o/frames/u_00000.png").dimensions(), (9 + 1 + 9 + 1 + 11, 13));

    // The last field starts another run.
    desk.run("run m.toml --out p --backend cpu --set species.u.initial=o/u.npy --set output.slices={z=2}")
        .success();
    let slice = desk.picture("p/frames/u_00000.png");
    assert_eq!((slice.dimensions(), slice[(8, 0)].0), ((9, 11), [253, 231, 37, 255]));

    for view in ["isosurface", "volume"] {
        let covered = |radius: f64| {
            let ball = format!("species.u.initial=if(hypot(hypot(x-0.5,y-1),z-1.5)<{radius},221,100)");
            desk.run(&format!("run m.toml --out s --overwrite --set grid.cells=32 --set output.view={view} --set output.size=99 --set {ball}")).success();
            let picture = desk.picture("s/frames/u_00000.png");
            assert_eq!((picture.dimensions(), picture[(0, 0)].0[3]), ((99, 99), 0));
            picture.pixels().filter(|pixel| pixel.0[3] > 200).count() as f64
        };
        let ratio = covered(0.48) / covered(0.34);
        assert!((1.7..2.8).contains(&ratio), "{view}: {ratio}");
    }
}
