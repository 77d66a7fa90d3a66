//! Measures a state's coefficients, to fit Φ to them and to see that the equations are still well posed.

use super::GeneralBackend;
use super::factors::{Extremes, MOST_SHORTFALL};
use crate::Result;
use crate::backend::{PassSetting, Slot, Total};
use crate::discrete::general::{Quantity, Requirement, Store};

/// Bounds are powers of two with this many rungs between, so that factors are reused.
const RUNGS: f64 = 16.0;

/// A requirement that does not hold.
#[derive(Debug)]
pub struct Violation {
    pub requirement: Requirement<Quantity>,
    /// The number of the point at which it is furthest from holding.
    pub point: usize,
    /// Its value there.
    pub value: f64,
}

fn range(totals: &[Total], quantity: Quantity) -> [f64; 2] {
    match quantity {
        Quantity::Constant(value) => [value; 2],
        Quantity::Measured(index) => [totals[index].least, totals[index].most],
    }
}

impl GeneralBackend {
    fn survey(&mut self, time: f64, state: Slot) -> Result<Vec<Total>> {
        let ((entry, is_new), setting) =
            (self.surveyed.entry(self.key(state, time)), self.setting(time, state, state));
        if is_new && !self.general.survey.is_empty() {
            self.general.survey.clone().for_each(|pass| self.inner.run_pass(pass, setting));
            self.surveys[entry] = self.inner.totals()?;
        }
        Ok(self.surveys[entry].clone())
    }

    fn extremes(&mut self, time: f64, state: Slot) -> Result<Vec<Extremes>> {
        let totals = self.survey(time, state)?;
        // A coefficient that is not finite is left for the rate to show, which can say where.
        let on_ladder = |quantity| match (quantity, range(&totals, quantity)) {
            (Quantity::Constant(value), _) => [value.max(0.0); 2],
            (_, ends) => ends.map(|own| {
                if own > 0.0 && own.is_finite() { ((own.log2() * RUNGS).round() / RUNGS).exp2() } else { 0.0 }
            }),
        };
        let bounds = self.general.bounds.iter().map(|bound| bound.map(on_ladder));
        let mut all: Vec<Extremes> = bounds
            .map(|own| Extremes {
                diffusion: [own.least_diffusion[0], own.diffusion[1]],
                hyperdiffusion: own.hyperdiffusion,
                shape: own.shape[1],
            })
            .collect();
        let widest = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        for (own, other) in ndarray::indices((all.len(), all.len())).into_iter().filter(|_| self.is_isotropic)
        {
            if self.general.bounds[own].species == self.general.bounds[other].species {
                all[own].diffusion = widest(all[own].diffusion, all[other].diffusion);
                all[own].hyperdiffusion = widest(all[own].hyperdiffusion, all[other].hyperdiffusion);
            }
        }
        Ok(all)
    }

    /// About the size of the largest eigenvalue of the transport that depends on `state`.
    pub fn fastest_rate(&mut self, time: f64, state: Slot) -> Result<f64> {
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

    /// Fits Φ to the coefficients in `state`.
    pub fn fit(&mut self, time: f64, state: Slot) -> Result<()> {
        self.fitted = self.extremes(time, state)?;
        if !self.general.media.is_empty() {
            let setting = self.setting(time, state, state);
            self.general.media.clone().for_each(|pass| self.inner.run_pass(pass, setting));
            self.inner.take_media(std::array::from_fn(|part| setting.slot(Store::Medium(part))));
        }
        Ok(())
    }

    /// Whether the coefficients grew past what Φ bounds, for a solve with `gamma`, in a step that ended in `state`.
    pub fn is_outgrown(&mut self, time: f64, state: Slot, gamma: f64) -> Result<bool> {
        let extremes = self.extremes(time, state)?;
        if self.is_outgrown_by(&extremes, gamma) || self.general.growth.is_empty() {
            return Ok(self.is_outgrown_by(&extremes, gamma));
        }
        let setting = PassSetting { gamma, ..self.setting(time, state, state) };
        self.general.growth.clone().for_each(|pass| self.inner.run_pass(pass, setting));
        Ok(self.inner.totals()?.last().is_some_and(|growth| growth.most > MOST_SHORTFALL))
    }

    /// The largest values of [`General::cancelling`](crate::discrete::general::General::cancelling) in `state`.
    pub fn cancelling(&mut self, time: f64, state: Slot) -> Result<Vec<[f64; 2]>> {
        let totals = self.survey(time, state)?;
        Ok(self.general.cancelling.iter().map(|own| own.map(|own| range(&totals, own)[1])).collect())
    }

    pub fn violation(&mut self, time: f64, state: Slot) -> Result<Option<Violation>> {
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

    /// The values that a total is of. Later passes overwrite them, so the survey is run again as far as theirs.
    fn field_of(&mut self, total: usize, time: f64, state: Slot) -> Result<Vec<f64>> {
        let setting = self.setting(time, state, state);
        for number in self.general.survey.clone() {
            self.inner.run_pass(number, setting);
            let pass = &self.general.passes.list[number];
            if let Some(field) = pass
                .first_total
                .and_then(|first| total.checked_sub(first))
                .filter(|&own| own < pass.outputs.len())
            {
                return self.inner.download(setting.slot(pass.target), field);
            }
        }
        unreachable!("each total has its pass")
    }
}
