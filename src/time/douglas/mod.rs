//! Deferred correction over a Douglas factorisation, on Radau nodes. `docs/method.md` derives it.

mod prediction;

use super::collocation::{Collocation, Nodes};
use super::step::{Slots, Step, Sweeper};
use crate::backend::{Backend, Factorisation, Slot, Update};
use crate::model::Method;
use crate::time::Rule;

/// Damping passes are this factor apart in γ. A mode midway between two shows a sixth of its error.
const DAMPING_RATIO: f64 = 100.0;

/// The factors together overstate `I - γJ`, so steps that start from an extrapolated guess correct with this share of γ.
const EXTRAPOLATED_SHARE: f64 = 0.8;
/// Other steps make up for it with this share in their line solves, in all sweeps but the last.
const EARLY_LINE_SHARE: f64 = 0.6;

pub struct Douglas {
    collocation: Collocation,
    corrections: usize,
    /// Smaller shares would be unstable for eigenvalues near the imaginary axis, as drift and general terms have.
    keeps_whole_gamma: bool,
    extrapolates: bool,
    /// The nodes between the start and the end.
    inner: Vec<Slot>,
}

/// The factors on a correction's residual, and on the γ of its reaction's solve and its line solves.
#[derive(Clone, Copy)]
struct Shares {
    residual: f64,
    reaction: f64,
    lines: f64,
    takes_least: bool,
}

impl Douglas {
    pub fn new(method: &Method, slots: &mut Slots) -> Self {
        Self {
            corrections: method.corrections,
            keeps_whole_gamma: method.has_drift || method.is_general,
            extrapolates: method.extrapolates(),
            collocation: Collocation::new(Rule::new(method.nodes, method.subintervals)),
            inner: slots.many(method.subintervals - 1),
        }
    }

    fn last(&self) -> usize {
        self.collocation.last()
    }

    fn nodes_of(&self, step: Step, from: Slot, to: Slot) -> Nodes {
        self.collocation.nodes(step, from, &self.inner, to)
    }

    fn shares(&self, step: Step, sweep: usize) -> Shares {
        let (reaction, lines) = match (step.extrapolation, sweep < self.corrections) {
            _ if self.keeps_whole_gamma => (1.0, 1.0),
            (None, true) => (1.0, EARLY_LINE_SHARE),
            (None, false) => (1.0, 1.0),
            // A stiff reaction needs whole Newton steps first.
            (Some(_), true) => (1.0, EXTRAPOLATED_SHARE),
            (Some(_), false) => (EXTRAPOLATED_SHARE, EXTRAPOLATED_SHARE),
        };
        Shares { residual: 1.0, reaction, lines, takes_least: false }
    }

    /// Solves `Φ δ = r` at `node`. `outcome` says what becomes of δ.
    fn correct(
        &self,
        backend: &mut dyn Backend,
        nodes: &Nodes,
        node: usize,
        shares: Shares,
        outcome: Update,
    ) {
        let residual = self.collocation.residual(nodes, node, shares.residual);
        let Update { differences, rates, base, .. } = residual.update();
        let factorisation = Some(Factorisation {
            line_gamma: shares.lines * residual.gamma,
            takes_least: shares.takes_least,
            ..Factorisation::new(shares.reaction * residual.gamma, residual.time)
        });
        backend.apply(&Update { differences, rates, factorisation, base, ..outcome });
    }

    /// Corrections barely move a mode that two operators both find stiff. A correction with a
    /// smaller γ, to which that mode is mild, removes half its error. Returns the passes made.
    fn damp(&self, backend: &mut dyn Backend, nodes: &Nodes, target: Option<Slot>) -> usize {
        let stiffest = self.collocation.gamma(nodes, self.last())
            * backend.stiffness(nodes.step.time(0.0), nodes.slots[0]);
        let passes = (stiffest.log(DAMPING_RATIO) + 0.5).clamp(0.0, 16.0) as usize;
        for pass in 1..=passes {
            let outcome = Update { target, is_watched: true, ..Update::default() };
            let share = DAMPING_RATIO.powi(-(pass as i32));
            let shares = Shares { residual: share, reaction: share, lines: share, takes_least: false };
            self.correct(backend, nodes, self.last(), shares, outcome);
        }
        passes
    }

    /// Where Φ only bounds the rate, a correction understates the error. One by the least coefficients overstates it.
    /// Returns the solves made.
    fn watch_slack(&self, backend: &mut dyn Backend, nodes: &Nodes) -> usize {
        let has_slack = backend.general().is_some_and(|general| general.has_slack());
        if has_slack {
            let shares = Shares { residual: 1.0, reaction: 1.0, lines: 1.0, takes_least: true };
            self.correct(
                backend,
                nodes,
                self.last(),
                shares,
                Update { is_watched: true, ..Update::default() },
            );
        }
        has_slack.into()
    }

    fn watch_defect(&self, backend: &mut dyn Backend, nodes: &Nodes) {
        let defect = self.collocation.defect(nodes);
        let factorisation = Some(Factorisation::new(defect.gamma, defect.time));
        backend.apply(&Update { factorisation, is_watched: true, ..defect.update() });
    }
}

impl Sweeper for Douglas {
    fn nodes(&self) -> &[f64] {
        &self.collocation.rule.nodes
    }

    fn local_order(&self) -> usize {
        if self.corrections == 0 { 3 } else { (self.last() + 1).min(self.corrections + 2) }
    }

    fn estimates_error(&self) -> bool {
        self.corrections > 0
    }

    fn extrapolates(&self) -> bool {
        self.extrapolates
    }

    fn room(&self) -> &[Slot] {
        &self.inner
    }

    fn step(&self, backend: &mut dyn Backend, step: Step, from: Slot, to: Slot) -> usize {
        let nodes = self.nodes_of(step, from, to);
        self.predict(backend, &nodes);
        for sweep in 1..=self.corrections {
            for node in 1..=self.last() {
                let is_watched = sweep == self.corrections && node == self.last();
                self.correct(
                    backend,
                    &nodes,
                    node,
                    self.shares(step, sweep),
                    Update { target: Some(nodes.slots[node]), is_watched, ..Update::default() },
                );
            }
        }
        let mut solves = self.last() * (self.corrections + 1) + usize::from(step.extrapolation.is_some());
        if step.is_adaptive {
            solves += self.damp(backend, &nodes, Some(to));
        }
        if step.is_adaptive && self.estimates_error() {
            self.watch_defect(backend, &nodes);
            solves += 1 + self.watch_slack(backend, &nodes);
        }
        solves
    }

    fn look_for_hidden_error(&self, backend: &mut dyn Backend, step: Step, from: Slot, to: Slot) -> bool {
        self.estimates_error() && self.damp(backend, &self.nodes_of(step, from, to), None) > 0
    }
}
