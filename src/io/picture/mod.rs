//! A field as an image.

mod annotated;
mod camera;
mod shaded;
mod slice;

use std::path::Path;

use image::{DynamicImage, RgbaImage, imageops};

use super::write_png;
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
        let inside = values.iter().enumerate().filter(|&(point, _)| model.is_inside(point));
        let extremes @ [least, most] =
            inside.map(|(_, value)| value).fold([f64::INFINITY, f64::NEG_INFINITY], widen);
        // A field that is flat but for rounding is drawn flat, in the middle of the range.
        let size = least.abs().max(most.abs());
        let margin = if most - least > 1e-11 * size {
            0.0
        } else if size > 1e-300 {
            size / 2.0
        } else {
            1.0
        };
        let (name, range) = (
            &model.species[species].name,
            model.output.ranges[species].unwrap_or([least - margin, most + margin]),
        );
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

    /// What a frame of this model looks like.
    pub fn frame(&self) -> Result<DynamicImage> {
        let Model { grid, output, domain, .. } = self.model;
        Ok(match output.views[..] {
            _ if output.annotate || grid.dimensions == 1 => self.annotated()?.into(),
            [View::Slice { axis, at }] if domain.is_none() => {
                self.plain_slice::<image::Rgb<u8>>(axis, at).into()
            }
            _ => side_by_side(output.views.iter().map(|&view| self.plain(view)).collect()).into(),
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
        self.plain_slice(axis, at)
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
