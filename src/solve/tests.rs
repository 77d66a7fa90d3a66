//! Φ against differences of the compiled rate.

use super::CoupledLine;
use crate::backend::{Rate, Slot, Update};
use crate::discrete::System;
use crate::formula::noise;
use crate::testing::{Subject, distance};
use crate::{Model, Precision};

const MODELS: [&str; 9] = [
    "species.u = { diffusion = '1 + x', velocity = [90], reaction = 'u*v - t*u^3', boundary.x = { flux = '(3 + t)*(1 - u)' } }\n\
     species.v = { reaction = '-u*v' }",
    "species.u = { diffusion = 'u^2 + v', boundary = { left.value = 't', right.flux = 'v^2 - u' } }\n\
     species.v = { diffusion = 0.1, velocity = ['dx(u)'], boundary.x = 'no-flux' }",
    "species.u = { rate = '-div(u^3*grad(laplace(u) + u^-3))/1e3', boundary.x = 'periodic' }",
    "species.u = { rate = '-u*dx(u) - dx(v)', boundary.x = 'periodic' }\n\
     species.v = { rate = '-dx(u*v)', boundary.x = 'periodic' }",
    "species.u = { diffusion = 1, capacity = '1 + 40*exp(-((u - 1.1)/0.02)^2)', reaction = '-u', boundary.x.value = 0.7 }",
    "species.u = { diffusion = 'if(x < 0.43, u, 0.01)', capacity = '1 + u^2', boundary.x = { derivative = '1 - u' } }",
    "grid.geometry = 'spherical'\nspecies.u = { diffusion = 'exp(u)', reaction = 'sqrt(u)', boundary.right.value = 1 }",
    "grid.domain = 'abs(x - 0.5) < 0.41'\nspecies.u = { diffusion = 'u', reaction = '-u^2', boundary.edge.flux = '1 - u^2' }",
    "species.u = { rate = 'laplace(u) - u*mean(v)', boundary.x = 'no-flux' }\nspecies.v = { reaction = '0*u' }",
];

#[test]
fn phi_inverts_the_slope_of_the_whole_rate() {
    const NUDGE: f64 = 1e-6;
    let (time, gamma) = (0.3, 2e-3);
    for (species, (order, cells)) in
        MODELS.into_iter().flat_map(|own| [(2, 7), (6, 30)].map(|grid| (own, grid)))
    {
        let cells = if species.contains("spherical") { cells.max(12) } else { cells };
        let species =
            species.replace("= { diff", "= { initial = I, diff").replace("= { r", "= { initial = I, r");
        let text = format!(
            "grid.x = [0, 1]\ngrid.cells = {cells}\ngrid.order = {order}\ntime.end = 1\n{}",
            species.replace('I', "'1 + 0.3*sin(2*pi*x + 1) + 0.01*uniform()'")
        );
        let model = Model::from_toml(&text, &[]).unwrap();
        let system = System::new(&model, &mut Vec::new()).unwrap();
        let (integrator, mut backend) = Subject::cpu().open_system(&model, &system, Precision::F64);
        let (state, nudged, side) = (integrator.current(), integrator.scratch(), Slot(0));
        let direction = |species: usize| {
            // The Jacobian takes a mean as given, so what is averaged stays as it is.
            let moves = |point| {
                !(system.is_dirichlet(species, [point, 0, 0]) || text.contains("mean(v)") && species == 1)
            };
            let draw = |point: usize| noise::uniform(species as u64, point as u64) - 0.5;
            Vec::from_iter((0..model.grid.size()).map(|point| if moves(point) { draw(point) } else { 0.0 }))
        };
        let all = 0..model.species.len();
        for own in all.clone() {
            // The extremes of the start lie where an enthalpy's pieces meet, and its slope jumps.
            let field =
                Vec::from_iter(backend.read(state, own).unwrap().into_iter().map(|value| 0.999 * value));
            backend.write(state, own, &field);
            backend.write(side, own, &direction(own));
        }
        for sign in [-1.0, 1.0] {
            for own in all.clone() {
                let field = backend.read(state, own).unwrap().into_iter().zip(direction(own));
                backend.write(
                    nudged,
                    own,
                    &Vec::from_iter(field.map(|(value, way)| value + sign * NUDGE * way)),
                );
            }
            let rates = &[Rate { weight: -sign * gamma / (2.0 * NUDGE), time, slot: nudged }];
            backend.apply(&Update { rates, base: Some(side), target: Some(side), ..Update::default() });
        }
        let line = CoupledLine::new(&system).unwrap();
        let slopes = line.slopes(&mut *backend, time, state).unwrap();
        line.phi(&slopes, gamma).solve(&mut *backend, side).unwrap();
        let found = Vec::from_iter(all.clone().flat_map(|own| backend.read(side, own).unwrap()));
        let error = distance(&found, &Vec::from_iter(all.flat_map(direction)));
        assert!(error < 1e-5, "{text}: {error:e}");
    }
}
