//! Makes the backend that suits the processor.

use fearless_simd::{Level, Simd};

use super::compiler::{Function, Routine, Target};
use super::device::Cpu;
use super::memory::Layout;
use crate::backend::lowering::Formulas;
use crate::backend::{GridBackend, Needs, Precision};
use crate::discrete::System;
use crate::grid::Grid;
use crate::{Model, Result};

/// Offsets within a row must fit an instruction.
const LONGEST_ROW_BYTES: usize = 1 << 30;

/// The vectors of the line solves, and what kernels are compiled for.
#[derive(Clone, Copy, Debug)]
pub struct Processor {
    pub level: Level,
    pub target: Target,
    /// Why kernels are interpreted, if they are.
    pub fallback: Option<&'static str>,
}

impl Processor {
    /// The quickest way to run `model` here.
    pub fn best_for(model: &Model, precision: Precision) -> Self {
        let (target, nothing) =
            (Target::available()[0], Routine { precision, ops: vec![], inputs: vec![], loops: vec![] });
        let row_bytes = model.grid.extent()[0] * (model.species.len() + 2) * precision.bytes();
        let fallback = match target {
            Target::Interpreter => Some("this processor has neither AVX2 nor NEON"),
            _ if Function::new(nothing, target).is_err() => Some("this system allows no new machine code"),
            _ => (row_bytes > LONGEST_ROW_BYTES).then_some("a row of the grid takes over a gigabyte"),
        };
        Self { level: Level::new(), target: fallback.map_or(target, |_| Target::Interpreter), fallback }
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
) -> Result<Box<dyn GridBackend>> {
    fn with<S: Simd>(
        simd: S,
        system: &System,
        precision: Precision,
        needs: Needs,
        target: Target,
    ) -> Result<Box<dyn GridBackend>> {
        Ok(match precision {
            Precision::F64 => Box::new(Cpu::<S, f64>::new(simd, system, needs, target)?),
            Precision::F32 => Box::new(Cpu::<S, f32>::new(simd, system, needs, target)?),
        })
    }
    let Processor { level, target, .. } = processor;
    #[cfg(target_arch = "x86_64")]
    match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
        (Some(simd), ..) => with(simd, system, precision, needs, target),
        (_, Some(simd), _) => with(simd, system, precision, needs, target),
        (.., simd) => with(simd.expect("every x86-64 has SSE2"), system, precision, needs, target),
    }
    #[cfg(not(target_arch = "x86_64"))]
    fearless_simd::dispatch!(level, simd => with(simd, system, precision, needs, target))
}

/// About the bytes that the backend takes for `model`, apart from coefficients that vary.
pub fn memory_needed(model: &Model, precision: Precision, needs: Needs) -> f64 {
    let on_coarse = |grid| memory_on(model, &grid, precision, needs.on_coarse_grid());
    memory_on(model, &model.grid, precision, needs) + model.coarse_grid().map_or(0.0, on_coarse)
}

fn memory_on(model: &Model, grid: &Grid, precision: Precision, needs: Needs) -> f64 {
    let layout = Layout::new(grid, model.species.len(), 64 / precision.bytes());
    let forcing = Formulas::forcing(&model.graph, &model.reactions(), layout.species).len() * needs.times;
    let padding =
        layout.pack * (layout.stride() + rayon::current_num_threads() * layout.pitch.max(layout.plane_rows));
    // Shared factors are small beside a 2D field, but not beside a 1D one.
    let factors = 7
        * (needs.gammas + 4)
        * layout.species
        * (layout.columns + 2 * (layout.extent[0] + layout.extent[1]));
    let planes = (needs.slots * layout.species + forcing) as f64;
    (planes * (layout.rows * layout.pitch) as f64 + (padding + factors) as f64) * precision.bytes() as f64
}
