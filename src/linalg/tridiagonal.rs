//! Solves `(M - γK) x = M r` along a line, for tridiagonal `M` and `K` that may wrap around.
//!
//! This is the Thomas algorithm, with the last unknown kept as a border (Temperton, 1975). Going forward,
//!
//! ```text
//! y[i] = mass·(r[i - 1], r[i], r[i + 1]) + lower·y[i - 1]
//! ```
//!
//! The last row adds `closing·Σ closing[i] y[i]`, and gives `x[last]`. Going back,
//!
//! ```text
//! x[i] = y[i] + upper·x[i + 1] + spike·x[last]
//! ```
//!
//! The code is generic over a [`Lane`], so it serves one line or a vector of lines. It is all inlined,
//! because it must compile with the vector instructions of its caller.

use std::ops::{Add, Mul, Neg, Sub};

/// Lines pass through the solver in stretches of this many points, a whole number of any vector.
pub const STRETCH: usize = 16;

/// A number, or the same entry of several lines.
pub trait Lane:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self>
{
    /// `value` in every lane. Vectors need `self` as proof that the processor has them.
    fn constant(self, value: f64) -> Self;

    fn inverse(self) -> Self;

    /// `self + a b`.
    fn plus_product(self, a: Self, b: Self) -> Self;
}

impl Lane for f64 {
    fn constant(self, value: f64) -> Self {
        value
    }

    fn inverse(self) -> Self {
        self.recip()
    }

    fn plus_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }
}

/// The matrices at a face. Each pair makes a flux, `pair[1]·u[f + 1] - pair[0]·u[f]`, and a row of a matrix
/// is the difference of two fluxes. `M` has the weights of the points on its diagonal too.
#[derive(Clone, Copy)]
pub struct Face<L> {
    pub mass: [L; 2],
    pub rate: [L; 2],
}

pub trait Faces<L> {
    fn at(&self, face: usize) -> Face<L>;

    /// The diagonal of `M` at a point whose weight on every line is `weight`.
    #[inline(always)]
    fn weighted(&self, _point: usize, weight: L) -> L {
        weight
    }
}

#[derive(Clone, Copy)]
pub enum End<L> {
    /// The row is `x = r`.
    Dirichlet,
    /// `K` gains this times the point's weight.
    Robin(L),
}

pub struct Matrices<'a, L, F> {
    pub weights: &'a [f64],
    pub faces: F,
    /// `None` on a periodic line.
    pub ends: Option<[End<L>; 2]>,
    pub gamma: L,
}

/// One row of the recurrences.
#[derive(Clone, Copy, Debug, Default)]
pub struct Factor<L> {
    pub mass: [L; 3],
    pub lower: L,
    pub upper: L,
    pub spike: L,
    pub closing: L,
}

impl<L: Copy> Factor<L> {
    #[inline(always)]
    pub fn map<M>(&self, change: impl Fn(L) -> M) -> Factor<M> {
        Factor {
            mass: [change(self.mass[0]), change(self.mass[1]), change(self.mass[2])],
            lower: change(self.lower),
            upper: change(self.upper),
            spike: change(self.spike),
            closing: change(self.closing),
        }
    }
}

/// Gives the factors of rows 0, 1, 2 and so on, in that order.
pub struct Elimination<'a, L, F> {
    matrices: Matrices<'a, L, F>,
    /// The face before the next row, with `M - γK` in place of the rate.
    below: Face<L>,
    /// Those of the row before.
    upper: L,
    spike: L,
    /// `x[0]` is a sum of `y`, plus `reach·x[i]`, plus `echo·x[last]`.
    reach: L,
    echo: L,
}

impl<L: Lane, F: Faces<L>> Matrices<'_, L, F> {
    /// With `M - γK` in place of the rate.
    #[inline(always)]
    fn face(&self, index: usize) -> Face<L> {
        let Face { mass, rate } = self.faces.at(index);
        Face {
            mass,
            rate: [mass[0].plus_product(-self.gamma, rate[0]), mass[1].plus_product(-self.gamma, rate[1])],
        }
    }

    /// The same for the wall at point `index`, through which only a Robin condition passes anything.
    #[inline(always)]
    fn wall(&self, end: End<L>, index: usize) -> Face<L> {
        let zero = self.gamma.constant(0.0);
        let End::Robin(slope) = end else { return Face { mass: [zero; 2], rate: [zero; 2] } };
        Face { mass: [zero; 2], rate: [self.gamma * slope * zero.constant(self.weights[index]); 2] }
    }
}

impl<'a, L: Lane, F: Faces<L>> Elimination<'a, L, F> {
    #[inline(always)]
    pub fn new(matrices: Matrices<'a, L, F>) -> Self {
        let (zero, one) = (matrices.gamma.constant(0.0), matrices.gamma.constant(1.0));
        let (mut below, mut spike) = (matrices.face(matrices.weights.len() - 1), one);
        if let Some([low, _]) = matrices.ends {
            (below, spike) = (matrices.wall(low, 0), zero);
            below.rate[0] = zero;
        }
        Self { matrices, below, upper: zero, spike, reach: one, echo: zero }
    }

    /// `MAY_BE_END` must be set for the first and the last row. Without it, the code is much shorter.
    #[inline(always)]
    pub fn next<const MAY_BE_END: bool>(&mut self, index: usize) -> Factor<L> {
        let Self { ref matrices, below, .. } = *self;
        let (zero, weight) = (
            below.mass[0].constant(0.0),
            matrices.faces.weighted(index, below.mass[0].constant(matrices.weights[index])),
        );
        let (is_last, mut above) = (MAY_BE_END && index + 1 == matrices.weights.len(), matrices.face(index));
        self.below = above;
        if let Some(ends) = matrices.ends.filter(|_| is_last || MAY_BE_END && index == 0) {
            if matches!(ends[usize::from(is_last)], End::Dirichlet) {
                let mass = [zero, zero.constant(1.0), zero];
                return Factor { mass, lower: zero, upper: zero, spike: zero, closing: zero };
            } else if is_last {
                above = matrices.wall(ends[1], index);
                above.rate[1] = zero;
            }
        }
        let (before, after) = (below.rate[0], above.rate[1]);
        let mut pivot = (weight - below.rate[1] - above.rate[0]).plus_product(before, self.upper);
        if is_last {
            pivot = pivot.plus_product(before, self.spike).plus_product(after, self.reach + self.echo);
        }
        let inverse = pivot.inverse();
        let (lower, upper, reach) = (-before * inverse, -after * inverse, self.reach);
        if matrices.ends.is_none() {
            self.spike = lower * self.spike;
            (self.echo, self.reach) = (self.echo.plus_product(reach, self.spike), reach * upper);
        }
        self.upper = upper;
        let mass = [
            below.mass[0] * inverse,
            (weight - below.mass[1] - above.mass[0]) * inverse,
            above.mass[1] * inverse,
        ];
        Factor { mass, lower, upper, spike: self.spike, closing: if is_last { upper } else { reach } }
    }
}

/// The factors of a line, in the order that a solve needs them. Spikes and closings count only on a periodic one.
pub trait Factors<L> {
    /// `MAY_BE_END` is set for the first and the last row.
    fn forward<const MAY_BE_END: bool>(&mut self, index: usize) -> Factor<L>;

    /// The upper entry and the spike.
    fn backward(&self, index: usize) -> [L; 2];
}

/// Brings a line to the solver and takes it away. Each stretch is then worked on while it is in the nearest
/// cache. The last may run past the end of the line, and its surplus is delivered as it was fetched.
pub trait Conveyor<L> {
    fn fetch(&mut self, start: usize, points: &mut [L; STRETCH]);

    fn deliver(&mut self, start: usize, points: &[L; STRETCH]);

    /// Called for each row on the way forward (`true`) and back (`false`), to ask for memory early.
    #[inline(always)]
    fn meanwhile(&mut self, _is_forward: bool) {}
}

/// Solves for the `points` that `conveyor` holds. `line` is room to work in.
#[inline(always)]
pub fn solve<L: Lane>(
    points: usize,
    is_periodic: bool,
    factors: &mut impl Factors<L>,
    line: &mut [L],
    conveyor: &mut impl Conveyor<L>,
) {
    let (last, stretches, zero) = (points - 1, points.div_ceil(STRETCH), line[0].constant(0.0));
    let line = &mut line[..stretches * STRETCH];
    let rows = |stretch: usize, first: usize| first.max(stretch * STRETCH)..last.min((stretch + 1) * STRETCH);
    for stretch in [stretches - 1, 0] {
        conveyor.fetch(stretch * STRETCH, &mut line.as_chunks_mut().0[stretch]);
    }
    let (first, mut before, mut value, mut sum) = (line[0], line[last], zero, zero);
    if last > 0 {
        value = factors.forward::<true>(0).substitute([before, first, line[1]], zero);
        (line[0], before, sum) = (value, first, value);
    }
    for stretch in 0..stretches {
        if stretch + 2 < stretches {
            conveyor.fetch((stretch + 1) * STRETCH, &mut line.as_chunks_mut().0[stretch + 1]);
        }
        for index in rows(stretch, 1) {
            conveyor.meanwhile(true);
            let (factor, own) = (factors.forward::<false>(index), line[index]);
            value = factor.substitute([before, own, line[index + 1]], value);
            (line[index], before) = (value, own);
            if is_periodic {
                sum = sum.plus_product(factor.closing, value);
            }
        }
    }
    let factor = factors.forward::<true>(last);
    let border = factor.substitute([before, line[last], first], value).plus_product(factor.closing, sum);
    (line[last], value) = (border, border);
    for stretch in (0..stretches).rev() {
        for index in rows(stretch, 0).rev() {
            conveyor.meanwhile(false);
            let [upper, spike] = factors.backward(index);
            let known = if is_periodic { line[index].plus_product(spike, border) } else { line[index] };
            value = known.plus_product(upper, value);
            line[index] = value;
        }
        conveyor.deliver(stretch * STRETCH, &line.as_chunks().0[stretch]);
    }
}

impl<L: Lane> Factor<L> {
    #[inline(always)]
    fn substitute(&self, [before, own, after]: [L; 3], earlier: L) -> L {
        let known = (self.mass[0] * before).plus_product(self.mass[1], own).plus_product(self.mass[2], after);
        known.plus_product(self.lower, earlier)
    }
}
