//! Properties of the discrete operators, read off as dense matrices through the reference backend.

use ndarray::{Array1, Array2};
use proptest::prelude::*;

use crate::backend::{Factorisation, GridBackend, Rate, Slot, Update, magnitude};
use crate::testing::{Subject, seeded, transport};
use crate::time::Integrator;
use crate::{Model, Precision};

/// A line of unit cells.
fn line(order: usize, cells: usize, species: &str) -> Model {
    let text = format!(
        "grid = {{ x = [0, {cells}], cells = {cells}, order = {order} }}\ntime = {{ end = 1e9, steps = 1 }}\n[species.u]\ninitial = 0\n{species}"
    );
    Model::from_toml(&text, &[]).unwrap()
}

fn random_line() -> impl Strategy<Value = (Model, String)> {
    (prop::sample::select(vec![2, 4, 6]), 7..48_usize).prop_flat_map(|(order, cells)| {
        transport(format!("x/{cells}"), 1.0).prop_map(move |drawn| {
            let [left, right] = &drawn.sides;
            let text = format!(
                "diffusion = '{}'\nvelocity = ['{}']\nboundary = {{ left = {left}, right = {right} }}",
                drawn.diffusion, drawn.velocity
            );
            (line(order, cells, &text), format!("order {order}, {cells} cells, {text}"))
        })
    })
}

/// The matrix of `operation`, which takes the integrator's state to the slot that it returns.
fn matrix(model: &Model, operation: impl Fn(&mut Integrator, &mut dyn GridBackend) -> Slot) -> Array2<f64> {
    let ((mut integrator, mut backend), points) =
        (Subject::Reference.open(model, Precision::F64), model.grid.size());
    let mut matrix = Array2::eye(points);
    for mut column in matrix.columns_mut() {
        backend.upload(integrator.current(), 0, &column.to_vec());
        backend.impose_walls(0.0, integrator.current());
        let result = operation(&mut integrator, &mut *backend);
        column.assign(&Array1::from(backend.download(result, 0).unwrap()));
    }
    matrix
}

fn updated(model: &Model, with_rate: bool, gamma: Option<f64>) -> Array2<f64> {
    matrix(model, |integrator, backend| {
        let (slot, target) = (integrator.current(), integrator.scratch());
        let (values, rates) = ([(1.0, slot)], [Rate { weight: 1.0, time: 0.0, slot }]);
        let update = if with_rate {
            Update { rates: &rates, ..Update::default() }
        } else {
            Update { values: &values, ..Update::default() }
        };
        backend.apply(&Update {
            factorisation: gamma.map(|gamma| Factorisation::new(gamma, 0.0)),
            target: Some(target),
            ..update
        });
        target
    })
}

fn rate(model: &Model) -> Array2<f64> {
    updated(model, true, None)
}

/// By Gelfand's formula, at the power 2⁴⁰.
fn spectral_radius(mut matrix: Array2<f64>) -> f64 {
    let mut logarithm = 0.0;
    for squarings in 0..40 {
        let size = magnitude(matrix.iter().copied()).max(1e-300);
        logarithm += size.ln() / 2_f64.powi(squarings);
        matrix /= size;
        matrix = matrix.dot(&matrix);
    }
    logarithm.exp()
}

/// The largest real part of an eigenvalue, as a share of the largest entry.
fn growth(rate: &Array2<f64>) -> f64 {
    const STEP: f64 = 0.01;
    let (step, one) = (STEP / magnitude(rate.iter().copied()).max(1e-300) * rate, Array2::eye(rate.nrows()));
    let exponential = (1..=6).rev().fold(one.clone(), |sum, power| &one + step.dot(&sum) / f64::from(power));
    spectral_radius(exponential).ln() / STEP
}

/// By how much an iteration with the preconditioner shrinks the error of `u - γ f(u) = r`, at worst.
fn contraction(model: &Model, gamma: f64) -> f64 {
    let free = updated(model, false, None);
    spectral_radius(&free - updated(model, false, Some(gamma)).dot(&(&free - gamma * rate(model))))
}

#[test]
fn explore() {
    use proptest::strategy::ValueTree;
    let mut runner = proptest::test_runner::TestRunner::new(seeded(1));
    let Ok(n) = std::env::var("EXPLORE") else { return };
    let mut counts = [0; 3];
    for _ in 0..n.parse().unwrap() {
        let (model, text) = random_line().new_tree(&mut runner).unwrap().current();
        let a = rate(&model);
        let size = magnitude(a.iter().copied()).max(1e-9);
        let g = growth(&a);
        let c = magnitude([1.0, 10.0, 1e3].map(|gamma| contraction(&model, gamma / size)));
        let s = magnitude([3.0, 30.0, 1e3].map(|h| {
            spectral_radius(matrix(&model, |integrator, backend| {
                integrator.step_by(backend, h / size).unwrap();
                integrator.current()
            }))
        }));
        let bad = [g > 1e-8, c > 0.9, s > 1.0 + 1e-5];
        (0..3).for_each(|i| counts[i] += usize::from(bad[i]));
        if bad.contains(&true) {
            println!("g {g:.1e} c {c:.2} s {s:.4} {}", text.replace('\n', " "));
        }
    }
    println!("COUNTS {counts:?}");
    for order in [4, 6] {
        for cells in [7, 9, 12, 40] {
            for side in ["'no-flux'", "{ value = 0 }"] {
                let model = line(order, cells, &format!("diffusion = 1\nboundary.all = {side}"));
                println!(
                    "{order} {cells} {side} radius {:.3} {:.3?}",
                    spectral_radius(rate(&model)),
                    [0.1, 1.0, 10.0, 1e4].map(|gamma| contraction(&model, gamma))
                );
            }
        }
    }
}
