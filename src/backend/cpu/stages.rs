//! The stages of one species' rate along one axis, in the form that rows need.

use super::memory::{Layout, Memory, Place};
use super::threads::share;
use super::vector::Real;
use crate::Result;
use crate::discrete::{self, Input, Table, Transport};
use crate::grid::Grid;

pub struct Stages<T> {
    pub stages: Vec<Vec<Term<T>>>,
    /// The most places that a row of any stencil spans.
    pub width: usize,
}

pub struct Term<T> {
    /// Zero for the species, and else one more than the stage's number.
    pub input: usize,
    pub coefficient: Plane<T>,
    pub central: Row<T>,
    /// From each wall inwards.
    pub ends: [Vec<Row<T>>; 2],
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
        let row = |row: &discrete::Row| Row {
            total: T::from_f64(row.total()),
            neighbours: row.neighbours().map(|(offset, weight)| (offset, T::from_f64(weight))).collect(),
        };
        let term = |discrete::Term { coefficient, stencil, input }: &discrete::Term| {
            Ok(Term {
                input: if let Input::Stage(stage) = input { stage + 1 } else { 0 },
                coefficient: Plane::new(coefficient, grid, layout, axis)?,
                central: row(&stencil.central),
                ends: stencil.ends.each_ref().map(|rows| rows.iter().map(row).collect()),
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
