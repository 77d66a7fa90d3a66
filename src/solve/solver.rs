//! What coupled steps need of a Jacobian.

use crate::Result;
use crate::backend::{Backend, Slot, Update};

/// Where the Jacobian is taken, and what it is for.
pub struct Setting<'a> {
    pub time: f64,
    pub state: Slot,
    /// It may be overwritten.
    pub spare: Slot,
    pub gammas: &'a [f64],
    /// By species, about its size.
    pub scales: &'a [f64],
    /// About that of the transport's largest eigenvalue.
    pub stiffness: f64,
    /// Those of each solve, if it takes any.
    pub cycles: usize,
    /// Whether the step is past the solver's [`reach`](Solver::reach), and the states have more digits than `f32`.
    pub is_precise: bool,
}

/// `(I - γJ) x = r`, with the rows of constraints as [`Sides`](super::Sides) has them, where J is the slope of the rate at a `state` and a `time`.
#[derive(Clone, Copy)]
pub struct Equations {
    /// That of γ among the [`Setting`]'s.
    pub number: usize,
    pub time: f64,
    pub state: Slot,
    /// The rate is nearly linear across this share of x.
    pub probe: f64,
}

/// Solves with `Φ = I - γ J`, for the Jacobian of the whole rate.
pub trait Solver: Send {
    /// The work of a Jacobian, of a Φ's factors and of a node solve with those, in node solves by line factors.
    fn prices(&self, cycles: usize) -> [f64; 3];

    /// Whether its solves are approximate, and the better for more cycles.
    fn takes_cycles(&self) -> bool {
        false
    }

    /// The largest product of a step and the stiffness that it can be trusted with in `f32`.
    fn reach(&self) -> f64 {
        f64::INFINITY
    }

    fn has_room(&mut self, _backend: &mut dyn Backend) -> bool {
        true
    }

    fn linearise(&mut self, backend: &mut dyn Backend, setting: &Setting) -> Result<()>;

    /// Replaces the right side in `slot` by the solution. It may take J as it was last linearised.
    fn solve(&self, backend: &mut dyn Backend, equations: Equations, slot: Slot) -> Result<()>;

    /// If solves do not keep the conserved sums, finds what the base of a step's `residual` lacks of those, and returns its slot.
    fn balance(&self, _backend: &mut dyn Backend, _residual: &Update, _spare: Slot) -> Option<Slot> {
        None
    }
}
