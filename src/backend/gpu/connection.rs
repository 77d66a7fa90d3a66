//! An open device, which outlives the grids that are put on it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use wgpu::ComputePipeline;

pub struct Connection {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// The first thing that the device complained of.
    pub fault: Arc<OnceLock<String>>,
    /// The kernels that have been compiled, by their text.
    pipelines: Mutex<HashMap<String, ComputePipeline>>,
}

impl Connection {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(error.to_string()))));
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(format!("the device was lost ({reason:?}) {message}")))
        });
        Self { device, queue, fault, pipelines: Mutex::default() }
    }

    /// The kernel with this `text`. Only a new one is compiled.
    pub fn pipeline(&self, text: String, compile: impl FnOnce(String) -> ComputePipeline) -> ComputePipeline {
        let known = || self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        let found = known().get(&text).cloned();
        found.unwrap_or_else(|| {
            // Without the lock, so that several are compiled at once.
            let pipeline = compile(text.clone());
            known().entry(text).or_insert(pipeline).clone()
        })
    }

    #[cfg(test)]
    pub fn kernels_compiled(&self) -> usize {
        self.pipelines.lock().unwrap().len()
    }
}
