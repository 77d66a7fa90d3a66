//! The tridiagonal stand-in for a line's rate: `(I - γJ)⁻¹ ≈ (M - γK)⁻¹ M`.
//!
//! `M` and `K` are the compact differences of order 4 (Lele, 1992). Both are differences of fluxes, so a
//! solve keeps the same integral as the rate. Corrections converge to the rate's own solution.

use super::Table;
use super::metric::Metric;
use crate::grid::Quadrature;

/// Additions to the mass of the first faces, for orders 4 and 6. They minimise the spectral radius of
/// `I - Φ⁻¹(I - γJ)` over γ and the kinds of wall, for constant D. A test holds what they reach.
const WALL_MASS: [&[f64]; 2] = [&[0.011, 0.087, 0.054], &[0.026, 0.114, 0.021, 0.016, -0.026]];
/// The same by a closed wall.
const CLOSED_MASS: [&[f64]; 2] = [WALL_MASS[0], &[-0.071, 0.261, 0.04, 0.019, 0.068]];

/// The masses of the first faces from a centre, found in the same way: by geometry, and for orders 4 and 6.
const CENTRE_MASS: [[[f64; 2]; 2]; 2] =
    [[[0.062, 0.038], [0.025, 0.036]], [[0.025, 0.017], [-0.013, -0.015]]];
const MASS: f64 = 1.0 / 12.0;

/// The share of the excess drift that stands in for the rate's dissipation. The shortest wave would need
/// 1/3 at order 6 and 1/2 at order 2. From 0.45 on, long fixed steps let long waves grow.
const DISSIPATION_SHARE: f64 = 0.35;

/// Each pair gives a flux through the faces, `pair[1]·u[f + 1] - pair[0]·u[f]`.
#[derive(Clone, Debug)]
pub struct Preconditioner {
    /// `M u` is the quadrature's weights times `u`, plus the differences of this flux.
    pub mass: [Table; 2],
    /// `K u` is the differences of this one.
    pub rate: [Table; 2],
    /// Whether it is the rate itself, so that one solve is exact.
    pub is_exact: bool,
}

impl Preconditioner {
    /// The tables are in cells: D and v, what monotone faces add to D, and the excess drift at the others.
    pub(super) fn new(
        [diffusion, velocity, fitted, excess]: &[Table; 4],
        metric: &Metric,
        monotone: &Table,
        quadrature: Quadrature,
        order: usize,
        is_closed: [bool; 2],
    ) -> Self {
        let diffusion = Table::combine([diffusion, fitted, excess], |[own, fitted, excess]| {
            own + fitted + DISSIPATION_SHARE * excess
        });
        let carried = |sign: f64| {
            Table::combine([&diffusion, velocity], |[d, v]| d + sign * v / 2.0).times(&metric.faces)
        };
        let mass = match order {
            2 => [0.0; 2].map(Table::uniform),
            _ => mass([&diffusion, velocity], monotone, quadrature, order, is_closed)
                .map(|own| own.times(&metric.whole_faces)),
        };
        let up = carried(1.0);
        let rate = [up.clone(), if velocity.is_zero() { up } else { carried(-1.0) }];
        Self { mass, rate, is_exact: order == 2 && excess.is_zero() }
    }

    pub fn tables(&self) -> [&Table; 4] {
        [&self.mass[0], &self.mass[1], &self.rate[0], &self.rate[1]]
    }
}

fn mass(
    medium: [&Table; 2],
    monotone: &Table,
    quadrature: Quadrature,
    order: usize,
    is_closed: [bool; 2],
) -> [Table; 2] {
    let axis = quadrature.axis;
    let is_by_centre = |face: usize| quadrature.has_centre() && face < quadrature.depth();
    // It turns the quadrature's uneven weights into the cells' even ones.
    let shifts = (0..axis.points()).scan(0.0, |sum, index| {
        *sum += quadrature.flat().surplus(index);
        Some(if sum.abs() > 1e-12 && !is_by_centre(index) { *sum } else { 0.0 })
    });
    let constants = is_closed.map(|own| if own { CLOSED_MASS } else { WALL_MASS }[order / 2 - 2]);
    let fitted = (0..axis.points()).map(|face| match is_by_centre(face) {
        true => {
            let masses = CENTRE_MASS[quadrature.geometry.power() as usize - 1][order / 2 - 2];
            masses.get(face).map_or(0.0, |own| MASS - own)
        }
        false => {
            let distances = [face, (axis.cells - 1).saturating_sub(face)];
            let end = usize::from(distances[1] < face);
            constants[end].get(distances[end]).filter(|_| quadrature.depth() > 1).copied().unwrap_or(0.0)
        }
    });
    let (shifts, fitted) = (Table::along(shifts.collect()), Table::along(fitted.collect()));
    let diffusive =
        Table::combine(medium, |[d, v]| if v == 0.0 { 1.0 } else { (1.0 - v.abs() / (2.0 * d)).max(0.0) });
    [1.0, -1.0].map(|sign| {
        Table::combine([monotone, &shifts, &fitted, &diffusive], |[monotone, shift, fitted, diffusive]| {
            (1.0 - monotone) * (MASS - diffusive * fitted + sign * shift / 2.0)
        })
    })
}
