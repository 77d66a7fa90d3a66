//! Carries states between the grid and the coarse one, an axis at a time.
//!
//! Halfway a state has coarse rows of fine length, so the work along x, which suits
//! vectors least, is done on few rows.

use fearless_simd::{Level, dispatch};

use super::memory::{BLOCK, Layout};
use super::threads::share;
use super::vector::{Real, weighted_sum};
use crate::discrete::Coarsening;
use crate::grid::Weights;

/// Neighbouring output rows read mostly the same rows, so this many are made a block at a time.
const TILE: usize = 8;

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

/// [`Weights`] for whole blocks of outputs: each block's first source, and the weights of its sources.
struct AlongX<T: Real> {
    sources: usize,
    blocks: Vec<(usize, Vec<[T; BLOCK]>)>,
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
        let block = |(starts, first): (&[usize], usize)| {
            let mut weights = Vec::new();
            for lane in 0..starts.len() {
                for (source, weight) in transfer.of(first + lane) {
                    let offset = (source + transfer.sources - starts[0]) % transfer.sources;
                    weights.resize(weights.len().max(offset + 1), [T::default(); BLOCK]);
                    weights[offset][lane] = T::from_f64(weight);
                }
            }
            (starts[0], weights)
        };
        let blocks = transfer.starts.chunks(BLOCK).zip((0..).step_by(BLOCK)).map(block).collect();
        Self { sources: transfer.sources, blocks }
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
        target[self.blocks.len() * BLOCK..].fill(T::default());
        dispatch!(Level::new(), simd => for ((start, weights), target) in self.blocks.iter().zip(target.chunks_mut(BLOCK)) {
            let wrapped = |at: usize| line[if at < self.sources { at } else { at - self.sources }];
            weighted_sum(simd, weights.iter().zip(*start..).map(|(own, at)| (wrapped(at), &own[..])), target);
        });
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

    /// Fills the `targets` with `base` plus the outputs of each species.
    fn mix_all(all: &[Self], layout: &Layout, sources: &[T], base: Option<&[T]>, targets: &mut [T]) {
        let (stride, count) = (layout.stride(), all[0].0.len());
        let rows = layout.lines_per_part(count, layout.pitch);
        share(targets[..count * stride].chunks_mut(rows * stride).enumerate(), |(part, targets)| {
            for (targets, first) in targets.chunks_mut(TILE * stride).zip((part * rows..).step_by(TILE)) {
                dispatch!(Level::new(), simd => for at in (0..layout.species * layout.pitch).step_by(BLOCK) {
                    let own = &all[at / layout.pitch];
                    for (target, output) in targets.chunks_mut(stride).zip(first..) {
                        let terms = own.0[output].iter().map(|&(row, weight)| (weight, &sources[row * stride + at..]));
                        weighted_sum(simd, terms, &mut target[at..]);
                        if let Some(base) = base {
                            let pairs = target[at..][..BLOCK].iter_mut().zip(&base[output * stride + at..][..BLOCK]);
                            pairs.for_each(|(own, &base)| *own += base);
                        }
                    }
                });
            }
        });
    }
}
