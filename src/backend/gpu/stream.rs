//! Uploads and dispatches in order, submitted in batches: first the copies, and then one compute pass.
//!
//! A batch takes its data from one of a few staging buffers, so it cannot start until the batch
//! that last used that buffer is done. This bounds the work in flight.
//!
//! The device is idle from a readback until the next batch, its *opening*. The numbers of a batch lie in its staging
//! buffer, so its commands depend only on its outline. Where openings repeat, the next is encoded during the wait.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use wgpu::{Buffer, CommandBuffer, CommandEncoder, ComputePass, MapMode, PollType, SubmissionIndex};

use super::arena::{Arena, address};
use super::connection::lock;
use super::kernel::Kernel;
use super::records::{Job, Shape};
use super::resources::{IN_FLIGHT, JOB_BYTES, MOST_JOBS, Resources, TRANSFER_BYTES};
use crate::backend::{Precision, Sample};

/// An opening goes out once it has so many operations, or this many dispatches, as those outlast the submitting of the rest.
const OPENING: (u64, usize) = (1 << 27, 64);
/// Each later batch may be so many times as long.
const GROWTH: u64 = 8;

/// What has been asked of the device.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub dispatches: usize,
    pub batches: usize,
    /// Those that were encoded during a wait.
    pub foreseen: usize,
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
    /// If it ends by reading the status and clearing it: the bytes of that.
    status: Option<u64>,
}

impl Batch {
    fn has_outline_of(&self, other: &Self) -> bool {
        let outline = |own: &Dispatch| (own.grid, own.kernel, own.groups);
        (&self.copies, self.status) == (&other.copies, other.status)
            && self.dispatches.iter().map(outline).eq(other.dispatches.iter().map(outline))
    }

    /// Starts with the copies out of `staging`. `work` adds the pass.
    fn encode(&self, device: &Resources, staging: &Buffer, work: impl Encode) -> CommandBuffer {
        let (mut encoder, mut start) = (device.device.create_command_encoder(&Default::default()), 0);
        for (page, offset, length) in &self.copies {
            encoder.copy_buffer_to_buffer(staging, start, page, *offset, *length);
            start += length;
        }
        let jobs = (self.dispatches.len() * JOB_BYTES) as u64;
        encoder.copy_buffer_to_buffer(staging, TRANSFER_BYTES as u64, &device.jobs, 0, jobs);
        work(&mut encoder, device, &self.dispatches);
        if let Some(bytes) = self.status {
            encoder.copy_buffer_to_buffer(&device.status, 0, &device.readback, 0, bytes);
            encoder.clear_buffer(&device.status, 4, None);
        }
        encoder.finish()
    }
}

/// Makes the pass of a batch, and may add commands around that.
pub trait Encode: FnOnce(&mut CommandEncoder, &Resources, &[Dispatch]) {}

impl<T: FnOnce(&mut CommandEncoder, &Resources, &[Dispatch])> Encode for T {}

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
    /// How many batches have gone out since the last wait.
    since_wait: u32,
    /// The last plain opening, and whether the one before had its outline.
    opening: (Batch, bool),
    /// The same again, for the next batch.
    foreseen: Option<CommandBuffer>,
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
            since_wait: 0,
            opening: Default::default(),
            foreseen: None,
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
            let (growth, count) = (GROWTH.pow(self.since_wait.min(3)), self.batch.dispatches.len());
            if count >= MOST_JOBS.min(OPENING.1 * growth as usize)
                || self.batch.operations >= OPENING.0 * growth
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
            self.submit_plainly(None);
        }
    }

    /// Submits the batch in hand, and after it takes so many bytes of the `status`.
    pub fn submit_plainly(&mut self, status: Option<u64>) {
        self.batch.status = status;
        self.require_dispatch();
        let (is_opening, repeats) = (self.since_wait == 0, self.batch.has_outline_of(&self.opening.0));
        let foreseen = self.foreseen.take().filter(|_| repeats);
        self.counts.foreseen += usize::from(foreseen.is_some());
        self.send(|own, staging| {
            foreseen.unwrap_or_else(|| own.batch.encode(&own.device, staging, plain_pass))
        });
        if is_opening {
            std::mem::swap(&mut self.batch, &mut self.opening.0);
            self.opening.1 = repeats;
        }
        self.start_batch();
    }

    /// Submits the batch in hand, with commands of its own.
    pub fn submit_with(&mut self, work: impl Encode) {
        self.require_dispatch();
        self.foreseen = None;
        self.send(|own, staging| own.batch.encode(&own.device, staging, work));
        self.start_batch();
    }

    /// Encodes the next opening, if it will probably be as the last.
    pub fn look_ahead(&mut self) {
        let (staging, (batch, repeats)) =
            (&self.device.staging[self.counts.batches % IN_FLIGHT], &self.opening);
        self.foreseen = repeats.then(|| batch.encode(&self.device, staging, plain_pass));
    }

    /// Copies alone would leave no proof that they were done.
    fn require_dispatch(&mut self) {
        if self.batch.dispatches.is_empty() {
            self.batch.dispatches.push(Dispatch {
                grid: 0,
                kernel: Kernel::Receipt,
                job: Job::default(),
                groups: 1,
            });
        }
    }

    fn start_batch(&mut self) {
        let Batch { data, copies, dispatches, operations, status } = &mut self.batch;
        (*operations, *status) = (0, None);
        data.clear();
        copies.clear();
        dispatches.clear();
    }

    fn send(&mut self, commands: impl FnOnce(&Self, &Buffer) -> CommandBuffer) {
        let turn = self.counts.batches % IN_FLIGHT;
        if let Some(earlier) = self.submitted[turn].take() {
            self.wait(Some(earlier));
            self.counts.finished = self.counts.finished.max(self.counts.batches + 1 - IN_FLIGHT);
        }
        let staging = self.device.staging[turn].clone();
        if self.stage(&staging).is_some() {
            let commands = Some(commands(self, &staging));
            #[cfg(test)]
            let commands = commands.filter(|_| !std::mem::take(&mut self.drops_next_batch));
            self.submitted[turn] = self.device.queue.submit(commands);
            self.map(&staging, MapMode::Write, staging.size() as usize);
        }
        let (batch, counts) = (&self.batch, &mut self.counts);
        counts.batches += 1;
        counts.dispatches += batch.dispatches.len();
        counts.groups = batch.dispatches.iter().map(|own| own.groups).fold(counts.groups, u32::wrapping_add);
        counts.most_operations = counts.most_operations.max(batch.operations);
        self.since_wait = self.since_wait.saturating_add(1);
    }

    /// Fills `staging`, unless the device has failed.
    fn stage(&self, staging: &Buffer) -> Option<()> {
        let Self { device, batch, .. } = self;
        device.check().ok()?;
        let mut view = staging.get_mapped_range_mut(..).map_err(|cause| device.fail(cause)).ok()?;
        view.slice(..batch.data.len()).copy_from_slice(&batch.data);
        for (dispatch, start) in batch.dispatches.iter().zip((TRANSFER_BYTES..).step_by(JOB_BYTES)) {
            view.slice(start..start + size_of::<Job>()).copy_from_slice(bytemuck::bytes_of(&dispatch.job));
        }
        drop(view);
        staging.unmap();
        Some(())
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
        let started = Instant::now();
        let outcome = catch_unwind(poll);
        *lock(&self.device.connection.time_waited) += started.elapsed();
        match outcome {
            Ok(Ok(_)) => {}
            Ok(Err(cause)) => self.device.fail(cause),
            Err(_) => self.device.fail("the device was lost"),
        }
    }

    /// Waits until all the work so far is done.
    pub fn finish(&mut self) {
        self.submit();
        self.wait(None);
        (self.counts.finished, self.since_wait, self.submitted) =
            (self.counts.batches, 0, Default::default());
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
