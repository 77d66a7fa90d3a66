//! Draws growth against wavenumber.

use std::path::Path;

use image::RgbImage;
use plotters::prelude::*;

use super::dispersion::{Dispersion, UniformState};
use crate::io::plot::{self, Area, Drawn, axes};
use crate::{Result, io};

const PANEL: (u32, u32) = (760, 420);
const MOST_PANELS: usize = 6;
const LONGEST_TITLE: usize = 64;

fn draw_state(area: &Area, state: &UniformState) -> Drawn {
    let (across, growths) =
        ([0.0, state.curve.last().map_or(1.0, |own| own[0])], state.curve.iter().map(|own| own[1]));
    let (low, high) = (growths.clone().fold(0.0, f64::min), growths.fold(0.0, f64::max));
    // The short waves that decay fast would flatten the rest.
    let low = if high > 0.0 { low.max(-3.0 * high).min(state.curve[0][1]) } else { low };
    let margin = if high > low { 0.1 * (high - low) } else { 1.0 };
    let upwards = [low - margin, high + margin];
    let mut title = state.name();
    if let Some((end, _)) = title.char_indices().nth(LONGEST_TITLE) {
        title.replace_range(end.., "…");
    }
    let mut chart =
        plot::chart(area, &title).build_cartesian_2d(across[0]..across[1], upwards[0]..upwards[1])?;
    axes!(chart, ["wavenumber", "rate of growth"], |&own| plot::tick(own, across), |&own| plot::tick(own, upwards), grid: true)?;
    chart.draw_series(LineSeries::new(across.map(|own| (own, 0.0)), BLACK.mix(0.6)))?;
    for part in state.curve.split(|own| own[1] < upwards[0]) {
        chart.draw_series(LineSeries::new(
            part.iter().map(|&own| own.into()),
            plot::colour(0).stroke_width(2),
        ))?;
    }
    let peak =
        state.instability.filter(|_| state.wavenumber <= across[1]).map(|_| (state.wavenumber, state.growth));
    chart.draw_series(peak.map(|own| Circle::new(own, 5, plot::colour(1).filled())))?;
    Ok(())
}

fn draw(states: &[UniformState]) -> Result<RgbImage> {
    let (columns, rows) = (states.len().clamp(1, 2), states.len().div_ceil(2).max(1));
    plot::draw((PANEL.0 * columns as u32, PANEL.1 * rows as u32), |area| {
        area.split_evenly((rows, columns))
            .iter()
            .zip(states)
            .try_for_each(|(panel, state)| draw_state(panel, state))
    })
}

impl Dispersion {
    /// Draws the curves of the first six states, with a dot on each fastest mode that grows, as a PNG file.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        io::write_png(path.as_ref(), draw(&self.states[..self.states.len().min(MOST_PANELS)])?)
    }
}
