//! The stages of one species' rate along one axis, in the form that rows need.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use super::Setup;
use super::memory::{Layout, Memory, Place};
use super::threads::share;
use super::vector::Real;
use super::weighted_sum::WeightedSum;
use crate::Result;
use crate::discrete::{self, Input, Table, Transport};
use crate::grid::{Axis, Grid};

pub struct Stages<T> {
    pub stages: Vec<Vec<Term<T>>>,
    /// The most places that a row of any stencil spans.
    pub width: usize,
}

pub struct Term<T> {
    /// Zero for the species, and else one more than the stage's number.
    pub input: usize,
    pub coefficient: Plane<T>,
    pub stencil: Stencil<T>,
}

pub struct Stencil<T> {
    central: Row<T>,
    /// From each wall inwards.
    ends: [Vec<Row<T>>; 2],
}

pub struct Row<T> {
    pub total: T,
    pub neighbours: Vec<(isize, T)>,
}

/// A coefficient over the grid.
pub enum Plane<T> {
    ByRow(Vec<T>),
    /// With the distance between rows, which is zero if they are all alike.
    ByPoint(Memory<T>, usize),
}

impl<T: Real> Stages<T> {
    pub fn new(transport: &Transport, grid: &Grid, layout: &Layout, axis: usize) -> Result<Self> {
        let term = |discrete::Term { coefficient, stencil, input }: &discrete::Term| {
            Ok(Term {
                input: if let Input::Stage(stage) = input { stage + 1 } else { 0 },
                coefficient: Plane::new(coefficient, grid, layout, axis)?,
                stencil: Stencil::new(stencil),
            })
        };
        Ok(Self {
            stages: transport
                .stages
                .iter()
                .map(|stage| stage.iter().map(term).collect())
                .collect::<Result<_>>()?,
            width: transport.stages.iter().flatten().map(|term| term.stencil.width()).max().unwrap_or(1),
        })
    }

    /// How many whole fields of coefficients the rate reads.
    pub fn fields(&self) -> usize {
        self.stages.iter().flatten().filter(|term| matches!(term.coefficient, Plane::ByPoint(_, 1..))).count()
    }
}

impl<T: Real> Stencil<T> {
    pub fn new(stencil: &discrete::Stencil) -> Self {
        let row = |row: &discrete::Row| Row {
            total: T::from_f64(row.total()),
            neighbours: row.neighbours().map(|(offset, weight)| (offset, T::from_f64(weight))).collect(),
        };
        Self {
            central: row(&stencil.central),
            ends: stencil.ends.each_ref().map(|rows| rows.iter().map(row).collect()),
        }
    }

    #[inline]
    pub fn row(&self, axis: Axis, index: usize) -> &Row<T> {
        let by_wall = |end: usize| self.ends[end].get(axis.inward(end, index));
        by_wall(0).or_else(|| by_wall(1)).unwrap_or(&self.central)
    }

    /// Adds its result for one row of points to `target`, or with `is_first` stores it there. `shifted` gives the row as
    /// seen from so many columns further on. The coefficient is as [`Plane::along`] gives it.
    #[inline]
    pub fn add_along_x<'a, S: Simd>(
        &self,
        setup: &Setup<S, T>,
        shifted: impl Fn(isize) -> &'a [T],
        (scale, factor): (T, Option<&'a [T]>),
        is_first: bool,
        target: &mut [T],
    ) {
        // Vectors run the central row up to the walls, so the points there are put right afterwards.
        let (own, mut by_walls) = (shifted(0), ArrayVec::<_, 16>::new());
        for (end, rows) in self.ends.iter().enumerate() {
            for (distance, weights) in rows.iter().enumerate() {
                let column = setup.grid.axes[0].inward(end, distance);
                let sum =
                    weights.neighbours.iter().fold(weights.total * own[column], |sum, &(offset, weight)| {
                        sum + weight * (own[column.wrapping_add_signed(offset)] - own[column])
                    });
                let sum = sum * factor.map_or(scale, |factor| factor[column]);
                by_walls.push((column, if is_first { sum } else { sum + target[column] }));
            }
        }
        let neighbours =
            self.central.neighbours.iter().map(|&(shift, weight)| (scale * weight, shifted(shift)));
        WeightedSum { own, total: scale * self.central.total, factor }
            .add(setup.simd, neighbours, is_first, target);
        by_walls.iter().for_each(|&(column, value)| target[column] = value);
    }
}

impl<T: Real> Plane<T> {
    fn new(table: &Table, grid: &Grid, layout: &Layout, axis: usize) -> Result<Self> {
        let value =
            |[y, z]: Place, x| T::from_f64(table.at(grid.line_through(axis, [x, y, z]), [x, y, z][axis]));
        let (along, across) = (table.varies_along(), table.varies_across());
        let [by_column, by_row] =
            if axis == 0 { [along, across] } else { [across, along || across && grid.dimensions > 2] };
        if !by_column {
            return Ok(Self::ByRow(
                (0..layout.rows).map(|row| value(layout.place(row).unwrap_or_default(), 0)).collect(),
            ));
        }
        let (rows, pitch) = if by_row { (layout.rows, layout.pitch) } else { (1, 0) };
        let mut values = Memory::new(rows * layout.pitch)?;
        share(values.chunks_mut(layout.pitch).enumerate(), |(row, values)| {
            let place = layout.place(row).unwrap_or_default();
            (0..layout.columns).for_each(|column| values[column] = value(place, column));
        });
        Ok(Self::ByPoint(values, pitch))
    }

    /// The factor that is the same all along `row`, and the one that is not.
    #[inline]
    pub fn along(&self, row: usize) -> (T, Option<&[T]>) {
        match self {
            Self::ByRow(values) => (values[row], None),
            Self::ByPoint(values, pitch) => (T::from_f64(1.0), Some(&values[row * pitch..])),
        }
    }
}
