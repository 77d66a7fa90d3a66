//! Carries states between the grid and the coarse one, an axis at a time.
//!
//! Halfway a state has coarse rows of fine length, so the work along x, which suits
//! vectors least, is done on few rows.

use super::memory::{BLOCK, Layout};
use super::threads::share;
use super::vector::{Real, vectorised};
use crate::discrete::Coarsening;
use crate::grid::Weights;

/// Neighbouring output rows read mostly the same rows, so this many are made a block at a time.
const TILE: usize = 8;
/// So many outputs along x are made together.
const LANES: usize = 8;

pub struct Transfers<T: Real> {
    coarse: Layout,
    restriction: Way<T>,
    prolongation: Way<T>,
}

/// Each list is by species. In 2D there is nothing along z.
struct Way<T: Real> {
    x: Vec<AlongX<T>>,
    y: Vec<Across<T>>,
    z: Vec<Across<T>>,
}

/// [`Weights`] for whole vectors of outputs: each vector's first source, and the weights of its sources.
struct AlongX<T: Real> {
    sources: usize,
    vectors: Vec<(usize, Vec<[T; LANES]>)>,
}

/// For each output row, the rows that it reads and their weights.
struct Across<T>(Vec<Vec<(usize, T)>>);

impl<T: Real> Transfers<T> {
    pub fn new(coarsening: &Coarsening, fine: &Layout, coarse: Layout) -> Self {
        let plane = fine.plane_rows;
        let way = |all: &[Vec<Weights>], [from, to]: [usize; 2]| Way {
            x: all.iter().map(|own| AlongX::new(&own[0])).collect(),
            y: all
                .iter()
                .map(|own| Across::new(&own[1], coarse.extent[1] * to, |row| (row % to, row / to * from, 1)))
                .collect(),
            z: Vec::from_iter(all.iter().filter_map(|own| own.get(2)).map(|own| {
                Across::new(own, own.starts.len() * plane, |row| (row / plane, row % plane, plane))
            })),
        };
        Self {
            restriction: way(&coarsening.restriction, [plane, coarse.plane_rows]),
            prolongation: way(&coarsening.prolongation, [coarse.plane_rows, plane]),
            coarse,
        }
    }

    /// `room` is a state of the fine grid.
    pub fn restrict(&self, fine: &Layout, source: &[T], room: &mut [T], target: &mut [T]) {
        let (Way { x, y, z }, (lines, planes)) =
            (&self.restriction, room.split_at_mut(self.coarse.rows * fine.stride()));
        if !z.is_empty() {
            Across::mix_all(z, fine, source, None, planes);
        }
        Across::mix_all(y, fine, if z.is_empty() { source } else { planes }, None, lines);
        AlongX::mix_all(x, (lines, fine), (target, &self.coarse));
    }

    pub fn prolong(&self, fine: &Layout, [source, base]: [&[T]; 2], room: &mut [T], target: &mut [T]) {
        let (Way { x, y, z }, (lines, planes)) =
            (&self.prolongation, room.split_at_mut(self.coarse.rows * fine.stride()));
        AlongX::mix_all(x, (source, &self.coarse), (lines, fine));
        if z.is_empty() {
            return Across::mix_all(y, fine, lines, Some(base), target);
        }
        Across::mix_all(y, fine, lines, None, planes);
        Across::mix_all(z, fine, planes, Some(base), target);
    }
}

impl<T: Real> AlongX<T> {
    fn new(transfer: &Weights) -> Self {
        let vector = |(starts, first): (&[usize], usize)| {
            let mut weights = Vec::new();
            for lane in 0..starts.len() {
                for (source, weight) in transfer.of(first + lane) {
                    let offset = (source + transfer.sources - starts[0]) % transfer.sources;
                    weights.resize(weights.len().max(offset + 1), [T::default(); LANES]);
                    weights[offset][lane] = T::from_f64(weight);
                }
            }
            (starts[0], weights)
        };
        let vectors = transfer.starts.chunks(LANES).zip((0..).step_by(LANES)).map(vector).collect();
        Self { sources: transfer.sources, vectors }
    }

    fn mix_all(all: &[Self], (sources, from): (&[T], &Layout), (targets, to): (&mut [T], &Layout)) {
        let rows = from.rows_per_part().min(to.rows_per_part());
        share(
            sources.chunks(rows * from.stride()).zip(targets.chunks_mut(rows * to.stride())),
            |(sources, targets)| {
                for (source, target) in sources.chunks(from.stride()).zip(targets.chunks_mut(to.stride())) {
                    for (species, own) in all.iter().enumerate() {
                        own.mix(
                            &source[from.offset(0, species)..],
                            &mut target[to.offset(0, species)..][..to.pitch],
                        );
                    }
                }
            },
        );
    }

    /// Fills `target` with the outputs from `line`, and then with zeros.
    fn mix(&self, line: &[T], target: &mut [T]) {
        target[self.vectors.len() * LANES..].fill(T::default());
        vectorised(
            #[inline(always)]
            || {
                for ((start, weights), target) in self.vectors.iter().zip(target.as_chunks_mut().0) {
                    let (unwrapped, wrapped) = weights.split_at(weights.len().min(self.sources - start));
                    let mut sum = [T::default(); LANES];
                    for (weights, values) in [(unwrapped, &line[*start..]), (wrapped, line)] {
                        for (weights, &value) in weights.iter().zip(values) {
                            add_product(&mut sum, value, weights);
                        }
                    }
                    *target = sum;
                }
            },
        );
    }
}

#[inline(always)]
fn add_product<T: Real, const N: usize>(sums: &mut [T; N], factor: T, values: &[T]) {
    for (sum, &value) in sums.iter_mut().zip(&values[..N]) {
        *sum = *sum + factor * value;
    }
}

impl<T: Real> Across<T> {
    /// `place` gives each of so many `rows` its index along the axis, the first row of its line among the sources, and
    /// the distance between those. A spare row reads nothing.
    fn new(weights: &Weights, rows: usize, place: impl Fn(usize) -> (usize, usize, usize)) -> Self {
        let row = |(output, first, step): (usize, usize, usize)| {
            // Rows are padded to one width with weights of zero.
            let all = (output < weights.starts.len()).then(|| weights.of(output)).into_iter().flatten();
            all.filter(|&(_, weight)| weight != 0.0)
                .map(|(own, weight)| (first + own * step, T::from_f64(weight)))
                .collect()
        };
        Self((0..rows).map(place).map(row).collect())
    }

    fn mix_all(all: &[Self], layout: &Layout, sources: &[T], base: Option<&[T]>, targets: &mut [T]) {
        let (stride, count) = (layout.stride(), all[0].0.len());
        let rows = layout.lines_per_part(count, layout.pitch);
        share(targets[..count * stride].chunks_mut(rows * stride).enumerate(), |(part, targets)| {
            for (targets, first) in targets.chunks_mut(TILE * stride).zip((part * rows..).step_by(TILE)) {
                all.iter()
                    .enumerate()
                    .for_each(|(species, own)| own.mix(layout, species, first, sources, base, targets));
            }
        });
    }

    /// Fills the `targets`' rows of `species` with `base` plus the outputs from number `first` on.
    fn mix(
        &self,
        layout: &Layout,
        species: usize,
        first: usize,
        sources: &[T],
        base: Option<&[T]>,
        targets: &mut [T],
    ) {
        let stride = layout.stride();
        vectorised(
            #[inline(always)]
            || {
                for at in (layout.offset(0, species)..).step_by(BLOCK).take(layout.pitch / BLOCK) {
                    for (target, output) in targets.chunks_mut(stride).zip(first..) {
                        let mut sum = [T::default(); BLOCK];
                        for &(row, weight) in &self.0[output] {
                            add_product(&mut sum, weight, &sources[row * stride + at..]);
                        }
                        if let Some(base) = base {
                            add_product(&mut sum, T::from_f64(1.0), &base[output * stride + at..]);
                        }
                        target[at..][..BLOCK].copy_from_slice(&sum);
                    }
                }
            },
        );
    }
}
