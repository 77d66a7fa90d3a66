//! Draws a convergence study.

use std::path::Path;

use image::RgbImage;
use plotters::prelude::*;

use super::{Convergence, Row};
use crate::io::plot::{self, axes, legend};
use crate::text::{counted, significant};
use crate::{Result, io};

fn points(rows: &[Row]) -> Vec<(f64, f64)> {
    rows.iter()
        .filter_map(|row| Some((row.size as f64, row.error.filter(|error| error.is_normal())?)))
        .collect()
}

/// The whole slope nearest to a series', and its line, drawn just below the series.
fn guide(points: &[(f64, f64)]) -> Option<(f64, [(f64, f64); 2])> {
    let [(first_size, first), .., (last_size, last)] = *points else { return None };
    let slope = ((first / last).ln() / (last_size / first_size).ln()).round();
    let line = [first_size, last_size].map(|size| (size, 0.5 * last * (last_size / size).powf(slope)));
    (slope >= 1.0).then_some((slope, line))
}

fn draw(study: &Convergence) -> Result<RgbImage> {
    let all = points(&study.rows);
    let span = |values: Vec<f64>, margin: f64| {
        let [low, high] = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(1.0));
        low / margin..high * margin
    };
    let (sizes, errors) = all.into_iter().unzip();
    let (mut sizes, errors) = (span(sizes, 1.08), span(errors, 6.0));
    // Room for the guides' labels.
    sizes.end *= (sizes.end / sizes.start).powf(0.12);
    let mut ticks: Vec<f64> = study.rows.iter().map(|row| row.size as f64).collect();
    ticks.sort_by(f64::total_cmp);
    ticks.dedup();
    plot::draw((820, 600), |area| {
        let title = format!("Convergence of {}", study.scheme);
        let mut chart = plot::chart(area, &title)
            .build_cartesian_2d(sizes.log_scale().with_key_points(ticks), errors.log_scale())?;
        let name = if study.against == "exact" { "largest error" } else { "largest change on refinement" };
        axes!(chart, [study.refined, name], |&size| significant(size, 8), |error| format!("{error:.0e}"), grid: true)?;
        for (series, rows) in study.series().enumerate() {
            let (points, colour) = (points(rows), plot::colour(series));
            if let Some((slope, line)) = guide(&points) {
                chart.draw_series(DashedLineSeries::new(line, 6, 5, BLACK.mix(0.5).into()))?;
                chart.draw_series([EmptyElement::at(line[1])
                    + Text::new(format!("slope {slope}"), (8, -6), plot::LABEL_FONT)])?;
            }
            chart.draw_series(points.iter().map(|&point| Circle::new(point, 4, colour.filled())))?;
            let label = counted(rows[0].corrections, "correction");
            chart
                .draw_series(LineSeries::new(points, colour.stroke_width(2)))?
                .label(label)
                .legend(plot::swatch(colour));
        }
        Ok(legend!(chart, LowerLeft)?)
    })
}

impl Convergence {
    /// Draws error against size on logarithmic axes, with guides of whole slopes, as a PNG file.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        io::write_png(path.as_ref(), draw(self)?)
    }
}
