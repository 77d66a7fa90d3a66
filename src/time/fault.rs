//! Why a run cannot go on, and the search for where the trouble starts.

use super::settling::Unrest;
use crate::backend::{Backend, GeneralTerms, Implicit, Rate, Request, Slot, StepNorms, Update, Violation};
use crate::text::{number, significant};
use crate::{Error, Result};

/// A species and the number of one of its points.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub species: usize,
    pub point: usize,
    /// How much it stands out. Of the sites that ranks find, the one that does most is blamed.
    pub size: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// With each time at which formulas were being evaluated, and the species at the site then.
    NotFinite(Vec<(f64, Vec<f64>)>),
    Newton,
    /// A constraint cannot be met. With the inputs of its formulas, if one is not finite at the guess.
    Unmet(Vec<(f64, Vec<f64>)>),
    /// The mean of a floating species' sources, and that of their size.
    Imbalance {
        mean: f64,
        size: f64,
    },
    /// A steady state is sought, and there is none.
    Unrest(Unrest),
    /// Fixed steps whose corrections do not converge made it grow.
    Runaway,
    /// No step is short enough for the tolerance. Holds the value at fault.
    Accuracy {
        value: f64,
        has_blown_up: bool,
    },
}

#[derive(Debug)]
pub enum Failure {
    Device(Error),
    IllPosed { violation: Box<Violation>, time: f64 },
    Numerical { cause: Cause, time: f64, site: Site, is_adaptive: bool },
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Device(error)
    }
}

impl Failure {
    /// When and where it arose, unless in the device.
    pub fn origin(&self) -> Option<(f64, Site)> {
        match self {
            Self::Device(_) => None,
            Self::IllPosed { violation, time } => Some((
                *time,
                Site {
                    species: violation.requirement.species,
                    point: violation.point,
                    size: -violation.value,
                },
            )),
            Self::Numerical { time, site, .. } => Some((*time, *site)),
        }
    }

    /// `describe` gives a site's name and position. `blame` names the formula at fault, and `unresolved` says where
    /// the grid was too coarse, if they know.
    pub fn into_error(
        self,
        describe: impl Fn(Site) -> (String, String),
        [blame, unresolved]: [Option<String>; 2],
    ) -> Error {
        let (cause, time, (name, position), is_adaptive) = match self {
            Self::Device(error) => return error,
            Self::IllPosed { violation, time } => {
                let Violation { requirement, point, value } = *violation;
                let (_, position) = describe(Site { species: requirement.species, point, size: -value });
                return Error::run(format!(
                    "{} at t = {}, {position}\n{}",
                    requirement.fault,
                    significant(time, 4),
                    requirement.advice
                ));
            }
            Self::Numerical { cause, time, site, is_adaptive } => (cause, time, describe(site), is_adaptive),
        };
        let place = format!("t = {}, {position}", number(time));
        let domain = "a formula leaves its domain, as with a root or logarithm of a negative value or a division by zero";
        let collapsed = format!("the step collapsed at {place}");
        let (fault, causes) = match (cause, is_adaptive) {
            (Cause::NotFinite(_), false) => (
                format!("{name} is not finite at {place}"),
                format!("the step is too long, the solution blows up, or {domain}"),
            ),
            (Cause::Newton, false) => (
                format!("the Newton solve for {name} failed at {place}"),
                "the step is too long for the reaction or the drift, or the solution blows up".into(),
            ),
            (Cause::Unmet(_), _) => (
                format!("no values of {name} were found that meet its constraint at {place}"),
                "it has no solution or many, or Newton's method needs a better first guess as `initial`"
                    .into(),
            ),
            (Cause::Imbalance { mean, size }, _) => {
                let [time, mean, size] = [number(time), significant(mean, 3), significant(size, 3)];
                return Error::run(format!(
                    "the sources of {name} do not balance at t = {time}: with what its sides let in, their mean is {mean} where their size is {size}\n\
                     only its differences matter, so it has no solution: subtract the mean, as in `f - mean(f)`, or give a side a value"
                ));
            }
            (Cause::Unrest(unrest), _) => {
                return Error::run(match unrest {
                    Unrest::RunsAway => format!(
                        "there is no steady state: {name} runs away, and grows without bound up to {place}"
                    ),
                    Unrest::Drifts => format!(
                        "there is no steady state: {name} runs away slowly, and still drifts at {place}"
                    ),
                });
            }
            (Cause::Runaway, _) => (
                format!("{name} runs away at {place}, since its corrections do not converge"),
                "the step is too long for its explicit terms, or the solution blows up".into(),
            ),
            (Cause::NotFinite(_), true) => {
                (format!("{collapsed}: {name} is not finite however short the step"), domain.into())
            }
            (Cause::Newton, true) => (
                format!("{collapsed}: the Newton solve for {name} fails however short the step"),
                "the reaction jumps there".into(),
            ),
            (Cause::Accuracy { value, has_blown_up: true }, _) => {
                return Error::run(format!(
                    "{collapsed}: {name} blows up, and has reached {}",
                    significant(value, 3)
                ));
            }
            (Cause::Accuracy { value, .. }, _) => (
                format!("{collapsed}: no step keeps {name} within the tolerance"),
                format!(
                    "a formula is singular or keeps switching there; if its value, {}, is mere rounding, give the species a `scale`",
                    significant(value, 3)
                ),
            ),
        };
        let fault = blame.map_or(fault.clone(), |blame| format!("{fault}\n{blame}"));
        Error::run(match unresolved {
            Some(finding) => format!("{fault}\nmost likely {finding}\nor else {causes}"),
            None if is_adaptive => format!("{fault}\nmost likely {causes}"),
            None => format!("{fault}\n{causes}"),
        })
    }
}

/// Wraps a backend while a failed step is taken again, and notes the first value that is not
/// finite. By the end of the step, line solves have spread it everywhere.
pub struct Tracer<'a> {
    backend: &'a mut dyn Backend,
    pub found: Result<Option<(Cause, Site)>>,
    spare: Slot,
    /// The times and states of the rates in hand.
    read: Vec<(f64, Slot)>,
}

impl<'a> Tracer<'a> {
    pub fn new(backend: &'a mut dyn Backend, spare: Slot) -> Self {
        Self { backend, found: Ok(None), spare, read: Vec::new() }
    }

    fn is_searching(&self) -> bool {
        matches!(self.found, Ok(None))
    }

    fn inspect(&mut self, slot: Slot) {
        let backend = &mut *self.backend;
        self.found = backend.norms(slot, 1.0).and_then(|norms| {
            let Some(species) = norms.sizes.iter().position(|size| !size.is_finite()) else {
                return Ok(None);
            };
            let site = extreme(backend, slot, species)?;
            let inputs = |&(time, state): &(f64, Slot)| {
                let at_site = (0..norms.sizes.len()).map(|own| Ok(backend.download(state, own)?[site.point]));
                Ok((time, at_site.collect::<Result<_>>()?))
            };
            let inputs = self.read.iter().map(inputs).collect::<Result<_>>()?;
            Ok(Some((if norms.newton_failed { Cause::Newton } else { Cause::NotFinite(inputs) }, site)))
        });
    }

    /// Inspects what `update` would solve for, before species and points are mixed.
    fn inspect_right_side(&mut self, update: &Update) {
        if self.is_searching() {
            self.read = update.rates.iter().map(|rate| (rate.time, rate.slot)).collect();
            self.backend.apply(&Update {
                factorisation: None,
                target: Some(self.spare),
                is_watched: false,
                ..*update
            });
            self.inspect(self.spare);
        }
    }

    /// Inspects the rate of a `state`, which it leaves in the spare, and the walls' values.
    pub fn inspect_rate(&mut self, time: f64, state: Slot) {
        self.inspect_right_side(&Update {
            rates: &[Rate { weight: 1.0, time, slot: state }],
            ..Update::default()
        });
        self.impose_walls(time, self.spare);
    }

    fn then_inspect(&mut self, slot: Option<Slot>, operation: impl FnOnce(&mut dyn Backend)) {
        if self.is_searching() {
            operation(self.backend);
            slot.into_iter().for_each(|slot| self.inspect(slot));
        }
    }
}

/// The first point of a field that is not finite, or else its largest.
pub fn extreme(backend: &mut dyn Backend, slot: Slot, species: usize) -> Result<Site> {
    let field = backend.download(slot, species)?;
    let size = |point: &usize| if field[*point].is_finite() { field[*point].abs() } else { f64::INFINITY };
    let point = (0..field.len()).rev().max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    Ok(Site { species, point, size: size(&point) })
}

impl Backend for Tracer<'_> {
    fn operators(&self) -> Vec<bool> {
        self.backend.operators()
    }

    fn stiffness(&mut self, time: f64, slot: Slot) -> f64 {
        self.backend.stiffness(time, slot)
    }

    fn apply(&mut self, update: &Update) {
        if let Some(factors) = update.factorisation {
            self.inspect_right_side(update);
            // Wall values enter the solves without passing through the right side.
            self.impose_walls(factors.time, self.spare);
        }
        self.then_inspect(update.target, |backend| backend.apply(update));
    }

    fn run(&mut self, request: Request) {
        let target = match request {
            Request::Solve(Implicit { operator, time, gamma, guess, target, .. }) => {
                let rates = &[Rate { weight: gamma, time, slot: guess }];
                self.inspect_right_side(&Update { rates, only: Some(operator), ..Update::default() });
                target
            }
            Request::Walls(_, slot) => slot,
            Request::Gauge(..) | Request::Pass(..) => return,
        };
        self.then_inspect(Some(target), |backend| backend.run(request));
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        self.backend.norms(slot, floor)
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.then_inspect(Some(slot), |backend| backend.upload(slot, species, field));
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        self.backend.download(slot, species)
    }

    fn general(&mut self) -> Option<&mut dyn GeneralTerms> {
        self.backend.general()
    }
}
