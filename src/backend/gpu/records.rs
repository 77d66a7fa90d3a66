//! The uniform records that kernels read. `shaders/common.wgsl` describes their fields.

use bytemuck::{Pod, Zeroable};

use crate::backend::{MOST_TERMS, Precision};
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
        shape: u32, middle_start: u32, middle_end: u32, width: u32,
        depth: u32, row_entries: u32, corner_entries: u32, chunks: u32,
    }
    struct Table { address: u32, plane: u32, line_stride: u32, point_stride: u32 }
    struct Transport { by_column: Table, by_line: Table, walls: [u32; 2], moves: u32, is_shared: u32 }
    struct Model {
        axes: [Axis; 2],
        size: u32, wall_weights: u32, wall_width: u32, wall_length: u32,
        signals: u32, two: u32, nan_bits: u32, infinity_bits: u32,
        transports: [Transport; 2 * limits::SPECIES.most],
    }
    struct Term { weight: u64, state: u32, stage_time: u32 }
    struct Job {
        gamma: u64, axis: u32, operators: u32,
        source: u32, base: u32, destination: u32, report: u32,
        stage_time: u32, walls_from: u32, values_end: u32, differences_end: u32,
        rates_end: u32, sources: u32, weights: u32, _padding: u32,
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
