//! A model under way on a backend.

use std::path::Path;

use rayon::ThreadPool;

use crate::backend::{self, Backend, GridBackend, Hardware, Needs, Norms, Options, Slot, Timing, magnitude};
use crate::integrate::{self, Integrator, Plan, Progress, Site, Slots, Stepping, Work};
use crate::method::Scheme;
use crate::output::{self, Checkpoint, Picture};
use crate::space::{Problem, roughness_warnings};
use crate::study::stability;
use crate::text::{number, round_down, significant};
use crate::{Error, Model, Precision, Result};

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
    backend: Box<dyn GridBackend>,
    integrator: Integrator<'static>,
    pool: ThreadPool,
}

/// One species' values, wall points included.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// `[ny, nx]`, or `[nx]` in 1D.
    pub shape: Vec<usize>,
    /// Row after row, from the lowest y.
    pub values: Vec<f64>,
}

/// The integrator for `model`, and what it needs of a backend.
pub(crate) fn integrator_for(model: &Model, precision: Precision) -> Result<(Integrator<'static>, Needs)> {
    let (method, mut slots) = (&model.method, Slots::default());
    let sweeper = integrate::sweeper(method, integrate::model_operators(method), &mut slots)?;
    let plan = Plan {
        stepping: model.stepping,
        timeline: model.timeline.clone(),
        span: model.end,
        longest_step: f64::INFINITY,
        least_contrast: 1e-3,
        scales: model.species.iter().map(|species| species.scale).collect(),
        precision,
    };
    let integrator = Integrator::new(sweeper, plan, &mut slots)?;
    let (count, is_douglas) = (method.subintervals, method.scheme == Scheme::Douglas);
    let has_half_times = matches!(method.scheme, Scheme::Strang | Scheme::Adi);
    // Douglas has a γ for each node's prediction, early corrections and last one, and a few for damping.
    let gammas = if is_douglas { 3 * count + 4 } else { 2 * count };
    let times = if has_half_times { 2 * count + 1 } else { count + 1 };
    Ok((integrator, Needs { slots: slots.count, times, gammas, newton: !is_douglas }))
}

/// The model's operators. Warns of a fixed step that is unstable, and keeps adaptive ones stable.
pub(crate) fn discretise(model: &Model, plan: &mut Plan, warnings: &mut Vec<String>) -> Result<Problem> {
    let problem = Problem::new(model, warnings)?;
    let longest = if let Stepping::Fixed(step) = model.stepping { step.min(model.end) } else { model.end };
    if let Some(limit) = stability::longest_stable_step(&model.method, problem.stiffness(), longest) {
        plan.longest_step = 0.95 * limit;
        let (method, safe) = (model.method, significant(round_down(plan.longest_step, 2), 2));
        warnings.push(match model.stepping {
            Stepping::Fixed(step) => format!(
                "the step {} is beyond the stability limit of {method} on this grid: use a step of at most {safe} ({} steps), or the default method, `douglas`",
                significant(step, 4),
                (model.end / plan.longest_step).ceil(),
            ),
            Stepping::Tolerance(_) => format!("{method} is stable on this grid only for steps up to {safe}; the default method, `douglas`, has no such limit"),
        });
    }
    // Once γλ nears 1/ε, a line solve cannot tell `I - γJ` from `-γJ`, and steps stop growing.
    let span = magnitude(problem.stiffness()) * model.end;
    if span * plan.precision.epsilon() > 1e3 {
        let advice = if plan.precision == Precision::F32 { "use --precision f64" } else { "check the units" };
        let (span, precision) = (significant(span, 2), plan.precision);
        let harm = match model.stepping {
            Stepping::Tolerance(_) => "can follow only in very many steps",
            Stepping::Fixed(_) => "cannot follow accurately in long steps",
        };
        warnings.push(format!(
            "the run lasts {span} times the grid's fastest time, which {precision} {harm}: {advice}"
        ));
    }
    Ok(problem)
}

/// A species' field at t = 0, if `precision` can hold it.
pub(crate) fn start_field(
    model: &Model,
    index: usize,
    precision: Precision,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let species = &model.species[index];
    let field = species.start.field(&model.grid, &model.graph)?;
    warnings.extend(roughness_warnings(model, index, field.view()));
    let field = field.into_raw_vec_and_offset().0;
    require_range(&species.name, &field, precision).map(|()| field)
}

fn require_range(name: &str, field: &[f64], precision: Precision) -> Result<()> {
    let (size, [least, most]) = (magnitude(field.iter().copied()), precision.range());
    if size > most || (size > 0.0 && size < least && precision == Precision::F32) {
        let size = significant(size, 3);
        return Err(Error::input(format!(
            "`{name}` has the size {size}, outside the range of {precision}: use --precision f64, or other units"
        )));
    }
    Ok(())
}

/// Takes up the progress and the fields of `checkpoint`.
fn restore(
    model: &Model,
    checkpoint: Checkpoint,
    integrator: &mut Integrator,
    backend: &mut dyn Backend,
) -> Result<()> {
    integrator.restore(checkpoint.header.progress.clone());
    let (precision, saved_precision) = (integrator.plan.precision, checkpoint.header.precision);
    let places = integrator
        .kept()
        .into_iter()
        .flat_map(|slot| (0..model.species.len()).map(move |species| (slot, species)));
    for ((slot, species), field) in places.zip(checkpoint.fields()) {
        let field = field?;
        if precision != saved_precision && slot == integrator.current() {
            require_range(&model.species[species].name, &field, precision)?;
        }
        backend.upload(slot, species, &field);
    }
    Ok(())
}

impl Simulation {
    /// Puts `model` on a backend at t = 0.
    pub fn new(model: &Model, options: &Options) -> Result<Self> {
        Self::open(model, options, None)
    }

    /// Puts `model` on a backend as `checkpoint` left it, or else at t = 0.
    pub(crate) fn open(model: &Model, options: &Options, checkpoint: Option<Checkpoint>) -> Result<Self> {
        let pool = backend::cpu::pool(options.threads)?;
        let (mut integrator, needs) = integrator_for(model, options.precision)?;
        let mut warnings = model.warnings.clone();
        let (backend, hardware) = pool.install(|| -> Result<_> {
            let room = backend::require_room(model, options, needs)?;
            let problem = discretise(model, &mut integrator.plan, &mut warnings)?;
            let (mut backend, hardware) = backend::open(model, problem, options, needs, room)?;
            if let Some(checkpoint) = checkpoint {
                restore(model, checkpoint, &mut integrator, &mut *backend)?;
            } else {
                for species in 0..model.species.len() {
                    let field = start_field(model, species, options.precision, &mut warnings)?;
                    backend.upload(integrator.current(), species, &field);
                }
                integrator.start(&mut *backend, 0.0)?;
            }
            Ok((backend, hardware))
        })?;
        Ok(Self { model: model.clone(), hardware, warnings, backend, integrator, pool })
    }

    /// What may spoil the results, such as a step beyond the method's stability limit.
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

    /// Steps to exactly `time`, which lies between now and the model's end.
    ///
    /// After an error, the fields are those of the last good step, unless the device was lost.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        let is_in_range =
            (self.time()..=self.model.end).contains(&time) || integrate::same_time(time, self.model.end);
        if !is_in_range {
            let [now, end] = [self.time(), self.model.end].map(number);
            return Err(Error::input(format!(
                "cannot advance to t = {time}: the simulation is at t = {now}, and the model ends at t = {end}"
            )));
        }
        self.advance_while(time, |_| true)
    }

    /// The current values of `species`.
    pub fn field(&mut self, species: &str) -> Result<Field> {
        Ok(Field { shape: self.model.grid.array_shape(), values: self.values(self.index_of(species)?)? })
    }

    /// The distance of `species` from its `exact` formula, if it has one.
    pub fn error(&mut self, species: &str) -> Result<Option<Norms>> {
        let (index, model) = (self.index_of(species)?, &self.model);
        let Some((formula, place)) = &model.species[index].exact else { return Ok(None) };
        let time = self.time();
        let exact = self.pool.install(|| model.grid.sample(&model.graph.program(&[*formula]), time));
        model.grid.require_finite(&exact, &format!("at t = {}, the exact value", number(time)), place)?;
        self.distance(index, exact.into_raw_vec_and_offset().0).map(Some)
    }

    /// Draws `species` as a PNG file with axes, a colour bar and the time.
    pub fn save_picture(&mut self, species: &str, path: impl AsRef<Path>) -> Result<()> {
        let index = self.index_of(species)?;
        let values = self.values(index)?;
        output::write_png(path.as_ref(), &Picture::new(&self.model, index, self.time(), &values).annotated()?)
    }

    fn index_of(&self, name: &str) -> Result<usize> {
        self.model
            .species()
            .position(|own| own == name)
            .ok_or_else(|| Error::input(format!("the model has no species `{name}`")))
    }

    /// Steps towards `stop` for as long as `may_go_on`, which is asked after each step.
    pub(crate) fn advance_while(
        &mut self,
        stop: f64,
        mut may_go_on: impl FnMut(f64) -> bool + Send,
    ) -> Result<()> {
        let points = self.backend.points_on_threads();
        let Self { model, backend, integrator, pool, .. } = self;
        let describe = |Site { species, point }| {
            (
                format!("species `{}`", model.species[species].name),
                model.grid.describe(model.grid.position(point)),
            )
        };
        let steps = || {
            while integrator.progress.time < stop {
                integrator.step(&mut **backend, stop).map_err(|failure| failure.into_error(describe))?;
                if !may_go_on(integrator.progress.time) {
                    break;
                }
            }
            Ok(())
        };
        pool.install(|| backend::cpu::stay_awake(points, steps))
    }

    pub(crate) fn values(&mut self, species: usize) -> Result<Vec<f64>> {
        self.backend.download(self.integrator.current(), species)
    }

    /// The norms of `species` less `other`, reduced where the fields are.
    pub(crate) fn distance(&mut self, species: usize, other: Vec<f64>) -> Result<Norms> {
        let (current, scratch, backend) =
            (self.integrator.current(), self.integrator.scratch(), &mut self.backend);
        self.pool.install(|| {
            backend.upload(scratch, species, &other);
            drop(other);
            backend.distance([current, scratch], species)
        })
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.integrator.progress
    }

    /// A field of one of the states that [`progress`](Self::progress) goes with.
    pub(crate) fn kept_values(&mut self, state: usize, species: usize) -> Result<Vec<f64>> {
        self.backend.download(self.integrator.kept()[state], species)
    }

    /// Times the kernels of one step, and the yardstick on two states that the step has used.
    pub(crate) fn profile_step(&mut self) -> Result<Vec<Timing>> {
        let points = self.backend.points_on_threads();
        let Self { model, backend, integrator, pool, .. } = self;
        let (mut outcome, yardsticks) = (Ok(()), [[Slot(0), Slot(1)]]);
        let mut step = |backend: &mut dyn Backend| outcome = integrator.step(backend, model.end);
        let timings =
            pool.install(|| backend::cpu::stay_awake(points, || backend.profile(&mut step, &yardsticks)));
        outcome.map(|()| timings).map_err(|failure| failure.into_error(|_| Default::default()))
    }
}
