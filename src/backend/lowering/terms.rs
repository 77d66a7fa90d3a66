//! A system's transport and data, as entries of a catalogue.

use std::sync::Arc;

use crate::discrete::{self, Input, Stage, System, Transport};
use crate::formula::{AXES, Samples};
use crate::kernel::{Catalogue, Coefficient, Table};

/// `factor · coefficient · stencil(input)`.
#[derive(Clone, Copy)]
pub struct Term {
    pub factor: f64,
    pub coefficient: Option<usize>,
    pub stencil: usize,
    pub input: Input,
}

pub struct Terms {
    /// By species, axis and stage.
    pub transports: Vec<[Vec<Vec<Term>>; AXES.len()]>,
    /// For each stencil of the general terms, its entry and its factor.
    pub general: Vec<(usize, f64)>,
    /// The coefficients that hold the coordinates, and the formulas' data.
    pub coordinates: [usize; AXES.len()],
    pub fields: Vec<usize>,
}

impl Terms {
    pub fn new(system: &System, fields: Vec<Arc<Samples>>, catalogue: &mut Catalogue) -> Self {
        let mut term = |axis: usize, transport: &Transport, own: &discrete::Term| {
            let ((stencil, factor), lines) =
                (catalogue.stencil(axis, &own.stencil), &transport.preconditioner.rate[0]);
            // A device that fuses the rate with its line solves then reads one table for both.
            let (table, scale) = match own.coefficient.is_uniform() {
                true => (None, own.coefficient.at(0, 0)),
                false => multiple(own, lines).map_or((Some(&own.coefficient), 1.0), |own| (Some(lines), own)),
            };
            let coefficient = table.map(|own| catalogue.coefficient(Coefficient::Lines(axis, own.clone())));
            Term { factor: factor * scale, coefficient, stencil, input: own.input }
        };
        let transports = system.transports.iter().map(|all| {
            std::array::from_fn(|axis| {
                let Some(transport) = &all[axis] else { return Vec::new() };
                let stage = |stage: &Stage| stage.iter().map(|own| term(axis, transport, own)).collect();
                transport.stages.iter().map(stage).collect()
            })
        });
        let points = |axis: usize| {
            let along = system.grid.axes[axis];
            Coefficient::Lines(
                axis,
                Table::along((0..along.points()).map(|index| along.point(index)).collect()),
            )
        };
        let stencils = system.passes.stencils.iter();
        Self {
            transports: transports.collect(),
            general: stencils.map(|(axis, stencil)| catalogue.stencil(*axis, stencil)).collect(),
            coordinates: std::array::from_fn(|axis| catalogue.coefficient(points(axis))),
            fields: fields.into_iter().map(|own| catalogue.coefficient(Coefficient::Points(own))).collect(),
        }
    }
}

/// The factor that makes `table` the coefficient of `term`, but for rounding, wherever its stencil reads anything.
fn multiple(term: &discrete::Term, table: &Table) -> Option<f64> {
    let (own, factor) = (term.coefficient.values(), term.coefficient.largest() / table.largest());
    let agrees = |((line, index), &value): ((usize, usize), &f64)| {
        (value - factor * table.at(line, index)).abs() <= 4.0 * f64::EPSILON * value.abs()
            || table.varies_along() && term.stencil.row(index).weights().next().is_none()
    };
    (own.dim() == table.values().dim() && own.indexed_iter().all(agrees)).then_some(factor)
}
