//! The kernel behind every stencil and every sum of states: a weighted sum of rows.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::vector::{Pack, Real, store};
use crate::linalg::tridiagonal::Lane;

/// As many as a central stencil of order 6 has. Their weights and addresses all stay in registers.
const MOST_AT_ONCE: usize = 6;

/// `factor · (total·own + Σ weight·(neighbour - own))`, which is exactly zero for a difference of a constant.
pub struct WeightedSum<'a, T> {
    pub own: &'a [T],
    pub total: T,
    pub factor: Option<&'a [T]>,
}

impl<'a, T: Real> WeightedSum<'a, T> {
    /// Adds the sum to `target`, or with `is_first` stores it there. The target is whole packs long.
    #[inline]
    pub fn add<S: Simd>(
        mut self,
        simd: S,
        neighbours: impl Iterator<Item = (T, &'a [T])>,
        mut is_first: bool,
        target: &mut [T],
    ) {
        let mut batch = ArrayVec::<_, MOST_AT_ONCE>::new();
        for neighbour in neighbours {
            if batch.is_full() {
                self.add_batch(simd, &batch, is_first, target);
                (self.total, is_first) = (T::default(), false);
                batch.clear();
            }
            batch.push(neighbour);
        }
        self.add_batch(simd, &batch, is_first, target);
    }

    #[inline(never)]
    fn add_batch<S: Simd>(&self, simd: S, batch: &[(T, &[T])], is_first: bool, target: &mut [T]) {
        macro_rules! by_count {
            ($($count:literal)*) => {
                match batch.len() {
                    $($count => self.add_exactly::<S, $count>(simd, batch, is_first, target),)*
                    _ => unreachable!("batches are no longer"),
                }
            };
        }
        simd.vectorize(
            #[inline(always)]
            || by_count!(0 1 2 3 4 5 6),
        );
    }

    #[inline(always)]
    fn add_exactly<S: Simd, const K: usize>(
        &self,
        simd: S,
        batch: &[(T, &[T])],
        is_first: bool,
        target: &mut [T],
    ) {
        let length = target.len();
        let (own, total) = (&self.own[..length], Pack::<S, T>::splat(simd, self.total));
        let (mut weights, mut rows) = ([total; K], [own; K]);
        for k in 0..K {
            (weights[k], rows[k]) = (Pack::<S, T>::splat(simd, batch[k].0), &batch[k].1[..length]);
        }
        let factor = self.factor.map(|factor| &factor[..length]);
        let mut at = 0;
        while at < length && length - at >= Pack::<S, T>::LINES {
            let centre = Pack::<S, T>::load(simd, &own[at..]);
            let mut sum = total * centre;
            for k in 0..K {
                sum = sum.plus_product(Pack::load(simd, &rows[k][at..]) - centre, weights[k]);
            }
            if let Some(factor) = factor {
                sum = sum * Pack::load(simd, &factor[at..]);
            }
            if !is_first {
                sum = sum + Pack::load(simd, &target[at..]);
            }
            store::<S, T>(&sum.0, &mut target[at..]);
            at += Pack::<S, T>::LINES;
        }
    }
}

/// Adds `Σ weight·row` over `terms` to `target`, or with `is_first` stores it there.
#[inline]
pub fn add_rows<'a, S: Simd, T: Real>(
    simd: S,
    terms: impl Iterator<Item = (T, &'a [T])> + Clone,
    is_first: bool,
    target: &mut [T],
) {
    let mut rest = terms.clone();
    if let Some((_, own)) = rest.next() {
        let total = terms.fold(T::default(), |total, (weight, _)| total + weight);
        WeightedSum { own, total, factor: None }.add(simd, rest, is_first, target);
    }
}
