//! Measures a state's coefficients, to fit Φ to them and to see that the equations are still well posed.

use super::GeneralBackend;
use super::factors::{Extremes, MOST_SHORTFALL, SOLVES, solves};
use crate::Result;
use crate::backend::{Backend, Factorisation, Slot, Total};
use crate::discrete::general::Quantity;
use crate::formula::AXES;

/// Bounds are powers of two with this many rungs between, so that factors are reused.
const RUNGS: f64 = 16.0;

pub fn range(totals: &[Total], quantity: Quantity) -> [f64; 2] {
    match quantity {
        Quantity::Constant(value) => [value; 2],
        Quantity::Measured(index) => [totals[index].least, totals[index].most],
    }
}

impl GeneralBackend {
    pub(super) fn survey(&mut self, time: f64, state: Slot) -> Result<Vec<Total>> {
        let ((entry, is_new), setting) =
            (self.surveyed.entry(self.key(state, time)), self.setting(time, state, state));
        if is_new && !self.general.survey.is_empty() {
            self.run_passes(self.general.survey.clone(), setting);
            self.surveys[entry] = self.inner.totals()?;
        }
        Ok(self.surveys[entry].clone())
    }

    pub(super) fn extremes(&mut self, time: f64, state: Slot) -> Result<Vec<Extremes>> {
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

    /// The values that a total is of. Later passes overwrite them, so the survey is run again as far as theirs.
    pub(super) fn field_of(&mut self, total: usize, time: f64, state: Slot) -> Result<Vec<f64>> {
        let setting = self.setting(time, state, state);
        for number in self.general.survey.clone() {
            self.run_passes(number..number + 1, setting);
            let pass = &self.passes[number];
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

    /// For each solve, by species and axis.
    pub(super) fn line_gammas(&self, factorisation: Factorisation) -> [Vec<[f64; AXES.len()]>; SOLVES] {
        let mut all = [(); SOLVES].map(|()| vec![[0.0; AXES.len()]; self.general.stiffness.len()]);
        let (gamma, end) = (factorisation.line_gamma, usize::from(!factorisation.takes_least));
        for (bound, own) in self.general.bounds.iter().zip(&self.fitted) {
            for (gammas, own) in
                all.iter_mut().zip(solves(gamma * own.diffusion[end], gamma * own.hyperdiffusion[end]))
            {
                gammas[bound.species][bound.axis] = own;
            }
        }
        all
    }

    /// The fastest rate of each bound.
    pub(super) fn stiffnesses<'a>(&'a self, extremes: &'a [Extremes]) -> impl Iterator<Item = f64> + 'a {
        self.general.bounds.iter().zip(extremes).map(|(bound, own)| {
            let unit = own.shape * self.general.stiffness[bound.species][bound.axis];
            unit * (own.diffusion[1] + unit * own.hyperdiffusion[1])
        })
    }

    /// Whether `extremes` are too stiff for Φ, in a solve with `gamma`.
    pub(super) fn is_outgrown_by(&self, extremes: &[Extremes], gamma: f64) -> bool {
        let mut pairs = self.stiffnesses(&self.fitted).zip(self.stiffnesses(extremes));
        pairs.any(|(fitted, found)| 1.0 + gamma * found > MOST_SHORTFALL * (1.0 + gamma * fitted))
    }
}
