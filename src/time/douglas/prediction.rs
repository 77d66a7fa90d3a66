//! The first values at the nodes, which corrections then improve.

use super::Douglas;
use crate::backend::{Backend, Factorisation, Rate, Update};
use crate::time::collocation::Nodes;
use crate::time::extrapolation::Extrapolation;

/// An extrapolation is smoothed with a γ of this share of the step. That leaves out the modes which corrections
/// cannot reach, and in which it would feed on itself.
const SMOOTHING: f64 = 0.03;
/// The line solves of a fourth-order factor go as the root of γ, so this shortens them by as much.
const FOURTH_ORDER_SMOOTHING: f64 = 0.0036;

impl Douglas {
    pub(super) fn predict(&self, backend: &mut dyn Backend, nodes: &Nodes) {
        match &nodes.step.extrapolation {
            Some(extrapolation) => self.predict_along(backend, nodes, extrapolation),
            None => (1..=self.last()).for_each(|node| self.predict_node(backend, nodes, node)),
        }
    }

    /// The Douglas scheme with θ = 1/2, from the node before.
    fn predict_node(&self, backend: &mut dyn Backend, nodes: &Nodes, node: usize) {
        let [before, here] = [node - 1, node].map(|node| self.collocation.rule.nodes[node]);
        let (earlier, time) = (nodes.step.time(before), nodes.step.time(here));
        let gamma = nodes.step.length * (here - before) / 2.0;
        let slot = nodes.slots[node - 1];
        backend.apply(&Update {
            rates: &[Rate { weight: gamma, time, slot }, Rate { weight: gamma, time: earlier, slot }],
            factorisation: Some(Factorisation {
                walls_from: Some(earlier),
                ..Factorisation::new(gamma, time)
            }),
            base: Some(slot),
            target: Some(nodes.slots[node]),
            ..Update::default()
        });
        backend.impose_walls(time, nodes.slots[node]);
    }

    /// The trapezoidal rule from node to node, by one solve from the extrapolated guess. The error of
    /// splitting is in proportion to what a solve has to add, and the guess leaves it little.
    fn predict_along(&self, backend: &mut dyn Backend, nodes: &Nodes, extrapolation: &Extrapolation) {
        let (step, start, expected) = (nodes.step, nodes.slots[0], nodes.slots[self.last()]);
        let is_fourth_order = backend.general().is_some_and(|general| general.has_fourth_order());
        let smoothing = if is_fourth_order { FOURTH_ORDER_SMOOTHING } else { SMOOTHING };
        backend.apply(&Update {
            differences: &extrapolation.up_to(1.0),
            factorisation: Some(Factorisation::new(smoothing * step.length, step.time(0.0))),
            base: Some(start),
            target: Some(expected),
            ..Update::default()
        });
        for (&[before, here], &[from, own]) in
            self.collocation.rule.nodes.array_windows().zip(nodes.slots.array_windows())
        {
            let (share, earlier, time) = (here - before, step.time(before), step.time(here));
            backend.apply(&Update {
                differences: &[(share, expected), (-share, start)],
                base: Some(from),
                target: Some(own),
                ..Update::default()
            });
            let gamma = step.length * share / 2.0;
            backend.apply(&Update {
                differences: &[(1.0, from)],
                rates: &[
                    Rate { weight: gamma, time, slot: own },
                    Rate { weight: gamma, time: earlier, slot: from },
                ],
                factorisation: Some(Factorisation::new(gamma, time)),
                base: Some(own),
                target: Some(own),
                ..Update::default()
            });
        }
    }
}
