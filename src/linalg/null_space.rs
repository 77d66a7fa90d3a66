//! The combinations of a few columns that vanish.

/// What elimination leaves of a row is rounding if it is below this share.
const ROUNDING: f64 = 1e-10;

/// A basis of the weights for which all `rows` sum to zero. A weight whose entry is not finite is zero.
pub fn null_space(rows: Vec<Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
    let unit = |own: usize| Vec::from_iter((0..count).map(|other| f64::from(own == other)));
    let mut basis = Vec::from_iter((0..count).map(unit));
    for row in rows {
        let sum = |weights: &Vec<f64>| {
            let terms = weights.iter().zip(&row).filter(|own| *own.0 != 0.0).map(|(a, b)| a * b);
            let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), own: f64| (sum + own, size + own.abs()));
            if sum.abs() < ROUNDING * size { 0.0 } else { sum }
        };
        basis.retain(|own| sum(own).is_finite());
        let largest = (0..basis.len()).max_by(|&a, &b| sum(&basis[a]).abs().total_cmp(&sum(&basis[b]).abs()));
        if let Some(pivot) = largest.filter(|&own| sum(&basis[own]) != 0.0).map(|own| basis.remove(own)) {
            for own in &mut basis {
                let share = sum(own) / sum(&pivot);
                own.iter_mut().zip(&pivot).for_each(|(weight, other)| *weight -= share * other);
            }
        }
    }
    basis
}
