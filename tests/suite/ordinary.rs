//! Ordinary models that defeat a careless scheme: strong drift, rough data, and species that run out.

use idcos::{Options, Precision, Simulation};

use crate::common::*;

/// The model of `species` along x alone, and along y in a narrow periodic strip. `S` is the coordinate, `V` stands
/// before the velocity, and `LOW` and `HIGH` are the sides.
fn in_one_and_two_dimensions(cells: usize, end: f64, species: &str) -> [String; 2] {
    let line = (format!("x = [0, 1], cells = {cells}"), ["x", "", "left", "right"], "");
    let strip = (
        format!("x = [0, 1], y = [0, 1], cells = [3, {cells}]"),
        ["y", "0, ", "bottom", "top"],
        "boundary.x = 'periodic'",
    );
    [line, strip].map(|(grid, words, across)| {
        let species = ["S", "V", "LOW", "HIGH"]
            .iter()
            .zip(words)
            .fold(species.to_string(), |text, (from, to)| text.replace(from, to));
        format!("grid = {{ {grid} }}\ntime.end = {end}\n{across}\n[species.u]\n{species}")
    })
}

/// Passes each run of both layouts, on both backends, to `check`.
fn for_each_run(
    cells: usize,
    end: f64,
    species: &str,
    overrides: &[&str],
    check: impl Fn(&mut Simulation) -> bool,
) {
    for text in in_one_and_two_dimensions(cells, end, species) {
        for options in both() {
            let mut simulation = solve(&text, overrides, &options);
            let (error, work) = (simulation.error("u").unwrap(), simulation.work());
            assert!(check(&mut simulation), "{text}\n{overrides:?} on {options:?}: {error:?}, {work:?}");
        }
    }
}

const CLOSED: &str = "boundary = { LOW = 'no-flux', HIGH = 'no-flux' }\n";

#[test]
fn a_drift_against_a_closed_wall_gives_the_exponential_layer() {
    let rising =
        format!("{CLOSED}diffusion = 0.04\nvelocity = [V1]\ninitial = 1\nexact = '25*exp(25*(S - 1))'");
    for (order, bound) in [(2, 1.0), (4, 0.1), (6, 0.01)] {
        for_each_run(48, 30.0, &rising, &[&format!("grid.order={order}")], |run| error(run) < bound);
    }
}

#[test]
fn a_density_settles_into_two_wells() {
    // The Boltzmann distribution of the potential -cos(4πx + π)/20.
    let wells = format!(
        "{CLOSED}diffusion = 0.02\nvelocity = [V'pi/5*sin(4*pi*S)']\ninitial = 1\nexact = 'exp(-2.5*cos(4*pi*S))/3.289839144050123'"
    );
    for_each_run(64, 20.0, &wells, &[], |run| error(run) < 1e-3);
}

#[test]
fn a_plug_flow_leaves_through_its_outlet() {
    for (outlet, diffusion) in [("'outflow'", 0.0), ("'outflow'", 1e-5), ("{ derivative = 0 }", 1e-5)] {
        let tube = format!(
            "boundary = {{ LOW = {{ value = 1 }}, HIGH = {outlet} }}\ndiffusion = {diffusion}\nvelocity = [V2]\n\
             reaction = '-3*u^2'\ninitial = 0\nexact = '1/(1 + 1.5*S)'"
        );
        for_each_run(40, 3.0, &tube, &["time.tolerance=1e-4"], |run| error(run) < 1e-4);
    }
}

#[test]
fn a_feed_through_a_danckwerts_inlet_keeps_high_order() {
    // The steady solution, but for a layer of height 2e-3 at the outlet.
    let tube = "boundary = { LOW = { derivative = '1e3*(1 - u)' }, HIGH = 'outflow' }\ndiffusion = 1e-3\nvelocity = [V1]\n\
                reaction = '-2.004*u'\nexact = 'exp(-2*S)/1.002'";
    for_each_run(40, 1.0, tube, &[], |run| {
        distance(&values(run)[..1], &[1.0 / 1.002]) < 2e-5 && error(run) < 5e-4
    });
}

#[test]
fn stirring_leaves_a_uniform_field_alone() {
    let vortex = "grid = { x = [0, 1], y = [0, 1], cells = [40, 32] }\nboundary.all = 'no-flux'\ntime.end = 2\n\
                  species.u = { diffusion = 1e-4, velocity = ['sin(pi*x)*cos(pi*y)', '-cos(pi*x)*sin(pi*y)'], exact = 1 }";
    for (order, options) in [4, 6].into_iter().flat_map(|order| both().map(|options| (order, options))) {
        let found = error(&mut solve(vortex, &[&format!("grid.order={order}")], &options));
        assert!(found < 2e-3, "order {order}: {found:e}");
    }
}

#[test]
fn an_outflow_side_lets_a_pulse_go_and_nothing_come() {
    let pulse = "boundary = { LOW = 'outflow', HIGH = 'outflow' }\nvelocity = [V-1]\nexact = 'exp(-((S + t - 0.5)/0.1)^2)'";
    for end in [0.5, 1.0] {
        for_each_run(100, end, pulse, &[], |run| error(run) < 2e-3);
    }
}

#[test]
fn closed_walls_keep_the_reported_integral_of_noise() {
    let noise = "grid = { x = [0, 2], y = [0, 1], cells = [24, 13] }\nboundary.all = 'no-flux'\ntime = { end = 0.5, tolerance = 1e-3 }\n\
                 output = { every = 0.1, statistics = true, species = [] }\n[species.u]\ninitial = '1 + normal()'\n\
                 diffusion = 'if(x + y < 1.7, 1 + sin(x*y), 0.01)'\nvelocity = ['9*sin(3*y)', '2*x - 1']";
    for (order, backend) in [2, 4, 6].into_iter().flat_map(|order| [(order, "cpu"), (order, "gpu")]) {
        let desk = Desk::new(noise);
        desk.run(&format!("run m.toml --out o --backend {backend} --set grid.order={order}")).success();
        let table = String::from_utf8(desk.bytes("o/statistics.csv")).unwrap();
        let column = table.lines().next().unwrap().split(',').position(|name| name == "u_integral").unwrap();
        let integrals: Vec<f64> =
            table.lines().skip(1).map(|row| row.split(',').nth(column).unwrap().parse().unwrap()).collect();
        assert!(
            distance(&integrals, &[integrals[0]; 6]) < 1e-12,
            "order {order} on the {backend}: {integrals:?}"
        );
    }
}

#[test]
fn heat_crosses_layers_as_through_resistances_in_series() {
    let layers = "boundary = { LOW = { value = 0 }, HIGH = { value = 1 } }\ndiffusion = 'if(S < 0.5, 1, 0.01)'\ninitial = 0\n\
                  exact = 'if(S < 0.5, S, 100*S - 49.5)/50.5'";
    for order in ["grid.order=2", "grid.order=6"] {
        for_each_run(40, 200.0, layers, &[order], |run| error(run) < 1e-6);
    }
}

#[test]
fn a_medium_that_the_grid_aliases_stays_within_its_bounds() {
    let layered = format!("{CLOSED}diffusion = '1 + 0.995*sin(131*S)'\ninitial = 'if(S < 0.51, 1, 0)'");
    for end in [0.002, 0.1] {
        for_each_run(60, end, &layered, &[], |run| {
            values(run).iter().all(|value| (-1e-4..1.0001).contains(value))
        });
    }
}

#[test]
fn a_saturated_sink_runs_dry_without_crossing_zero() {
    let fed = "boundary = { LOW = { value = 1 }, HIGH = 'no-flux' }\ndiffusion = 1\ninitial = 1\n";
    let sinks = [
        "reaction = '-18*u/(u + 1e-8)'\nexact = 'max(0, 1 - 3*S)^2'",
        "reaction = '-48*sqrt(u)'\nexact = 'max(0, 1 - 2*S)^4'",
    ];
    for sink in sinks {
        let is_right = |run: &mut Simulation| error(run) < 1e-3 && run.work().node_solves < 20_000;
        for_each_run(90, 2.0, &format!("{fed}{sink}"), &["time.tolerance=1e-3"], is_right);
    }
}

#[test]
fn a_narrow_seed_fills_the_line_in_either_precision() {
    let seed = format!(
        "{CLOSED}diffusion = 2e-5\nreaction = 'u*(1 - u)'\ninitial = 'if(abs(S - 0.5) < 0.02, 1, 0)'"
    );
    let mut single = Options::default();
    single.precision = Precision::F32;
    for (text, options) in in_one_and_two_dimensions(60, 90.0, &seed)
        .iter()
        .flat_map(|text| [cpu(), gpu(), single].map(|own| (text, own)))
    {
        let mut simulation = Simulation::new(&model(text, &["time.tolerance=1e-3"]), &options).unwrap();
        for time in 1..=90 {
            simulation.advance_to(time.into()).unwrap();
            assert!(values(&mut simulation).iter().all(|&value| value > -0.01), "t = {time} on {options:?}");
        }
        assert!(values(&mut simulation).iter().all(|value| (value - 1.0).abs() < 1e-3));
    }
}

#[test]
fn a_reaction_that_restores_an_undershoot_is_left_as_it_is() {
    // Spikes a cell wide ring below zero. The faint sink changes no value, but leaves both species unguarded.
    let spikes = "grid = { x = [0, 1], cells = 40 }\nboundary.all = 'no-flux'\ntime = { end = 30, tolerance = 1e-6 }\nparameters.sink = 0\n\
                  species.u = { diffusion = 2e-5, reaction = 'u^2/(h*(1 + u^2/900)) - u - sink', initial = '1 + exp(-900*(x - 0.5)^2)' }\n\
                  species.h = { diffusion = 0.5, reaction = '9*(u^2 - h) - sink', initial = 1 }";
    let [guarded, plain] =
        [&[][..], &["parameters.sink=1e-300"]].map(|overrides| values(&mut solve(spikes, overrides, &cpu())));
    assert!(plain.iter().any(|&value| value < -0.01) && distance(&guarded, &plain) < 1e-5);
}

#[test]
fn a_reaction_that_is_continued_below_zero_keeps_its_conserved_sum() {
    let text = "grid = { x = [0, 1], cells = 50 }\nboundary.all = 'periodic'\ntime = { end = 1, tolerance = 1e-3 }\n\
                species.u = { diffusion = 1e-3, reaction = '-5*v*u/(u + 1e-4)', initial = 'if(x < 0.49, 1, 0)' }\n\
                species.v = { diffusion = 1e-4, reaction = '5*v*u/(u + 1e-4)', initial = 'if(abs(x - 0.4) < 0.21, 1, 0)' }";
    for options in both() {
        let mut simulation = solve(text, &[], &options);
        let total: f64 = ["u", "v"].iter().flat_map(|name| simulation.field(name).unwrap().values).sum();
        assert!((total - 46.0).abs() < 1e-9, "{total}");
        assert!(values(&mut simulation).iter().all(|&value| value > -1e-3));
    }
}
