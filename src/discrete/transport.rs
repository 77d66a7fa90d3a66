//! One species' diffusion and drift along one axis, as coefficients of the stencil.

use ndarray::{Array2, Zip, s};

use super::coefficients::Source;
use super::{Grid, Stencil, Wall};
use crate::Result;
use crate::formula::{Graph, Uses};
use crate::model::{Movement, Species};

/// The operator `a·second + b·first + c·u` along lines, where `second` and `first` are the
/// stencil's differences. Walls add their part to the end rows.
#[derive(Clone, Debug)]
pub struct Transport {
    /// `a`, `b` and `c`, by line and then point. There is one line if all are alike.
    pub coefficients: [Array2<f64>; 3],
    /// Whether the coefficients are the same at all points off the walls.
    pub is_uniform: bool,
    /// Whether all lines have one matrix, walls included.
    pub is_shared: bool,
    pub walls: Option<[Wall; 2]>,
    /// About the size of the largest eigenvalue.
    pub stiffness: f64,
}

impl Transport {
    /// Whether the coefficients differ from line to line.
    pub fn varies_across(graph: &Graph, movement: &Movement, axis: usize) -> bool {
        (graph.uses(movement.diffusion) | graph.uses(movement.velocity)).any(Uses::AXIS[1 - axis])
    }

    pub(super) fn new(
        graph: &mut Graph,
        grid: &Grid,
        stencil: &Stencil,
        species: (usize, &Species),
        axis: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let (name, movements) = (&species.1.name, &species.1.movement);
        let Some(movement) = &movements[axis] else { return Ok(None) };
        let varies_across = Self::varies_across(graph, movement, axis);
        let lines = if varies_across { grid.axes[1 - axis].points() } else { 1 };
        let mut coefficients = Source { name, movement, grid, axis }.coefficients(graph, lines, warnings)?;

        let walls = Wall::both(graph, grid, stencil, species, axis)?;
        for (end, wall) in walls.iter().flatten().enumerate() {
            // Row 0 has no first difference, and a Dirichlet point has no equation at all.
            let unused = if wall.is_dirichlet { 0..3 } else { 1..2 };
            coefficients[unused]
                .iter_mut()
                .for_each(|table| table.column_mut(grid.axes[axis].wall(end)).fill(0.0));
        }
        let [second, first] = stencil.radii();
        // The row on a derivative wall adds an eigenvalue up to half as large again.
        let wall_factor =
            if grid.order > 2 && walls.iter().flatten().any(|wall| !wall.is_dirichlet) { 1.5 } else { 1.0 };
        let [a, b, c] = coefficients.each_ref().map(|table| {
            if walls.is_some() { table.slice(s![.., 1..table.ncols() - 1]) } else { table.view() }
        });
        let larger =
            |most: f64, a: &f64, b: &f64, c: &f64| most.max(second * a.abs() + first * b.abs() + c.abs());
        let radius = Zip::from(a).and(b).and(c).par_fold(|| 0.0, larger, f64::max);
        let slopes_vary = walls.iter().flatten().any(|wall| graph.uses(wall.slope).any(Uses::SPACE));
        Ok(Some(Self {
            is_uniform: graph.value(movement.diffusion).and(graph.value(movement.velocity)).is_some(),
            is_shared: grid.axes[1 - axis].points() == 1 || !(varies_across || slopes_vary),
            stiffness: wall_factor * radius,
            coefficients,
            walls,
        }))
    }

    /// The number that `other`'s coefficients give these when multiplied by, to rounding. Species
    /// in one medium have such a number.
    pub fn ratio_to(&self, other: &Self) -> Option<f64> {
        let ratio = self.stiffness / other.stiffness;
        let ([a, b, c], [other_a, other_b, other_c]) = (&self.coefficients, &other.coefficients);
        let is_multiple = |a: &f64, b: &f64, c: &f64, other_a: &f64, other_b: &f64, other_c: &f64| {
            let misfit =
                (a - ratio * other_a).abs() + (b - ratio * other_b).abs() + (c - ratio * other_c).abs();
            misfit <= 16.0 * f64::EPSILON * (a.abs() + b.abs() + c.abs())
        };
        let all = || Zip::from(a).and(b).and(c).and(other_a).and(other_b).and(other_c).all(is_multiple);
        (ratio.is_normal() && a.dim() == other_a.dim() && all()).then_some(ratio)
    }

    pub fn at(&self, line: usize, index: usize) -> [f64; 3] {
        self.coefficients.each_ref().map(|table| table[[line.min(table.nrows() - 1), index]])
    }
}
