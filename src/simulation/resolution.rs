//! Notices, while a model runs, a solution that its grid does not resolve, or that its equations rule out.

use super::bounds::Bounds;
use crate::backend::Backend;
use crate::discrete::{Roughness, System};
use crate::formula::{AXES, Point, Variable};
use crate::text::significant;
use crate::time::{Integrator, Site};
use crate::{Model, Result};

/// For orders 2, 4 and 6, the roughness, as a share of the range, at which a bistable front is 3% too slow.
const MOST_ROUGHNESS: [f64; 3] = [0.015, 0.04, 0.06];
/// A front that runs into an unstable state takes its speed from its faint leading edge. It is over 3% too
/// fast once its growth rate passes this share of the grid's fastest rate, though its roughness may be as
/// low as the second figure.
const MOST_GROWTH: f64 = 0.6;
const FAINT_ROUGHNESS: f64 = 1e-3;
/// The share of its range by which a species that cannot be negative may undershoot.
const MOST_UNDERSHOOT: f64 = 0.03;
/// Fields are read back after this many steps, then twice as many and so on, up to the longest gap.
const FIRST_LOOK: usize = 16;
const LONGEST_GAP: usize = 256;
/// Noise or a jump, at the start or after a switch, has this many of the grid's fastest times to smooth out.
const GRACE: f64 = 30.0;

pub struct ResolutionWatch {
    /// By species and axis, the rate at which transport acts on the shortest waves. It is `None` where the
    /// species keeps still, and so has no use for its neighbours.
    rates: Vec<[Option<f64>; AXES.len()]>,
    pub non_negative: Vec<usize>,
    pub has_warned: Vec<bool>,
    pub bounds: Bounds,
}

/// One species of the solution, as users see it.
struct View {
    species: usize,
    field: Vec<f64>,
    extremes: [f64; 2],
}

impl View {
    fn of(model: &Model, integrator: &Integrator, backend: &mut dyn Backend, species: usize) -> Result<Self> {
        let field = model.shown(backend.download(integrator.current(), species)?);
        Ok(Self { species, extremes: model.graph.holding.extremes(&field), field })
    }
}

/// Whether fields are read back after the last step: after each power of two from the `first` step on, and at even gaps.
pub(super) fn is_due(integrator: &Integrator, first: usize) -> bool {
    let steps = integrator.progress.work.steps;
    steps >= first && steps.is_power_of_two() || steps.is_multiple_of(LONGEST_GAP)
}

pub(super) fn has_ended(model: &Model, integrator: &Integrator) -> bool {
    integrator.progress.time >= model.end || integrator.is_steady()
}

impl ResolutionWatch {
    pub fn new(system: &System) -> Self {
        let rates =
            system.transports.iter().map(|all| all.each_ref().map(|own| Some(own.as_ref()?.stiffness)));
        Self {
            rates: rates.collect(),
            non_negative: system.non_negative.clone(),
            has_warned: vec![false; system.species()],
            bounds: Bounds::default(),
        }
    }

    /// Adds warnings, if the last step was one to look after.
    pub fn look(
        &mut self,
        model: &Model,
        integrator: &Integrator,
        backend: &mut dyn Backend,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let (time, has_ended) = (integrator.progress.time, has_ended(model, integrator));
        if !is_due(integrator, FIRST_LOOK) && !has_ended {
            return Ok(());
        }
        for (species, axis, rate) in backend.general().iter().flat_map(|general| general.fitted_rates()) {
            self.rates[species][axis] = Some(rate);
        }
        let since =
            time - model.timeline.switches().take_while(|&switch| switch < time).last().unwrap_or(0.0);
        // Noise is meant to be as fine as the grid, and passes from one species to the others.
        let is_noisy = model.starts_from_noise();
        for species in 0..model.species.len() {
            let sources = if is_noisy { &self.rates[..] } else { &self.rates[species..=species] };
            let is_smoothed = sources.iter().flatten().flatten().all(|rate| rate * since > GRACE);
            let is_judged = !self.has_warned[species]
                && (is_smoothed || has_ended && !is_noisy)
                && self.may_be_judged(model, species);
            if !is_judged && !self.bounds.limit(species) {
                continue;
            }
            let view = View::of(model, integrator, backend, species)?;
            if self.bounds.limit(species) {
                self.bounds.require(model, species, view.extremes, time)?;
            }
            if is_judged && let Some(finding) = self.judge(model, integrator, backend, view)? {
                self.has_warned[species] = true;
                warnings.push(finding);
            }
        }
        Ok(())
    }

    /// Says where the grid does not resolve `species`, if anywhere, and what to do.
    pub fn unresolved(
        &self,
        model: &Model,
        integrator: &Integrator,
        backend: &mut dyn Backend,
        species: usize,
    ) -> Result<Option<String>> {
        if !self.may_be_judged(model, species) {
            return Ok(None);
        }
        let view = View::of(model, integrator, backend, species)?;
        self.judge(model, integrator, backend, view)
    }

    /// White noise is as rough as the grid, however fine that is.
    fn may_be_judged(&self, model: &Model, species: usize) -> bool {
        self.rates[species].iter().any(Option::is_some) && !model.has_noise()
    }

    fn judge(
        &self,
        model: &Model,
        integrator: &Integrator,
        backend: &mut dyn Backend,
        View { species, field, extremes: [least, most] }: View,
    ) -> Result<Option<String>> {
        let (own, team) = (&model.species[species], model.team());
        let axes = self.rates[species].iter().enumerate().filter_map(|(axis, rate)| Some((axis, (*rate)?)));
        let roughest = axes
            .map(|(axis, rate)| {
                (axis, rate, Roughness::of(&field, &model.grid, axis, own.has_dirichlet_wall()))
            })
            .max_by(|a, b| a.2.size.total_cmp(&b.2.size));
        let Some((axis, rate, Roughness { size, point })) = roughest else { return Ok(None) };
        let (worst, size) = (team.strongest(size), team.most(size));
        let range = (most - least).max(integrator.negligible_size(species));
        let share = size / range;
        // Steps may leave errors as large as the tolerance in the shortest waves.
        let tolerance = model.stepping.as_tolerance().unwrap_or(0.0);
        let is_unresolved = share > MOST_ROUGHNESS[model.grid.order / 2 - 1].max(tolerance)
            || self.non_negative.contains(&species) && -least > MOST_UNDERSHOOT.max(tolerance) * range
            || share > FAINT_ROUGHNESS
                && least.abs() < 0.01 * most
                && team.any(
                    growth_from_zero(model, integrator, backend, Site { species, point, size })?
                        > MOST_GROWTH * rate
                        && team.rank() == worst,
                );
        let (place, time) =
            (model.grid.describe(model.grid.position(point)), significant(integrator.progress.time, 4));
        let finding = format!(
            "the grid does not resolve `{}` near {place} at t = {time}: it changes within a few cells there, so use more cells along {}",
            own.name, AXES[axis]
        );
        Ok(is_unresolved.then(|| team.text_from(worst, finding)))
    }
}

/// The rate at which a trace of the species would grow at `site`, if it has no other source there.
fn growth_from_zero(
    model: &Model,
    integrator: &Integrator,
    backend: &mut dyn Backend,
    site: Site,
) -> Result<f64> {
    let (mut graph, rate) = (model.graph.clone(), model.species[site.species].reaction);
    let slope = graph.derivative(rate, Variable::Species(site.species));
    let value = |other| {
        if other == site.species {
            Ok(0.0)
        } else {
            Ok(backend.download(integrator.current(), other)?[site.point])
        }
    };
    let species = &(0..model.species.len()).map(value).collect::<Result<Vec<f64>>>()?;
    let values = graph
        .program(&[rate, slope])
        .evaluate(Point { species, ..model.grid.point(site.point, integrator.progress.time) });
    Ok(if values[0] == 0.0 { values[1] } else { 0.0 })
}
