//! Everything that is created on the device. All of it is created here, once.

use std::sync::{Arc, OnceLock};

use wgpu::{BindGroup, Buffer, BufferBindingType, BufferUsages, ComputePipeline, ErrorFilter};

use super::adapter::{self, Adapter};
use super::records::{Job, Model};
use super::source::{self, Kernel};
use crate::backend::Precision;
use crate::text::bytes;
use crate::{Error, Result};

/// Submissions that may be unfinished at once. Each has a staging buffer.
pub const IN_FLIGHT: usize = 3;
pub const TRANSFER_BYTES: usize = 4 << 20;
pub const JOBS_PER_SUBMISSION: usize = 64;
/// Offsets into a uniform buffer are multiples of 256 on every adapter.
pub const JOB_BYTES: usize = size_of::<Job>().next_multiple_of(256);
pub const STATUS_BYTES: usize = 256;
const STORAGE: BufferUsages =
    BufferUsages::STORAGE.union(BufferUsages::COPY_SRC).union(BufferUsages::COPY_DST);

/// An open adapter. The grid and the coarse one share it, so that each can copy from the other
/// and one readback serves both.
#[derive(Clone)]
pub struct Connection {
    device: wgpu::Device,
    queue: wgpu::Queue,
    status: Buffer,
    fault: Arc<OnceLock<String>>,
}

impl Connection {
    pub fn open(adapter: &Adapter, precision: Precision) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter::features(precision),
            required_limits: adapter.limits.clone(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&descriptor))
            .map_err(|cause| Error::run(format!("cannot open {}: {cause}", adapter.name)))?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(error.to_string()))));
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(format!("the device was lost ({reason:?}) {message}")))
        });
        let status = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: STATUS_BYTES as u64,
            usage: STORAGE,
            mapped_at_creation: false,
        });
        Ok(Self { device, queue, status, fault })
    }
}

/// What one grid has on the device.
pub struct Device {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub model: Buffer,
    pub jobs: Buffer,
    pub status: Buffer,
    pub pages: Vec<Buffer>,
    pub page_bytes: usize,
    pub staging: [Buffer; IN_FLIGHT],
    pub readback: Buffer,
    pub bindings: BindGroup,
    pub pipelines: Vec<(Kernel, ComputePipeline)>,
    /// The first thing that the device complained of.
    pub fault: Arc<OnceLock<String>>,
}

impl Device {
    /// `source` gives a kernel's WGSL for a number of pages and their length.
    pub fn new(
        connection: &Connection,
        adapter: &Adapter,
        precision: Precision,
        length: usize,
        kernels: &[Kernel],
        source: impl Fn(Kernel, usize, usize) -> String,
    ) -> Result<Self> {
        let Connection { device, queue, status, fault } = connection.clone();
        let (total, page_bytes) = (length * precision.bytes(), adapter.page_bytes() as usize);
        let scope = device.push_error_scope(ErrorFilter::OutOfMemory);
        let buffer = |size: usize, usage| {
            let mapped_at_creation = usage == BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC;
            device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size: size as u64,
                usage,
                mapped_at_creation,
            })
        };
        let uniform = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
        let (model, jobs) =
            (buffer(size_of::<Model>(), uniform), buffer(JOBS_PER_SUBMISSION * JOB_BYTES, uniform));
        let pages: Vec<Buffer> = (0..total)
            .step_by(page_bytes)
            .map(|start| buffer(page_bytes.min(total - start), STORAGE))
            .collect();
        let staging = [(); IN_FLIGHT].map(|()| {
            buffer(
                TRANSFER_BYTES + JOBS_PER_SUBMISSION * JOB_BYTES,
                BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC,
            )
        });
        let readback = buffer(TRANSFER_BYTES, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        if pollster::block_on(scope.pop()).is_some() {
            return Err(Error::input(format!(
                "the grid is too large for {}: it has not {} of memory free",
                adapter.name,
                bytes(total as f64)
            )));
        }

        let (layout, bindings) = bind(&device, [&model, &jobs, &status].into_iter().chain(&pages));
        let compile = |&kernel: &Kernel| {
            let text = source(kernel, pages.len(), page_bytes / precision.bytes());
            source::validate(&text, precision)?;
            let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
                label: None,
                source: wgpu::ShaderSource::Wgsl(text.into()),
            });
            let descriptor = wgpu::ComputePipelineDescriptor {
                label: Some(&format!("{kernel:?}")),
                layout: Some(&layout),
                module: &module,
                entry_point: None,
                // Every kernel writes its workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            };
            Ok((kernel, device.create_compute_pipeline(&descriptor)))
        };
        let pipelines = kernels.iter().map(compile).collect::<Result<_>>()?;
        let made = Self {
            device,
            queue,
            model,
            jobs,
            status,
            pages,
            page_bytes,
            staging,
            readback,
            bindings,
            pipelines,
            fault,
        };
        made.check().map(|()| made)
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |fault| Err(Error::run(format!("the GPU failed: {}", fault.trim()))))
    }
}

/// One bind group serves every kernel: the model, the job, and then storage.
fn bind<'a>(
    device: &wgpu::Device,
    buffers: impl Iterator<Item = &'a Buffer>,
) -> (wgpu::PipelineLayout, BindGroup) {
    let entry = |(binding, buffer)| {
        let is_job = binding == 1;
        let kind = if binding < 2 {
            BufferBindingType::Uniform
        } else {
            BufferBindingType::Storage { read_only: false }
        };
        let ty = wgpu::BindingType::Buffer { ty: kind, has_dynamic_offset: is_job, min_binding_size: None };
        let size = wgpu::BufferSize::new(size_of::<Job>() as u64).filter(|_| is_job);
        (
            wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None },
            wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size }),
            },
        )
    };
    let (kinds, entries): (Vec<_>, Vec<_>) = (0..).zip(buffers).map(entry).unzip();
    let layout =
        device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &kinds });
    let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &layout,
        entries: &entries,
    });
    let descriptor = wgpu::PipelineLayoutDescriptor {
        label: None,
        bind_group_layouts: &[Some(&layout)],
        immediate_size: 0,
    };
    (device.create_pipeline_layout(&descriptor), bindings)
}
