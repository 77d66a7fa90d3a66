//! Gaussian elimination with partial pivoting on sparse rows, blind to any band structure.

use std::collections::BTreeMap;

/// A row's entries by column.
pub type Row = BTreeMap<usize, f64>;

/// Solves `rows · x = right_side`. A singular matrix gives values that are not finite.
pub fn solve(rows: Vec<Row>, right_side: &[f64]) -> Vec<f64> {
    let size = rows.len();
    let mut by_first_column: Vec<Vec<(Row, f64)>> = vec![Vec::new(); size + 1];
    let first_column = |row: &Row| row.keys().next().copied().unwrap_or(size);
    for (row, &value) in rows.into_iter().zip(right_side) {
        by_first_column[first_column(&row)].push((row, value));
    }

    let mut triangle = Vec::with_capacity(size);
    for column in 0..size {
        let mut candidates = std::mem::take(&mut by_first_column[column]);
        candidates.sort_by(|(a, _), (b, _)| a[&column].abs().total_cmp(&b[&column].abs()));
        let Some((pivot_row, pivot_value)) = candidates.pop() else { return vec![f64::NAN; size] };
        for (mut row, value) in candidates {
            let factor = row[&column] / pivot_row[&column];
            for (&other, entry) in &pivot_row {
                *row.entry(other).or_default() -= factor * entry;
            }
            row.remove(&column);
            by_first_column[first_column(&row)].push((row, value - factor * pivot_value));
        }
        triangle.push((pivot_row, pivot_value));
    }

    let mut solution = vec![0.0; size];
    for (column, (row, value)) in triangle.iter().enumerate().rev() {
        let known: f64 = row.range(column + 1..).map(|(&other, entry)| entry * solution[other]).sum();
        solution[column] = (value - known) / row[&column];
    }
    solution
}

/// Solves `(I - γ J) x = right_side`, given the entries of `J`.
pub fn solve_shifted(
    gamma: f64,
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
    right_side: &[f64],
) -> Vec<f64> {
    let mut rows: Vec<Row> = (0..right_side.len()).map(|index| Row::from([(index, 1.0)])).collect();
    for (row, column, entry) in entries.into_iter().filter(|&(.., entry)| entry != 0.0) {
        *rows[row].entry(column).or_default() -= gamma * entry;
    }
    solve(rows, right_side)
}
