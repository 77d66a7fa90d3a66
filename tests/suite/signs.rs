//! What the equations keep, and so must a run: enthalpy, signs and bounds, and the growth of a faint seed.

use idcos::{Precision, Simulation};

use crate::common::*;

/// Neumann's solution for wax that melts at 28 from a wall at 60.
const WAX: &str = r#"
    grid = { x = [0, 0.1], cells = 200 }
    definitions = { s = "x/sqrt(5e-7*t)", root = 0.3527228583, peak = "if(abs(u - 28) < 0.01, 50, 0)" }
    boundary = { left.value = 60, right = "no-flux" }
    time.end = 7200
    [species.u]
    capacity = "1.6e6*(1 + 100*peak)"
    diffusion = 0.2
    initial = 20
    exact = "if(s < root, 60 - 32*erf(s)/erf(root), 20 + 8*erfc(s)/erfc(root))"
"#;

#[test]
fn a_melting_front_is_right_however_narrow_the_peak() {
    let peaks =
        ["5e6*(abs(u - 28) < 1e-7)", "exp(-((u - 28)/0.01)^2)/0.01/sqrt(pi)", "1e-4/pi/((u - 28)^2 + 1e-8)"];
    for peak in peaks {
        assert!(error(&mut solve(WAX, &[&format!("definitions.peak={peak}")], &cpu())) < 0.25, "{peak}");
    }
    let coarse = ["grid.cells=50", "grid.order=2", "time.tolerance=1e-4"];
    let expected = values(&mut solve(WAX, &coarse, &cpu()));
    for (mut options, precision) in
        [(cpu(), Precision::F32), (gpu(), Precision::F32), (gpu(), Precision::F64)]
    {
        options.precision = precision;
        assert!(distance(&values(&mut solve(WAX, &coarse, &options)), &expected) < 0.05);
    }
}

/// Liquid freezes against a solid of another kind. The heat that is left sets the common temperature.
#[test]
fn closed_sides_keep_the_enthalpy() {
    let text = "grid = { x = [0, 1], cells = 21, order = 2 }\nboundary.all = 'no-flux'\ntime.end = 60\n\
                species.u = { capacity = 'if(x < 0.5, 1 + 1e6*(abs(u) < 1e-6), 3)', diffusion = 1, initial = 'if(x < 0.5, 1, -5)' }";
    let strip = "grid={ x = [0, 1], y = [0, 1], cells = [21, 6], order = 2, domain = 'abs(y - 0.5) < 0.3' }";
    for changes in [&[][..], &[strip], &["species.u.reaction=if(x < 0.5, 0, 1e-9*u)"]] {
        let field = values(&mut solve(text, changes, &cpu()));
        assert!(field.iter().all(|own| own.is_nan() || (own + 3.0).abs() < 1e-4), "{changes:?}: {field:?}");
    }
    let run =
        Simulation::new(&model(text, &["species.u.capacity=1 + 1e6*(abs(u - t) < 1e-6)"]), &cpu()).unwrap();
    assert_says(&run.warnings().join("\n"), &["narrow peak in the capacity of `u`"]);
}

#[test]
fn a_soil_keeps_its_water() {
    let text = "grid = { x = [0, 100], cells = 100, order = 2 }\nboundary = { left = 'no-flux', right.flux = 1e-3 }\ntime.end = 3000\n\
                definitions = { a = '-u/30', wet = '1/hypot(1, a)', K = '0.01*sqrt(wet)*(1 - a*wet)^2' }\n\
                species.u = { capacity = '0.01*a*wet^3', rate = 'dx(K*(dx(u) + 1))', initial = -1000 }";
    let (heads, water) = (values(&mut solve(text, &[], &cpu())), |head: f64| 0.3 / 1_f64.hypot(head / 30.0));
    let gained =
        heads.array_windows().map(|&[a, b]| water(a).midpoint(water(b)) - water(-1000.0)).sum::<f64>();
    assert!((gained - 3.0).abs() < 1e-4 && (heads[50] + 1000.0).abs() < 0.1, "{gained}");
}

/// Finite volumes that are limited upstream give a peak of 94.1, and 67.2 and 56.5 at the two places, on 320 cells.
#[test]
fn ice_that_falls_over_a_step_keeps_its_sign() {
    let text = "grid = { x = [0, 4000], cells = 80 }\nboundary.all = 'no-flux'\ntime.end = 200\n\
                definitions.slope = 'dx(u + 300*(x < 1500))'\n\
                species.u = { rate = 'dx(2.8457e-5*u^5*slope^3)', initial = 'max(150 - 150*((x - 1000)/700)^2, 0)' }";
    for (cells, tolerance, within, options) in [(80, 1e-3, 4.0, gpu()), (320, 1e-5, 1.0, cpu())] {
        let ice = values(&mut solve(
            text,
            &[&format!("grid.cells={cells}"), &format!("time.tolerance={tolerance}")],
            &options,
        ));
        let found = [ice.iter().copied().fold(0.0, f64::max), ice[3 * cells / 10], ice[cells / 2]];
        assert!(
            ice.iter().all(|&own| own > -200.0 * tolerance) && distance(&found, &[94.1, 67.2, 56.5]) < within,
            "{ice:?}"
        );
    }
}

#[test]
fn cells_that_gather_in_a_spike_keep_their_sign() {
    let text = "grid = { x = [0, 10], cells = 60 }\nboundary.all = 'no-flux'\ntime.end = 60\n\
                species.u = { diffusion = 1, velocity = '4*grad(c)', initial = '1 + 0.1*cos(pi*x/5)' }\n\
                species.c = { diffusion = 1, reaction = 'u - c', initial = 1 }";
    let field = values(&mut solve(text, &[], &cpu()));
    assert!(field.iter().all(|&own| own > -1e-3) && field.iter().any(|&own| own > 10.0), "{field:?}");
}

/// Without noise the front has covered 72.5, and noise can only hold it back.
#[test]
fn noise_that_vanishes_with_its_species_seeds_nothing() {
    let text = "grid = { x = [0, 200], cells = 400 }\nboundary.all = 'no-flux'\ntime = { end = 30, step = 0.1 }\n\
                species.u = { diffusion = 1, reaction = 'u*(1 - u)', noise = '0.1*sqrt(u*(1 - u))', initial = 'x < 20' }";
    for (seed, options) in [(0, gpu()), (1, cpu()), (2, cpu())] {
        let field = values(&mut solve(text, &[&format!("seed={seed}")], &options));
        let covered = field.iter().sum::<f64>() / 2.0;
        assert!((62.0..73.5).contains(&covered) && field.iter().all(|&own| own >= 0.0), "{covered}");
        assert!(field[200..].iter().all(|&own| own == 0.0));
    }
}

/// Feller's diffusion keeps its mean, and has died out with the probability `exp(-2 u/t)`.
#[test]
fn a_population_dies_out_as_often_as_it_should() {
    let text = "grid = { x = [0, 20000], cells = 20000 }\nboundary.all = 'periodic'\ntime = { end = 2, step = 0.04 }\n\
                species.u = { noise = 'sqrt(u)', initial = 1 }";
    let field = values(&mut solve(text, &[], &cpu()));
    let [mean, extinct] = [|own| own, |own| f64::from(own == 0.0)]
        .map(|of: fn(f64) -> f64| field.iter().map(|&own| of(own)).sum::<f64>() / 2e4);
    assert!((mean - 1.0).abs() < 0.03 && (extinct - (-1_f64).exp()).abs() < 0.02, "{mean}, {extinct}");
}

#[test]
fn no_step_jumps_over_an_instability() {
    // Each seed grows by e¹⁴.
    let cases = [
        "diffusion = 0.01, reaction = '14*(u - 1)*u', exact = '1 + 1e-10*exp(14*t)'",
        "diffusion = 0.01, reaction = '14.01*(u - 1 - t) + 1', exact = '1 + t + 1e-10*exp(14*t)*cos(x)'",
        "rate = '-28*laplace(u) - 14*laplace(laplace(u))', exact = '1 + 1e-10*exp(14*t)*cos(x)'",
    ];
    for (species, method) in cases.into_iter().flat_map(|own| [(own, IMPLICIT), (own, "seed=0")]) {
        let text = format!(
            "grid = {{ x = [0, '2*pi'], cells = 24 }}\nboundary.all = 'periodic'\ntime = {{ end = 1, tolerance = 1e-3 }}\nspecies.u = {{ {species} }}"
        );
        for options in both() {
            let share = error(&mut solve(&text, &[method], &options)) / (1e-10 * 14_f64.exp());
            assert!(share < 0.1, "{share} with {species} and {method}");
        }
    }
}

#[test]
fn growth_that_the_equations_rule_out_is_a_failure() {
    let desk = Desk::new(
        "grid = { x = [0, 1], y = [0, 1], cells = 40 }\nboundary.all = 'periodic'\ntime = { end = 8, steps = 16 }\n\
         method = { scheme = 'strang', corrections = 2 }\nspecies.u = { diffusion = 1, initial = 'uniform()' }",
    );
    assert_says(&desk.stderr("run m.toml", 1), &["though its equation cannot take it", "take shorter steps"]);
}

#[test]
fn a_rate_that_is_zero_over_zero_takes_its_limit_or_is_named() {
    let text = "grid = { x = [0, 1], cells = 8 }\ntime.end = 1\nspecies.V.initial = -47\n\
                definitions.opening = '(V + 47)/(1 - exp(-0.1*(V + 47)))'\n\
                species.u = { reaction = 'opening*(1 - u) - 40*exp(-0.056*(V + 72))*u', initial = 0 }";
    let forms = [
        "-(47 + V)*3/(3*(exp(-(V + 47)/10) - 1))",
        "(-V - 47)/expm1(-4.7 - V/10)",
        "10/exprel(-0.1*(V + 47))",
    ];
    for (form, options) in forms.into_iter().zip([gpu(), cpu(), cpu()]) {
        assert!(
            (values(&mut solve(text, &[&format!("definitions.opening={form}")], &options))[0] - 0.50343)
                .abs()
                < 1e-5,
            "{form}"
        );
    }
    let message = Desk::new(text).stderr("run m.toml --set definitions.opening=sin(V+47)/(V+47)", 1);
    assert_says(
        &message,
        &["`sin(V + 47)/(V + 47)`, in the definition `opening`, comes to NaN where V = -47"],
    );
}

#[test]
fn the_advice_for_a_flux_that_falls_helps() {
    let desk = Desk::new(
        "grid = { x = [0, '2*pi'], cells = 64 }\nboundary.all = 'periodic'\ntime.end = 0.4\n\
         species.u = { diffusion = 'exp(-5*dx(u)^2)', initial = 'sin(x)' }",
    );
    assert_says(
        &desk.stderr("run m.toml", 1),
        &["the flux of `u` falls as its slope grows", "-1e-3*laplace(laplace("],
    );
    desk.run("run m.toml --out mended --set species.u.reaction=-1e-3*laplace(laplace(u))").success();
}

#[test]
fn a_huge_domain_is_refused_before_its_cells_are_cut() {
    let desk = Desk::new(
        "grid = { x = [0, 1], y = [0, 1], z = [0, 1], cells = 500, domain = 'x + y + z < 2' }\nboundary.all = 'no-flux'\n\
         time.end = 1\nspecies.u = { diffusion = 1, initial = 0 }",
    );
    let output = desk.command("check m.toml").env("IDCOS_MEMORY", "8G").output().unwrap();
    assert_says(&String::from_utf8_lossy(&output.stderr), &["the grid is too large"]);
}
