//! A system's kernels, each written when it is first asked for.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::formulas::Formulas;
use super::recipe::Recipe;
use super::terms::Terms;
use super::update::{Outcome, RateShape, Shape};
use super::writer::Writer;
use crate::backend::update::{Slot, Update};
use crate::discrete::{REACTION, System};
use crate::kernel::{Catalogue, Draft, Kernel, Precision};

/// A kernel and what it is to run on.
#[derive(Clone, Debug, Default)]
pub struct Job {
    pub kernel: usize,
    /// The first bound sources. The forcing at each time follows them, if the kernel reads that.
    pub slots: Vec<Slot>,
    /// The first scalars. The signals at each time follow them.
    pub weights: Vec<f64>,
    pub times: Vec<f64>,
}

/// What a kernel is to do beyond its update.
#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    /// Whether it leaves δ alone, for a later pass.
    pub stops_at_change: bool,
    /// The time at which the target's Dirichlet points take their values.
    pub walls_at: Option<f64>,
    /// Whether it finds the target's extremes.
    pub is_measured: bool,
    /// Whether it is a stage of an explicit step. Nothing comes back to its time, so a forcing is not worth keeping.
    pub is_explicit: bool,
    /// The differences from its target of a later update, which does nothing but watch them.
    pub estimate: &'a [(f64, Slot)],
}

pub struct Library {
    pub formulas: Formulas,
    pub terms: Terms,
    pub precision: Precision,
    reacts: bool,
    /// By recipe, and by where the forcing and the signals start.
    kernels: IndexMap<(Recipe, Option<usize>, usize), Kernel, FxBuildHasher>,
}

/// Adds `item` if it is new.
pub fn number_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|own| *own == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Library {
    /// The catalogue holds all of the system's data, so a device can drop that once it has its copy.
    pub fn new(system: &System, precision: Precision) -> (Self, Catalogue) {
        let ((formulas, fields), mut catalogue) = (Formulas::new(system), Catalogue::default());
        let library = Self {
            terms: Terms::new(system, fields, &mut catalogue),
            formulas,
            precision,
            reacts: system.active_operators()[REACTION],
            kernels: IndexMap::default(),
        };
        (library, catalogue)
    }

    pub fn kernel(&self, number: usize) -> &Kernel {
        &self.kernels[number]
    }

    /// For any recipe but an update's.
    pub fn job(&mut self, recipe: Recipe, slots: &[Slot], weights: &[f64], time: f64) -> Job {
        let job = Job { kernel: 0, slots: slots.into(), weights: weights.into(), times: vec![time] };
        self.written(recipe, job, true)
    }

    pub fn update(&mut self, update: &Update, extras: Extras) -> Job {
        let (mut slots, mut times) = (Vec::new(), Vec::new());
        let mut time =
            |time: f64| number_in(&mut times, if self.formulas.depend_on_time { time } else { 0.0 });
        let mut state = |slot: Slot| number_in(&mut slots, slot);
        let mut weights: Vec<f64> = update.values.iter().chain(update.differences).map(|own| own.0).collect();
        let (first_rate, mut rates) = (weights.len(), Vec::new());
        for rate in update.rates {
            let wall_time = time(update.wall_time(rate));
            let own = number_in(
                &mut rates,
                RateShape { state: state(rate.slot), time: time(rate.time), wall_time },
            );
            weights.resize(first_rate + rates.len(), 0.0);
            weights[first_rate + own] += rate.weight;
        }
        weights.push(update.factorisation.map_or(0.0, |own| own.gamma));
        weights.extend(extras.estimate.iter().map(|own| own.0));
        let reacts = self.reacts && update.includes(REACTION);
        let outcome = if extras.stops_at_change { Outcome::change() } else { Outcome::of(update) };
        let shape = Shape {
            base: update.base.map(&mut state),
            values: update.values.iter().map(|own| state(own.1)).collect(),
            differences: update.differences.iter().map(|own| state(own.1)).collect(),
            axes: std::array::from_fn(|axis| update.includes(axis)),
            factor: update
                .factorisation
                .filter(|_| reacts && update.base.is_some())
                .map(|own| time(own.time)),
            motion: update
                .factorisation
                .and_then(|own| Some([time(own.walls_from?), time(own.time)]))
                .filter(|own| own[0] != own[1]),
            outcome: Outcome {
                walls: extras.walls_at.map(time),
                is_watched: outcome.is_watched || !extras.estimate.is_empty(),
                estimate: extras.estimate.iter().map(|own| state(own.1)).collect(),
                is_measured: extras.is_measured,
                ..outcome
            },
            is_explicit: extras.is_explicit,
            rates,
            reacts,
        };
        let keeps_forcing = !(extras.is_explicit && self.formulas.forcing_depends_on_time);
        self.written(Recipe::Update(shape), Job { kernel: 0, slots, weights, times }, keeps_forcing)
    }

    fn written(&mut self, recipe: Recipe, job: Job, keeps_forcing: bool) -> Job {
        let entry = self.kernels.entry((recipe, keeps_forcing.then_some(job.slots.len()), job.weights.len()));
        let kernel = entry.index();
        entry.or_insert_with_key(|&(ref recipe, first_forcing, first_signal)| {
            let (formulas, terms, draft) = (&self.formulas, &self.terms, &Draft::new(self.precision));
            let number = &|value| draft.builder.constant(value);
            draft.finish(recipe.write(&Writer {
                formulas,
                terms,
                draft,
                first_signal,
                first_forcing,
                number,
            }))
        });
        Job { kernel, ..job }
    }

    /// Adds all the scalars of `job` to a list.
    pub fn add_scalars(&self, job: &Job, scalars: &mut Vec<f64>) {
        scalars.extend(&job.weights);
        for &time in job.times.iter().filter(|_| !self.formulas.signals.outputs.is_empty()) {
            scalars.extend(self.formulas.signals.at_time(time));
        }
    }

    /// Whether the kernel of `job` reads a forcing that is kept.
    pub fn is_forced(&self, job: &Job) -> bool {
        let mut sources = self.kernel(job.kernel).stages.iter().flat_map(|stage| &stage.sources);
        sources.any(|source| matches!(*source, crate::kernel::Source::Bound(own) if own >= job.slots.len()))
    }
}
