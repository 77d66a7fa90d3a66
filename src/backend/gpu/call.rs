//! The dispatches of any kernel but an update's.

use super::Gpu;
use super::kernel::{Kernel, PASSES_IN_A_KERNEL};
use super::records::{GROUP, Job, STATUS_HEADER, real};
use crate::backend::lowering::{Call, Recipe};

impl Gpu {
    pub(super) fn call(&mut self, Call { recipe, sources, target, time, gamma, key }: Call) {
        let mut job = Job {
            stage_time: self.stage_time(time),
            staged: [key as u32, (key >> 32) as u32, 0],
            gamma: real(gamma, self.precision),
            base: self.plan.totals.0,
            destination: self.entry(target),
            report: STATUS_HEADER as u32 + self.species(),
            ..Job::default()
        };
        job.terms.iter_mut().zip(sources).for_each(|(term, slot)| term.state = self.entry(Some(slot)));
        match recipe {
            Recipe::Newton => self.on_points(Kernel::Newton, job, 1),
            Recipe::Walls => self.on_walls(Kernel::Dirichlet, job),
            Recipe::Pass(number) => {
                self.run_pass(number, job);
                let pass = &self.plan.passes[number];
                let totals = pass.first_total.into_iter().flat_map(|first| first..first + pass.outputs.len());
                totals.zip(0..).for_each(|(total, field)| self.add_up(job.destination, field, total as u32));
            }
            _ => self.run_pass(self.plan.passes.len(), job),
        }
    }

    fn run_pass(&mut self, number: usize, job: Job) {
        let stage = (number % PASSES_IN_A_KERNEL) as u32;
        self.on_points(Kernel::Pass(number / PASSES_IN_A_KERNEL), Job { stage, ..job }, 1);
    }

    fn add_up(&self, source: u32, field: u32, total: u32) {
        let (groups, partials) =
            (self.plan.model.shape.groups().map(|count| count.min(GROUP)), self.plan.partials);
        self.dispatch(
            Kernel::Total,
            Job { groups, source, destination: partials, species: field, ..Job::default() },
            1,
        );
        let (destination, taps) = (self.plan.totals.0, groups[0]);
        self.dispatch(
            Kernel::Total,
            Job { source: partials, destination, species: total, taps, ..Job::default() },
            1,
        );
    }
}
