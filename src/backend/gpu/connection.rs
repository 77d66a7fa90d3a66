//! An open device, which outlives the grids that are put on it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use wgpu::{ComputePipeline, Device, DeviceDescriptor, Queue, RequestDeviceError};

/// Held while a device opens or closes. NVIDIA's driver can hang if several threads do that at once.
static DOOR: Mutex<()> = Mutex::new(());

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// It must be dropped after all that was made on its device.
pub struct Connection {
    handles: Option<(Device, Queue)>,
    /// The first thing that the device complained of.
    pub fault: Arc<OnceLock<String>>,
    /// For how long the host has waited for it.
    pub time_waited: Mutex<Duration>,
    /// The kernels that have been compiled, by their text.
    pipelines: Mutex<HashMap<String, ComputePipeline>>,
}

impl Connection {
    pub fn open(adapter: &wgpu::Adapter, descriptor: &DeviceDescriptor) -> Result<Self, RequestDeviceError> {
        let _alone = lock(&DOOR);
        let (device, queue) = pollster::block_on(adapter.request_device(descriptor))?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(error.to_string()))));
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(format!("the device was lost ({reason:?}) {message}")))
        });
        Ok(Self {
            handles: Some((device, queue)),
            fault,
            time_waited: Mutex::default(),
            pipelines: Mutex::default(),
        })
    }

    pub fn handles(&self) -> (Device, Queue) {
        self.handles.clone().expect("a connection is open until it is dropped")
    }

    /// The kernel with this `text`. Only a new one is compiled.
    pub fn pipeline(&self, text: String, compile: impl FnOnce(String) -> ComputePipeline) -> ComputePipeline {
        let found = lock(&self.pipelines).get(&text).cloned();
        found.unwrap_or_else(|| {
            // Without the lock, so that several are compiled at once.
            let pipeline = compile(text.clone());
            lock(&self.pipelines).entry(text).or_insert(pipeline).clone()
        })
    }

    #[cfg(test)]
    pub fn kernels_compiled(&self) -> usize {
        lock(&self.pipelines).len()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let _alone = lock(&DOOR);
        lock(&self.pipelines).clear();
        self.handles = None;
    }
}
