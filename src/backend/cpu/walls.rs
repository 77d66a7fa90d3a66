//! The points on and beside walls. They are few, so this is plain code in `f64`.

use arrayvec::ArrayVec;

use super::memory::Geometry;
use super::vector::Real;
use crate::discrete::System;
use crate::formula::{Expr, Point, Program};
use crate::grid::Grid;

/// A wall's value, slope and bend at each of its points.
pub type WallData = [Vec<f64>; 3];

/// The data of every wall at one time, by species, axis and end. An absent wall's is empty.
pub type AllWallData = Vec<[[WallData; 2]; 2]>;

pub struct Walls {
    grid: Grid,
    /// By species and axis.
    sides: Vec<[Option<[Side; 2]>; 2]>,
    /// By species, whether [`add_rates`](Self::add_rates) has anything to add.
    pub have_rates: Vec<bool>,
    /// By species, whether any wall holds its points.
    have_dirichlet_points: Vec<bool>,
}

struct Side {
    is_dirichlet: bool,
    /// Whether its value or slope is other than zero.
    has_source: bool,
    formulas: [Program; 3],
    /// The rows of the stencil nearest the wall, from there inwards. Mirrored ones are all zeros.
    rows: Vec<OneSided>,
}

struct OneSided {
    index: usize,
    weights: Vec<(usize, [f64; 2])>,
    /// `a`, `b` and `c` on each line.
    coefficients: Vec<[f64; 3]>,
}

/// The change of the wall data that goes through the factors.
#[derive(Clone, Copy)]
pub struct Motion<'a> {
    pub from: &'a AllWallData,
    pub to: &'a AllWallData,
    pub gamma: f64,
}

impl Walls {
    pub fn new(system: &System) -> Self {
        let side = |species: usize, axis: usize, end: usize| {
            let (transport, wall) =
                (system.transports[species][axis].as_ref()?, system.wall(species, axis, end)?);
            let (points, lines) = (system.grid.axes[axis].points(), system.grid.axes[1 - axis].points());
            let row = |distance| {
                let index = if end == 0 { distance } else { points - 1 - distance };
                if system.stencil.is_mirrored {
                    return OneSided { index, weights: Vec::new(), coefficients: vec![[0.0; 3]; lines] };
                }
                let coefficients = (0..lines).map(|line| transport.at(line, index)).collect();
                OneSided { index, weights: system.stencil.row(index, points, false).collect(), coefficients }
            };
            let formulas = wall.formulas().map(|formula| system.graph.program(&[formula]));
            Some(Side {
                is_dirichlet: wall.is_dirichlet,
                has_source: [wall.value, wall.slope] != [Expr::ZERO; 2],
                formulas,
                rows: (0..system.stencil.reach).map(row).collect(),
            })
        };
        let both = |species, axis| Some([side(species, axis, 0)?, side(species, axis, 1)?]);
        let sides: Vec<_> =
            (0..system.species()).map(|species| [both(species, 0), both(species, 1)]).collect();
        let any_side = |test: &dyn Fn(&Side) -> bool| {
            sides.iter().map(|own| own.iter().flatten().flatten().any(test)).collect()
        };
        // On mirrored walls, the central stencil has done all but their sources.
        let have_rates =
            any_side(&|side| !system.stencil.is_mirrored || side.has_source && !side.is_dirichlet);
        Self {
            grid: system.grid,
            have_rates,
            have_dirichlet_points: any_side(&|side| side.is_dirichlet),
            sides,
        }
    }

    fn sides(&self, species: usize, axis: usize) -> impl Iterator<Item = (usize, &Side)> {
        self.sides[species][axis].iter().flatten().enumerate()
    }

    pub fn evaluate(&self, time: f64, data: &mut AllWallData) {
        data.resize(self.sides.len(), Default::default());
        for (species, axis) in ndarray::indices((self.sides.len(), 2)) {
            let across = self.grid.axes[1 - axis];
            for (end, side) in self.sides(species, axis) {
                for (program, values) in side.formulas.iter().zip(&mut data[species][axis][end]) {
                    values.resize(across.points(), 0.0);
                    // The coordinate across the wall is already a constant in its formulas.
                    let table = ndarray::aview_mut1(values).insert_axis(ndarray::Axis(0));
                    program.fill(table, 1 - axis, |_, line| Point {
                        position: [across.point(line); 2],
                        time,
                        ..Point::default()
                    });
                }
            }
        }
    }

    /// Passes the column of each Dirichlet point in `row` to `visit`, with the mean of `value` over
    /// its walls. `value` takes an axis, an end and a line.
    pub fn visit_dirichlet(
        &self,
        species: usize,
        row: usize,
        value: impl Fn(usize, usize, usize) -> f64,
        mut visit: impl FnMut(usize, f64),
    ) {
        if !self.have_dirichlet_points[species] {
            return;
        }
        let dirichlet = |axis| {
            self.sides(species, axis)
                .filter(|(_, side)| side.is_dirichlet)
                .map(|(end, side)| (end, side.rows[0].index))
        };
        let whole_row = dirichlet(1).find(|&(_, index)| index == row).map(|(end, _)| end);
        if let Some(end) = whole_row {
            (0..self.grid.axes[0].points()).for_each(|column| visit(column, value(1, end, column)));
        }
        for (end, column) in dirichlet(0) {
            let own = value(0, end, row);
            visit(column, whole_row.map_or(own, |end| own.midpoint(value(1, end, column))));
        }
    }

    pub fn impose<T: Real>(&self, data: &AllWallData, geometry: &Geometry, state: &mut [T]) {
        for (row, species) in ndarray::indices((geometry.rows, geometry.species)) {
            let values = &mut state[geometry.offset(row, species)..];
            let value = |axis: usize, end: usize, line: usize| data[species][axis][end][0][line];
            self.visit_dirichlet(species, row, value, |column, value| values[column] = T::from_f64(value));
        }
    }

    /// Adds the one-sided rates along `axis` to the `values` of `row`. `rows` gives the rows of the
    /// field, and `source` what a free wall adds, by end, line and column.
    pub fn add_rates<'a, T: Real>(
        &self,
        [species, axis, row]: [usize; 3],
        rows: impl Fn(usize) -> &'a [T],
        source: impl Fn(usize, usize, usize) -> f64,
        values: &mut [T],
    ) {
        let own_row = rows(row);
        for (end, side) in self.sides(species, axis) {
            for (distance, one_sided) in side.rows.iter().enumerate().skip(usize::from(side.is_dirichlet)) {
                let source = |line, column| {
                    if distance == 0 && side.has_source { source(end, line, column) } else { 0.0 }
                };
                if axis == 0 {
                    let column = one_sided.index;
                    let rate = one_sided.rate(row, own_row[column].into(), |_, index| own_row[index].into());
                    values[column] += T::from_f64(rate + source(row, column));
                } else if one_sided.index == row {
                    let others: ArrayVec<_, 8> =
                        one_sided.weights.iter().map(|&(index, _)| rows(index)).collect();
                    for (column, value) in values[..one_sided.coefficients.len()].iter_mut().enumerate() {
                        let rate =
                            one_sided.rate(column, own_row[column].into(), |k, _| others[k][column].into());
                        *value += T::from_f64(rate + source(column, column));
                    }
                }
            }
        }
    }

    /// Puts the motion of the walls of `axis` into the `values` of `row`, which lines are then solved for.
    pub fn add_motion<T: Real>(&self, motion: Motion, [species, axis, row]: [usize; 3], values: &mut [T]) {
        for (end, side) in self.sides(species, axis) {
            let apply = |line: usize, target: &mut T| {
                let [value, _, bend] = [0, 1, 2].map(|which| motion.change(species, axis, end, which, line));
                let moved = value - motion.gamma * bend;
                *target = if side.is_dirichlet {
                    T::from_f64(moved)
                } else {
                    *target + T::from_f64(motion.gamma * moved)
                };
            };
            if axis == 0 {
                apply(row, &mut values[side.rows[0].index]);
            } else if side.rows[0].index == row {
                values
                    .iter_mut()
                    .take(self.grid.axes[0].points())
                    .enumerate()
                    .for_each(|(line, value)| apply(line, value));
            }
        }
    }
}

impl OneSided {
    /// The rate on `line`. `other` gives a point's value from its place in the stencil and its index.
    fn rate(&self, line: usize, own: f64, other: impl Fn(usize, usize) -> f64) -> f64 {
        let [a, b, c] = self.coefficients[line];
        let terms = self.weights.iter().enumerate();
        let spread: f64 = terms
            .map(|(k, &(index, [second, first]))| (a * second + b * first) * (other(k, index) - own))
            .sum();
        spread + c * own
    }
}

impl Motion<'_> {
    pub fn change(&self, species: usize, axis: usize, end: usize, which: usize, line: usize) -> f64 {
        self.to[species][axis][end][which][line] - self.from[species][axis][end][which][line]
    }
}
