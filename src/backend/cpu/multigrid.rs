//! Runs the passes of a multigrid cycle, in `f64` whatever the states are.

use std::sync::Arc;

use super::memory::Layout;
use super::threads::share;
use super::vector::Real;
use crate::linalg::multigrid::{Level, Multigrid, Pass, Vector};

const NO_NODE: u32 = u32::MAX;
const NODES_PER_PART: usize = 768;

pub struct Cycle {
    multigrid: Arc<Multigrid>,
    layout: Layout,
    /// Where each node of the finest level lies in a state, and the reverse.
    addresses: Vec<usize>,
    nodes: Vec<u32>,
    vectors: Vec<Vectors>,
    /// By stage.
    tallies: Vec<Vec<[f64; 2]>>,
}

struct Vectors {
    b: Vec<f64>,
    x: Vec<f64>,
    y: Vec<f64>,
}

impl Cycle {
    pub fn new(multigrid: Arc<Multigrid>, layout: &Layout, points: usize) -> Self {
        let addresses: Vec<usize> =
            multigrid.places.iter().map(|place| layout.address(place / points, place % points)).collect();
        let mut nodes = vec![NO_NODE; layout.state_length()];
        addresses.iter().zip(0..).for_each(|(&address, node)| nodes[address] = node);
        let vectors = |level: &Level| {
            let [b, x, y] = [(); 3].map(|()| vec![0.0; level.nodes()]);
            Vectors { b, x, y }
        };
        let sums = multigrid.balance.iter().flat_map(|balance| &balance.sums);
        Self {
            layout: *layout,
            addresses,
            nodes,
            vectors: multigrid.levels.iter().map(vectors).collect(),
            tallies: sums.map(|sum| vec![[0.0; 2]; sum.rows()]).collect(),
            multigrid,
        }
    }

    /// Solves for `change` in place, but for the species with a bit in `others`.
    pub fn run<T: Real>(&mut self, gamma: f64, others: u32, change: &mut [T]) {
        let scaled = gamma * self.multigrid.unit;
        for pass in self.multigrid.passes(gamma) {
            let (Self { multigrid, addresses, vectors, .. }, gamma) = (&mut *self, scaled);
            match pass {
                Pass::Start { level } => {
                    let (own, (finer, rest)) = (&multigrid.levels[level], vectors.split_at_mut(level));
                    match finer.last() {
                        None => {
                            rest[0].start(own, gamma, |node| own.mass[node] * change[addresses[node]].into())
                        }
                        Some(finer) => rest[0]
                            .start(own, gamma, |node| own.restriction.dot(node, |other| finer.x[other])),
                    }
                }
                Pass::Relax { level, nodes, from, to } => {
                    vectors[level].relax(&multigrid.levels[level], gamma, nodes.start, from, to);
                }
                Pass::Residual { level } => {
                    let (own, Vectors { b, x, y }) = (&multigrid.levels[level], &mut vectors[level]);
                    each(x, |node, x| {
                        *x = b[node] + gamma * own.links.dot(node, |other| y[other])
                            - own.diagonal(node, gamma) * y[node]
                    });
                }
                Pass::Correct { level } => {
                    let (coarser, (own, rest)) =
                        (&multigrid.levels[level + 1], vectors.split_at_mut(level + 1));
                    let x = &rest[0].x;
                    each(&mut own[level].y, |node, y| *y += coarser.prolongation.dot(node, |other| x[other]));
                }
                Pass::Tally { stage } => self.tally(stage),
                Pass::Deliver => self.deliver(others, change),
            }
        }
    }

    fn tally(&mut self, stage: usize) {
        let Some(balance) = &self.multigrid.balance else { return };
        let (Vectors { b, x, .. }, mass) = (&self.vectors[0], &self.multigrid.levels[0].mass);
        let (earlier, own) = self.tallies.split_at_mut(stage);
        let pair = |term: usize| match earlier.last() {
            Some(pairs) => pairs[term],
            None => [b[term] - mass[term] * x[term], mass[term] * x[term].abs()],
        };
        const ROWS: usize = 64;
        share(own[0].chunks_mut(ROWS).enumerate(), |(part, sums)| {
            for (sum, row) in sums.iter_mut().zip(part * ROWS..) {
                *sum = balance.sums[stage]
                    .columns_of(row)
                    .map(pair)
                    .fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
            }
        });
    }

    fn deliver<T: Real>(&self, others: u32, change: &mut [T]) {
        let share = |&[defect, size]: &[f64; 2]| if size > 0.0 { defect / size } else { 0.0 };
        let shares: Vec<f64> = self.tallies.last().into_iter().flatten().map(share).collect();
        let (x, parts) = (&self.vectors[0].x, self.multigrid.balance.as_ref().map(|balance| &balance.parts));
        each(change, |address, value| {
            if self.nodes[address] != NO_NODE
                && (others == 0 || others >> self.layout.species_at(address) & 1 == 0)
            {
                let node = self.nodes[address] as usize;
                *value = T::from_f64(
                    x[node] + x[node].abs() * parts.map_or(0.0, |parts| shares[parts[node] as usize]),
                );
            }
        });
    }
}

impl Vectors {
    fn start(&mut self, level: &Level, gamma: f64, right_side: impl Fn(usize) -> f64 + Sync) {
        let [b, x, y] =
            [&mut self.b, &mut self.x, &mut self.y].map(|vector| vector.chunks_mut(NODES_PER_PART));
        share(b.zip(x).zip(y).enumerate(), |(part, ((b, x), y))| {
            for ((b, x), node) in b.iter_mut().zip(&mut *x).zip(part * NODES_PER_PART..) {
                *b = right_side(node);
                *x = *b / level.diagonal(node, gamma);
            }
            y.copy_from_slice(x);
        });
    }

    /// Relaxes the coarse nodes or the fine ones, whichever begin at `first`.
    fn relax(&mut self, level: &Level, gamma: f64, first: usize, from: [Vector; 2], to: Vector) {
        let (Self { b, x, y }, split) = (self, level.coarse_nodes);
        let (written, other) = if to == Vector::X { (x, y) } else { (y, x) };
        let ((coarse, fine), others) = (written.split_at_mut(split), <[_; 2]>::from(other.split_at(split)));
        let (target, rest) = if first < split { (coarse, &*fine) } else { (fine, &*coarse) };
        let sources = [0, 1].map(|kind| if from[kind] == to { rest } else { others[kind] });
        each(target, |index, value| {
            let sum = level.links.dot(first + index, |other| {
                // A branch here would be hard to foresee.
                let kind = usize::from(other >= split);
                sources[kind][other - kind * split]
            });
            *value = (b[first + index] + gamma * sum) / level.diagonal(first + index, gamma);
        });
    }
}

fn each<T: Send>(values: &mut [T], change: impl Fn(usize, &mut T) + Sync) {
    share(values.chunks_mut(NODES_PER_PART).enumerate(), |(part, values)| {
        values.iter_mut().zip(part * NODES_PER_PART..).for_each(|(value, index)| change(index, value));
    });
}
