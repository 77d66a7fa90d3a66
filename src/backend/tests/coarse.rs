//! The coarse grid: its transfers, its gauge and its steps.

use super::*;
use crate::backend::Request;
use crate::backend::{Backend, Transfer};

/// Every way that a species can meet a wall, on grids that share many points with the coarse one or few.
const TWO_GRIDS: [&[&str]; 2] = [
    &["grid.cells=[160, 123]", "grid.order=2", "boundary.all=periodic"],
    &[
        "grid.cells=[123, 205]",
        "grid.order=4",
        "boundary={ left = 'no-flux', right = { value = '1 + y' }, bottom = { value = 1 }, top = 'no-flux' }",
        "species.v.boundary.bottom={ derivative = '1 - v' }",
    ],
];

fn two_grid_model(overrides: &[&str]) -> Model {
    let still = [
        "species.w={ reaction = 'u - w', initial = 1, scale = 1 }",
        "species.v.reaction=9*(u - v) + v*(2 - v)*w",
    ];
    Model::from_toml(SMOOTH_WAVES, &[&still, overrides].concat()).unwrap()
}

#[test]
fn backends_agree_on_transfers_along_three_axes() {
    let text = "grid = { x = [0, 1], y = [0, 1], z = [0, 1], cells = [120, 122, 121], order = 2 }\ntime.end = 1\n\
        boundary = { x = 'no-flux', y = 'periodic', z = { value = 0 } }\nspecies.u = { diffusion = 1, initial = 'uniform()' }";
    let model = Model::from_toml(text, &[]).unwrap();
    let outcome = |subject: &Subject, precision| {
        let (integrator, mut backend) = subject.open(&model, precision);
        backend.transfer(Transfer::Restrict { from: integrator.current(), to: Slot(1) });
        backend.transfer(Transfer::Prolong {
            from: Slot(1),
            base: integrator.current(),
            target: integrator.scratch(),
        });
        [backend.download(integrator.scratch(), 0), backend.coarse().unwrap().download(Slot(1), 0)]
            .map(Result::unwrap)
            .concat()
    };
    let expected = outcome(&Subject::Reference, Precision::F64);
    for (name, subject, precision) in fast_backends_in_turn(1) {
        assert!(
            distance(&outcome(&subject, precision), &expected) < 20.0 * precision.epsilon(),
            "{name} in {precision}"
        );
    }
}

#[test]
fn backends_agree_on_transfers_and_growth() {
    let outcome = |subject: &Subject, model: &Model, precision| {
        let (integrator, mut backend) = subject.open(model, precision);
        let (state, other, coarse) = (integrator.current(), integrator.scratch(), Slot(1));
        backend.transfer(Transfer::Restrict { from: state, to: coarse });
        backend.transfer(Transfer::Prolong { from: coarse, base: state, target: other });
        backend.coarse().unwrap().run(Request::Gauge(0.0, coarse));
        let mut parts = vec![vec![backend.norms(state, 1.0).unwrap().gauge]];
        for species in 0..model.species.len() {
            parts.push(backend.download(other, species).unwrap());
            parts.push(backend.coarse().unwrap().download(coarse, species).unwrap());
        }
        parts
    };
    for overrides in TWO_GRIDS {
        let rough = ["u", "v", "w"].map(|name| format!("species.{name}.initial=uniform()"));
        let growing = "species.u.reaction=u*(2 - v) + x*y";
        let model = two_grid_model(
            &[overrides, &[growing, "species.v.reaction=u*v", &rough[0], &rough[1], &rough[2]]].concat(),
        );
        let expected = outcome(&Subject::Reference, &model, Precision::F64);
        assert!((1.0..9.0).contains(&expected[0][0]));
        let paged = ("paged gpu", small_pages(&model), gpu_precisions()[0]);
        for (name, subject, precision) in &[fast_backends(), narrower_vectors(), vec![paged]].concat() {
            for (part, found) in outcome(subject, &model, *precision).iter().enumerate() {
                // Norms on the GPU keep 21 bits.
                let bound = if part == 0 { 2e-6 } else { 20.0 * precision.epsilon() };
                assert!(distance(found, &expected[part]) < bound, "{name} in {precision}, part {part}");
            }
        }
    }
}

#[test]
fn backends_agree_on_coarse_grid_steps() {
    let briefly = [
        "method.scheme=douglas",
        "time={ end = 0.02, tolerance = 1e-2 }",
        "species.v.reaction=9*u",
        "grid.cells=[160, 123]",
    ];
    let cases = [
        (
            "boundary={ x = 'periodic', bottom = 'no-flux', top = { derivative = 'sin(2*pi*x)/99' } }",
            fast_backends(),
        ),
        ("boundary={ left = { derivative = '1/99' }, right = 'no-flux', y = 'periodic' }", all_vectors()),
    ];
    for (boundary, subjects) in cases {
        let model = two_grid_model(&[&briefly[..], &[boundary]].concat());
        let (expected, work) = Subject::Reference.run(&model, Precision::F64);
        assert!(work.steps > 1 && work.node_solves <= 3 * work.steps, "{work:?}");
        for (name, subject, precision) in subjects {
            let (found, own) = subject.run(&model, precision);
            let error = distance(&found, &expected);
            assert!(
                own == work && error <= bound(&model, precision),
                "{name} in {precision}: {error:e}, {own:?}"
            );
        }
    }
}
