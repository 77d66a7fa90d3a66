//! The stencils and the coefficients that the kernels of one grid share.

use std::sync::Arc;

use super::stencil::Stencil;
use super::table::Table;
use crate::formula::{AXES, Samples};
use crate::grid::Grid;
use crate::model::Indices;

/// Data on the grid that never changes.
#[derive(Clone)]
pub enum Coefficient {
    /// On the lines along an axis.
    Lines(usize, Table),
    Points(Arc<Samples>),
}

#[derive(Clone, Default)]
pub struct Catalogue {
    /// Each with its axis.
    pub stencils: Vec<(usize, Stencil)>,
    pub coefficients: Vec<Coefficient>,
}

impl Coefficient {
    #[inline]
    pub fn at(&self, grid: &Grid, indices: Indices) -> f64 {
        match self {
            Self::Lines(axis, table) => table.at(grid.line_through(*axis, indices), indices[*axis]),
            Self::Points(samples) => samples.at(grid.number(indices)),
        }
    }

    /// Whether it may vary along each axis.
    pub fn varies(&self, grid: &Grid) -> [bool; AXES.len()] {
        std::array::from_fn(|other| match self {
            _ if other >= grid.dimensions => false,
            Self::Lines(axis, table) if *axis == other => table.varies_along(),
            Self::Lines(_, table) => table.varies_across(),
            Self::Points(samples) => samples.along.is_none_or(|[axis, _]| axis == other),
        })
    }

    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Lines(axis, own), Self::Lines(along, other)) => {
                axis == along && own.shares_memory_with(other)
            }
            (Self::Points(own), Self::Points(other)) => Arc::ptr_eq(own, other),
            _ => false,
        }
    }
}

fn number_in<T>(list: &mut Vec<T>, item: T, is_same: impl Fn(&T, &T) -> bool) -> usize {
    list.iter().position(|own| is_same(own, &item)).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Catalogue {
    /// The number of an entry that gives `stencil`, and the factor that it needs.
    ///
    /// Entries have one as their largest weight, so that its products vanish.
    pub fn stencil(&mut self, axis: usize, stencil: &Stencil) -> (usize, f64) {
        let largest =
            stencil.central.neighbours().map(|(_, weight)| weight.abs()).reduce(f64::max).unwrap_or(1.0);
        let entry = (axis, stencil.divided_by(largest));
        (number_in(&mut self.stencils, entry, |a, b| a.0 == b.0 && a.1.equals(&b.1)), largest)
    }

    pub fn coefficient(&mut self, coefficient: Coefficient) -> usize {
        number_in(&mut self.coefficients, coefficient, Coefficient::is)
    }
}
