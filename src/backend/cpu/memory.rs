//! Fields in memory: how they are laid out, and the mapping that holds them.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use super::vector::{BLOCK, PACK, Real, TAIL};
use crate::grid::Grid;
use crate::text::bytes;
use crate::{Error, Result};

/// Less work than this many points is not worth waking a thread for.
pub const LEAST_POINTS: usize = 4096;
/// With a few parts each, a thread that is held up does not hold up the pass.
const PARTS_PER_THREAD: usize = 4;

/// A state is stored row by row, and within a row species by species. Rows are padded with
/// zeros to whole blocks.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub columns: usize,
    pub rows: usize,
    pub species: usize,
    /// Points in a block, and lines in a pack.
    pub block: usize,
    pub pack: usize,
    /// The padded length of one species' row.
    pub pitch: usize,
}

impl Geometry {
    pub fn new(grid: &Grid, species: usize, vector_length: usize) -> Self {
        let ((rows, columns), block) = (grid.shape(), BLOCK * vector_length);
        Self {
            columns,
            rows,
            species,
            block,
            pack: PACK * vector_length,
            pitch: columns.next_multiple_of(block),
        }
    }

    /// The length of a row of all species. The spare pack spreads a column over the cache's sets.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.species * self.pitch + self.pack
    }

    #[inline(always)]
    pub fn offset(&self, row: usize, species: usize) -> usize {
        row * self.stride() + species * self.pitch
    }

    /// How many whole blocks cover a row, and whether a short one follows them.
    #[inline(always)]
    pub fn blocks(&self) -> (usize, bool) {
        let has_tail = self.pitch - self.columns >= self.block - self.block / BLOCK * TAIL;
        (self.pitch / self.block - usize::from(has_tail), has_tail)
    }

    /// The columns that those blocks cover.
    #[inline(always)]
    pub fn covered(&self) -> usize {
        let (whole, has_tail) = self.blocks();
        whole * self.block + usize::from(has_tail) * self.block / BLOCK * TAIL
    }

    pub fn state_length(&self) -> usize {
        self.rows * self.stride()
    }

    /// Work is shared among threads in parts of this many rows, unless there is too little of it.
    pub fn rows_per_part(&self) -> usize {
        self.lines_per_part(self.rows, self.pitch)
    }

    /// Work on whole columns is shared in panels of this many.
    pub fn panel_width(&self) -> usize {
        self.lines_per_part(self.columns, self.rows)
    }

    fn lines_per_part(&self, lines: usize, length: usize) -> usize {
        let parts = if rayon::current_num_threads() > 1 {
            PARTS_PER_THREAD * rayon::current_num_threads()
        } else {
            1
        };
        (lines / parts).max(LEAST_POINTS / (self.species * length)).max(1).next_multiple_of(self.pack)
    }
}

/// Zeroed, aligned numbers, which take up memory only once they are written.
pub struct Memory<T> {
    mapping: MmapMut,
    length: usize,
    element: PhantomData<T>,
}

impl<T: Real> Memory<T> {
    pub fn new(length: usize) -> Result<Self> {
        let size = length.max(1) * size_of::<T>();
        let mapping = MmapMut::map_anon(size)
            .map_err(|cause| Error::run(format!("cannot allocate {}: {cause}", bytes(size as f64))))?;
        // Sweeps along y touch a new small page on every row. Huge pages are a hint, so a refusal
        // is no fault.
        #[cfg(target_os = "linux")]
        let _ = mapping.advise(memmap2::Advice::HugePage);
        Ok(Self { mapping, length, element: PhantomData })
    }
}

impl<T: Real> Deref for Memory<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &bytemuck::cast_slice(&self.mapping)[..self.length]
    }
}

impl<T: Real> DerefMut for Memory<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.mapping)[..self.length]
    }
}

/// Equal arrays in one mapping.
pub struct Arrays<T> {
    memory: Memory<T>,
    length: usize,
    spacing: usize,
}

impl<T: Real> Arrays<T> {
    pub fn new(count: usize, length: usize) -> Result<Self> {
        // Arrays a whole number of pages apart would fight over the same cache sets.
        let spacing = length.next_multiple_of(4096 / size_of::<T>()) + 576 / size_of::<T>();
        Ok(Self { memory: Memory::new(count * spacing)?, length, spacing })
    }

    pub fn get(&self, index: usize) -> &[T] {
        &self.memory[index * self.spacing..][..self.length]
    }

    pub fn get_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.memory[index * self.spacing..][..self.length]
    }

    /// Array `target` to write, and a way to read any other.
    pub fn isolate<'a>(&'a mut self, target: usize) -> (&'a mut [T], impl Fn(usize) -> Option<&'a [T]>) {
        let (length, spacing) = (self.length, self.spacing);
        let (before, rest) = self.memory.split_at_mut(target * spacing);
        let (own, after) = rest.split_at_mut(spacing);
        let (before, after) = (&*before, &*after);
        let other = move |index: usize| match index.cmp(&target) {
            Ordering::Less => Some(&before[index * spacing..][..length]),
            Ordering::Equal => None,
            Ordering::Greater => Some(&after[(index - target - 1) * spacing..][..length]),
        };
        (&mut own[..length], other)
    }
}
