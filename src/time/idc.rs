//! The paper's integral deferred correction (its section 3), over any base scheme.

use super::equation::{Equation, Iterate};
use super::step::{Slots, Step, Sweeper};
use crate::backend::{Backend, Rate, Slot, Update};
use crate::time::{ErrorForm, Rule};

/// A one-step method that can serve for the prediction and for corrections.
pub trait BaseScheme: Send {
    fn order(&self) -> usize;

    fn form(&self) -> ErrorForm;

    /// Takes the state in `from` across the sub-interval of `equation`, into `to`.
    fn advance(&self, backend: &mut dyn Backend, equation: &Equation, from: Slot, to: Slot);
}

pub struct Idc<'a> {
    rule: Rule,
    /// The prediction's scheme, then each correction's.
    schemes: Vec<Box<dyn BaseScheme + 'a>>,
    operators: usize,
    /// Sweeps write their nodes into these two sets by turns.
    states: [Vec<Slot>; 2],
    rates: Vec<Slot>,
}

impl<'a> Idc<'a> {
    pub fn new(
        rule: Rule,
        schemes: Vec<Box<dyn BaseScheme + 'a>>,
        operators: usize,
        slots: &mut Slots,
    ) -> Self {
        let (count, is_corrected) = (rule.subintervals(), usize::from(schemes.len() > 1));
        let states = [slots.many(count - 1), slots.many(is_corrected * count)];
        Self { rates: slots.many(is_corrected * (count + 1)), rule, schemes, operators, states }
    }

    fn refresh_rates(&self, backend: &mut dyn Backend, step: Step, states: &[Slot], first: usize) {
        for (node, &slot) in states.iter().enumerate().skip(first.max(self.rule.first_sampled)) {
            let rate = Rate { weight: 1.0, time: step.time(self.rule.nodes[node]), slot };
            backend.apply(&Update { rates: &[rate], target: Some(self.rates[node]), ..Update::default() });
        }
    }
}

impl Sweeper for Idc<'_> {
    fn nodes(&self) -> &[f64] {
        &self.rule.nodes
    }

    fn local_order(&self) -> usize {
        let swept: usize = self.schemes.iter().map(|scheme| scheme.order()).sum();
        let count = self.rule.subintervals();
        let quadrature = if self.rule.first_sampled == 0 { count + 1 } else { 2 * count - 1 };
        1 + if self.schemes.len() == 1 { swept } else { swept.min(quadrature) }
    }

    fn step(&self, backend: &mut dyn Backend, step: Step, from: Slot, to: Slot) -> usize {
        let sets = [[&[from], &self.states[0][..], &[to]].concat(), [&[from], &self.states[1][..]].concat()];
        for (sweep, scheme) in self.schemes.iter().enumerate() {
            // The last sweep must end in `to`.
            let turn = (self.schemes.len() - 1 - sweep) % 2;
            let (states, previous) = (&sets[turn], &sets[1 - turn]);
            let iterate = (sweep > 0).then(|| {
                self.refresh_rates(backend, step, previous, usize::from(sweep > 1));
                Iterate {
                    states: previous,
                    rates: &self.rates,
                    form: scheme.form(),
                    operators: self.operators,
                }
            });
            for (interval, &[start, end]) in states.array_windows().enumerate() {
                let equation = Equation { step, rule: &self.rule, interval, iterate };
                scheme.advance(backend, &equation, start, end);
                backend.impose_walls(equation.time(1.0), end);
            }
        }
        self.schemes.len() * self.rule.subintervals()
    }
}
