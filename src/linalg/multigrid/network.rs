//! A level of the hierarchy as it is built, and the step from it to the next coarser one.

use super::splitting::split;
use crate::linalg::csr::Csr;

/// A link is strong if it is at least this share of a node's strongest.
const STRONG_SHARE: f64 = 0.25;

/// The equations `mass·x[i] + γ (drain·x[i] + Σ link·(x[i] - x[j])) = mass·r[i]`, where no link is negative.
#[derive(Debug)]
pub struct Network {
    pub mass: Vec<f64>,
    pub drain: Vec<f64>,
    pub links: Csr,
}

/// The ways between a network and a coarser one.
pub struct Coarsening {
    pub is_coarse: Vec<bool>,
    pub prolongation: Csr,
    pub restriction: Csr,
}

impl Network {
    pub fn nodes(&self) -> usize {
        self.mass.len()
    }

    /// The diagonal of the matrix that γ multiplies.
    pub fn outflow(&self, node: usize) -> f64 {
        self.drain[node] + self.links.dot(node, |_| 1.0)
    }

    /// The fastest rate at which nodes share. A sliver counts with the mass of its neighbours, which it only follows.
    pub fn stiffness(&self) -> f64 {
        let mass = |node| {
            self.links.columns_of(node).fold(self.mass[node], |most, other| most.max(self.mass[other]))
        };
        (0..self.nodes()).map(|node| self.links.dot(node, |_| 1.0) / mass(node)).fold(0.0, f64::max)
    }

    /// The ways to a network of fewer nodes, unless no two are linked.
    pub fn coarsening(&self) -> Option<Coarsening> {
        let (count, reversed) = (self.nodes(), self.links.transposed(self.nodes()));
        // One sweep solves a node that has no links and loses nothing, so to its neighbours it is a drain.
        let is_solved = |node: usize| self.links.row(node).is_empty() && self.drain[node] == 0.0;
        let both_ways = Csr::by_rows(count, |node, row| {
            let links = self.links.row(node).iter().chain(reversed.row(node));
            row.extend(links.filter(|&&(other, _)| !is_solved(node) && !is_solved(other as usize)));
        });
        let strong = Csr::by_rows(count, |node, row| {
            let strongest = both_ways.row(node).iter().fold(0.0, |most, &(_, link)| link.max(most));
            row.extend(both_ways.row(node).iter().filter(|&&(_, link)| link >= STRONG_SHARE * strongest));
        });
        drop(both_ways);
        let is_coarse = split(&strong);
        let coarse =
            Some(is_coarse.iter().filter(|&&own| own).count()).filter(|own| (1..count).contains(own))?;
        // A drift that gathers or spreads a species is no loss.
        let loss = |node: usize| {
            let by_row = self.drain[node] + self.links.dot(node, |other| f64::from(is_solved(other)));
            by_row.min(self.outflow(node) - reversed.dot(node, |_| 1.0)).max(0.0)
        };
        let [prolongation, spread] =
            [&self.links, &reversed].map(|links| interpolation(links, &strong, &is_coarse, &loss));
        Some(Coarsening { prolongation, restriction: spread.transposed(coarse), is_coarse })
    }

    /// The Galerkin product, with a lumped mass. Diffusion is added where a link would be negative.
    pub fn coarsened(&self, Coarsening { prolongation, restriction, .. }: &Coarsening) -> Self {
        let count = restriction.rows();
        let rates = Csr::by_rows(self.nodes(), |node, row| {
            row.extend(self.links.row(node).iter().copied().chain([(node as u32, -self.outflow(node))]));
        });
        let rates = restriction.times(&rates, self.nodes()).times(prolongation, count);
        let reversed = rates.transposed(count);
        let links = Csr::by_rows(count, |node, row| {
            let mut others: Vec<usize> = rates.columns_of(node).chain(reversed.columns_of(node)).collect();
            others.sort_unstable();
            others.dedup();
            row.extend(others.into_iter().filter(|&other| other != node).map(|other| {
                let [own, back] = [&rates, &reversed].map(|matrix| matrix.at(node, other));
                (other as u32, own - own.min(back).min(0.0))
            }));
        });
        let shares: Vec<f64> = (0..self.nodes()).map(|node| prolongation.dot(node, |_| 1.0)).collect();
        let lost: Vec<f64> = (0..self.nodes())
            .map(|node| {
                self.drain[node] * shares[node] + self.links.dot(node, |other| shares[node] - shares[other])
            })
            .collect();
        Self {
            mass: (0..count)
                .map(|node| restriction.dot(node, |fine| self.mass[fine] * shares[fine]))
                .collect(),
            drain: (0..count).map(|node| restriction.dot(node, |fine| lost[fine])).collect(),
            links,
        }
    }
}

/// A fine node takes the mean of the coarse ones that it depends on, weighted by their links to it and to the fine ones
/// that it depends on.
fn interpolation(links: &Csr, strong: &Csr, is_coarse: &[bool], loss: &(dyn Fn(usize) -> f64 + Sync)) -> Csr {
    let ranks = crate::linalg::csr::running_sums(is_coarse.iter().map(|&own| usize::from(own)));
    Csr::by_rows(links.rows(), |node, row| {
        if is_coarse[node] {
            return row.push((ranks[node] as u32, 1.0));
        }
        row.extend(
            strong
                .columns_of(node)
                .filter(|&own| is_coarse[own])
                .map(|own| (own as u32, links.at(node, own))),
        );
        let mut onwards = Vec::new();
        for fine in strong.columns_of(node).filter(|&own| !is_coarse[own]) {
            onwards.clear();
            onwards.extend(row.iter().map(|&(coarse, _)| links.at(fine, coarse as usize)));
            let total: f64 = onwards.iter().sum();
            let factor = if total > 0.0 { links.at(node, fine) / total } else { 0.0 };
            row.iter_mut().zip(&onwards).for_each(|((_, weight), link)| *weight += factor * link);
        }
        let total = loss(node) + row.iter().map(|&(_, weight)| weight).sum::<f64>();
        row.iter_mut().for_each(|entry| {
            *entry = (ranks[entry.0 as usize] as u32, entry.1 / total.max(f64::MIN_POSITIVE))
        });
    })
}
