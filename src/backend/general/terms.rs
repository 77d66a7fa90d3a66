//! What the steps ask of general terms.

use super::GeneralBackend;
use super::factors::MOST_SHORTFALL;
use super::survey::range;
use crate::Result;
use crate::backend::{Backend, GeneralTerms, Launch, PassSetting, Slot, Update, Violation};
use crate::discrete::general::{Quantity, Requirement, Store};
use crate::formula::noise;

/// With less than this between the bounds, a correction's own size shows the error well enough.
const LEAST_SLACK: f64 = 2.0;

impl GeneralTerms for GeneralBackend {
    fn has_noise(&self) -> bool {
        !(self.general.noise.is_empty() && self.general.jumps.is_empty())
    }

    fn draw_noise(&mut self, time: f64, state: Slot, length: f64, labels: [u64; 3]) {
        let key = labels.into_iter().fold(self.general.seed, noise::branch);
        let setting = PassSetting { key, ..self.setting(time, state, Slot(self.slots.noise)) };
        self.run_passes(self.general.noise.clone(), setting);
        self.noise_factor = if self.general.noise.is_empty() { 0.0 } else { length.sqrt().recip() };
    }

    fn jump(&mut self, time: f64, state: Slot, gamma: f64, labels: [u64; 3]) {
        if !self.general.jumps.is_empty() {
            let (key, jumps) =
                (labels.into_iter().fold(self.general.seed, noise::branch), Slot(self.slots.noise));
            self.run_passes(
                self.general.jumps.clone(),
                PassSetting { key, gamma, ..self.setting(time, state, jumps) },
            );
            self.apply(&Update {
                values: &[(1.0, jumps)],
                base: Some(state),
                target: Some(state),
                ..Update::default()
            });
        }
    }

    fn has_measured_bounds(&self) -> bool {
        let quantities =
            self.general.bounds.iter().flat_map(|own| [own.diffusion, own.hyperdiffusion, own.shape]);
        quantities.into_iter().any(|own| matches!(own, Quantity::Measured(_)))
    }

    fn has_fourth_order(&self) -> bool {
        self.general.has_fourth_order()
    }

    fn fitted_rates(&self) -> Vec<(usize, usize, f64)> {
        self.general
            .bounds
            .iter()
            .zip(self.stiffnesses(&self.fitted))
            .map(|(bound, rate)| (bound.species, bound.axis, rate))
            .collect()
    }

    fn has_slack(&self) -> bool {
        self.fitted
            .iter()
            .flat_map(|own| [own.diffusion, own.hyperdiffusion])
            .any(|[least, most]| most > LEAST_SLACK * least)
    }

    fn fastest_rate(&mut self, time: f64, state: Slot) -> Result<f64> {
        // By species: the sums over the axes of the second-order rates, and of the roots of the fourth-order ones.
        let mut sums = vec![[0.0; 2]; self.crowding.len()];
        for (own, bound) in self.extremes(time, state)?.into_iter().zip(&self.general.bounds) {
            let unit =
                own.shape * self.general.stiffness[bound.species][bound.axis] * self.crowding[bound.species];
            sums[bound.species][0] += unit * own.diffusion[1];
            sums[bound.species][1] += unit * own.hyperdiffusion[1].sqrt();
        }
        Ok(sums.into_iter().map(|[second, root]| second + root * root).fold(0.0, f64::max))
    }

    fn fit(&mut self, time: f64, state: Slot) -> Result<()> {
        self.fitted = self.extremes(time, state)?;
        if !self.general.media.is_empty() {
            let setting = self.setting(time, state, state);
            self.run_passes(self.general.media.clone(), setting);
            self.inner.launch(Launch::Media(std::array::from_fn(|part| setting.slot(Store::Medium(part)))));
        }
        Ok(())
    }

    fn is_outgrown(&mut self, time: f64, state: Slot, gamma: f64) -> Result<bool> {
        let extremes = self.extremes(time, state)?;
        if self.is_outgrown_by(&extremes, gamma) || self.general.growth.is_empty() {
            return Ok(self.is_outgrown_by(&extremes, gamma));
        }
        let setting = PassSetting { gamma, ..self.setting(time, state, state) };
        self.run_passes(self.general.growth.clone(), setting);
        let (totals, own) = (self.inner.totals()?, self.passes[self.general.growth.end - 1].first_total);
        Ok(own.is_some_and(|own| totals[own].most > MOST_SHORTFALL))
    }

    fn cancelling(&mut self, time: f64, state: Slot) -> Result<Vec<[f64; 2]>> {
        let totals = self.survey(time, state)?;
        Ok(self.general.cancelling.iter().map(|own| own.map(|own| range(&totals, own)[1])).collect())
    }

    fn undershoots(&mut self, time: f64, state: Slot) -> Result<Vec<(usize, f64)>> {
        let totals = self.survey(time, state)?;
        Ok(self
            .general
            .signs
            .iter()
            .map(|&(species, own)| (species, -range(&totals, own)[0].min(0.0)))
            .collect())
    }

    fn violation(&mut self, time: f64, state: Slot) -> Result<Option<Violation>> {
        let totals = self.survey(time, state)?;
        let is_broken =
            |own: &&Requirement<_>| own.is_broken(range(&totals, own.value)[0], range(&totals, own.scale)[1]);
        let Some(requirement) = self.general.requirements.iter().find(is_broken).cloned() else {
            return Ok(None);
        };
        let field = match requirement.value {
            Quantity::Measured(total) => self.field_of(total, time, state)?,
            Quantity::Constant(_) => Vec::new(),
        };
        let inside =
            (0..field.len()).filter(|&point| self.domain.as_ref().is_none_or(|own| own.is_active(point)));
        let point = inside.min_by(|&a, &b| field[a].total_cmp(&field[b]));
        Ok(Some(Violation {
            requirement,
            point: point.unwrap_or(0),
            value: point.map_or(f64::INFINITY, |own| field[own]),
        }))
    }
}
