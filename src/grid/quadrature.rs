//! The weights of the integral that is reported, and that closed walls keep.

use super::Axis;
use crate::model::Geometry;

/// Gregory's end corrections to the trapezoidal rule (Fornberg and Reeger, 2019), from the wall inwards.
const TRAPEZOIDAL: &[f64] = &[0.5];
const GREGORY_4: &[f64] = &[251.0 / 720.0, 299.0 / 240.0, 211.0 / 240.0, 739.0 / 720.0];
const GREGORY_5: &[f64] = &[95.0 / 288.0, 317.0 / 240.0, 23.0 / 30.0, 793.0 / 720.0, 157.0 / 160.0];
const GREGORY_6: &[f64] = &[
    19087.0 / 60480.0,
    84199.0 / 60480.0,
    18869.0 / 30240.0,
    37621.0 / 30240.0,
    55031.0 / 60480.0,
    61343.0 / 60480.0,
];
const GREGORY_7: &[f64] = &[
    5257.0 / 17280.0,
    22081.0 / 15120.0,
    54851.0 / 120960.0,
    103.0 / 70.0,
    89437.0 / 120960.0,
    16367.0 / 15120.0,
    23917.0 / 24192.0,
];

/// What the points from the centre outwards add to the weights r and r², at orders 4 and 6. The centre has the volume
/// of its own cell. In a cylinder the others make the sum equal the central flux for even polynomials below the order,
/// and in a sphere they make the Euler-Maclaurin formula exact for those.
const CYLINDER: [&[f64]; 2] = [
    &[1.0 / 8.0, -25.0 / 576.0, 1.0 / 576.0],
    &[1.0 / 8.0, -7511.0 / 138240.0, 47.0 / 3456.0, -43.0 / 46080.0],
];
const SPHERE: [&[f64]; 2] =
    [&[1.0 / 24.0, -1.0 / 18.0, 1.0 / 72.0], &[1.0 / 24.0, -1.0 / 16.0, 1.0 / 40.0, -1.0 / 240.0]];

#[derive(Clone, Copy, Debug)]
pub struct Quadrature {
    pub axis: Axis,
    /// The weights from a wall inwards, on an axis so long that the other is no matter.
    pub ends: &'static [f64],
    /// Only a radius has a round one.
    pub geometry: Geometry,
}

impl Quadrature {
    /// The rule of this `order`, or the trapezoidal one on too few cells for it.
    pub fn new(axis: Axis, order: usize) -> Self {
        let ends = match order {
            _ if axis.periodic => &[],
            4 if axis.cells > 4 => GREGORY_4,
            5 if axis.cells > 4 => GREGORY_5,
            6 if axis.cells > 6 => GREGORY_6,
            7 if axis.cells > 6 => GREGORY_7,
            _ => TRAPEZOIDAL,
        };
        Self { axis, ends, geometry: Geometry::Cartesian }
    }

    /// The rule for a radius in `geometry`.
    pub fn around(self, geometry: Geometry) -> Self {
        Self { geometry, ..self }
    }

    pub fn is_round(&self) -> bool {
        self.geometry != Geometry::Cartesian
    }

    pub fn has_centre(&self) -> bool {
        self.is_round() && self.axis.ends[0] == 0.0
    }

    /// The rule for the same axis if it were straight.
    pub fn flat(self) -> Self {
        self.around(Geometry::Cartesian)
    }

    /// The radius at a distance of `cells` along the axis, in cells.
    fn radius(&self, cells: f64) -> f64 {
        self.axis.ends[0] / self.axis.spacing() + cells
    }

    /// The area across the axis there, in the units of the weights.
    pub fn area(&self, cells: f64) -> f64 {
        if self.is_round() { self.radius(cells).powi(self.geometry.power()) } else { 1.0 }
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
        let (place, outer) = (index as f64, correction(self.axis.cells - index));
        if self.is_round() && self.depth() == 1 {
            // The exact volume of the cell, by Simpson's rule.
            let [low, high] = [place - 0.5, place + 0.5].map(|end| end.clamp(0.0, self.axis.cells as f64));
            (high - low) * (self.area(low) + 4.0 * self.area(low.midpoint(high)) + self.area(high)) / 6.0
        } else if self.has_centre() {
            let centre = if self.geometry == Geometry::Spherical { SPHERE } else { CYLINDER };
            (1.0 + outer) * self.area(place) + centre[self.depth() / 2 - 2].get(index).unwrap_or(&0.0)
        } else {
            (1.0 + correction(index) + outer) * self.area(place)
        }
    }

    /// The volume of the point on the low (0) or high (1) wall over the wall's area, in cells.
    pub fn thickness(&self, end: usize) -> f64 {
        self.weight(self.axis.wall(end)) / self.area(self.axis.wall(end) as f64)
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
    fn the_rules_around_a_centre_have_their_order() {
        for (geometry, order) in
            [Geometry::Cylindrical, Geometry::Spherical].into_iter().flat_map(|own| [(own, 4), (own, 6)])
        {
            let axis = Axis { ends: [0.0, 90.0], cells: 90, periodic: false, slab: None };
            let weights = Quadrature::new(axis, order).around(geometry).weights();
            // A wide Gaussian leaves only the rule at the centre to be judged.
            let sum: f64 = weights
                .iter()
                .zip(0..)
                .map(|(weight, at)| weight * (-(axis.point(at) / 12.0).powi(2)).exp())
                .sum();
            let exact =
                if geometry == Geometry::Spherical { 432.0 * std::f64::consts::PI.sqrt() } else { 72.0 };
            assert!(
                (sum - exact).abs() < exact * 12_f64.powi(-(order as i32)),
                "{geometry:?}, {order}: {:e}",
                sum - exact
            );
        }
    }

    #[test]
    fn polynomials_below_the_order_are_integrated_exactly() {
        for (order, cells) in [(2, 2), (4, 5), (4, 30), (5, 5), (7, 7), (7, 20), (6, 7), (6, 10), (6, 31)] {
            let axis = Axis { ends: [0.0, 1.0], cells, periodic: false, slab: None };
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
