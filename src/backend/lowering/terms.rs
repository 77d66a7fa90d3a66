//! A system's transport and data, as entries of a catalogue.

use std::sync::Arc;

use crate::discrete::{self, Input, System};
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
        let mut term = |axis: usize, discrete::Term { coefficient, stencil, input }: &discrete::Term| {
            let (stencil, factor) = catalogue.stencil(axis, stencil);
            let varies = !coefficient.is_uniform();
            Term {
                factor: if varies { factor } else { factor * coefficient.at(0, 0) },
                coefficient: varies
                    .then(|| catalogue.coefficient(Coefficient::Lines(axis, coefficient.clone()))),
                stencil,
                input: *input,
            }
        };
        let transports = system.transports.iter().map(|all| {
            std::array::from_fn(|axis| {
                let stages = all[axis].iter().flat_map(|own| &own.stages);
                stages.map(|stage| stage.iter().map(|own| term(axis, own)).collect()).collect()
            })
        });
        let points = |axis: usize| {
            let along = system.grid.axes[axis];
            Coefficient::Lines(
                axis,
                Table::along((0..along.points()).map(|index| along.point(index)).collect()),
            )
        };
        let stencils = system.general.iter().flat_map(|general| &general.stencils);
        Self {
            transports: transports.collect(),
            general: stencils.map(|(axis, stencil)| catalogue.stencil(*axis, stencil)).collect(),
            coordinates: std::array::from_fn(|axis| catalogue.coefficient(points(axis))),
            fields: fields.into_iter().map(|own| catalogue.coefficient(Coefficient::Points(own))).collect(),
        }
    }
}
