//! Line solves, a pack of neighbouring lines at a time.

use fearless_simd::prelude::*;

use super::bands::{BandRow, band_rows};
use super::memory::Layout;
use super::prefetch;
use super::threads::share;
use super::vector::{PACK, Pack, Real, WIDEST};
use super::walls::WallData;
use crate::backend::shared_factors::SharedFactors;
use crate::discrete::general::Store;
use crate::discrete::{Preconditioner, System, Table};
use crate::linalg::tridiagonal::{
    self, Conveyor, Elimination, End, Face, Faces, Factor, Factors, Lane, Matrices, STRETCH,
};
use crate::model::{Lines, across};

/// One species' solves along one axis.
pub struct LineSolver<S: Simd, T: Real> {
    weights: Vec<f64>,
    /// How many lines lie side by side. Packs do not span two such sheets.
    breadth: usize,
    /// Whether each wall is a Dirichlet one, unless the lines are periodic.
    walls: Option<[bool; 2]>,
    source: Source<S, T>,
}

enum Source<S: Simd, T: Real> {
    Shared {
        factors: Box<SharedFactors>,
        stored: Vec<Vec<Factor<T>>>,
        current: usize,
        /// For lines that go by bands: their height, and the factors in that form.
        banded: Option<(usize, Vec<Vec<BandRow<T>>>)>,
    },
    /// Each solve factors its own lines: that is quicker than fetching stored factors from memory,
    /// and makes a change of step free.
    Own {
        tables: [Packed<S, T>; 2],
        /// Those of local lines, by pack and place: the shapes, and the weights if there are any.
        medium: [Vec<Pack<S, T>>; 2],
        gamma: f64,
    },
}

/// A pair of tables by pack of lines and by face. A stride is zero where they do not vary.
struct Packed<S: Simd, T: Real> {
    values: Vec<Pack<S, T>>,
    pack_stride: usize,
    face_stride: usize,
    /// From the first table to the second, which is zero if they are the same.
    gap: usize,
}

/// A thread's room for a pack of lines, and for the factors that the way back needs.
pub struct LineSpace<S: Simd, T: Real> {
    values: Vec<Pack<S, T>>,
    factors: Vec<[Pack<S, T>; 2]>,
}

impl<S: Simd, T: Real> LineSpace<S, T> {
    pub fn new<'a>(simd: S, solvers: impl Iterator<Item = &'a LineSolver<S, T>> + Clone) -> Self {
        let (zero, length) =
            (Pack::splat(simd, T::default()), |solver: &LineSolver<S, T>| solver.weights.len());
        let own = solvers.clone().filter(|solver| matches!(solver.source, Source::Own { .. }));
        Self {
            values: vec![zero; solvers.map(length).max().unwrap_or(0).next_multiple_of(STRETCH)],
            factors: vec![[zero; 2]; own.map(length).max().unwrap_or(0)],
        }
    }
}

impl<S: Simd, T: Real> LineSolver<S, T> {
    pub fn new(
        simd: S,
        system: &System,
        layout: &Layout,
        species: usize,
        axis: usize,
        capacity: usize,
    ) -> Option<Self> {
        let transport = system.transports[species][axis].as_ref()?;
        let breadth = system.grid.axes[across(axis)[0]].points();
        let source = if let Some(factors) = SharedFactors::new(system, species, axis, capacity) {
            let banded = (axis == 1 && layout.last_axis() == 1 && system.team().is_alone())
                .then(|| (layout.tile()[0], Vec::new()));
            Source::Shared { factors: Box::new(factors), stored: Vec::new(), current: 0, banded }
        } else {
            let Preconditioner { mass, rate, .. } = &transport.preconditioner;
            let packs = system.grid.size() / breadth * breadth.div_ceil(Pack::<S, T>::LINES);
            let room = |is_used: bool| vec![Pack::splat(simd, T::default()); if is_used { packs } else { 0 }];
            let medium = [transport.lines == Lines::Local, transport.has_weights].map(room);
            Source::Own {
                tables: [mass, rate].map(|pair| Packed::new(simd, pair, breadth)),
                medium,
                gamma: 0.0,
            }
        };
        let walls = transport.walls.map(|walls| walls.map(|wall| wall.is_dirichlet));
        Some(Self { weights: system.quadratures[axis].weights(), breadth, walls, source })
    }

    /// How many whole fields of coefficients a solve reads.
    pub fn fields(&self) -> usize {
        let Source::Own { tables, .. } = &self.source else { return 0 };
        let whole = tables.iter().filter(|table| table.pack_stride > 0 && table.face_stride > 0);
        whole.map(|table| table.face_stride).sum()
    }

    pub fn prepare(&mut self, line_gamma: f64, time: f64) {
        match &mut self.source {
            Source::Own { gamma, .. } => *gamma = line_gamma,
            Source::Shared { factors, stored, current, banded } => {
                let (entry, fresh) = factors.entry(line_gamma, time);
                *current = entry;
                let Some(fresh) = fresh else { return };
                if let Some((height, stored)) = banded {
                    stored.resize_with(stored.len().max(entry + 1), Vec::new);
                    stored[entry] = band_rows(&Vec::from_iter(fresh), self.walls.is_none(), *height);
                } else {
                    stored.resize_with(stored.len().max(entry + 1), Vec::new);
                    stored[entry].clear();
                    stored[entry].extend(fresh.map(|factor| factor.map(T::from_f64)));
                }
            }
        }
    }

    pub fn is_shared(&self) -> bool {
        matches!(self.source, Source::Shared { .. })
    }

    pub fn band_rows(&self) -> Option<&[BandRow<T>]> {
        let Source::Shared { current, banded: Some((_, stored)), .. } = &self.source else { return None };
        Some(&stored[*current])
    }

    /// Packs the shapes and weights of local lines along `axis`. `field` gives a part of the medium, from its first row on.
    pub fn take_medium<'a>(
        &mut self,
        simd: S,
        layout: &Layout,
        axis: usize,
        field: impl Fn(usize) -> &'a [T],
    ) {
        let Source::Own { medium, .. } = &mut self.source else { return };
        let (steps, [inner, outer]) = ([1, layout.step(1), layout.step(2)], across(axis));
        let (points, breadth, width) = (self.weights.len(), self.breadth, Pack::<S, T>::LINES);
        for (packs, part) in
            medium.iter_mut().zip([axis, Store::WEIGHTS]).filter(|(packs, _)| !packs.is_empty())
        {
            let field = field(part);
            share(packs.chunks_mut(points).enumerate(), |(number, packs)| {
                let (sheet, first) =
                    (number / breadth.div_ceil(width), number % breadth.div_ceil(width) * width);
                let mut values = [T::default(); PACK * WIDEST];
                for (index, pack) in packs.iter_mut().enumerate() {
                    for (value, line) in values[..width].iter_mut().zip(first..) {
                        *value = field[sheet * steps[outer]
                            + line.min(breadth - 1) * steps[inner]
                            + index * steps[axis]];
                    }
                    *pack = Pack::load(simd, &values);
                }
            });
        }
    }

    /// Solves the pack of lines that starts at line `first` of a `sheet`, which `conveyor` holds.
    #[inline(never)]
    pub fn solve(
        &self,
        simd: S,
        [first, sheet]: [usize; 2],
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
            Source::Own { tables, medium, gamma } => {
                let pack = sheet * self.breadth.div_ceil(lines) + first / lines;
                let [shapes, weights] =
                    medium.each_ref().map(|own| own.get(pack * points..(pack + 1) * points));
                let end = |is_dirichlet: bool, [_, slopes, _]: &WallData| {
                    let mut own = [T::default(); PACK * WIDEST];
                    own[..lines]
                        .iter_mut()
                        .zip(&slopes[sheet * self.breadth + first..])
                        .for_each(|(own, &slope)| *own = T::from_f64(slope));
                    if is_dirichlet { End::Dirichlet } else { End::Robin(Pack::load(simd, &own)) }
                };
                let ends = self.walls.map(|kinds| [0, 1].map(|side| end(kinds[side], &walls[side])));
                let tables = tables.each_ref().map(|own| PackTable {
                    values: &own.values[pack * own.pack_stride..],
                    stride: own.face_stride,
                    gap: own.gap,
                });
                simd.vectorize(
                    #[inline(always)]
                    || {
                        let (faces, gamma) =
                            (PackFaces { tables, shapes, weights }, Pack::splat(simd, T::from_f64(*gamma)));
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

impl<S: Simd, T: Real> Packed<S, T> {
    fn new(simd: S, pair: &[Table; 2], breadth: usize) -> Self {
        let tables = &pair[..if pair[0].shares_memory_with(&pair[1]) { 1 } else { 2 }];
        let extent = |axis: usize| tables.iter().map(|table| table.values().shape()[axis]).max().unwrap_or(1);
        let (lines, faces, width) = (extent(0), extent(1), Pack::<S, T>::LINES);
        let per_sheet = breadth.div_ceil(width);
        let packs = if lines > 1 { lines / breadth * per_sheet } else { 1 };
        let pack = |index: usize| {
            let (table, place) = (&tables[index % tables.len()], index / tables.len());
            let mut values = [T::default(); PACK * WIDEST];
            let (sheet, first) = (place / faces / per_sheet, place / faces % per_sheet * width);
            for (value, line) in values[..width].iter_mut().zip(first..) {
                *value = T::from_f64(table.at(sheet * breadth + line.min(breadth - 1), place % faces));
            }
            Pack::load(simd, &values)
        };
        Self {
            values: (0..packs * faces * tables.len()).map(pack).collect(),
            pack_stride: usize::from(lines > 1) * faces * tables.len(),
            face_stride: usize::from(faces > 1) * tables.len(),
            gap: tables.len() - 1,
        }
    }
}

/// Factors that all lines share.
struct Stored<'a, S, T>(S, &'a [Factor<T>]);

impl<S: Simd, T: Real> Factors<Pack<S, T>> for Stored<'_, S, T> {
    #[inline(always)]
    fn forward<const MAY_BE_END: bool>(&mut self, index: usize) -> Factor<Pack<S, T>> {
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
    fn forward<const MAY_BE_END: bool>(&mut self, index: usize) -> Factor<L> {
        let factor = self.elimination.next::<MAY_BE_END>(index);
        self.kept[index] = [factor.upper, factor.spike];
        factor
    }

    #[inline(always)]
    fn backward(&self, index: usize) -> [L; 2] {
        self.kept[index]
    }
}

/// The mass and the rate of one pack of lines.
struct PackFaces<'a, S: Simd, T: Real> {
    tables: [PackTable<'a, S, T>; 2],
    shapes: Option<&'a [Pack<S, T>]>,
    weights: Option<&'a [Pack<S, T>]>,
}

#[derive(Clone, Copy)]
struct PackTable<'a, S: Simd, T: Real> {
    values: &'a [Pack<S, T>],
    stride: usize,
    gap: usize,
}

impl<S: Simd, T: Real> Faces<Pack<S, T>> for PackFaces<'_, S, T> {
    #[inline(always)]
    fn at(&self, face: usize) -> Face<Pack<S, T>> {
        let [mass, rate] = self.tables;
        prefetch::fetch(rate.values, (face + 2 * STRETCH) * rate.stride, size_of::<Pack<S, T>>());
        let mut mass = [mass.values[face * mass.stride], mass.values[face * mass.stride + mass.gap]];
        let mut rate = [rate.values[face * rate.stride], rate.values[face * rate.stride + rate.gap]];
        if let Some(shapes) = self.shapes {
            rate = [rate[0] * shapes[face], rate[1] * shapes[face]];
        }
        if let Some(weights) = self.weights {
            let (own, next) =
                (weights[face].0, weights[if face + 1 < weights.len() { face + 1 } else { 0 }].0);
            let lesser = Pack([own[0].min(next[0]), own[1].min(next[1])]);
            mass = [mass[0] * lesser, mass[1] * lesser];
        }
        Face { mass, rate }
    }

    #[inline(always)]
    fn weighted(&self, point: usize, weight: Pack<S, T>) -> Pack<S, T> {
        match self.weights {
            Some(weights) => weight * weights[point],
            None => weight,
        }
    }
}
