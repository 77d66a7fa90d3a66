//! The system in the forms that the kernels read.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;

use super::formulas::Formulas;
use super::fused::Central;
use super::lines::LineSolver;
use super::memory::{Layout, Memory, Place};
use super::pass::Passes;
use super::stages::Stages;
use super::vector::{Real, Vector};
use super::walls::Walls;
use crate::Result;
use crate::backend::Needs;
use crate::discrete::System;
use crate::formula::{AXES, Samples};
use crate::grid::Grid;

pub struct Setup<S: Simd, T: Real> {
    pub simd: S,
    pub grid: Grid,
    pub layout: Layout,
    pub operators: Vec<bool>,
    /// By column, padded by repeating the last.
    pub x: Vec<T>,
    /// By row, its y and z.
    pub across: Vec<[T; 2]>,
    /// The data that the reaction reads: row by row, and within a row field by field.
    pub fields: Memory<T>,
    /// Where the first species' runs of active points lie in a state.
    pub spans: Vec<Range<usize>>,
    pub formulas: Formulas,
    pub passes: Passes<T>,
    pub walls: Walls,
    /// By species and axis.
    pub stages: Vec<[Option<Stages<T>>; AXES.len()]>,
    pub central: Central<T>,
    pub has_dirichlet_points: bool,
    pub solvers: Vec<[Option<LineSolver<S, T>>; AXES.len()]>,
    pub least_multigrid_gamma: f64,
}

impl<S: Simd, T: Real> Setup<S, T> {
    pub fn new(simd: S, system: &System, needs: Needs) -> Result<Self> {
        let (grid, formulas) = (system.grid, Formulas::new(system));
        let layout = Layout::new(&grid, system.species(), Vector::<S, T>::LEN);
        let coordinate = |axis: usize, index: usize| T::from_f64(grid.axes[axis].point(index));
        let across = |[y, z]: Place| [coordinate(1, y), coordinate(2, z)];
        let (mut stages, mut solvers) = (Vec::new(), Vec::new());
        for (species, transports) in system.transports.iter().enumerate() {
            let [x, y, z] = std::array::from_fn(|axis| {
                transports[axis].as_ref().map(|own| Stages::new(own, &grid, &layout, axis)).transpose()
            });
            stages.push([x?, y?, z?]);
            solvers.push(std::array::from_fn(|axis| {
                LineSolver::new(simd, system, &layout, species, axis, needs.gammas)
            }));
        }
        Ok(Self {
            simd,
            grid,
            layout,
            operators: system.active_operators(),
            x: (0..layout.pitch).map(|column| coordinate(0, column.min(layout.columns - 1))).collect(),
            across: (0..layout.rows).map(|row| across(layout.place(row).unwrap_or_default())).collect(),
            fields: interleave(&formulas.fields, &layout)?,
            spans: spans(system, &layout),
            formulas,
            passes: system.general.as_ref().map(Passes::new).unwrap_or_default(),
            walls: Walls::new(system),
            stages,
            central: Central::new(system, &layout),
            has_dirichlet_points: system.has_dirichlet_points(),
            solvers,
            least_multigrid_gamma: system.least_multigrid_gamma,
        })
    }

    /// How many whole fields of coefficients the pass with each axis' solves reads.
    pub fn coefficient_fields(&self) -> [usize; AXES.len()] {
        let mut counts: [usize; AXES.len()] = std::array::from_fn(|axis| {
            self.solvers.iter().flat_map(|all| &all[axis]).map(LineSolver::fields).sum()
        });
        counts[0] += self.formulas.fields.len()
            + self.stages.iter().flatten().flatten().map(Stages::fields).sum::<usize>();
        counts
    }
}

fn interleave<T: Real>(fields: &[Arc<Samples>], layout: &Layout) -> Result<Memory<T>> {
    let mut memory = Memory::new(layout.rows * fields.len() * layout.pitch)?;
    for (index, field) in fields.iter().enumerate() {
        for (row, values) in layout.used_rows().zip(field.values.chunks_exact(layout.columns)) {
            let stored = &mut memory[(row * fields.len() + index) * layout.pitch..];
            stored.iter_mut().zip(values).for_each(|(stored, &value)| *stored = T::from_f64(value));
        }
    }
    Ok(memory)
}

fn spans(system: &System, layout: &Layout) -> Vec<Range<usize>> {
    let rows = layout.used_rows().filter(|&row| layout.owns_row(row)).map(|row| layout.offset(row, 0));
    let Some(domain) = &system.domain else {
        return rows.map(|start| start..start + layout.columns).collect();
    };
    let mut spans: Vec<Range<usize>> = Vec::new();
    for address in
        system.grid.owned().filter(|&point| domain.is_active(point)).map(|point| layout.address(0, point))
    {
        match spans.last_mut() {
            Some(span) if span.end == address => span.end += 1,
            _ => spans.push(address..address + 1),
        }
    }
    spans
}
