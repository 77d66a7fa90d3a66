//! The machine's graphics adapters.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use wgpu::{Backends, DeviceType, Features, Instance, InstanceDescriptor, InstanceFlags, Limits};

use super::connection::{Connection, lock};
use crate::backend::Precision;
use crate::{Error, Result};

pub const NO_ADAPTER: &str = "no GPU adapter was found: install your GPU's Vulkan driver, or for a slow software one \
                              on Debian or Ubuntu run `sudo apt-get install mesa-vulkan-drivers`";

/// Allocating past this percentage of the device's budget fails. Beyond all of it, drivers page and crawl.
const MOST_OF_BUDGET: u8 = 95;

#[derive(Clone)]
pub struct Adapter {
    inner: wgpu::Adapter,
    pub name: String,
    /// The graphics interface and the kind of device.
    pub description: String,
    pub is_software: bool,
    /// Whether steps are chosen by a GPU's prices. Software keeps the CPU's, so that it can be checked against that.
    pub has_own_prices: bool,
    /// Whether its buffers take up the host's main memory.
    pub shares_memory: bool,
    pub driver: String,
    pub limits: Limits,
    /// Without one, each grid opens a device of its own.
    pub connection: Option<Arc<Connection>>,
}

impl Adapter {
    /// Every adapter, the most capable first. `WGPU_ADAPTER_NAME` keeps those whose name holds it.
    pub fn all() -> Vec<Self> {
        let mut found = enumerated();
        let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
        found.retain(|adapter| adapter.get_info().name.to_lowercase().contains(&wanted));
        found.sort_by_key(|adapter| kind(adapter.get_info().device_type).0);
        found.into_iter().map(Self::new).collect()
    }

    /// Loading the drivers takes longer than a small run, and on Linux a GPU needs a device file.
    pub fn may_have_hardware() -> bool {
        let devices = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0", "/dev/nvmap"];
        !cfg!(target_os = "linux") || devices.iter().any(|path| Path::new(path).exists())
    }

    /// Every adapter that is not software.
    pub fn hardware() -> Vec<Self> {
        if !Self::may_have_hardware() {
            return Vec::new();
        }
        Self::all().into_iter().filter(|adapter| !adapter.is_software).collect()
    }

    fn new(inner: wgpu::Adapter) -> Self {
        let info = inner.get_info();
        Self {
            description: format!("{:?}, {}", info.backend, kind(info.device_type).1),
            name: info.name,
            is_software: info.device_type == DeviceType::Cpu,
            has_own_prices: info.device_type != DeviceType::Cpu,
            shares_memory: shares_memory(info.device_type),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            limits: inner.limits(),
            connection: None,
            inner,
        }
    }

    pub fn has(&self, precision: Precision) -> bool {
        self.inner.features().contains(features(precision))
    }

    /// This adapter with an open device, so that the grids on it share their kernels.
    pub fn connected(&self, precision: Precision) -> Result<Self> {
        Ok(Self { connection: Some(self.open(precision)?), ..self.clone() })
    }

    pub fn time_waited(&self) -> Duration {
        self.connection.as_ref().map_or(Duration::ZERO, |own| *lock(&own.time_waited))
    }

    pub(super) fn open(&self, precision: Precision) -> Result<Arc<Connection>> {
        if let Some(connection) = &self.connection {
            return Ok(Arc::clone(connection));
        }
        let descriptor = wgpu::DeviceDescriptor {
            required_features: features(precision) | self.inner.features() & Features::TIMESTAMP_QUERY,
            required_limits: self.limits.clone(),
            ..Default::default()
        };
        Connection::open(&self.inner, &descriptor)
            .map(Arc::new)
            .map_err(|cause| Error::run(format!("cannot open {}: {cause}", self.name)))
    }

    /// Fields live in pages, each one storage buffer. This is the size of a page.
    pub fn page_bytes(&self) -> u64 {
        self.limits.max_storage_buffer_binding_size.min(self.limits.max_buffer_size).min(1 << 31) / 256 * 256
    }

    pub fn most_pages(&self) -> u64 {
        // The status takes one storage buffer, and the two records count as buffers too.
        let storage = self.limits.max_storage_buffers_per_shader_stage - 1;
        storage
            .min(self.limits.max_buffers_and_acceleration_structures_per_shader_stage.saturating_sub(3))
            .min(128)
            .into()
    }

    /// The most that kernels can address. The card's memory may be less: wgpu does not report it.
    pub fn capacity(&self) -> u64 {
        self.page_bytes() * self.most_pages()
    }
}

/// They are never dropped: that would unload the drivers, and NVIDIA's then often crashes the process.
/// A forked process needs its own, as it has none of the threads behind its parent's.
fn enumerated() -> Vec<wgpu::Adapter> {
    static BY_PROCESS: Mutex<BTreeMap<u32, Vec<wgpu::Adapter>>> = Mutex::new(BTreeMap::new());
    let enumerate = || pollster::block_on(Instance::new(instance()).enumerate_adapters(Backends::all()));
    lock(&BY_PROCESS).entry(std::process::id()).or_insert_with(enumerate).clone()
}

pub(super) fn instance() -> InstanceDescriptor {
    let plain = InstanceDescriptor {
        flags: InstanceFlags::empty(),
        ..InstanceDescriptor::new_without_display_handle()
    };
    // Reading the environment resets the thresholds.
    let mut descriptor = plain.with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(MOST_OF_BUDGET);
    descriptor
}

pub(super) fn shares_memory(device: DeviceType) -> bool {
    matches!(device, DeviceType::IntegratedGpu | DeviceType::Cpu)
}

fn features(precision: Precision) -> Features {
    if precision == Precision::F64 { Features::SHADER_F64 } else { Features::empty() }
}

/// A rank, lowest first, and a name.
fn kind(device: DeviceType) -> (u8, &'static str) {
    match device {
        DeviceType::DiscreteGpu => (0, "discrete"),
        DeviceType::IntegratedGpu => (1, "integrated"),
        DeviceType::VirtualGpu => (2, "virtual"),
        DeviceType::Other => (3, "of unknown kind"),
        DeviceType::Cpu => (4, "software"),
    }
}
