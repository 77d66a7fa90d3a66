//! A field as an image.

mod annotated;
mod camera;
mod pixels;
mod shaded;
mod slice;

use std::path::Path;

use image::{DynamicImage, Rgb, Rgba, RgbaImage, imageops};

pub use self::annotated::copy;
use super::image_file::{write_png, write_png_in_bands};
use crate::model::View;
use crate::text::number;
use crate::{Model, Result, Simulation};

/// The least side of a shaded view that is given no size. It has no points to give a pixel each.
const LEAST_SHADED_SIDE: u32 = 256;
/// Panels are this share of their height apart.
const GAP: f64 = 0.04;

pub struct Picture<'a> {
    model: &'a Model,
    title: String,
    name: &'a str,
    /// As they are stored, so with hidden points.
    values: &'a [f64],
    /// The value on the isosurface.
    level: f64,
    colours: [[u8; 3]; 256],
    /// The least and greatest value.
    pub extremes: [f64; 2],
    /// The values at the ends of the colour map, or of a line plot's axis.
    pub range: [f64; 2],
}

impl Simulation {
    /// Draws `species` as a PNG file with axes, a colour bar and the time.
    pub fn save_picture(&mut self, species: &str, path: impl AsRef<Path>) -> Result<()> {
        let index = self.index_of(species)?;
        let values = self.values(index)?;
        let picture = Picture::new(&self.model, index, self.time(), &values);
        write_png(path.as_ref(), self.threads().install(|| picture.annotated())?)
    }
}

impl<'a> Picture<'a> {
    pub fn new(model: &'a Model, species: usize, time: f64, values: &'a [f64]) -> Self {
        let widen = |[least, most]: [f64; 2], &value: &f64| {
            [if value < least { value } else { least }, if value > most { value } else { most }]
        };
        let inside = model.grid.owned().filter(|&point| model.is_inside(point));
        let [least, most] =
            inside.map(|point| &values[point]).fold([f64::INFINITY, f64::NEG_INFINITY], widen);
        let extremes = [model.team().least(least), model.team().most(most)];
        let name = &model.species[species].name;
        let range = model.output.ranges[species].unwrap_or(Self::range_around(extremes));
        Self {
            model,
            title: format!("{name} at t = {}", number(time)),
            name,
            values,
            level: model.output.levels[species].unwrap_or(range[0].midpoint(range[1])),
            colours: std::array::from_fn(|level| {
                model.output.colormap.1.eval_rational(level, 256).into_array()
            }),
            extremes,
            range,
        }
    }

    /// A field that is flat but for rounding is drawn flat, in the middle of the range.
    pub fn range_around([least, most]: [f64; 2]) -> [f64; 2] {
        let size = least.abs().max(most.abs());
        match size {
            _ if most - least > 1e-11 * size => [least, most],
            1e-300.. => [least - size / 2.0, most + size / 2.0],
            _ => [-1.0, 1.0],
        }
    }

    pub fn with_range(self, range: [f64; 2]) -> Self {
        Self { range, ..self }
    }

    /// Writes a frame as the model asks for it.
    pub fn write_frame(&self, path: &Path) -> Result<()> {
        let Model { grid, output, domain, .. } = self.model;
        let image: DynamicImage = match output.views[..] {
            _ if output.annotate || grid.dimensions == 1 => self.annotated()?.into(),
            // It may have a pixel for each point of the grid, so no rank holds all of it.
            [View::Slice { axis, at }] => {
                let band: DynamicImage = match domain {
                    None => self.plain_band::<Rgb<u8>>(axis, at).into(),
                    Some(_) => self.plain_band::<Rgba<u8>>(axis, at).into(),
                };
                return write_png_in_bands(self.model.team(), path, self.plain_size(axis)[1], &band);
            }
            _ => side_by_side(output.views.iter().map(|&view| self.plain(view)).collect()).into(),
        };
        if self.model.team().is_leader() { write_png(path, image) } else { Ok(()) }
    }

    /// The first view, within a square of this `side`.
    pub fn thumbnail(&self, side: u32) -> RgbaImage {
        match self.model.output.views.first() {
            Some(&View::Slice { axis, at }) => {
                let sides = self.sides(axis, side);
                self.slice(
                    axis,
                    at,
                    sides.map(|own| (own / sides[0].max(sides[1]) * f64::from(side)).ceil() as u32),
                )
            }
            Some(&view) => self.shaded(view, side),
            None => self.profile(side),
        }
    }

    /// The area under the curve of a field with one axis.
    fn profile(&self, side: u32) -> RgbaImage {
        let middle = |pixel: u32| (f64::from(pixel) + 0.5) / f64::from(side);
        pixels::paint([side; 2], |[column, row]| {
            let place = [middle(column) * self.model.grid.axes[0].cells as f64, 0.0, 0.0];
            let value = self.model.interpolate(self.values, place);
            let is_below = self.is_shown(place) && middle(row) <= 0.03 + 0.97 * self.share(value);
            if is_below { pixels::opaque(self.colour(value)) } else { [240, 240, 240, 255] }
        })
    }

    fn plain(&self, view: View) -> RgbaImage {
        let View::Slice { axis, at } = view else {
            let longest = self.model.grid.extent().into_iter().max().unwrap_or(0) as u32;
            return self.shaded(
                view,
                self.model.output.size.unwrap_or(longest.clamp(LEAST_SHADED_SIDE, 4 * LEAST_SHADED_SIDE)),
            );
        };
        self.joined(self.plain_band(axis, at))
    }

    /// Where `value` lies in the range, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0)
    }

    #[inline]
    fn colour(&self, value: f64) -> [u8; 3] {
        let [low, high] = self.range;
        self.colours[usize::from(((value - low) * (255.0 / (high - low)) + 0.5) as u8)]
    }
}

fn side_by_side(panels: Vec<RgbaImage>) -> RgbaImage {
    let height = panels.iter().map(RgbaImage::height).max().unwrap_or(1);
    let gap = (GAP * f64::from(height)).ceil() as u32;
    let mut image = RgbaImage::new(panels.iter().map(|panel| panel.width() + gap).sum::<u32>() - gap, height);
    panels.iter().fold(0, |left, panel| {
        imageops::replace(&mut image, panel, left.into(), ((height - panel.height()) / 2).into());
        left + panel.width() + gap
    });
    image
}
