//! A plane of the grid as pixels, with its second axis pointing up.

use std::io::Write;

use image::{Pixel, RgbaImage};

use super::Picture;
use super::pixels::{Image, opaque, paint};
use crate::formula::Position;
use crate::model::across;

/// A pixel's share of the domain is counted at this many places each way.
const SAMPLES: u32 = 3;

impl Picture<'_> {
    /// This rank's rows of the plane on which the coordinate of `axis` is `at`, in the size that the model asks for.
    pub(super) fn plain_band<P: Pixel<Subpixel = u8>>(&self, axis: usize, at: f64) -> Image<P> {
        match self.model.output.size {
            Some(_) => self.band(axis, at, self.plain_size(axis)),
            None => self.point_by_point(axis, at),
        }
    }

    pub(super) fn plain_size(&self, axis: usize) -> [u32; 2] {
        match self.model.output.size {
            Some(side) => self.sides(axis, side).map(|own| (own.round() as u32).max(1)),
            None => across(axis).map(|own| self.model.grid.axes[own].whole().points() as u32),
        }
    }

    /// On the leader, all ranks' bands as one image.
    pub(super) fn joined(&self, band: RgbaImage) -> RgbaImage {
        let (team, mut bytes) = (self.model.team(), Vec::new());
        let gathered = team.stream(band.as_raw(), (0..team.size()).rev(), |piece| bytes.write_all(piece));
        let height = bytes.len() / (4 * band.width() as usize);
        gathered.ok().and_then(|()| RgbaImage::from_raw(band.width(), height as u32, bytes)).unwrap_or(band)
    }

    /// As [`paint`], for the rows whose `place` is this rank's.
    fn paint_own<P: Pixel<Subpixel = u8>>(
        &self,
        [width, height]: [u32; 2],
        place: impl Fn(u32) -> Position,
        colour: impl Fn([u32; 2]) -> [u8; 4] + Sync,
    ) -> Image<P> {
        let rows: Vec<u32> = (0..height).filter(|&row| self.model.grid.owns(place(row))).collect();
        paint([width, rows.len() as u32], |[column, row]| colour([column, rows[row as usize]]))
    }

    /// The width and height of a plane across `axis`, if the longest side of the grid is `longest`.
    pub(super) fn sides(&self, axis: usize, longest: u32) -> [f64; 2] {
        let grid = &self.model.grid;
        let length = |axis: usize| grid.axes[axis].ends[1] - grid.axes[axis].ends[0];
        let most = (0..grid.dimensions).map(length).fold(0.0, f64::max);
        across(axis).map(|own| f64::from(longest) * length(own) / most)
    }

    /// The place on that plane that is so many `cells` from the whole grid's corner.
    fn place(&self, axis: usize, at: f64, cells: [f64; 2]) -> Position {
        let mut place = self.model.grid.cells_at([at; 3]);
        across(axis)
            .into_iter()
            .zip(cells)
            .for_each(|(own, cells)| place[own] = cells - self.model.grid.axes[own].first() as f64);
        place
    }

    fn point_by_point<P: Pixel<Subpixel = u8>>(&self, axis: usize, at: f64) -> Image<P> {
        let (model, size) = (self.model, self.plain_size(axis));
        self.paint_own(
            size,
            |row| self.place(axis, at, [0.0, row.into()]),
            |[column, row]| {
                if model.grid.dimensions == 2 {
                    let point = (row as isize - model.grid.axes[1].first()) as usize * size[0] as usize
                        + column as usize;
                    return if model.is_inside(point) {
                        opaque(self.colour(self.values[point]))
                    } else {
                        [0; 4]
                    };
                }
                self.colour_at(self.place(axis, at, [column, row].map(f64::from))).map_or([0; 4], opaque)
            },
        )
    }

    pub(super) fn slice(&self, axis: usize, at: f64, size: [u32; 2]) -> RgbaImage {
        self.joined(self.band(axis, at, size))
    }

    fn band<P: Pixel<Subpixel = u8>>(&self, axis: usize, at: f64, size: [u32; 2]) -> Image<P> {
        let cells = across(axis).map(|own| self.model.grid.axes[own].whole().cells as f64);
        let middle =
            |row: u32| self.place(axis, at, [0.0, (f64::from(row) + 0.5) / f64::from(size[1]) * cells[1]]);
        let samples = if self.model.domain.is_some() { SAMPLES } else { 1 };
        let is_fine = (0..2).all(|way| f64::from(size[way]) >= cells[way]);
        self.paint_own(size, middle, |pixel| {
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
            let centre = place(samples * samples / 2);
            let domain = self.model.domain.as_ref().filter(|_| is_fine);
            if let Some(is_inside) = domain.and_then(|own| own.contains_all_near(centre)) {
                return if is_inside {
                    opaque(self.colour(self.model.interpolate(self.values, centre)))
                } else {
                    [0; 4]
                };
            }
            let mut inside = (0..samples * samples).map(place).filter(|&place| self.is_shown(place));
            let Some(first) = inside.next() else { return [0; 4] };
            let [red, green, blue] =
                self.colour_at(centre).or_else(|| self.colour_at(first)).unwrap_or_default();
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
