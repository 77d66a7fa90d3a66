//! Fields in memory: how they are laid out, and the mapping that holds them.

use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::grid::Grid;
use crate::text::bytes;
use crate::{Error, Result};

/// Less work than this many points is not worth waking a thread for.
pub const LEAST_POINTS: usize = 4096;
/// With a few parts each, a thread that is held up does not hold up the pass.
const PARTS_PER_THREAD: usize = 4;

/// In 3D, a band of this many rows moves along z, so that the rows which its stencils read stay in the cache.
const BAND_ROWS: usize = 32;
/// In 2D bands are as high at least, and there are at most so many. One thread chains them.
const MOST_BANDS: usize = 64;
/// A part first reads the planes around it, so it should have this many of its own.
const LEAST_DEPTH: usize = 16;

/// Kernels may load so many numbers from beyond the ends of a row, which they then discard. So much is mapped around all memory.
pub const MARGIN: usize = 64;
const MARGIN_BYTES: usize = MARGIN * size_of::<f64>();

/// Rows are whole blocks of so many numbers, which is whole vectors of any kind.
pub const BLOCK: usize = 16;

pub type Place = [usize; 2];

/// A state is stored row by row, and within a row species by species. Rows are padded with
/// zeros to whole blocks and packs. A row's *place* is its index along y and z.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub columns: usize,
    /// The points along y and z.
    pub extent: Place,
    /// The rows stored for a plane, and for all. An odd count spreads a line along z over the cache's sets.
    pub plane_rows: usize,
    pub rows: usize,
    pub species: usize,
    /// The lines that are solved side by side.
    pub pack: usize,
    /// The padded length of one species' row.
    pub pitch: usize,
    is_slab: bool,
    /// The first plane along the last axis that is this rank's own, and the end of those.
    owned: [usize; 2],
}

impl Layout {
    pub fn new(grid: &Grid, species: usize, pack: usize) -> Self {
        let ([columns, height, depth], along) = (grid.extent(), grid.last().1);
        let plane_rows = height | usize::from(depth > 1);
        Self {
            columns,
            extent: [height, depth],
            plane_rows,
            rows: plane_rows * depth,
            species,
            pack,
            pitch: columns.next_multiple_of(pack.max(BLOCK)),
            is_slab: along.slab.is_some(),
            owned: if grid.dimensions > 1 { [along.owned().start, along.owned().end] } else { [0, 1] },
        }
    }

    /// The length of a row of all species. The spare pack spreads a column over the cache's sets.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride_of(self.species)
    }

    /// The same for a row of so many `fields`.
    #[inline(always)]
    pub fn stride_of(&self, fields: usize) -> usize {
        fields * self.pitch + self.pack
    }

    #[inline(always)]
    pub fn offset(&self, row: usize, species: usize) -> usize {
        row * self.stride() + species * self.pitch
    }

    #[inline(always)]
    pub fn row(&self, [y, z]: Place) -> usize {
        z * self.plane_rows + y
    }

    /// The place so far along y and z from `place`, around the ends if need be.
    #[inline(always)]
    pub fn beside(&self, place: Place, offsets: [isize; 2]) -> Place {
        let along = |axis: usize| match (place[axis] as isize + offsets[axis], self.extent[axis] as isize) {
            (index, count) if (0..count).contains(&index) => index as usize,
            (index, count) => index.rem_euclid(count) as usize,
        };
        [along(0), along(1)]
    }

    /// `None` for a spare row.
    #[inline(always)]
    pub fn place(&self, row: usize) -> Option<Place> {
        Some([row % self.plane_rows, row / self.plane_rows]).filter(|&[y, _]| y < self.extent[0])
    }

    /// Where a species' value at the point with this `number` lies in a state.
    pub fn address(&self, species: usize, number: usize) -> usize {
        let row = number / self.columns;
        self.offset(self.row([row % self.extent[0], row / self.extent[0]]), species) + number % self.columns
    }

    pub fn species_at(&self, address: usize) -> usize {
        address % self.stride() / self.pitch
    }

    /// Whether a plane along the last axis counts in norms.
    #[inline(always)]
    pub fn owns(&self, plane: usize) -> bool {
        (self.owned[0]..self.owned[1]).contains(&plane)
    }

    #[inline(always)]
    pub fn owns_row(&self, row: usize) -> bool {
        let rows = if self.extent[1] > 1 { self.plane_rows } else { 1 };
        (self.owned[0] * rows..self.owned[1] * rows).contains(&row)
    }

    /// All planes along the last axis.
    pub fn planes(&self) -> Range<usize> {
        0..self.extent[self.last_axis() - 1]
    }

    pub fn owned(&self) -> Range<usize> {
        self.owned[0]..self.owned[1]
    }

    /// The planes along the last axis that need a δ: its own, and one beyond each end.
    pub fn needed(&self) -> Range<usize> {
        self.owned[0].saturating_sub(1)..self.extent[self.last_axis() - 1].min(self.owned[1] + 1)
    }

    /// The axis whose solves come last.
    pub fn last_axis(&self) -> usize {
        1 + usize::from(self.extent[1] > 1)
    }

    /// The distance between neighbours along y (1) or z (2).
    #[inline(always)]
    pub fn step(&self, axis: usize) -> usize {
        self.stride() * if axis == 1 { 1 } else { self.plane_rows }
    }

    pub fn state_length(&self) -> usize {
        self.rows * self.stride()
    }

    /// Work is shared among threads in parts of this many rows, unless there is too little of it.
    pub fn rows_per_part(&self) -> usize {
        self.lines_per_part(self.rows, self.pitch)
    }

    /// The rows along y and z in a part of the first pass.
    pub fn tile(&self) -> Place {
        let [height, depth] = self.extent;
        if depth == 1 {
            // Bands of y solves round differently, so their height must not depend on the threads.
            let least = (LEAST_POINTS / (self.species * self.pitch)).max(BAND_ROWS);
            return [(height / MOST_BANDS).max(least).next_multiple_of(self.pack), 1];
        }
        let band = BAND_ROWS.next_multiple_of(self.pack);
        let least = (LEAST_POINTS / (self.species * self.pitch * band)).max(LEAST_DEPTH);
        [band, depth.div_ceil(parts().div_ceil(height.div_ceil(band))).max(least)]
    }

    /// Whether the tiles of the first pass are the stretches of the y solves.
    pub fn has_bands(&self) -> bool {
        self.last_axis() == 1 && !self.is_slab && self.tile()[0] < self.extent[0]
    }

    /// Those that lines along the last axis are cut into. A slab's first and last plane are wanted alone.
    pub fn stretches(&self) -> Vec<Range<usize>> {
        let ([first, end], all) = (self.owned, self.planes());
        let height = if self.last_axis() == 1 { self.tile()[0] } else { all.end };
        let of_slab = [first, first + 1, end - 1, end].into_iter().filter(|_| self.is_slab);
        let cuts =
            Vec::from_iter(BTreeSet::from_iter(all.clone().step_by(height).chain(of_slab).chain([all.end])));
        cuts.windows(2).map(|own| own[0]..own[1]).collect()
    }

    pub fn lines_per_part(&self, lines: usize, length: usize) -> usize {
        (lines / parts()).max(LEAST_POINTS / (self.species * length)).max(1).next_multiple_of(self.pack)
    }
}

fn parts() -> usize {
    if rayon::current_num_threads() > 1 { PARTS_PER_THREAD * rayon::current_num_threads() } else { 1 }
}

/// Zeroed, aligned numbers, which take up memory only once they are written.
pub struct Memory<T> {
    mapping: MmapMut,
    length: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Memory<T> {
    pub fn new(length: usize) -> Result<Self> {
        let size = length * size_of::<T>() + 2 * MARGIN_BYTES;
        let mapping = MmapMut::map_anon(size)
            .map_err(|cause| Error::run(format!("cannot allocate {}: {cause}", bytes(size as f64))))?;
        // Sweeps along y touch a new small page on every row. Huge pages are a hint, so a refusal
        // is no fault.
        #[cfg(target_os = "linux")]
        let _ = mapping.advise(memmap2::Advice::HugePage);
        Ok(Self { mapping, length, element: PhantomData })
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.mapping.as_ptr().expose_provenance() + MARGIN_BYTES
    }

    pub fn region(&mut self) -> Region<'_> {
        Region::of(self)
    }
}

impl<T: Pod> Deref for Memory<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &bytemuck::cast_slice(&self.mapping[MARGIN_BYTES..])[..self.length]
    }
}

impl<T: Pod> DerefMut for Memory<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.mapping[MARGIN_BYTES..])[..self.length]
    }
}

/// Where some memory lies, in bytes.
#[derive(Clone, Copy, PartialEq)]
pub struct Span {
    pub address: usize,
    pub bytes: usize,
}

/// Memory that is lent to kernels, to read or to write. It has its [`MARGIN`].
#[derive(Clone, Copy)]
pub struct Region<'a>(Span, PhantomData<&'a ()>);

impl<'a> Region<'a> {
    fn of<T>(values: &'a mut [T]) -> Self {
        Self(
            Span { address: values.as_mut_ptr().expose_provenance(), bytes: size_of_val(values) },
            PhantomData,
        )
    }

    pub fn span(self) -> Span {
        self.0
    }
}

/// Equal arrays in one mapping.
pub struct Arrays<T> {
    memory: Memory<T>,
    length: usize,
    spacing: usize,
    /// The place of each in the mapping.
    places: Vec<usize>,
}

impl<T: Pod> Arrays<T> {
    pub fn new(count: usize, length: usize) -> Result<Self> {
        // Arrays a whole number of pages apart would fight over the same cache sets.
        let spacing = length.next_multiple_of(4096 / size_of::<T>()) + 576 / size_of::<T>();
        Ok(Self { memory: Memory::new(count * spacing)?, length, spacing, places: (0..count).collect() })
    }

    pub fn get(&self, index: usize) -> &[T] {
        &self.memory[self.places[index] * self.spacing..][..self.length]
    }

    pub fn get_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.memory[self.places[index] * self.spacing..][..self.length]
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        self.places.swap(a, b);
    }

    pub fn regions(&mut self) -> Vec<Region<'_>> {
        let all = Vec::from_iter(
            self.memory.chunks_mut(self.spacing).map(|own| Region::of(&mut own[..self.length])),
        );
        self.places.iter().map(|&place| all[place]).collect()
    }

    /// Array `target` to write, and another to read.
    pub fn pair(&mut self, target: usize, other: usize) -> (&mut [T], &[T]) {
        let places = [target, other]
            .map(|own| self.places[own] * self.spacing)
            .map(|start| start..start + self.length);
        let [target, other] = self.memory.get_disjoint_mut(places).expect("the two differ");
        (target, other)
    }
}
