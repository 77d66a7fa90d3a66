//! Bounds on a program's outputs over a box of space and time.
//!
//! Ends are not rounded outwards: the bounds are for the values that `f64` evaluation gives.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub(super) const EVERYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self::around([value])
    }

    /// The smallest interval that holds `values`; everything if one is NaN.
    pub fn around<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::EVERYTHING;
        }
        Self {
            low: values.into_iter().fold(f64::INFINITY, f64::min),
            high: values.into_iter().fold(f64::NEG_INFINITY, f64::max),
        }
    }

    pub fn hull(self, other: Self) -> Self {
        Self::around([self.low, self.high, other.low, other.high])
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub(super) fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub(super) fn holds_repeating(self, value: f64, period: f64) -> bool {
        self.holds(value + period * ((self.low - value) / period).ceil())
    }

    pub(super) fn truth(certain: bool, possible: bool) -> Self {
        Self::around([f64::from(certain), f64::from(possible)])
    }

    pub(super) fn unary(self, op: Unary) -> Self {
        let ends = Self::around([op.apply(self.low), op.apply(self.high)]);
        match op {
            _ if self.is_point() => ends,
            Unary::Abs | Unary::Cosh if self.holds(0.0) => ends.hull(Self::point(op.apply(0.0))),
            Unary::Sqrt | Unary::Log | Unary::Log2 | Unary::Log10 if self.low < 0.0 => {
                Self::around([op.apply(0.0), op.apply(self.high)])
            }
            Unary::Log1p if self.low < -1.0 => Self::around([f64::NEG_INFINITY, op.apply(self.high)]),
            Unary::Tan if self.holds_repeating(FRAC_PI_2, PI) => Self::EVERYTHING,
            Unary::FiniteOrZero if !(self.high - self.low).is_finite() => Self::EVERYTHING,
            Unary::Sin | Unary::Cos => {
                let crest = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                Self {
                    low: if self.holds_repeating(crest + PI, TAU) { -1.0 } else { ends.low.max(-1.0) },
                    high: if self.holds_repeating(crest, TAU) { 1.0 } else { ends.high.min(1.0) },
                }
            }
            _ => ends,
        }
    }

    pub(super) fn binary(self, op: Binary, other: Self) -> Self {
        let corners =
            [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)];
        // An infinite end stands for large finite values. Where two such ends, or one and zero, give NaN, the
        // other corners hold the extremes.
        let is_product = matches!(op, Binary::Mul | Binary::Div) && !(self.is_point() && other.is_point());
        let corner = |(a, b)| Some(op.apply(a, b)).filter(|value| !(is_product && value.is_nan()));
        let corners = Self::around(corners.map(|ends| corner(ends).unwrap_or(0.0)));
        match op {
            _ if self.is_point() && other.is_point() => corners,
            Binary::Div if other.holds(0.0) && (other.low.is_sign_negative() || other.is_point()) => {
                Self::EVERYTHING
            }
            Binary::Pow if self.low < 0.0 && !other.is_point() => Self::EVERYTHING,
            Binary::Pow if self.holds(0.0) && other.high < 0.0 => Self::EVERYTHING,
            Binary::Pow if self.holds(0.0) => corners.hull(Self::point(0.0)),
            Binary::Atan2 if self.holds(0.0) && other.low <= 0.0 => Self::around([-PI, PI]),
            Binary::Hypot if self.low < 0.0 || other.low < 0.0 => {
                self.unary(Unary::Abs).binary(op, other.unary(Unary::Abs))
            }
            Binary::Equal => Self::truth(false, self.low <= other.high && other.low <= self.high),
            _ => corners,
        }
    }
}
