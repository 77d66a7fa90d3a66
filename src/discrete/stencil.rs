//! Difference weights on a unit grid: central, and one-sided or mirrored near a wall.

use crate::lagrange;

#[derive(Clone, Debug)]
pub struct Stencil {
    /// How many points the central stencil reaches to each side.
    pub reach: usize,
    /// Weights of the second and first derivative at offsets `1..=reach`.
    pub central: Vec<[f64; 2]>,
    /// The same for the `reach` rows nearest the low wall, by row and then column.
    /// Row 0 serves derivative conditions, and leaves out the wall's slope.
    pub near_wall: Vec<Vec<[f64; 2]>>,
    /// The weight of the wall's outward slope in row 0's second derivative, above order 2.
    pub slope_weight: f64,
    /// Whether the rows near a wall are central ones on the field's mirror image. Row 0 is then half of its
    /// own, as the wall's point owns half a cell.
    pub is_mirrored: bool,
}

impl Stencil {
    /// One-sided near a wall, unless the order is 2.
    pub fn new(order: usize) -> Self {
        let mirrored = Self::mirrored(order);
        if order == 2 {
            return mirrored;
        }
        // Matching the slope adds a multiple of the node polynomial ω to the interpolant, and
        // ω''/ω' at the wall is minus this.
        let slope_weight: f64 = (1..=order).map(|point| 2.0 / point as f64).sum();
        let on_wall =
            weights(order, order + 1, 0).map(|[second, first]| [second + slope_weight * first, 0.0]);
        let beside_wall = (1..mirrored.reach).map(|row| weights(order, order + 2, row).collect());
        let near_wall = [on_wall.collect()].into_iter().chain(beside_wall).collect();
        Self { near_wall, slope_weight, is_mirrored: false, ..mirrored }
    }

    pub fn mirrored(order: usize) -> Self {
        let reach = order / 2;
        let central: Vec<_> = weights(order, order + 1, reach).skip(reach + 1).take(reach).collect();
        let fold = |row: usize| {
            let (mut folded, share) = (vec![[0.0; 2]; order], if row == 0 { 0.5 } else { 1.0 });
            for (offset, [second, first]) in (1..).zip(&central) {
                for (column, sign) in [(row + offset, 1.0), (row.abs_diff(offset), -1.0)] {
                    folded[column][0] += share * second;
                    folded[column][1] += sign * first;
                }
            }
            folded
        };
        Self {
            reach,
            near_wall: (0..reach).map(fold).collect(),
            central,
            slope_weight: 0.0,
            is_mirrored: true,
        }
    }

    /// How many points the rows near a wall read.
    pub fn wall_width(&self) -> usize {
        self.near_wall[0].len()
    }

    /// The columns that row `index` of a line reads, with weights for their differences from the
    /// row's own value. Working with differences keeps constants exactly constant.
    pub fn row(
        &self,
        index: usize,
        points: usize,
        periodic: bool,
    ) -> impl Iterator<Item = (usize, [f64; 2])> {
        let from_top = points - 1 - index;
        let is_central = periodic || index.min(from_top) >= self.reach;
        let count = if is_central { 2 * self.reach } else { self.wall_width() };
        (0..count).map(move |entry| {
            let mirrored = |[second, first]: [f64; 2]| [second, -first];
            let (offset, weights) = (entry / 2 + 1, self.central.get(entry / 2));
            match weights.filter(|_| is_central) {
                Some(&weights) if entry % 2 == 0 => ((index + offset) % points, weights),
                Some(&weights) => ((index + offset * points - offset) % points, mirrored(weights)),
                None if index < self.reach => (entry, self.near_wall[index][entry]),
                None => (points - 1 - entry, mirrored(self.near_wall[from_top][entry])),
            }
        })
    }

    /// Bounds on the size of the eigenvalues of the central second and first differences.
    pub fn radii(&self) -> [f64; 2] {
        let odd: f64 = self.central.iter().step_by(2).map(|[second, _]| second).sum();
        [4.0 * odd, self.central.iter().map(|[_, first]| 2.0 * first.abs()).sum()]
    }
}

/// For `order + 2` points, the weights at point `at`: of the second derivative from the first `count`,
/// and of the first derivative from the first `order + 1`.
fn weights(order: usize, count: usize, at: usize) -> impl Iterator<Item = [f64; 2]> {
    let [second, first] = [(count, 2), (order + 1, 1)].map(|(count, derivative)| {
        let points: Vec<f64> = (0..count).map(|index| index as f64).collect();
        lagrange::derivatives(&points, at as f64, derivative).into_iter().chain([0.0])
    });
    second.zip(first).map(<[f64; 2]>::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_six_has_the_textbook_weights() {
        let stencil = Stencil::new(6);
        let expected = [[1.5, 0.75], [-0.15, -0.15], [1.0 / 90.0, 1.0 / 60.0]];
        for (found, expected) in stencil.central.as_flattened().iter().zip(expected.as_flattened()) {
            assert!((found - expected).abs() < 1e-15);
        }
        assert!((stencil.radii()[0] - 272.0 / 45.0).abs() < 1e-14);
    }

    #[test]
    fn every_row_is_exact_on_polynomials_of_its_order() {
        for order in [4, 6] {
            let (stencil, points, degree) = (Stencil::new(order), 11, order as i32);
            let shifted = |index: usize, power: i32| (index as f64 - 3.5).powi(power);
            for index in 0..points {
                let apply = |which: usize| -> f64 {
                    let row = stencil.row(index, points, false);
                    row.map(|(column, weights)| {
                        weights[which] * (shifted(column, degree) - shifted(index, degree))
                    })
                    .sum()
                };
                let slope = order as f64 * shifted(index, degree - 1);
                let second = match index {
                    0 => apply(0) - stencil.slope_weight * slope,
                    10 => apply(0) + stencil.slope_weight * slope,
                    _ => {
                        assert!((apply(1) - slope).abs() < 1e-8, "order {order}, row {index}");
                        apply(0)
                    }
                };
                let curvature = (order * (order - 1)) as f64 * shifted(index, degree - 2);
                assert!((second - curvature).abs() < 1e-8, "order {order}, row {index}");
            }
        }
    }
}
