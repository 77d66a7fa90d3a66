//! The weights of the integral that is reported, and that closed walls keep.

use super::Axis;

/// Gregory's end corrections to the trapezoidal rule (Fornberg and Reeger, 2019), from the wall inwards.
const TRAPEZOIDAL: &[f64] = &[0.5];
const GREGORY_4: &[f64] = &[251.0 / 720.0, 299.0 / 240.0, 211.0 / 240.0, 739.0 / 720.0];
const GREGORY_6: &[f64] = &[
    19087.0 / 60480.0,
    84199.0 / 60480.0,
    18869.0 / 30240.0,
    37621.0 / 30240.0,
    55031.0 / 60480.0,
    61343.0 / 60480.0,
];

#[derive(Clone, Copy, Debug)]
pub struct Quadrature {
    pub axis: Axis,
    ends: &'static [f64],
}

impl Quadrature {
    /// The rule that goes with differences of `order`, or the trapezoidal one on too few cells for those.
    pub fn new(axis: Axis, order: usize) -> Self {
        let ends = match order {
            _ if axis.periodic => &[],
            4 if axis.cells > 4 => GREGORY_4,
            6 if axis.cells > 6 => GREGORY_6,
            _ => TRAPEZOIDAL,
        };
        Self { axis, ends }
    }

    pub fn trapezoidal(axis: Axis) -> Self {
        Self::new(axis, 2)
    }

    /// How many points by each wall have a weight other than one.
    pub fn depth(&self) -> usize {
        self.ends.len()
    }

    /// In cells. On a short axis the corrections of both walls add up.
    pub fn weight(&self, index: usize) -> f64 {
        let correction = |distance: usize| self.ends.get(distance).map_or(0.0, |weight| weight - 1.0);
        1.0 + correction(index) + correction(self.axis.cells - index)
    }

    pub fn weights(&self) -> Vec<f64> {
        (0..self.axis.points()).map(|index| self.weight(index)).collect()
    }

    /// By how much the weight of a point exceeds that of the trapezoidal rule.
    pub fn surplus(&self, index: usize) -> f64 {
        self.weight(index) - Self::trapezoidal(self.axis).weight(index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_below_the_order_are_integrated_exactly() {
        for (order, cells) in [(2, 2), (4, 5), (4, 30), (6, 7), (6, 10), (6, 31)] {
            let axis = Axis { ends: [0.0, 1.0], cells, periodic: false };
            let weights = Quadrature::new(axis, order).weights();
            for power in 0..order as i32 {
                let sum: f64 =
                    weights.iter().zip(0..).map(|(weight, at)| weight * axis.point(at).powi(power)).sum();
                assert!(
                    (sum * axis.spacing() - 1.0 / f64::from(power + 1)).abs() < 1e-15,
                    "{order}, {cells}, {power}"
                );
                assert!(weights.iter().all(|&weight| weight > 0.3));
            }
        }
    }
}
