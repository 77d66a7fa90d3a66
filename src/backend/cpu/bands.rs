//! The y solves of a 2D grid whose lines share their factors, taken row by row so that each band stays with its thread.
//!
//! Both recurrences of [`tridiagonal`](crate::linalg::tridiagonal) are linear. So the first pass runs the forward one
//! over each band as if nothing entered it. A short chain over the bands finds what does enter, and the last pass adds
//! that on its way back.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::memory::{Base, Layout, Memory};
use super::prefetch;
use super::vector::{Largest, Pack, Real, store};
use crate::Result;
use crate::linalg::tridiagonal::{Factor, Lane};

/// The rows that a band keeps for each species. Through the first pass, `LAST_SIDE` and `LAST_VALUE` follow the sweep.
const FIRST_SIDE: usize = 0;
const LAST_SIDE: usize = 1;
const LAST_VALUE: usize = 2;
/// What its values give the first row's result, and the closing sum of a periodic line.
const RESULT: usize = 3;
const CLOSING: usize = 4;
/// What enters going forward and going back, and the result at the line's last point.
const AHEAD: usize = 5;
const BEHIND: usize = 6;
const BORDER: usize = 7;
const PORTS: usize = 8;

/// A row's factors, with the products since the first row of its band.
#[derive(Clone, Copy)]
pub struct BandRow<T> {
    factor: Factor<T>,
    /// The share of what enters the band that reaches this row, and the share of this row's result in the first one's.
    carried: T,
    returned: T,
}

/// Cuts `factors` into bands. The last row becomes one like any other, into which the closing sum enters from behind.
pub fn band_rows<T: Real>(factors: &[Factor<f64>], is_periodic: bool, height: usize) -> Vec<BandRow<T>> {
    let (mut carried, mut returned) = (1.0, 1.0);
    let row = |(index, &own): (usize, &Factor<f64>)| {
        let (mut factor, is_first) = (own, index.is_multiple_of(height));
        (carried, returned) =
            if is_first { (1.0, 1.0) } else { (carried * own.lower, returned * factors[index - 1].upper) };
        if !is_periodic || index + 1 == factors.len() {
            (factor.spike, factor.closing) = (0.0, 0.0);
        }
        if index + 1 == factors.len() {
            factor.upper = if is_periodic { own.closing } else { 0.0 };
        }
        BandRow {
            factor: factor.map(T::from_f64),
            carried: T::from_f64(carried),
            returned: T::from_f64(returned),
        }
    };
    factors.iter().enumerate().map(row).collect()
}

/// Band by band, and within a band species by species.
pub fn ports<T: Real>(layout: &Layout) -> Result<Memory<T>> {
    Memory::new(layout.extent[0].div_ceil(layout.tile()[0]) * band_length(layout))
}

pub fn band_length(layout: &Layout) -> usize {
    if layout.last_axis() == 1 { layout.species * PORTS * layout.stride_of(1) } else { 1 }
}

/// One species' solves.
#[derive(Clone, Copy)]
pub struct Bands<'a, S, T> {
    pub simd: S,
    pub layout: &'a Layout,
    pub species: usize,
    pub rows: &'a [BandRow<T>],
}

impl<S: Simd, T: Real> Bands<'_, S, T> {
    #[inline(always)]
    fn port(&self, port: usize) -> usize {
        (self.species * PORTS + port) * self.layout.stride_of(1)
    }

    #[inline(always)]
    fn columns(&self) -> impl Iterator<Item = usize> + use<S, T> {
        (0..self.layout.columns).step_by(Pack::<S, T>::LINES)
    }

    /// Takes the forward recurrence over `rows` of the `band` that starts at row `first`. It reads the row after them too.
    #[inline(never)]
    pub fn sweep(&self, first: usize, rows: Range<usize>, band: &mut [T], ports: &mut [T]) {
        let (simd, stride) = (self.simd, self.layout.stride());
        let (factors, band) =
            (&self.rows[first..][rows.clone()], &mut band[self.layout.offset(rows.start, self.species)..]);
        simd.vectorize(
            #[inline(always)]
            || {
                let zero = Pack::splat(simd, T::default());
                for column in self.columns() {
                    let mut own = Pack::load(simd, &band[column..]);
                    let [mut before, mut value, mut result, mut closing] = [zero; 4];
                    if rows.start == 0 {
                        store::<S, T>(&own.0, &mut ports[self.port(FIRST_SIDE) + column..]);
                    } else {
                        before = Pack::load(simd, &ports[self.port(LAST_SIDE) + column..]);
                        value = Pack::load(simd, &ports[self.port(LAST_VALUE) + column..]);
                        result = Pack::load(simd, &ports[self.port(RESULT) + column..]);
                        closing = Pack::load(simd, &ports[self.port(CLOSING) + column..]);
                    }
                    for (BandRow { factor, returned, .. }, at) in
                        factors.iter().zip((column..).step_by(stride))
                    {
                        let after = match band.get(at + stride..at + stride + Pack::<S, T>::LINES) {
                            Some(values) => Pack::load(simd, values),
                            None => zero,
                        };
                        value = (Pack::splat(simd, factor.mass[0]) * before)
                            .plus_product(Pack::splat(simd, factor.mass[1]), own)
                            .plus_product(Pack::splat(simd, factor.mass[2]), after)
                            .plus_product(Pack::splat(simd, factor.lower), value);
                        store::<S, T>(&value.0, &mut band[at..]);
                        result = result.plus_product(Pack::splat(simd, *returned), value);
                        closing = closing.plus_product(Pack::splat(simd, factor.closing), value);
                        (before, own) = (own, after);
                    }
                    for (port, pack) in
                        [(LAST_SIDE, before), (LAST_VALUE, value), (RESULT, result), (CLOSING, closing)]
                    {
                        store::<S, T>(&pack.0, &mut ports[self.port(port) + column..]);
                    }
                }
            },
        );
    }

    /// Finds what enters each band.
    #[inline(never)]
    pub fn chain(&self, ports: &mut [T]) {
        let (simd, length) = (self.simd, band_length(self.layout));
        let bands = self.rows.chunks(self.layout.tile()[0]);
        let sum = |rows: &[BandRow<T>], term: fn(&BandRow<T>) -> T| {
            rows.iter().map(term).fold(T::default(), |a, b| a + b)
        };
        let count = bands.len();
        let at = |band: usize, port: usize| band % count * length + self.port(port);
        // Each band's rows are taken whole, since they come from another thread's cache.
        macro_rules! set {
            ($band:expr, $port:expr, $(($weight:expr, $from:expr, $source:expr)),+) => {{
                let (to, terms) = (at($band, $port), [$(($weight, at($from, $source))),+]);
                for column in self.columns() {
                    let mut sum = Pack::splat(simd, T::default());
                    for (weight, from) in terms {
                        sum = sum.plus_product(Pack::splat(simd, weight), Pack::load(simd, &ports[from + column..]));
                    }
                    store::<S, T>(&sum.0, &mut ports[to + column..]);
                }
            }};
        }
        simd.vectorize(
            #[inline(always)]
            || {
                let (one, last) = (T::from_f64(1.0), count - 1);
                for (own, rows) in bands.clone().enumerate() {
                    let (top, bottom, earlier) = (rows[0].factor, rows[rows.len() - 1], own + last);
                    let follows = T::from_f64((own > 0).into());
                    set!(
                        own,
                        AHEAD,
                        (top.mass[0], earlier, LAST_SIDE),
                        (follows * top.lower, earlier, LAST_VALUE)
                    );
                    set!(own, BEHIND, (bottom.factor.mass[2], own + 1, FIRST_SIDE));
                    set!(
                        own,
                        LAST_VALUE,
                        (one, own, LAST_VALUE),
                        (bottom.carried, own, AHEAD),
                        (one, own, BEHIND)
                    );
                    let [returned, closing] = [
                        sum(rows, |own| own.returned * own.carried),
                        sum(rows, |own| own.factor.closing * own.carried),
                    ];
                    set!(
                        own,
                        RESULT,
                        (one, own, RESULT),
                        (returned, own, AHEAD),
                        (bottom.returned, own, BEHIND)
                    );
                    set!(
                        own,
                        CLOSING,
                        (one, own, CLOSING),
                        (follows, earlier, CLOSING),
                        (closing, own, AHEAD),
                        (bottom.factor.closing, own, BEHIND)
                    );
                }
                let closes = self.rows[self.rows.len() - 1].factor.upper;
                for (own, rows) in bands.enumerate().rev() {
                    let (bottom, spike) =
                        (rows[rows.len() - 1], sum(rows, |own| own.returned * own.factor.spike));
                    let (upper, (later, port)) =
                        (bottom.factor.upper, if own == last { (own, CLOSING) } else { (own + 1, RESULT) });
                    set!(own, BORDER, (one, last, LAST_VALUE), (closes, last, CLOSING));
                    set!(own, BEHIND, (one, own, BEHIND), (upper, later, port));
                    set!(
                        own,
                        RESULT,
                        (one, own, RESULT),
                        (bottom.returned * upper, later, port),
                        (spike, own, BORDER)
                    );
                }
            },
        );
    }

    /// Takes the way back over the band of `change` that starts at row `first`, and adds the result to the `base`.
    /// That and the `target` start at the same row. Returns the largest result, if it `is_watched`.
    #[inline(never)]
    pub fn finish(
        &self,
        first: usize,
        [change, ports]: [&[T]; 2],
        base: Base<T>,
        mut target: Option<&mut [T]>,
        is_watched: bool,
        later: &mut [T],
    ) -> f64 {
        let (simd, layout, lines) = (self.simd, self.layout, Pack::<S, T>::LINES);
        let (rows, width) = (
            &self.rows[first..self.rows.len().min(first + layout.tile()[0])],
            layout.columns.next_multiple_of(lines),
        );
        let [ahead, behind, border] = [AHEAD, BEHIND, BORDER].map(|port| &ports[self.port(port)..][..width]);
        let later = &mut later[..width];
        later.copy_from_slice(behind);
        simd.vectorize(
            #[inline(always)]
            || {
                let mut largest = Largest::<S, T>::new(simd);
                for (index, BandRow { factor, carried, .. }) in rows.iter().enumerate().rev() {
                    let at = layout.offset(index, self.species);
                    let upper = Pack::splat(
                        simd,
                        if index + 1 == rows.len() { T::from_f64(1.0) } else { factor.upper },
                    );
                    let (carried, spike) = (Pack::splat(simd, *carried), Pack::splat(simd, factor.spike));
                    let (change, mut target) =
                        (&change[at..][..width], target.as_mut().map(|own| &mut own[at..][..width]));
                    let other = if let Base::Other(state) = base { &state[at..][..width] } else { change };
                    let mut column = 0;
                    while column < width && width - column >= lines {
                        // Rows are taken backwards, which the processor does not foresee.
                        let earlier = column.wrapping_sub(layout.stride());
                        for own in [change, target.as_deref().unwrap_or(change), other] {
                            prefetch::fetch(own, earlier, size_of::<Pack<S, T>>());
                        }
                        let result = Pack::load(simd, &change[column..])
                            .plus_product(carried, Pack::load(simd, &ahead[column..]))
                            .plus_product(spike, Pack::load(simd, &border[column..]))
                            .plus_product(upper, Pack::load(simd, &later[column..]));
                        store::<S, T>(&result.0, &mut later[column..]);
                        if is_watched {
                            largest.note(&result.0);
                        }
                        if let Some(target) = &mut target {
                            let sum = match base {
                                Base::Zero => result,
                                Base::Target => result + Pack::load(simd, &target[column..]),
                                Base::Other(state) => result + Pack::load(simd, &state[at + column..]),
                            };
                            store::<S, T>(&sum.0, &mut target[column..]);
                        }
                        column += lines;
                    }
                }
                largest.value()
            },
        )
    }
}
