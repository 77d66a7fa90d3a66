//! Names each dispatch and counts the fields that it moves, for `idcos bench`.

use std::collections::BTreeSet;
use std::time::Duration;

use super::records::{Job, Model, NONE};
use super::source::Kernel;
use crate::backend::{Timing, YARDSTICK};
use crate::discrete::band::Shape;

/// A field counts once for each pass over it. The stencil's neighbours count as cached.
pub fn timing(model: &Model, species: usize, kernel: Kernel, job: &Job, time: Duration) -> Timing {
    let (axis, along) = (job.axis as usize, model.axes[job.axis as usize]);
    let is_cyclic = usize::from(along.shape == Shape::Cyclic as u32);
    let varies = |index: usize| model.transports[index].moves == 1 && model.transports[index].is_shared == 0;
    let solved = (0..species).filter(|&species| job.factors[species] != NONE);
    let (kernel, fields) = match kernel {
        Kernel::Residual => {
            let terms = job.terms[..job.rates_end as usize].iter().map(|term| term.state);
            let states: BTreeSet<u32> = terms.chain([job.base]).filter(|&address| address != NONE).collect();
            (
                "residual, reaction",
                species * (states.len() + 1) + 3 * (0..2 * species).filter(|&index| varies(index)).count(),
            )
        }
        Kernel::Solve => {
            let reads = 1 + usize::from(along.chunks > 1);
            let factors =
                |species: usize| usize::from(varies(2 * species + axis)) * reads * along.row_entries as usize;
            (
                ["x solve", "y solve"][axis],
                solved.map(|species| 2 * (reads + 1 + is_cyclic) + factors(species)).sum(),
            )
        }
        Kernel::Factor => (
            ["x factors", "y factors"][axis],
            solved.count() * (3 + (1 + is_cyclic) * along.row_entries as usize),
        ),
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
