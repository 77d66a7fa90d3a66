//! Brings results to the host, each with proof that all the work before it was done.

use rayon::prelude::*;
use wgpu::{CommandEncoder, MapMode};

use super::arena::Arena;
use super::records::{LOOPS_CUT, MOST_AXES, STATUS_HEADER, Shape};
use super::resources::{Resources, TRANSFER_BYTES};
use super::stream::{Dispatch, Encode, Stream, plain_pass};
use crate::Result;
use crate::backend::Precision;

/// Where in the readback buffer the results go. The status's header comes first.
pub const RESULTS: u64 = 4 * STATUS_HEADER as u64;

/// The values that a thread copies at once. One alone takes many times as long as the device to deliver a field.
const PIECE: usize = 1 << 15;

/// Fills `values`, which start at `first` among the points of `shape`, from the `reals` that start at its place.
fn unpad<T: Copy + Into<f64> + Sync>(values: &mut [f64], first: usize, shape: Shape, reals: &[T]) {
    let fill = |(piece, mut values): (usize, &mut [f64])| {
        let (mut number, columns) = (first + piece * PIECE, shape.points[0] as usize);
        while let Some(row) = values.split_off_mut(..values.len().clamp(1, columns - number % columns)) {
            let from = &reals[shape.place(number) - shape.place(first)..];
            row.iter_mut().zip(from).for_each(|(own, &real)| *own = real.into());
            number += row.len();
        }
    };
    if values.len() > PIECE && rayon::current_thread_index().is_some() {
        values.par_chunks_mut(PIECE).enumerate().for_each(fill)
    } else {
        fill((0, values))
    }
}

impl Stream {
    pub fn read(&mut self, arena: Arena, address: usize, count: usize) -> Result<Vec<f64>> {
        self.read_points(arena, address, Shape::new([1; MOST_AXES]), count)
    }

    /// Reads `count` points from rows of this `shape`, and leaves their padding out.
    pub fn read_points(
        &mut self,
        arena: Arena,
        address: usize,
        shape: Shape,
        count: usize,
    ) -> Result<Vec<f64>> {
        let (mut values, mut done, precision) = (vec![0.0; count], 0, self.device.precision);
        while done < count {
            let (start, end) = (shape.place(done), shape.place(count - 1) + 1);
            let (page, offset, run) = self.device.run_at(arena, address + start, end - start, TRANSFER_BYTES);
            let (length, part) =
                (run * precision.bytes(), &mut values[done..shape.points_before(start + run)]);
            let encode = |encoder: &mut CommandEncoder, device: &Resources, dispatches: &[Dispatch]| {
                plain_pass(encoder, device, dispatches);
                encoder.copy_buffer_to_buffer(&page, offset, &device.readback, RESULTS, length as u64);
            };
            self.read_back(length, encode, |bytes| match precision {
                Precision::F64 => unpad::<f64>(part, done, shape, bytemuck::cast_slice(bytes)),
                Precision::F32 => unpad::<f32>(part, done, shape, bytemuck::cast_slice(bytes)),
            })?;
            done += part.len();
        }
        Ok(values)
    }

    /// Reads the flags and the `words` after them, and clears all of these.
    pub fn take_status(&mut self, words: usize) -> Result<(u32, Vec<u32>)> {
        self.submit_plainly(Some(RESULTS + 4 * words as u64));
        self.look_ahead();
        self.fetch(4 * words, bytemuck::pod_collect_to_vec)
    }

    /// Submits the batch in hand, whose `encode` leaves `length` bytes of results, and waits for `take` to have them.
    pub fn read_back<T: Default>(
        &mut self,
        length: usize,
        encode: impl Encode,
        take: impl FnOnce(&[u8]) -> T,
    ) -> Result<T> {
        let with_header = |encoder: &mut CommandEncoder, device: &Resources, dispatches: &[Dispatch]| {
            encode(encoder, device, dispatches);
            encoder.copy_buffer_to_buffer(&device.status, 0, &device.readback, 0, RESULTS);
        };
        self.submit_with(with_header);
        self.fetch(length, take).map(|(_, results)| results)
    }

    /// Waits for the header and the results that the last batch leaves. Returns the flags with what `take` makes of those.
    fn fetch<T: Default>(&mut self, length: usize, take: impl FnOnce(&[u8]) -> T) -> Result<(u32, T)> {
        let length = RESULTS as usize + length;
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
                (bytemuck::pod_read_unaligned::<[u32; STATUS_HEADER]>(header), take(results))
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
