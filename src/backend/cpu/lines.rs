//! Line solves, a pack of neighbouring lines at a time.

use std::sync::Arc;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::memory::{Geometry, Memory};
use super::prefetch;
use super::vector::{PACK, Pack, Real, WIDEST};
use super::walls::WallData;
use crate::Result;
use crate::backend::Factorisation;
use crate::backend::shared_factors::SharedFactors;
use crate::discrete::{System, Table};
use crate::linalg::tridiagonal::{
    self, Conveyor, Elimination, End, Faces, Factor, Factors, Lane, Matrices, STRETCH,
};

/// One species' solves along one axis.
pub struct LineSolver<T> {
    weights: Vec<f64>,
    /// Whether each wall is a Dirichlet one, unless the lines are periodic.
    walls: Option<[bool; 2]>,
    source: Source<T>,
}

enum Source<T> {
    Shared {
        factors: Box<SharedFactors>,
        stored: Vec<Vec<Factor<T>>>,
        current: usize,
    },
    /// Each solve factors its own lines: that is quicker than fetching stored factors from memory,
    /// and makes a change of step free.
    Own {
        tables: [Arc<Packed<T>>; 4],
        gamma: f64,
    },
}

/// A table by pack, face and line. A stride is zero where it does not vary.
struct Packed<T> {
    values: Memory<T>,
    pack_stride: usize,
    face_stride: usize,
}

/// A thread's room for a pack of lines, and for the factors that the way back needs.
pub struct LineSpace<S: Simd, T: Real> {
    values: Vec<Pack<S, T>>,
    factors: Vec<[Pack<S, T>; 2]>,
}

impl<S: Simd, T: Real> LineSpace<S, T> {
    pub fn new<'a>(simd: S, solvers: impl Iterator<Item = &'a LineSolver<T>> + Clone) -> Self {
        let (zero, length) = (Pack::splat(simd, T::default()), |solver: &LineSolver<T>| solver.weights.len());
        let own = solvers.clone().filter(|solver| matches!(solver.source, Source::Own { .. }));
        Self {
            values: vec![zero; solvers.map(length).max().unwrap_or(0).next_multiple_of(STRETCH)],
            factors: vec![[zero; 2]; own.map(length).max().unwrap_or(0)],
        }
    }
}

impl<T: Real> LineSolver<T> {
    pub fn new(
        system: &System,
        species: usize,
        axis: usize,
        geometry: &Geometry,
        capacity: usize,
    ) -> Result<Option<Self>> {
        let Some(transport) = &system.transports[species][axis] else { return Ok(None) };
        let source = if let Some(factors) = SharedFactors::new(system, species, axis, capacity) {
            Source::Shared { factors: Box::new(factors), stored: Vec::new(), current: 0 }
        } else {
            let pair = |[first, second]: &[Table; 2]| -> Result<_> {
                let pack = |table| Packed::new(table, geometry.pack).map(Arc::new);
                let packed = pack(first)?;
                Ok([
                    Arc::clone(&packed),
                    if second.shares_memory_with(first) { packed } else { pack(second)? },
                ])
            };
            let ([a, b], [c, d]) =
                (pair(&transport.preconditioner.mass)?, pair(&transport.preconditioner.rate)?);
            Source::Own { tables: [a, b, c, d], gamma: 0.0 }
        };
        let walls = transport.walls.map(|walls| walls.map(|wall| wall.is_dirichlet));
        Ok(Some(Self { weights: system.quadratures[axis].weights(), walls, source }))
    }

    /// How many whole fields of coefficients a solve reads.
    pub fn fields(&self) -> usize {
        let Source::Own { tables, .. } = &self.source else { return 0 };
        let whole = tables.iter().filter(|table| table.pack_stride > 0 && table.face_stride > 0);
        whole.map(|table| 2 / Arc::strong_count(table)).sum::<usize>() / 2
    }

    pub fn prepare(&mut self, factorisation: &Factorisation) {
        match &mut self.source {
            Source::Own { gamma, .. } => *gamma = factorisation.line_gamma,
            Source::Shared { factors, stored, current } => {
                let (entry, fresh) = factors.entry(factorisation.line_gamma, factorisation.time);
                *current = entry;
                if let Some(fresh) = fresh {
                    stored.resize_with(stored.len().max(entry + 1), Vec::new);
                    stored[entry].clear();
                    stored[entry].extend(fresh.map(|factor| factor.map(T::from_f64)));
                }
            }
        }
    }

    /// Solves the pack of lines that starts at line `first`, which `conveyor` holds.
    #[inline(never)]
    pub fn solve<S: Simd>(
        &self,
        simd: S,
        first: usize,
        walls: &[WallData; 2],
        LineSpace { values, factors }: &mut LineSpace<S, T>,
        conveyor: &mut impl Conveyor<Pack<S, T>>,
    ) {
        let (points, is_periodic, lines) = (self.weights.len(), self.walls.is_none(), Pack::<S, T>::LINES);
        match &self.source {
            Source::Shared { stored, current, .. } => simd.vectorize(
                #[inline(always)]
                || {
                    tridiagonal::solve(
                        points,
                        is_periodic,
                        &mut Stored(simd, &stored[*current][..points]),
                        values,
                        conveyor,
                    )
                },
            ),
            Source::Own { tables, gamma } => {
                let end = |is_dirichlet: bool, [_, slopes, _]: &WallData| {
                    let mut own = [T::default(); PACK * WIDEST];
                    own[..lines]
                        .iter_mut()
                        .zip(&slopes[first..])
                        .for_each(|(own, &slope)| *own = T::from_f64(slope));
                    if is_dirichlet { End::Dirichlet } else { End::Robin(Pack::load(simd, &own)) }
                };
                let ends = self.walls.map(|kinds| [0, 1].map(|side| end(kinds[side], &walls[side])));
                let tables = tables
                    .each_ref()
                    .map(|table| (&table.values[first / lines * table.pack_stride..], table.face_stride));
                simd.vectorize(
                    #[inline(always)]
                    || {
                        let (faces, gamma) =
                            (PackFaces(simd, tables), Pack::splat(simd, T::from_f64(*gamma)));
                        let elimination =
                            Elimination::new(Matrices { weights: &self.weights, faces, ends, gamma });
                        let mut own = Own { elimination, kept: &mut factors[..points] };
                        tridiagonal::solve(points, is_periodic, &mut own, values, conveyor);
                    },
                );
            }
        }
    }
}

impl<T: Real> Packed<T> {
    fn new(table: &Table, pack: usize) -> Result<Self> {
        let (lines, faces) = table.values().dim();
        let mut values = Memory::new(lines.next_multiple_of(pack) * faces)?;
        values.par_chunks_mut(pack * faces).enumerate().for_each(|(number, values)| {
            for (face, values) in values.chunks_mut(pack).enumerate() {
                values
                    .iter_mut()
                    .zip(number * pack..)
                    .for_each(|(own, line)| *own = T::from_f64(table.at(line, face)));
            }
        });
        Ok(Self {
            values,
            pack_stride: usize::from(lines > 1) * pack * faces,
            face_stride: usize::from(faces > 1) * pack,
        })
    }
}

/// Factors that all lines share.
struct Stored<'a, S, T>(S, &'a [Factor<T>]);

impl<S: Simd, T: Real> Factors<Pack<S, T>> for Stored<'_, S, T> {
    #[inline(always)]
    fn forward(&mut self, index: usize) -> Factor<Pack<S, T>> {
        self.1[index].map(
            #[inline(always)]
            |value| Pack::splat(self.0, value),
        )
    }

    #[inline(always)]
    fn backward(&self, index: usize) -> [Pack<S, T>; 2] {
        [Pack::splat(self.0, self.1[index].upper), Pack::splat(self.0, self.1[index].spike)]
    }
}

/// Factors that are found on the way forward.
struct Own<'a, L, F> {
    elimination: Elimination<'a, L, F>,
    kept: &'a mut [[L; 2]],
}

impl<L: Lane, F: Faces<L>> Factors<L> for Own<'_, L, F> {
    #[inline(always)]
    fn forward(&mut self, index: usize) -> Factor<L> {
        let factor = self.elimination.next(index);
        self.kept[index] = [factor.upper, factor.spike];
        factor
    }

    #[inline(always)]
    fn backward(&self, index: usize) -> [L; 2] {
        self.kept[index]
    }
}

/// The four tables of one pack of lines, each with the stride of its faces.
struct PackFaces<'a, S, T>(S, [(&'a [T], usize); 4]);

impl<S: Simd, T: Real> PackFaces<'_, S, T> {
    #[inline(always)]
    fn load(&self, table: usize, face: usize) -> Pack<S, T> {
        let (values, stride) = self.1[table];
        Pack::load(self.0, &values[face * stride..][..Pack::<S, T>::LINES])
    }
}

impl<S: Simd, T: Real> Faces<Pack<S, T>> for PackFaces<'_, S, T> {
    #[inline(always)]
    fn mass(&self, face: usize) -> [Pack<S, T>; 2] {
        [self.load(0, face), self.load(1, face)]
    }

    #[inline(always)]
    fn rate(&self, face: usize) -> [Pack<S, T>; 2] {
        let (values, stride) = self.1[2];
        prefetch::fetch(values, (face + 2 * STRETCH) * stride, size_of::<Pack<S, T>>());
        [self.load(2, face), self.load(3, face)]
    }
}
