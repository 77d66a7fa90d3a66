//! A contact sheet: one species at the end of each run, with its settings, all in one range of colours.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::outcome::Outcome;
use super::plan::{Sweep, overrides};
use crate::io::plot::{self, Area, Drawn};
use crate::io::{Picture, copy, write_png};
use crate::{Model, Result};

const SIDE: u32 = 160;
const GAP: u32 = 10;
const LINE: u32 = 18;
const TITLE: u32 = 40;
const BAR: [u32; 2] = [110, 480];
/// More rows go on further sheets.
const MOST_EACH_WAY: usize = 32;

pub fn name(page: usize) -> String {
    if page == 0 { "sweep.png".into() } else { format!("sweep-{}.png", page + 1) }
}

struct Sheet<'a> {
    sweep: &'a Sweep<'a>,
    outcomes: &'a [Outcome],
    species: usize,
    range: [f64; 2],
}

pub fn write(sweep: &Sweep, outcomes: &[Outcome]) -> Result<()> {
    let (model, count) = (&sweep.model, outcomes.len());
    let species = model.output.species.first().copied().unwrap_or(0);
    let found = outcomes.iter().filter_map(|own| own.statistics[species]);
    let extremes = found.fold([f64::NAN; 2], |all, own| [all[0].min(own[0]), all[1].max(own[1])]);
    let range = model.output.ranges[species].unwrap_or(Picture::range_around(extremes));
    let sheet = Sheet { sweep, outcomes, species, range };
    // With several variations, a row has all values of the last.
    let columns = match &sweep.variations[..] {
        [_, .., last] if (2..=MOST_EACH_WAY).contains(&last.values.len()) => last.values.len(),
        _ => ((count as f64).sqrt().ceil() as usize).min(MOST_EACH_WAY),
    };
    let cell = [SIDE + GAP, SIDE + GAP + LINE * sweep.variations.len() as u32];
    for (page, runs) in Vec::from_iter(0..count).chunks(columns * MOST_EACH_WAY).enumerate() {
        let (width, height) =
            (GAP + columns as u32 * cell[0], TITLE + runs.len().div_ceil(columns) as u32 * cell[1]);
        let image = plot::draw((width + BAR[0], height), |area| {
            let title = format!("{} at the end", model.species[species].name);
            area.draw_text(&title, &plot::TITLE_FONT.into(), (GAP as i32, GAP as i32))?;
            for (place, &run) in runs.iter().enumerate() {
                let corner =
                    (GAP + (place % columns) as u32 * cell[0], TITLE + (place / columns) as u32 * cell[1]);
                sheet.draw_run(&area.clone().shrink(corner, (SIDE, cell[1])), run)?;
            }
            let blank = vec![0.0; model.grid.size()];
            sheet
                .picture(model, &blank)
                .draw_bar(&area.clone().shrink((width, 0), (BAR[0], BAR[1].min(height))))
        })?;
        write_png(&sweep.folder.join(name(page)), image)?;
    }
    Ok(())
}

impl Sheet<'_> {
    fn picture<'a>(&self, model: &'a Model, values: &'a [f64]) -> Picture<'a> {
        Picture::new(model, self.species, model.end, values).with_range(self.range)
    }

    fn draw_run(&self, area: &Area, run: usize) -> Drawn {
        let (outcome, middle) = (&self.outcomes[run], SIDE as i32 / 2);
        let style = TextStyle::from(plot::LABEL_FONT).pos(Pos::new(HPos::Center, VPos::Top));
        let model = (self.sweep.load)(&overrides(&self.sweep.variations, run)).ok();
        let field = outcome.field(&self.sweep.model.species[self.species].name);
        match model.zip(field).filter(|(model, field)| field.len() == model.grid.size()) {
            Some((model, field)) => {
                let field = model.domain.iter().fold(field, |field, domain| domain.continued(field, 0.0));
                let image = self.picture(&model, &field).thumbnail(SIDE);
                copy(
                    &image,
                    &area.margin(
                        SIDE.saturating_sub(image.height()),
                        0,
                        SIDE.saturating_sub(image.width()) / 2,
                        0,
                    ),
                )?;
            }
            None => {
                area.split_vertically(SIDE).0.fill(&BLACK.mix(0.08))?;
                area.draw_text(outcome.status(), &style, (middle, middle - LINE as i32 / 2))?;
            }
        }
        for (line, mut label) in (0..).zip(self.sweep.labels(run)) {
            // The end says most: the value, and the last part of the key.
            while area.estimate_text_size(&label, &style)?.0 > SIDE {
                label = format!("…{}", label.chars().skip(2).collect::<String>());
            }
            area.draw_text(&label, &style, (middle, (SIDE + 5 + line * LINE) as i32))?;
        }
        Ok(())
    }
}
