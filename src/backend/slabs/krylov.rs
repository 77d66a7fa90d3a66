//! Multigrid across slabs: each rank's cycle on its slab and halo preconditions an iteration over all of them.
//!
//! That is restricted additive Schwarz (Cai and Sarkis, 1999) within generalised conjugate residuals (Eisenstat, Elman
//! and Schultz, 1983). Each species has coefficients of its own. Fields are by place: species after species.

use super::Slabs;
use crate::Error;
use crate::backend::{Factorisation, Update, magnitude};
use crate::discrete::OwnEquations;
use crate::formula::AXES;
use crate::team::Team;

/// The share of the right side that the residual may keep.
const ACCURACY: f64 = 1e-4;
const MOST_DIRECTIONS: usize = 30;
const MOST_ITERATIONS: usize = 600;

/// `x + γ L x / mass = r` at this rank's own nodes.
struct Equations<'a> {
    own: &'a OwnEquations,
    gammas: &'a [f64],
    team: Team,
    /// The places of one species.
    size: usize,
}

impl Equations<'_> {
    fn species(&self) -> impl Iterator<Item = usize> {
        self.own.places.iter().map(|place| place / self.size)
    }

    fn image(&self, field: &[f64]) -> Vec<f64> {
        let network = &self.own.network;
        let at = |(node, &place): (usize, &usize)| {
            let outflow = network.drain[node] * field[place]
                + network.links.dot(node, |other| field[place] - field[other]);
            field[place] + self.gammas[place / self.size] * outflow / network.mass[node]
        };
        self.own.places.iter().enumerate().map(at).collect()
    }

    /// For each pair and then each species, the sum over all ranks of their products with `weights`.
    fn products<'v>(&self, weights: &[f64], pairs: impl Iterator<Item = [&'v [f64]; 2]>) -> Vec<Vec<f64>> {
        let product = |[a, b]: [&[f64]; 2]| {
            let mut sums = vec![0.0; self.gammas.len()];
            self.species()
                .enumerate()
                .for_each(|(node, species)| sums[species] += weights[node] * a[node] * b[node]);
            sums
        };
        self.team
            .sums(&Vec::from_iter(pairs.flat_map(product)))
            .chunks(self.gammas.len())
            .map(Vec::from)
            .collect()
    }

    /// Adds each species' factor times a `direction` to a field, and the same times its image to that field's.
    fn add(&self, factors: &[f64], [direction, image]: &[Vec<f64>; 2], [field, other]: &mut [Vec<f64>; 2]) {
        for ((field, direction), factor) in
            field.chunks_mut(self.size).zip(direction.chunks(self.size)).zip(factors)
        {
            field.iter_mut().zip(direction).for_each(|(own, change)| *own += factor * change);
        }
        other
            .iter_mut()
            .zip(image)
            .zip(self.species())
            .for_each(|((own, change), species)| *own += factors[species] * change);
    }

    /// `None` if it does not converge. A right side that is not finite is returned as it is.
    fn solve(&self, right: Vec<f64>, mut precondition: impl FnMut(&[f64]) -> Vec<f64>) -> Option<Vec<f64>> {
        let OwnEquations { network, places, held } = self.own;
        // A residual counts for the change that would remove it, which in a sliver is far less.
        let weight = |(node, species): (usize, usize)| {
            (1.0 + self.gammas[species] * network.outflow(node) / network.mass[node]).powi(-2)
        };
        let weights: Vec<f64> = self.species().enumerate().map(weight).collect();
        let known: Vec<f64> = places.iter().map(|&place| right[place]).collect();
        let residual =
            |image: &[f64]| Vec::from_iter(known.iter().zip(image).map(|(known, own)| known - own));
        let ratios = |pair: &[Vec<f64>]| {
            Vec::from_iter(pair[0].iter().zip(&pair[1]).map(|(a, &b)| if b > 0.0 { a / b } else { 0.0 }))
        };

        let mut start = precondition(&right);
        held.iter().for_each(|&place| start[place] = right[place]);
        let (image, mut directions) = (self.image(&start), Vec::<[Vec<f64>; 2]>::new());
        let (mut solution, mut lengths, mut sizes) = ([start, image], Vec::new(), None);
        for _ in 0..MOST_ITERATIONS {
            let left = residual(&solution[1]);
            let [squares, first]: [Vec<f64>; 2] =
                self.products(&weights, [[&left[..]; 2], [&known[..]; 2]].into_iter()).try_into().ok()?;
            // Where only a wall moves, the right side is zero.
            let sizes = sizes.get_or_insert_with(|| {
                Vec::from_iter(first.iter().zip(&squares).map(|(&a, &b)| if a > 0.0 { a } else { b }))
            });
            if !squares.iter().all(|own| own.is_finite()) {
                return Some(right);
            } else if squares.iter().zip(sizes).all(|(&own, size)| own <= ACCURACY.powi(2) * *size) {
                // What is left is spread as the solution is, so that no mass is lost.
                let mut spread: Vec<f64> = solution[0].iter().map(|own| own.abs()).collect();
                held.iter().for_each(|&place| spread[place] = 0.0);
                let (image, ones) = (self.image(&spread), vec![1.0; left.len()]);
                let factors =
                    ratios(&self.products(&network.mass, [[&left[..], &ones], [&image, &ones]].into_iter()));
                self.add(
                    &Vec::from_iter(factors.iter().map(|own| own.clamp(-0.01, 0.01))),
                    &[spread, image],
                    &mut solution,
                );
                return solution.into_iter().next();
            }
            if directions.len() == MOST_DIRECTIONS {
                (directions, lengths) = Default::default();
            }
            let mut field = vec![0.0; right.len()];
            places.iter().zip(&left).for_each(|(&place, &value)| field[place] = value);
            let field = precondition(&field);
            let image = self.image(&field);
            let overlaps = self.products(&weights, directions.iter().map(|[_, other]| [&image[..], other]));
            let mut direction = [field, image];
            for ((other, overlap), length) in directions.iter().zip(overlaps).zip(&lengths) {
                let factors = ratios(&[overlap, Vec::clone(length)]);
                self.add(&Vec::from_iter(factors.iter().map(|own| -own)), other, &mut direction);
            }
            let mut pair =
                self.products(&weights, [[&left[..], &direction[1]], [&direction[1][..]; 2]].into_iter());
            self.add(&ratios(&pair), &direction, &mut solution);
            lengths.extend(pair.pop());
            directions.push(direction);
        }
        None
    }
}

impl Slabs {
    pub(super) fn solve_by_multigrid(&mut self, update: &Update, gamma: f64) {
        let own = self.own_equations.clone().expect("multigrid comes with its equations");
        let gammas: Vec<f64> = (0..self.species)
            .map(|own| update.line_gammas.map_or(gamma, |all| magnitude(all[own])))
            .collect();
        let (spare, none) = (self.spare, vec![[0.0; AXES.len()]; self.species]);
        let values = &[(1.0, spare)];
        self.inner.apply(&Update {
            line_gammas: Some(&none),
            target: Some(spare),
            leaves_base_out: true,
            is_watched: false,
            ..*update
        });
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
            self.inner.apply(&cycle);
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
        self.inner.apply(&Update { values, base, target, leaves_base_out, is_watched, ..Update::default() });
    }

    fn store_spare(&mut self, field: &[f64]) {
        field
            .chunks(self.grid.size())
            .enumerate()
            .for_each(|(species, own)| self.inner.upload(self.spare, species, own));
    }

    fn fetch_spare(&mut self) -> Vec<f64> {
        self.refresh_whole_halo(self.spare);
        let fields = (0..self.species)
            .map(|species| self.inner.download(self.spare, species))
            .collect::<Result<Vec<_>, _>>();
        self.or_zeros(fields.map(|all| all.concat()), self.species * self.grid.size())
    }
}
