//! Everything that is created on the device.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use wgpu::{
    BindGroup, BindGroupLayout, Buffer, BufferBindingType, BufferUsages, ComputePipeline, ErrorFilter,
    ErrorScopeGuard,
};

use super::adapter::Adapter;
use super::arena::{Arena, Memory};
use super::connection::Connection;
use super::kernel::Kernel;
use super::records::{Job, Model, STATUS_HEADER};
use super::source::Sources;
use crate::backend::{MOST_TALLIES, Precision};
use crate::text::bytes;
use crate::{Error, Result, limits};

/// Batches that may be unfinished at once. Each has a staging buffer.
pub const IN_FLIGHT: usize = 3;
pub const TRANSFER_BYTES: usize = 4 << 20;
pub const MOST_JOBS: usize = 256;
/// Offsets into a uniform buffer are multiples of 256 on every adapter.
pub const JOB_BYTES: usize = size_of::<Job>().next_multiple_of(256);
pub const STATUS_BYTES: usize =
    (4 * (STATUS_HEADER + 1 + (2 + MOST_TALLIES) * limits::SPECIES.most)).next_power_of_two();
pub const STORAGE: BufferUsages =
    BufferUsages::STORAGE.union(BufferUsages::COPY_SRC).union(BufferUsages::COPY_DST);
const UNIFORM: BufferUsages = BufferUsages::UNIFORM.union(BufferUsages::COPY_DST);
const STAGING: BufferUsages = BufferUsages::MAP_WRITE.union(BufferUsages::COPY_SRC);

pub struct Resources {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub precision: Precision,
    pub memory: Memory,
    /// By arena.
    pub pages: Vec<Vec<Buffer>>,
    pub jobs: Buffer,
    pub status: Buffer,
    pub staging: [Buffer; IN_FLIGHT],
    pub readback: Buffer,
    /// The model's grid, the coarse one, and any algebraic multigrid.
    pub grids: Vec<GridKernels>,
    pub adapter: Adapter,
    pub connection: Arc<Connection>,
}

/// What differs between the grids. They share all storage.
pub struct GridKernels {
    pub sources: Arc<Sources>,
    pub layout: BindGroupLayout,
    pub bindings: BindGroup,
    pub pipelines: HashMap<Kernel, ComputePipeline>,
}

pub fn buffer(device: &wgpu::Device, size: usize, usage: BufferUsages) -> Buffer {
    let (size, mapped_at_creation) = (size as u64, usage == STAGING);
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation })
}

impl Resources {
    pub fn open(adapter: &Adapter, precision: Precision, memory: Memory) -> Result<Self> {
        let connection = adapter.open(precision)?;
        let (device, queue) = connection.handles();
        let scope = device.push_error_scope(ErrorFilter::OutOfMemory);
        let mut made = Self {
            pages: vec![Vec::new(); memory.arenas().count()],
            jobs: buffer(&device, MOST_JOBS * JOB_BYTES, UNIFORM),
            status: buffer(&device, STATUS_BYTES, STORAGE),
            staging: [(); IN_FLIGHT]
                .map(|()| buffer(&device, TRANSFER_BYTES + MOST_JOBS * JOB_BYTES, STAGING)),
            readback: buffer(
                &device,
                STATUS_BYTES + TRANSFER_BYTES,
                BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            ),
            grids: Vec::new(),
            device,
            queue,
            precision,
            memory,
            adapter: adapter.clone(),
            connection,
        };
        made.require_room(scope)?;
        made.make_pages().map(|()| made)
    }

    /// Gives a buffer to each page of the memory that has none.
    pub fn make_pages(&mut self) -> Result<()> {
        let (scope, size) = (self.device.push_error_scope(ErrorFilter::OutOfMemory), self.precision.bytes());
        for ((_, pages), made) in self.memory.arenas().zip(&mut self.pages) {
            made.extend(
                pages.lengths[made.len()..].iter().map(|length| buffer(&self.device, length * size, STORAGE)),
            );
        }
        self.require_room(scope)
    }

    /// Refuses the grid unless two arenas could grow by so many bytes in all. Only trying tells what a card has free.
    pub fn require_spare(&self, spare: u64) -> Result<()> {
        let (page, scope) =
            (self.adapter.page_bytes(), self.device.push_error_scope(ErrorFilter::OutOfMemory));
        let sizes = (0..spare).step_by(page as usize).map(|start| page.min(spare - start) as usize);
        if spare > 0 && (self.memory.pages() + sizes.clone().count() + 1) as u64 > self.adapter.most_pages() {
            return Err(Error::input(format!(
                "the grid is too large for the buffers of {}",
                self.adapter.name
            )));
        }
        let tried =
            sizes.filter(|_| !self.adapter.shares_memory).map(|size| buffer(&self.device, size, STORAGE));
        Vec::from_iter(tried).iter().for_each(Buffer::destroy);
        self.require_room(scope)
    }

    /// Refuses the grid if a buffer that was made within `scope` did not fit.
    fn require_room(&self, scope: ErrorScopeGuard) -> Result<()> {
        if pollster::block_on(scope.pop()).is_some() {
            let needed = bytes((self.memory.length() * self.precision.bytes()) as f64);
            return Err(Error::input(format!(
                "the grid is too large for {}: it has not {needed} of memory free",
                self.adapter.name
            )));
        }
        Ok(())
    }

    /// Binds a grid's `model` and the pages so far, and compiles its `kernels`. Returns its number.
    pub fn add_grid(&mut self, model: &Model, sources: Arc<Sources>, kernels: &[Kernel]) -> Result<usize> {
        let record = buffer(&self.device, size_of::<Model>(), UNIFORM);
        self.queue.write_buffer(&record, 0, bytemuck::bytes_of(model));
        let storage = |read_only| BufferBindingType::Storage { read_only };
        let arenas = self.memory.arenas().zip(&self.pages);
        let pages = arenas.flat_map(|((arena, _), pages)| {
            pages.iter().map(move |page| (page, storage(arena == Arena::Table)))
        });
        let uniform = BufferBindingType::Uniform;
        let records = [(&self.jobs, uniform), (&record, uniform), (&self.status, storage(false))];
        let (layout, bindings) = self.bind(records.into_iter().chain(pages));
        let compile = |&kernel: &Kernel| {
            let text = sources.kernel(kernel, &self.memory, false);
            (kernel, self.connection.pipeline(text, |text| self.compile(kernel, text, &[Some(&layout)])))
        };
        let pipelines = kernels.par_iter().with_max_len(1).map(compile).collect();
        self.grids.push(GridKernels { sources, layout, bindings, pipelines });
        self.check().map(|()| self.grids.len() - 1)
    }

    /// A complaint of the compiler becomes the device's fault.
    pub fn compile(
        &self,
        kernel: Kernel,
        text: String,
        bind_group_layouts: &[Option<&BindGroupLayout>],
    ) -> ComputePipeline {
        let source = wgpu::ShaderSource::Wgsl(text.into());
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let layout = wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts, immediate_size: 0 };
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(&format!("{kernel:?}")),
            layout: Some(&self.device.create_pipeline_layout(&layout)),
            module: &module,
            entry_point: None,
            // Every kernel writes its workgroup memory before it reads it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    /// Binds `buffers` in their order. Each dispatch picks its own job.
    pub fn bind<'a>(
        &self,
        buffers: impl IntoIterator<Item = (&'a Buffer, BufferBindingType)>,
    ) -> (BindGroupLayout, BindGroup) {
        let entry = |(binding, (buffer, kind)): (u32, (&'a Buffer, _))| {
            let is_job = *buffer == self.jobs;
            let ty =
                wgpu::BindingType::Buffer { ty: kind, has_dynamic_offset: is_job, min_binding_size: None };
            let size = wgpu::BufferSize::new(size_of::<Job>() as u64).filter(|_| is_job);
            let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size });
            (
                wgpu::BindGroupLayoutEntry {
                    binding,
                    visibility: wgpu::ShaderStages::COMPUTE,
                    ty,
                    count: None,
                },
                wgpu::BindGroupEntry { binding, resource },
            )
        };
        let (kinds, entries): (Vec<_>, Vec<_>) = (0..).zip(buffers).map(entry).unzip();
        let layout = self
            .device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &kinds });
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries };
        let bindings = self.device.create_bind_group(&descriptor);
        (layout, bindings)
    }

    /// The buffer, offset and count of the longest run of reals from `address` that fits `room` bytes.
    pub fn run_at(&self, arena: Arena, address: usize, count: usize, room: usize) -> (Buffer, u64, usize) {
        let (size, page_length) = (self.precision.bytes(), self.memory.page_length());
        let (page, offset) = (&self.pages[arena as usize][address / page_length], address % page_length);
        (page.clone(), (offset * size) as u64, count.min(room / size).min(page_length - offset))
    }

    pub fn fail(&self, fault: impl ToString) {
        self.connection.fault.get_or_init(|| fault.to_string());
    }

    pub fn check(&self) -> Result<()> {
        self.connection
            .fault
            .get()
            .map_or(Ok(()), |fault| Err(Error::run(format!("the GPU failed: {}", fault.trim()))))
    }
}
