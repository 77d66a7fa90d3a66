//! Forms the right sides of `(M - γJ) x = r`. A constraint has no M, so its row takes its rate alone, and no γ.

use arrayvec::ArrayVec;

use super::passes::Runner;
use crate::Result;
use crate::backend::{Backend, MOST_TERMS, Rate, Region, Slot, Total, Update};
use crate::discrete::System;
use crate::discrete::constraints::Constraints;

/// `γ Σ rates + others`.
#[derive(Clone, Copy, Default)]
pub struct Side<'a> {
    pub gamma: f64,
    pub rates: &'a [Rate],
    pub others: Update<'a>,
}

#[derive(Clone)]
pub struct Sides {
    constraints: Option<Constraints>,
    passes: Runner,
}

impl Sides {
    /// The backend has the system's scratch slots from `first_scratch` on.
    pub fn new(system: &System, first_scratch: usize) -> Self {
        Self {
            constraints: system.constraints.clone(),
            passes: Runner { first_scratch: first_scratch + system.scratch()[0], time: 0.0 },
        }
    }

    pub fn floating(&self) -> &[usize] {
        self.constraints.as_ref().map_or(&[], |own| &own.floating)
    }

    pub fn are_constraints_linear(&self) -> bool {
        self.constraints.as_ref().is_none_or(|own| own.is_linear)
    }

    fn inputs(&self, own: &Constraints) -> [Slot; 2] {
        [1, 2].map(|back| Slot(self.passes.first_scratch + own.scratch - back))
    }

    pub fn form(&self, backend: &mut dyn Backend, Side { gamma, rates, others }: Side, target: Slot) {
        let others = Update { target: Some(target), leaves_base_out: true, ..others };
        let Some(constraints) = &self.constraints else {
            let weighted = rates.iter().map(|own| Rate { weight: gamma * own.weight, ..*own });
            let rates = &weighted.chain(others.rates.iter().copied()).collect::<ArrayVec<_, MOST_TERMS>>();
            return backend.apply(&Update { rates, ..others });
        };
        let [own, rest] = self.inputs(constraints);
        backend.apply(&Update { rates, target: Some(own), ..Update::default() });
        backend.apply(&Update { target: Some(rest), ..others });
        self.passes.run(backend, &constraints.right_side, gamma, [own, rest, target]);
    }

    /// Returns the slot of a `change` to `base` that leaves the floating species with a mean of zero.
    pub fn centred(&self, backend: &mut dyn Backend, base: Slot, change: Slot) -> Slot {
        let Some(constraints) = self.constraints.as_ref().filter(|own| !own.floating.is_empty()) else {
            return change;
        };
        let [result, _] = self.inputs(constraints);
        self.passes.run(backend, &constraints.centring, 0.0, [base, change, result]);
        result
    }

    /// For each floating species, the mean of its rate in `state`, which no change to it could remove, and the mean size
    /// of its sources.
    pub fn imbalances(&self, backend: &mut dyn Backend, time: f64, state: Slot) -> Result<Vec<[f64; 2]>> {
        let Some(constraints) = self.constraints.as_ref().filter(|own| !own.floating.is_empty()) else {
            return Ok(Vec::new());
        };
        let ([rates, cleared], (passes, totals)) = (self.inputs(constraints), &constraints.means);
        backend.apply(&Update { target: Some(cleared), ..Update::default() });
        self.passes.run(backend, &constraints.clearing, 0.0, [state, state, cleared]);
        let mut found = vec![[0.0; 2]; totals.len()];
        for (part, slot) in [state, cleared].into_iter().enumerate() {
            backend.apply(&Update {
                rates: &[Rate { weight: 1.0, time, slot }],
                target: Some(rates),
                ..Update::default()
            });
            self.passes.run(backend, passes, 0.0, [rates; 3]);
            for (own, numbers) in found.iter_mut().zip(totals) {
                let region = Region::Totals(numbers[part]..numbers[part] + 1);
                let values = backend.device().map_or(Ok(Vec::new()), |own| own.read(region))?;
                own[part] = Total::each(&values).iter().map(|own| own.sum).sum();
            }
        }
        Ok(found)
    }
}
