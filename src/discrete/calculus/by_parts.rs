//! A slope and a divergence that are adjoint, so that `div(D grad u)` damps for any tensor D that is not negative.
//!
//! With the weights H, the slope is `H⁻¹Q` and the divergence between closed walls `-H⁻¹Qᵀ` (Kreiss and Scherer, 1974).
//! Q is a central difference of two orders more than the grid's, plus a block in each corner.

use ndarray::{Array1, Array2};

use super::differences::Differences;
use crate::discrete::{Row, Stencil};
use crate::lagrange;

pub struct ByParts {
    differences: Differences,
    central: Row,
    corner: Array2<f64>,
}

impl ByParts {
    pub fn new(differences: Differences) -> Self {
        let half = differences.order / 2 + 1;
        let points = Vec::from_iter((0..=2 * half).map(|point| point as f64));
        let central = Row::new(-(half as isize), lagrange::derivatives(&points, half as f64, 1));
        Self { corner: corner(&central, differences.quadrature.ends), central, differences }
    }

    /// `u'` at the points.
    pub fn slope(&self) -> Stencil {
        let Differences { quadrature, .. } = self.differences;
        Stencil::new(quadrature.axis, self.central.clone(), |index| {
            let own = index as isize;
            match quadrature.has_centre() && index < self.central.reach() {
                true => self.central.weights().map(|(at, weight)| ((own + at).abs() - own, weight)).collect(),
                false => self.row(index).scaled(quadrature.area(index as f64) / quadrature.weight(index)),
            }
        })
    }

    /// `G` for a flux that is known at the points.
    pub fn flux(&self) -> Stencil {
        let (differences, reach) = (self.differences, self.central.reach() as isize);
        let beyond =
            |row: &Row, last: isize| row.weights().filter(|own| own.0 > last).map(|own| own.1).sum::<f64>();
        let central: Row = (-reach..=reach).map(|offset| (offset, beyond(&self.central, -offset))).collect();
        let (axis, plain) = (differences.quadrature.axis, differences.flux_of_points([differences.order; 2]));
        Stencil::new(axis, central.clone(), |face| {
            let near = face.saturating_sub(2 * self.corner.nrows())
                ..axis.points().min(face + 2 * self.corner.nrows());
            let offsets = near.map(|point| (point as isize - face as isize, point));
            match differences.quadrature.has_centre() && face < differences.order / 2 {
                true => plain.row(face).clone(),
                false => offsets.map(|(offset, point)| (offset, beyond(&self.row(point), -offset))).collect(),
            }
        })
    }

    /// One of Q. A centre has no block.
    fn row(&self, index: usize) -> Row {
        let (quadrature, own) = (self.differences.quadrature, index as isize);
        let first = if quadrature.has_centre() { isize::MIN } else { 0 };
        let inside = self
            .central
            .weights()
            .filter(|(at, _)| (first..=quadrature.axis.cells as isize).contains(&(own + at)));
        let added = (usize::from(quadrature.has_centre())..2).flat_map(|end| {
            let (distance, sign) = (quadrature.axis.inward(end, index), [1, -1][end]);
            let entries = self.corner.outer_iter().nth(distance).into_iter().flatten().zip(0..);
            entries.map(move |(entry, other)| (sign * (other - distance as isize), sign as f64 * entry))
        });
        inside.chain(added).collect()
    }
}

/// The least block with which, for n `weights`, the slope is exact to the degree (n + 1)/2 and the divergence to one less.
/// In polynomials that are orthonormal on its points, those two fix its first columns and its first rows.
fn corner(central: &Row, weights: &[f64]) -> Array2<f64> {
    let (size, middle) = (weights.len(), (weights.len() as f64 - 1.0) / 2.0);
    // The value and the slope of one of Gram's polynomials.
    let gram = |degree: usize, at: isize| {
        let (x, n) = (at as f64 - middle, size as f64);
        let link = |k: f64| k / 2.0 * ((n * n - k * k) / (4.0 * k * k - 1.0)).abs().sqrt();
        let raised = |[low, own]: [[f64; 2]; 2], k: usize| {
            let next = [x * own[0], x * own[1] + own[0]];
            [own, [0, 1].map(|part| (next[part] - link(k as f64) * low[part]) / link(k as f64 + 1.0))]
        };
        (0..degree).fold([[0.0; 2], [n.sqrt().recip(), 0.0]], raised)[1]
    };
    let basis = Array2::from_shape_fn((size, size), |(at, degree)| gram(degree, at as isize)[0]);
    // What the central rows leave of the weighted slope, without and with the flux through the wall.
    let misfit = |degree: usize, through_wall: f64| {
        let at = |point: usize| {
            let inside = central.weights().filter(|(offset, _)| point as isize + offset >= 0);
            let found: f64 =
                inside.map(|(offset, weight)| weight * gram(degree, point as isize + offset)[0]).sum();
            let [value, slope] = gram(degree, point as isize);
            weights[point] * slope - found + if point == 0 { through_wall * value } else { 0.0 }
        };
        Array1::from_shape_fn(size, at).dot(&basis)
    };
    let exact = size.div_ceil(2);
    let entry = |(row, column): (usize, usize)| match (row < exact, column <= exact) {
        (_, true) => misfit(column, 0.0)[row],
        (true, false) => -misfit(row, 1.0)[column],
        (false, false) => 0.0,
    };
    basis.dot(&Array2::from_shape_fn((size, size), entry)).dot(&basis.t())
}
