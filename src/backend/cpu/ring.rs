//! The last few rows of a field that is computed row by row, and never stored whole.

use super::memory::{Layout, Memory, Place};
use super::vector::{Real, WIDEST};
use crate::Result;

/// Room on each side of a row for the points beyond its ends. It keeps rows aligned.
const HALO: usize = WIDEST;
/// No central stencil reaches further.
const REACH: usize = 5;

/// A row's place, which on a periodic axis can run past the ends.
pub type Key = [isize; 2];

pub struct Ring<T> {
    rows: Memory<T>,
    length: usize,
    /// How many rows it holds along y and z. Both are powers of two.
    extent: Place,
    held: Vec<Option<Key>>,
}

impl<T: Real> Ring<T> {
    /// It can hold at least so many neighbouring rows along y and z at once.
    pub fn new(layout: &Layout, rows: Place) -> Result<Self> {
        let (length, extent) = (layout.pitch + 2 * HALO, rows.map(usize::next_power_of_two));
        let places = extent[0] * extent[1];
        Ok(Self { rows: Memory::new(places * length)?, length, extent, held: vec![None; places] })
    }

    pub fn forget(&mut self) {
        self.held.fill(None);
    }

    #[inline]
    fn place(&self, [y, z]: Key) -> usize {
        let [height, depth] = self.extent;
        (y as usize & (height - 1)) * depth + (z as usize & (depth - 1))
    }

    /// `row`, as seen from `shift` columns further on.
    #[inline]
    pub fn shifted(&self, row: Key, shift: isize) -> &[T] {
        &self.rows[self.place(row) * self.length + HALO.wrapping_add_signed(shift)..]
    }

    /// Gives `row` a place, and returns whether it is yet to be filled.
    #[inline]
    pub fn claim(&mut self, row: Key) -> bool {
        let place = self.place(row);
        self.held[place].replace(row) != Some(row)
    }

    #[inline]
    pub fn row_mut(&mut self, row: Key, length: usize) -> &mut [T] {
        let start = self.place(row) * self.length + HALO;
        &mut self.rows[start..][..length]
    }

    /// Continues `row` periodically beyond its `columns`.
    #[inline]
    pub fn wrap(&mut self, row: Key, columns: usize) {
        let start = self.place(row) * self.length + HALO;
        let values = &mut self.rows[start - REACH..start + columns + REACH];
        for distance in 0..REACH {
            values[REACH + columns + distance] = values[REACH + distance];
            values[REACH - 1 - distance] = values[REACH - 1 - distance + columns];
        }
    }
}
