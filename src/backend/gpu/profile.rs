//! Names each dispatch and counts the fields that it moves, for `idcos bench`.

use std::collections::BTreeSet;
use std::time::Duration;

use super::records::{FACTOR_LENGTH, Job, Model, NONE, Table};
use super::source::Kernel;
use crate::backend::{Timing, YARDSTICK};
use crate::discrete::MOST_STAGE_TERMS;

/// A field counts once for each pass over it. The stencil's neighbours count as cached.
pub fn timing(model: &Model, species: usize, kernel: Kernel, job: &Job, time: Duration) -> Timing {
    let (axis, along) = (job.axis as usize, model.axes[job.axis as usize]);
    let varies = |index: usize| model.transports[index].stages > 0 && model.transports[index].is_shared == 0;
    // The fields that the terms of a stage read, beside the species.
    let read_by = |index: usize, stage: u32| -> usize {
        let terms = &model.stage_terms[index * MOST_STAGE_TERMS..][..model.transports[index].terms as usize];
        let is_field = |table: Table| table.line_stride > 0 && table.place_stride > 0;
        let own = terms.iter().filter(|term| term.stage == stage);
        own.map(|term| usize::from(term.input != NONE) + usize::from(is_field(term.coefficient))).sum()
    };
    let last_stage = |index: usize| model.transports[index].stages.saturating_sub(1);
    let solved = (0..species).filter(|&species| job.factors[species] != NONE);
    let (kernel, fields) = match kernel {
        Kernel::Residual => {
            let terms = job.terms[..job.rates_end as usize].iter().map(|term| term.state);
            let states: BTreeSet<u32> = terms.chain([job.base]).filter(|&address| address != NONE).collect();
            let staged: usize = (0..2 * species).map(|index| read_by(index, last_stage(index))).sum();
            ("residual, reaction", species * (states.len() + 1) + staged)
        }
        Kernel::Stage => {
            let (unfinished, states) = (
                (0..2 * species).filter(|&index| job.stage < last_stage(index)),
                job.rates_end - job.differences_end,
            );
            ("fluxes", unfinished.map(|index| read_by(index, job.stage) + states as usize + 1).sum())
        }
        Kernel::Solve => {
            let reads = 1 + usize::from(along.chunks > 1);
            let factors = |species: usize| usize::from(varies(2 * species + axis)) * (4 * reads + 5);
            (["x solve", "y solve"][axis], solved.map(|species| reads + 3 + factors(species)).sum())
        }
        Kernel::Factor => (["x factors", "y factors"][axis], solved.count() * (1 + FACTOR_LENGTH)),
        Kernel::Transpose => ("transpose", 2 * solved.count()),
        Kernel::Commit => (
            "update, norms",
            species
                * [job.source, job.base, job.destination].iter().filter(|&&address| address != NONE).count(),
        ),
        Kernel::Newton => ("Newton", 3 * species),
        Kernel::Resample | Kernel::Growth => ("coarse grid", 0),
        Kernel::Norms => ("norms", 2),
        Kernel::Walls | Kernel::Impose => ("walls", 0),
        Kernel::Axpy => (YARDSTICK, 3),
    };
    Timing { kernel, time, fields }
}
