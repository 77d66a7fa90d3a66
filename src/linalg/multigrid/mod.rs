//! Algebraic multigrid for `(M + γL) x = M r`, where `M` is diagonal and `L` a [`Network`]'s matrix.
//!
//! The levels are built from `L` alone, so they serve every γ. They follow thin walls and jumps in the links, which
//! levels that merged cells two by two would not. Backends run the cycle, as a list of [`Pass`]es.

mod balance;
mod level;
mod network;
mod passes;
mod plain;
mod splitting;

use rayon::prelude::*;

pub use self::balance::Balance;
pub use self::level::Level;
pub use self::network::Network;
pub use self::passes::{Pass, Vector};
use self::plain::cycle;
use super::csr::Csr;

/// Halving the nodes this often leaves none of any grid.
const MOST_LEVELS: usize = 40;
/// Sweeps alone solve a level on which γ times the stiffness is at most this.
const MILD: f64 = 1.0;
/// Nodes are sorted in runs of this many, which keeps neighbours close in memory.
const NEARBY: u32 = 1024;

#[derive(Debug)]
pub struct Multigrid {
    /// From the finest on.
    pub levels: Vec<Level>,
    /// The caller's name for each node of the finest.
    pub places: Vec<usize>,
    /// Levels hold `L` over this, which keeps it within the range of `f32`.
    pub unit: f64,
    pub balance: Option<Balance>,
}

/// The nodes of a level in their stored order, and the place of each in that.
struct Order {
    nodes: Vec<u32>,
    ranks: Vec<u32>,
}

impl Order {
    /// Nearby rows of one length are put together, so that a processor foresees where each ends.
    fn coarse_first(is_coarse: &[bool], links: &Csr) -> Self {
        let (mut nodes, mut ranks): (Vec<u32>, _) =
            ((0..is_coarse.len() as u32).collect(), vec![0; is_coarse.len()]);
        nodes.sort_by_cached_key(|&node| {
            (!is_coarse[node as usize], node / NEARBY, links.row(node as usize).len())
        });
        nodes.iter().zip(0..).for_each(|(&node, rank)| ranks[node as usize] = rank);
        Self { nodes, ranks }
    }

    fn arrange<T>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        self.nodes.iter().map(|&node| value(node as usize)).collect()
    }
}

impl Multigrid {
    /// `places` names each node of `network`.
    pub fn new(mut network: Network, places: &[usize]) -> Self {
        let fastest =
            (0..network.nodes()).map(|node| network.outflow(node) / network.mass[node]).fold(0.0, f64::max);
        let unit = if fastest > 0.0 { fastest } else { 1.0 };
        let mut multigrid = Self { levels: Vec::new(), places: Vec::new(), unit, balance: None };
        let mut finer: Option<(Order, network::Coarsening)> = None;
        loop {
            let coarsening = network.coarsening().filter(|_| multigrid.levels.len() + 1 < MOST_LEVELS);
            let order = Order::coarse_first(
                coarsening.as_ref().map_or(&vec![false; network.nodes()], |own| &own.is_coarse),
                &network.links,
            );
            let [prolongation, restriction] = match finer.take() {
                Some((finer, ways)) => [
                    ways.prolongation.rearranged(&finer.nodes, &order.ranks, 1.0),
                    ways.restriction.rearranged(&order.nodes, &finer.ranks, 1.0),
                ],
                None => {
                    multigrid.places = order.arrange(|node| places[node]);
                    multigrid.balance = Balance::new(&network, &order.nodes);
                    [(); 2].map(|()| network.links.rearranged(&[], &[], 1.0))
                }
            };
            let links = network.links.rearranged(&order.nodes, &order.ranks, unit.recip());
            let drain = order.arrange(|node| network.drain[node] / unit);
            multigrid.levels.push(Level {
                mass: order.arrange(|node| network.mass[node]),
                outflow: drain
                    .iter()
                    .enumerate()
                    .map(|(node, drain)| (drain + links.dot(node, |_| 1.0)).max(0.0))
                    .collect(),
                drain,
                links,
                coarse_nodes: coarsening.as_ref().map_or(0, |own| own.restriction.rows()),
                cycles: 0,
                stiffness: network.stiffness(),
                prolongation,
                restriction,
            });
            let Some(coarsening) = coarsening else { return multigrid.with_cycles() };
            network = network.coarsened(&coarsening);
            finer = Some((order, coarsening));
        }
    }

    /// Tries each depth at about the largest γ that it serves.
    ///
    /// Where a drift gathers a species in a trap, the deepest levels misjudge its shape. Those that would make a long
    /// step diverge are dropped, and more cycles make up for them.
    fn with_cycles(mut self) -> Self {
        let slowest = self
            .levels
            .iter()
            .map(|level| level.stiffness)
            .filter(|&own| own > 0.0)
            .fold(self.unit, f64::min);
        let built = self.levels.len();
        let diverges = |levels: &[Level]| {
            [3.0, 1e3].par_iter().any(|long| plain::diverges(levels, long * self.unit / slowest))
        };
        let kept = (2..=built).rev().find(|&count| !diverges(&self.levels[..count])).unwrap_or(1);
        self.levels.truncate(kept);
        let needed = |deepest: usize| match self.levels[deepest].stiffness.max(slowest / 100.0) {
            _ if kept < built && deepest + 1 == kept => plain::MOST_CYCLES,
            stiffness => plain::cycles_needed(&self.levels[..=deepest], MILD * self.unit / stiffness),
        };
        let counts: Vec<usize> = (0..kept).into_par_iter().map(needed).collect();
        self.levels.iter_mut().zip(counts).for_each(|(level, cycles)| level.cycles = cycles);
        self
    }

    /// How many levels a cycle with `gamma` visits.
    fn depth(&self, gamma: f64) -> usize {
        self.levels
            .iter()
            .position(|level| gamma * level.stiffness <= MILD)
            .map_or(self.levels.len(), |mild| mild + 1)
    }
}

impl Multigrid {
    /// Solves for `change` in place.
    pub fn solve(&self, gamma: f64, change: &mut [f64]) {
        let (levels, places, mass) = (&self.levels[..self.depth(gamma)], &self.places, &self.levels[0].mass);
        let known: Vec<f64> = places.iter().zip(mass).map(|(&place, mass)| mass * change[place]).collect();
        let improved = |guess, _| Some(cycle(levels, 0, gamma * self.unit, &known, guess));
        let solution = (0..levels[levels.len() - 1].cycles).fold(None, improved).unwrap_or_default();
        let part = |node: usize| self.balance.as_ref().map_or(0, |balance| balance.parts[node] as usize);
        let (mut defects, mut sizes) = (vec![0.0; places.len()], vec![0.0; places.len()]);
        for (node, value) in solution.iter().enumerate().filter(|&(node, _)| part(node) > 0) {
            defects[part(node)] += known[node] - mass[node] * value;
            sizes[part(node)] += mass[node] * value.abs();
        }
        for (node, value) in solution.into_iter().enumerate() {
            let share = if sizes[part(node)] > 0.0 { value.abs() / sizes[part(node)] } else { 0.0 };
            change[places[node]] = value + share * defects[part(node)];
        }
    }
}
