//! Lays out the factors of banded solves for `shaders/banded.wgsl`.

use super::arena::{Arena, Memory};
use super::records::index;
use crate::backend::Precision;
use crate::backend::banded::BandedLines;
use crate::discrete::PACK;

/// Where one species' skyline along one axis lies, and each set of its factors.
pub struct StoredBands {
    pub skyline: u32,
    pub factors: Vec<u32>,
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
