//! Solves `(I - γ J) x = r` along a line, in time linear in its length.
//!
//! The middle of a line is a plain band, factored as LU without pivoting. The points that do not
//! fit the band are handled as small dense blocks:
//!
//! - By a wall, the one-sided rows and their neighbours are eliminated first, from the inside out.
//!   From the wall inwards, a pivot would pass through zero at order 6.
//! - On a periodic line, the last points are solved for last. Their effect on the middle is a few
//!   extra columns, the *spikes*.
//!   They die away from the ends, and are left out where they have.
//! - A very short line is one dense block.
//!
//! Lines that share a matrix can also be solved in [`strips`].
//!
//! The code is generic over a [`Lane`], so it serves one line or a vector of lines. It is all
//! inlined because it must compile with the vector instructions of its caller.

mod conveyor;
mod corner;
mod elimination;
mod factors;
mod matrix;
mod strips;
#[cfg(test)]
mod tests;

use std::ops::{Add, Mul, Neg, Range, Sub};

pub use conveyor::{Conveyor, STRETCH};
use corner::Corner;
pub use factors::{Factors, Shared};
pub use matrix::{Coefficients, LineMatrix};
pub use strips::{Joints, Strips};

use super::{Axis, Stencil};

/// Lines up to this long are solved as one dense block.
pub const LONGEST_DENSE: usize = 12;

/// A number, or the same entry of several lines.
pub trait Lane:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self>
{
    /// `value` in every lane. Vectors need `self` as proof that the processor has them.
    fn constant(self, value: f64) -> Self;

    fn inverse(self) -> Self;

    /// `self + a b`.
    fn plus_product(self, a: Self, b: Self) -> Self;

    /// Whether every lane is smaller than `bound` in size.
    fn is_within(self, bound: f64) -> bool;
}

impl Lane for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        self.recip()
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }

    #[inline(always)]
    fn is_within(self, bound: f64) -> bool {
        self.abs() < bound
    }
}

/// The points of a line, wherever they are kept.
pub trait Line<L> {
    fn at(&self, point: usize) -> L;

    fn set(&mut self, point: usize, value: L);

    /// Called as a substitution first reaches `point`, to ask for memory early.
    #[inline(always)]
    fn meanwhile(&self, _point: usize) {}
}

impl<L: Lane> Line<L> for [L] {
    #[inline(always)]
    fn at(&self, point: usize) -> L {
        self[point]
    }

    #[inline(always)]
    fn set(&mut self, point: usize, value: L) {
        self[point] = value;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Dense,
    Walled,
    Cyclic,
}

/// How a line is divided into a band and dense blocks.
#[derive(Clone, Debug)]
pub struct Layout {
    pub shape: Shape,
    pub points: usize,
    pub periodic: bool,
    pub reach: usize,
    /// The rows of the band.
    pub middle: Range<usize>,
    /// The size of a dense block, and how many of its points it solves for.
    pub width: usize,
    pub depth: usize,
}

impl Layout {
    pub fn new(axis: Axis, stencil: &Stencil) -> Self {
        let (points, reach) = (axis.points(), stencil.reach);
        let beside_wall = stencil.wall_width() - reach;
        let (shape, middle, width, depth) = match axis.periodic {
            _ if points <= LONGEST_DENSE => (Shape::Dense, 0..0, points, points),
            true => (Shape::Cyclic, 0..points - reach, reach, reach),
            false => (Shape::Walled, beside_wall..points - beside_wall, stencil.wall_width(), beside_wall),
        };
        Self { shape, points, periodic: axis.periodic, reach, middle, width, depth }
    }

    /// The point that is `distance` from the low (0) or high (1) end.
    #[inline(always)]
    fn inward(&self, end: usize, distance: usize) -> usize {
        if end == 0 { distance } else { self.points - 1 - distance }
    }

    /// The ends that have a block solved after the band and condensed before it.
    #[inline(always)]
    fn condensed_ends(&self) -> Range<usize> {
        match self.shape {
            Shape::Dense => 0..1,
            Shape::Walled => 0..2,
            Shape::Cyclic => 0..0,
        }
    }
}

/// Calls a function with the stencil's reach as the constant `$reach`.
macro_rules! with_reach {
    ($value:expr, $reach:ident => $call:expr) => {
        match $value {
            1 => {
                const $reach: usize = 1;
                $call
            }
            2 => {
                const $reach: usize = 2;
                $call
            }
            _ => {
                const $reach: usize = 3;
                $call
            }
        }
    };
}
pub(crate) use with_reach;
