//! Walls, rims and axes under terms that depend on t or a species, and what lies between the points.

use ndarray::Array3;

use crate::common::*;

const DISC: &str = r#"
    grid = { x = [-1.1, 1.1], y = [-1.1, 1.1], cells = 20, domain = "hypot(x, y) < 1" }
    definitions = { nx = "x/hypot(x, y)", ny = "y/hypot(x, y)" }
    time = { end = 0.2, tolerance = 1e-6 }
"#;

#[test]
fn rims_have_order_two_under_any_drift_and_transfer() {
    let pair = |edges: [&str; 2]| {
        format!(
            "species.c = {{ diffusion = 1, exact = '2 + x', boundary.edge = {{ {} }} }}\n\
             species.u = {{ diffusion = 1, velocity = 'grad(c)', exact = '2 + y', boundary.edge = {{ {} }} }}",
            edges[0], edges[1]
        )
    };
    let alone =
        |keys: &str, edge: &str| format!("species.u = {{ diffusion = 1, {keys}, boundary.edge = {edge} }}");
    let cases = [
        pair(["flux = 'nx'", "value = '2 + y'"]),
        pair(["value = '2 + x'", "flux = 'ny - (2 + y)*nx'"]),
        alone("velocity = ['u/2', 0], reaction = '1 + x/4', exact = '2 + x/2'", "{ derivative = 'nx/2' }"),
        alone(
            "velocity = ['cos(t)', 0], reaction = 'cos(t)/2', exact = '2 + x/2'",
            "{ derivative = 'nx/2' }",
        ),
        alone(
            "velocity = ['x*cos(t)', 'y*cos(t)'], exact = '3 + x^3 - 3*x + x*y^2', \
             reaction = 'cos(t)*(6 + 5*x^3 - 9*x + 5*x*y^2) - 8*x'",
            "'outflow'",
        ),
        alone(
            "exact = 'exp(x)*cos(y)'",
            "{ flux = 'exp(x)*(nx*cos(y) - ny*sin(y)) + 1000*(exp(x)*cos(y) - u)' }",
        ),
    ];
    for species in cases {
        let text = format!("{DISC}{species}");
        let order = observed_order(&text, &[], [20, 80]);
        let [on_cpu, on_gpu] = both().map(|options| error(&mut solve(&text, &[], &options)));
        assert!(
            order > 1.7 && on_cpu < 0.02 && (on_gpu - on_cpu).abs() < 1e-5,
            "order {order}, {on_cpu}, {on_gpu}: {species}"
        );
    }
}

#[test]
fn a_drift_out_of_the_axis_keeps_a_uniform_field() {
    for (geometry, source) in [("cylindrical", 2), ("spherical", 3)] {
        let text = format!(
            "grid = {{ x = [0, 1], cells = 16, order = 2, geometry = '{geometry}' }}\ntime.end = 0.5\nboundary.right.value = 1\n\
             species.u = {{ diffusion = '0.03*u', velocity = ['x'], reaction = {source}, exact = 1 }}"
        );
        both()
            .iter()
            .for_each(|options| assert!(error(&mut solve(&text, &[], options)) < 1e-13, "{geometry}"));
    }
}

#[test]
fn diffusion_along_a_diagonal_evens_out_each_diagonal() {
    let text = "grid = { x = [0, 2], y = [0, 1], cells = [32, 16] }\nboundary.all = 'no-flux'\ntime = { end = 5, tolerance = 1e-3 }\n\
                species.u = { diffusion = [[0.5, 0.5], [0.5, 0.5]], initial = '1 + 0.5*cos(pi*y)' }";
    for (order, options) in [(2, cpu()), (4, cpu()), (6, cpu()), (6, gpu())] {
        let field = values(&mut solve(text, &[&format!("grid.order={order}")], &options));
        assert!(
            field.iter().all(|own| (own - 1.0).abs() < 0.501) && (field[8 * 33 + 16] - 1.0).abs() < 1e-3,
            "order {order}"
        );
    }
}

/// The fibres have no direction at the centre.
#[test]
fn one_rough_point_leaves_the_order_elsewhere() {
    let text = "grid = { x = [-1, 1], y = [-1, 1], cells = 40 }\nboundary.all = 'no-flux'\ntime = { end = 0.02, tolerance = 1e-9 }\n\
                definitions = { r = 'max(hypot(x, y), 1e-9)', p = '-y/r', q = 'x/r' }\n\
                species.u = { diffusion = [['p^2', 'p*q'], ['p*q', 'q^2']], exact = 'exp(-60*(r - 0.6)^2 - t/r^2)*q' }";
    let order = observed_order(
        text,
        &["definitions.r=max(hypot(x, y), 1e-3)", "grid.x=[-1.3, 1.3]", "grid.y=[-1.3, 1.3]"],
        [48, 96],
    );
    assert!(order > 5.5, "{order}");
    // A patch spreads over its own ring, to 1/6.
    let patch = [
        "species.u.initial=2*(abs(r - 0.6) < 0.1 and abs(atan2(y, x)) < pi/12)",
        "time={ end = 2, tolerance = 1e-3 }",
    ];
    let field = values(&mut solve(text, &patch, &cpu()));
    assert!(
        (field[20 * 41 + 8] - 1.0 / 6.0).abs() < 0.02 && field.iter().all(|&own| own > -0.02),
        "{}",
        field[20 * 41 + 8]
    );
}

/// On 2048 cells the peaks are 0.887 and 0.790. Here a cell is forty times the length of diffusion.
#[test]
fn drifts_that_trade_at_the_walls_keep_their_bounds() {
    let text = "grid = { x = [0, 64], cells = 64 }\ntime = { end = 4, tolerance = 1e-4 }\n\
                species.u = { diffusion = 1, reaction = '-A*dx(u)', initial = 'exp(-(x/8 - 4)^2)', boundary.all.derivative = 'v - u' }\n\
                species.v = { diffusion = 1, reaction = 'A*dx(v)', initial = 0, boundary.all.derivative = 'u - v' }";
    // A drift that changes is upwind wherever the field is rough, which smears it more.
    for ((speed, within), order) in
        [("40", 0.11), ("(40 + t/1e9)", 0.4)].into_iter().flat_map(|own| [2, 4, 6].map(|order| (own, order)))
    {
        let options = if order == 6 { gpu() } else { cpu() };
        let mut run = solve(&text.replace('A', speed), &[&format!("grid.order={order}")], &options);
        for (name, peak) in [("u", 0.887), ("v", 0.79)] {
            let field = run.field(name).unwrap().values;
            let most = field.iter().copied().fold(0.0, f64::max);
            assert!(
                field.iter().all(|&own| own > -0.05) && (most - peak).abs() < within,
                "{speed}, order {order}: {field:?}"
            );
        }
    }
}

#[test]
fn a_wave_takes_the_sides_of_the_species_that_is_differentiated() {
    let text = "grid = { x = [0, 1], cells = 24, order = 2 }\ntime = { end = 0.5, tolerance = 1e-7 }\n\
                species.w = { rate = 'u', exact = 'sin(2*x + 2*t)', boundary.x.value = 'sin(2*x + 2*t)' }\n\
                species.u = { rate = 'laplace(w)', exact = '2*cos(2*x + 2*t)' }";
    for sides in [&[][..], &["boundary.all=no-flux"]] {
        assert!(error(&mut solve(text, sides, &cpu())) < 1e-3);
    }
}

#[test]
fn a_layer_thinner_than_a_cell_keeps_its_resistance() {
    let text = "grid = { x = [0, 1], cells = 50 }\nboundary = { left.value = 1, right.value = 0 }\ntime.end = 10\n\
                species.u.initial = '1 - x'";
    let cases = [
        ("if(abs(x - 0.5) < 5e-4, 5e-3, if(x < 0.5, 1, 10))", 0.4995 + 0.2 + 0.04995),
        ("if(abs(x - 0.313) < 1e-9, 1e-8, 1 + 1e-9*u)", 1.2),
        ("(1 + 1e-9*t)/(1 + 1e4*exp(-((x - 0.313)/1e-5)^2))", 1.0 + 0.1 * std::f64::consts::PI.sqrt()),
        ("if(x < 0.313, 1, 0.25)", 0.313 + 4.0 * 0.687),
    ];
    for ((diffusion, resistance), (order, options)) in
        cases.into_iter().flat_map(|own| [(own, (2, gpu())), (own, (6, cpu()))])
    {
        let field = values(&mut solve(
            text,
            &[&format!("species.u.diffusion={diffusion}"), &format!("grid.order={order}")],
            &options,
        ));
        let flux = 50.0 * (field[0] - field[1]);
        assert!((flux * resistance - 1.0).abs() < 3e-4, "{diffusion}, order {order}: {flux}");
    }
    // It must not leak along a rim.
    let strip = [
        "grid={ x = [0, 1], y = [0, 0.2], cells = [50, 10], domain = 'abs(y - 0.1) < 0.053' }",
        "boundary.edge=no-flux",
    ];
    let field = values(&mut solve(
        text,
        &[strip[0], strip[1], &format!("species.u.diffusion={}", cases[0].0)],
        &cpu(),
    ));
    assert!((50.0 * (field[5 * 51] - field[5 * 51 + 1]) * cases[0].1 - 1.0).abs() < 1e-3);
}

#[test]
fn a_mask_of_voxels_keeps_its_volume_or_gets_a_warning() {
    let desk = Desk::new(
        "grid = { x = [0, 10], y = [0, 4], z = [0, 4], cells = [10, 4, 4], order = 2, domain = 'open > 0.5' }\nfields.open = 'a.npy'\n\
         boundary = { all = 'no-flux', left.flux = 1 }\nspecies.u = { diffusion = 10, initial = 0 }\ntime.end = 5\noutput.statistics = true",
    );
    ndarray_npy::write_npy(
        desk.path("a.npy"),
        &Array3::from_shape_fn((5, 5, 11), |(z, y, _)| f64::from((y, z) == (2, 2))),
    )
    .unwrap();
    assert_says(
        &desk.stderr("run m.toml --out cut", 0),
        &["only one point thick", "interpolation = \"nearest\""],
    );
    let whole = "run m.toml --set fields.open={file='a.npy',interpolation='nearest'}";
    for (backend, edge, gain) in
        [("cpu", "no-flux", 5.0), ("gpu", "no-flux", 5.0), ("cpu", "{flux=1}", 205.0)]
    {
        let out = format!("{backend}{gain}");
        assert!(
            !desk
                .stderr(&format!("{whole} --backend {backend} --set boundary.edge={edge} --out {out}"), 0)
                .contains("thick")
        );
        assert!((desk.column(&format!("{out}/statistics.csv"), "u_integral")[1] - gain).abs() < 1e-3 * gain);
    }
}
