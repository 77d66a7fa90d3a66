//! One species' diffusion and drift along one axis, as coefficients of the stencil.

use ndarray::{Array2, ArrayViewMut1, Zip, s};

use super::grid::sample;
use super::{Axis, Grid, Stencil, Wall};
use crate::formula::{Expr, Graph, Point, Uses, Variable};
use crate::model::{Movement, Species};
use crate::text::significant;
use crate::{Error, Result};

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

/// Samples formulas along the lines of one axis.
struct Lines<'a> {
    grid: &'a Grid,
    axis: usize,
    count: usize,
}

impl Lines<'_> {
    fn along(&self) -> Axis {
        self.grid.axes[self.axis]
    }

    fn position(&self, line: usize, cells: f64) -> [f64; 2] {
        let mut position = [self.along().at(cells), self.grid.axes[1 - self.axis].point(line)];
        position.rotate_left(self.axis);
        position
    }

    fn at_points(&self, graph: &Graph, expr: Expr) -> Array2<f64> {
        self.sample(graph, expr, self.along().points(), 0.0)
    }

    /// At the same `share` of the way through each cell.
    fn in_cells(&self, graph: &Graph, expr: Expr, share: f64) -> Array2<f64> {
        self.sample(graph, expr, self.along().cells, share)
    }

    fn sample(&self, graph: &Graph, expr: Expr, length: usize, shift: f64) -> Array2<f64> {
        if let Some(value) = graph.value(expr) {
            return Array2::from_elem((self.count, length), value);
        }
        let along: Vec<f64> = (0..length).map(|index| self.along().at(index as f64 + shift)).collect();
        let across: Vec<f64> =
            (0..self.count).map(|line| self.grid.axes[1 - self.axis].point(line)).collect();
        let point = |line: usize, index: usize| {
            let (along, across) = (along[index], across[line]);
            Point {
                position: if self.axis == 0 { [along, across] } else { [across, along] },
                ..Point::default()
            }
        };
        sample(&graph.program(&[expr]), (self.count, length), point)
    }

    /// The first value in `table` that is `bad`, with where it is.
    fn find(&self, table: &Array2<f64>, bad: impl Fn(f64) -> bool) -> Option<String> {
        let number = table.iter().position(|&value| bad(value))?;
        let (line, index) = (number / table.ncols(), number % table.ncols());
        Some(format!(
            "it is {} near {}",
            significant(table[[line, index]], 4),
            self.grid.describe(self.position(line, index as f64))
        ))
    }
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
        let lines = Lines { grid, axis, count: if varies_across { grid.axes[1 - axis].points() } else { 1 } };

        let checked = |diffusion: Array2<f64>| match lines
            .find(&diffusion, |value| !(0.0..f64::INFINITY).contains(&value))
        {
            Some(found) => Err(Error::input(format!("the diffusion of `{name}` is negative or not finite"))
                .at(&movement.diffusion_place, found)),
            None => Ok(diffusion),
        };
        let finite = |velocity: Array2<f64>| match lines.find(&velocity, |value| !value.is_finite()) {
            Some(found) => Err(Error::input(format!("the velocity of `{name}` is not finite"))
                .at(&movement.velocity_place, found)),
            None => Ok(velocity),
        };
        let diffusion = checked(lines.at_points(graph, movement.diffusion))?;
        let velocity = finite(lines.at_points(graph, movement.velocity))?;
        warnings.extend(drift_warning(name, &lines, &diffusion, &velocity));

        let mut coefficients = if grid.order == 2 {
            let [near, far] =
                [0.25, 0.75].map(|share| checked(lines.in_cells(graph, movement.diffusion, share)));
            flux_form(lines.along(), &near?, &far?, &finite(lines.in_cells(graph, movement.velocity, 0.5))?)
        } else {
            let [diffusion_slope, velocity_slope] = [movement.diffusion, movement.velocity].map(|expr| {
                let slope = graph.finite_derivative(expr, Variable::Coordinate(axis));
                lines.at_points(graph, slope)
            });
            for (what, values, slopes) in
                [("diffusion", &diffusion, &diffusion_slope), ("velocity", &velocity, &velocity_slope)]
            {
                warnings.extend(jump_warning(&format!("the {what} of `{name}`"), &lines, values, slopes));
            }
            let dx = lines.along().spacing();
            [diffusion / (dx * dx), (diffusion_slope - velocity) / dx, -velocity_slope]
        };

        let walls = Wall::both(graph, grid, stencil, species, axis)?;
        for (end, wall) in walls.iter().flatten().enumerate() {
            // Row 0 has no first difference, and a pinned point has no equation at all.
            let unused = if wall.is_pinned { 0..3 } else { 1..2 };
            coefficients[unused]
                .iter_mut()
                .for_each(|table| table.column_mut(lines.along().wall(end)).fill(0.0));
        }
        let [second, first] = stencil.radii();
        // The row on a derivative wall adds an eigenvalue up to half as large again.
        let wall_factor =
            if grid.order > 2 && walls.iter().flatten().any(|wall| !wall.is_pinned) { 1.5 } else { 1.0 };
        let [a, b, c] = coefficients.each_ref().map(|table| {
            if walls.is_some() { table.slice(s![.., 1..table.ncols() - 1]) } else { table.view() }
        });
        let radius = Zip::from(a)
            .and(b)
            .and(c)
            .fold(0.0, |most: f64, a, b, c| most.max(second * a.abs() + first * b.abs() + c.abs()));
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

/// Order 2, as differences of fluxes through the cells, so that mass is kept. A point on a wall
/// owns half a cell. `near` and `far` hold D in the two halves of each cell: their harmonic mean
/// is right for a jump on a point or midway between two.
fn flux_form(axis: Axis, near: &Array2<f64>, far: &Array2<f64>, velocity: &Array2<f64>) -> [Array2<f64>; 3] {
    let dx = axis.spacing();
    let fill_line = |line: usize, mut tables: [ArrayViewMut1<f64>; 3]| {
        let cell = |index: usize| {
            let (near, far) = (near[[line, index]], far[[line, index]]);
            let diffusion = if near == far { near } else { 2.0 / (near.recip() + far.recip()) };
            (diffusion / (dx * dx), velocity[[line, index]] / dx)
        };
        let mut last = cell(axis.cells - 1);
        for index in 0..axis.points() {
            let next = cell(index.min(axis.cells - 1));
            let ((d_below, v_below), (d_above, v_above)) = (std::mem::replace(&mut last, next), next);
            let (below, above) = (d_below + v_below / 2.0, d_above - v_above / 2.0);
            let row = match index {
                0 if !axis.periodic => [2.0 * above, 0.0, -2.0 * v_above],
                _ if index == axis.cells => [2.0 * below, 0.0, 2.0 * v_below],
                _ => [(below + above) / 2.0, above - below, v_below - v_above],
            };
            tables.iter_mut().zip(row).for_each(|(table, value)| table[index] = value);
        }
    };
    let mut tables = [(); 3].map(|()| Array2::zeros((near.nrows(), axis.points())));
    let [a, b, c] = tables.each_mut().map(|table| table.rows_mut());
    Zip::indexed(a).and(b).and(c).par_for_each(|line, a, b, c| fill_line(line, [a, b, c]));
    tables
}

/// Central differences oscillate in the layer by a wall once the cell Péclet number passes 2.
/// A periodic axis has no such layer, and there a wider stencil resolves more.
fn drift_warning(
    name: &str,
    lines: &Lines,
    diffusion: &Array2<f64>,
    velocity: &Array2<f64>,
) -> Option<String> {
    let dx = lines.along().spacing();
    let peclet = Zip::from(diffusion).and(velocity).fold(0.0, |most: f64, d, v| most.max(v.abs() * dx / d));
    let axis = ["x", "y"][lines.axis];
    let limit = if lines.along().periodic { lines.grid.order as f64 } else { 2.0 };
    let cells = (lines.along().cells as f64 * peclet / limit).ceil();
    let advice = if cells < 1e7 {
        format!("use at least {cells} cells along {axis}, or more diffusion")
    } else {
        "add diffusion".into()
    };
    (peclet > limit * (1.0 + 1e-12)).then(|| {
        let peclet = significant(peclet, 3);
        format!("the drift of `{name}` along {axis} is too strong for the grid (cell Péclet number {peclet}, above {limit}), so steep fronts will oscillate: {advice}")
    })
}

/// A jump is a change across a cell that the slopes at its ends do not account for.
fn jump_warning(what: &str, lines: &Lines, values: &Array2<f64>, slopes: &Array2<f64>) -> Option<String> {
    let axis = lines.along();
    let ((line, cell), _) =
        values.slice(s![.., ..axis.cells]).indexed_iter().find(|&((line, cell), &before)| {
            let next = [line, (cell + 1) % axis.points()];
            let unexplained = (values[next] - before).abs()
                - 2.0 * axis.spacing() * slopes[[line, cell]].abs().max(slopes[next].abs());
            unexplained > 1e-3 * before.abs().max(values[next].abs())
        })?;
    let place = lines.grid.describe(lines.position(line, cell as f64 + 0.5));
    Some(format!(
        "{what} jumps near {place}, which order {} cannot follow: set grid.order = 2, or smooth the jump over several cells",
        lines.grid.order
    ))
}
