//! `idcos devices`.

use super::terminal::Terminal;
use crate::backend::gpu::{Adapter, NO_ADAPTER};
use crate::text::{bytes, counted};
use crate::{Precision, Result};

pub fn execute(terminal: &Terminal) -> Result<()> {
    terminal.print(format_args!("cpu: {}; f64 and f32", counted(rayon::current_num_threads(), "thread")))?;
    let adapters = Adapter::all();
    if adapters.is_empty() {
        return terminal.print(NO_ADAPTER);
    }
    adapters.iter().try_for_each(|adapter| {
        let limits = &adapter.limits;
        terminal.print(format_args!(
            "gpu: {} ({}); {}\n  storage: {} buffers of {}, of which fields can use {}\n  workgroups: {} threads, {} of memory",
            adapter.name,
            adapter.description,
            if adapter.has(Precision::F64) { "f64 and f32" } else { "f32 only" },
            limits.max_storage_buffers_per_shader_stage,
            bytes(limits.max_storage_buffer_binding_size as f64),
            bytes(adapter.capacity() as f64),
            limits.max_compute_invocations_per_workgroup,
            bytes(limits.max_compute_workgroup_storage_size.into()),
        ))
    })
}
