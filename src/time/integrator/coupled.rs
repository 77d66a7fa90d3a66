//! Coupled steps in place of the others, where the plan allows them.

use super::Integrator;
use crate::backend::{Backend, Costs, Precision};
use crate::discrete::System;
use crate::solve::{CoupledLine, Multigrid, Sides, Solver};
use crate::time::contest::Kind;
use crate::time::coupled::Coupled;

impl Integrator<'_> {
    /// Lets steps solve with the Jacobian of `system`, if the plan allows that. They take the sweeper's nodes and its room.
    pub fn add_coupled_steps(&mut self, system: &System, costs: &Costs) {
        let solver: Option<Box<dyn Solver>> = match system.grid.dimensions {
            1 => CoupledLine::new(system, costs).map(|own| Box::new(own) as _),
            _ => Multigrid::new(system, costs, self.slots).map(|own| Box::new(own) as _),
        };
        let (sides, subintervals) = (Sides::new(system, self.slots), self.split.sweeper.nodes().len() - 1);
        self.coupled =
            solver.map(|solver| Coupled::new(solver, sides, subintervals, self.plan.tolerance().is_some()));
        self.price_coupled_steps();
    }

    pub(super) fn price_coupled_steps(&mut self) {
        if let Some(prices) = &mut self.plan.prices {
            prices.coupled_step = self.coupled.as_ref().map(|own| own.price(self.progress.effort.cycles));
            prices.coupled_reach = self
                .coupled
                .as_ref()
                .filter(|_| self.plan.precision == Precision::F32)
                .map_or(f64::INFINITY, |own| own.solver.reach());
        }
        self.progress.contest.restrict_to(self.plan.prices.as_ref());
    }

    /// A backend finds room for them only once they are chosen. If it has none, the run does without them.
    pub(super) fn require_room_to_couple(&mut self, backend: &mut dyn Backend) {
        let is_chosen = self.progress.contest.kind() == Kind::Coupled;
        if self.coupled.as_mut().is_some_and(|own| is_chosen && !own.solver.has_room(backend)) {
            self.coupled = None;
            self.price_coupled_steps();
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{Subject, distance};
    use crate::time::contest::Kind;
    use crate::{Model, Precision};

    /// The first species at the end, by coupled steps alone.
    fn solve(model: &Model) -> Vec<f64> {
        let (mut integrator, mut backend) = Subject::cpu().open(model, Precision::F64);
        let prices = integrator.plan.prices.as_mut().unwrap();
        (prices.stage, prices.split_step) = (1e99, 1e99);
        integrator.fall_back(Kind::Coupled, 0.0);
        integrator.progress.contest.end_trial();
        while integrator.progress.time < model.end {
            integrator.step(&mut *backend, model.end).unwrap();
        }
        assert_eq!(
            (integrator.progress.work.explicit_stages, integrator.progress.contest.kind()),
            (0, Kind::Coupled)
        );
        backend.download(integrator.current(), 0).unwrap()
    }

    #[test]
    fn coupled_steps_keep_the_promise_of_the_tolerance() {
        let moving = "grid = { x = [0, 1], cells = 30 }\ntime.end = 2\n\
                      species.u = { diffusion = '0.1 + u^2', velocity = 'cos(3*t)', initial = 1, \
                      boundary = { left.value = '1 + sin(5*t)/2', right.flux = '(t > 1) - u^2' } }";
        for text in [include_str!("../../../examples/fisher.toml"), moving] {
            let at =
                |settings: &[&str]| Model::from_toml(text, &[settings, &["output={}"]].concat()).unwrap();
            let converged =
                Subject::cpu().solve(&at(&["time.tolerance=1e-12", "method.subintervals=7"]), Precision::F64);
            for tolerance in [1e-3, 1e-5, 1e-7, 1e-9] {
                let error = distance(&solve(&at(&[&format!("time.tolerance={tolerance:e}")])), &converged);
                assert!(error < 10.0 * tolerance, "{text} at {tolerance:e}: {error:e}");
            }
        }
    }

    #[test]
    fn coupled_steps_follow_a_faint_seed_that_grows_or_turns() {
        let cases = [
            ("u = { diffusion = 0.01, reaction = '14*(u - 1)*u', initial = '1 + 1e-10' }", 1.0),
            (
                "u = { diffusion = 0.01, reaction = '14*(u - 1) - 6*(v - 1)', initial = '1 + 1e-10' }\n\
                 v = { reaction = '14*(v - 1) + 6*(u - 1)', initial = 1 }",
                6_f64.cos(),
            ),
        ];
        for (species, phase) in cases {
            let text = format!(
                "grid = {{ x = [0, 1], cells = 12 }}\nboundary.all = 'periodic'\ntime = {{ end = 1, tolerance = 1e-3 }}\n[species]\n{species}"
            );
            let grown = (solve(&Model::from_toml(&text, &[]).unwrap())[0] - 1.0) / (1e-10 * 14_f64.exp());
            assert!((grown - phase).abs() < 0.1, "{species}: {grown}");
        }
    }
}
