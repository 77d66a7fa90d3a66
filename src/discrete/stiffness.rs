//! How large the eigenvalues of the whole rate are, which decides how many stages an explicit step needs.
//!
//! These are estimates from Gershgorin's discs. Step control sees where they fall short.

use super::{System, network};
use crate::Model;
use crate::formula::{Binary, Expr, Variable};
use crate::model::Lines;

impl System {
    pub(super) fn find_transport_rates(&self, model: &Model) -> Vec<f64> {
        let by_rims = self.domain.as_ref().map(|domain| network::fastest_cells(self, model, domain));
        let rate = |species: usize| {
            let whole: f64 = self.transports[species].iter().flatten().map(|own| own.stiffness).sum();
            // The fastest mode is about twice as fast as a whole cell empties.
            let excess = by_rims.as_ref().map(|all| (all[species] - whole / 2.0).max(0.0));
            whole + self.team().most(excess.unwrap_or_else(|| self.fastest_wall(species)))
        };
        (0..self.species()).map(rate).collect()
    }

    /// The same for the species whose transport never changes, and else zero.
    pub fn linear_rates(&self) -> Vec<f64> {
        let is_linear =
            |species: usize| self.transports[species].iter().flatten().all(|own| own.lines == Lines::Linear);
        self.transport_rates
            .iter()
            .zip(0..)
            .map(|(&rate, own)| if is_linear(own) { rate } else { 0.0 })
            .collect()
    }

    pub fn has_complex_modes(&self) -> bool {
        self.transports.iter().flatten().flatten().any(|own| own.has_complex_modes)
    }

    fn fastest_wall(&self, species: usize) -> f64 {
        let (grid, mut room) = (&self.grid, Vec::new());
        let mut along = |axis: usize| {
            let walls = [0, 1].into_iter().filter_map(|end| Some((end, self.wall(species, axis, end)?)));
            walls.filter(|(_, wall)| wall.slope != Expr::ZERO).fold(0.0, |most, (end, wall)| {
                let slope = self.graph.program(&[wall.slope]);
                grid.wall_points(axis, end)
                    .map(|at| -slope.first(grid.point(at, 0.0), &mut room))
                    .fold(most, f64::max)
            })
        };
        (0..grid.dimensions).map(&mut along).sum()
    }

    /// A formula for what the reaction adds to the largest of the [`linear_rates`](Self::linear_rates).
    pub(super) fn reaction_rate(&mut self) -> Expr {
        let (rates, count) = (self.linear_rates(), self.species());
        let (graph, fastest) = (&mut self.graph, rates.iter().copied().fold(0.0, f64::max));
        let jacobian: Vec<Expr> =
            self.kinetics.jacobian.iter().map(|&entry| graph.fix(entry, Variable::Gamma, 0.0)).collect();
        (0..count).fold(Expr::ZERO, |most, own| {
            let slack = graph.constant((fastest - rates[own]).min(f32::MAX.into()));
            let alone = graph.expand("max(-a, 0) - b", &[jacobian[own * count + own], slack]);
            // The mean of a pair's entries does not depend on the species' units.
            let sum = (0..count).filter(|&other| other != own).fold(alone, |sum, other| {
                let pair = [own.min(other), own.max(other)];
                let [forth, back] =
                    [pair[0] * count + pair[1], pair[1] * count + pair[0]].map(|at| jacobian[at]);
                graph.expand("a + sqrt(abs(b*c))", &[sum, forth, back])
            });
            graph.binary(Binary::Max, most, sum)
        })
    }
}
