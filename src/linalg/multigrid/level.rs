//! One level of the hierarchy.

use super::super::csr::Csr;

/// A network, with the nodes that the next level keeps put first.
#[derive(Debug)]
pub struct Level {
    pub mass: Vec<f64>,
    pub drain: Vec<f64>,
    /// The drain and the links together.
    pub outflow: Vec<f64>,
    pub links: Csr<f32>,
    pub coarse_nodes: usize,
    pub stiffness: f64,
    /// How many cycles a solve takes if this level is its deepest.
    pub cycles: usize,
    /// To and from the level before. The finest has empty ones.
    pub prolongation: Csr<f32>,
    pub restriction: Csr<f32>,
}

impl Level {
    pub fn nodes(&self) -> usize {
        self.mass.len()
    }

    /// `gamma` includes the unit.
    #[inline]
    pub fn diagonal(&self, node: usize, gamma: f64) -> f64 {
        self.mass[node] + gamma * self.outflow[node]
    }
}
