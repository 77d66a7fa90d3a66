//! The entries of `I - γ J` for one line.

use super::{Lane, Layout};
use crate::discrete::Stencil;

pub trait Coefficients<L> {
    /// A point's `a`, `b` and `c`.
    fn at(&self, index: usize) -> [L; 3];
}

impl Coefficients<f64> for &[[f64; 3]] {
    #[inline(always)]
    fn at(&self, index: usize) -> [f64; 3] {
        self[index]
    }
}

pub struct LineMatrix<'a, L, F> {
    pub layout: &'a Layout,
    pub stencil: &'a Stencil,
    pub gamma: f64,
    pub coefficients: F,
    /// What each wall adds to its own point's `c`.
    pub slopes: [L; 2],
}

/// A central row. Entry k of each side is k + 1 places from the diagonal.
#[derive(Clone, Copy)]
pub struct BandRow<L, const P: usize> {
    pub left: [L; P],
    pub diagonal: L,
    pub right: [L; P],
}

/// The central weights times -γ, ready to be scaled by a point's coefficients.
pub struct Weights<L, const P: usize> {
    second: [L; P],
    first: [L; P],
    /// Of 1, `a` and `c` on the diagonal.
    own: [L; 3],
}

impl<L: Lane, F: Coefficients<L>> LineMatrix<'_, L, F> {
    #[inline(always)]
    pub fn constant(&self, value: f64) -> L {
        self.slopes[0].constant(value)
    }

    #[inline(always)]
    pub fn weights<const P: usize>(&self) -> Weights<L, P> {
        let (mut second, mut first, mut total) = ([self.constant(0.0); P], [self.constant(0.0); P], 0.0);
        for k in 0..P {
            second[k] = self.constant(-self.gamma * self.stencil.central[k][0]);
            first[k] = self.constant(-self.gamma * self.stencil.central[k][1]);
            total += 2.0 * self.gamma * self.stencil.central[k][0];
        }
        Weights { second, first, own: [self.constant(1.0), self.constant(total), self.constant(-self.gamma)] }
    }

    #[inline(always)]
    pub fn band_row<const P: usize>(&self, weights: &Weights<L, P>, index: usize) -> BandRow<L, P> {
        let [a, b, c] = self.coefficients.at(index);
        let diagonal = weights.own[0].plus_product(a, weights.own[1]).plus_product(c, weights.own[2]);
        let mut row = BandRow { left: [a; P], diagonal, right: [a; P] };
        for k in 0..P {
            let even = a * weights.second[k];
            row.left[k] = even.plus_product(-b, weights.first[k]);
            row.right[k] = even.plus_product(b, weights.first[k]);
        }
        row
    }

    /// Passes each column and entry of any row to `visit`. Entries of one column add up.
    #[inline(always)]
    pub fn visit_row(&self, index: usize, mut visit: impl FnMut(usize, L)) {
        let [a, b, mut c] = self.coefficients.at(index);
        for end in 0..2 {
            if !self.layout.periodic && index == self.layout.inward(end, 0) {
                c = c + self.slopes[end];
            }
        }
        let mut diagonal = self.constant(1.0).plus_product(c, self.constant(-self.gamma));
        for (column, [second, first]) in self.stencil.row(index, self.layout.points, self.layout.periodic) {
            if column != index {
                let entry = (a * self.constant(-self.gamma * second))
                    .plus_product(b, self.constant(-self.gamma * first));
                diagonal = diagonal - entry;
                visit(column, entry);
            }
        }
        visit(index, diagonal);
    }
}
