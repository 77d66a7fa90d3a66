//! Multigrid across slabs: each rank's cycle on its slab and halo preconditions an iteration over all of them.
//!
//! That is restricted additive Schwarz (Cai and Sarkis, 1999) within generalised conjugate residuals (Eisenstat, Elman
//! and Schultz, 1983). Each species has coefficients of its own. Fields are by place: species after species.

use rayon::prelude::*;

use super::Slabs;
use crate::Error;
use crate::backend::{Factorisation, Holder, Phase, Update, magnitude};
use crate::discrete::OwnEquations;
use crate::formula::AXES;
use crate::team::Team;

/// The last iteration starts from an error of at most about this share, as a single multigrid ends with.
const ACCURACY: f64 = 3e-3;
/// Only where sides give and take is more than this share of a solution missing, and then it is not lost mass.
const MOST_BALANCE: f64 = 0.1;
const MOST_DIRECTIONS: usize = 30;
const MOST_ITERATIONS: usize = 600;
/// A thread takes so many nodes at a time. Sums go piece by piece, so they do not depend on the threads.
const PIECE: usize = 1 << 13;

/// `x + γ L x / mass = r` at this rank's own nodes.
struct Equations<'a> {
    own: &'a OwnEquations,
    gammas: &'a [f64],
    team: Team,
    /// The places of one species.
    size: usize,
}

impl Equations<'_> {
    fn image(&self, field: &[f64]) -> Vec<f64> {
        let network = &self.own.network;
        let at = |(node, &place): (usize, &usize)| {
            let outflow = network.drain[node] * field[place]
                + network.links.dot(node, |other| field[place] - field[other]);
            field[place] + self.gammas[place / self.size] * outflow / network.mass[node]
        };
        self.own.places.par_iter().enumerate().with_min_len(PIECE).map(at).collect()
    }

    /// By species, the `value` of each node and its place, all merged.
    fn reduced(
        &self,
        value: impl Fn(usize, usize) -> f64 + Sync,
        merge: impl Fn(f64, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let of_piece = |(piece, places): (usize, &[usize])| {
            let mut all = vec![0.0; self.gammas.len()];
            for (node, &place) in (piece * PIECE..).zip(places) {
                all[place / self.size] = merge(all[place / self.size], value(node, place));
            }
            all
        };
        let pieces: Vec<_> = self.own.places.par_chunks(PIECE).enumerate().map(of_piece).collect();
        (0..self.gammas.len())
            .map(|species| pieces.iter().map(|own| own[species]).fold(0.0, &merge))
            .collect()
    }

    /// For each pair and then each species, the sum over all ranks of their products with `weights`.
    fn products<'v>(&self, weights: &[f64], pairs: impl Iterator<Item = [&'v [f64]; 2]>) -> Vec<Vec<f64>> {
        let product =
            |[a, b]: [&[f64]; 2]| self.reduced(|node, _| weights[node] * a[node] * b[node], |a, b| a + b);
        self.team
            .sums(&Vec::from_iter(pairs.flat_map(product)))
            .chunks(self.gammas.len())
            .map(Vec::from)
            .collect()
    }

    /// Adds each species' factor times a `direction` to a field, and the same times its image to that field's.
    fn add(&self, factors: &[f64], [direction, image]: &[Vec<f64>; 2], [field, other]: &mut [Vec<f64>; 2]) {
        let places = field.par_iter_mut().zip(direction).enumerate().with_min_len(PIECE);
        places.for_each(|(place, (own, change))| *own += factors[place / self.size] * change);
        let nodes = other.par_iter_mut().zip(image).zip(&self.own.places).with_min_len(PIECE);
        nodes.for_each(|((own, change), place)| *own += factors[place / self.size] * change);
    }

    /// By species, the largest value on any rank.
    fn sizes(&self, field: &[f64]) -> Vec<f64> {
        let mut sizes = self.reduced(|_, place| field[place], |a, b| magnitude([a, b]));
        self.team.keep_largest(&mut sizes);
        sizes
    }

    /// `None` if it does not converge. A right side that is not finite is returned as it is.
    fn solve(&self, right: Vec<f64>, mut precondition: impl FnMut(&[f64]) -> Vec<f64>) -> Option<Vec<f64>> {
        let OwnEquations { network, places, held } = self.own;
        // A residual counts for the change that would remove it, which in a sliver is far less.
        let weight = |(node, place): (usize, &usize)| {
            (1.0 + self.gammas[place / self.size] * network.outflow(node) / network.mass[node]).powi(-2)
        };
        let weights: Vec<f64> = places.par_iter().enumerate().with_min_len(PIECE).map(weight).collect();
        let residual = |image: &[f64]| -> Vec<f64> {
            places.par_iter().zip(image).with_min_len(PIECE).map(|(&place, own)| right[place] - own).collect()
        };

        let mut start = precondition(&right);
        held.iter().for_each(|&place| start[place] = right[place]);
        let image = self.image(&start);
        let (mut solution, mut directions, mut lengths) =
            ([start, image], Vec::<[Vec<f64>; 2]>::new(), Vec::<Vec<f64>>::new());
        for _ in 0..MOST_ITERATIONS {
            if directions.len() == MOST_DIRECTIONS {
                (directions, lengths) = Default::default();
            }
            let (left, mut field) = (residual(&solution[1]), vec![0.0; right.len()]);
            places.iter().zip(&left).for_each(|(&place, &value)| field[place] = value);
            // It is about the error, which in smooth modes the residual would understate.
            let field = precondition(&field);
            let (errors, image) = (self.sizes(&field), self.image(&field));
            if !errors.iter().all(|own| own.is_finite()) {
                return Some(right);
            }
            let overlaps = self.products(&weights, directions.iter().map(|[_, other]| [&image[..], other]));
            let mut direction = [field, image];
            for ((other, overlap), length) in directions.iter().zip(overlaps).zip(&lengths) {
                self.add(&Vec::from_iter(ratios(&overlap, length).map(|own| -own)), other, &mut direction);
            }
            let mut pair =
                self.products(&weights, [[&left[..], &direction[1]], [&direction[1][..]; 2]].into_iter());
            self.add(&Vec::from_iter(ratios(&pair[0], &pair[1])), &direction, &mut solution);
            if errors.iter().zip(self.sizes(&solution[0])).all(|(&error, size)| error <= ACCURACY * size) {
                return Some(self.balanced(&residual(&solution[1]), solution));
            }
            lengths.extend(pair.pop());
            directions.push(direction);
        }
        None
    }

    /// The `solution`, with the mass in its `residual` spread as it is itself, so that none is lost.
    fn balanced(&self, residual: &[f64], mut solution: [Vec<f64>; 2]) -> Vec<f64> {
        let mut spread: Vec<f64> = solution[0].iter().map(|own| own.abs()).collect();
        self.own.held.iter().for_each(|&place| spread[place] = 0.0);
        let (image, ones) = (self.image(&spread), vec![1.0; residual.len()]);
        let masses = self.products(&self.own.network.mass, [[residual, &ones], [&image, &ones]].into_iter());
        let factors = ratios(&masses[0], &masses[1]).map(|own| own.clamp(-MOST_BALANCE, MOST_BALANCE));
        self.add(&Vec::from_iter(factors), &[spread, image], &mut solution);
        std::mem::take(&mut solution[0])
    }
}

fn ratios(above: &[f64], below: &[f64]) -> impl Iterator<Item = f64> {
    above.iter().zip(below).map(|(above, &below)| if below > 0.0 { above / below } else { 0.0 })
}

impl Slabs {
    pub(super) fn solve_by_multigrid(&mut self, update: &Update, gamma: f64) {
        let own = self.own_equations.clone().expect("multigrid comes with its equations");
        let gammas: Vec<f64> = (0..self.species)
            .map(|own| update.line_gammas.map_or(gamma, |all| magnitude(all[own])))
            .collect();
        let (spare, none) = (self.spare, vec![[0.0; AXES.len()]; self.species]);
        let values = &[(1.0, spare)];
        let right_side = Update {
            line_gammas: Some(&none),
            target: Some(spare),
            leaves_base_out: true,
            is_watched: false,
            ..*update
        };
        self.inner.update(&right_side, Phase::Whole);
        let right = self.fetch_spare();
        let cycle = Update {
            values,
            factorisation: update.factorisation.map(|own| Factorisation { walls_from: None, ..own }),
            line_gammas: update.line_gammas,
            skips_reaction: true,
            target: Some(spare),
            ..Update::default()
        };
        let equations =
            Equations { own: &own, gammas: &gammas, team: self.team.clone(), size: self.grid.size() };
        let solution = equations.solve(right, |field| {
            self.store_spare(field);
            self.refresh_whole_halo(spare);
            self.inner.update(&cycle, Phase::Whole);
            self.fetch_spare()
        });
        match solution {
            Some(field) => self.store_spare(&field),
            None => {
                self.fault = Some(Error::run(
                    "multigrid does not converge across the slabs: use fewer ranks, or shorter steps",
                ))
            }
        }
        let Update { base, target, leaves_base_out, is_watched, .. } = *update;
        let commit = Update { values, base, target, leaves_base_out, is_watched, ..Update::default() };
        self.inner.update(&commit, Phase::Whole);
    }

    fn store_spare(&mut self, field: &[f64]) {
        let all = 0..self.grid.last().1.points();
        self.set_planes(Holder::State(self.spare), 0..self.species, &[all], field);
    }

    fn fetch_spare(&mut self) -> Vec<f64> {
        self.refresh_whole_halo(self.spare);
        let all = 0..self.grid.last().1.points();
        self.planes(Holder::State(self.spare), 0..self.species, &[all])
    }
}
