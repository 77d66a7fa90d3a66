//! Brings results to the host, each with proof that all the work before it was done.

use wgpu::{CommandEncoder, MapMode};

use super::arena::Arena;
use super::device::{Device, TRANSFER_BYTES};
use super::records::{LOOPS_CUT, STATUS_HEADER};
use super::stream::{Dispatch, Stream, plain_pass};
use crate::Result;
use crate::backend::Precision;

/// Where in the readback buffer the results go. The status's header comes first.
pub const RESULTS: u64 = 4 * STATUS_HEADER as u64;

impl Stream {
    pub fn read(&mut self, arena: Arena, address: u32, count: usize) -> Result<Vec<f64>> {
        let (mut values, precision) = (Vec::with_capacity(count), self.device.precision);
        while values.len() < count {
            let (page, offset, run) = self.device.run_at(
                arena,
                address as usize + values.len(),
                count - values.len(),
                TRANSFER_BYTES,
            );
            let length = run * precision.bytes();
            let bytes = self.read_back(length, |encoder, device, dispatches| {
                plain_pass(encoder, device, dispatches);
                encoder.copy_buffer_to_buffer(&page, offset, &device.readback, RESULTS, length as u64);
            })?;
            match precision {
                Precision::F64 => {
                    values.extend(bytes.as_chunks().0.iter().map(|&own| f64::from_ne_bytes(own)))
                }
                Precision::F32 => {
                    values.extend(bytes.as_chunks().0.iter().map(|&own| f64::from(f32::from_ne_bytes(own))))
                }
            }
        }
        Ok(values)
    }

    /// Reads the flags and the `words` after them, and clears all of these.
    pub fn take_status(&mut self, words: usize) -> Result<(u32, Vec<u32>)> {
        let (flags, bytes) = self.fetch(4 * words, |encoder, device, dispatches| {
            plain_pass(encoder, device, dispatches);
            encoder.copy_buffer_to_buffer(&device.status, 0, &device.readback, 0, RESULTS + 4 * words as u64);
            encoder.clear_buffer(&device.status, 4, None);
        })?;
        Ok((flags, bytemuck::pod_collect_to_vec(&bytes)))
    }

    /// Submits the batch in hand, whose `encode` leaves `length` bytes of results, and waits for them.
    pub fn read_back(
        &mut self,
        length: usize,
        encode: impl FnOnce(&mut CommandEncoder, &Device, &[Dispatch]),
    ) -> Result<Vec<u8>> {
        let (_, bytes) = self.fetch(length, |encoder, device, dispatches| {
            encode(encoder, device, dispatches);
            encoder.copy_buffer_to_buffer(&device.status, 0, &device.readback, 0, RESULTS);
        })?;
        Ok(bytes)
    }

    /// The same, where `encode` copies the header too. Returns the flags with the results.
    fn fetch(
        &mut self,
        length: usize,
        encode: impl FnOnce(&mut CommandEncoder, &Device, &[Dispatch]),
    ) -> Result<(u32, Vec<u8>)> {
        let length = RESULTS as usize + length;
        self.submit_with(encode);
        self.device.check()?;
        self.map(&self.device.readback, MapMode::Read, length);
        self.finish();
        self.counts.readbacks += 1;
        self.counts.bytes_read += length;

        let device = &self.device;
        device.check()?;
        let ([groups_done, flags], results) = match device.readback.get_mapped_range(..length as u64) {
            Ok(view) => {
                let (header, results) = view.split_at(RESULTS as usize);
                (bytemuck::pod_read_unaligned::<[u32; STATUS_HEADER]>(header), results.to_vec())
            }
            Err(cause) => {
                device.fail(cause);
                Default::default()
            }
        };
        device.readback.unmap();
        if groups_done != self.counts.groups {
            device
                .fail("it left some work undone, as a driver does after a time-out or a fault of the device");
        } else if flags & LOOPS_CUT != 0 {
            device.fail(
                "its driver cut a long loop short, as software drivers do with very many species: use --backend cpu",
            );
        }
        device.check().map(|()| (flags, results))
    }
}
