//! Coupled steps in place of the others, where the plan allows them.

use super::Integrator;
use crate::Result;
use crate::backend::{Backend, StepNorms};
use crate::discrete::System;
use crate::model::Nodes;
use crate::solve::CoupledLine;
use crate::time::collocation::Collocation;
use crate::time::control::TELLING_GROWTH;
use crate::time::coupled::Coupled;
use crate::time::{Rule, Step};

impl Integrator<'_> {
    /// Lets steps solve with the Jacobian of `system`, if the plan allows that. They take the sweeper's nodes and its room.
    pub fn add_coupled_steps(&mut self, system: &System) {
        let collocation = || Collocation::new(Rule::new(Nodes::Radau, self.sweeper.nodes().len() - 1));
        let line = self.plan.may_couple.then(|| CoupledLine::new(system)).flatten();
        self.coupled = line.map(|line| Coupled { collocation: collocation(), line });
    }

    /// If they are the kind in use.
    pub(super) fn coupled(&self) -> Option<&Coupled> {
        self.coupled.as_ref().filter(|_| self.progress.arbiter.is_coupled)
    }

    /// The norms of a trial, if it is to be coupled.
    pub(super) fn attempt_coupled(
        &mut self,
        backend: &mut dyn Backend,
        step: Step,
    ) -> Result<Option<StepNorms>> {
        let Some((coupled, tolerance)) = self.coupled().zip(self.plan.tolerance()) else { return Ok(None) };
        let nodes = coupled.collocation.nodes(step, self.current, self.sweeper.room(), self.next);
        let ratio = |norms: &StepNorms| self.worst_error(norms, step).1 / tolerance;
        let outcome = coupled.step(backend, &nodes, self.spare, self.floor(), ratio)?;
        self.progress.work.node_solves += outcome.solves;
        self.progress.arbiter.book(outcome.work);
        Ok(Some(outcome.norms))
    }

    /// After a step that was kept and led to a `proposal`, lets the arbiter choose the kind of the next.
    pub(super) fn choose_kind(&mut self, step: Step, proposal: f64, was_faint: bool) {
        let (Some(coupled), arbiter) = (&self.coupled, &mut self.progress.arbiter) else { return };
        let is_growing = proposal >= TELLING_GROWTH * step.length;
        // What other steps have left of their errors looks like a seed, and following it says nothing of the pace.
        if was_faint && !is_growing && arbiter.is_coupled {
            arbiter.forget_pace();
        } else if arbiter.judge(step.length, is_growing, coupled.price()) {
            self.change_kind();
        }
    }

    pub(super) fn change_kind(&mut self) {
        self.progress.arbiter.change();
        self.progress.contest.end_trial();
        self.progress.last_lengths.clear();
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{Subject, distance};
    use crate::{Model, Precision};

    /// The first species at the end, by coupled steps alone.
    fn solve(model: &Model) -> Vec<f64> {
        let (mut integrator, mut backend) = Subject::cpu().open(model, Precision::F64);
        while integrator.progress.time < model.end {
            if integrator.coupled().is_none() {
                integrator.change_kind();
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
