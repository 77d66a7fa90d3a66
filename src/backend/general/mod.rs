//! Adds a system's general terms to any backend, out of its passes and its plain updates.

mod factors;
mod survey;
mod terms;

use std::ops::Range;
use std::sync::Arc;

use arrayvec::ArrayVec;

use self::factors::Extremes;
use super::recent::Recent;
use super::{
    Backend, Device, Driver, Factorisation, GeneralTerms, GridBackend, Implicit, MOST_TERMS, Needs,
    PassSetting, Request, Slot, StepNorms, Total, Update,
};
use crate::Result;
use crate::discrete::System;
use crate::discrete::general::{General, Pass, Store};
use crate::model::{Domain, Enthalpy};

struct GeneralBackend {
    inner: Driver,
    general: General,
    passes: Vec<Pass>,
    domain: Option<Arc<Domain>>,
    /// By species. What is uploaded and downloaded is the species itself.
    enthalpies: Vec<Option<Arc<Enthalpy>>>,
    /// Multigrid takes one γ for all axes.
    is_isotropic: bool,
    depends_on_time: bool,
    slots: Slots,
    /// The state and the time of the general terms in each of the slots for rates.
    rates: Recent<(Slot, f64)>,
    /// The totals at the start and the end of a step.
    surveyed: Recent<(Slot, f64)>,
    surveys: [Vec<Total>; 2],
    /// What Φ is fitted to, for each bound.
    fitted: Vec<Extremes>,
    /// By species, how much faster its transport's fastest mode is than its axes' together. It is zero for linear lines.
    crowding: Vec<f64>,
    /// The factor on the noise of a step of unit length.
    noise_factor: f64,
}

/// The first of each kind. They follow those of the method.
#[derive(Clone, Copy)]
struct Slots {
    rates: usize,
    media: usize,
    /// What lies between the solves of a fourth-order factor shares these with the passes.
    scratch: usize,
    noise: usize,
}

impl Needs {
    /// With what general terms need, if their passes keep so many states.
    pub fn with_general(self, [media, scratch]: [usize; 2]) -> Self {
        Self {
            slots: self.slots + 1 + self.times + media + scratch.max(2),
            gammas: factors::SOLVES * (self.gammas + 1),
            ..self
        }
    }
}

/// The backend that `open` makes, with the general terms of `system` if it has any.
pub fn with_general_terms(
    system: &System,
    needs: Needs,
    open: impl FnOnce(Needs) -> Result<Driver>,
) -> Result<Box<dyn GridBackend>> {
    let needs = Needs { slots: needs.slots + system.scratch().iter().sum::<usize>(), ..needs };
    let Some(general) = system.general.clone() else { return Ok(Box::new(open(needs)?)) };
    let parts = system
        .passes
        .list
        .iter()
        .filter_map(|pass| if let Store::Medium(part) = pass.target { Some(part + 1) } else { None });
    let (media, rates) = (parts.max().map_or(0, |count| count.max(system.grid.dimensions)), needs.slots + 1);
    Ok(Box::new(GeneralBackend {
        inner: open(needs.with_general([media, system.passes.scratch]))?,
        domain: system.domain.clone(),
        enthalpies: system.enthalpies.clone(),
        is_isotropic: system.multigrid.is_some(),
        depends_on_time: system.depends_on_time(system.passes.formulas()),
        slots: Slots {
            noise: needs.slots,
            rates,
            media: rates + needs.times,
            scratch: rates + needs.times + media,
        },
        rates: Recent::new(needs.times),
        surveyed: Recent::new(2),
        surveys: Default::default(),
        fitted: vec![Extremes::default(); general.bounds.len()],
        crowding: crowding(system, &general),
        noise_factor: 0.0,
        general,
        passes: system.passes.list.clone(),
    }))
}

fn crowding(system: &System, general: &General) -> Vec<f64> {
    let rates = system.transport_rates.iter().zip(system.linear_rates()).zip(&general.stiffness);
    rates
        .map(|((all, linear), axes)| (all - linear) / axes.iter().sum::<f64>().max(f64::MIN_POSITIVE))
        .collect()
}

impl GeneralBackend {
    fn setting(&self, time: f64, state: Slot, result: Slot) -> PassSetting {
        PassSetting {
            time,
            state,
            result,
            first_medium: self.slots.media,
            first_scratch: self.slots.scratch,
            gamma: 0.0,
            key: 0,
        }
    }

    fn run_passes(&mut self, passes: Range<usize>, mut setting: PassSetting) {
        for pass in self.general.conversion.clone().filter(|_| !passes.is_empty()) {
            self.inner.run(Request::Pass(pass, setting));
            setting.state = setting.slot(self.passes[pass].target);
        }
        passes.for_each(|pass| self.inner.run(Request::Pass(pass, setting)));
    }

    fn key(&self, state: Slot, time: f64) -> (Slot, f64) {
        (state, if self.depends_on_time { time } else { 0.0 })
    }

    /// The slot that holds the general terms of `state`. A sweep reads each node's many times, so they are kept.
    fn rate_of(&mut self, state: Slot, time: f64) -> Slot {
        let (entry, is_new) = self.rates.entry(self.key(state, time));
        let setting = self.setting(time, state, Slot(self.slots.rates + entry));
        if is_new {
            self.run_passes(self.general.rate.clone(), setting);
        }
        setting.result
    }

    /// The values of `update`, with the general terms and the noise that go with its rates.
    fn values_with_rates(&mut self, update: &Update) -> ArrayVec<(f64, Slot), MOST_TERMS> {
        let mut values: ArrayVec<_, MOST_TERMS> = update.values.iter().copied().collect();
        for rate in update.rates.iter().take(if self.general.rate.is_empty() { 0 } else { usize::MAX }) {
            values.push((rate.weight, self.rate_of(rate.slot, rate.time)));
        }
        let weight = self.noise_factor * update.rates.iter().map(|rate| rate.weight).sum::<f64>();
        values.extend((weight != 0.0).then_some((weight, Slot(self.slots.noise))));
        values
    }

    fn forget(&mut self, slot: Slot) {
        [&mut self.rates, &mut self.surveyed].into_iter().for_each(|own| own.forget(|key| key.0 == slot));
    }

    /// Carries out an update whose right side is complete.
    fn solve_factored(&mut self, update: &Update, factorisation: Factorisation) {
        let [first, second, last] = self.line_gammas(factorisation);
        let whole = Update { line_gammas: Some(&first), ..*update };
        if !self.general.has_fourth_order() {
            return self.inner.apply(&whole);
        }
        let [once, twice] = [0, 1].map(|index| Slot(self.slots.scratch + index));
        self.inner.apply(&Update { target: Some(once), leaves_base_out: true, is_watched: false, ..whole });
        let lines = Update {
            factorisation: Some(Factorisation { walls_from: None, ..factorisation }),
            skips_reaction: true,
            ..Update::default()
        };
        self.inner.apply(&Update {
            values: &[(1.0, once)],
            line_gammas: Some(&second),
            target: Some(twice),
            ..lines
        });
        self.inner.apply(&Update {
            values: &[(factors::WEIGHTS[0], once), (factors::WEIGHTS[1], twice)],
            line_gammas: Some(&last),
            base: update.base,
            target: update.target,
            is_watched: update.is_watched,
            ..lines
        });
    }
}

impl Backend for GeneralBackend {
    fn operators(&self) -> Vec<bool> {
        self.inner.operators()
    }

    fn stiffness(&mut self, time: f64, slot: Slot) -> f64 {
        let linear = self.inner.stiffness(time, slot);
        self.fitted_rates().into_iter().fold(linear, |most, (.., rate)| most.max(rate))
    }

    fn apply(&mut self, update: &Update) {
        let update = Update { values: &self.values_with_rates(update), ..*update };
        match update.factorisation {
            Some(factorisation) => self.solve_factored(&update, factorisation),
            None => self.inner.apply(&update),
        }
        update.target.into_iter().for_each(|slot| self.forget(slot));
    }

    fn run(&mut self, request: Request) {
        if let Request::Walls(_, target) | Request::Solve(Implicit { target, .. }) = request {
            self.forget(target);
        }
        self.inner.run(request);
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        self.inner.norms(slot, floor)
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        let stored = self.enthalpies[species].as_ref().map(|own| own.stored(field));
        self.write(slot, species, stored.as_deref().unwrap_or(field));
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        let field = self.read(slot, species)?;
        Ok(self.enthalpies[species].as_ref().map(|own| own.shown(&field)).unwrap_or(field))
    }

    fn write(&mut self, slot: Slot, species: usize, field: &[f64]) {
        self.forget(slot);
        self.inner.upload(slot, species, field);
    }

    fn read(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        self.inner.download(slot, species)
    }

    fn general(&mut self) -> Option<&mut dyn GeneralTerms> {
        Some(self)
    }

    fn device(&mut self) -> Option<&mut dyn Device> {
        self.inner.device()
    }
}

/// A general system has no coarse grid.
impl GridBackend for GeneralBackend {}
