//! What all plots share: the canvas, the font and the look of the axes.

use std::sync::Once;

use image::RgbImage;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::text::significant;
use crate::{Error, Result};

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn std::error::Error>>;

const FAMILY: &str = "sans-serif";
pub const LABEL_FONT: (&str, u32) = (FAMILY, 16);
pub const TITLE_FONT: (&str, u32) = (FAMILY, 20);

/// Okabe and Ito's colours, which stay distinct to colour-blind readers.
pub fn colour(series: usize) -> RGBColor {
    let colours = [
        (0, 114, 178),
        (213, 94, 0),
        (0, 158, 115),
        (204, 121, 167),
        (230, 159, 0),
        (86, 180, 233),
        (0, 0, 0),
    ];
    let (red, green, blue) = colours[series % colours.len()];
    RGBColor(red, green, blue)
}

pub fn draw(size: (u32, u32), paint: impl FnOnce(&Area) -> Drawn) -> Result<RgbImage> {
    static FONT: Once = Once::new();
    FONT.call_once(|| {
        // If the bundled font were refused, drawing the first label would report it.
        let _ = plotters::style::register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular());
    });
    let mut image = RgbImage::from_pixel(size.0, size.1, image::Rgb([255; 3]));
    let painted = paint(&BitMapBackend::with_buffer(&mut image, size).into_drawing_area());
    painted.map(|()| image).map_err(|cause| Error::run(format!("cannot draw a plot: {cause}")))
}

pub fn chart<'a, 'b>(area: &'a Area<'b>, title: &str) -> ChartBuilder<'a, 'static, BitMapBackend<'b>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, TITLE_FONT)
        .margin(12)
        .margin_right(24)
        .x_label_area_size(44)
        .y_label_area_size(76);
    builder
}

/// A tick's label, with enough digits to tell it from its neighbours on an axis over `range`.
pub fn tick(value: f64, [low, high]: [f64; 2]) -> String {
    let digits = 3.0 + (low.abs().max(high.abs()) / (high - low)).log10().clamp(0.0, 9.0);
    significant(if value.abs() < 1e-9 * (high - low) { 0.0 } else { value }, digits as usize)
}

/// Draws a chart's axes, with these names and tick labels, and a faint grid if asked.
macro_rules! axes {
    ($chart:expr, [$x_name:expr, $y_name:expr], $x_label:expr, $y_label:expr, grid: $grid:expr) => {
        $chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(if $grid { 0.1 } else { 0.0 }))
            .label_style($crate::io::plot::LABEL_FONT)
            .x_labels(8)
            .y_labels(8)
            .x_desc($x_name)
            .y_desc($y_name)
            .x_label_formatter(&$x_label)
            .y_label_formatter(&$y_label)
            .draw()
    };
}
pub(crate) use axes;

/// Draws the legend of a chart's labelled series.
macro_rules! legend {
    ($chart:expr, $position:ident) => {
        $chart
            .configure_series_labels()
            .position(SeriesLabelPosition::$position)
            .label_font($crate::io::plot::LABEL_FONT)
            .background_style(WHITE.mix(0.9))
            .border_style(BLACK.mix(0.3))
            .draw()
    };
}
pub(crate) use legend;

/// A legend's sample of a line.
pub fn swatch(colour: RGBColor) -> impl Fn((i32, i32)) -> PathElement<(i32, i32)> {
    move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2))
}
