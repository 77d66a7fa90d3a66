//! Weights that carry a line of values between a grid and a coarser one.

use ndarray::Array2;

use super::Axis;
use crate::method::lagrange;

/// Interpolation goes through this many coarse points.
const POINTS: usize = 8;

/// How a field goes on beyond a wall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mirror {
    /// As its mirror image, which keeps the trapezoidal integral.
    Even,
    /// Turned about its value on the wall, which keeps that value.
    Odd,
}

/// Each output is a weighted sum of neighbouring sources.
#[derive(Clone, Debug)]
pub struct Taps {
    pub sources: usize,
    /// Each output's first source. On a periodic axis the later ones may wrap around.
    pub starts: Vec<usize>,
    /// A row for each output.
    pub weights: Array2<f64>,
}

impl Taps {
    /// Interpolates from `coarse` to `fine`.
    pub fn prolongation(fine: Axis, coarse: Axis, mirrors: [Mirror; 2]) -> Self {
        let (ratio, kernel) = kernel(fine, coarse);
        Self::folded(coarse, mirrors, (fine.points(), POINTS), |output, tap| {
            let source = (output / ratio + tap + 1) as isize - (POINTS / 2) as isize;
            (source, kernel[ratio * (POINTS - 1 - tap) + output % ratio])
        })
    }

    /// The transpose of [`prolongation`](Self::prolongation), scaled to an average. It leaves smooth
    /// fields as they are, and drops the modes that would alias on `coarse`.
    pub fn restriction(fine: Axis, coarse: Axis, mirrors: [Mirror; 2]) -> Self {
        let (ratio, kernel) = kernel(fine, coarse);
        Self::folded(fine, mirrors, (coarse.points(), kernel.len()), |output, tap| {
            ((ratio * output + tap) as isize - (kernel.len() / 2) as isize, kernel[tap] / ratio as f64)
        })
    }

    /// `tap` gives a source and its weight as if `axis` had no ends.
    fn folded(
        axis: Axis,
        mirrors: [Mirror; 2],
        (outputs, width): (usize, usize),
        tap: impl Fn(usize, usize) -> (isize, f64),
    ) -> Self {
        let (points, mut weights) = (axis.points() as isize, Array2::zeros((outputs, width)));
        let mut starts = Vec::with_capacity(outputs);
        for (output, mut row) in weights.outer_iter_mut().enumerate() {
            let first = tap(output, 0).0;
            let start = if axis.periodic { first } else { first.clamp(0, points - width as isize) };
            let mut add = |source: isize, weight: f64| row[(source - start) as usize] += weight;
            for (source, weight) in (0..width).map(|index| tap(output, index)) {
                let wall = source.clamp(0, points - 1);
                match mirrors[usize::from(source > 0)] {
                    _ if axis.periodic || source == wall => add(source, weight),
                    Mirror::Even => add(2 * wall - source, weight),
                    Mirror::Odd => {
                        add(wall, 2.0 * weight);
                        add(2 * wall - source, -weight);
                    }
                }
            }
            starts.push(start.rem_euclid(points) as usize);
        }
        Self { sources: axis.points(), starts, weights }
    }

    /// The sources of `output`, with their weights.
    pub fn of(&self, output: usize) -> impl Iterator<Item = (usize, f64)> {
        let sources = (self.starts[output]..).map(|source| source % self.sources);
        sources.zip(self.weights.row(output).into_iter().copied())
    }
}

/// The fine cells in a coarse one, and what one coarse point gives to each fine point around it.
/// The point itself is in the middle.
fn kernel(fine: Axis, coarse: Axis) -> (usize, Vec<f64>) {
    let (ratio, points) = (fine.cells / coarse.cells, std::array::from_fn::<_, POINTS, _>(|at| at as f64));
    let weight = |index: usize| {
        let place = (POINTS / 2 - 1) as f64 + (index % ratio) as f64 / ratio as f64;
        lagrange::values(&points, place)[POINTS - 1 - index / ratio]
    };
    (ratio, (0..POINTS * ratio).map(weight).collect())
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn both(cells: usize, ratio: usize, mirrors: Option<[Mirror; 2]>) -> [(Taps, Axis, Axis); 2] {
        let [fine, coarse] =
            [cells * ratio, cells].map(|cells| Axis { ends: [0.0, 1.0], cells, periodic: mirrors.is_none() });
        let mirrors = mirrors.unwrap_or([Mirror::Odd; 2]);
        [
            (Taps::prolongation(fine, coarse, mirrors), coarse, fine),
            (Taps::restriction(fine, coarse, mirrors), fine, coarse),
        ]
    }

    fn apply(taps: &Taps, output: usize, value: impl Fn(usize) -> f64) -> f64 {
        taps.of(output).map(|(source, weight)| weight * value(source)).sum()
    }

    #[test]
    fn smooth_fields_cross_with_order_eight() {
        type Case = (Option<[Mirror; 2]>, fn(f64) -> f64);
        let cases: [Case; 4] = [
            (None, |x| (4.0 * PI * x + 1.0).sin()),
            (Some([Mirror::Even; 2]), |x| (3.0 * PI * x).cos()),
            (Some([Mirror::Odd; 2]), |x| 2.0 - x + (3.0 * PI * x).sin()),
            (Some([Mirror::Odd, Mirror::Even]), |x| 1.0 + (3.5 * PI * x).sin()),
        ];
        for ((mirrors, field), ratio) in
            cases.into_iter().flat_map(|case| [3, 4, 5].map(|ratio| (case, ratio)))
        {
            let errors = |cells| {
                both(cells, ratio, mirrors).map(|(taps, from, to)| {
                    let error =
                        |at| apply(&taps, at, |source| field(from.point(source))) - field(to.point(at));
                    crate::backend::magnitude((0..to.points()).map(error))
                })
            };
            for (rough, close) in errors(32).into_iter().zip(errors(64)) {
                let order = (rough / close).log2();
                assert!((7.8..8.2).contains(&order), "{mirrors:?}, ratio {ratio}: order {order}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn the_integral_is_kept_unless_a_wall_holds_the_value(
            cells in 16..40_usize,
            ratio in 3..=5_usize,
            has_walls: bool,
            values in prop::collection::vec(-1.0..1.0, 201),
        ) {
            for (taps, from, to) in both(cells, ratio, has_walls.then_some([Mirror::Even; 2])) {
                let integral = |axis: Axis, value: &dyn Fn(usize) -> f64| -> f64 {
                    (0..axis.points()).map(|at| axis.spacing() * axis.weight(at) * value(at)).sum()
                };
                let before = integral(from, &|at| values[at]);
                let after = integral(to, &|at| apply(&taps, at, |source| values[source]));
                prop_assert!((after - before).abs() < 1e-14);
            }
        }
    }
}
