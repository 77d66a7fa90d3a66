//! The two floating-point types.

use std::fmt;

use crate::model::Stepping;

/// The floating-point type of the fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// About 16 digits.
    #[default]
    F64,
    /// About 7 digits, in half the memory. Every GPU has it.
    F32,
}

impl Precision {
    fn pick<T>(self, double: T, single: T) -> T {
        if self == Self::F64 { double } else { single }
    }

    pub(crate) fn bytes(self) -> usize {
        self.pick(8, 4)
    }

    pub(crate) fn epsilon(self) -> f64 {
        self.pick(f64::EPSILON, f32::EPSILON.into())
    }

    pub(crate) fn largest_exponent(self) -> f64 {
        self.pick(1023.0, 127.0)
    }

    /// The sizes of field whose differences neither underflow nor overflow.
    pub(crate) fn range(self) -> [f64; 2] {
        self.pick([1e-290, f64::MAX], [1e-30, f32::MAX.into()])
    }

    /// Below this share of a field's largest value, error estimates drown in rounding.
    pub(crate) fn resolution(self) -> f64 {
        self.pick(Stepping::LEAST_TOLERANCE, 1e-6)
    }

    /// The tightest that results keep to, where walls magnify rounding by `gain`. The estimates overstate a step's
    /// error, so in f32 this lies below their resolution.
    pub(crate) fn least_tolerance(self, gain: f64) -> f64 {
        self.pick(Stepping::LEAST_TOLERANCE, (gain * 2e-7).min(1e-6))
    }
}

/// Writes `f64` or `f32`.
impl fmt::Display for Precision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.pick("f64", "f32"))
    }
}
