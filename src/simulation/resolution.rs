//! Notices, while a model runs, a solution that its grid does not resolve.

use crate::backend::Backend;
use crate::discrete::{Roughness, System, Transport};
use crate::formula::Uses;
use crate::model::{AXES, Source, Species, Stepping};
use crate::text::significant;
use crate::time::Integrator;
use crate::{Model, Result};

/// The share of a species' range that may lie in the shortest waves. A wave five cells long has twice this.
const MOST_ROUGHNESS: f64 = 0.01;
/// Fields are read back after this many steps, then twice as many and so on, up to the longest gap.
const FIRST_LOOK: usize = 16;
const LONGEST_GAP: usize = 256;
/// Noise or a jump, at the start or after a switch, has this many of the grid's fastest times to smooth out.
const GRACE: f64 = 30.0;

pub struct ResolutionWatch {
    /// By species: the slowest rate at which transport acts on the shortest waves. It is `None` for one that
    /// keeps still, which has no use for its neighbours, and once a warning is given.
    rates: Vec<Option<f64>>,
}

impl ResolutionWatch {
    pub fn new(system: &System) -> Self {
        let slowest = |transports: &[Option<_>; 2]| {
            transports.iter().flatten().map(|own: &Transport| own.stiffness).reduce(f64::min)
        };
        Self { rates: system.transports.iter().map(slowest).collect() }
    }

    /// Adds warnings, if the last step was one to look after.
    pub fn look(
        &mut self,
        model: &Model,
        integrator: &Integrator,
        backend: &mut dyn Backend,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let (time, steps) = (integrator.progress.time, integrator.progress.work.steps);
        let is_due = steps >= FIRST_LOOK && steps.is_power_of_two() || steps.is_multiple_of(LONGEST_GAP);
        if !is_due && time < model.end {
            return Ok(());
        }
        let since =
            time - model.timeline.switches().take_while(|&switch| switch < time).last().unwrap_or(0.0);
        // Noise is meant to be as fine as the grid.
        let has_noise = |own: &Species| matches!(own.start.source, Source::Formula(start) if model.graph.uses(start).any(Uses::NOISE));
        let is_noisy = model.species.iter().any(has_noise);
        for (species, rate) in self.rates.iter_mut().enumerate() {
            if rate.is_some_and(|rate| rate * since > GRACE || time >= model.end && !is_noisy)
                && let Some(finding) = unresolved(model, integrator, backend, species)?
            {
                *rate = None;
                warnings.push(finding);
            }
        }
        Ok(())
    }
}

/// Says where the grid does not resolve `species`, if anywhere, and what to do.
pub fn unresolved(
    model: &Model,
    integrator: &Integrator,
    backend: &mut dyn Backend,
    species: usize,
) -> Result<Option<String>> {
    let (own, field) = (&model.species[species], backend.download(integrator.current(), species)?);
    let axes = (0..model.grid.dimensions).filter(|&axis| own.movement[axis].is_some());
    let roughest = axes
        .map(|axis| (axis, Roughness::of(&field, &model.grid, axis)))
        .max_by(|a, b| a.1.size.total_cmp(&b.1.size));
    let [least, most] =
        field.iter().fold([field[0]; 2], |[least, most], &value| [least.min(value), most.max(value)]);
    let range = (most - least).max(integrator.negligible_size(species));
    // Steps may leave errors as large as the tolerance in the shortest waves.
    let tolerance = if let Stepping::Tolerance(tolerance) = model.stepping { tolerance } else { 0.0 };
    Ok(roughest.filter(|(_, found)| found.size > MOST_ROUGHNESS.max(tolerance) * range).map(|(axis, found)| {
        let (name, place, time) = (&own.name, model.grid.describe(found.position), significant(integrator.progress.time, 4));
        format!(
            "the grid does not resolve `{name}` near {place} at t = {time}: it changes within a few cells there, so use more cells along {}",
            AXES[axis]
        )
    }))
}
