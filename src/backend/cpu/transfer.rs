//! Carries states between the grid and the coarse one, an axis at a time.
//!
//! Between its two halves a state has coarse rows of fine length, so the work along x, which suits
//! vectors least, is done on few rows.

use fearless_simd::prelude::*;

use super::threads::share;
use super::vector::{BLOCK, Real, Vector, each, for_blocks, load_first, splat, store};
use super::{Cpu, Setup, prefetch};
use crate::Result;
use crate::backend::{Needs, Slot};
use crate::discrete::Coarsening;
use crate::grid::Weights;

/// Neighbouring output rows read mostly the same rows, so this many are made a block at a time.
const TILE: usize = 8;

pub struct Coarse<S: Simd, T: Real> {
    pub backend: Cpu<S, T>,
    /// By species.
    restriction: Vec<(AlongX<S, T>, AlongY<T>)>,
    prolongation: Vec<(AlongX<S, T>, AlongY<T>)>,
}

/// [`Weights`] for whole vectors of outputs: each vector's first source, and the weights of its sources.
struct AlongX<S: Simd, T: Real> {
    simd: S,
    sources: usize,
    vectors: Vec<(usize, Vec<Vector<S, T>>)>,
}

/// For each output row, the rows that it reads and their weights.
struct AlongY<T>(Vec<Vec<(usize, T)>>);

impl<S: Simd, T: Real> Coarse<S, T> {
    pub fn new(simd: S, coarsening: &Coarsening, needs: Needs) -> Result<Self> {
        let convert = |weights: &[[Weights; 2]]| {
            weights.iter().map(|[x, y]| (AlongX::new(simd, x), AlongY::new(y))).collect()
        };
        Ok(Self {
            backend: Cpu::new(simd, &coarsening.system, needs.on_coarse_grid())?,
            restriction: convert(&coarsening.restriction),
            prolongation: convert(&coarsening.prolongation),
        })
    }
}

impl<S: Simd, T: Real> Cpu<S, T> {
    pub(super) fn restrict_state(&mut self, from: Slot, to: Slot) {
        let Some(Coarse { backend, restriction, .. }) = self.coarse.as_deref_mut() else { return };
        let (fine, coarse) = (&self.setup.layout, &backend.setup.layout);
        let (source, rows) = (self.slots.get(from.0), coarse.rows_per_part());
        let targets = backend.slots.get_mut(to.0).chunks_mut(rows * coarse.stride());
        share(
            targets.zip(self.change.chunks_mut(rows * fine.stride())).enumerate(),
            |(part, (targets, lines))| {
                for (targets, first) in
                    targets.chunks_mut(TILE * coarse.stride()).zip((part * rows..).step_by(TILE))
                {
                    let lines = &mut lines[..targets.len() / coarse.stride() * fine.stride()];
                    for (species, (along_x, along_y)) in restriction.iter().enumerate() {
                        along_y.mix(&self.setup, species, first, source, None, lines);
                        for (line, target) in
                            lines.chunks(fine.stride()).zip(targets.chunks_mut(coarse.stride()))
                        {
                            let target = &mut target[coarse.offset(0, species)..][..coarse.pitch];
                            along_x.mix(&line[fine.offset(0, species)..], target);
                        }
                    }
                }
            },
        );
    }

    pub(super) fn prolong_state(&mut self, from: Slot, base: Slot, target: Slot) {
        let Some(Coarse { backend, prolongation, .. }) = self.coarse.as_deref() else { return };
        let (fine, coarse) = (&self.setup.layout, &backend.setup.layout);
        let rows = coarse.rows_per_part();
        let sources = backend.slots.get(from.0).chunks(rows * coarse.stride());
        share(sources.zip(self.change.chunks_mut(rows * fine.stride())), |(sources, lines)| {
            for (source, line) in sources.chunks(coarse.stride()).zip(lines.chunks_mut(fine.stride())) {
                for (species, (along_x, _)) in prolongation.iter().enumerate() {
                    let line = &mut line[fine.offset(0, species)..][..fine.pitch];
                    along_x.mix(&source[coarse.offset(0, species)..], line);
                }
            }
        });

        let (targets, other) = self.slots.isolate(target.0);
        let (base, lines, rows) =
            (other(base.0).expect("the base is not the target"), &self.change, fine.rows_per_part());
        share(targets.chunks_mut(rows * fine.stride()).enumerate(), |(part, targets)| {
            for (targets, first) in
                targets.chunks_mut(TILE * fine.stride()).zip((part * rows..).step_by(TILE))
            {
                for (species, (_, along_y)) in prolongation.iter().enumerate() {
                    along_y.mix(&self.setup, species, first, lines, Some(base), targets);
                }
            }
        });
    }
}

impl<S: Simd, T: Real> AlongX<S, T> {
    fn new(simd: S, transfer: &Weights) -> Self {
        let vector = |(starts, first): (&[usize], usize)| {
            let mut weights = Vec::new();
            for lane in 0..starts.len() {
                for (source, weight) in transfer.of(first + lane) {
                    let offset = (source + transfer.sources - starts[0]) % transfer.sources;
                    weights.resize(weights.len().max(offset + 1), splat::<S, T>(simd, 0.0));
                    weights[offset].as_mut_slice()[lane] = T::from_f64(weight);
                }
            }
            (starts[0], weights)
        };
        let lanes = Vector::<S, T>::LEN;
        let vectors = transfer.starts.chunks(lanes).zip((0..).step_by(lanes)).map(vector).collect();
        Self { simd, sources: transfer.sources, vectors }
    }

    /// Fills `target` with the outputs from `line`, and then with zeros.
    fn mix(&self, line: &[T], target: &mut [T]) {
        let (line, lanes) = (&line[..self.sources], Vector::<S, T>::LEN);
        target[self.vectors.len() * lanes..].fill(T::default());
        self.simd.vectorize(
            #[inline(always)]
            || {
                for ((start, weights), target) in self.vectors.iter().zip(target.chunks_exact_mut(lanes)) {
                    let mut sum = splat::<S, T>(self.simd, 0.0);
                    let (unwrapped, wrapped) = weights.split_at(weights.len().min(line.len() - start));
                    for (weights, values) in [(unwrapped, &line[*start..]), (wrapped, line)] {
                        for (weights, &value) in weights.iter().zip(values) {
                            sum = weights.mul_add(value, sum);
                        }
                    }
                    sum.store_slice(target);
                }
            },
        );
    }
}

impl<T: Real> AlongY<T> {
    fn new(weights: &Weights) -> Self {
        // Rows are padded to one width with weights of zero.
        let used = |output| weights.of(output).filter(|&(_, weight)| weight != 0.0);
        let row = |output| used(output).map(|(row, weight)| (row, T::from_f64(weight))).collect();
        Self((0..weights.starts.len()).map(row).collect())
    }

    /// Fills the `targets`' rows of `species` with `base` plus the outputs from number `first` on.
    fn mix<S: Simd>(
        &self,
        setup: &Setup<S, T>,
        species: usize,
        first: usize,
        sources: &[T],
        base: Option<&[T]>,
        targets: &mut [T],
    ) {
        let Setup { simd, layout, .. } = *setup;
        let (stride, bytes) = (layout.stride(), layout.block * size_of::<T>());
        simd.vectorize(
            #[inline(always)]
            || {
                for_blocks!(layout, column, N => {
                    let at = layout.offset(0, species) + column;
                    for (target, output) in targets.chunks_mut(stride).zip(first..) {
                        let mut sum = [splat::<S, T>(simd, 0.0); BLOCK];
                        for &(row, weight) in &self.0[output] {
                            let block = load_first::<S, T, N>(simd, &sources[row * stride + at..]);
                            each!(sum, k < N => block[k].mul_add(weight, sum[k]));
                        }
                        if let Some(base) = base {
                            prefetch::fetch(base, (output + TILE) * stride + at, bytes);
                            prefetch::fetch(target, TILE * stride + at, bytes);
                            let block = load_first::<S, T, N>(simd, &base[output * stride + at..]);
                            each!(sum, k < N => block[k] + sum[k]);
                        }
                        store::<S, T>(&sum[..N], &mut target[at..]);
                    }
                });
            },
        );
    }
}
