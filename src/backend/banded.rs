//! The factors of [banded solves](super::Middle::Banded). The host makes them, and a device keeps those in use.

use super::recent::Recent;
use super::update::{Factorisation, Needs};
use crate::discrete::{LineMatrix, System};

/// Factors of lines that differ are many fields. A step and its halves have a γ each.
const MOST_LARGE_FACTORS: usize = 2;
/// Equal sub-intervals differ in about so many of their last bits.
const ROUNDED_BITS: u32 = 8;

/// One species' lines along one axis.
pub struct BandedLines {
    pub species: usize,
    pub matrix: LineMatrix,
    /// How many sets of factors are kept.
    pub capacity: usize,
    recent: Recent<[f64; 2]>,
}

impl BandedLines {
    /// Those on the axes where the method needs exact solves, and tridiagonal ones are not.
    pub fn all(system: &System, needs: Needs) -> Vec<Self> {
        let exact = system.exact_axes();
        let places = ndarray::indices((system.species(), exact.len())).into_iter();
        let lines = places.filter(|&(_, axis)| needs.newton && !exact[axis]).filter_map(|(species, axis)| {
            let matrix = LineMatrix::new(system, species, axis)?;
            let capacity = if matrix.lines_differ { MOST_LARGE_FACTORS } else { needs.gammas };
            Some(Self { species, matrix, capacity, recent: Recent::new(capacity) })
        });
        lines.collect()
    }

    /// Which of the kept sets has these factors, and what to put there if they are new.
    pub fn factors(&mut self, Factorisation { gamma, time, .. }: Factorisation) -> (usize, Option<Vec<f64>>) {
        let gamma =
            f64::from_bits((gamma.to_bits() + (1 << ROUNDED_BITS >> 1)) >> ROUNDED_BITS << ROUNDED_BITS);
        let (entry, is_new) = self.recent.entry([gamma, if self.matrix.moves { time } else { 0.0 }]);
        (entry, is_new.then(|| self.matrix.factors(gamma, time)))
    }
}
