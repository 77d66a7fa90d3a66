//! The passes of the general terms: their jobs, and their totals.

use super::Gpu;
use super::arena::Arena;
use super::formulas::term;
use super::kernel::Kernel;
use super::plan::Passes;
use super::records::{GROUP, Job, real};
use crate::Result;
use crate::backend::{PassSetting, Total};
use crate::discrete::general::{Pass, Source};

impl Gpu {
    fn passes(&self) -> &Passes {
        self.plan.passes.as_ref().expect("only general terms have passes")
    }

    pub(super) fn pass(&mut self, number: usize, setting: PassSetting) {
        let stage_time = self.stage_time(setting.time);
        let (passes, address) = (self.passes(), |store| self.address(Some(setting.slot(store))));
        let Pass { ref inputs, ref outputs, target, first_total, .. } = passes.list[number];
        let mut job = Job {
            stage: number as u32,
            staged: [setting.key as u32, (setting.key >> 32) as u32, 0],
            gamma: real(setting.gamma, self.precision),
            base: passes.totals.0,
            destination: address(target),
            stage_time,
            ..Job::default()
        };
        for input in inputs {
            if let Source::Field { store, .. } = *input {
                job.terms[term(store)].state = address(store);
            }
        }
        self.on_points(Kernel::Pass, job, 1);
        let groups = self.plan.model.shape.groups().map(|count| count.min(GROUP));
        for (field, total) in
            first_total.into_iter().flat_map(|first| (0..outputs.len() as u32).zip(first as u32..))
        {
            let (source, partials) = (job.destination, passes.partials);
            self.dispatch(
                Kernel::Total,
                Job { groups, source, destination: partials, species: field, ..Job::default() },
                1,
            );
            let merge = Job {
                source: partials,
                destination: job.base,
                species: total,
                taps: groups[0],
                ..Job::default()
            };
            self.dispatch(Kernel::Total, merge, 1);
        }
    }

    pub(super) fn write_sum(&self, total: usize, sum: f64) {
        self.stream().write(Arena::State, self.passes().totals.0 + 3 * total as u32, &[sum]);
    }

    pub(super) fn read_totals(&self) -> Result<Vec<Total>> {
        let (address, count) = self.passes().totals;
        let values = self.stream().read(address, 3 * count)?;
        Ok(values.as_chunks().0.iter().map(|&[sum, least, most]| Total { sum, least, most }).collect())
    }
}
