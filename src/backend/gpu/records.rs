//! The uniform records that kernels read. `shaders/common.wgsl` describes their fields.

use bytemuck::{Pod, Zeroable};

use crate::backend::{MOST_TERMS, Precision};
use crate::discrete::{MOST_STAGE_TERMS, MOST_STAGES};
use crate::limits;

/// No address, or no wall.
pub const NONE: u32 = u32::MAX;
pub const ROBIN: u32 = 1;
pub const DIRICHLET: u32 = 2;
/// Threads in a group, and the side of a group's square tile.
pub const GROUP: u32 = 256;
pub const TILE: u32 = 16;
/// Threads in a group of the kernels that give a thread a whole line.
pub const SMALL_GROUP: u32 = 64;

/// The reals in one row of a line's factors.
pub const FACTOR_LENGTH: usize = size_of::<crate::linalg::tridiagonal::Factor<u8>>();

pub const NEWTON_FAILED: u32 = 1;
pub const LOOPS_CUT: u32 = 2;

/// Declares the records, and for the layout test lists each one's fields with their offsets.
macro_rules! records {
    ($(struct $name:ident { $($field:ident: $kind:ty),* $(,)? })*) => {
        $(
            #[repr(C)]
            #[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
            pub struct $name { $(pub $field: $kind),* }
        )*

        #[cfg(test)]
        pub const LAYOUTS: &[(&str, usize, &[(&str, usize)])] =
            &[$((stringify!($name), size_of::<$name>(), &[$((stringify!($field), std::mem::offset_of!($name, $field))),*])),*];
    };
}

records! {
    struct Axis {
        points: u32, periodic: u32, coordinates: u32, right_sides: u32,
        weights: u32, chunks: u32, _padding: [u32; 2],
    }
    struct Table { address: u32, line_stride: u32, place_stride: u32, _padding: u32 }
    struct StageTerm {
        coefficient: Table,
        stage: u32, input: u32, rows: u32, row_length: u32,
        ends: [u32; 2], _padding: [u32; 2],
    }
    struct Transport {
        faces: [Table; 4],
        outputs: [u32; MOST_STAGES - 1],
        walls: [u32; 2], stages: u32, terms: u32,
        is_shared: u32, _padding: [u32; 3],
    }
    struct Model {
        axes: [Axis; 2],
        size: u32, wall_length: u32, signals: u32, two: u32,
        nan_bits: u32, infinity_bits: u32, _padding: [u32; 2],
        transports: [Transport; 2 * limits::SPECIES.most],
        stage_terms: [StageTerm; 2 * limits::SPECIES.most * MOST_STAGE_TERMS],
    }
    struct Term { weight: u64, state: u32, stage_time: u32 }
    struct Job {
        gamma: u64, axis: u32, operators: u32,
        source: u32, base: u32, destination: u32, report: u32,
        stage_time: u32, walls_from: u32, values_end: u32, differences_end: u32,
        rates_end: u32, sources: u32, weights: u32, stage: u32,
        outputs: [u32; 2], _more_padding: [u32; 2],
        factors: [u32; 32],
        terms: [Term; 2 * MOST_TERMS],
    }
}

impl Default for Job {
    fn default() -> Self {
        Self {
            source: NONE,
            base: NONE,
            destination: NONE,
            report: NONE,
            stage_time: NONE,
            walls_from: NONE,
            factors: [NONE; 32],
            ..Self::zeroed()
        }
    }
}

/// A `real` in the eight bytes that records keep for one.
pub fn real(value: f64, precision: Precision) -> u64 {
    match precision {
        Precision::F64 => value.to_bits(),
        Precision::F32 => (value as f32).to_bits().into(),
    }
}

/// Undoes `size_key` in `shaders/size.wgsl`.
pub fn size_from_key(key: u32) -> f64 {
    match key {
        0 => 0.0,
        NONE => f64::INFINITY,
        _ => (1.0 + f64::from(key & 0xf_ffff) / f64::from(1 << 20)) * (f64::from(key >> 20) - 1151.0).exp2(),
    }
}
