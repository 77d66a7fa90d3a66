//! Properties of the discrete operators, read off as dense matrices.

use std::f64::consts::PI;
use std::sync::LazyLock;

use ndarray::{Array1, Array2};
use proptest::prelude::*;

use super::System;
use crate::backend::reference::Reference;
use crate::backend::{Backend, Device, Driver, Factorisation, GridBackend, Rate, Slot, Update, magnitude};
use crate::simulation::integrator_for;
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

/// A radius of unit cells, from the centre or from an inner wall.
fn random_radius() -> impl Strategy<Value = (Model, String)> {
    let inner = prop_oneof![Just(0.0), (-2.0..1.5).prop_map(|exponent| 10_f64.powf(exponent))];
    let geometry = prop::sample::select(vec!["cylindrical", "spherical"]);
    (prop::sample::select(vec![2, 4, 6]), 12..40_usize, inner, geometry).prop_flat_map(|(order, cells, inner, geometry)| {
        transport(format!("max(x - {inner}, 0)/{cells}"), 1.0).prop_map(move |drawn| {
            let [left, right] = drawn.sides.map(|side| side.replace("periodic", "no-flux"));
            let text = format!(
                "grid = {{ x = [{inner}, '{inner} + {cells}'], cells = {cells}, order = {order}, geometry = '{geometry}' }}\n\
                 time = {{ end = 1e9, steps = 1 }}\n[species.u]\ninitial = 0\ndiffusion = '{}'\nvelocity = ['{}']\n\
                 boundary = {{ x = {left}, right = {right} }}",
                drawn.diffusion, drawn.velocity
            );
            (Model::from_toml(&text, &[]).unwrap(), text)
        })
    })
}

/// Shapes with slivers, thin walls, islands and stairs, some of which reach the box.
fn random_domain() -> impl Strategy<Value = (Model, String)> {
    let shapes = vec![
        "hypot(x - 7 - A, y - 6 - B) < 5.3",
        "hypot(x - 7 - A, y - 7) > 1 + 3*B",
        "sin(A*x + 1)*sin(y + 6*B) > -0.2",
        "abs(x - A*y - 3) > B",
        "floor(x/2) + floor(y/3) > 1 + 4*A",
    ];
    let rims = vec!["'no-flux'", "{ value = 0 }", "'outflow'", "{ flux = '-30*u' }"];
    let media = vec!["1", "1 + 0.9*sin(x*y/30)", "if(x + y < 13, 1, 1e-3)"];
    let drifts = vec!["[0, 0]", "[0, 0]", "[0.7, -0.3]", "['y - 7', '7 - x']", "[-40, 9]"];
    let (pick, orders) = (prop::sample::select::<&str>, prop::sample::select(vec![2, 6]));
    (pick(shapes), pick(rims), pick(media), pick(drifts), orders, 0.1..1.0, 0.05..1.0).prop_map(|(shape, rim, medium, drift, order, a, b): (_, _, _, _, _, f64, f64)| {
        let shape = shape.replace('A', &format!("{a:.3}")).replace('B', &format!("{b:.3}"));
        let text = format!(
            "grid = {{ x = [0, 14], y = [0, 12], cells = [14, 12], order = {order}, domain = '{shape}' }}\n\
             time = {{ end = 1e9, steps = 1 }}\n[species.u]\ninitial = 0\ndiffusion = '{medium}'\nvelocity = {drift}\n\
             boundary = {{ x = {rim}, y = 'periodic', edge = {rim} }}"
        );
        (Model::from_toml(&text, &[]).unwrap(), text)
    })
}

/// Fibres that turn, jump or alias, with little or nothing across them, in a medium that may jump too.
fn random_tensor() -> impl Strategy<Value = (Model, String)> {
    let angles =
        vec!["6*A", "6*A", "A*x + B*y/3", "atan2(y - 9*A, x - 9*B)", "if(x + A*y < 7, 6*B, 9*A)", "99*A*x*y"];
    let media = vec!["1", "1", "1 + 0.9*sin(x*y/30)", "if(x + y < 19*B, 1, 1e-3)"];
    let (pick, drifts) = (prop::sample::select::<&str>, vec!["[0, 0]", "[0, 0]", "[0, 0]", "[0, 3*A]"]);
    let sides = vec!["'no-flux'", "'no-flux'", "{ value = 0 }", "{ flux = '-30*u' }"];
    let forms = (
        pick(angles),
        pick(media),
        pick(vec!["0", "0", "0.01"]),
        pick(drifts),
        pick(sides),
        pick(vec!["cartesian", "cartesian", "cylindrical"]),
    );
    (forms, prop::sample::select(vec![2, 4, 6]), 8..15_u32, 0.1..1.0, 0.05..1.0).prop_map(|((angle, medium, across, drift, side, geometry), order, cells, a, b): (_, _, u32, f64, f64)| {
        let cells = if geometry == "cartesian" { cells } else { cells.max(12) };
            let along_y = if drift == "[0, 0]" { side } else { "'periodic'" };
        let text = format!(
            "grid = {{ x = [3, {}], y = [0, 9], cells = [{cells}, 9], order = {order}, geometry = '{geometry}' }}\n\
             time = {{ end = 1e9, steps = 1 }}\ndefinitions = {{ c = 'cos({angle})', s = 'sin({angle})', k = '{medium}' }}\n\
             [species.u]\ninitial = 0\ndiffusion = [['k*(c^2 + {across})', 'k*c*s'], ['k*c*s', 'k*(s^2 + {across})']]\n\
             velocity = {drift}\nboundary = {{ x = {side}, y = {along_y} }}",
            cells + 3
        );
        let text = text.replace("3*A]", &format!("{:.3}]", 3.0 * a)).replace('A', &format!("{a:.3}")).replace('B', &format!("{b:.3}"));
        (Model::from_toml(&text, &[]).unwrap(), text)
    })
}

/// Two species that drift and trade at the walls, so that the equations have a maximum principle or keep a sum.
fn random_pair() -> impl Strategy<Value = (Model, String)> {
    let speeds = prop::array::uniform2((prop::sample::select(vec![-1.0, 0.0, 1.0]), -1.0..2.5));
    (prop::sample::select(vec![2, 4, 6]), 8..40_u32, speeds, prop::sample::select(vec!["derivative", "flux"]), -2.0..2.0).prop_map(
        |(order, cells, speeds, kind, transfer): (_, u32, _, _, f64)| {
            let species = [("u", "v"), ("v", "u")].into_iter().zip(speeds).map(|((own, other), (sign, power))| {
                let (speed, transfer) = (sign * 10_f64.powf(power), 10_f64.powf(transfer));
                format!("species.{own} = {{ initial = 0, diffusion = 1, velocity = [{speed}], boundary.all.{kind} = '{transfer}*({other} - {own})' }}\n")
            });
            let grid = format!("grid = {{ x = [0, {cells}], cells = {cells}, order = {order} }}\ntime = {{ end = 1e9, steps = 1 }}\n");
            let text = String::from_iter([grid].into_iter().chain(species));
            (Model::from_toml(&text, &[]).unwrap(), text)
        },
    )
}

/// The matrix of `operation`, which takes the integrator's state to the slot that it returns.
fn matrix(
    subject: &Subject,
    model: &Model,
    operation: impl Fn(&mut Integrator, &mut dyn GridBackend) -> Slot,
) -> Array2<f64> {
    let ((mut integrator, mut backend), points) = (subject.open(model, Precision::F64), model.grid.size());
    let mut matrix = Array2::eye(points * model.species.len());
    for mut column in matrix.columns_mut() {
        column
            .to_vec()
            .chunks(points)
            .enumerate()
            .for_each(|(own, field)| backend.upload(integrator.current(), own, field));
        backend.impose_walls(0.0, integrator.current());
        let result = operation(&mut integrator, &mut *backend);
        column.assign(&Array1::from_iter(
            (0..model.species.len()).flat_map(|own| backend.download(result, own).unwrap()),
        ));
    }
    matrix
}

/// The inverse of the factors with `gamma`, or else the identity, at the points that no wall holds.
fn solved(model: &Model, gamma: Option<f64>) -> Array2<f64> {
    matrix(&Subject::Reference, model, |integrator, backend| {
        let (slot, target) = (integrator.current(), integrator.scratch());
        backend.general().into_iter().for_each(|general| general.fit(0.0, slot).unwrap());
        let factorisation = gamma.map(|gamma| Factorisation::new(gamma, 0.0));
        backend.apply(&Update {
            values: &[(1.0, slot)],
            factorisation,
            target: Some(target),
            ..Update::default()
        });
        target
    })
}

/// The passes of a tensor would take the reference backend minutes.
fn rate(model: &Model) -> Array2<f64> {
    matrix(
        &if model.is_plain() { Subject::Reference } else { Subject::cpu() },
        model,
        |integrator, backend| {
            let rates = &[Rate { weight: 1.0, time: 0.0, slot: integrator.current() }];
            backend.apply(&Update { rates, target: Some(integrator.scratch()), ..Update::default() });
            integrator.scratch()
        },
    )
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
    let free = solved(model, None);
    spectral_radius(&free - solved(model, Some(gamma)).dot(&(&free - gamma * rate(model))))
}

/// `exponent` gives the length of the step, in the fastest times.
fn check_stability(model: &Model, text: &str, exponent: f64) -> Result<(), TestCaseError> {
    let rate = rate(model);
    prop_assert!(growth(&rate) < 1e-8, "{text}: {:e}", growth(&rate));
    let length = 10_f64.powf(exponent) / magnitude(rate.iter().copied());
    prop_assert!(contraction(model, length) < 0.9, "{text}");
    let step = matrix(&Subject::Reference, model, |integrator, backend| {
        integrator.step_by(backend, length).unwrap();
        integrator.current()
    });
    prop_assert!(spectral_radius(step) < 1.0 + 1e-5, "{text}");
    Ok(())
}

fn check_conservation(closed: &Model, text: &str, gamma: f64) -> Result<(), TestCaseError> {
    let [rate, change] = [rate(closed), solved(closed, Some(gamma)) - solved(closed, None)];
    let (fastest, volume) = (magnitude(rate.iter().copied()), closed.integral(std::iter::repeat(1.0)));
    for (matrix, size) in [(rate, fastest), (change, 1.0 + gamma * fastest)] {
        let gains = matrix.columns().into_iter().map(|column| closed.integral(column.iter().copied()));
        prop_assert!(
            magnitude(gains) < 1e-13 * size * (volume / closed.grid.size() as f64).max(1.0),
            "{text}"
        );
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_mode_grows_and_long_steps_stay_bounded((model, text) in random_line(), exponent in 0.0..3.0) {
        check_stability(&model, &text, exponent)?;
    }

    #[test]
    fn rates_and_solves_keep_the_reported_integral((model, text) in random_line(), gamma in 0.01..100.0) {
        let closed = if model.grid.axes[0].periodic { model } else { model.with(&["species.u.boundary=no-flux"]).unwrap() };
        check_conservation(&closed, &text, gamma)?;
    }

    #[test]
    fn a_radius_is_stable_and_keeps_the_integral((model, text) in random_radius(), exponent in 0.0..3.0, gamma in 0.01..100.0) {
        check_stability(&model, &text, exponent)?;
        check_conservation(&model.with(&["species.u.boundary=no-flux"]).unwrap(), &text, gamma)?;
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(8) })]

    #[test]
    fn a_domain_is_stable_and_keeps_the_integral((model, text) in random_domain(), exponent in 0.0..6.0, gamma in 0.01..100.0) {
        check_stability(&model, &text, exponent)?;
        check_conservation(&model.with(&["species.u.boundary={ all = 'no-flux', y = 'periodic' }"]).unwrap(), &text, gamma)?;
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        max_shrink_iters: 0,
        ..seeded(if std::env::var_os("IDCOS_THOROUGH").is_some() { 500 } else { 30 })
    })]

    #[test]
    fn no_mode_grows_under_a_tensor((model, text) in random_tensor()) {
        let growth = growth(&rate(&model));
        prop_assert!(growth < 1e-8, "{text}: {growth:e}");
    }

    #[test]
    fn no_mode_grows_under_a_tensor_on_a_domain((model, text) in random_domain(), mixed in -1.0..1.0) {
        let tensor = format!("species.u.diffusion=[[1, {mixed:.3}], [{mixed:.3}, 1]]");
        // A rim with a tensor takes no outflow.
        let model = model.with(&[&tensor, "species.u.velocity=[0, 0]"]).unwrap();
        prop_assume!(!text.contains("outflow"));
        let growth = growth(&rate(&model));
        prop_assert!(growth < 1e-8, "{text}, {tensor}: {growth:e}");
    }

    #[test]
    fn no_mode_grows_between_coupled_walls((model, text) in random_pair()) {
        let growth = growth(&rate(&model));
        prop_assert!(growth < 1e-8, "{text}: {growth:e}");
    }
}

#[test]
fn by_a_centre_too_an_iteration_gains_about_a_digit() {
    for (order, geometry) in
        [4, 6].into_iter().flat_map(|order| ["cylindrical", "spherical"].map(|own| (order, own)))
    {
        let model = line(order, 30, "diffusion = 1\nboundary.all = 'no-flux'")
            .with(&[&format!("grid.geometry={geometry}")])
            .unwrap();
        let worst = magnitude([0.1, 1.0, 10.0, 1e4].map(|gamma| contraction(&model, gamma)));
        assert!(worst < 0.15, "order {order}, {geometry}: {worst}");
    }
}

#[test]
fn with_constant_diffusion_an_iteration_gains_about_a_digit() {
    for (order, side) in
        [4, 6].into_iter().flat_map(|order| ["'no-flux'", "{ value = 0 }"].map(|side| (order, side)))
    {
        for (cells, bound) in [(7, 0.2), (12, 0.12), (40, 0.12)] {
            let model = line(order, cells, &format!("diffusion = 1\nboundary.all = {side}"));
            let worst = magnitude([0.1, 1.0, 10.0, 1e4].map(|gamma| contraction(&model, gamma)));
            assert!(worst < bound, "order {order}, {cells} cells, {side}: {worst}");
        }
    }
}

#[test]
fn constant_diffusion_has_the_textbook_stencil_off_the_walls() {
    let rate = rate(&line(6, 20, "diffusion = 1\nboundary.all = 'no-flux'"));
    let expected = [2.0, -27.0, 270.0, -490.0, 270.0, -27.0, 2.0];
    for (row, (offset, weight)) in
        (7..14).flat_map(|row| expected.into_iter().enumerate().map(move |own| (row, own)))
    {
        assert!((rate[[row, row + offset - 3]] - weight / 180.0).abs() < 1e-14);
    }
}

#[test]
fn a_wave_diffuses_with_order_four_up_to_the_walls_of_the_coarse_grid() {
    let [rough, close] = [40, 80].map(|cells| {
        let model = line(4, cells, "diffusion = 2\nboundary.all = 'no-flux'");
        let system = System::on(&model.mirrored_on(model.grid), &mut Vec::new()).unwrap();
        let needs = integrator_for(&model, Precision::F64).unwrap().1;
        let device: Box<dyn Device> = Box::new(Reference::new(system.clone(), needs));
        let (mut backend, number) = (Driver::new(&system, device), 3.0 * PI / cells as f64);
        let wave: Vec<f64> = (0..=cells).map(|index| (number * index as f64).cos()).collect();
        backend.upload(Slot(0), 0, &wave);
        let rates = [Rate { weight: 0.5 / number.powi(2), time: 0.0, slot: Slot(0) }];
        backend.apply(&Update {
            rates: &rates,
            base: Some(Slot(0)),
            target: Some(Slot(1)),
            ..Update::default()
        });
        magnitude(backend.download(Slot(1), 0).unwrap())
    });
    assert!(((rough / close).log2() - 4.0).abs() < 0.05, "{rough:e}, {close:e}");
}

#[test]
fn only_species_that_cannot_turn_negative_are_guarded() {
    let text = "grid = { x = [0, 1], cells = 9 }\nboundary.all = 'no-flux'\ntime.end = 1\n\
                species.u = { diffusion = 1, reaction = 'v^2/(1 + v^2) - u*v', initial = 'x' }\n\
                species.v = { reaction = 'u*v - v/(1e-3 + v)', initial = 'uniform()' }";
    let cases: [(&str, &[usize]); 7] = [
        ("seed=1", &[0, 1]),
        ("species.u.initial=x - 0.1", &[1]),
        ("boundary.left={ value = 'cos(9*t)' }", &[1]),
        ("boundary.left={ derivative = -1 }", &[1]),
        ("boundary.left={ derivative = '1 - u' }", &[0, 1]),
        ("species.v.reaction=u*v - 1", &[0]),
        ("species.u={ reaction = 'v - u^2 - x', initial = 1 }", &[1]),
    ];
    for (change, expected) in cases {
        let system = System::new(&Model::from_toml(text, &[change]).unwrap(), &mut Vec::new()).unwrap();
        assert_eq!(system.guarded, expected, "{change}");
    }
}

#[test]
fn multigrid_is_kept_for_strong_jumps_along_two_axes() {
    let cases = [
        ("if(x + y < 1, 3, 1)", true),
        ("if(x + y < 1, 1.5, 1)", false),
        ("if(x < 0.5, 9, 1)", false),
        ("1 + 9*x*y", false),
    ];
    for (diffusion, expected) in cases {
        let setting = format!("species.u.diffusion={diffusion}");
        let model = Model::from_toml(include_str!("../../benches/models/grains.toml"), &[&setting]).unwrap();
        assert_eq!(
            System::new(&model, &mut Vec::new()).unwrap().multigrid.is_some(),
            expected,
            "{diffusion}"
        );
    }
}

#[test]
fn a_multigrid_is_built_only_for_a_solve() {
    let text = include_str!("../../benches/cases/tuned/mild/disc.toml");
    for (setting, solves) in [("seed=0", false), ("method.scheme=douglas", true)] {
        let model = Model::from_toml(text, &["grid.cells=24", setting]).unwrap();
        let system = System::new(&model, &mut Vec::new()).unwrap();
        let (mut integrator, mut backend) = Subject::cpu().open_system(&model, &system, Precision::F64);
        (0..3).for_each(|_| integrator.step(&mut *backend, model.end()).unwrap());
        assert_eq!(LazyLock::get(&system.multigrid.unwrap()).is_some(), solves, "{setting}");
    }
}

#[test]
fn with_multigrid_an_iteration_gains_in_a_rough_medium_of_high_order() {
    for side in ["{ value = 0 }", "no-flux", "periodic"] {
        let overrides = ["grid.cells=128", &format!("boundary.all={side}"), "species.u.initial=normal()"];
        let model = Model::from_toml(include_str!("../../benches/models/grains.toml"), &overrides).unwrap();
        for gamma in [1e-5, 1e-1] {
            let (integrator, mut backend) = Subject::cpu().open(&model, Precision::F64);
            let error = integrator.current();
            let mut iterate = || {
                backend.apply(&Update {
                    values: &[(-1.0, error)],
                    rates: &[Rate { weight: gamma, time: 0.0, slot: error }],
                    factorisation: Some(Factorisation::new(gamma, 0.0)),
                    base: Some(error),
                    target: Some(error),
                    ..Update::default()
                });
                backend.norms(error, 1.0).unwrap().sizes[0]
            };
            let sizes: Vec<f64> = (0..12).map(|_| iterate()).collect();
            assert!(sizes[11] < 0.35 * sizes[10], "{side}, γ = {gamma}: {sizes:?}");
        }
    }
}
