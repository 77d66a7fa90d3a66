//! Weights that evaluate, differentiate or integrate the polynomial through some points.

use std::sync::LazyLock;

/// Gauss-Legendre points and weights on [0, 1], exact to degree 17.
pub static GAUSS: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
    let weighted = |point: f64| (point, 4.0 * point * (1.0 - point) / (9.0 * legendre(8, point)).powi(2));
    roots(|point| legendre(9, point)).into_iter().map(weighted).collect()
});

pub fn values(points: &[f64], at: f64) -> Vec<f64> {
    derivatives(points, at, 0)
}

/// Weights of the derivative of order 0, 1 or 2. Once inlined, it computes no higher ones.
#[inline(always)]
pub fn derivatives(points: &[f64], at: f64, order: usize) -> Vec<f64> {
    let weight = |&own: &f64| {
        let mut jet = [1.0, 0.0, 0.0];
        let mut divisor = 1.0;
        for &other in points.iter().filter(|&&other| other != own) {
            let factor = at - other;
            jet = [factor * jet[0], factor * jet[1] + jet[0], factor * jet[2] + 2.0 * jet[1]];
            divisor *= own - other;
        }
        jet[order] / divisor
    };
    points.iter().map(weight).collect()
}

/// Weights of the integral from 0 to `end`.
pub fn integrals(points: &[f64], end: f64) -> Vec<f64> {
    let mut sums = vec![0.0; points.len()];
    for &(point, weight) in GAUSS.iter() {
        sums.iter_mut()
            .zip(values(points, end * point))
            .for_each(|(sum, value)| *sum += end * weight * value);
    }
    sums
}

/// The Legendre polynomial of `degree`, moved to [0, 1].
pub fn legendre(degree: usize, at: f64) -> f64 {
    let (mut previous, mut current) = (0.0, 1.0);
    for k in (0..degree).map(|k| k as f64) {
        (previous, current) =
            (current, ((2.0 * k + 1.0) * (2.0 * at - 1.0) * current - k * previous) / (k + 1.0));
    }
    current
}

/// The simple roots of `function` strictly between 0 and 1, which must be well apart.
pub fn roots(function: impl Fn(f64) -> f64) -> Vec<f64> {
    const BRACKETS: u32 = 499;
    let is_negative = |at: f64| function(at) < 0.0;
    let brackets =
        (0..BRACKETS - 1).map(|index| [index, index + 1].map(|end| f64::from(end) / f64::from(BRACKETS)));
    let bisect = |mut ends: [f64; 2]| {
        for _ in 0..60 {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(is_negative(middle) != is_negative(ends[0]))] = middle;
        }
        ends[1]
    };
    brackets.filter(|&[low, high]| is_negative(low) != is_negative(high)).map(bisect).collect()
}
