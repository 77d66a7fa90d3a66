//! Steps whose corrections solve with the Jacobian of the whole rate, and go on until they have converged.

use super::collocation::{Collocation, Nodes, RightSide};
use crate::Result;
use crate::backend::{Backend, Slot, StepNorms, Update};
use crate::solve::{CoupledLine, Phi};

const LEAST_SWEEPS: usize = 3;
const USUAL_SWEEPS: usize = 4;
const MOST_SWEEPS: usize = 6;
/// Corrections have converged once a sweep's are below this share of the tolerance.
const CONVERGED: f64 = 0.1;
/// About the share of that which they leave as an error. It matters to a faint seed.
const CONTRACTION: f64 = 0.2;
/// The defect counts so many times, as it alone holds the step.
const CAUTION: f64 = 2.0;

pub struct Coupled {
    pub collocation: Collocation,
    pub line: CoupledLine,
}

/// What a trial step found, and what it took.
pub struct Outcome {
    pub norms: StepNorms,
    pub solves: usize,
    /// In node solves by line factors.
    pub work: f64,
}

impl Coupled {
    /// About the work of a step.
    pub fn price(&self) -> f64 {
        self.work(USUAL_SWEEPS * self.collocation.last() + 1)
    }

    fn work(&self, solves: usize) -> f64 {
        let [jacobian, factors, solve] = self.line.prices;
        jacobian + self.collocation.last() as f64 * factors + solves as f64 * solve
    }

    /// Fills the `nodes` from their start. `floor` is that of the norms, and `ratio` gives their error over the tolerance.
    pub fn step(
        &self,
        backend: &mut dyn Backend,
        nodes: &Nodes,
        scratch: Slot,
        floor: f64,
        ratio: impl Fn(&StepNorms) -> f64,
    ) -> Result<Outcome> {
        let (Self { collocation, line }, last) = (self, self.collocation.last());
        self.guess(backend, nodes);
        // One for each node, or a new one in later sweeps, would save few steps.
        let time = nodes.step.time(collocation.rule.nodes[last - 1]);
        let jacobian = line.slopes(backend, time, nodes.slots[last - 1])?;
        let phis = Vec::from_iter((1..=last).map(|node| line.phi(&jacobian, collocation.gamma(nodes, node))));
        let (mut sweeps, mut before) = (0, f64::INFINITY);
        let mut norms = loop {
            for (phi, node) in phis.iter().zip(1..) {
                let residual = collocation.residual(nodes, node, 1.0);
                solve(backend, phi, &residual, scratch, Some(residual.base))?;
            }
            sweeps += 1;
            let mut norms = backend.norms(nodes.slots[last], floor)?;
            let change = ratio(&norms);
            // An error in a stiff mode passes from node to node, so it need not fall in the first sweeps.
            let diverges = !norms.is_finite() || sweeps >= last && change > before.max(1.0);
            if diverges || sweeps == MOST_SWEEPS {
                break norms;
            } else if sweeps >= LEAST_SWEEPS && change <= CONVERGED {
                norms.changes.iter_mut().for_each(|change| *change *= CONTRACTION);
                break norms;
            }
            before = change;
        };
        solve(backend, &phis[last - 1], &collocation.defect(nodes), scratch, None)?;
        let defects = backend.norms(nodes.slots[last], floor)?.changes;
        norms
            .changes
            .iter_mut()
            .zip(defects)
            .for_each(|(change, defect)| *change = change.max(CAUTION * defect));
        let solves = sweeps * last + 1;
        Ok(Outcome { norms, solves, work: self.work(solves) })
    }

    fn guess(&self, backend: &mut dyn Backend, &Nodes { step, slots }: &Nodes) {
        for (&fraction, slot) in self.collocation.rule.nodes.iter().zip(slots).skip(1) {
            let differences = &step.extrapolation.map(|own| own.up_to(fraction)).unwrap_or_default();
            backend.apply(&Update {
                differences,
                base: Some(slots[0]),
                target: Some(slot),
                ..Update::default()
            });
            backend.impose_walls(step.time(fraction), slot);
        }
    }
}

/// Watches `Φ⁻¹` of a right side, and adds it to the `target`.
fn solve(
    backend: &mut dyn Backend,
    phi: &Phi,
    side: &RightSide,
    scratch: Slot,
    target: Option<Slot>,
) -> Result<()> {
    backend.apply(&Update { target: Some(scratch), leaves_base_out: true, ..side.update() });
    phi.solve(backend, scratch)?;
    backend.apply(&Update {
        values: &[(1.0, scratch)],
        base: target,
        target,
        is_watched: true,
        ..Update::default()
    });
    Ok(())
}
