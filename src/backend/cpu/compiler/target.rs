//! The kinds of processor that code is made for.

use std::fmt;

use crate::kernel::Precision;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Avx2,
    Avx512,
    Neon,
    /// For other processors, and for systems that allow no new code.
    Interpreter,
}

impl Target {
    /// Those that this processor has, the quickest first.
    pub fn available() -> Vec<Self> {
        let is_available = |target: &Self| match target {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            Self::Neon => cfg!(all(target_arch = "aarch64", target_endian = "little")),
            other => *other == Self::Interpreter,
        };
        [Self::Avx512, Self::Avx2, Self::Neon, Self::Interpreter].into_iter().filter(is_available).collect()
    }

    /// The numbers in a vector.
    pub fn lanes(self, precision: Precision) -> usize {
        match self {
            Self::Avx2 => 32 / precision.bytes(),
            Self::Avx512 => 64 / precision.bytes(),
            Self::Neon => 16 / precision.bytes(),
            Self::Interpreter => INTERPRETED_LANES,
        }
    }
}

pub const INTERPRETED_LANES: usize = 16;

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Avx2 => "compiled for AVX2",
            Self::Avx512 => "compiled for AVX-512",
            Self::Neon => "compiled for NEON",
            Self::Interpreter => "interpreted",
        })
    }
}
