//! A picture with axes, a colour bar and the time.

use image::{RgbImage, RgbaImage};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Picture;
use super::camera::Camera;
use super::pixels::{opaque, paint};
use crate::Result;
use crate::formula::AXES;
use crate::io::plot::{self, Area, Drawn, axes, tick};
use crate::model::{View, across};
use crate::text::significant;

/// The longest side of the grid in pixels, for one view and for several.
const SIDES: [u32; 2] = [480, 320];
/// Room for the labels around a view, and for the colour bar.
const MARGINS: [u32; 2] = [112, 100];
const BAR_WIDTH: u32 = 110;

impl Picture<'_> {
    pub fn annotated(&self) -> Result<RgbImage> {
        let output = &self.model.output;
        if output.views.is_empty() {
            let width = output.size.map_or(720, |size| size + MARGINS[0]);
            return plot::draw((width, (width * 11 / 18).max(2 * MARGINS[1])), |area| self.draw_line(area));
        }
        let side = output.size.unwrap_or(SIDES[usize::from(output.views.len() > 1)]);
        let size = |view: &View| {
            let sides =
                if let View::Slice { axis, .. } = *view { self.sides(axis, side) } else { [side.into(); 2] };
            [0, 1].map(|way| (sides[way] as u32).max(side / 4) + MARGINS[way])
        };
        let sizes: Vec<[u32; 2]> = output.views.iter().map(size).collect();
        let height = sizes.iter().map(|own| own[1]).max().unwrap_or(0);
        plot::draw((sizes.iter().map(|own| own[0]).sum::<u32>() + BAR_WIDTH, height), |area| {
            let mut rest = area.clone();
            for (&view, &[width, own_height]) in output.views.iter().zip(&sizes) {
                let panel;
                (panel, rest) = rest.split_horizontally(width);
                match view {
                    View::Slice { axis, at } => {
                        self.draw_slice(&panel.split_vertically(own_height).0, axis, at)?
                    }
                    _ => self.draw_shaded(&panel, view)?,
                }
            }
            self.draw_bar(&rest)
        })
    }

    fn draw_slice(&self, area: &Area, axis: usize, at: f64) -> Drawn {
        let ([x, y], names) =
            (across(axis).map(|own| self.model.grid.axes[own].ends), across(axis).map(|own| AXES[own]));
        let title = match self.model.grid.dimensions {
            2 => self.title.clone(),
            _ => format!("{}, {} = {}", self.title, AXES[axis], significant(at, 4)),
        };
        let mut chart = plot::chart(area, &title).build_cartesian_2d(x[0]..x[1], y[0]..y[1])?;
        axes!(chart, [names[0], names[1]], |&value| tick(value, x), |&value| tick(value, y), grid: false)?;
        let area = chart.plotting_area().strip_coord_spec();
        copy(&self.slice(axis, at, area.dim_in_pixel().into()), &area)
    }

    fn draw_shaded(&self, area: &Area, view: View) -> Drawn {
        let title = match view {
            View::Isosurface => format!("{}, above {}", self.title, significant(self.level, 3)),
            _ => self.title.clone(),
        };
        let area = area.margin(12, 12, 12, 12).titled(&title, plot::TITLE_FONT)?;
        let (width, height) = area.dim_in_pixel();
        let side = width.min(height) - 24;
        copy(&self.shaded(view, side), &area.margin(0, 0, (width - side) / 2, 0))?;
        let (edges, style) = (Camera::new(&self.model.grid, side).edges(), TextStyle::from(plot::LABEL_FONT));
        for (axis, name) in AXES.into_iter().enumerate() {
            // Each name stands outside the edge of the outline that is lowest, or for z leftmost.
            let outline = edges.iter().filter(|edge| edge.axis == axis && edge.seen_faces == 1);
            let middles = outline.map(|edge| [0, 1].map(|way| edge.ends[0][way].midpoint(edge.ends[1][way])));
            let way = usize::from(axis < 2);
            let mut at = middles.min_by(|a, b| a[way].total_cmp(&b[way])).unwrap_or_default();
            at[way] -= 16.0;
            let pixel = ((f64::from(width) / 2.0 + at[0]) as i32, (f64::from(side) / 2.0 - at[1]) as i32);
            area.draw_text(name, &style.pos(Pos::new(HPos::Center, VPos::Center)), pixel)?;
        }
        Ok(())
    }

    pub fn draw_bar(&self, area: &Area) -> Drawn {
        let [low, high] = self.range;
        let mut builder = ChartBuilder::on(area);
        builder.margin_top(42).margin_bottom(56).right_y_label_area_size(90);
        let mut chart = builder.build_cartesian_2d(0.0..1.0, low..high)?;
        axes!(chart, ["", ""], |_| String::new(), |&value| format!("  {}", tick(value, self.range)), grid: false)?;
        let area = chart.plotting_area().strip_coord_spec();
        let size: [u32; 2] = area.dim_in_pixel().into();
        let colour = |[_, row]: [u32; 2]| {
            opaque(self.colour(low + (high - low) * (f64::from(row) + 0.5) / f64::from(size[1])))
        };
        copy(&paint(size, colour), &area)
    }

    fn draw_line(&self, area: &Area) -> Drawn {
        let (axis, [low, high]) = (self.model.grid.axes[0], self.range);
        let margin = 0.04 * high - 0.04 * low;
        let mut chart = plot::chart(area, &self.title)
            .build_cartesian_2d(axis.ends[0]..axis.ends[1], low - margin..high + margin)?;
        axes!(chart, ["x", self.name], |&value| tick(value, axis.ends), |&value| tick(value, self.range), grid: true)?;
        let all: Vec<usize> = (0..self.values.len()).collect();
        for run in all.split(|&index| !self.model.is_inside(index)) {
            let points = run
                .iter()
                .map(|&index| (axis.point(index), self.values[index].clamp(low - margin, high + margin)));
            chart.draw_series(LineSeries::new(points, plot::colour(0).stroke_width(2)))?;
        }
        Ok(())
    }
}

pub fn copy(image: &RgbaImage, area: &Area) -> Drawn {
    for (column, row, &image::Rgba([red, green, blue, opacity])) in image.enumerate_pixels() {
        area.draw_pixel(
            (column as i32, row as i32),
            &RGBAColor(red, green, blue, f64::from(opacity) / 255.0),
        )?;
    }
    Ok(())
}
