//! Carries states between the grid and the coarse one, an axis at a time.
//!
//! Between its two halves a state has coarse rows of fine length, so the work along x, which suits
//! vectors least, is done on few rows.

use fearless_simd::prelude::*;

use super::Cpu;
use super::growth::Growth;
use super::prefetch;
use super::threads::share;
use super::vector::{BLOCK, Real, Vector, each, load_block, splat, store};
use crate::Result;
use crate::backend::{Needs, Slot};
use crate::space::{Coarsening, Taps};

pub struct Coarse<S: Simd, T: Real> {
    pub backend: Cpu<S, T>,
    pub growth: Growth<S, T>,
    /// By species.
    restriction: Vec<(AlongX<S, T>, AlongY<T>)>,
    prolongation: Vec<(AlongX<S, T>, AlongY<T>)>,
}

/// [`Taps`] for whole vectors of outputs: each vector's first source, and the weights of its sources.
struct AlongX<S: Simd, T: Real> {
    simd: S,
    sources: usize,
    vectors: Vec<(usize, Vec<Vector<S, T>>)>,
}

/// For each output row, the rows that it reads and their weights.
struct AlongY<T>(Vec<Vec<(usize, T)>>);

impl<S: Simd, T: Real> Coarse<S, T> {
    pub fn new(simd: S, coarsening: &Coarsening, needs: Needs) -> Result<Self> {
        let convert =
            |taps: &[[Taps; 2]]| taps.iter().map(|[x, y]| (AlongX::new(simd, x), AlongY::new(y))).collect();
        Ok(Self {
            backend: Cpu::new(simd, &coarsening.problem, needs.on_coarse_grid())?,
            growth: Growth::new(simd, &coarsening.problem),
            restriction: convert(&coarsening.restriction),
            prolongation: convert(&coarsening.prolongation),
        })
    }
}

impl<S: Simd, T: Real> Cpu<S, T> {
    pub(super) fn restrict_state(&mut self, from: Slot, to: Slot) {
        let Some(Coarse { backend, restriction, .. }) = self.coarse.as_deref_mut() else { return };
        let (simd, fine, coarse) = (self.setup.simd, &self.setup.geometry, &backend.setup.geometry);
        let (source, rows) = (self.slots.get(from.0), coarse.rows_per_part());
        let targets = backend.slots.get_mut(to.0).chunks_mut(rows * coarse.stride());
        share(
            targets.zip(self.change.chunks_mut(rows * fine.stride())).enumerate(),
            |(part, (targets, line))| {
                let line = &mut line[..fine.pitch];
                for (species, (along_x, along_y)) in restriction.iter().enumerate() {
                    for (target, row) in targets.chunks_mut(coarse.stride()).zip(part * rows..) {
                        along_y.mix(
                            simd,
                            row,
                            (&source[fine.offset(0, species)..], fine.stride()),
                            None,
                            line,
                        );
                        along_x.mix(line, &mut target[coarse.offset(0, species)..][..coarse.pitch]);
                    }
                }
            },
        );
    }

    pub(super) fn prolong_state(&mut self, from: Slot, base: Slot, target: Slot) {
        let Some(Coarse { backend, prolongation, .. }) = self.coarse.as_deref() else { return };
        let (simd, fine, coarse) = (self.setup.simd, &self.setup.geometry, &backend.setup.geometry);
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
            for (target, row) in targets.chunks_mut(fine.stride()).zip(part * rows..) {
                for (species, (_, along_y)) in prolongation.iter().enumerate() {
                    let start = fine.offset(0, species);
                    let (base, target) =
                        (&base[fine.offset(row, species)..], &mut target[start..][..fine.pitch]);
                    along_y.mix(simd, row, (&lines[start..], fine.stride()), Some(base), target);
                }
            }
        });
    }
}

impl<S: Simd, T: Real> AlongX<S, T> {
    fn new(simd: S, taps: &Taps) -> Self {
        let vector = |(starts, first): (&[usize], usize)| {
            let mut weights = Vec::new();
            for lane in 0..starts.len() {
                for (source, weight) in taps.of(first + lane) {
                    let offset = (source + taps.sources - starts[0]) % taps.sources;
                    weights.resize(weights.len().max(offset + 1), splat::<S, T>(simd, 0.0));
                    weights[offset].as_mut_slice()[lane] = T::from_f64(weight);
                }
            }
            (starts[0], weights)
        };
        let lanes = Vector::<S, T>::LEN;
        let vectors = taps.starts.chunks(lanes).zip((0..).step_by(lanes)).map(vector).collect();
        Self { simd, sources: taps.sources, vectors }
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
    fn new(taps: &Taps) -> Self {
        // Where the grids share a row, most weights are zero.
        let used = |output| taps.of(output).filter(|&(_, weight)| weight != 0.0);
        let row = |output| used(output).map(|(row, weight)| (row, T::from_f64(weight))).collect();
        Self((0..taps.starts.len()).map(row).collect())
    }

    /// Sets `target` to `base` plus the row numbered `output`, from `rows` that are `stride` apart.
    fn mix<S: Simd>(
        &self,
        simd: S,
        output: usize,
        (rows, stride): (&[T], usize),
        base: Option<&[T]>,
        target: &mut [T],
    ) {
        let length = BLOCK * Vector::<S, T>::LEN;
        simd.vectorize(
            #[inline(always)]
            || {
                for (target, column) in target.chunks_exact_mut(length).zip((0..).step_by(length)) {
                    let mut sum = [splat::<S, T>(simd, 0.0); BLOCK];
                    for &(row, weight) in &self.0[output] {
                        let block = load_block(simd, &rows[row * stride + column..]);
                        each!(sum, k => block[k].mul_add(weight, sum[k]));
                    }
                    if let Some(base) = base {
                        prefetch::fetch(base, stride + column, size_of_val(&sum));
                        prefetch::fetch(target, stride, size_of_val(&sum));
                        let block = load_block(simd, &base[column..]);
                        each!(sum, k => block[k] + sum[k]);
                    }
                    store::<S, T>(&sum, target);
                }
            },
        );
    }
}
