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
}

/// Solves with `Φ = I - γ J`, for the Jacobian of the whole rate.
pub trait Solver: Send {
    /// The work of a Jacobian, of a Φ's factors and of a node solve with those, in node solves by line factors.
    fn prices(&self, cycles: usize) -> [f64; 3];

    /// Whether its solves are approximate, and the better for more cycles.
    fn takes_cycles(&self) -> bool {
        false
    }

    /// The largest product of a step and the stiffness that it can be trusted with.
    fn reach(&self) -> f64 {
        f64::INFINITY
    }

    fn has_room(&self, _backend: &mut dyn Backend) -> bool {
        true
    }

    fn linearise(&mut self, backend: &mut dyn Backend, setting: &Setting) -> Result<()>;

    /// Replaces the right side in `slot` by the solution, for the γ with this `number`.
    fn solve(&self, backend: &mut dyn Backend, number: usize, slot: Slot) -> Result<()>;

    /// If solves do not keep the conserved sums, adds to the base of a step's `residual` what those lack, and watches that.
    fn balance(&self, _backend: &mut dyn Backend, _residual: &Update, _room: [Slot; 2]) {}
}
