//! The closed parts of a network, whose total mass a solve must keep.

use super::Network;
use crate::linalg::csr::{Csr, running_sums};

/// No sum has more terms, so a thread can take one alone.
const MOST_TERMS: usize = 128;
/// A node that loses less than this share of what it passes on loses only rounding.
const ROUNDING: f64 = 1e-11;

#[derive(Debug)]
pub struct Balance {
    /// For each node. Part 0 stands for all that are open, and has no members.
    pub parts: Vec<u32>,
    /// The first adds up nodes, each later one the results of the one before, and the last has a row for each part.
    pub sums: Vec<Csr<f32>>,
}

impl Balance {
    /// `None` if every part is open. Nodes are numbered by their place in `order`.
    pub fn new(network: &Network, order: &[u32]) -> Option<Self> {
        let (links, reversed) = (&network.links, network.links.transposed(network.nodes()));
        let is_closed = |&node: &usize| {
            (network.outflow(node) - reversed.dot(node, |_| 1.0)).abs()
                <= ROUNDING * (links.dot(node, |_| 1.0) + network.outflow(node))
        };
        let (mut parts, mut count) = (vec![None; network.nodes()], 1);
        for first in 0..network.nodes() {
            if parts[first].is_some() {
                continue;
            }
            let (mut members, mut visited) = (vec![first], 0);
            parts[first] = Some(0);
            while let Some(&node) = members.get(visited) {
                let neighbours = links.columns_of(node).chain(reversed.columns_of(node));
                members.extend(neighbours.filter(|&other| parts[other].replace(0).is_none()));
                visited += 1;
            }
            if members.len() > 1 && members.iter().all(is_closed) {
                members.iter().for_each(|&node| parts[node] = Some(count));
                count += 1;
            }
        }
        let parts: Vec<u32> = order.iter().map(|&node| parts[node as usize].unwrap_or(0)).collect();
        let mut terms = vec![Vec::new(); count as usize];
        parts
            .iter()
            .zip(0..)
            .filter(|&(&part, _)| part > 0)
            .for_each(|(&part, node)| terms[part as usize].push(node));
        (count > 1).then(|| Self { parts, sums: sums(terms) })
    }
}

/// Matrices whose product adds up each list of `terms`.
fn sums(mut terms: Vec<Vec<u32>>) -> Vec<Csr<f32>> {
    let matrix = |rows: Vec<&[u32]>| Csr {
        starts: running_sums(rows.iter().map(|row| row.len())),
        entries: rows.concat().into_iter().map(|term| (term, 1.0)).collect(),
    };
    let mut sums = Vec::new();
    while terms.iter().any(|own| own.len() > MOST_TERMS) {
        sums.push(matrix(terms.iter().flat_map(|own| own.chunks(MOST_TERMS)).collect()));
        let mut results = 0..;
        terms
            .iter_mut()
            .for_each(|own| *own = results.by_ref().take(own.len().div_ceil(MOST_TERMS)).collect());
    }
    sums.push(matrix(terms.iter().map(Vec::as_slice).collect()));
    sums
}
