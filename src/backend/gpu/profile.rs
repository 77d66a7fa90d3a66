//! Times each dispatch, or counts the values that it moves, for `idcos bench`.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use wgpu::{BindGroup, BindGroupLayout, Buffer, BufferUsages, CommandEncoder, ComputePipeline, QuerySet};

use super::kernel::Kernel;
use super::readback::RESULTS;
use super::records::NONE;
use super::resources::{self, Resources, STORAGE};
use super::stream::{Dispatch, Meter, Stream, fill_pass, plain_pass};
use crate::backend::{Measure, Sample, YARDSTICK};

/// Timestamps are read back after this many dispatches.
const MOST_TIMED: u32 = 1024;

pub struct Profiler {
    instrument: Instrument,
    samples: Vec<Sample>,
    /// The reals in a field, without padding.
    field: f64,
}

enum Instrument {
    /// The device's own clock, and how many samples still wait for it.
    Timestamps { queries: QuerySet, resolved: Buffer, pending: u32 },
    /// For a device that has none. Its times include a round trip.
    HostClock,
    /// Kernels that are built with `shaders/shared/traffic.wgsl`.
    Marks {
        buffer: Buffer,
        bindings: (BindGroupLayout, BindGroup),
        pipelines: HashMap<(usize, Kernel), ComputePipeline>,
    },
}

impl Profiler {
    pub fn new(device: &Resources, measure: Measure, field: usize) -> Self {
        let instrument = match measure {
            Measure::Traffic => {
                let addresses: usize = device.memory.arenas().map(|(_, pages)| pages.end()).sum();
                let buffer = resources::buffer(&device.device, 4 * (2 + addresses), STORAGE);
                let bindings =
                    device.bind([(&buffer, wgpu::BufferBindingType::Storage { read_only: false })]);
                Instrument::Marks { buffer, bindings, pipelines: HashMap::new() }
            }
            Measure::Time if device.device.features().contains(wgpu::Features::TIMESTAMP_QUERY) => {
                let descriptor = wgpu::QuerySetDescriptor {
                    label: None,
                    ty: wgpu::QueryType::Timestamp,
                    count: 2 * MOST_TIMED,
                };
                let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
                Instrument::Timestamps {
                    queries: device.device.create_query_set(&descriptor),
                    resolved: resources::buffer(&device.device, 16 * MOST_TIMED as usize, usage),
                    pending: 0,
                }
            }
            Measure::Time => Instrument::HostClock,
        };
        Self { instrument, samples: Vec::new(), field: field as f64 }
    }

    /// Gives the waiting samples their times.
    fn resolve(&mut self, stream: &mut Stream) {
        let Instrument::Timestamps { queries, resolved, pending: pending @ 1.. } = &mut self.instrument
        else {
            return;
        };
        let (count, period) =
            (std::mem::take(pending), f64::from(stream.device.queue.get_timestamp_period()));
        // After this wait, every timestamp is written.
        stream.finish();
        let encode = |encoder: &mut CommandEncoder, device: &Resources, dispatches: &[Dispatch]| {
            plain_pass(encoder, device, dispatches);
            encoder.resolve_query_set(queries, 0..2 * count, resolved, 0);
            encoder.copy_buffer_to_buffer(resolved, 0, &device.readback, RESULTS, 16 * u64::from(count));
        };
        let ticks: Vec<[u64; 2]> =
            stream.read_back(16 * count as usize, encode, bytemuck::pod_collect_to_vec).unwrap_or_default();
        for (sample, [start, end]) in self.samples.iter_mut().rev().zip(ticks.into_iter().rev()) {
            sample.time = Duration::from_secs_f64(end.saturating_sub(start) as f64 * period * 1e-9);
        }
    }
}

impl Meter for Profiler {
    fn measure(&mut self, stream: &mut Stream, dispatch: &Dispatch) {
        let mut sample = Sample::new(name(dispatch), Duration::ZERO, 0);
        match &mut self.instrument {
            Instrument::HostClock => {
                let started = Instant::now();
                stream.finish();
                sample.time = started.elapsed();
            }
            Instrument::Timestamps { queries, pending, .. } => {
                let timestamp_writes = Some(wgpu::ComputePassTimestampWrites {
                    query_set: queries,
                    beginning_of_pass_write_index: Some(2 * *pending),
                    end_of_pass_write_index: Some(2 * *pending + 1),
                });
                stream.submit_with(|encoder, device, dispatches| {
                    let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                    fill_pass(&mut encoder.begin_compute_pass(&descriptor), device, dispatches);
                });
                *pending += 1;
            }
            Instrument::Marks { buffer, bindings: (layout, bindings), pipelines } => {
                let (device, Dispatch { grid, kernel, .. }) = (&stream.device, *dispatch);
                let pipeline = pipelines.entry((grid, kernel)).or_insert_with(|| {
                    let text = device.grids[grid].sources.kernel(kernel, &device.memory, true);
                    device.compile(kernel, text, &[Some(&device.grids[grid].layout), Some(layout)])
                });
                let encode = |encoder: &mut CommandEncoder, device: &Resources, _: &[Dispatch]| {
                    encoder.clear_buffer(buffer, 0, None);
                    let mut pass = encoder.begin_compute_pass(&Default::default());
                    pass.set_pipeline(pipeline);
                    pass.set_bind_group(0, &device.grids[grid].bindings, &[0]);
                    pass.set_bind_group(1, &*bindings, &[]);
                    pass.dispatch_workgroups(dispatch.groups, 1, 1);
                    drop(pass);
                    encoder.copy_buffer_to_buffer(buffer, 0, &device.readback, RESULTS, 8);
                };
                let counts: [u32; 2] =
                    stream.read_back(8, encode, bytemuck::pod_read_unaligned).unwrap_or_default();
                [sample.fields, sample.fields_with_halos] = counts.map(|count| f64::from(count) / self.field);
            }
        }
        self.samples.push(sample);
        if matches!(self.instrument, Instrument::Timestamps { pending: MOST_TIMED, .. }) {
            self.resolve(stream);
        }
    }

    fn samples(&mut self, stream: &mut Stream) -> Vec<Sample> {
        self.resolve(stream);
        std::mem::take(&mut self.samples)
    }
}

fn name(Dispatch { kernel, job, .. }: &Dispatch) -> &'static str {
    match kernel {
        Kernel::Pass(_) if job.destination == NONE => "gauge",
        Kernel::Stages | Kernel::Pass(_) => "fluxes",
        Kernel::RightSide => "residual, reaction",
        Kernel::Explicit => "explicit stage",
        Kernel::Chain => "chains of tiles",
        Kernel::Lines if job.axis == 1 || job.next_axis == 2 => "y solve",
        Kernel::Lines => "x solve",
        Kernel::Commit if job.axis == 2 => "z solve, update",
        Kernel::Commit => "y solve, update",
        Kernel::Multigrid | Kernel::Levels | Kernel::SmallLevels => "multigrid",
        Kernel::Banded => "banded solve",
        Kernel::Sums => "sums",
        Kernel::Sizes | Kernel::Total | Kernel::Receipt | Kernel::SelfTest => "norms",
        Kernel::Walls | Kernel::Dirichlet => "walls",
        Kernel::Newton => "Newton",
        Kernel::Transfer => "coarse grid",
        Kernel::Axpy => YARDSTICK,
    }
}
