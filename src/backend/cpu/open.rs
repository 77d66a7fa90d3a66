//! Makes the backend that suits the processor.

use super::compiler::{Function, Routine, Target};
use super::lines::WIDEST_PACK;
use super::memory::Layout;
use super::passes::Cpu;
use crate::backend::lowering::Formulas;
use crate::backend::{Device, Needs, Precision};
use crate::discrete::System;
use crate::grid::Grid;
use crate::linalg::partition::ROW_LENGTH;
use crate::{Model, Result};

/// Offsets within a row, or in 3D a plane, must fit an instruction.
const LONGEST_ROW_BYTES: usize = 1 << 30;

/// What kernels are compiled for.
#[derive(Clone, Copy, Debug)]
pub struct Processor {
    pub target: Target,
    /// Why kernels are interpreted, if they are.
    pub fallback: Option<&'static str>,
}

impl Processor {
    /// The quickest way to run `model` here.
    pub fn best_for(model: &Model, precision: Precision) -> Self {
        let (target, nothing) = (
            Target::available()[0],
            Routine { precision, ops: vec![], inputs: vec![], loops: vec![], list: [].into() },
        );
        let row_bytes =
            model.grid.plane().max(model.grid.extent()[0]) * (model.species.len() + 4) * precision.bytes();
        let fallback = match target {
            Target::Interpreter => Some("this processor has neither AVX2 nor NEON"),
            _ if Function::new(nothing, target).is_err() => Some("this system allows no new machine code"),
            _ => (row_bytes > LONGEST_ROW_BYTES)
                .then_some("a row or a plane of the grid takes about a gigabyte or more"),
        };
        Self { target: fallback.map_or(target, |_| Target::Interpreter), fallback }
    }

    pub fn warning(&self) -> Option<String> {
        self.fallback
            .map(|reason| format!("kernels are interpreted, which is several times slower: {reason}"))
    }
}

pub fn new(
    system: &System,
    precision: Precision,
    needs: Needs,
    processor: Processor,
) -> Result<Box<dyn Device>> {
    Ok(match precision {
        Precision::F64 => Box::new(Cpu::<f64>::new(system, needs, processor.target)?),
        Precision::F32 => Box::new(Cpu::<f32>::new(system, needs, processor.target)?),
    })
}

/// About the bytes that the backend takes for `model`, apart from coefficients that vary.
pub fn memory_needed(model: &Model, precision: Precision, needs: Needs) -> f64 {
    let on_coarse = |grid| memory_on(model, &grid, precision, needs.on_coarse_grid());
    memory_on(model, &model.grid, precision, needs) + model.coarse_grid().map_or(0.0, on_coarse)
}

fn memory_on(model: &Model, grid: &Grid, precision: Precision, needs: Needs) -> f64 {
    let layout = Layout::new(grid, model.species.len(), WIDEST_PACK / precision.bytes());
    let forcing = Formulas::forcing(&model.graph, &model.reactions(), layout.species).len() * needs.times;
    let padding =
        layout.pack * (layout.stride() + rayon::current_num_threads() * layout.pitch.max(layout.plane_rows));
    // Shared factors are small beside a 2D field, but not beside a 1D one.
    let factors = ROW_LENGTH
        * (needs.gammas + 4)
        * layout.species
        * (layout.columns + 2 * (layout.extent[0] + layout.extent[1]));
    let planes = (needs.slots * layout.species + forcing) as f64;
    (planes * (layout.rows * layout.pitch) as f64 + (padding + factors) as f64) * precision.bytes() as f64
}
