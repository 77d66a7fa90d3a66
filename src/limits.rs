//! Bounds on input, set above real use. `docs/model-file.md` lists them.

use crate::{Error, Result};

/// A largest allowed count, with the words that name it in a refusal.
#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    what: &'static str,
}

impl Limit {
    const fn new(most: usize, what: &'static str) -> Self {
        Self { most, what }
    }

    pub fn check(self, count: usize) -> Result<()> {
        if count > self.most {
            return Err(Error::input(format!("past the limit of {} {}", self.most, self.what)));
        }
        Ok(())
    }
}

pub const FILE_SIZE: Limit = Limit::new(1 << 20, "bytes in a model file");
pub const FORMULA_LENGTH: Limit = Limit::new(65_536, "bytes in a formula");
pub const FORMULA_NESTING: Limit = Limit::new(200, "levels of nesting in a formula");
pub const GRAPH_SIZE: Limit = Limit::new(20_000, "operations once definitions are expanded");
pub const OPERATOR_NESTING: Limit = Limit::new(4, "nested derivatives or integrals; `laplace` counts as two");
/// A GPU job names each of the stored states that a pass reads.
pub const SCRATCH_STATES: Limit = Limit::new(60, "intermediate fields in the equations' derivatives");
pub const NAME_LENGTH: Limit = Limit::new(64, "bytes in a name");
pub const TABLE_SIZE: Limit = Limit::new(4096, "keys in a table");
/// Kernels number the entries of all tables in a real, and there are up to six to a row.
pub const TABLE_ROWS: Limit = Limit::new(1_000_000, "rows in all tables");
pub const TABLE_FILE: Limit = Limit::new(1 << 28, "bytes in the file of a table");
/// Thirty species' norms fit the 256 bytes that a GPU step reads back.
pub const SPECIES: Limit = Limit::new(30, "species");
pub const CELLS: Limit = Limit::new(1 << 24, "cells along an axis");
/// Far beyond any memory, and low enough that counts of bytes cannot overflow.
pub const POINTS: Limit = Limit::new(1 << 49, "points in a grid");
/// The multigrid numbers its links in 31 bits.
pub const CUT_POINTS: Limit = Limit::new(1 << 27, "points in a grid with a domain");
pub const PANELS: Limit = Limit::new(16, "slices in a frame");
pub const FRAME_SIDE: Limit = Limit::new(8192, "pixels along the side of a frame");
/// Frame numbers have five digits.
pub const FRAMES: Limit = Limit::new(100_000, "frames");
pub const IMAGE_SIDE: Limit = Limit::new(16_384, "pixels along the side of an image");
pub const SWITCHES: Limit = Limit::new(100_000, "switches in time");
pub const STEPS: Limit = Limit::new(1_000_000_000, "fixed steps");
pub const PROBES: Limit = Limit::new(1000, "probe points");
pub const SUBINTERVALS: Limit = Limit::new(16, "sub-intervals");
pub const CORRECTIONS: Limit = Limit::new(64, "corrections");
/// The folders of a sweep have five digits.
pub const RUNS: Limit = Limit::new(100_000, "runs in a sweep");
pub const THREADS: Limit = Limit::new(1024, "threads");

/// About what multigrid takes for each point of each species that moves, while it is built.
pub fn multigrid_bytes(dimensions: usize) -> f64 {
    [400.0, 750.0, 1200.0][dimensions - 1]
}
