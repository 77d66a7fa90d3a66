//! Coupled steps in place of the others, where the plan allows them.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, Costs, StepNorms};
use crate::discrete::System;
use crate::model::Nodes;
use crate::solve::{CoupledLine, Multigrid, Solver};
use crate::time::collocation::Collocation;
use crate::time::contest::Kind;
use crate::time::control;
use crate::time::coupled::{Coupled, Goal};
use crate::time::{Rule, Step};

impl Integrator<'_> {
    /// Lets steps solve with the Jacobian of `system`, if the plan allows that. They take the sweeper's nodes and its room.
    pub fn add_coupled_steps(&mut self, system: &System, costs: &Costs) {
        let collocation = || Collocation::new(Rule::new(Nodes::Radau, self.sweeper.nodes().len() - 1));
        let solver: Option<Box<dyn Solver>> = match system.grid.dimensions {
            1 => CoupledLine::new(system, costs).map(|own| Box::new(own) as _),
            _ => Multigrid::new(system, costs, self.slots).map(|own| Box::new(own) as _),
        };
        self.coupled = solver.map(|solver| Coupled {
            collocation: collocation(),
            solver,
            last_trial: Default::default(),
        });
        self.price_coupled_steps();
    }

    fn price_coupled_steps(&mut self) {
        if let Some(prices) = &mut self.plan.prices {
            prices.coupled_step = self.coupled.as_ref().map(Coupled::price);
            prices.coupled_reach = self.coupled.as_ref().map_or(f64::INFINITY, |own| own.solver.reach());
        }
        self.progress.contest.restrict_to(self.plan.prices.as_ref());
    }

    /// A backend finds room for them only once they are chosen. If it has none, the run does without them.
    pub(super) fn require_room_to_couple(&mut self, backend: &mut dyn Backend) {
        if self.coupled().is_some_and(|own| !own.solver.has_room(backend)) {
            self.coupled = None;
            self.price_coupled_steps();
        }
    }

    /// If they are the kind in use.
    pub(super) fn coupled(&self) -> Option<&Coupled> {
        self.coupled.as_ref().filter(|_| self.progress.contest.kind() == Kind::Coupled)
    }

    /// The norms of a trial, if it is to be coupled.
    pub(super) fn attempt_coupled(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
    ) -> Result<Option<StepNorms>> {
        let Some(tolerance) = self.plan.tolerance().filter(|_| self.coupled().is_some()) else {
            return Ok(None);
        };
        if let reading @ Some(_) = self.due_reading(step) {
            self.norms_with_stiffness(backend, reading, self.current)?;
        }
        let general =
            backend.general().map_or(Ok(0.0), |own| own.fastest_rate(step.time(0.0), self.current))?;
        let Some(mut coupled) = self.coupled.take() else { return Ok(None) };
        let nodes = coupled.collocation.nodes(step, self.current, self.sweeper.room(), self.next);
        let goal = Goal {
            floor: self.floor(),
            is_fresh: self.progress.contest.is_fresh,
            rounding: self.plan.rounding / (self.floor() * tolerance),
            scales: &Vec::from_iter((0..self.plan.scales.len()).map(|own| self.scale(own).unwrap_or(1.0))),
            stiffness: control::on_ladder(self.plan.transport_rate + general),
            ratio: &|norms| self.worst_error(norms, step).1 / tolerance,
        };
        let outcome = coupled.step(backend, &nodes, self.spare, &goal);
        self.coupled = Some(coupled);
        let outcome = outcome?;
        self.progress.work.node_solves += outcome.solves;
        self.progress.contest.book(outcome.work);
        Ok(Some(outcome.norms))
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
        while integrator.progress.time < model.end {
            if integrator.coupled().is_none() {
                integrator.fall_back(Kind::Coupled, 0.0);
                integrator.progress.contest.end_trial();
            }
            integrator.step(&mut *backend, model.end).unwrap();
        }
        assert_eq!(integrator.progress.work.explicit_stages, 0);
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
