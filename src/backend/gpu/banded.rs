//! Lays out the factors of banded solves for `shaders/banded.wgsl`, and makes their jobs.

use super::Gpu;
use super::arena::{Arena, Memory, address};
use super::kernel::Kernel;
use super::records::{GROUP, Job, NONE, Term, index};
use crate::backend::banded::BandedLines;
use crate::backend::{Factorisation, Precision};
use crate::discrete::PACK;

/// A dispatch takes so many rows of each line. Mesa's software driver allows a thread 65,535 turns of its loops.
const MOST_ROWS: u32 = 2048;

/// Where one species' skyline along one axis lies, and each set of its factors.
pub struct StoredBands {
    skyline: u32,
    factors: Vec<u32>,
}

impl StoredBands {
    pub fn new(
        BandedLines { matrix, capacity, .. }: &BandedLines,
        precision: Precision,
        memory: &mut Memory,
    ) -> Self {
        let rows = matrix.skyline.rows.iter().flat_map(|row| [row.columns.start, row.columns.end, row.start]);
        let strides =
            if matrix.lines_differ { [PACK * matrix.skyline.entries(), PACK, 1] } else { [0, 1, 0] };
        Self {
            skyline: memory.list(strides.into_iter().chain(rows).map(|own| index(own, precision)).collect()),
            factors: memory.entries(Arena::Table, *capacity, matrix.length()),
        }
    }
}

impl Gpu {
    /// Replaces the right sides in the change by the solutions along `axis`.
    pub(super) fn solve_banded(&mut self, axis: usize, factorisation: Factorisation) {
        let groups = [self.plan.model.axes[axis].lines.div_ceil(GROUP), 1, 1];
        let mut job = Job { groups, axis: axis as u32, ..Job::default() };
        job.terms.fill(Term { weight: 0, state: NONE, stage_time: NONE });
        for (lines, stored) in
            self.banded.iter_mut().zip(&self.plan.bands).filter(|own| own.0.matrix.axis == axis)
        {
            let (entry, fresh) = lines.factors(factorisation);
            if let Some(factors) = fresh {
                super::lock(&self.stream).write(Arena::Table, address(stored.factors[entry]), &factors);
            }
            job.terms[lines.species] =
                Term { weight: 0, state: stored.factors[entry], stage_time: stored.skyline };
        }
        let turns = 2 * self.plan.model.shape.points[axis];
        for stage in (0..turns).step_by(MOST_ROWS as usize) {
            self.dispatch(
                Kernel::Banded,
                Job { stage, taps: MOST_ROWS.min(turns - stage), ..job },
                self.species(),
            );
        }
    }
}
