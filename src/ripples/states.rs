//! Finds the uniform steady states, by the method of Gauss and Newton from many guesses.

use nalgebra::{DMatrix, DVector};

use super::equations::{RANK, Uniform};
use crate::formula::noise;

const GUESSES: u64 = 400;
/// They lie within this many factors of ten of the start's size.
const DECADES: f64 = 4.0;
const MOST_ITERATIONS: usize = 200;
const MOST_STATES: usize = 16;
/// As shares of a species' size: a change that is only rounding, and one that tells two states apart. A double root is
/// found only to the root of the rounding.
const ROUNDING: f64 = 1e-14;
const APART: f64 = 1e-6;
/// A root is judged against the terms that its values make, down to this share.
const NEGLIGIBLE: f64 = 1e-9;
/// A value beyond this many times its size, on which nothing depends, is where a term has underflowed.
const FAR: f64 = 20.0;

struct Search<'a> {
    equations: &'a Uniform,
    start: &'a [f64],
    sizes: &'a [f64],
}

impl Search<'_> {
    /// The right sides, the gaps in the conserved sums and the levels of floating species, with their Jacobian. Each
    /// column is for a change by the species' value, or by this `share` of its size, and each row is over its largest entry.
    fn scaled(
        &self,
        values: &DVector<f64>,
        share: f64,
    ) -> Option<(DVector<f64>, DMatrix<f64>, DVector<f64>)> {
        let (Uniform { count, conserved, floating, .. }, (rates, slopes)) =
            (self.equations, self.equations.at(values.as_slice()));
        let rows = count + conserved.len() + floating.len();
        let (mut gaps, mut matrix) =
            (rates.resize_vertically(rows, 0.0), slopes.resize_vertically(rows, 0.0));
        for (weights, row) in conserved.iter().zip(*count..) {
            matrix.row_mut(row).copy_from_slice(weights);
            gaps[row] = (0..*count).map(|own| weights[own] * (values[own] - self.start[own])).sum();
        }
        for (&own, row) in floating.iter().zip(count + conserved.len()..) {
            (matrix[(row, own)], gaps[row]) = (1.0, values[own]);
        }
        let sizes = DVector::from_fn(*count, |own, _| values[own].abs().max(share * self.sizes[own]));
        matrix.column_iter_mut().zip(&sizes).for_each(|(mut column, &size)| column.scale_mut(size));
        for (mut row, gap) in matrix.row_iter_mut().zip(&mut gaps) {
            let largest = row.amax().max(f64::MIN_POSITIVE);
            row.unscale_mut(largest);
            *gap /= largest;
        }
        gaps.iter().chain(&matrix).all(|own| own.is_finite()).then_some((gaps, matrix, sizes))
    }

    fn is_steady(&self, values: &DVector<f64>) -> bool {
        self.scaled(values, NEGLIGIBLE).is_some_and(|(gaps, matrix, _)| {
            let has_underflowed =
                |own: usize| values[own].abs() > FAR * self.sizes[own] && matrix.column(own).amax() < APART;
            gaps.amax() < APART && !(0..values.len()).any(has_underflowed)
        })
    }

    fn root_from(&self, mut values: DVector<f64>) -> Option<DVector<f64>> {
        for _ in 0..MOST_ITERATIONS {
            let (gaps, matrix, sizes) = self.scaled(&values, 1.0)?;
            let change = matrix.svd(true, true).solve(&gaps, RANK).ok()?;
            // No species changes by more than its size, so one that would leave a formula's domain can come near its edge.
            let mut shares =
                std::iter::successors(Some(change.amax().max(1.0).recip()), |own| Some(own / 4.0)).take(20);
            values = shares.find_map(|share| {
                Some(&values - share * change.component_mul(&sizes))
                    .filter(|own| self.scaled(own, 1.0).is_some())
            })?;
            if change.amax() < ROUNDING {
                break;
            }
        }
        let rounded =
            values.map_with_location(
                |own, _, value| if value.abs() < RANK * self.sizes[own] { 0.0 } else { value },
            );
        [rounded, values].into_iter().find(|own| self.is_steady(own))
    }

    /// Whether two states are one, or lie on one line of them.
    fn are_alike(&self, a: &DVector<f64>, b: &DVector<f64>) -> bool {
        let is_near = (0..a.len())
            .all(|own| (a[own] - b[own]).abs() <= APART * a[own].abs().max(APART * self.sizes[own]));
        is_near || [0.382, 0.707].into_iter().all(|share| self.is_steady(&a.lerp(b, share)))
    }
}

/// Those that keep the conserved sums of a `start` with these means and `sizes`. The nearest to it comes first.
pub fn steady_states(equations: &Uniform, start: &[f64], sizes: &[f64]) -> Vec<Vec<f64>> {
    let (search, mean) = (Search { equations, start, sizes }, DVector::from_column_slice(start));
    let guess = |number: u64| {
        DVector::from_fn(start.len(), |own, _| {
            let [power, sign] = [0, 1].map(|part| noise::uniform(2 * number + part, own as u64));
            // Half of the guesses have no negative value, and most are near.
            let sign = if number.is_multiple_of(2) && sign < 0.5 { -1.0 } else { 1.0 };
            sign * sizes[own] * 10_f64.powf(DECADES * (2.0 * power - 1.0).powi(3))
        })
    };
    let guesses = [mean.clone(), 0.0 * &mean].into_iter().chain((0..GUESSES).map(guess));
    let mut roots = Vec::from_iter(guesses.filter_map(|own| search.root_from(own)));
    roots.sort_by(|a, b| a.metric_distance(&mean).total_cmp(&b.metric_distance(&mean)));
    let mut states: Vec<DVector<f64>> = Vec::new();
    for root in roots {
        if states.len() < MOST_STATES && !states.iter().any(|own| search.are_alike(own, &root)) {
            states.push(root);
        }
    }
    states.iter().map(|own| own.as_slice().into()).collect()
}
