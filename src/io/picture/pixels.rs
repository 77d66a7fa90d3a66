//! Fills an image on all threads.

use image::{ImageBuffer, Pixel};
use rayon::prelude::*;

pub type Image<P> = ImageBuffer<P, Vec<u8>>;

pub(super) fn opaque([red, green, blue]: [u8; 3]) -> [u8; 4] {
    [red, green, blue, u8::MAX]
}

/// `colour` takes a column, and a row counted from the bottom.
pub(super) fn paint<P: Pixel<Subpixel = u8>>(
    [width, height]: [u32; 2],
    colour: impl Fn([u32; 2]) -> [u8; 4] + Sync,
) -> Image<P> {
    let (mut image, channels) = (Image::<P>::new(width, height), usize::from(P::CHANNEL_COUNT));
    image.par_chunks_exact_mut(channels * width as usize).rev().enumerate().for_each(|(row, pixels)| {
        for (pixel, column) in pixels.chunks_exact_mut(usize::from(P::CHANNEL_COUNT)).zip(0..) {
            pixel.copy_from_slice(&colour([column, row as u32])[..pixel.len()]);
        }
    });
    image
}
