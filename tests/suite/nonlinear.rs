//! Well-known nonlinear equations beside their exact solutions, and ill-posed ones.

use idcos::{Model, Precision, Simulation};

use crate::common::*;

fn line(span: &str, cells: u32, sides: &str, time: &str, species: &str) -> String {
    format!(
        "grid = {{ x = {span}, cells = {cells} }}\nboundary = {{ {sides} }}\ntime = {{ {time} }}\n{species}"
    )
}

const CLOSED: &str = "all = 'no-flux'";
const PERIODIC: &str = "all = 'periodic'";

#[test]
fn a_porous_medium_has_barenblatts_front_and_does_not_undershoot() {
    let exact = "exact = 'max(0, (1 - x^2/(12*(t + 1)^(2/3)))/(t + 1)^(1/3))'";
    for (equation, time) in [
        ("diffusion = '2*u'", "end = 4"),
        ("rate = 'laplace(u^2)'", "end = 4"),
        ("diffusion = '2*u'", "end = 4, steps = 4"),
    ] {
        let mut run = solve(
            &line("[-8, 8]", 200, CLOSED, time, &format!("species.u = {{ {equation}, {exact} }}")),
            &[],
            &cpu(),
        );
        assert!(
            error(&mut run) < 4e-3 && values(&mut run).iter().all(|&own| own > -1e-5),
            "{equation}, {time}"
        );
        assert!(run.work().node_solves < 8000, "{:?}", run.work());
    }
}

#[test]
fn a_diffusion_that_is_singular_at_zero_survives_a_jump() {
    let text = line(
        "[0, 1]",
        100,
        CLOSED,
        "end = 2",
        "species.u = { diffusion = '1/u', initial = '0.001 + (x < 0.495)' }",
    );
    assert!(values(&mut solve(&text, &[], &cpu())).iter().all(|own| (own - 0.496).abs() < 1e-5));
}

#[test]
fn two_materials_meet_at_the_temperature_of_their_effusivities() {
    // With √(kc) of 1 and 3, the contact is at a quarter of the way from the second's temperature to the first's.
    let species = "species.u = { diffusion = 'if(x < 0, 1, 0.3)', capacity = 'if(x < 0, 1, 30)', \
        exact = 'if(x < 0, 1 - 0.75*erfc(-x/sqrt(4*(t + 0.01))), 0.25*erfc(x/sqrt(0.04*(t + 0.01))))' }";
    let mut run = solve(&line("[-2.0025, 0.4975]", 500, CLOSED, "end = 0.05", species), &[], &cpu());
    assert!(error(&mut run) < 1e-3 && run.work().steps < 60, "{:?}", run.work());
}

#[test]
fn burgers_has_its_viscous_front_and_its_shock() {
    let front =
        "species.u = { rate = '0.02*laplace(u) - u*dx(u)', exact = '(1 - tanh((x - 0.3 - t/2)/0.08))/2' }";
    let sides = "all = { value = '(1 - tanh((x - 0.3 - t/2)/0.08))/2' }";
    assert!(
        error(&mut solve(&line("[0, 1]", 100, sides, "end = 0.6, tolerance = 1e-7", front), &[], &cpu()))
            < 2e-6
    );
    for equation in ["rate = '-u*dx(u)'", "velocity = ['u/2']"] {
        let species = format!("species.u = {{ {equation}, initial = 'x < 0.205' }}");
        let text = line(
            "[0, 1]",
            100,
            "left = { value = 1 }, right = 'outflow'",
            "end = 1, tolerance = 1e-4",
            &species,
        );
        let field = values(&mut solve(&text, &[], &cpu()));
        assert_eq!(field.iter().position(|&own| own < 0.5), Some(71), "{equation}");
        assert!(field.iter().all(|own| (-1e-3..1.02).contains(own)), "{equation}: {field:?}");
    }
}

#[test]
fn waves_ring_for_long_between_any_walls() {
    let damped = |shape: &str, operator: &str| {
        format!(
            "species.u = {{ rate = 'v', exact = 'exp(-t/20)*cos(sqrt(pi^2 - 1/400)*t)*{shape}' }}\n\
             species.v = {{ rate = '{operator} - v/10', initial = '-{shape}/20' }}"
        )
    };
    let acoustic = "species.u = { rate = '-dx(v)', exact = 'cos(pi*x)*cos(pi*t)' }\n\
        species.v = { rate = '-dx(u)', initial = 0, boundary.all = { value = 0 } }";
    for (sides, species) in [
        ("all = { value = 0 }", damped("sin(pi*x)", "laplace(u)")),
        (CLOSED, damped("cos(pi*x)", "laplace(u)")),
        (CLOSED, damped("cos(pi*x)", "div((1 + x/1e9)*grad(u))")),
        (CLOSED, acoustic.into()),
    ] {
        let found = error(&mut solve(
            &line("[0, 1]", 40, sides, "end = 20, tolerance = 1e-6", &species),
            &[],
            &cpu(),
        ));
        assert!(found < 2e-4, "{found:e} with {species}");
    }
}

#[test]
fn ginzburg_landau_and_korteweg_de_vries_have_their_travelling_waves() {
    // A plane wave has the amplitude √(1 - k²), and turns at b k² + c (1 - k²).
    let plane = "parameters = { b = 2, c = -0.4, k = 0.2, turn = 'b*k^2 + c*(1 - k^2)' }\ndefinitions.square = 'u^2 + v^2'\n\
        species.u = { rate = 'u + laplace(u - b*v) - square*(u - c*v)', exact = 'sqrt(1 - k^2)*cos(k*x - turn*t)' }\n\
        species.v = { rate = 'v + laplace(v + b*u) - square*(v + c*u)', exact = 'sqrt(1 - k^2)*sin(k*x - turn*t)' }";
    assert!(
        error(&mut solve(
            &line("[0, '10*pi']", 48, PERIODIC, "end = 10, tolerance = 1e-7", plane),
            &[],
            &cpu()
        )) < 1e-6
    );
    let soliton = "species.u = { rate = '-6*u*dx(u) - dx(dx(dx(u)))', exact = 'sech((x - t)/2)^2/2' }";
    assert!(error(&mut solve(&line("[-20, 20]", 200, PERIODIC, "end = 2", soliton), &[], &cpu())) < 1e-5);
}

#[test]
fn cross_diffusion_mixes_its_two_modes_on_every_backend_and_precision() {
    // u + v diffuses at 1.5, and u - v at 0.5.
    let species = "species.u = { rate = 'laplace(u + v/2)', exact = '(exp(-1.5*t) + exp(-0.5*t))*cos(x)' }\n\
        species.v = { rate = 'laplace(v + u/2)', initial = 0 }";
    for (mut options, precision) in
        both().into_iter().flat_map(|own| [(own, Precision::F64), (own, Precision::F32)])
    {
        options.precision = precision;
        assert!(error(&mut solve(&line("[0, 'pi']", 32, CLOSED, "end = 1", species), &[], &options)) < 1e-5);
    }
}

#[test]
fn a_wall_that_turns_one_species_into_another_keeps_their_sum() {
    let species = "output = { every = 10, statistics = true }\n\
        species.u = { diffusion = 1, initial = 2, boundary.right = { flux = '50*(v^2 - u)' } }\n\
        species.v = { diffusion = 0.5, initial = 0, boundary.right = { flux = '50*(u - v^2)' } }";
    let desk = Desk::new(&line("[0, 1]", 40, CLOSED, "end = 30", species));
    desk.run("run m.toml --out o").success();
    let [u, v] = ["u", "v"].map(|name| desk.column("o/statistics.csv", &format!("{name}_integral")));
    assert!(
        u.iter().zip(&v).all(|(u, v)| (u + v - 2.0).abs() < 1e-11) && (u[3] - 1.0).abs() < 1e-5,
        "{u:?} {v:?}"
    );
}

/// The energies are those of the Fourier solver in `benches/spinodal.py`.
#[test]
fn spinodal_decomposition_loses_free_energy_as_a_spectral_solver_does() {
    for (side, expected) in [("periodic", Some(SPECTRAL)), ("no-flux", None)] {
        let settings = [&*format!("boundary.all={side}"), "time={ end = 20, tolerance = 1e-3 }"];
        let mut run = Simulation::new(&model("benches/models/spinodal.toml", &settings), &cpu()).unwrap();
        let energies: Vec<f64> = (1..=10)
            .map(|frame| {
                run.advance_to(2.0 * f64::from(frame)).map(|()| free_energy(&values(&mut run))).unwrap()
            })
            .collect();
        assert!(energies.is_sorted_by(|earlier, later| later < earlier), "{energies:?}");
        assert!(expected.is_none_or(|own| (energies[9] / own - 1.0).abs() < 2e-3), "{energies:?}");
    }
}

const SPECTRAL: f64 = 213.157;

/// On cells of unit length, by differences of order 4. A field with an odd count of points has walls, and is mirrored there.
fn free_energy(field: &[f64]) -> f64 {
    let points = field.len().isqrt();
    let period = if points.is_multiple_of(2) { points } else { 2 * (points - 1) };
    let index = |own: usize| Some(own % period).filter(|&own| own < points).unwrap_or(period - own % period);
    let at = |x: usize, y: usize| field[index(y) * points + index(x)];
    let slope = |c: [f64; 4]| (27.0 * (c[2] - c[1]) - (c[3] - c[0])) / 24.0;
    let density = |(x, y): (usize, usize)| {
        let slopes = [
            slope([0, 1, 2, 3].map(|step| at(x + step, y))),
            slope([0, 1, 2, 3].map(|step| at(x, y + step))),
        ];
        5.0 * ((at(x, y) - 0.3) * (0.7 - at(x, y))).powi(2) + slopes[0].powi(2) + slopes[1].powi(2)
    };
    ndarray::indices((period, period)).into_iter().map(density).sum::<f64>() * (200.0 / period as f64).powi(2)
}

fn failure(text: &str) -> String {
    let run = Model::from_toml(text, &[])
        .and_then(|model| Simulation::new(&model, &cpu())?.advance_to(model.end()));
    run.expect_err(text).to_string()
}

#[test]
fn ill_posed_equations_and_sides_are_refused_by_name() {
    let cases = [
        ("rate = '-laplace(u)'", "rate = 0", PERIODIC, "the diffusion of `u` is negative"),
        (
            "rate = '-laplace(u^3)'",
            "rate = 0",
            PERIODIC,
            "the diffusion of `u` is negative at t = 0, x = 0.25",
        ),
        ("rate = 'laplace(laplace(u))'", "rate = 0", PERIODIC, "fourth derivative of `u` has the wrong sign"),
        ("rate = 'v'", "rate = '-laplace(u)'", PERIODIC, "amplifies short waves"),
        ("rate = 'dx(v)'", "rate = '-dx(u)'", PERIODIC, "amplifies short waves"),
        ("rate = 'laplace(u + 2*v)'", "rate = 'laplace(v + 2*u)'", PERIODIC, "amplifies short waves"),
        (
            "diffusion = 1, capacity = 'abs(x - 0.5) - 0.1'",
            "rate = 0",
            CLOSED,
            "capacity of `u` is not positive at t = 0, x = 0.5",
        ),
        ("rate = '-laplace(laplace(u))'", "rate = 0", "all = { value = 0 }", "two conditions on each side"),
        ("rate = 'dx(laplace(u))'", "rate = 0", CLOSED, "three conditions"),
        ("rate = '(1 + x)*laplace(u)'", "rate = 0", "all = { flux = 1 }", "not the divergence of a flux"),
        ("rate = 'v'", "rate = 'laplace(u)'", "all = { flux = 1 }", "no flux for the side to set"),
        ("rate = '-dx(v)'", "rate = '-dx(u)'", CLOSED, "one condition on each wall"),
    ];
    for (u, v, sides, cause) in cases {
        let species = format!(
            "species.u = {{ {u}, initial = 'sin(2*pi*x)*(x < 0.5)' }}\nspecies.v = {{ {v}, initial = 0 }}"
        );
        assert_says(&failure(&line("[0, 1]", 40, sides, "end = 1", &species)), &[cause]);
    }
    let tensor = "grid = { x = [0, 1], y = [0, 1], cells = 10 }\nboundary.all = 'periodic'\ntime.end = 1\n\
        species.u = { diffusion = [[1, '2*t'], ['t*2', 1]], initial = 0 }";
    assert_says(&failure(tensor), &["tensor of `u` is negative in some direction at t = 0.5"]);
}

#[test]
fn a_diffusion_that_turns_negative_stops_the_run_with_the_place() {
    let species =
        "species.u = { diffusion = '1e-3*(1 - u)', reaction = '2*exp(-9*(x - 0.7)^2)', initial = 0 }";
    let desk = Desk::new(&line("[0, 1]", 40, CLOSED, "end = 1", species));
    for more in ["--backend cpu", "--backend gpu", "--set time.steps=100"] {
        let said = desk.stderr(&format!("run m.toml --out o --overwrite {more}"), 1);
        assert_says(&said, &["the diffusion of `u` is negative at t = 0.5", "x = 0.7\n"]);
    }
    // One that only tends to zero is well posed.
    desk.run("run m.toml --out o --overwrite --set species.u.reaction=(5+x)*(1-u) --set time.end=20")
        .success();
}

#[test]
fn a_fixed_step_too_long_for_explicit_terms_is_warned_of() {
    let species = "species.u = { rate = 'v', initial = 'sin(2*pi*x)' }\nspecies.v = { rate = 'laplace(u)', initial = 0 }";
    let warnings =
        |time| solve(&line("[0, 1]", 100, PERIODIC, time, species), &[], &cpu()).warnings().join("\n");
    assert_says(&warnings("end = 0.15, step = 0.05"), &["corrections do not converge"]);
    assert_eq!(warnings("end = 0.6, step = 0.005"), "");
    assert_says(&failure(&line("[0, 1]", 100, PERIODIC, "end = 9, step = 0.05", species)), &["runs away"]);
}
