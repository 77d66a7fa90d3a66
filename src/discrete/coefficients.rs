//! From the formulas for diffusion and drift to the stencil's coefficients, checked on the way.

use ndarray::parallel::prelude::*;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Zip, s};

use super::{Axis, Grid};
use crate::formula::{Graph, Point, Program, Variable};
use crate::grid::BAND;
use crate::model::Movement;
use crate::text::significant;
use crate::{Error, Result};

/// One species' movement along one axis.
pub struct Source<'a> {
    pub name: &'a str,
    pub movement: &'a Movement,
    pub grid: &'a Grid,
    pub axis: usize,
}

/// Neighbouring lines, few enough to stay in the cache while they are sampled and checked.
struct Band<'a> {
    source: &'a Source<'a>,
    first: usize,
    /// Diffusion and velocity.
    formulas: &'a [Program; 2],
}

/// What a band holds that may deserve a warning.
struct Findings {
    peclet: f64,
    /// Where diffusion and velocity first jump.
    jumps: [Option<[f64; 2]>; 2],
}

impl Source<'_> {
    /// `a`, `b` and `c` on the first `lines`, by line and then point.
    pub fn coefficients(
        &self,
        graph: &mut Graph,
        lines: usize,
        warnings: &mut Vec<String>,
    ) -> Result<[Array2<f64>; 3]> {
        let both = [self.movement.diffusion, self.movement.velocity];
        let formulas = &both.map(|expr| graph.program(&[expr]));
        let slopes = (self.grid.order > 2).then(|| {
            both.map(|expr| {
                let slope = graph.finite_derivative(expr, Variable::Coordinate(self.axis));
                graph.program(&[slope])
            })
        });
        let mut tables = [(); 3].map(|()| Array2::zeros((lines, self.along().points())));
        let [a, b, c] =
            tables.each_mut().map(|table| table.axis_chunks_iter_mut(ndarray::Axis(0), BAND).into_par_iter());
        let fill = |(band, ((a, b), c))| {
            let band = Band { source: self, first: band * BAND, formulas };
            match &slopes {
                Some(slopes) => band.expanded_form(slopes, [a, b, c]),
                None => band.flux_form([a, b, c]),
            }
        };
        let outcomes: Vec<_> = a.zip(b).zip(c).enumerate().map(fill).collect();
        let findings: Vec<Findings> = outcomes.into_iter().collect::<Result<_>>()?;

        warnings.extend(self.drift_warning(findings.iter().map(|own| own.peclet).fold(0.0, f64::max)));
        for (which, what) in ["diffusion", "velocity"].into_iter().enumerate() {
            let jump = findings.iter().find_map(|own| own.jumps[which]);
            warnings.extend(jump.map(|position| self.jump_warning(what, position)));
        }
        Ok(tables)
    }

    fn along(&self) -> Axis {
        self.grid.axes[self.axis]
    }

    /// Central differences oscillate in the layer by a wall once the cell Péclet number passes 2.
    /// A periodic axis has no such layer, and there a wider stencil resolves more.
    fn drift_warning(&self, peclet: f64) -> Option<String> {
        let (name, axis) = (self.name, ["x", "y"][self.axis]);
        let limit = if self.along().periodic { self.grid.order as f64 } else { 2.0 };
        let cells = (self.along().cells as f64 * peclet / limit).ceil();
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

    fn jump_warning(&self, what: &str, position: [f64; 2]) -> String {
        let (name, place, order) = (self.name, self.grid.describe(position), self.grid.order);
        format!(
            "the {what} of `{name}` jumps near {place}, which order {order} cannot follow: set grid.order = 2, or smooth the jump over several cells"
        )
    }
}

impl Band<'_> {
    /// Orders 4 and 6, by the product rule. The tables hold the samples first.
    fn expanded_form(&self, slopes: &[Program; 2], tables: [ArrayViewMut2<f64>; 3]) -> Result<Findings> {
        let [mut a, mut b, mut c] = tables;
        let mut velocity = Array2::zeros(a.dim());
        let peclet = self.sample_points(a.view_mut(), velocity.view_mut())?;
        self.sample(&slopes[0], 0.0, b.view_mut());
        self.sample(&slopes[1], 0.0, c.view_mut());
        let jumps = [self.first_jump(a.view(), b.view()), self.first_jump(velocity.view(), c.view())];
        let dx = self.source.along().spacing();
        Zip::from(a).and(b).and(c).and(&velocity).for_each(|a, b, c, velocity| {
            (*a, *b, *c) = (*a / (dx * dx), (*b - velocity) / dx, -*c);
        });
        Ok(Findings { peclet, jumps })
    }

    /// Order 2, as differences of fluxes through the cells, so that mass is kept. A point on a wall
    /// owns half a cell. A cell's D is the harmonic mean over its halves, which is right for a jump on
    /// a point or midway between two. The tables hold the samples first.
    fn flux_form(&self, tables: [ArrayViewMut2<f64>; 3]) -> Result<Findings> {
        let ([mut a, mut b, mut c], axis) = (tables, self.source.along());
        let peclet = self.sample_points(a.view_mut(), b.view_mut())?;
        self.sample_diffusion(0.25, a.slice_mut(s![.., ..axis.cells]))?;
        self.sample_diffusion(0.75, b.slice_mut(s![.., ..axis.cells]))?;
        self.sample_velocity(0.5, c.slice_mut(s![.., ..axis.cells]))?;
        let dx = axis.spacing();
        Zip::from(&mut a).and(&b).and(&mut c).for_each(|near, &far, velocity| {
            let diffusion = if *near == far { far } else { 2.0 / (near.recip() + far.recip()) };
            (*near, *velocity) = (diffusion / (dx * dx), *velocity / dx);
        });
        Zip::from(a.rows_mut()).and(b.rows_mut()).and(c.rows_mut()).for_each(|a, b, c| {
            let [a, b, c] = [a, b, c].map(|line| line.into_slice().expect("lines are contiguous"));
            let mut last = (a[axis.cells - 1], c[axis.cells - 1]);
            for index in 0..axis.points() {
                let next = (a[index], c[index]);
                let ((d_below, v_below), (d_above, v_above)) = (std::mem::replace(&mut last, next), next);
                let (below, above) = (d_below + v_below / 2.0, d_above - v_above / 2.0);
                (a[index], b[index], c[index]) = match index {
                    0 if !axis.periodic => (2.0 * above, 0.0, -2.0 * v_above),
                    _ if index == axis.cells => (2.0 * below, 0.0, 2.0 * v_below),
                    _ => ((below + above) / 2.0, above - below, v_below - v_above),
                };
            }
        });
        Ok(Findings { peclet, jumps: [None; 2] })
    }

    /// Returns the largest cell Péclet number.
    fn sample_points(
        &self,
        mut diffusion: ArrayViewMut2<f64>,
        mut velocity: ArrayViewMut2<f64>,
    ) -> Result<f64> {
        self.sample_diffusion(0.0, diffusion.view_mut())?;
        self.sample_velocity(0.0, velocity.view_mut())?;
        let dx = self.source.along().spacing();
        let larger = |most: f64, d: &f64, v: &f64| if *v == 0.0 { most } else { most.max(v.abs() * dx / d) };
        Ok(Zip::from(&diffusion).and(&velocity).fold(0.0, larger))
    }

    fn sample_diffusion(&self, shift: f64, mut table: ArrayViewMut2<f64>) -> Result<()> {
        self.sample(&self.formulas[0], shift, table.view_mut());
        let (name, place) = (self.source.name, &self.source.movement.diffusion_place);
        self.find(table.view(), |value| !(0.0..f64::INFINITY).contains(&value)).map_or(Ok(()), |found| {
            Err(Error::input(format!("the diffusion of `{name}` is negative or not finite")).at(place, found))
        })
    }

    fn sample_velocity(&self, shift: f64, mut table: ArrayViewMut2<f64>) -> Result<()> {
        self.sample(&self.formulas[1], shift, table.view_mut());
        let (name, place) = (self.source.name, &self.source.movement.velocity_place);
        self.find(table.view(), |value| !value.is_finite()).map_or(Ok(()), |found| {
            Err(Error::input(format!("the velocity of `{name}` is not finite")).at(place, found))
        })
    }

    /// At `shift` cells beyond each point.
    fn sample(&self, formula: &Program, shift: f64, table: ArrayViewMut2<f64>) {
        formula.fill(table, self.source.axis, |line, index| Point {
            position: self.position(line, index as f64 + shift),
            ..Point::default()
        });
    }

    fn position(&self, line: usize, cells: f64) -> [f64; 2] {
        let Source { grid, axis, .. } = *self.source;
        let (along, across) = (grid.axes[axis].at(cells), grid.axes[1 - axis].point(self.first + line));
        if axis == 0 { [along, across] } else { [across, along] }
    }

    /// The first value in `table` that is `bad`, with where it is.
    fn find(&self, table: ArrayView2<f64>, bad: impl Fn(f64) -> bool) -> Option<String> {
        // A search that cannot stop early runs on vectors.
        let has_any = |values: &ArrayView1<f64>| values.fold(false, |any, &value| any | bad(value));
        table.outer_iter().enumerate().filter(|(_, values)| has_any(values)).find_map(|(line, values)| {
            let index = values.iter().position(|&value| bad(value))?;
            let place = self.source.grid.describe(self.position(line, index as f64));
            Some(format!("it is {} near {place}", significant(values[index], 4)))
        })
    }

    /// A jump is a change across a cell that the slopes at its ends do not account for.
    fn first_jump(&self, values: ArrayView2<f64>, slopes: ArrayView2<f64>) -> Option<[f64; 2]> {
        let axis = self.source.along();
        let ((line, cell), _) =
            values.slice(s![.., ..axis.cells]).indexed_iter().find(|&((line, cell), &before)| {
                let next = [line, (cell + 1) % axis.points()];
                let unexplained = (values[next] - before).abs()
                    - 2.0 * axis.spacing() * slopes[[line, cell]].abs().max(slopes[next].abs());
                unexplained > 1e-3 * before.abs().max(values[next].abs())
            })?;
        Some(self.position(line, cell as f64 + 0.5))
    }
}
