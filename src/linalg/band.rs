//! Matrices whose rows each have their entries side by side, and their triangular factors.

/// The column of a row's first entry, and the entries from there on.
pub type Window<'a> = (isize, &'a [f64]);

/// Columns may lie beyond either end, as on a line that wraps.
#[derive(Clone, Debug, Default)]
pub struct Band {
    /// By row: the column of its first entry, and where its entries end.
    rows: Vec<(isize, usize)>,
    entries: Vec<f64>,
}

impl Band {
    #[inline]
    pub fn row(&self, row: usize) -> Window<'_> {
        let (start, (first, end)) = (row.checked_sub(1).map_or(0, |own| self.rows[own].1), self.rows[row]);
        (first, &self.entries[start..end])
    }

    /// Adds a row: the sum of `parts`, each times its factor.
    pub fn push_sum(&mut self, parts: &[(f64, Window)]) {
        let parts = parts.iter().filter(|(factor, (_, entries))| *factor != 0.0 && !entries.is_empty());
        let spans = parts.clone().map(|&(_, (first, entries))| (first, first + entries.len() as isize));
        let (first, end) = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let start = self.entries.len();
        self.entries.resize(start + (end - first) as usize, 0.0);
        for &(factor, (column, entries)) in parts {
            add_scaled(&mut self.entries[start + (column - first) as usize..], factor, entries);
        }
        self.rows.push((first, self.entries.len()));
    }
}

#[inline]
fn add_scaled(sums: &mut [f64], factor: f64, entries: &[f64]) {
    sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += factor * entry);
}

/// Gaussian elimination without pivoting, so the units of the unknowns make no difference. A pivot of zero gives values
/// that are not finite.
#[derive(Debug, Default)]
pub struct Factors {
    /// The multipliers, and the rest of each row over its pivot.
    lower: Band,
    upper: Band,
    inverse_pivots: Vec<f64>,
}

impl Factors {
    /// `entries` gives those of a row with their columns, in any order. Those of one column add up.
    pub fn new<Entries: Iterator<Item = (usize, f64)>>(
        size: usize,
        entries: impl Fn(usize) -> Entries,
    ) -> Self {
        let (mut factors, mut work) = (Self::default(), vec![0.0; size]);
        for row in 0..size {
            let (mut first, mut end) = (row, row + 1);
            for (column, entry) in entries(row).filter(|own| own.1 != 0.0) {
                work[column] += entry;
                (first, end) = (first.min(column), end.max(column + 1));
            }
            for column in first..row {
                if let (factor, (_, above)) = (work[column], factors.upper.row(column))
                    && factor != 0.0
                {
                    add_scaled(&mut work[column + 1..], -factor, above);
                    end = end.max(column + 1 + above.len());
                }
            }
            let inverse = work[row].recip();
            factors.lower.push_sum(&[(1.0, (first as isize, &work[first..row]))]);
            factors.upper.push_sum(&[(inverse, (row as isize + 1, &work[row + 1..end]))]);
            factors.inverse_pivots.push(inverse);
            work[first..end].fill(0.0);
        }
        factors
    }

    /// Replaces a right side by the solution.
    pub fn solve(&self, values: &mut [f64]) {
        let product = |(first, entries): Window, values: &[f64]| -> f64 {
            entries.iter().zip(&values[first as usize..]).map(|(entry, value)| entry * value).sum()
        };
        for (row, inverse) in self.inverse_pivots.iter().enumerate() {
            values[row] = inverse * (values[row] - product(self.lower.row(row), values));
        }
        for row in (0..values.len()).rev() {
            values[row] -= product(self.upper.row(row), values);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::sparse::solve_shifted;
    use crate::testing::{distance, seeded};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn factors_solve_what_plain_elimination_does(
            rows in prop::collection::vec((prop::collection::vec((-6..7_isize, -1.0..1.0), 0..8), 0.5..1.0), 1..30),
        ) {
            let (size, mut values) = (rows.len(), Vec::from_iter(rows.iter().map(|own| own.1)));
            let entries = |row: usize| {
                let column = move |offset: isize| (row as isize + offset).rem_euclid(size as isize) as usize;
                rows[row].0.iter().map(move |&(offset, entry): &(_, f64)| (column(offset), entry))
            };
            let all = (0..size).flat_map(|row| entries(row).map(move |(column, entry)| (row, column, entry)));
            let expected = solve_shifted(-0.12, all, &values);
            Factors::new(size, |row| entries(row).map(|(column, entry)| (column, 0.12 * entry)).chain([(row, 1.0)]))
                .solve(&mut values);
            prop_assert!(distance(&values, &expected) < 1e-13);
        }
    }
}
