//! Φ against differences of the compiled rate.

use super::{CoupledLine, Equations, Multigrid, Setting, Solver};
use crate::backend::{Costs, GridBackend, Rate, Slot, Tariff, Update, magnitude};
use crate::discrete::System;
use crate::formula::noise;
use crate::model::Files;
use crate::simulation::integrator_for;
use crate::team::Team;
use crate::team::threads::on_ranks;
use crate::testing::{Subject, distance, gpu_precisions};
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

/// For a grid of several axes.
const ON_LEVELS: [&str; 13] = [
    "species.u = { diffusion = '1 + x*y', velocity = [9, '5*x'], reaction = '-u*v - t*u^3', boundary.all.flux = '(3 + t)*(1 - u)' }\n\
      species.v = { reaction = '-1e4*u*v' }",
    "species.u = { diffusion = 'u^2 + v', boundary = { x.value = 1, y.flux = 'v^2 - u' } }\n\
      species.v = { diffusion = 1, velocity = 'grad(u)/9', boundary.all = 'no-flux' }",
    "species.u = { rate = '-div(u^3*grad(laplace(u) - u^3))/1e6', boundary = { x = 'periodic', y = 'no-flux' } }",
    "species.u = { rate = '(1 + u)*dx(dx(u))/2 + dy(dy(u)) - dx(u)^2', boundary.all = 'periodic' }",
    "species.u = { diffusion = [1, 1e-4], capacity = '1 + u^2', boundary.all = { derivative = '1 - u' } }",
    "species.u = { diffusion = [[1, 0.3], [0.3, 1]], boundary.all = 'no-flux' }",
    "grid.geometry = 'cylindrical'\nspecies.u = { diffusion = 'exp(u)', reaction = '-sqrt(u)', boundary = { y = 'no-flux', right.value = 1 } }",
    "grid.domain = 'hypot(x - 0.5, y - 0.5) < 0.41'\nspecies.u = { diffusion = 'u', reaction = '-u^2', boundary.edge = 'no-flux' }",
    "grid.domain = 'hypot(x - 0.5, y - 0.5) < 0.41'\nspecies.u = { diffusion = 1, boundary.edge.value = 1 }",
    "grid.z = [0, 0.1]\nspecies.u = { diffusion = 1, reaction = 'v - u', boundary.all = 'no-flux' }\n\
      species.v = { diffusion = 0.1, reaction = 'u - v', boundary.all.value = 1 }",
    "species.u = { diffusion = 1, reaction = '1e-30*v - u', boundary.all = 'periodic' }\n\
      species.v = { diffusion = 1e-3, reaction = '-v', boundary.all = 'periodic' }",
    "species.w = { reaction = '1e3*(v - w) + 30*(u - w^2)', capacity = '1 + x' }\n\
      species.u = { diffusion = 1, reaction = '1e3*(v - u^2) + 30*(w^2 - u)', boundary = { x.value = 1, y = 'periodic' } }\n\
      species.v = { reaction = '1e3*(u^2 - v) + 1e3*(w - v)' }",
    // The slopes of the cells without a jump are not finite here, and must not spoil the others.
    "species.u = { diffusion = 'if(x + y > 0.77, 2, 1)*(1 + u^2)', boundary.all.value = 1 }",
];

/// No one way of merging suits these.
const UNEVEN: [&str; 3] = [
    "species.u = { diffusion = ['10^(-4*x)', '10^(4*x - 4)'], reaction = '1e4*(v - u^2)', boundary.all = 'no-flux' }\n\
      species.v = { reaction = '1e4*(u^2 - v)' }",
    "species.u = { diffusion = [1, 1e-4], reaction = 'v - u', boundary.all.value = 1 }\n\
      species.v = { diffusion = ['1e-4*v', 'v'], reaction = 'u - v', boundary.all = 'no-flux' }",
    "grid.z = [0, 1]\nspecies.u = { diffusion = ['if(x < 0.5, 1, 1e-3)', 1e-3, 'if(x < 0.5, 1e-3, 1)'], boundary.all = 'no-flux' }",
];

const TIME: f64 = 0.3;

const GRAINS: &str = "species.u = { diffusion = 'if(sin(37*x + 11*y)*sin(29*y - 17*x) > 0, 20, 0.05)', boundary.all = 'no-flux' }";

fn model(species: &str, grid: &str) -> Model {
    model_among(species, grid, &Team::default())
}

fn model_among(species: &str, grid: &str, team: &Team) -> Model {
    let ripple = if grid.contains("grid.y") { "0.1*cos(2*pi*y)" } else { "0.01*uniform()" };
    let start = format!("initial = '1 + 0.3*sin(2*pi*x + 1) + {ripple}'");
    let species = species
        .replace("= { diff", &format!("= {{ {start}, diff"))
        .replace("= { r", &format!("= {{ {start}, r"));
    Model::from_toml_among(
        &format!("grid.x = [0, 1]\n{grid}\ntime.end = 1\n{species}"),
        &[],
        &Files::default(),
        team,
    )
    .unwrap()
}

/// A backend at the start of a model, on which Φ can be compared with differences of the rate.
struct Bench {
    system: System,
    backend: Box<dyn GridBackend>,
    state: Slot,
    spare: Slot,
    /// That of the right sides that it solves for. A Krylov iteration takes them to be small beside the state.
    size: f64,
    is_precise: bool,
}

impl Bench {
    const SIDE: Slot = Slot(0);

    fn new(subject: &Subject, model: &Model, precision: Precision) -> Self {
        let system = System::new(model, &mut Vec::new()).unwrap();
        let (integrator, mut backend) = subject.open_system(model, &system, precision);
        let state = integrator.current();
        for species in 0..system.species() {
            // The extremes of the start lie where an enthalpy's pieces meet, and its slope jumps.
            let field =
                Vec::from_iter(backend.read(state, species).unwrap().into_iter().map(|value| 0.999 * value));
            backend.write(state, species, &field);
        }
        Self { system, backend, state, spare: integrator.scratch(), size: 0.125, is_precise: false }
    }

    /// Noise on a slope, species after species, at the points that are unknowns.
    fn direction(&self) -> Vec<f64> {
        let (system, size) = (&self.system, self.system.grid.size());
        let value = |(species, point): (usize, usize)| {
            let is_free =
                system.is_active(point) && !system.is_dirichlet(species, system.grid.indices(point));
            f64::from(is_free) * (noise::uniform(species as u64, point as u64) - point as f64 / size as f64)
        };
        ndarray::indices((system.species(), size)).into_iter().map(value).collect()
    }

    fn read(&mut self, slot: Slot) -> Vec<f64> {
        (0..self.system.species()).flat_map(|own| self.backend.read(slot, own).unwrap()).collect()
    }

    fn write(&mut self, slot: Slot, values: &[f64]) {
        values
            .chunks(self.system.grid.size())
            .zip(0..)
            .for_each(|(field, own)| self.backend.write(slot, own, field));
    }

    fn linearise(&mut self, solver: &mut dyn Solver, gamma: f64, cycles: usize) {
        let (state, spare, scales) = (self.state, self.spare, &vec![1.0; self.system.species()]);
        let setting = Setting {
            time: TIME,
            state,
            spare,
            gammas: &[gamma],
            scales,
            stiffness: f64::MAX,
            cycles,
            is_precise: self.is_precise,
        };
        solver.linearise(&mut *self.backend, &setting).unwrap();
    }

    /// `(I - γJ) direction`, by central differences.
    fn multiply(&mut self, gamma: f64, direction: &[f64]) -> Vec<f64> {
        const NUDGE: f64 = 1e-6;
        let (state, side) = (self.read(self.state), Some(Self::SIDE));
        self.write(Self::SIDE, direction);
        for sign in [-1.0, 1.0] {
            self.write(
                self.spare,
                &Vec::from_iter(state.iter().zip(direction).map(|(value, way)| value + sign * NUDGE * way)),
            );
            let rates = &[Rate { weight: -sign * gamma / (2.0 * NUDGE), time: TIME, slot: self.spare }];
            self.backend.apply(&Update { rates, base: side, target: side, ..Update::default() });
        }
        self.read(Self::SIDE)
    }

    fn solve(&mut self, solver: &dyn Solver, right_side: &[f64]) -> Vec<f64> {
        self.write(Self::SIDE, &Vec::from_iter(right_side.iter().map(|own| own * self.size)));
        solver
            .solve(
                &mut *self.backend,
                Equations { number: 0, time: TIME, state: self.state, probe: 1.0 },
                Self::SIDE,
            )
            .unwrap();
        self.read(Self::SIDE).into_iter().map(|own| own / self.size).collect()
    }

    fn multigrid(&mut self, model: &Model, gamma: f64, cycles: usize) -> Multigrid {
        let slots = integrator_for(model, Precision::F64).unwrap().1.slots;
        let mut solver = Multigrid::new(&self.system, &Costs::new(&self.system, Tariff::CPU), slots).unwrap();
        assert!(solver.has_room(&mut *self.backend));
        self.linearise(&mut solver, gamma, cycles);
        solver
    }

    /// Takes from `error` what one solve finds of it, and returns the size of the rest.
    fn reduce(&mut self, solver: &dyn Solver, gamma: f64, error: &mut [f64]) -> f64 {
        let product = self.multiply(gamma, error);
        self.solve(solver, &product).into_iter().zip(&mut *error).for_each(|(found, own)| *own -= found);
        magnitude(error.iter().copied())
    }
}

#[test]
fn on_a_line_phi_inverts_the_slope_of_the_whole_rate() {
    for (species, (order, cells)) in
        MODELS.into_iter().flat_map(|own| [(2, 7), (6, 30)].map(|grid| (own, grid)))
    {
        let cells = if species.contains("spherical") { cells.max(12) } else { cells };
        let model = model(species, &format!("grid.cells = {cells}\ngrid.order = {order}"));
        let mut bench = Bench::new(&Subject::cpu(), &model, Precision::F64);
        let (mut line, mut direction) = (
            CoupledLine::new(&bench.system, &Costs::new(&bench.system, Tariff::CPU)).unwrap(),
            bench.direction(),
        );
        // The Jacobian takes a mean as given, so what is averaged stays as it is.
        if species.contains("mean(v)") {
            direction[model.grid.size()..].fill(0.0);
        }
        bench.linearise(&mut line, 2e-3, 1);
        let product = bench.multiply(2e-3, &direction);
        let error = distance(&bench.solve(&line, &product), &direction);
        assert!(error < 1e-5, "{species} at order {order}: {error:e}");
    }
}

#[test]
fn cycles_converge_on_the_slope_of_the_whole_rate_whatever_the_grid() {
    const ROUNDS: i32 = 8;
    for (species, cells) in
        ON_LEVELS.into_iter().chain(UNEVEN).flat_map(|own| [13, 32, 75].map(|cells| (own, cells)))
    {
        let model = model(
            species,
            &format!(
                "grid.y = [0, 1]\ngrid.cells = {}\ngrid.order = 2",
                if species.contains("grid.z") { cells / 3 + 4 } else { cells }
            ),
        );
        let mut bench = Bench::new(&Subject::cpu(), &model, Precision::F64);
        for gamma in [1e-4, 0.03] {
            let (solver, mut error, mut share) = (bench.multigrid(&model, gamma, 1), bench.direction(), 1.0);
            for _ in 0..ROUNDS {
                let size = bench.reduce(&solver, gamma, &mut error);
                error.iter_mut().for_each(|own| *own /= size);
                share *= size.powf(f64::from(ROUNDS).recip());
            }
            assert!(share < 0.55, "{species} on {cells} cells, with {gamma}: {share}");
        }
    }
}

/// The blocks know nothing of a tensor's mixed terms, or of high order.
#[test]
fn a_krylov_iteration_solves_for_the_rate_itself() {
    for species in [
        "species.u = { diffusion = [[1, 0.9], [0.9, 1]], reaction = '1e4*(v - u^2)', boundary.all = 'no-flux' }\n\
         species.v = { reaction = '1e4*(u^2 - v)' }",
        "species.u = { rate = '-laplace(laplace(u))/1e3', boundary.all = 'periodic' }",
    ] {
        let model = model(species, "grid.y = [0, 1]\ngrid.cells = 24");
        let mut bench = Bench { size: 1e-6, ..Bench::new(&Subject::cpu(), &model, Precision::F64) };
        let (solver, mut error) = (bench.multigrid(&model, 0.01, 32), bench.direction());
        let left = bench.reduce(&solver, 0.01, &mut error);
        assert!(left < 1e-3, "{species}: {left:e}");
    }
}

/// Their slow sum is what is left of entries that cancel.
#[test]
fn species_that_exchange_fast_need_levels_of_full_precision() {
    let species = "species.u = { diffusion = 1, reaction = '3e9*(v - u)', boundary.all = 'no-flux' }\n\
                   species.v = { diffusion = 0.1, reaction = '3e9*(u - v)', boundary.all = 'no-flux' }";
    let model = model(species, "grid.y = [0, 1]\ngrid.cells = 20\ngrid.order = 2");
    let [rough, precise] = [false, true].map(|is_precise| {
        let mut bench = Bench { is_precise, ..Bench::new(&Subject::cpu(), &model, Precision::F64) };
        let (solver, uniform) = (bench.multigrid(&model, 0.1, 1), vec![1.0; 2 * model.grid.size()]);
        distance(&bench.solve(&solver, &uniform), &uniform)
    });
    assert!(precise < 0.3 && rough > 0.5, "{precise} and {rough}");
}

#[test]
fn slabs_relax_their_own_parts_of_lines() {
    let left = on_ranks(3, |team| {
        let model = model_among(UNEVEN[0], "grid.y = [0, 1]\ngrid.cells = 29\ngrid.order = 2", &team);
        let mut bench = Bench::new(&Subject::cpu(), &model, Precision::F64);
        let (solver, mut error) = (bench.multigrid(&model, 0.03, 1), bench.read(bench.state));
        (0..10).fold(1.0, |_, _| bench.reduce(&solver, 0.03, &mut error))
    });
    assert!(left.iter().all(|&own| own < 1e-2), "{left:?}");
}

#[test]
fn a_krylov_iteration_converges_where_as_many_cycles_do_not() {
    for cells in [48, 130] {
        let model = model(GRAINS, &format!("grid.y = [0, 1]\ngrid.cells = {cells}\ngrid.order = 2"));
        let mut bench = Bench::new(&Subject::cpu(), &model, Precision::F64);
        let [repeated, iterated] = [(24, 1), (1, 24)].map(|(rounds, cycles)| {
            let (solver, mut error) = (bench.multigrid(&model, 0.03, cycles), bench.direction());
            (0..rounds).fold(1.0, |_, _| bench.reduce(&solver, 0.03, &mut error))
        });
        assert!(
            iterated < 0.01 && iterated < repeated / 4.0,
            "{iterated} against {repeated} on {cells} cells"
        );
    }
}

/// So many species that a GPU's job cannot name each field. Each reacts with the next.
fn chain() -> String {
    let one = |own: usize| {
        let next = (own + 1) % 9;
        format!(
            "species.s{own} = {{ diffusion = 1, reaction = '-s{own}*s{next}', boundary.all = 'periodic' }}\n"
        )
    };
    (0..9).map(one).collect()
}

#[test]
fn every_backend_runs_the_same_cycles() {
    let (chain, precisions) = (chain(), gpu_precisions());
    let models =
        [1, 2, 8, 9, 11].map(|own| ON_LEVELS[own]).into_iter().chain([&chain[..], UNEVEN[1], UNEVEN[2]]);
    for (species, &on_gpu) in models.zip(precisions.iter().cycle()) {
        let model = model(species, "grid.y = [0, 1]\ngrid.cells = 17\ngrid.order = 2");
        let solved = |subject: Subject, precision| {
            let mut bench = Bench::new(&subject, &model, precision);
            [1, 3].map(|cycles| {
                let (solver, direction) = (bench.multigrid(&model, 0.01, cycles), bench.direction());
                bench.solve(&solver, &direction)
            })
        };
        let expected = solved(Subject::Reference, Precision::F64).concat();
        for (subject, precision) in [
            (Subject::gpu(|_| {}), on_gpu),
            (Subject::cpu(), Precision::F64),
            (Subject::cpu(), Precision::F32),
        ] {
            let most =
                if matches!((&subject, precision), (Subject::Gpu(_), Precision::F64)) { 1e-11 } else { 2e-5 };
            let gap = distance(&solved(subject, precision).concat(), &expected);
            assert!(gap < most, "{species} in {precision}: {gap:e}");
        }
    }
}

#[test]
fn slabs_run_the_cycles_of_one_process() {
    let solved = |species: &str, team: &Team, subject: Subject| {
        let model = model_among(species, "grid.y = [0, 1]\ngrid.cells = 29\ngrid.order = 2", team);
        let mut bench = Bench { size: 1e-6, ..Bench::new(&subject, &model, Precision::F64) };
        let (solver, right_side) = (bench.multigrid(&model, 0.1, 3), bench.read(bench.state));
        let solution = bench.solve(&solver, &right_side);
        Vec::from_iter(solution.chunks(model.grid.size()).map(|own| own[model.grid.owned()].to_vec()))
    };
    let on_gpus = [(ON_LEVELS[11], 3, true)];
    for (species, ranks, on_gpu) in
        ON_LEVELS.into_iter().flat_map(|own| [(own, 2, false), (own, 7, false)]).chain(on_gpus)
    {
        let subject = || if on_gpu { Subject::gpu(|_| {}) } else { Subject::cpu() };
        let (expected, parts) = (
            solved(species, &Team::default(), subject()),
            on_ranks(ranks, |team| solved(species, &team, subject())),
        );
        let found = (0..expected.len()).flat_map(|own| parts.iter().flat_map(move |part| part[own].clone()));
        let gap = distance(&Vec::from_iter(found), &expected.concat());
        assert!(gap < 1e-6, "{species} on {ranks} ranks: {gap:e}");
    }
}
