//! Weights that carry a line of values between a grid and a coarser one.

use ndarray::Array2;

use super::overlaps::{Basis, Overlaps};
use super::{Axis, Quadrature};

/// Interpolation goes through this many points of each grid. The fine one needs fewer for the same error.
const FINE_POINTS: usize = 6;
const COARSE_POINTS: usize = 8;

/// How a field goes on beyond a wall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mirror {
    /// As its mirror image, which keeps the integral.
    Even,
    /// Turned about its value on the wall, which keeps that value.
    Odd,
}

/// Each output is a weighted sum of neighbouring sources.
#[derive(Clone, Debug)]
pub struct Weights {
    pub sources: usize,
    /// Each output's first source. On a periodic axis the later ones may wrap around.
    pub starts: Vec<usize>,
    /// A row for each output.
    pub weights: Array2<f64>,
}

/// One way between the grids along an axis.
pub struct Transfer {
    from: Axis,
    to: Axis,
    /// The fine grid's. The coarse one's is trapezoidal.
    quadrature: Quadrature,
    overlaps: Overlaps,
}

impl Transfer {
    /// Restriction and prolongation. Each is the other's transpose, scaled. They leave smooth fields as they
    /// are, and drop the modes that would alias on the coarse grid.
    pub fn both(quadrature: Quadrature, coarse: Axis) -> [Self; 2] {
        let [fine, coarse] = [(quadrature.axis, FINE_POINTS), (coarse, COARSE_POINTS)]
            .map(|(axis, points)| (axis, Basis { cells: axis.cells, points }));
        [(fine, coarse), (coarse, fine)].map(|(from, to)| Self {
            from: from.0,
            to: to.0,
            quadrature,
            overlaps: Overlaps::new(from.1, to.1),
        })
    }

    /// Folds the sources beyond each wall back in.
    pub fn weights(&self, mirrors: [Mirror; 2]) -> Weights {
        let (Self { from, to, overlaps, .. }, width) = (self, self.overlaps.width());
        let (points, mut weights) = (from.points() as isize, Array2::zeros((to.points(), width)));
        let mut starts = Vec::with_capacity(to.points());
        for (output, mut row) in weights.outer_iter_mut().enumerate() {
            let first = overlaps.first(output as isize);
            let start = if from.periodic { first } else { first.clamp(0, points - width as isize) };
            starts.push(start.rem_euclid(points) as usize);
            let mut add = |source: isize, weight: f64| row[(source - start) as usize] += weight;
            let holds =
                |&end: &usize| !from.periodic && mirrors[end] == Mirror::Odd && output == to.wall(end);
            if let Some(end) = (0..2).find(holds) {
                // The other weights would cancel only to rounding.
                add(from.wall(end) as isize, 1.0);
                continue;
            }
            for (source, weight) in overlaps.of(output) {
                let wall = source.clamp(0, points - 1);
                match mirrors[usize::from(source > 0)] {
                    _ if from.periodic || source == wall => add(source, weight),
                    Mirror::Even => add(2 * wall - source, weight),
                    Mirror::Odd => {
                        add(wall, 2.0 * weight);
                        add(2 * wall - source, -weight);
                    }
                }
            }
        }
        let mut folded = Weights { sources: from.points(), starts, weights };
        for end in (0..2).filter(|&end| self.quadrature.depth() > 1 && mirrors[end] == Mirror::Even) {
            self.keep_integral(&mut folded, end);
        }
        folded
    }

    /// Mirroring keeps the trapezoidal integral. The fine grid's own differs from that by a few weights
    /// near each wall, so the fine point on the wall makes up the difference.
    fn keep_integral(&self, Weights { starts, weights, .. }: &mut Weights, end: usize) {
        let (fine, wall) = (self.quadrature, self.quadrature.axis.wall(end));
        let surpluses = (0..fine.depth())
            .map(|distance| fine.axis.inward(end, distance))
            .map(|at| (at, fine.surplus(at)));
        if self.to == fine.axis {
            let taken = surpluses
                .map(|(at, surplus)| surplus / fine.weight(wall) * &weights.row(at))
                .reduce(|a, b| a + b);
            taken.iter().for_each(|taken| weights.row_mut(wall).scaled_add(-1.0, taken));
            return;
        }
        for (mut row, &start) in weights.outer_iter_mut().zip(&*starts) {
            let Some(&on_wall) = wall.checked_sub(start).and_then(|place| row.get(place)) else { continue };
            surpluses.clone().for_each(|(at, surplus)| row[at - start] += 2.0 * surplus * on_wall);
        }
    }
}

impl Weights {
    /// The sources of `output`, with their weights.
    pub fn of(&self, output: usize) -> impl Iterator<Item = (usize, f64)> {
        let sources = (self.starts[output]..).map(|source| source % self.sources);
        sources.zip(self.weights.row(output).into_iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn both(cells: [usize; 2], order: usize, mirrors: Option<[Mirror; 2]>) -> [(Weights, Axis, Axis); 2] {
        let [fine, coarse] =
            cells.map(|cells| Axis { ends: [0.0, 1.0], cells, periodic: mirrors.is_none(), slab: None });
        Transfer::both(Quadrature::new(fine, order), coarse)
            .map(|own| (own.weights(mirrors.unwrap_or([Mirror::Odd; 2])), own.from, own.to))
    }

    fn apply(weights: &Weights, output: usize, value: impl Fn(usize) -> f64) -> f64 {
        weights.of(output).map(|(source, weight)| weight * value(source)).sum()
    }

    #[test]
    fn smooth_fields_cross_with_order_six_or_more() {
        type Case = (Option<[Mirror; 2]>, fn(f64) -> f64);
        let cases: [Case; 4] = [
            (None, |x| (4.0 * PI * x + 1.0).sin()),
            (Some([Mirror::Even; 2]), |x| (3.0 * PI * x).cos()),
            (Some([Mirror::Odd; 2]), |x| 2.0 - x + (3.0 * PI * x).sin()),
            (Some([Mirror::Odd, Mirror::Even]), |x| 1.0 + (3.5 * PI * x).sin()),
        ];
        for ((mirrors, field), fine) in
            cases.into_iter().flat_map(|case| [96, 109, 128, 129].map(|fine| (case, fine)))
        {
            let errors = |factor: usize| {
                both([factor * fine, factor * 32], 2, mirrors).map(|(weights, from, to)| {
                    let error =
                        |at| apply(&weights, at, |source| field(from.point(source))) - field(to.point(at));
                    (0..to.points()).map(error).map(f64::abs).fold(0.0, f64::max)
                })
            };
            for (rough, close) in errors(1).into_iter().zip(errors(2)) {
                let order = (rough / close).log2();
                assert!(order > 5.9 && close < 5e-9, "{mirrors:?}, {fine} cells: order {order}, {close:e}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn constants_and_integrals_are_kept_between_any_grids(
            cells in 30..50_usize,
            fine in 120..=200_usize,
            has_walls: bool,
            order in prop::sample::select(vec![2, 4, 6]),
            values in prop::collection::vec(-1.0..1.0, 201),
        ) {
            for (weights, from, to) in both([fine, cells], order, has_walls.then_some([Mirror::Even; 2])) {
                let integral = |axis: Axis, value: &dyn Fn(usize) -> f64| -> f64 {
                    let quadrature = Quadrature::new(axis, if axis.cells == fine { order } else { 2 });
                    (0..axis.points()).map(|at| axis.spacing() * quadrature.weight(at) * value(at)).sum()
                };
                let before = integral(from, &|at| values[at]);
                let after = integral(to, &|at| apply(&weights, at, |source| values[source]));
                prop_assert!((after - before).abs() < 1e-14);
                prop_assert!((0..to.points()).all(|at| (apply(&weights, at, |_| 1.0) - 1.0).abs() < 1e-14));
            }
        }
    }
}
