//! The equations that corrections solve, one for each Radau node, and the defect that judges their solution.

use arrayvec::ArrayVec;
use ndarray::Array2;

use super::{Rule, Step};
use crate::backend::{Rate, Slot, Update};
use crate::{lagrange, limits};

/// About the γ of a correction, as a share of the step.
pub const GAMMA_SHARE: f64 = 0.25;
const MOST_NODES: usize = limits::SUBINTERVALS.most + 1;

pub struct Collocation {
    pub rule: Rule,
    equations: Vec<NodeEquation>,
    /// Weights of the slope at the start of the polynomial through the nodes.
    start_slope: Vec<f64>,
}

/// The step in hand, and its states from its start to its end.
pub struct Nodes {
    pub step: Step,
    pub slots: [Slot; MOST_NODES],
}

/// What is solved for by a Φ with `gamma`, and with Jacobians at `time` and `base`.
pub struct RightSide {
    differences: ArrayVec<(f64, Slot), MOST_NODES>,
    rates: ArrayVec<Rate, MOST_NODES>,
    pub base: Slot,
    pub gamma: f64,
    pub time: f64,
}

impl RightSide {
    pub fn update(&self) -> Update<'_> {
        Update {
            differences: &self.differences,
            rates: &self.rates,
            base: Some(self.base),
            ..Update::default()
        }
    }
}

impl Collocation {
    pub fn new(rule: Rule) -> Self {
        Self {
            equations: node_equations(&rule),
            start_slope: lagrange::derivatives(&rule.nodes, 0.0, 1),
            rule,
        }
    }

    pub fn last(&self) -> usize {
        self.rule.subintervals()
    }

    /// The nodes between the start and the end take the first slots of `room`.
    pub fn nodes(&self, step: Step, from: Slot, room: &[Slot], to: Slot) -> Nodes {
        let mut slots = [to; MOST_NODES];
        slots[0] = from;
        slots[1..self.last()].copy_from_slice(&room[..self.last() - 1]);
        Nodes { step, slots }
    }

    /// The γ of a node's corrections.
    pub fn gamma(&self, nodes: &Nodes, node: usize) -> f64 {
        nodes.step.length * self.equations[node - 1].rates[0]
    }

    /// A `share` of the residual of the equation of `node`.
    pub fn residual(&self, nodes: &Nodes, node: usize, share: f64) -> RightSide {
        let (equation, time) =
            (&self.equations[node - 1], |node: usize| nodes.step.time(self.rule.nodes[node]));
        let rate = |(weight, later)| Rate {
            weight: share * nodes.step.length * weight,
            time: time(later),
            slot: nodes.slots[later],
        };
        RightSide {
            differences: equation
                .pulls
                .iter()
                .zip(nodes.slots)
                .map(|(pull, slot)| (share * pull, slot))
                .collect(),
            rates: equation.rates.iter().copied().zip(node..).map(rate).collect(),
            base: nodes.slots[node],
            gamma: self.gamma(nodes, node),
            time: time(node),
        }
    }

    /// What the end of the step lacks of the start and the integral of the rates.
    pub fn whole_residual(&self, nodes: &Nodes) -> RightSide {
        let weights = self.rule.integrals(1.0).into_iter().zip(&self.rule.nodes).zip(nodes.slots).skip(1);
        let rate = |((weight, &fraction), slot)| Rate {
            weight: nodes.step.length * weight,
            time: nodes.step.time(fraction),
            slot,
        };
        RightSide {
            differences: [(1.0, nodes.slots[0])].into_iter().collect(),
            rates: weights.map(rate).collect(),
            ..self.residual(nodes, self.last(), 1.0)
        }
    }

    /// Corrections can settle on a collocation solution that is itself poor. Its polynomial then
    /// misses the equation at the start of the step, where it was not asked to meet it.
    pub fn defect(&self, nodes: &Nodes) -> RightSide {
        let (gamma, time, base) = (self.gamma(nodes, self.last()), nodes.step.time(0.0), nodes.slots[0]);
        let slopes = self.start_slope.iter().zip(nodes.slots).skip(1);
        RightSide {
            differences: slopes.map(|(slope, slot)| (-slope * gamma / nodes.step.length, slot)).collect(),
            rates: [Rate { weight: gamma, time, slot: base }].into_iter().collect(),
            base,
            gamma,
            time,
        }
    }
}

/// The collocation equation of node m, rearranged for a sweep:
/// `r = Σ_{j<m} pulls_j (U_j - U_m) + H Σ_{j≥m} rates_j f(U_j)`, with `U_0` the start.
struct NodeEquation {
    pulls: Vec<f64>,
    rates: Vec<f64>,
}

/// Factors the integration matrix as `Q = D T`, with D lower and T unit upper triangular (the LU
/// trick of Weiser, 2015). Row m of `D⁻¹ (U - u_0) = H T f(U)`, times `D_mm`, is node m's equation.
fn node_equations(rule: &Rule) -> Vec<NodeEquation> {
    let count = rule.subintervals();
    let rows: Vec<Vec<f64>> = rule.nodes[1..].iter().map(|&node| rule.integrals(node)).collect();
    let mut rates = Array2::from_shape_fn((count, count), |(row, column)| rows[row][column + 1]);
    let mut states = Array2::<f64>::eye(count);
    for pivot in 0..count {
        for row in pivot + 1..count {
            let factor = rates[[row, pivot]] / rates[[pivot, pivot]];
            for matrix in [&mut rates, &mut states] {
                let above = matrix.row(pivot).to_owned();
                matrix.row_mut(row).scaled_add(-factor, &above);
            }
        }
    }
    let equation = |node: usize| NodeEquation {
        pulls: [states.row(node).sum()]
            .into_iter()
            .chain((0..node).map(|earlier| -states[[node, earlier]]))
            .collect(),
        rates: rates.row(node).to_vec().split_off(node),
    };
    (0..count).map(equation).collect()
}
