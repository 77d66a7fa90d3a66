//! The passes of the general terms: the text that `shaders/pass.wgsl` calls, and their jobs.

use super::Gpu;
use super::arena::{Arena, Memory};
use super::kernel::Kernel;
use super::records::{GROUP, Job, real};
use super::tables::stencil_rows;
use crate::Result;
use crate::backend::{PassSetting, Total};
use crate::discrete::general::{General, Pass, Source, Store};

/// Where the passes' own data lie.
pub struct Passes {
    list: Vec<Pass>,
    stencils: u32,
    /// The address of the totals and their count, and room for one from each of `GROUP` groups.
    totals: (u32, usize),
    partials: u32,
}

/// The number of the job's term that names `store`.
fn term(store: Store) -> usize {
    match store {
        Store::State => 0,
        Store::Medium(part) => 1 + part,
        Store::Scratch(number) => 1 + Store::MEDIA + number,
        Store::Result => unreachable!("no pass reads it"),
    }
}

/// Statements that put the inputs of `pass` into `values`.
pub fn gather(general: &General, pass: &Pass) -> String {
    let input = |source: &Source| match *source {
        Source::Sum(total) => format!("sum_in({total}u)"),
        Source::Draw(stream) => format!("draw({stream}u, point)"),
        Source::Field { store, field, stencil: None } => {
            format!("value_in({}u, {field}u, point)", term(store))
        }
        Source::Field { store, field, stencil: Some(number) } => {
            let start: usize =
                general.stencils[..number].iter().map(|own| stencil_rows(&own.1).0.len()).sum();
            let (axis, stencil) = &general.stencils[number];
            let ([low, high], length) = (stencil.ends.each_ref().map(Vec::len), stencil_rows(stencil).1);
            format!(
                "stencil_in({}u, {field}u, point, {axis}u, vec2({start}u, {length}u), vec2({low}u, {high}u))",
                term(store)
            )
        }
    };
    let inputs: Vec<String> = pass.inputs.iter().map(input).collect();
    if inputs.is_empty() { String::new() } else { format!("let values = array({});\n", inputs.join(",\n")) }
}

impl Passes {
    pub fn new(general: &General, memory: &mut Memory) -> Self {
        Self {
            list: general.passes.list.clone(),
            stencils: memory.list(general.stencils.iter().flat_map(|own| stencil_rows(&own.1).0).collect()),
            totals: (memory.entry(Arena::State, 3 * general.passes.totals), general.passes.totals),
            partials: memory.entry(Arena::State, 3 * GROUP as usize),
        }
    }
}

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
            weights: passes.stencils,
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
