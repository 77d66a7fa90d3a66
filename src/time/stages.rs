//! A splitting's stages, carried out on a backend.

use super::equation::{Equation, Sum};
use super::idc::BaseScheme;
use crate::backend::{Backend, Implicit, Rate, Request, Slot, Update};
use crate::time::{ErrorForm, Splitting, Term};

pub struct Stages {
    pub splitting: Splitting,
    pub order: usize,
    /// Room for the right side of a solve, and for the last sweep between its nodes.
    pub scratch: [Slot; 2],
}

/// A sub-interval under way.
struct Passage<'a> {
    backend: &'a mut dyn Backend,
    equation: &'a Equation<'a>,
    scratch: [Slot; 2],
    /// Where results go.
    work: Slot,
    /// Where the state is now, and the position whose offset it includes.
    state: Slot,
    at: f64,
}

impl BaseScheme for Stages {
    fn order(&self) -> usize {
        self.order
    }

    fn form(&self) -> ErrorForm {
        self.splitting.form
    }

    fn advance(&self, backend: &mut dyn Backend, equation: &Equation, from: Slot, to: Slot) {
        let (active, has_source) = (backend.operators(), !equation.source().0.is_empty());
        let matters = |term: &Term| active[term.operator] || has_source;
        let mut passage =
            Passage { backend, equation, scratch: self.scratch, work: to, state: from, at: 0.0 };
        for stage in &self.splitting.stages {
            stage.explicit.into_iter().filter(matters).for_each(|term| passage.add(term));
            Some(stage.implicit).into_iter().filter(matters).for_each(|term| passage.solve(term));
        }
        passage.move_to(1.0);
    }
}

impl Passage<'_> {
    /// Puts the state into `work`, with the offset and wall values of position `at`.
    fn move_to(&mut self, at: f64) {
        let shift = self.equation.offset_change(self.at, at);
        if self.state != self.work || !shift.0.is_empty() {
            self.backend.apply(&Update {
                values: &shift.0,
                base: Some(self.state),
                target: Some(self.work),
                ..Update::default()
            });
        }
        self.backend.impose_walls(self.equation.time(at), self.work);
        (self.state, self.at) = (self.work, at);
    }

    /// A slot that holds the last sweep at `at`, in a correction.
    fn previous(&mut self, at: f64) -> Option<Slot> {
        let sum = self.equation.previous(at)?;
        sum.as_slot().or_else(|| {
            let [_, slot] = self.scratch;
            let base = Some(sum.0[0].1);
            self.backend.apply(&Update {
                differences: &sum.0[1..],
                base,
                target: Some(slot),
                ..Update::default()
            });
            self.backend.impose_walls(self.equation.time(at), slot);
            Some(slot)
        })
    }

    /// `target = state + values + Σ rates` for one operator.
    fn write(&mut self, target: Slot, values: Sum, operator: usize, rates: impl IntoIterator<Item = Rate>) {
        let rates: Vec<Rate> = rates.into_iter().collect();
        let (only, base, target) = (Some(operator), Some(self.state), Some(target));
        self.backend.apply(&Update {
            values: &values.0,
            rates: &rates,
            only,
            base,
            target,
            ..Update::default()
        });
    }

    fn add(&mut self, Term { operator, at, weight }: Term) {
        let (weight, time) = (weight * self.equation.length(), self.equation.time(at));
        self.move_to(at);
        let previous = self.previous(at).map(|slot| Rate { weight: -weight, time, slot });
        let rates = [Rate { weight, time, slot: self.state }].into_iter().chain(previous);
        self.write(self.work, self.equation.source() * weight, operator, rates);
    }

    fn solve(&mut self, Term { operator, at, weight }: Term) {
        let (gamma, time) = (weight * self.equation.length(), self.equation.time(at));
        let [right_side, _] = self.scratch;
        let guess = match self.previous(at) {
            Some(previous) => {
                let known = self.equation.offset_change(self.at, at) + self.equation.source() * gamma;
                self.write(right_side, known, operator, [Rate { weight: -gamma, time, slot: previous }]);
                previous
            }
            None => {
                self.move_to(at);
                self.write(right_side, Sum::default(), operator, []);
                self.state
            }
        };
        self.backend.run(Request::Solve(Implicit {
            operator,
            time,
            gamma,
            right_side,
            guess,
            target: self.work,
        }));
        (self.state, self.at) = (self.work, at);
    }
}
