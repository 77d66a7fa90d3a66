//! Ends the search for a steady state if the solution keeps swinging, or only trembles within the tolerance.
//!
//! Norms cannot tell either from a front on its way, so this follows some points. It starts anew each time that the steps double.

use crate::backend::{Backend, magnitude};
use crate::text::{number, significant};
use crate::time::Integrator;
use crate::{Error, Fault, Model, Result};

/// Points are first looked at after so many steps, and then so many times in each doubling.
const FIRST_LOOK: usize = 256;
const LOOKS: usize = 64;
const MOST_POINTS: usize = 4096;
/// A point swings if its way is this many times its range.
const SWINGS: f64 = 6.0;
/// A swing counts from so many tolerances of the species' size. It must keep this share through so many doublings.
const LEAST_SWING: f64 = 100.0;
const LASTING: (f64, usize) = (0.95, 2);
/// Steps that their own stability holds back leave a tremor of up to so many tolerances. Short steps through a quiet
/// spell move as little, so it must last until the time has grown by this factor.
const TREMOR: (f64, f64) = (5.0, 1.2);

#[derive(Clone, Copy)]
struct Track {
    species: usize,
    point: usize,
    last: f64,
    range: [f64; 2],
    way: f64,
}

impl Track {
    fn width(&self, integrator: &Integrator) -> f64 {
        (self.range[1] - self.range[0]) / integrator.largest_size(self.species)
    }
}

#[derive(Default)]
pub struct Oscillation {
    tracks: Vec<Track>,
    /// The widest swing in the last doubling, and how many have lasted.
    widest: Option<f64>,
    lasted: usize,
    /// The time since which there has been no more than a tremor.
    calm_since: Option<f64>,
}

impl Oscillation {
    pub fn watch(
        &mut self,
        model: &Model,
        integrator: &mut Integrator,
        backend: &mut dyn Backend,
    ) -> Result<()> {
        let (steps, time) = (integrator.progress.work.steps, integrator.progress.time);
        let is_due = steps >= FIRST_LOOK && steps.is_multiple_of((1 << steps.ilog2()) / LOOKS);
        let Some(tolerance) = integrator.plan.tolerance().filter(|_| is_due && model.seeks_steady_state())
        else {
            return Ok(());
        };
        if self.tracks.is_empty() {
            self.calm_since = self.calm_since.or(Some(time));
        }
        self.follow(model, integrator, backend)?;
        let range = model.team().most(magnitude(self.tracks.iter().map(|own| own.width(integrator))));
        self.calm_since = self.calm_since.filter(|_| range < TREMOR.0 * tolerance);
        if steps > 2 * FIRST_LOOK && self.calm_since.is_some_and(|own| time > TREMOR.1 * own) {
            integrator.rest();
        }
        if steps.is_power_of_two() { self.judge_swings(model, integrator, tolerance) } else { Ok(()) }
    }

    fn follow(&mut self, model: &Model, integrator: &Integrator, backend: &mut dyn Backend) -> Result<()> {
        let fields = (0..model.species.len()).map(|own| backend.download(integrator.current(), own));
        let (fields, points) = (fields.collect::<Result<Vec<_>>>()?, model.grid.owned());
        for (species, field) in
            fields.iter().enumerate().take(if self.tracks.is_empty() { usize::MAX } else { 0 })
        {
            let track = |point: usize| Track {
                species,
                point,
                last: field[point],
                range: [field[point]; 2],
                way: 0.0,
            };
            self.tracks.extend(points.clone().step_by((points.len() / MOST_POINTS) | 1).map(track));
        }
        for Track { species, point, last, range, way } in &mut self.tracks {
            let value = fields[*species][*point];
            (*range, *way, *last) =
                ([range[0].min(value), range[1].max(value)], *way + (value - *last).abs(), value);
        }
        Ok(())
    }

    fn judge_swings(&mut self, model: &Model, integrator: &Integrator, tolerance: f64) -> Result<()> {
        let swing = |own: &Track| {
            if own.way > SWINGS * (own.range[1] - own.range[0]) { own.width(integrator) } else { 0.0 }
        };
        let Some(track) =
            std::mem::take(&mut self.tracks).into_iter().max_by(|a, b| swing(a).total_cmp(&swing(b)))
        else {
            return Ok(());
        };
        let (team, time, widest) = (model.team(), integrator.progress.time, model.team().most(swing(&track)));
        let before = self.widest.replace(widest).filter(|&own| own > LEAST_SWING * tolerance);
        self.lasted += usize::from(before.is_some_and(|own| widest > LASTING.0 * own));
        if self.lasted < LASTING.1 {
            return Ok(());
        }
        let (name, mut position) = (&model.species[track.species].name, model.grid.position(track.point));
        let ([low, high], worst) =
            (track.range.map(|own| significant(own, 4)), team.strongest(swing(&track)));
        let message = format!(
            "there is no steady state: the solution oscillates, and up to t = {} `{name}` has kept swinging from {low} to {high} at {}\n\
             to follow it, give `time.end` a number",
            number(time),
            model.grid.describe(position)
        );
        team.broadcast(worst, &mut position);
        let fault = Fault {
            time,
            species: team.text_from(worst, name.clone()),
            position: position[..model.grid.dimensions].into(),
        };
        Err(Error::run(team.text_from(worst, message)).with_fault(fault))
    }
}
