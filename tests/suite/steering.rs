//! Stepping, setting, watching and saving a simulation.

use std::ops::ControlFlow;

use idcos::ndarray::{Array1, Array2};
use idcos::{Precision, Simulation};

use crate::common::*;

const LOGISTIC: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [12, 9] }
    boundary = "no-flux"
    parameters = { r = 1, twice = "2*r", L = 1 }
    species.u = { diffusion = 0.1, reaction = "twice*u*(1 - u)", initial = 0.5 }
    time = { end = 2, tolerance = 1e-5 }
"#;

fn logistic(start: f64, growth: f64) -> f64 {
    1.0 / (1.0 + (1.0 / start - 1.0) * (-growth).exp())
}

#[test]
fn a_parameter_and_a_negative_field_obey_the_equations_as_written() {
    for (mut options, precision) in
        both().into_iter().flat_map(|own| [(own, Precision::F64), (own, Precision::F32)])
    {
        options.precision = precision;
        let mut run = Simulation::new(&model(LOGISTIC, &[]), &options).unwrap();
        run.advance_to(0.5).unwrap();
        run.set_parameter("r", -1.5).unwrap();
        run.advance_to(1.0).unwrap();
        assert!(distance(&values(&mut run), &[logistic(0.5, 1.0 - 1.5); 130]) < 1e-4);
        // The start was positive, so the reaction had been continued below zero in another way.
        run.set_field("u", &Array2::from_elem((10, 13), -0.1)).unwrap();
        run.set_parameter("r", 0.25).unwrap();
        run.advance_to(2.0).unwrap();
        assert!(distance(&values(&mut run), &[logistic(-0.1, 0.5); 130]) < 1e-4);
    }
}

#[test]
fn a_jump_that_is_set_between_long_fixed_steps_is_damped() {
    let heat = |start: &str, end: &str| {
        model(LOGISTIC, &["grid.cells=[64,64]", "species.u.reaction=0", "time.step=0.125", start, end])
    };
    let mut fresh =
        Simulation::new(&heat("species.u.initial=x < 0.3 and y < 0.6", "time.end=0.25"), &cpu()).unwrap();
    let mut steered = Simulation::new(&heat("species.u.initial=1", "time.end=0.5"), &cpu()).unwrap();
    steered.advance_to(0.25).unwrap();
    steered.set_field("u", &fresh.array("u").unwrap()).unwrap();
    fresh.advance_to(0.25).unwrap();
    steered.advance_to(0.5).unwrap();
    assert!(distance(&values(&mut fresh), &values(&mut steered)) < 1e-10);
}

#[test]
fn steps_an_observer_and_a_checkpoint_leave_the_bits_alone() {
    let (overrides, desk) = (["species.u.initial=0.5 + 0.3*cos(pi*x)"], Desk::new(""));
    let (model, expected) = (model(LOGISTIC, &overrides), values(&mut solve(LOGISTIC, &overrides, &cpu())));
    let mut run = Simulation::new(&model, &cpu()).unwrap();
    run.step().unwrap();
    let stop = |own: &mut Simulation| {
        if own.work().steps == 5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    run.advance_with(2.0, stop).unwrap();
    assert_eq!(run.work().steps, 5);
    run.save_checkpoint(desk.path("saved")).unwrap();
    let mut run = Simulation::load_checkpoint(&model, desk.path("saved"), &cpu()).unwrap();
    while run.time() < 2.0 {
        run.step().unwrap();
    }
    assert_eq!(values(&mut run), expected);
    assert_says(&run.step().unwrap_err().to_string(), &["the model ends at t = 2"]);
    assert_eq!(run.coordinates()[0], Array1::from_shape_fn(13, |index| index as f64 / 12.0));
}

#[test]
fn a_field_that_is_read_and_set_again_keeps_its_hidden_points() {
    let overrides = ["grid.domain=x^2 + y^2 < 0.8*L", "species.u.initial=x", "time.steps=20"];
    let mut runs = [(); 2].map(|()| Simulation::new(&model(LOGISTIC, &overrides), &cpu()).unwrap());
    runs.iter_mut().for_each(|run| run.advance_to(1.0).unwrap());
    let field = runs[0].array("u").unwrap();
    runs[0].set_field("u", &field).unwrap();
    assert_says(
        &runs[0].set_parameter("L", 0.5).unwrap_err().to_string(),
        &["shapes the grid or the domain"],
    );
    let [set, left] = runs.map(|mut run| {
        run.advance_to(2.0).unwrap();
        values(&mut run).into_iter().filter(|own| !own.is_nan()).collect::<Vec<_>>()
    });
    assert!(set.len() < 130 && distance(&set, &left) < 1e-12);
}

#[test]
fn a_failure_says_when_and_where_as_data() {
    let blows_up = model(LOGISTIC, &["species.u={ reaction = 'u^2', initial = '1 - (x - 0.25)^2 - y^2' }"]);
    let error = Simulation::new(&blows_up, &cpu()).unwrap().advance_to(2.0).unwrap_err();
    let fault = error.fault().unwrap();
    assert!((fault.time - 1.0).abs() < 1e-3, "{fault:?}");
    assert_eq!((fault.species.as_str(), &fault.position[..]), ("u", &[0.25, 0.0][..]));
}
