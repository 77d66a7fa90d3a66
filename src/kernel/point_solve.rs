//! Solves a small linear system at each point. Entries that are known to be zero cost nothing.

use super::builder::Value;

/// Elimination that multiplies a row by no more than this loses at most two digits to it.
const MOST_MULTIPLIER: f64 = 100.0;

/// The solution, and a mask of the points at which it needs `pivoting`.
///
/// Pivots differ from point to point, so they cost many selections and fill the matrix. `pivoting` should
/// therefore be a mask that is known when code is generated.
pub fn solve<'a>(
    matrix: &[Vec<Value<'a>>],
    right_side: &[Value<'a>],
    pivoting: Value<'a>,
) -> (Vec<Value<'a>>, Value<'a>) {
    let builder = pivoting.builder;
    if let ([first, second], &[u, v]) = (matrix, right_side) {
        let inverse = 1.0 / (first[0] * second[1] - first[1] * second[0]);
        let solution = [second[1] * u - first[1] * v, first[0] * v - second[0] * u];
        return (solution.map(|own| own * inverse).into(), builder.truth(false));
    }
    let rows: Vec<Vec<Value>> =
        matrix.iter().zip(right_side).map(|(row, &own)| [row, &[own][..]].concat()).collect();
    let ((plain, largest), (pivoted, _)) =
        (eliminate(rows.clone(), false), eliminate(rows, pivoting.known() != Some(0.0)));
    let solution = plain.into_iter().zip(pivoted).map(|(plain, pivoted)| pivoting.select(pivoted, plain));
    (solution.collect(), largest.greater(MOST_MULTIPLIER))
}

/// Each row ends with its right side. Returns the solution, and the size of the largest multiplier.
fn eliminate<'a>(mut rows: Vec<Vec<Value<'a>>>, pivots: bool) -> (Vec<Value<'a>>, Value<'a>) {
    let (count, mut largest) = (rows.len(), rows[0][0].number(0.0));
    for pivot in 0..count {
        let (done, below) = rows.split_at_mut(pivot + 1);
        let mut below: Vec<_> = below.iter_mut().filter(|row| row[pivot].known() != Some(0.0)).collect();
        let own = &mut done[pivot];
        for row in below.iter_mut().filter(|_| pivots) {
            let swaps = row[pivot].abs().greater(own[pivot].abs());
            for (upper, lower) in own.iter_mut().zip(row.iter_mut()).skip(pivot) {
                (*upper, *lower) = (swaps.select(*lower, *upper), swaps.select(*upper, *lower));
            }
        }
        for row in below {
            let multiplier = row[pivot] * (1.0 / own[pivot]);
            largest = multiplier.abs().min_number(f64::INFINITY).max_number(largest);
            (pivot + 1..=count).for_each(|column| row[column] = row[column] - multiplier * own[column]);
        }
    }
    let mut solution: Vec<Value> = rows.iter().map(|row| row[count]).collect();
    for (index, row) in rows.iter().enumerate().rev() {
        let known = (index + 1..count).fold(row[count], |rest, column| rest - row[column] * solution[column]);
        solution[index] = known * (1.0 / row[index]);
    }
    (solution, largest)
}
