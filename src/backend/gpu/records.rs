//! The uniform records that kernels read. `shaders/shared/records.wgsl` describes their fields.

use bytemuck::{Pod, Zeroable};

use crate::backend::{MOST_TERMS, Precision};
use crate::discrete::general::Store;
use crate::discrete::{MOST_STAGE_TERMS, MOST_STAGES};
use crate::formula::AXES;
use crate::limits;

/// No address, or no wall.
pub const NONE: u32 = u32::MAX;
pub const ROBIN: u32 = 1;
pub const DIRICHLET: u32 = 2;
/// Threads in a group, and the side of a group's square tile.
pub const GROUP: u32 = 256;
pub const TILE: u32 = 32;
/// No row of a stencil reads further from its point.
pub const HALO: u32 = 8;
pub const MOST_AXES: usize = AXES.len();
/// Its bit among a job's operators. The axes have those below.
pub const REACTION_BIT: u32 = 1 << MOST_AXES;
/// Set if multigrid stands in for the line solves.
pub const MULTIGRID_BIT: u32 = REACTION_BIT << 1;

/// The status starts with the groups done and the flags.
pub const STATUS_HEADER: usize = 2;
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
    struct Shape { points: [u32; MOST_AXES], pitch: u32 }
    struct Table { address: u32, line_stride: u32, place_stride: u32, _padding: u32 }
    struct Axis { weights: Table, coordinates: u32, periodic: u32, lines: u32, chunks: u32 }
    struct Transport {
        faces: [Table; 4],
        outputs: [u32; MOST_STAGES - 1],
        walls: [u32; 2], stages: u32, form: u32,
        flows: u32, shares: u32, distinct_lines: u32, factors: u32,
        numbers: u32, coefficients: u32, _padding: [u32; 2],
    }
    struct Model {
        shape: Shape,
        axes: [Axis; MOST_AXES],
        species: u32, change: u32, signals: u32, wall_length: u32,
        fields: u32, activity: u32, first_active: u32, constants: u32,
        owned: [u32; 2], first_point: [u32; 2],
        zero: u32, two: u32, nan_bits: u32, infinity_bits: u32,
        stencils: u32, profiles: u32, profile_length: u32, list: u32,
        list_length: u32, _padding: [u32; 3],
        transports: [Transport; MOST_AXES * limits::SPECIES.most],
        coefficients: [Table; MOST_AXES * limits::SPECIES.most * MOST_STAGE_TERMS],
    }
    struct Term { weight: u64, state: u32, stage_time: u32 }
    struct Level {
        mass: u32, drain: u32, outflow: u32, coarse_nodes: u32,
        b: u32, x: u32, y: u32, places: u32,
        nodes: [u32; 2], starts: u32, entries: u32,
    }
    struct Job {
        groups: [u32; MOST_AXES], first_group: u32,
        staged: [u32; MOST_AXES], stage: u32,
        gamma: u64, line_gamma: u64,
        axis: u32, next_axis: u32, across: u32, operators: u32,
        source: u32, base: u32, destination: u32, report: u32,
        stage_time: u32, walls_from: u32, values_end: u32,
        differences_end: u32, rates_end: u32, species: u32, factors: u32,
        weights: u32, weights_length: u32, taps: u32, _padding: [u32; 2],
        source_shape: Shape,
        destination_shape: Shape,
        media: [u32; Store::MEDIA],
        level: Level,
        terms: [Term; 2 * MOST_TERMS],
    }
}

impl Default for Job {
    fn default() -> Self {
        Self {
            groups: [1; MOST_AXES],
            axis: NONE,
            next_axis: NONE,
            across: 1,
            source: NONE,
            base: NONE,
            destination: NONE,
            report: NONE,
            stage_time: NONE,
            walls_from: NONE,
            factors: NONE,
            ..Self::zeroed()
        }
    }
}

impl Shape {
    /// Long rows are padded to start on a line of the cache.
    pub fn new(points: [u32; MOST_AXES]) -> Self {
        Self { points, pitch: points[0].next_multiple_of(if points[0] > 4 * TILE { 16 } else { 1 }) }
    }

    pub fn rows(self) -> usize {
        self.points[1] as usize * self.points[2] as usize
    }

    /// The points in a field.
    pub fn size(self) -> usize {
        self.points[0] as usize * self.rows()
    }

    /// The reals in a field, padding included.
    pub fn length(self) -> usize {
        self.pitch as usize * self.rows()
    }

    /// Where the value with this `number` lies, in one field or in several after each other.
    pub fn place(self, number: usize) -> usize {
        number / self.points[0] as usize * self.pitch as usize + number % self.points[0] as usize
    }

    /// How many points lie before this `place`.
    pub fn points_before(self, place: usize) -> usize {
        let (columns, pitch) = (self.points[0] as usize, self.pitch as usize);
        place / pitch * columns + columns.min(place % pitch)
    }

    /// A field with the padding put in.
    pub fn padded(self, values: &[f64]) -> Vec<f64> {
        let (columns, pitch) = (self.points[0] as usize, self.pitch as usize);
        let mut padded = vec![0.0; self.place(values.len())];
        padded
            .chunks_mut(pitch)
            .zip(values.chunks(columns))
            .for_each(|(to, row)| to[..columns].copy_from_slice(row));
        padded
    }

    /// The groups that give a thread to each of those.
    pub fn groups(self) -> [u32; MOST_AXES] {
        [self.length().div_ceil(GROUP as usize) as u32, 1, 1]
    }
}

/// A `real` in the eight bytes that records keep for one.
pub fn real(value: f64, precision: Precision) -> u64 {
    match precision {
        Precision::F64 => value.to_bits(),
        Precision::F32 => (value as f32).to_bits().into(),
    }
}

/// A whole number as a `real`, for `index_in` in the shaders. Beyond 2²⁴ an `f32` holds one only in its bits.
pub fn index(value: usize, precision: Precision) -> f64 {
    match precision {
        Precision::F64 => value as f64,
        Precision::F32 => f32::from_bits(value as u32 + f32::MIN_POSITIVE.to_bits()).into(),
    }
}

/// Undoes `size_key` in `shaders/shared/report.wgsl`.
pub fn size_from_key(key: u32) -> f64 {
    match key {
        0 => 0.0,
        NONE => f64::INFINITY,
        _ => (1.0 + f64::from(key & 0xf_ffff) / f64::from(1 << 20)) * (f64::from(key >> 20) - 1151.0).exp2(),
    }
}
