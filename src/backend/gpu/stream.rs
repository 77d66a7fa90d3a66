//! Dispatches and transfers in order, submitted in short batches.
//!
//! A batch takes its data from one of a few staging buffers, so it cannot start until the batch
//! that last used that buffer is done. This bounds the work in flight.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use wgpu::{Buffer, CommandEncoder, MapMode, PollType, SubmissionIndex};

use super::device::{Device, IN_FLIGHT, JOB_BYTES, JOBS_PER_SUBMISSION, TRANSFER_BYTES};
use super::records::{Job, Model};
use super::source::Kernel;
use crate::backend::Precision;
use crate::{Error, Result};

/// A batch ends after this many groups, well before a driver's watchdog would end it.
const GROUPS_PER_SUBMISSION: u64 = 1 << 18;

/// What has been asked of the device.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub dispatches: usize,
    pub readbacks: usize,
    pub bytes_read: usize,
    pub bytes_written: usize,
    pub submissions: usize,
    /// Submissions that are known to be done.
    pub finished: usize,
}

pub struct Stream {
    pub device: Device,
    pub counts: Counts,
    /// If set, each dispatch is run alone and its time is added here.
    pub timings: Option<Vec<(Kernel, Job, Duration)>>,
    precision: Precision,
    encoder: Option<CommandEncoder>,
    /// What the batch in hand takes from its staging buffer.
    data: Vec<u8>,
    jobs: Vec<Job>,
    groups: u64,
    submitted: [Option<SubmissionIndex>; IN_FLIGHT],
}

impl Stream {
    pub fn new(device: Device, precision: Precision, model: &Model) -> Self {
        device.queue.write_buffer(&device.model, 0, bytemuck::bytes_of(model));
        let (data, jobs) = (Vec::with_capacity(TRANSFER_BYTES), Vec::with_capacity(JOBS_PER_SUBMISSION));
        Self {
            device,
            counts: Counts::default(),
            timings: None,
            precision,
            encoder: None,
            data,
            jobs,
            groups: 0,
            submitted: Default::default(),
        }
    }

    fn encoder(&mut self) -> (&mut CommandEncoder, &Device) {
        (
            self.encoder
                .get_or_insert_with(|| self.device.device.create_command_encoder(&Default::default())),
            &self.device,
        )
    }

    pub fn dispatch(&mut self, kernel: Kernel, job: &Job, [x, y, z]: [u32; 3]) {
        let started = self.timings.is_some().then(|| {
            self.finish();
            Instant::now()
        });
        if self.jobs.len() == JOBS_PER_SUBMISSION || self.groups > GROUPS_PER_SUBMISSION {
            self.submit();
        }
        if self.jobs.last() != Some(job) {
            self.jobs.push(*job);
        }
        let offset = ((self.jobs.len() - 1) * JOB_BYTES) as u32;
        self.groups += u64::from(x) * u64::from(y) * u64::from(z);
        self.counts.dispatches += 1;

        let (encoder, device) = self.encoder();
        let (_, pipeline) =
            device.pipelines.iter().find(|(own, _)| *own == kernel).expect("every kernel in use is compiled");
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &device.bindings, &[offset]);
        pass.dispatch_workgroups(x, y, z);
        drop(pass);
        if let Some(started) = started {
            self.finish();
            self.timings.get_or_insert_default().push((kernel, *job, started.elapsed()));
        }
    }

    /// The page, offset and count of the longest run of reals from `address` that fits `room` bytes.
    fn run_at(&self, address: usize, count: usize, room: usize) -> (usize, u64, usize) {
        let (size, page_bytes) = (self.precision.bytes(), self.device.page_bytes);
        let offset = address * size % page_bytes;
        (address * size / page_bytes, offset as u64, count.min(room.min(page_bytes - offset) / size))
    }

    pub fn write(&mut self, address: u32, mut values: &[f64]) {
        let mut address = address as usize;
        while !values.is_empty() {
            if self.data.len() == TRANSFER_BYTES {
                self.submit();
            }
            let start = self.data.len();
            let (page, offset, count) = self.run_at(address, values.len(), TRANSFER_BYTES - start);
            match self.precision {
                Precision::F64 => self.data.extend_from_slice(bytemuck::cast_slice(&values[..count])),
                Precision::F32 => {
                    self.data.extend(values[..count].iter().flat_map(|&value| (value as f32).to_ne_bytes()))
                }
            }
            let (turn, length) = (self.counts.submissions % IN_FLIGHT, self.data.len() - start);
            self.counts.bytes_written += length;
            let (encoder, device) = self.encoder();
            encoder.copy_buffer_to_buffer(
                &device.staging[turn],
                start as u64,
                &device.pages[page],
                offset,
                length as u64,
            );
            (address, values) = (address + count, &values[count..]);
        }
    }

    pub fn read(&mut self, address: u32, count: usize) -> Result<Vec<f64>> {
        let (mut values, precision) = (Vec::with_capacity(count), self.precision);
        while values.len() < count {
            let (page, offset, run) =
                self.run_at(address as usize + values.len(), count - values.len(), TRANSFER_BYTES);
            let (encoder, device) = self.encoder();
            encoder.copy_buffer_to_buffer(
                &device.pages[page],
                offset,
                &device.readback,
                0,
                (run * precision.bytes()) as u64,
            );
            self.read_back(run * precision.bytes(), |bytes| match precision {
                Precision::F64 => {
                    values.extend(bytes.as_chunks().0.iter().map(|&value| f64::from_ne_bytes(value)))
                }
                Precision::F32 => values
                    .extend(bytes.as_chunks().0.iter().map(|&value| f64::from(f32::from_ne_bytes(value)))),
            })?;
        }
        Ok(values)
    }

    /// Copies `count` reals at `from` in `other`'s memory to `to`, after the work of both so far and
    /// before any that follows.
    pub fn copy_from(&mut self, other: &mut Self, [from, to]: [u32; 2], count: usize) {
        other.submit();
        let (size, mut done) = (self.precision.bytes(), 0);
        while done < count {
            let (source, source_offset, run) = other.run_at(from as usize + done, count - done, usize::MAX);
            let (page, offset, run) = self.run_at(to as usize + done, run, usize::MAX);
            let (encoder, device) = self.encoder();
            let (source, page) = (&other.device.pages[source], &device.pages[page]);
            encoder.copy_buffer_to_buffer(source, source_offset, page, offset, (run * size) as u64);
            done += run;
        }
        self.submit();
    }

    /// Reads the first `words` of the status, and clears it.
    pub fn take_status(&mut self, words: usize) -> Result<Vec<u32>> {
        let (encoder, device) = self.encoder();
        encoder.copy_buffer_to_buffer(&device.status, 0, &device.readback, 0, 4 * words as u64);
        encoder.clear_buffer(&device.status, 0, None);
        self.read_back(4 * words, bytemuck::pod_collect_to_vec)
    }

    fn read_back<T>(&mut self, length: usize, decode: impl FnOnce(&[u8]) -> T) -> Result<T> {
        self.submit();
        self.device.check()?;
        self.map(&self.device.readback, MapMode::Read, length);
        self.finish();
        self.device.check()?;
        let view = self
            .device
            .readback
            .get_mapped_range(..length as u64)
            .map_err(|cause| Error::run(format!("the GPU failed: {cause}")))?;
        let decoded = decode(&view);
        drop(view);
        self.device.readback.unmap();
        self.counts.readbacks += 1;
        self.counts.bytes_read += length;
        Ok(decoded)
    }

    fn map(&self, buffer: &Buffer, mode: MapMode, length: usize) {
        let fault = Arc::clone(&self.device.fault);
        buffer.map_async(mode, ..length as u64, move |outcome| {
            drop(outcome.map_err(|cause| fault.set(cause.to_string())))
        });
    }

    fn wait(&self, submission_index: Option<SubmissionIndex>) {
        if self.device.fault.get().is_some() {
            return;
        }
        // wgpu panics if it finds the device lost while it waits.
        let poll =
            AssertUnwindSafe(|| self.device.device.poll(PollType::Wait { submission_index, timeout: None }));
        let fault = match catch_unwind(poll) {
            Ok(Ok(_)) => return,
            Ok(Err(cause)) => cause.to_string(),
            Err(_) => "the device was lost".into(),
        };
        self.device.fault.get_or_init(|| fault);
    }

    /// Waits until all the work so far is done.
    pub fn finish(&mut self) {
        self.submit();
        self.wait(None);
        self.counts.finished = self.counts.submissions;
    }

    pub fn submit(&mut self) {
        let Some(encoder) = self.encoder.take() else { return };
        let turn = self.counts.submissions % IN_FLIGHT;
        if let Some(earlier) = self.submitted[turn].take() {
            self.wait(Some(earlier));
            self.counts.finished = self.counts.finished.max(self.counts.submissions + 1 - IN_FLIGHT);
        }
        let (device, staging) = (&self.device, &self.device.staging[turn]);
        match staging.get_mapped_range_mut(..) {
            _ if device.fault.get().is_some() => {}
            Err(cause) => drop(device.fault.set(cause.to_string())),
            Ok(mut view) => {
                view.slice(..self.data.len()).copy_from_slice(&self.data);
                for (job, start) in self.jobs.iter().zip((TRANSFER_BYTES..).step_by(JOB_BYTES)) {
                    view.slice(start..start + size_of::<Job>()).copy_from_slice(bytemuck::bytes_of(job));
                }
                drop(view);
                staging.unmap();
                let mut prologue = device.device.create_command_encoder(&Default::default());
                prologue.copy_buffer_to_buffer(
                    staging,
                    TRANSFER_BYTES as u64,
                    &device.jobs,
                    0,
                    (self.jobs.len() * JOB_BYTES) as u64,
                );
                self.submitted[turn] = device.queue.submit([prologue.finish(), encoder.finish()]);
                self.map(staging, MapMode::Write, staging.size() as usize);
            }
        }
        self.counts.submissions += 1;
        self.data.clear();
        self.jobs.clear();
        self.groups = 0;
    }
}
