//! Raises the differences of fluxes from order 2 to order 4 in the field, and still keeps its integral.
//!
//! With δ the difference across a cell and μ the mean, order 2 has `a = μ d` and `b = δ d` for the cells'
//! diffusion d. The integral is kept if `first(b) = second(a)`. At order 4, `first = μδ (1 - δ²/6)` and
//! `second = δ² (1 - δ²/12)`, so each coefficient takes the other difference's factor.

use ndarray::{Array2, Zip};

use super::{Axis, Stencil, System, Transport};

/// In a medium with a larger `|b|/a`, the wider differences could make a mode grow.
const STEEPEST: f64 = 0.5;

impl System {
    /// Widens a system of order 2 that has no drift, if its fields can be mirrored at the walls and its
    /// media are smooth.
    pub(super) fn widen(&mut self) {
        let is_smooth = |Transport { coefficients: [a, b, _], .. }: &Transport| {
            Zip::from(a).and(b).all(|a, b| b.abs() <= STEEPEST * a)
        };
        let all_are_smooth = self.transports.iter().flatten().flatten().all(is_smooth);
        if self.grid.order > 2 || self.has_dirichlet_points() || !all_are_smooth {
            return;
        }
        let narrow = std::mem::replace(&mut self.stencil, Stencil::mirrored(4));
        for (transport, axis) in
            self.transports.iter_mut().flat_map(|both| both.iter_mut().zip(self.grid.axes))
        {
            let Some(Transport { coefficients: [a, b, _], stiffness, .. }) = transport else { continue };
            sharpen(a, axis, 1.0 / 6.0, 1.0);
            sharpen(b, axis, 1.0 / 12.0, -1.0);
            *stiffness *= self.stencil.radii()[0] / narrow.radii()[0];
        }
    }
}

/// Applies `1 - share δ²` along the lines of `table`, whose mirror image has the given `sign`.
fn sharpen(table: &mut Array2<f64>, axis: Axis, share: f64, sign: f64) {
    for mut line in table.outer_iter_mut() {
        // A wall's point holds twice its value, as it owns half a cell.
        let values: Vec<f64> = line.indexed_iter().map(|(index, value)| axis.weight(index) * value).collect();
        let last = values.len() - 1;
        let [before, after] = if axis.periodic {
            [values[last], values[0]]
        } else {
            [sign * values[1], sign * values[last - 1]]
        };
        for (index, &[low, own, high]) in
            [&[before], &values[..], &[after]].concat().array_windows().enumerate()
        {
            line[index] -= share * ((low - own) + (high - own)) / axis.weight(index);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use ndarray::{Array1, s};
    use proptest::prelude::*;

    use super::*;
    use crate::Model;
    use crate::backend::magnitude;
    use crate::testing::seeded;

    /// The reach of the widened system, its matrix with each row times its point's weight, and its axis.
    fn widened(cells: usize, boundary: &str, diffusion: &str) -> (usize, Array2<f64>, Axis) {
        let text = format!(
            "grid = {{ x = [0, 1], cells = {cells}, order = 2 }}\nboundary.all = {boundary}\ntime.end = 1\n\
             species.u = {{ diffusion = '{diffusion}', initial = 0 }}"
        );
        let mut system = System::new(&Model::from_toml(&text, &[]).unwrap(), &mut Vec::new()).unwrap();
        system.widen();
        let axis = system.grid.axes[0];
        let mut matrix = Array2::zeros((axis.points(), axis.points()));
        for row in 0..axis.points() {
            let [a, b, _] = system.transports[0][0].as_ref().unwrap().at(0, row);
            for (column, [second, first]) in system.stencil.row(row, axis.points(), axis.periodic) {
                let entry = axis.weight(row) * (a * second + b * first);
                matrix[[row, column]] += entry;
                matrix[[row, row]] -= entry;
            }
        }
        (system.stencil.reach, matrix, axis)
    }

    #[test]
    fn a_wave_diffuses_with_order_four_up_to_the_walls() {
        for (boundary, number) in [("'no-flux'", 3.0 * PI), ("'periodic'", 4.0 * PI)] {
            let [rough, close] = [32, 64].map(|cells| {
                let (_, matrix, axis) = widened(cells, boundary, "2");
                let wave = Array1::from_shape_fn(axis.points(), |index| (number * axis.point(index)).cos());
                let rates = matrix.dot(&wave).into_iter().enumerate();
                magnitude(
                    rates.map(|(index, rate)| rate / axis.weight(index) + 2.0 * number.powi(2) * wave[index]),
                )
            });
            assert!(((rough / close).log2() - 4.0).abs() < 0.05, "{boundary}: {rough:e}, {close:e}");
        }
    }

    #[test]
    fn a_jump_or_a_value_on_a_wall_keeps_order_two() {
        assert_eq!(widened(40, "'no-flux'", "if(x < 0.5, 1, 1e-3)").0, 1);
        assert_eq!(widened(40, "{ value = 0 }", "1").0, 1);
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_integral_is_kept_and_every_other_mode_decays(
            has_walls: bool,
            shares in prop::collection::vec(prop_oneof![Just(-1.0), Just(1.0), -1.0..1.0], 8),
        ) {
            // From cell to cell the medium changes by up to the most that is allowed.
            let most = 0.99 * ((2.0 + STEEPEST) / (2.0 - STEEPEST)).ln();
            let steps = shares.iter().zip(1..).map(|(share, cell)| {
                format!("({})*if(x > {cell}/18, 1, 0)*if(x < {}/18, 1, 0)", share * most, cell + 9)
            });
            let medium = format!("exp({})", steps.collect::<Vec<_>>().join(" + "));
            let (reach, matrix, _) = widened(18, if has_walls { "'no-flux'" } else { "'periodic'" }, &medium);
            prop_assert_eq!(reach, 2);
            prop_assert!(magnitude(matrix.sum_axis(ndarray::Axis(0))) < 1e-14 * magnitude(matrix.iter().copied()));

            // Without the constant mode, the symmetric part is negative definite if all its pivots are negative.
            let mut symmetric = (&matrix + &matrix.t()).slice_move(s![1.., 1..]);
            for pivot in 0..symmetric.nrows() {
                let above = symmetric.row(pivot).to_owned();
                prop_assert!(above[pivot] < 0.0);
                for mut row in symmetric.outer_iter_mut().skip(pivot + 1) {
                    let factor = row[pivot] / above[pivot];
                    row.scaled_add(-factor, &above);
                }
            }
        }
    }
}
