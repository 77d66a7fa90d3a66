//! A field as an image.

use std::path::Path;

use image::RgbImage;
use plotters::prelude::*;

use super::plot::{self, Area, Drawn, axes, tick};
use super::write_png;
use crate::text::number;
use crate::{Model, Result, Simulation};

/// The longer side of an annotated field, in pixels.
const SIDE: f64 = 480.0;

pub struct Picture<'a> {
    model: &'a Model,
    title: String,
    name: &'a str,
    values: &'a [f64],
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
        write_png(path.as_ref(), &Picture::new(&self.model, index, self.time(), &values).annotated()?)
    }
}

impl<'a> Picture<'a> {
    pub fn new(model: &'a Model, species: usize, time: f64, values: &'a [f64]) -> Self {
        let widen = |[least, most]: [f64; 2], &value: &f64| {
            [if value < least { value } else { least }, if value > most { value } else { most }]
        };
        let extremes @ [least, most] = values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen);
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
        Self { model, title: format!("{name} at t = {}", number(time)), name, values, extremes, range }
    }

    /// What a frame of this model looks like.
    pub fn frame(&self) -> Result<RgbImage> {
        if self.model.output.annotate || self.model.grid.dimensions == 1 {
            self.annotated()
        } else {
            Ok(self.plain())
        }
    }

    pub fn annotated(&self) -> Result<RgbImage> {
        if self.model.grid.dimensions == 1 {
            return plot::draw((720, 440), |area| self.draw_line(area));
        }
        let [width, height] = self.model.grid.axes.map(|axis| axis.ends[1] - axis.ends[0]);
        let aspect = (width / height).clamp(0.25, 4.0);
        let (width, height) = ((SIDE * aspect.min(1.0)) as u32 + 112, (SIDE / aspect.max(1.0)) as u32 + 100);
        plot::draw((width + 110, height), |area| {
            let (field, bar) = area.split_horizontally(width);
            self.draw_field(&field)?;
            self.draw_bar(&bar)
        })
    }

    fn palette(&self) -> impl Fn(f64) -> [u8; 3] {
        let colours: [[u8; 3]; 256] =
            std::array::from_fn(|level| self.model.output.colormap.1.eval_rational(level, 256).into_array());
        let [low, high] = self.range;
        let scale = 255.0 / (high - low);
        move |value| colours[usize::from(((value - low) * scale + 0.5) as u8)]
    }

    /// One pixel for each point, with y pointing up.
    fn plain(&self) -> RgbImage {
        let ((rows, columns), colour) = (self.model.grid.shape(), self.palette());
        let mut image = RgbImage::new(columns as u32, rows as u32);
        for (pixels, values) in
            image.chunks_exact_mut(3 * columns).zip(self.values.chunks_exact(columns).rev())
        {
            pixels
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(values)
                .for_each(|(pixel, &value)| *pixel = colour(value));
        }
        image
    }

    fn draw_field(&self, area: &Area) -> Drawn {
        let [x, y] = self.model.grid.axes.map(|axis| axis.ends);
        let mut chart = plot::chart(area, &self.title).build_cartesian_2d(x[0]..x[1], y[0]..y[1])?;
        axes!(chart, ["x", "y"], |&value| tick(value, x), |&value| tick(value, y), grid: false)?;
        let between = |[low, high]: [f64; 2], share: f64| low + (high - low) * share;
        self.paint(&chart.plotting_area().strip_coord_spec(), |across, up| {
            self.model.grid.interpolate(self.values, [between(x, across), between(y, up)])
        })
    }

    fn draw_bar(&self, area: &Area) -> Drawn {
        let [low, high] = self.range;
        let mut builder = ChartBuilder::on(area);
        builder.margin_top(42).margin_bottom(56).right_y_label_area_size(90);
        let mut chart = builder.build_cartesian_2d(0.0..1.0, low..high)?;
        axes!(chart, ["", ""], |_| String::new(), |&value| format!("  {}", tick(value, self.range)), grid: false)?;
        self.paint(&chart.plotting_area().strip_coord_spec(), |_, up| low + (high - low) * up)
    }

    /// Colours `area` by `value`, which takes the shares of the way across and up.
    fn paint(&self, area: &Area, value: impl Fn(f64, f64) -> f64) -> Drawn {
        let ((width, height), colour) = (area.dim_in_pixel(), self.palette());
        for (row, column) in ndarray::indices((height as usize, width as usize)) {
            let [red, green, blue] = colour(value(
                (column as f64 + 0.5) / f64::from(width),
                1.0 - (row as f64 + 0.5) / f64::from(height),
            ));
            area.draw_pixel((column as i32, row as i32), &RGBColor(red, green, blue))?;
        }
        Ok(())
    }

    fn draw_line(&self, area: &Area) -> Drawn {
        let (axis, [low, high]) = (self.model.grid.axes[0], self.range);
        let margin = 0.04 * high - 0.04 * low;
        let mut chart = plot::chart(area, &self.title)
            .build_cartesian_2d(axis.ends[0]..axis.ends[1], low - margin..high + margin)?;
        axes!(chart, ["x", self.name], |&value| tick(value, axis.ends), |&value| tick(value, self.range), grid: true)?;
        let points = self
            .values
            .iter()
            .enumerate()
            .map(|(index, value)| (axis.point(index), value.clamp(low - margin, high + margin)));
        chart.draw_series(LineSeries::new(points, plot::colour(0).stroke_width(2)))?;
        Ok(())
    }
}
