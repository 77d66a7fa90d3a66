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

/// The matrices by faces. Each pair makes a flux, `pair[1]·u[f + 1] - pair[0]·u[f]`, and a row of the matrix
/// is the difference of two fluxes. `M` has the weights of the points on its diagonal too.
pub trait Faces<L> {
    fn mass(&self, face: usize) -> [L; 2];

    fn rate(&self, face: usize) -> [L; 2];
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

/// One row of the recurrences. `shaders/line.wgsl` has the same order.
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
    /// Those of the row before.
    upper: L,
    spike: L,
    /// `x[0]` is a sum of `y`, plus `reach·x[i]`, plus `echo·x[last]`.
    reach: L,
    echo: L,
}

impl<'a, L: Lane, F: Faces<L>> Elimination<'a, L, F> {
    #[inline(always)]
    pub fn new(matrices: Matrices<'a, L, F>) -> Self {
        let (zero, one) = (matrices.gamma.constant(0.0), matrices.gamma.constant(1.0));
        Self { matrices, upper: zero, spike: one, reach: one, echo: zero }
    }

    /// Row `index` of `M` and of `M - γK`.
    #[inline(always)]
    fn rows(&self, index: usize) -> [[L; 3]; 2] {
        let Matrices { weights, ref faces, ends, gamma } = self.matrices;
        let (last, zero, weight) = (weights.len() - 1, gamma.constant(0.0), gamma.constant(weights[index]));
        let before = if index == 0 { last } else { index - 1 };
        let (mut below, mut above) =
            ([faces.mass(before), faces.rate(before)], [faces.mass(index), faces.rate(index)]);
        if let Some(ends) = ends.filter(|_| index == 0 || index == last) {
            let End::Robin(slope) = ends[usize::from(index > 0)] else { return [[zero, weight, zero]; 2] };
            let gain = weight * slope;
            if index == 0 {
                below = [[zero; 2], [zero, -gain]];
            } else {
                above = [[zero; 2], [-gain, zero]];
            }
        }
        let mass = [below[0][0], weight - below[0][1] - above[0][0], above[0][1]];
        let diagonal = mass[1].plus_product(gamma, below[1][1] + above[1][0]);
        [
            mass,
            [mass[0].plus_product(-gamma, below[1][0]), diagonal, mass[2].plus_product(-gamma, above[1][1])],
        ]
    }

    #[inline(always)]
    pub fn next(&mut self, index: usize) -> Factor<L> {
        let [mass, [below, diagonal, above]] = self.rows(index);
        let (is_periodic, is_last) = (self.matrices.ends.is_none(), index + 1 == self.matrices.weights.len());
        let mut pivot = diagonal.plus_product(below, self.upper);
        if is_periodic && is_last {
            pivot = pivot.plus_product(below, self.spike).plus_product(above, self.reach + self.echo);
        }
        let inverse = pivot.inverse();
        let (lower, upper, mut closing) = (-below * inverse, -above * inverse, self.reach);
        if is_periodic {
            self.spike = lower * self.spike;
            (self.echo, self.reach) = (self.echo.plus_product(closing, self.spike), closing * upper);
        }
        if is_last {
            closing = upper;
        }
        self.upper = upper;
        let mass = [mass[0] * inverse, mass[1] * inverse, mass[2] * inverse];
        Factor { mass, lower, upper, spike: self.spike, closing }
    }
}

/// The factors of a line, in the order that a solve needs them. Spikes and closings count only on a periodic one.
pub trait Factors<L> {
    fn forward(&mut self, index: usize) -> Factor<L>;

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
    let rows = |stretch: usize| stretch * STRETCH..last.min((stretch + 1) * STRETCH);
    for stretch in [stretches - 1, 0] {
        conveyor.fetch(stretch * STRETCH, &mut line.as_chunks_mut().0[stretch]);
    }
    let (first, mut before, mut value, mut sum) = (line[0], line[last], zero, zero);
    for stretch in 0..stretches {
        if stretch + 2 < stretches {
            conveyor.fetch((stretch + 1) * STRETCH, &mut line.as_chunks_mut().0[stretch + 1]);
        }
        for index in rows(stretch) {
            conveyor.meanwhile(true);
            let (factor, own) = (factors.forward(index), line[index]);
            value = factor.substitute([before, own, line[index + 1]], value);
            (line[index], before) = (value, own);
            if is_periodic {
                sum = sum.plus_product(factor.closing, value);
            }
        }
    }
    let factor = factors.forward(last);
    let border = factor.substitute([before, line[last], first], value).plus_product(factor.closing, sum);
    (line[last], value) = (border, border);
    for stretch in (0..stretches).rev() {
        for index in rows(stretch).rev() {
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
