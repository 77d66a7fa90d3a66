//! The GPU as a [`Device`].

use super::arena::{Arena, address};
use super::kernel::Kernel;
use super::profile::Profiler;
use super::records::{Job, MOST_AXES, NEWTON_FAILED, NONE, STATUS_HEADER, Shape, real, size_from_key};
use super::{Coarse, Gpu};
use crate::Result;
use crate::backend::device::take_in_turn;
use crate::backend::lowering::Call;
use crate::backend::{
    Device, Holder, Launch, LevelNeeds, LevelTask, Measure, Phase, Region, Sample, Slot, StepNorms, Transfer,
    Update,
};

impl Gpu {
    /// Its arena, its first address, the shape of its rows, and how many values it has.
    fn locate(&self, region: Region) -> (Arena, usize, Shape, usize) {
        let (holder, field, points) = match region {
            Region::Points { holder, field, points } => (holder, field, points),
            Region::Totals(own) => {
                let start = address(self.plan.totals.0) + 3 * own.start;
                return (Arena::State, start, Shape::new([1; MOST_AXES]), 3 * own.len());
            }
        };
        let (shape, offset) = (self.plan.model.shape, field * self.plan.model.shape.length());
        let (arena, start, shape) = match holder {
            Holder::State(slot) => (Arena::State, address(self.entry(Some(slot))) + offset, shape),
            Holder::Change => (Arena::Work, address(self.plan.model.change) + offset, shape),
            Holder::Level(level) => {
                let levels = self.plan.levels.as_ref().expect("there are levels");
                (Arena::Work, levels.address(level, field), levels.shape(level))
            }
        };
        (arena, start + shape.place(points.start), shape, points.len())
    }

    /// The part of a cycle that lies on the small levels takes one dispatch.
    fn work_on_levels(&self, tasks: &[LevelTask]) {
        let Some(levels) = &self.plan.levels else { return };
        let is_small = |task: &LevelTask| task.level() >= levels.small;
        for alike in tasks.chunk_by(|a, b| is_small(a) == is_small(b)) {
            if is_small(&alike[0]) && matches!(alike[0], LevelTask::Sweep { .. }) {
                self.dispatch(Kernel::SmallLevels, levels.job_for_small(alike, self.precision), 1);
                continue;
            }
            for &task in alike {
                let job = levels.job_for(task, self.precision, |own| self.entry(Some(own.slot)));
                self.dispatch(Kernel::Levels, job, 1);
            }
        }
    }
}

impl Device for Gpu {
    fn launch(&mut self, kernels: Launch) {
        match kernels {
            Launch::Request(request) => self.call(Call::of(request, &self.plan.passes)),
            Launch::Stages(stages, _) => take_in_turn(self, stages),
            Launch::Levels(tasks) => self.work_on_levels(tasks),
            Launch::Scalars(all) => {
                self.plan
                    .levels
                    .iter()
                    .for_each(|own| self.stream().write(Arena::Work, address(own.scalars), all));
            }
            Launch::Tally => self.tallies += 1,
            Launch::Media(media) => {
                self.media = media.map(|slot| self.plan.slots.get(slot.0).copied().unwrap_or(NONE));
            }
            Launch::Yardstick(slots) => {
                let ([source, destination], gamma) =
                    (slots.map(|slot| self.entry(Some(slot))), real(1e-9, self.precision));
                self.on_points(Kernel::Axpy, Job { gamma, source, destination, ..Job::default() }, 1);
            }
        }
    }

    fn update(&mut self, update: &Update, phase: Phase) {
        match phase {
            Phase::Whole => self.begin_update(update).into_iter().for_each(|job| self.commit(job)),
            Phase::Ahead(_) => {}
            Phase::Start => _ = self.begin_update(update),
            Phase::Finish(_) => self.solve_last_axis(update),
        }
    }

    fn transfer(&mut self, transfer: Transfer) {
        let Some(Coarse { backend, transfers }) = self.coarse.as_deref() else { return };
        let (fine, coarse) = (|slot| self.entry(Some(slot)), |slot| backend.entry(Some(slot)));
        let (jobs, [source, base, destination]) = match transfer {
            Transfer::Restrict { from, to } => (&transfers.restriction, [fine(from), NONE, coarse(to)]),
            Transfer::Prolong { from, base, target } => {
                (&transfers.prolongation, [coarse(from), fine(base), fine(target)])
            }
        };
        for &job in jobs {
            let job = if job.source == NONE { Job { source, ..job } } else { job };
            let job = if job.destination == NONE { Job { base, destination, ..job } } else { job };
            self.dispatch(Kernel::Transfer, job, self.species());
        }
    }

    fn read(&mut self, region: Region) -> Result<Vec<f64>> {
        let (arena, address, shape, count) = self.locate(region);
        self.stream().read_points(arena, address, shape, count)
    }

    fn write(&mut self, region: Region, values: &[f64]) {
        let (arena, address, shape, _) = self.locate(region);
        self.stream().write_points(arena, address, shape, values);
    }

    fn norms(&mut self, slot: Slot, floor: f64, firsts: Option<&[f64]>) -> Result<StepNorms> {
        firsts
            .into_iter()
            .for_each(|all| self.stream().write(Arena::State, address(self.plan.partials), all));
        let (source, base) = (self.entry(Some(slot)), firsts.map_or(NONE, |_| self.plan.partials));
        let (gamma, species) = (real(floor, self.precision), self.species());
        let job = Job { source, base, gamma, report: STATUS_HEADER as u32, ..Job::default() };
        self.on_tiles(Kernel::Sizes, job, species);
        let (species, tallies) = (species as usize, std::mem::take(&mut self.tallies) as usize);
        let (flags, keys) = self.stream().take_status(1 + (2 + tallies) * species)?;
        let mut values: Vec<f64> = keys.into_iter().map(size_from_key).collect();
        let mut earlier = Vec::from_iter(values.split_off(species + 1).chunks(species).map(Vec::from));
        Ok(StepNorms {
            gauge: values.pop().unwrap_or_default(),
            changes: earlier.pop().unwrap_or_default(),
            earlier,
            sizes: values,
            newton_failed: flags & NEWTON_FAILED != 0,
        })
    }

    fn provide_levels(&mut self, _: LevelNeeds) -> bool {
        self.plan.levels.is_some()
    }

    fn coarse(&mut self) -> Option<&mut (dyn Device + 'static)> {
        Some(&mut self.coarse.as_mut()?.backend)
    }

    fn profile(&mut self, next: Option<Measure>) -> Result<Vec<Sample>> {
        let (mut stream, points) = (self.stream(), self.plan.model.shape.size());
        let samples = stream.meter.take().map(|mut meter| meter.samples(&mut stream));
        stream.finish();
        stream.meter = next.map(|measure| Box::new(Profiler::new(&stream.device, measure, points)) as _);
        stream.device.check().map(|()| samples.unwrap_or_default())
    }
}
