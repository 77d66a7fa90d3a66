//! Uniform states and the growth of ripples, against closed forms and against runs.

use std::f64::consts::TAU;

use idcos::Simulation;
use idcos::study::{Dispersion, Instability, UniformState};

use crate::common::*;

fn text(species: &str) -> String {
    format!(
        "grid = {{ x = [0, 40], cells = 128 }}\nboundary.all = 'periodic'\ntime.end = 1\n[species]\n{species}"
    )
}

fn states(species: &str, overrides: &[&str]) -> Vec<UniformState> {
    Dispersion::of(&model(&text(species), overrides)).unwrap().states
}

const TURING: &str = "u = { diffusion = 1, reaction = '2 - 5*u + u^2*v', initial = 2 }\n\
                      v = { diffusion = 10, reaction = '4*u - u^2*v', initial = 2 }";
const DRIFTING: &str = "u = { diffusion = 1, reaction = '2 - 5*u + u^2*v', initial = 2 }\n\
                        v = { diffusion = 1, velocity = 9, reaction = '4*u - u^2*v', initial = 2 }";
const CHEMOTAXIS: &str = "u = { diffusion = 1, velocity = '8*grad(c)', reaction = 'u*(1 - u)', initial = 1 }\n\
                          c = { capacity = 0, diffusion = 1, reaction = 'u - c' }";
const SPINODAL: &str = "u = { capacity = '1 + u^2', rate = 'laplace(u^3 - u - laplace(u))', initial = 0.2 }";
const CROSSED: &str = "u = { rate = 'laplace(u/(1 + v^2)) + u*(1 - u)', initial = 1 }\n\
                       v = { rate = 'laplace(v) + 5*(u^4 - v) + mean(u) - 1', initial = 1 }";

#[test]
fn the_fastest_ripple_grows_in_a_run_as_it_is_said_to() {
    for species in [TURING, DRIFTING, CHEMOTAXIS, SPINODAL, CROSSED] {
        let state = states(species, &[]).remove(0);
        assert!(state.stable && state.growth > 0.0 && state.resolved && state.fits, "{species}: {state}");
        let mut overrides = vec![
            format!("grid={{ x = [0, {}], cells = 32 }}", TAU / state.wavenumber),
            format!("time={{ end = {}, tolerance = 1e-7 }}", 9.0 / state.growth),
        ];
        let ripple = |(name, value): &(String, f64)| {
            format!("species.{name}.initial={value} + 1e-8*cos({}*x)", state.wavenumber)
        };
        overrides.extend(state.values.iter().map(ripple));
        let mut run = Simulation::new(
            &model(&text(species), &Vec::from_iter(overrides.iter().map(String::as_str))),
            &cpu(),
        )
        .unwrap();
        let [early, late] = [7.0, 9.0].map(|own| {
            run.advance_to(own / state.growth).unwrap();
            values(&mut run).iter().map(|own| (own - state.values[0].1).powi(2)).sum::<f64>().ln() / 2.0
        });
        assert_near(late - early, 2.0, 2e-3);
    }
}

#[test]
fn each_kind_of_instability_is_named() {
    let kind = |species: &str, overrides: &[&str]| states(species, overrides)[0].instability;
    assert_eq!(kind(TURING, &[]), Some(Instability::Turing));
    assert_eq!(kind(TURING, &["species.v.diffusion=2"]), None);
    assert_eq!(kind(DRIFTING, &[]), Some(Instability::Wave));
    let hopf =
        ["species.u.reaction=1 - 4*u + u^2*v", "species.v.reaction=3*u - u^2*v", "species.v.diffusion=1"];
    let state = states(TURING, &hopf).remove(0);
    assert_eq!((state.instability, state.stable, state.wavenumber), (Some(Instability::Hopf), false, 0.0));
    assert_near(state.frequency, 0.75_f64.sqrt(), 1e-9);
}

#[test]
fn all_states_are_found_and_the_nearest_comes_first() {
    let levels =
        |species: &str| Vec::from_iter(states(species, &[]).iter().map(|own| (own.values[0].1, own.stable)));
    let found = levels(
        "u = { diffusion = 1, reaction = 'u*(u - 0.3)*(500 - u)', initial = '0.2 + 0.1*sin(pi*x/20)' }",
    );
    assert!(
        distance(&Vec::from_iter(found.iter().map(|own| own.0)), &[0.3, 0.0, 500.0]) < 1e-10,
        "{found:?}"
    );
    assert_eq!(Vec::from_iter(found.iter().map(|own| own.1)), [false, true, true]);
    assert_eq!(
        (levels(TURING).len(), levels("u = { diffusion = 1, reaction = 'exp(-u)', initial = 0 }").len()),
        (1, 0)
    );
    // The sum is that of the start, in any units.
    let bound = "u = { diffusion = 1, reaction = '1e6*(v - 3*u)', initial = 8e-12 }\nv = { reaction = '1e6*(3*u - v)', initial = 0 }";
    let [(free, true)] = levels(bound)[..] else { panic!("{:?}", levels(bound)) };
    assert_near(free, 2e-12, 1e-9);
}

#[test]
fn the_fastest_direction_is_found() {
    // Rolls across the diagonal suffer no diffusion.
    let leaning = "u = { rate = '-0.8*u - 2*laplace(u) - laplace(laplace(u)) + 4*dx(dx(u)) - 4*dx(dy(u)) + dy(dy(u))', initial = 0 }";
    let state = states(leaning, &["grid.y=[0, 40]"]).remove(0);
    assert_near(state.direction[1] / state.direction[0], 2.0, 1e-4);
    assert!((state.growth - 0.2).abs() < 1e-9 && (state.wavenumber - 1.0).abs() < 1e-5);
}

#[test]
fn the_command_prints_json_and_draws_the_curve() {
    let desk = Desk::new(&text(TURING));
    let found: serde_json::Value =
        serde_json::from_str(&desk.stdout("dispersion m.toml --json --out plots")).unwrap();
    let state = &found["states"][0];
    assert_near(state["values"]["v"].as_f64().unwrap(), 2.0, 1e-12);
    assert!(
        state["stable"] == true && state["instability"] == "turing" && state["growth"].as_f64() > Some(0.0)
    );
    assert!(desk.picture("plots/dispersion.png").pixels().any(|own| own.0 == [213, 94, 0, 255]));
    assert_says(
        &desk.stdout("dispersion m.toml --set grid.cells=16"),
        &["Turing instability", "does not resolve", "holds it"],
    );
    assert_says(&desk.stdout("dispersion m.toml --set grid.x=[0,2]"), &["resolves it", "too small"]);
    assert_says(
        &desk.stderr("dispersion m.toml --set species.u.diffusion=1+x", 2),
        &["`u` depends on position"],
    );
}
