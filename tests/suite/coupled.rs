//! Steps that solve with the Jacobian of the whole rate: models whose terms balance must not crawl.

use idcos::{Precision, Simulation};

use crate::common::*;

/// A solute that binds a million times faster than it crosses the line, so that the free share alone diffuses.
const BINDING: &str = "grid = { x = [0, 1], cells = 24 }\nboundary.all = 'no-flux'\ntime.end = 1\n\
                       definitions = { free = '1 + cos(pi*x)*exp(-pi^2*t/10)/2', binding = '1e6*(9*u - v)' }\n\
                       species.u = { diffusion = 1, reaction = '-binding', exact = 'free' }\n\
                       species.v = { reaction = 'binding', exact = '9*free' }";

const PATTERN: &str = "grid = { x = [0, 1], cells = 64 }\nboundary.all = 'no-flux'\ntime.end = 1e9\n\
                       species.u = { diffusion = 0.025, reaction = '200*(0.1 - u + u^2*v)', initial = '1 + 0.01*cos(5*pi*x)' }\n\
                       species.v = { diffusion = 1, reaction = '200*(0.9 - u^2*v)', initial = 0.9 }";

#[track_caller]
fn solve_within(text: &str, overrides: &[&str], most_steps: usize) -> Simulation {
    let simulation = solve(text, overrides, &cpu());
    assert!(simulation.work().steps <= most_steps, "{:?}", simulation.work());
    simulation
}

#[test]
fn fast_binding_takes_long_steps_on_every_backend_and_in_every_precision() {
    let split = solve(BINDING, &[IMPLICIT], &cpu()).work().steps;
    for (mut options, precision) in
        both().into_iter().flat_map(|own| [(own, Precision::F64), (own, Precision::F32)])
    {
        options.precision = precision;
        let mut simulation = solve(BINDING, &[], &options);
        assert!(error(&mut simulation) < 1e-5, "{options:?}");
        assert!(3 * simulation.work().steps < split, "{options:?}: {:?} against {split}", simulation.work());
    }
}

/// The right value is from SciPy's BDF.
#[test]
fn a_front_fills_deep_traps() {
    let text = "grid = { x = [0, 1], cells = 50 }\ntime.end = 300\ndefinitions.trapping = '1e15*u*(0.1 - v) - 4.54e8*v'\n\
                species.u = { diffusion = 1, reaction = '-trapping', initial = 0, boundary = { left.value = 1e-4, right.value = 0 } }\n\
                species.v = { reaction = 'trapping', initial = 0 }";
    assert_near(values(&mut solve_within(text, &[], 1000))[25], 3.58e-5, 2e-3);
}

#[test]
fn a_solute_settles_across_a_jump_in_solubility() {
    let text = "grid = { x = [0, 1], cells = 200 }\ntime.end = 40\nboundary = { left.value = 2, right.value = 0 }\n\
                definitions = { K = 'if(x < 0.5, 2, 8)', D = 'if(x < 0.5, 1, 0.1)' }\n\
                species.u = { rate = 'div(D*K*grad(u/K))', initial = 0 }";
    let (field, flux) = (values(&mut solve_within(text, &[], 300)), 1.0 / (0.5 / 2.0 + 0.5 / 0.8));
    assert_near(field[60], 2.0 - 0.3 * flux, 1e-6);
    assert_near(field[140], 0.3 * flux / 0.1, 1e-6);
}

#[test]
fn ions_reach_the_profile_of_gouy_and_chapman() {
    let text = "grid = { x = [0, 1], cells = 100 }\ntime.end = 5\nboundary = { left = 'no-flux', right.value = 1 }\n\
                species.p = { diffusion = 1, velocity = '-grad(u)', initial = 1 }\n\
                species.n = { diffusion = 1, velocity = 'grad(u)', initial = 1 }\n\
                [species.u]\ncapacity = 1e-4\ndiffusion = 0.0025\nreaction = '(p - n)/2'\ninitial = '2 - 2*x'\n\
                exact = '4*atanh(tanh(1/2)*exp(-20*x))'\nboundary = { left.value = 2, right.value = 0 }";
    assert!(error(&mut solve_within(text, &[], 300)) < 3e-4);
}

/// The right values are from SciPy's BDF, on 512 cells.
#[test]
fn a_film_breaks_into_a_drop_and_keeps_its_volume() {
    let text = "grid = { x = [0, 32], cells = 256 }\nboundary.all = 'periodic'\ntime.end = 1e5\n\
                definitions.pressure = '-laplace(u) - 8*((0.15/u)^9 - (0.15/u)^3)'\n\
                species.u = { rate = 'div(u^3*grad(pressure))', initial = '1 + 0.05*cos(pi*x/16)' }";
    let field = values(&mut solve_within(text, &[], 1000));
    assert_near(field.iter().copied().fold(1.0, f64::min), 0.15046, 1e-4);
    assert_near(field.iter().copied().fold(1.0, f64::max), 3.249, 2e-3);
    assert_near(field.iter().sum::<f64>() / 256.0, 1.0, 1e-12);
}

#[test]
fn steps_grow_freely_once_a_pattern_rests() {
    let early = values(&mut solve(PATTERN, &["time={ end = 20, tolerance = 1e-7 }", IMPLICIT], &cpu()));
    let late = values(&mut solve_within(PATTERN, &[], 1000));
    assert!(distance(&early, &late) < 1e-4 && distance(&late, &[1.0; 65]) > 0.5);
}

#[test]
fn a_run_resumes_among_coupled_steps_as_if_it_had_not_stopped() {
    for grid in ["", "--set grid.y=[0,1]"] {
        let (desk, run) =
            (Desk::new(BINDING), format!("run m.toml --backend cpu {grid} --set output.every=0.25 --out"));
        desk.run(&format!("{run} whole")).success();
        desk.run(&format!("{run} cut --set time.end=0.5")).success();
        desk.run(&format!("{run} cut --resume")).success();
        assert!(desk.bytes("whole/u.npy") == desk.bytes("cut/u.npy"));
        assert_eq!(desk.summary("whole")["node_solves"], desk.summary("cut")["node_solves"]);
        assert!(desk.summary("whole")["steps"].as_u64().unwrap() < 100);
    }
}

const DISC: &str = "grid = { x = [-1.1, 1.1], y = [-1.1, 1.1], cells = 22, domain = 'hypot(x, y) < 1' }\n";

#[test]
fn fast_binding_in_a_plane_takes_long_steps_and_keeps_its_sum_on_every_backend() {
    let plane = ["grid.y=[0, 0.5]", "grid.cells=[24, 15]", "output.statistics=true"];
    let split = solve(BINDING, &[&plane[..], &[IMPLICIT]].concat(), &cpu()).work().steps;
    for (backend, precision, rounding) in
        [("cpu", "f64", 1e-13), ("cpu", "f32", 2e-6), ("gpu", "f64", 1e-13), ("gpu", "f32", 2e-6)]
    {
        let desk = Desk::new(BINDING);
        let settings = plane.map(|own| format!("--set {}", own.replace(' ', ""))).join(" ");
        desk.run(&format!("run m.toml --backend {backend} --precision {precision} {settings} --out o"))
            .success();
        let ([free, bound], summary) = (
            ["u", "v"].map(|own| desk.column("o/statistics.csv", &format!("{own}_integral"))),
            desk.summary("o"),
        );
        assert_near(free[1] + bound[1], free[0] + bound[0], rounding);
        assert!(summary["errors"]["u"]["max"].as_f64().unwrap() < 1e-5, "{summary}");
        assert!(3 * summary["steps"].as_u64().unwrap() < split as u64, "{summary} against {split}");
    }
}

#[test]
fn a_solute_that_binds_to_a_rim_comes_to_rest() {
    let species = "time = { end = 100, tolerance = 1e-4 }\n\
                   species.u = { diffusion = 1, initial = 1, boundary.edge.flux = 'v - 3*u' }\n\
                   species.v = { reaction = '3*u - v', initial = 0 }";
    let field = values(&mut solve_within(&format!("{DISC}{species}"), &[], 300));
    assert_near(field[field.len() / 2], 1.0 / 7.0, 0.01);
}

#[test]
fn a_diffusion_that_changes_costs_few_more_steps_by_a_rim_whose_value_moves() {
    let steps = |diffusion: &str| {
        let species = format!(
            "time.end = 1\nspecies.u = {{ diffusion = '{diffusion}', initial = 1, boundary.edge.value = '1 + sin(3*t)/2' }}"
        );
        solve(&format!("{DISC}{species}"), &[], &cpu()).work().steps
    };
    let [plain, others @ ..] = ["1 + x/2", "1 + t", "u^2"].map(steps);
    assert!(others.iter().all(|&own| own < 3 * plain), "{others:?} against {plain}");
}

/// Each of 24 buffers binds far faster than the solute spreads, so they only raise its capacity.
#[test]
fn many_species_that_keep_still_take_long_steps() {
    let buffers = (1..=24)
        .map(|own| format!("species.b{own} = {{ reaction = '{own}e6*(u/8 - b{own})', exact = 'free/8' }}\n"));
    let binding = Vec::from_iter((1..=24).map(|own| format!("{own}e6*(u/8 - b{own})"))).join(" - ");
    let text = format!(
        "grid = {{ x = [0, 1], y = [0, 1], cells = 20 }}\nboundary.all = 'no-flux'\ntime.end = 1\n\
         definitions.free = '1 + cos(pi*x)*cos(pi*y)*exp(-pi^2*t/2)/2'\n\
         species.u = {{ diffusion = 1, reaction = '-{binding}', exact = 'free' }}\n{}",
        String::from_iter(buffers)
    );
    assert!(error(&mut solve_within(&text, &[], 100)) < 1e-5);
}

#[test]
fn a_diffusion_that_jumps_and_depends_on_the_species_takes_the_steps_of_a_plain_one() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 48, order = 2 }\nboundary.all.value = 1\ntime.end = 2\n\
                species.u = { diffusion = 'if(x + y > 0.77, 20, 0.05)', initial = 0 }";
    let plain = solve(text, &[], &cpu()).work().steps;
    solve_within(text, &["species.u.diffusion=if(x + y > 0.77, 20, 0.05)*(1 + u^2)"], 2 * plain);
}

/// Cycles hardly reach the difference between two pockets, so their corrections alone would look converged.
#[test]
fn pockets_that_are_all_but_closed_keep_their_own_values() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = 30, order = 2 }\nboundary.all = 'no-flux'\ntime.end = 2\n\
                species.u = { diffusion = 'if(abs(sin(7*x)*sin(5*y)) > 0.3, 100, 1e-4)', reaction = 'x - u*y', initial = 'y' }";
    let [found, expected] =
        [&[][..], &[IMPLICIT, "time.tolerance=1e-7"]].map(|own| values(&mut solve(text, own, &cpu())));
    assert!(distance(&found, &expected) < 1e-4, "{}", distance(&found, &expected));
}

const SQUARE: &str = "grid = { x = [0, 1], y = [0, 1], cells = 24 }\nboundary.all = 'no-flux'\n";

fn assert_uniform(simulation: &mut Simulation, expected: f64, share: f64) {
    values(simulation).into_iter().for_each(|own| assert_near(own, expected, share));
}

/// At rest the flux is exactly zero, but its slope is not.
#[test]
fn steps_grow_freely_once_a_fast_exchange_at_a_wall_rests() {
    let species = "time.end = 1e6\n\
                   species.u = { diffusion = 1, initial = '4*x*y', boundary.right.flux = '1e5*(v - 3*u)' }\n\
                   species.v = { diffusion = 0.1, initial = 0, boundary.right.flux = '1e5*(3*u - v)' }";
    assert_uniform(&mut solve_within(&format!("{SQUARE}{species}"), &[], 700), 0.25, 1e-6);
}

#[test]
fn a_solute_fills_an_inclusion_in_which_it_is_more_soluble() {
    let species = "time.end = 300\ndefinitions.K = 'if(hypot(x - 0.5, y - 0.5) < 0.25, 30, 1)'\n\
                   species.u = { rate = 'div(K*grad(u/K))', initial = 0, exact = 'K', boundary.left.value = 1 }";
    assert!(error(&mut solve_within(&format!("{SQUARE}{species}"), &[], 500)) < 1e-3);
}

/// It ends where `u + u²` has its first mean.
#[test]
fn fast_binding_takes_long_steps_however_the_medium_leans() {
    for diffusion in ["[[1, 0.9], [0.9, 1]]", "['10^(-4*x)', '10^(4*x - 4)']"] {
        let species = format!(
            "time.end = 1e4\nspecies.v = {{ reaction = '1e4*(u^2 - v)', initial = 1 }}\n\
             species.u = {{ diffusion = {diffusion}, reaction = '1e4*(v - u^2)', initial = '1 + cos(pi*x)*cos(2*pi*y)/2' }}"
        );
        assert_uniform(&mut solve_within(&format!("{SQUARE}{species}"), &[], 600), 1.0, 1e-5);
    }
}

#[test]
fn cells_that_use_up_their_oxygen_take_long_steps() {
    let text = "grid = { x = [0, 1], cells = 100 }\ntime.end = 30\n\
                species.u = { diffusion = 1, reaction = '-200*n*u/(u + 1e-4)', initial = 1, boundary.all.value = 1 }\n\
                species.n = { diffusion = 1e-4, reaction = 'n*(1 - n)*(u - 0.2)', initial = 0.1, boundary.all = 'no-flux' }";
    let [found, expected] =
        [(&[][..], 400), (&[IMPLICIT], usize::MAX)].map(|own| values(&mut solve_within(text, own.0, own.1)));
    assert!(distance(&found, &expected) < 1e-4);
}

/// `h` gets the rounding of `u`, and `v` gets nothing but that of `h`.
#[test]
fn species_that_hold_only_rounding_steer_no_step() {
    let text = "grid = { x = [0, 64], y = [-32, 32], cells = 32 }\nboundary = { x = 'periodic', y.derivative = 0 }\n\
                time = { end = 4, tolerance = 1e-4 }\n\
                species.u = { diffusion = 0.02, reaction = '-10*dx(h) - u*dx(u) - v*dy(u)', initial = 'tanh(y/9)' }\n\
                species.v = { diffusion = 0.02, reaction = '-10*dy(h) - u*dx(v) - v*dy(v)', initial = 0 }\n\
                species.h = { rate = '-(dx(u) + dy(v))*(1 + h) - u*dx(h) - v*dy(h)', initial = 0 }";
    for overrides in [&[][..], &[IMPLICIT]] {
        assert_eq!(solve_within(text, overrides, 10).warnings(), [""; 0]);
    }
    // Once they hold more, their errors count.
    let stirred = "species.u.initial=tanh(y/9) + 1e-3*sin(pi*x/32)";
    let [found, expected] = ["1e-4", "1e-9"].map(|own| {
        solve(text, &[stirred, &format!("time.tolerance={own}")], &cpu()).field("v").unwrap().values
    });
    let size = expected.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
    assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-3 * size) && size > 1e-6);
}

#[test]
fn a_run_that_a_jump_holds_back_says_so_and_its_advice_helps() {
    let text = "grid = { x = [0, 16], y = [0, 16], cells = 16 }\nboundary.all = 'periodic'\ntime = { end = 1, tolerance = 1e-4 }\n\
                species.u = { diffusion = 0.1, reaction = 'laplace(u)*(laplace(u)^2 > 0.5)', initial = '20*uniform()' }";
    let blames = |run: Simulation| {
        run.warnings().iter().filter(|own| own.contains("`u` jumps at a threshold")).count()
    };
    assert_eq!(blames(solve(text, &[], &cpu())), 1);
    let smoothed = "species.u.reaction=laplace(u)*(1 + tanh((laplace(u)^2 - 0.5)/0.3))/2";
    assert_eq!(blames(solve_within(text, &[smoothed], 500)), 0);
}
