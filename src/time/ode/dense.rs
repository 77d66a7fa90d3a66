//! A dense linear solve that skips zeros, so that a banded Jacobian costs n², not n³.

/// Overwrites `values` with the solution of `(I - γ J) x = values`, by partial pivoting.
pub fn solve_shifted(gamma: f64, mut jacobian: Vec<f64>, values: &mut [f64]) {
    let size = values.len();
    jacobian.iter_mut().for_each(|entry| *entry *= -gamma);
    jacobian.iter_mut().step_by(size + 1).for_each(|entry| *entry += 1.0);
    let mut rows: Vec<&mut [f64]> = jacobian.chunks_exact_mut(size).collect();
    for pivot in 0..size {
        let best = (pivot..size)
            .max_by(|&a, &b| rows[a][pivot].abs().total_cmp(&rows[b][pivot].abs()))
            .unwrap_or(pivot);
        rows.swap(pivot, best);
        values.swap(pivot, best);
        let (above, below) = rows.split_at_mut(pivot + 1);
        for (index, row) in (pivot + 1..).zip(below).filter(|(_, row)| row[pivot] != 0.0) {
            let factor = row[pivot] / above[pivot][pivot];
            row[pivot..]
                .iter_mut()
                .zip(&above[pivot][pivot..])
                .for_each(|(entry, above)| *entry -= factor * above);
            values[index] -= factor * values[pivot];
        }
    }
    for (index, row) in rows.iter().enumerate().rev() {
        let known: f64 =
            row[index + 1..].iter().zip(&values[index + 1..]).map(|(entry, value)| entry * value).sum();
        values[index] = (values[index] - known) / row[index];
    }
}

/// `target += factor · other`.
pub fn add_scaled(target: &mut [f64], factor: f64, other: &[f64]) {
    target.iter_mut().zip(other).for_each(|(value, other)| *value += factor * other);
}

/// `start + factor · other`.
pub fn plus_scaled(start: &[f64], factor: f64, other: &[f64]) -> Vec<f64> {
    start.iter().zip(other).map(|(value, other)| value + factor * other).collect()
}
