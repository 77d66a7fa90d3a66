//! Uploads and dispatches in order, submitted in batches: first the copies, and then one compute pass.
//!
//! A batch takes its data from one of a few staging buffers, so it cannot start until the batch
//! that last used that buffer is done. This bounds the work in flight.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use wgpu::{Buffer, CommandEncoder, ComputePass, MapMode, PollType, SubmissionIndex};

use super::arena::{Arena, address};
use super::kernel::Kernel;
use super::records::{Job, Shape};
use super::resources::{IN_FLIGHT, JOB_BYTES, MOST_JOBS, Resources, TRANSFER_BYTES};
use crate::backend::{Precision, Sample};

/// The device is idle after a readback, so the next batch is this short. Each later one is twice as long.
const FEWEST_JOBS: usize = 8;

/// What has been asked of the device.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub dispatches: usize,
    pub batches: usize,
    /// Batches that are known to be done.
    pub finished: usize,
    pub readbacks: usize,
    pub bytes_read: usize,
    /// The device counts these too, and both counts wrap around.
    pub groups: u32,
    /// The estimated operations of the longest batch.
    pub most_operations: u64,
}

#[derive(Clone, Copy)]
pub struct Dispatch {
    pub grid: usize,
    pub kernel: Kernel,
    pub job: Job,
    pub groups: u32,
}

#[derive(Default)]
struct Batch {
    data: Vec<u8>,
    /// Where each run of the data goes, and its length.
    copies: Vec<(Buffer, u64, u64)>,
    dispatches: Vec<Dispatch>,
    operations: u64,
}

/// What a profile does in place of each dispatch.
pub trait Meter: Send {
    /// Submits the batch in hand, which holds `dispatch` alone. A fault stays with the device.
    fn measure(&mut self, stream: &mut Stream, dispatch: &Dispatch);

    fn samples(&mut self, stream: &mut Stream) -> Vec<Sample>;
}

pub struct Stream {
    pub counts: Counts,
    /// If set, it runs each dispatch.
    pub meter: Option<Box<dyn Meter>>,
    /// How many operations a batch may hold.
    pub budget: u64,
    /// Stands in for a device that fails without a word.
    #[cfg(test)]
    pub drops_next_batch: bool,
    batch: Batch,
    most_jobs: usize,
    submitted: [Option<SubmissionIndex>; IN_FLIGHT],
    /// It is last, so that it is dropped after the buffers that the rest holds.
    pub device: Resources,
}

impl Stream {
    pub fn new(device: Resources, budget: u64) -> Self {
        Self {
            device,
            counts: Counts::default(),
            meter: None,
            budget,
            #[cfg(test)]
            drops_next_batch: false,
            batch: Batch::default(),
            most_jobs: FEWEST_JOBS,
            submitted: Default::default(),
        }
    }

    /// Runs the groups of `whole`, each of about `cost` operations, in as many dispatches as that takes.
    pub fn dispatch(&mut self, whole: Dispatch, cost: u64) {
        let most = (self.budget / cost).clamp(1, u16::MAX.into()) as u32;
        for first_group in (0..whole.groups).step_by(most as usize) {
            let groups = most.min(whole.groups - first_group);
            let (part, operations) = (
                Dispatch { job: Job { first_group, ..whole.job }, groups, ..whole },
                cost * u64::from(groups),
            );
            if self.batch.dispatches.len() >= self.most_jobs
                || self.batch.operations + operations > self.budget
            {
                self.submit();
            }
            self.batch.dispatches.push(part);
            self.batch.operations += operations;
            if let Some(mut meter) = self.meter.take() {
                meter.measure(self, &part);
                self.meter = Some(meter);
            }
        }
    }

    /// Writes after all the work so far.
    pub fn write(&mut self, arena: Arena, address: usize, values: &[f64]) {
        if !self.batch.dispatches.is_empty() {
            self.submit();
        }
        self.write_ahead(arena, address, values);
    }

    /// Writes what has been put into the tables since the last call.
    pub fn write_constants(&mut self) {
        for (entry, values) in std::mem::take(&mut self.device.memory.constants) {
            self.write(Arena::Table, address(entry), &Vec::from_iter(values.iter().copied()));
        }
    }

    /// Writes into rows of this `shape`. A few are padded at a time, which spares a copy of the whole.
    pub fn write_points(&mut self, arena: Arena, address: usize, shape: Shape, values: &[f64]) {
        let length = (1_usize << 15).next_multiple_of(shape.points[0] as usize);
        for (rows, first) in values.chunks(length).zip((0..).step_by(length)) {
            self.write(arena, address + shape.place(first), &shape.padded(rows));
        }
    }

    /// Writes the signals of a stage time, or factors. That ends the batch only if it uses what was there.
    pub fn replace(&mut self, arena: Arena, entry: u32, values: &[f64]) {
        let uses_it = |Dispatch { job, .. }: &Dispatch| {
            let rates = job.terms[..job.rates_end as usize].iter().map(|term| term.stage_time);
            match arena {
                Arena::Table => job.factors == entry,
                _ => rates.chain([job.stage_time, job.walls_from]).any(|own| own == entry),
            }
        };
        if !values.is_empty() && self.batch.dispatches.iter().any(uses_it) {
            self.submit();
        }
        self.write_ahead(arena, address(entry), values);
    }

    /// Writes before the dispatches of the batch in hand.
    fn write_ahead(&mut self, arena: Arena, mut address: usize, mut values: &[f64]) {
        while !values.is_empty() {
            if self.batch.data.len() == TRANSFER_BYTES {
                self.submit();
            }
            let (start, data) = (self.batch.data.len(), &mut self.batch.data);
            let (page, offset, count) =
                self.device.run_at(arena, address, values.len(), TRANSFER_BYTES - start);
            match self.device.precision {
                Precision::F64 => data.extend_from_slice(bytemuck::cast_slice(&values[..count])),
                Precision::F32 => {
                    data.extend(values[..count].iter().flat_map(|&value| (value as f32).to_ne_bytes()))
                }
            }
            self.batch.copies.push((page, offset, (data.len() - start) as u64));
            (address, values) = (address + count, &values[count..]);
        }
    }

    pub fn submit(&mut self) {
        if !self.batch.dispatches.is_empty() || !self.batch.copies.is_empty() {
            self.submit_with(plain_pass);
        }
    }

    /// Submits the batch in hand. `encode` makes its pass, and may add commands around that.
    pub fn submit_with(&mut self, encode: impl FnOnce(&mut CommandEncoder, &Resources, &[Dispatch])) {
        if self.batch.dispatches.is_empty() {
            self.batch.dispatches.push(Dispatch {
                grid: 0,
                kernel: Kernel::Receipt,
                job: Job::default(),
                groups: 1,
            });
        }
        let turn = self.counts.batches % IN_FLIGHT;
        if let Some(earlier) = self.submitted[turn].take() {
            self.wait(Some(earlier));
            self.counts.finished = self.counts.finished.max(self.counts.batches + 1 - IN_FLIGHT);
        }
        let staging = self.device.staging[turn].clone();
        if let Some(mut encoder) = self.stage(&staging) {
            encode(&mut encoder, &self.device, &self.batch.dispatches);
            #[cfg(test)]
            if std::mem::take(&mut self.drops_next_batch) {
                encoder = self.device.device.create_command_encoder(&Default::default());
            }
            self.submitted[turn] = self.device.queue.submit([encoder.finish()]);
            self.map(&staging, MapMode::Write, staging.size() as usize);
        }
        let (batch, counts) = (&mut self.batch, &mut self.counts);
        counts.batches += 1;
        counts.dispatches += batch.dispatches.len();
        counts.groups =
            batch.dispatches.drain(..).map(|own| own.groups).fold(counts.groups, u32::wrapping_add);
        counts.most_operations = counts.most_operations.max(std::mem::take(&mut batch.operations));
        batch.data.clear();
        batch.copies.clear();
        self.most_jobs = MOST_JOBS.min(2 * self.most_jobs);
    }

    /// Fills `staging`, and starts an encoder with the copies out of it, unless the device has failed.
    fn stage(&self, staging: &Buffer) -> Option<CommandEncoder> {
        let Self { device, batch, .. } = self;
        device.check().ok()?;
        let mut view = staging.get_mapped_range_mut(..).map_err(|cause| device.fail(cause)).ok()?;
        view.slice(..batch.data.len()).copy_from_slice(&batch.data);
        for (dispatch, start) in batch.dispatches.iter().zip((TRANSFER_BYTES..).step_by(JOB_BYTES)) {
            view.slice(start..start + size_of::<Job>()).copy_from_slice(bytemuck::bytes_of(&dispatch.job));
        }
        drop(view);
        staging.unmap();
        let (mut encoder, mut start) = (device.device.create_command_encoder(&Default::default()), 0);
        for (page, offset, length) in &batch.copies {
            encoder.copy_buffer_to_buffer(staging, start, page, *offset, *length);
            start += length;
        }
        let jobs = (batch.dispatches.len() * JOB_BYTES) as u64;
        encoder.copy_buffer_to_buffer(staging, TRANSFER_BYTES as u64, &device.jobs, 0, jobs);
        Some(encoder)
    }

    pub fn map(&self, buffer: &Buffer, mode: MapMode, length: usize) {
        let fault = Arc::clone(&self.device.connection.fault);
        buffer.map_async(mode, ..length as u64, move |outcome| {
            drop(outcome.map_err(|cause| fault.set(cause.to_string())))
        });
    }

    fn wait(&self, submission_index: Option<SubmissionIndex>) {
        if self.device.check().is_err() {
            return;
        }
        // wgpu panics if it finds the device lost while it waits.
        let poll =
            AssertUnwindSafe(|| self.device.device.poll(PollType::Wait { submission_index, timeout: None }));
        match catch_unwind(poll) {
            Ok(Ok(_)) => {}
            Ok(Err(cause)) => self.device.fail(cause),
            Err(_) => self.device.fail("the device was lost"),
        }
    }

    /// Waits until all the work so far is done.
    pub fn finish(&mut self) {
        self.submit();
        self.wait(None);
        (self.counts.finished, self.most_jobs) = (self.counts.batches, FEWEST_JOBS);
    }
}

pub fn plain_pass(encoder: &mut CommandEncoder, device: &Resources, dispatches: &[Dispatch]) {
    fill_pass(&mut encoder.begin_compute_pass(&Default::default()), device, dispatches);
}

pub fn fill_pass(pass: &mut ComputePass, device: &Resources, dispatches: &[Dispatch]) {
    for (dispatch, offset) in dispatches.iter().zip((0..).step_by(JOB_BYTES)) {
        let grid = &device.grids[dispatch.grid];
        pass.set_pipeline(&grid.pipelines[&dispatch.kernel]);
        pass.set_bind_group(0, &grid.bindings, &[offset]);
        pass.dispatch_workgroups(dispatch.groups, 1, 1);
    }
}
