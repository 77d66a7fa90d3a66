//! The stencils that transport is made of, on cells of unit length. `docs/method.md` derives them.
//!
//! The rate at point `i` is `(G[i] - G[i - 1]) / H[i]`, with `H` the weights of the quadrature. Whatever
//! `G` is, `Σ H u` then changes only through the walls. The rate is `F'` for the flux `F` if
//! `G[f] = F(0) + Σ_{j ≤ f} H[j] F'(j)`. Each stencil here makes that exact for polynomials.
//!
//! Along a radius, `F` is the flux times the area, and the [metric](crate::discrete::metric) supplies the rest of the weights.

use super::closure;
use crate::discrete::{Row, Stencil};
use crate::grid::Quadrature;
use crate::lagrange;

/// Where the values that a stencil reads are.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Points,
    Faces,
}

#[derive(Clone, Copy)]
pub struct Differences {
    pub quadrature: Quadrature,
    pub order: usize,
}

impl Differences {
    /// From `G` to the rate.
    pub fn divergence(self) -> Stencil {
        let (axis, central) = (self.quadrature.axis, Row::new(-1, [-1.0, 1.0]));
        let faces = 0..axis.cells as isize;
        Stencil::new(axis, central.clone(), |index| {
            let inside = central.weights().filter(|(offset, _)| faces.contains(&(index as isize + offset)));
            inside.collect::<Row>().scaled(self.weight(index).recip())
        })
    }

    /// `u'` at the faces. Rows by a wall read `width` points.
    pub fn gradient(self, width: usize) -> Stencil {
        let half = self.order / 2;
        let points: Vec<f64> = (0..self.order).map(|point| point as f64).collect();
        let central = Row::new(1 - half as isize, lagrange::derivatives(&points, half as f64 - 0.5, 1));
        self.on_faces(central.clone(), Place::Points, -1.0, |end, face| {
            if self.is_centre(end) {
                return Some(mirrored(&central, Place::Points, face));
            }
            let (first, points) = self.nearest(Place::Points, face, width);
            (face + 1 < half).then(|| Row::new(first, lagrange::derivatives(&points, face as f64 + 0.5, 1)))
        })
    }

    /// `u` at the faces.
    pub fn interpolation(self) -> Stencil {
        let half = self.order / 2;
        let points: Vec<f64> = (0..self.order).map(|point| point as f64).collect();
        let central = Row::new(1 - half as isize, lagrange::values(&points, half as f64 - 0.5));
        self.on_faces(central, Place::Points, 1.0, |_, face| {
            let (first, points) = self.nearest(Place::Points, face, self.order);
            Some(Row::new(first, lagrange::values(&points, face as f64 + 0.5)))
        })
    }

    /// `u'` at the points.
    pub fn derivative(self) -> Stencil {
        let (axis, half) = (self.quadrature.axis, self.order / 2);
        let points: Vec<f64> = (0..=self.order).map(|point| point as f64).collect();
        let at = |place: usize| Row::new(-(place as isize), lagrange::derivatives(&points, place as f64, 1));
        Stencil::new(axis, at(half), |index| {
            at(half.min(index).max((index + self.order).saturating_sub(axis.cells)))
        })
    }

    /// `G` for a flux that is known at the faces.
    pub fn flux_of_faces(self, width: usize) -> Stencil {
        let central = self
            .central([&[1.0], &[-1.0, 26.0, -1.0], &[9.0, -116.0, 2134.0, -116.0, 9.0]], [1.0, 24.0, 1920.0]);
        self.on_faces(central, Place::Faces, 1.0, |end, face| {
            self.flux_closure(Place::Faces, end, face, width)
        })
    }

    /// `G` for a flux that is known at the points. Each wall's rows read as many points as `widths` says.
    pub fn flux_of_points(self, widths: [usize; 2]) -> Stencil {
        let central = self.central(
            [&[1.0, 1.0], &[-1.0, 7.0, 7.0, -1.0], &[1.0, -8.0, 37.0, 37.0, -8.0, 1.0]],
            [2.0, 12.0, 60.0],
        );
        self.on_faces(central, Place::Points, 1.0, |end, face| {
            self.flux_closure(Place::Points, end, face, widths[end])
        })
    }

    /// `G` for the flux `u'`. Its divergence is the usual central second difference.
    /// A wall at which `u'` vanishes `is_closed`, and takes the symmetric [closure].
    pub fn flux_of_slope(self, width: usize, is_closed: [bool; 2]) -> Stencil {
        let central = self.central(
            [&[-1.0, 1.0], &[1.0, -15.0, 15.0, -1.0], &[-2.0, 25.0, -245.0, 245.0, -25.0, 2.0]],
            [1.0, 12.0, 180.0],
        );
        if self.is_short() {
            return self.on_faces(central, Place::Points, -1.0, |_, face| {
                self.closure(Place::Points, face, self.order + self.order / 3, 1)
            });
        }
        // Working back from the first central face gives each point but the wall's its usual second difference,
        // which is one-sided, on `width` points, where a central one does not fit.
        let first_central = self.quadrature.depth().saturating_sub(1);
        let gain = |point: usize| {
            let (first, count) =
                point.checked_sub(self.order / 2).map_or((0, width), |first| (first, self.order + 1));
            let points: Vec<f64> = (first..first + count).map(|index| index as f64).collect();
            Row::new(first as isize, lagrange::derivatives(&points, point as f64, 2))
                .scaled(self.weight(point))
        };
        self.on_faces(central.clone(), Place::Points, -1.0, |end, face| {
            if is_closed[end] {
                return closure::row(self.order, face);
            }
            let losses: Vec<Row> = (face + 1..=first_central).map(|point| gain(point).scaled(-1.0)).collect();
            let passed = central.weights().map(|(offset, weight)| (offset + first_central as isize, weight));
            let weights = passed.chain(losses.iter().flat_map(Row::weights));
            (face < first_central)
                .then(|| weights.map(|(point, weight)| (point - face as isize, weight)).collect())
        })
    }

    /// `δ^q` where it fits inside the line, and the transpose of `δ^(q-1)`, which makes a `G` of that.
    /// The rate is then `-(δ^q)ᵀ ε δ^q u`, which damps for any `ε ≥ 0` (Mattsson, Svärd and Nordström, 2004).
    pub fn dissipation(self, q: usize) -> [Stencil; 2] {
        let (axis, first) = (self.quadrature.axis, -(q as isize / 2));
        let difference = |power: usize| {
            let widen = |row: Row, _| {
                row.weights().flat_map(|(at, weight)| [(at, -weight), (at + 1, weight)]).collect()
            };
            (0..power).fold(Row::new(first, [1.0]), widen)
        };
        let fits = |index: isize| index + first >= 0 && index + first + q as isize <= axis.cells as isize;
        let transposed: Row = difference(q - 1).weights().map(|(offset, weight)| (-offset, weight)).collect();
        [
            Stencil::new(axis, difference(q), |index| {
                if fits(index as isize) { difference(q) } else { Row::default() }
            }),
            Stencil::new(axis, transposed.clone(), |face| {
                transposed.weights().filter(|(offset, _)| fits(face as isize + offset)).collect()
            }),
        ]
    }

    /// The row of this order, from numerators and denominators for orders 2, 4 and 6.
    fn central(self, numerators: [&[f64]; 3], denominators: [f64; 3]) -> Row {
        let choice = self.order / 2 - 1;
        Row::new(-(choice as isize), numerators[choice].iter().map(|weight| weight / denominators[choice]))
    }

    fn weight(self, index: usize) -> f64 {
        self.quadrature.flat().weight(index)
    }

    fn is_centre(self, end: usize) -> bool {
        end == 0 && self.quadrature.has_centre()
    }

    /// Whether the two walls' rows meet.
    fn is_short(self) -> bool {
        self.quadrature.axis.points() < 2 * self.order.max(self.quadrature.depth())
    }

    /// The offset of the first of the `count` places nearest `face`, and their positions.
    fn nearest(self, place: Place, face: usize, count: usize) -> (isize, Vec<f64>) {
        let (extra, shift) = if place == Place::Points { (1, 0.0) } else { (0, 0.5) };
        let first =
            (face + extra).saturating_sub(count.div_ceil(2)).min(self.quadrature.axis.cells + extra - count);
        (first as isize - face as isize, (first..first + count).map(|index| index as f64 + shift).collect())
    }

    fn flux_closure(self, place: Place, end: usize, face: usize, count: usize) -> Option<Row> {
        if self.is_centre(end) { self.by_centre(place, face) } else { self.closure(place, face, count, 0) }
    }

    /// `G` by a centre, where a smooth flux is `r q(r²)` for some polynomial `q`.
    fn by_centre(self, place: Place, face: usize) -> Option<Row> {
        let (first, shift) = if place == Place::Points { (1, 1.0) } else { (0, 0.5) };
        let power = self.quadrature.geometry.power();
        let radii: Vec<f64> = (0..self.order / 2 + 2).map(|index| index as f64 + shift).collect();
        let squares: Vec<f64> = radii.iter().map(|radius| radius * radius).collect();
        let gain = |point: usize, source: usize| {
            let square = point.pow(2) as f64;
            let [value, slope] = [0, 1].map(|order| lagrange::derivatives(&squares, square, order)[source]);
            let divergence = f64::from(power + 1) * value + 2.0 * square * slope;
            self.quadrature.weight(point) * divergence / radii[source].powi(power + 1)
        };
        let weights = (0..radii.len()).map(|source| (0..=face).map(|point| gain(point, source)).sum());
        (face < self.order / 2).then(|| Row::new(first - face as isize, weights))
    }

    /// `G` by the low wall, where the flux is a `derivative` of the polynomial through `count` places.
    fn closure(self, place: Place, face: usize, count: usize, derivative: usize) -> Option<Row> {
        (face + 1 < self.quadrature.depth() || self.is_short()).then(|| {
            let (first, positions) = self.nearest(place, face, count);
            let at =
                |point: usize, order| Row::new(first, lagrange::derivatives(&positions, point as f64, order));
            let gains: Vec<Row> =
                (0..=face).map(|point| at(point, derivative + 1).scaled(self.weight(point))).collect();
            at(0, derivative).weights().chain(gains.iter().flat_map(Row::weights)).collect()
        })
    }

    /// A stencil with a row for each face. `one_sided` gives those that are not central, for each wall as
    /// if it were the low one. Turning the line round multiplies a row by `sign`.
    /// With trapezoidal weights the rows are [`mirrored`] ones.
    fn on_faces(
        self,
        central: Row,
        place: Place,
        sign: f64,
        one_sided: impl Fn(usize, usize) -> Option<Row>,
    ) -> Stencil {
        let (axis, is_at_points) = (self.quadrature.axis, isize::from(place == Place::Points));
        let from_wall = |end: usize, distance: usize| match self.quadrature.depth() {
            1 => mirrored(&central, place, distance),
            _ => one_sided(end, distance).unwrap_or_else(|| central.clone()),
        };
        Stencil::new(axis, central.clone(), |face| {
            let Some(from_top) = (axis.cells - 1).checked_sub(face) else { return Row::default() };
            let turned = || {
                from_wall(1, from_top)
                    .weights()
                    .map(|(at, weight)| (is_at_points - at, sign * weight))
                    .collect::<Row>()
            };
            match face.cmp(&from_top) {
                std::cmp::Ordering::Less => from_wall(0, face),
                std::cmp::Ordering::Greater => turned(),
                std::cmp::Ordering::Equal => {
                    from_wall(0, face).weights().chain(turned().weights()).collect::<Row>().scaled(0.5)
                }
            }
        })
    }
}

/// The `central` row at `face`, reading the mirror image beyond the low wall. Fluxes are odd in it.
fn mirrored(central: &Row, place: Place, face: usize) -> Row {
    let face = face as isize;
    let fold = |(offset, weight): (isize, f64)| match place {
        _ if face + offset >= 0 => (offset, weight),
        Place::Points => (-2 * face - offset, weight),
        Place::Faces => (-2 * face - offset - 1, -weight),
    };
    central.weights().map(fold).collect()
}
