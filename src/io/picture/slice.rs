//! A plane of the grid as pixels, with its second axis pointing up.

use image::{ImageBuffer, Pixel};
use rayon::prelude::*;

use super::Picture;
use crate::formula::Position;
use crate::model::across;

/// A pixel's share of the domain is counted at this many places each way.
const SAMPLES: u32 = 3;

type Image<P> = ImageBuffer<P, Vec<u8>>;

impl Picture<'_> {
    /// The plane on which the coordinate of `axis` is `at`, in the size that the model asks for.
    pub(super) fn plain_slice<P: Pixel<Subpixel = u8>>(&self, axis: usize, at: f64) -> Image<P> {
        match self.model.output.size {
            Some(side) => self.slice(axis, at, self.sides(axis, side).map(|own| (own.round() as u32).max(1))),
            None => self.point_by_point(axis, at),
        }
    }

    /// The width and height of a plane across `axis`, if the longest side of the grid is `longest`.
    pub(super) fn sides(&self, axis: usize, longest: u32) -> [f64; 2] {
        let grid = &self.model.grid;
        let length = |axis: usize| grid.axes[axis].ends[1] - grid.axes[axis].ends[0];
        let most = (0..grid.dimensions).map(length).fold(0.0, f64::max);
        across(axis).map(|own| f64::from(longest) * length(own) / most)
    }

    /// The place, in cells, on that plane.
    fn place(&self, axis: usize, at: f64, cells: [f64; 2]) -> Position {
        let mut place = self.model.grid.cells_at([at; 3]);
        across(axis).into_iter().zip(cells).for_each(|(own, cells)| place[own] = cells);
        place
    }

    fn point_by_point<P: Pixel<Subpixel = u8>>(&self, axis: usize, at: f64) -> Image<P> {
        let (model, extent) = (self.model, across(axis).map(|own| self.model.grid.axes[own].points()));
        paint(extent.map(|own| own as u32), |[column, row]| {
            if model.grid.dimensions == 2 {
                let point = row as usize * extent[0] + column as usize;
                return if model.is_inside(point) { opaque(self.colour(self.values[point])) } else { [0; 4] };
            }
            self.colour_at(self.place(axis, at, [column, row].map(f64::from))).map_or([0; 4], opaque)
        })
    }

    pub(super) fn slice<P: Pixel<Subpixel = u8>>(&self, axis: usize, at: f64, size: [u32; 2]) -> Image<P> {
        let cells = across(axis).map(|own| self.model.grid.axes[own].cells as f64);
        let samples = if self.model.domain.is_some() { SAMPLES } else { 1 };
        paint(size, |pixel| {
            let place = |sample: u32| {
                let shares = [sample % samples, sample / samples]
                    .map(|own| (f64::from(own) + 0.5) / f64::from(samples));
                self.place(
                    axis,
                    at,
                    [0, 1]
                        .map(|way| (f64::from(pixel[way]) + shares[way]) / f64::from(size[way]) * cells[way]),
                )
            };
            let mut inside = (0..samples * samples).map(place).filter(|&place| self.is_shown(place));
            let Some(first) = inside.next() else { return [0; 4] };
            let [red, green, blue] = self
                .colour_at(place(samples * samples / 2))
                .or_else(|| self.colour_at(first))
                .unwrap_or_default();
            [red, green, blue, (255 * (1 + inside.count() as u32) / (samples * samples)) as u8]
        })
    }

    #[inline]
    pub(super) fn is_shown(&self, place: Position) -> bool {
        self.model.domain.as_ref().is_none_or(|domain| domain.contains(place))
    }

    fn colour_at(&self, place: Position) -> Option<[u8; 3]> {
        self.is_shown(place).then(|| self.colour(self.model.interpolate(self.values, place)))
    }
}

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
