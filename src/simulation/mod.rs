//! A model under way on a backend.

mod bounds;
mod crew;
mod oscillation;
mod pace;
mod prepare;
mod resolution;
mod rounding;
mod stability;
mod steering;
mod table_ends;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::{Array1, ArrayD};
use rayon::ThreadPool;

use self::bounds::{Bounds, range_of};
pub(crate) use self::crew::Crew;
use self::oscillation::Oscillation;
use self::prepare::restore;
pub(crate) use self::prepare::{Saved, discretise, fit_plan, integrator_for, start_field};
use self::resolution::ResolutionWatch;
use crate::backend::{
    self, Backend, GridBackend, Hardware, Measure, Needs, Norms, Options, Room, Sample, Slot, magnitude,
};
use crate::error::suggest;
use crate::formula::Point;
use crate::model::same_time;
use crate::team::Team;
use crate::text::number;
use crate::time::{Cause, Failure, Integrator, Progress, Site, Work};
use crate::{Error, Fault, Model, Precision, Result};

/// A model's fields at some time, on the GPU or the CPU.
///
/// ```
/// use idcos::{Model, Options, Simulation};
///
/// let model = Model::from_toml(
///     r#"
///     grid = { x = [0, "pi"], cells = [40] }
///     boundary.x = { value = 0 }
///     species.u = { diffusion = 1, exact = "exp(-t)*sin(x)" }
///     time = { end = 1, tolerance = 1e-8 }
///     "#,
///     &[],
/// )?;
/// let mut simulation = Simulation::new(&model, &Options::default())?;
/// simulation.advance_to(1.0)?;
/// let middle = simulation.field("u")?.values[20];
/// assert!((middle - (-1.0_f64).exp()).abs() < 1e-7);
/// # Ok::<(), idcos::Error>(())
/// ```
pub struct Simulation {
    pub(crate) model: Model,
    pub(crate) hardware: Hardware,
    warnings: Vec<String>,
    watch: ResolutionWatch,
    oscillation: Oscillation,
    residual: Option<f64>,
    backend: Box<dyn GridBackend>,
    integrator: Integrator<'static>,
    pool: Arc<ThreadPool>,
}

/// One species' values, wall points included.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// `[nx]`, `[ny, nx]` or `[nz, ny, nx]`.
    pub shape: Vec<usize>,
    /// Row after row from the lowest y, and plane after plane. Points outside the domain are NaN.
    pub values: Vec<f64>,
}

/// The threads of one rank, if it has others to share its cores with.
fn share_of_cores(team: &Team) -> Option<usize> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (team.seat().on_cores > 1).then(|| (cores / team.seat().on_cores).max(1))
}

impl Simulation {
    /// Puts `model` on a backend at t = 0.
    pub fn new(model: &Model, options: &Options) -> Result<Self> {
        Self::open(model, options, None)
    }

    /// Puts `model` on a backend as it was `saved`, or else at t = 0.
    pub(crate) fn open(model: &Model, options: &Options, saved: Option<Saved>) -> Result<Self> {
        let pool = Arc::new(backend::cpu::pool(options.threads.or(share_of_cores(model.team())))?);
        Self::open_on(
            model,
            pool,
            options.precision,
            |needs| backend::require_room(model, options, needs),
            saved,
        )
    }

    fn open_on(
        model: &Model,
        pool: Arc<ThreadPool>,
        precision: Precision,
        room: impl FnOnce(Needs) -> Result<Room> + Send,
        saved: Option<Saved>,
    ) -> Result<Self> {
        let (mut integrator, needs) = integrator_for(model, precision)?;
        let mut warnings = model.warnings.clone();
        let (backend, hardware, watch) = pool.install(|| -> Result<_> {
            let room = room(needs)?;
            let system = discretise(model, &mut integrator, &mut warnings)?;
            let mut watch = ResolutionWatch::new(&system);
            let (mut backend, hardware) = backend::open(model, &system, precision, needs, room)?;
            fit_plan(model, &system, &mut integrator, hardware.tariff());
            drop(system);
            warnings.extend(hardware.warning.clone());
            let mut ranges = Vec::new();
            if let Some(saved) = saved {
                restore(model, saved, &mut integrator, &mut *backend)?;
                ranges = Bounds::ranges(model, &integrator, &mut *backend)?;
            } else {
                for species in 0..model.species.len() {
                    let field = start_field(model, species, precision, &mut warnings)?;
                    backend.upload(integrator.current(), species, &field);
                    ranges.push(range_of(model, field));
                }
                integrator.start(&mut *backend, 0.0)?;
                meet_constraints(model, &mut integrator, &watch, &mut *backend)?;
            }
            watch.bounds = Bounds::new(model, &watch.non_negative, &ranges);
            Ok((backend, hardware, watch))
        })?;
        let (model, oscillation) = (model.clone(), Oscillation::default());
        let mut simulation =
            Self { model, hardware, warnings, watch, oscillation, residual: None, backend, integrator, pool };
        simulation.conclude().map(|()| simulation)
    }

    /// What may spoil the results, such as a step beyond the method's stability limit. Advancing adds to these
    /// if the grid does not resolve the solution.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The time that the fields are at.
    pub fn time(&self) -> f64 {
        self.integrator.progress.time
    }

    /// The steps and solves so far.
    pub fn work(&self) -> Work {
        self.integrator.progress.work
    }

    /// Whether it has reached the model's end, or the steady state that the model asks for.
    pub(crate) fn has_ended(&self) -> bool {
        self.time() >= self.model.end || self.integrator.is_steady()
    }

    /// Once a model with `end = "steady"` has reached that, the largest rate that is left in any species.
    pub fn residual(&self) -> Option<f64> {
        self.residual.filter(|_| self.integrator.is_steady())
    }

    /// Looks at a state that is steady.
    fn conclude(&mut self) -> Result<()> {
        if self.integrator.is_steady() {
            let Self { model, backend, integrator, pool, warnings, .. } = self;
            self.residual = Some(pool.install(|| integrator.residual(&mut **backend))?);
            let state = integrator.current();
            let warning = pool.install(|| stability::warning(model, &mut **backend, state))?;
            warnings.extend(warning.filter(|own| !warnings.contains(own)));
        }
        Ok(())
    }

    /// Steps to exactly `time`, which lies between now and the model's end, or until the steady state that the model asks for.
    ///
    /// After an error, the fields are those of the last good step, unless the device was lost.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        self.require_ahead(time)?;
        self.advance_while(time, |_, _| true)
    }

    /// As [`advance_to`](Self::advance_to), but calls `observer` after each step, on this thread. It may read or
    /// change the simulation, and may stop it. Watching alone does not alter the steps.
    pub fn advance_with(
        &mut self,
        time: f64,
        mut observer: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<()> {
        self.require_ahead(time)?;
        while self.time() < time && !self.has_ended() {
            self.advance_while(time, |_, _| false)?;
            if observer(self).is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Takes one step towards the model's end. It is an error to be there already.
    pub fn step(&mut self) -> Result<()> {
        if self.integrator.is_steady() {
            return Err(Error::input("cannot step: the state is steady"));
        } else if self.has_ended() {
            return Err(Error::input(format!(
                "cannot step: the model ends at t = {}",
                number(self.model.end)
            )));
        }
        self.advance_while(self.model.end, |_, _| false)
    }

    /// The model, with the parameters that have been set.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The points along each axis, x first.
    pub fn coordinates(&self) -> Vec<Array1<f64>> {
        self.model.coordinates()
    }

    /// The current values of `species`, indexed as in a [`Field`].
    pub fn array(&mut self, species: &str) -> Result<ArrayD<f64>> {
        let Field { shape, values } = self.field(species)?;
        Ok(ArrayD::from_shape_vec(shape, values).expect("a field has a value for each point"))
    }

    pub(crate) fn require_ahead(&self, time: f64) -> Result<()> {
        let is_in_range = (self.time()..=self.model.end()).contains(&time) || same_time(time, self.model.end);
        if !is_in_range {
            let [now, end] = [self.time(), self.model.end()].map(number);
            return Err(Error::input(format!(
                "cannot advance to t = {time}: the simulation is at t = {now}, and the model ends at t = {end}"
            )));
        }
        Ok(())
    }

    /// The current values of `species`.
    pub fn field(&mut self, species: &str) -> Result<Field> {
        Ok(Field {
            shape: self.model.grid.array_shape(),
            values: self.shown_values(self.index_of(species)?)?,
        })
    }

    /// The distance of `species` from its `exact` formula, if it has one.
    pub fn error(&mut self, species: &str) -> Result<Option<Norms>> {
        let (index, model) = (self.index_of(species)?, &self.model);
        let Some((formula, place)) = &model.species[index].exact else { return Ok(None) };
        let time = self.time();
        let exact = self.pool.install(|| model.sample(*formula, time));
        model.require_finite(&exact, &format!("at t = {}, the exact value", number(time)), place)?;
        self.distance(index, exact).map(Some)
    }

    /// Those of all species that have an `exact` formula.
    pub(crate) fn errors(&mut self) -> Result<BTreeMap<String, Norms>> {
        let names: Vec<String> = self.model.species().map(String::from).collect();
        names
            .into_iter()
            .filter_map(|name| Some(self.error(&name).transpose()?.map(|norms| (name, norms))))
            .collect()
    }

    pub(crate) fn index_of(&self, name: &str) -> Result<usize> {
        let known: Vec<&str> = self.model.species().collect();
        let unknown =
            || Error::input(format!("the model has no species `{name}`: {}", suggest(name, &known)));
        known.iter().position(|&own| own == name).ok_or_else(unknown)
    }

    /// Steps towards `stop` for as long as `may_go_on`, which hears the time and the warnings after each step.
    pub(crate) fn advance_while(
        &mut self,
        stop: f64,
        mut may_go_on: impl FnMut(f64, &[String]) -> bool + Send,
    ) -> Result<()> {
        let points = self.hardware.points_on_threads;
        let Self { model, backend, integrator, pool, watch, oscillation, warnings, .. } = self;
        let stop = if model.seeks_steady_state() { stop.min(model.end) } else { stop };
        let steps = || {
            while integrator.progress.time < stop && !integrator.is_steady() {
                let was_settled = integrator.unsettled.is_none();
                if let Err(failure) = integrator.step_on_grids(&mut **backend, stop) {
                    return Err(explain(failure, model, integrator, watch, &mut **backend));
                }
                if let Some((species, time)) = integrator.unsettled.filter(|_| was_settled) {
                    warnings.push(format!(
                        "corrections do not converge for `{}` at t = {}, so the result is not to be trusted: take shorter steps",
                        model.species[species].name,
                        number(time)
                    ));
                }
                oscillation.watch(model, integrator, &mut **backend)?;
                watch.look(model, integrator, &mut **backend, warnings)?;
                table_ends::watch(model, integrator, &mut **backend, warnings)?;
                pace::watch(model, &integrator.progress, warnings);
                if !may_go_on(integrator.progress.time, warnings) {
                    break;
                }
            }
            Ok(())
        };
        pool.install(|| backend::cpu::stay_awake(points, steps))?;
        self.conclude()
    }

    /// A field as it is stored: with hidden points, and zero beyond them.
    pub(crate) fn values(&mut self, species: usize) -> Result<Vec<f64>> {
        let (backend, slot) = (&mut self.backend, self.integrator.current());
        self.pool.install(|| backend.download(slot, species))
    }

    /// A field as users see it.
    pub(crate) fn shown_values(&mut self, species: usize) -> Result<Vec<f64>> {
        self.values(species).map(|values| self.model.shown(values))
    }

    /// The norms of `species` less `other`, over the points inside.
    pub(crate) fn distance(&mut self, species: usize, other: Vec<f64>) -> Result<Norms> {
        let (own, model) = (self.values(species)?, &self.model);
        let gap = |point: usize| if model.is_inside(point) { own[point] - other[point] } else { 0.0 };
        let max = model.team().most(magnitude(model.grid.owned().map(gap)));
        Ok(Norms::by(max, (0..own.len()).map(gap), |squares| model.integral(squares)))
    }

    /// Starts its threads anew, as a forked process has none of its parent's. A GPU cannot be taken over so.
    pub(crate) fn follow_fork(&mut self) -> Result<()> {
        if self.hardware.adapter.is_some() {
            return Err(Error::run(
                "a simulation on a GPU cannot be used after a fork: make it in the new process, or load a checkpoint there",
            ));
        }
        let pool = backend::cpu::pool(Some(self.pool.current_num_threads()))?;
        std::mem::forget(std::mem::replace(&mut self.pool, Arc::new(pool)));
        Ok(())
    }

    pub(crate) fn threads(&self) -> &ThreadPool {
        &self.pool
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.integrator.progress
    }

    /// A field of one of the states that [`progress`](Self::progress) goes with.
    pub(crate) fn kept_values(&mut self, state: usize, species: usize) -> Result<Vec<f64>> {
        let Self { backend, integrator, pool, .. } = self;
        let (kept, kept_coarse) = (integrator.kept(), integrator.kept_coarse());
        pool.install(|| {
            if let Some((state, mut coarse)) = state.checked_sub(kept.len()).zip(backend.coarse()) {
                return coarse.download(kept_coarse[state], species);
            }
            backend.download(kept[state], species)
        })
    }

    /// Measures the kernels of one step, and the yardstick on two states that the step has used.
    pub(crate) fn profile_step(&mut self, measure: Measure) -> Result<Vec<Sample>> {
        let points = self.hardware.points_on_threads;
        let Self { model, backend, integrator, pool, .. } = self;
        let (mut outcome, yardstick) = (Ok(()), [Slot(0), Slot(1)]);
        let step = |backend: &mut dyn Backend| outcome = integrator.step(backend, model.end);
        let samples = pool.install(|| {
            backend::cpu::stay_awake(points, || backend::profile(&mut **backend, measure, step, yardstick))
        });
        outcome.map_err(|failure| failure.into_error(|_| Default::default(), [None, None])).and(samples)
    }
}

fn meet_constraints(
    model: &Model,
    integrator: &mut Integrator,
    watch: &ResolutionWatch,
    backend: &mut dyn Backend,
) -> Result<()> {
    integrator
        .meet_constraints(backend)
        .map_err(|failure| explain(failure, model, integrator, watch, backend))
}

/// The error for a `failure`. Unless that is of its own device, every rank gets the same.
fn explain(
    failure: Failure,
    model: &Model,
    integrator: &Integrator,
    watch: &ResolutionWatch,
    backend: &mut dyn Backend,
) -> Error {
    let describe = |Site { species, point, .. }| {
        (
            format!("species `{}`", model.species[species].name),
            model.grid.describe(model.grid.position(point)),
        )
    };
    let Some((time, site)) = failure.origin() else { return failure.into_error(describe, [None, None]) };
    let may_be_the_grid = integrator.progress.work.steps > 0 && integrator.unsettled.is_none();
    let mut suspects = (0..model.species.len()).filter(|_| may_be_the_grid);
    let finding = suspects.find_map(|species| watch.unresolved(model, integrator, backend, species).ok()?);
    let inputs = if let Failure::Numerical { cause: Cause::NotFinite(all) | Cause::Unmet(all), .. } = &failure
    {
        &all[..]
    } else {
        &[]
    };
    let blame = inputs.iter().find_map(|(time, species)| {
        model.blame(site.species, Point { species, ..model.grid.point(site.point, *time) })
    });
    let (team, mut position) = (model.team(), model.grid.position(site.point));
    let worst = team.strongest(site.size);
    team.broadcast(worst, &mut position);
    let fault = Fault {
        time,
        species: model.species[site.species].name.clone(),
        position: position[..model.grid.dimensions].into(),
    };
    let blows_up =
        matches!(failure, Failure::Numerical { cause: Cause::Accuracy { has_blown_up: true, .. }, .. });
    let verdict = if blows_up && model.seeks_steady_state() {
        "there is no steady state, as the solution runs away: "
    } else {
        ""
    };
    Error::run(team.text_from(worst, format!("{verdict}{}", failure.into_error(describe, [blame, finding]))))
        .with_fault(fault)
}
