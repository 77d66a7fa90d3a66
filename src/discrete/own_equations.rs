//! The equations of a slab's own points, which multigrid preconditions.

use crate::linalg::multigrid::Network;

/// The part of a network that one rank owns.
#[derive(Debug)]
pub struct OwnEquations {
    /// Its links lead to places, and not to nodes.
    pub network: Network,
    pub places: Vec<usize>,
    /// The places of the Dirichlet points, in the halo too.
    pub held: Vec<usize>,
}
