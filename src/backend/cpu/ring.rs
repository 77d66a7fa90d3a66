//! The last few rows of a field that is computed row by row, and never stored whole.

use super::memory::{Geometry, Memory};
use super::vector::{Real, WIDEST};
use crate::Result;

/// Room on each side of a row for the points beyond its ends. It keeps rows aligned.
const HALO: usize = WIDEST;
/// No central stencil reaches further.
const REACH: usize = 5;

pub struct Ring<T> {
    rows: Memory<T>,
    length: usize,
    /// The row that each place holds. On a periodic axis these can run past the ends.
    held: Vec<Option<isize>>,
}

impl<T: Real> Ring<T> {
    /// It can hold at least `rows` neighbouring rows at once.
    pub fn new(geometry: &Geometry, rows: usize) -> Result<Self> {
        let (length, places) = (geometry.pitch + 2 * HALO, rows.next_power_of_two());
        Ok(Self { rows: Memory::new(places * length)?, length, held: vec![None; places] })
    }

    pub fn forget(&mut self) {
        self.held.fill(None);
    }

    #[inline]
    fn place(&self, row: isize) -> usize {
        row as usize & (self.held.len() - 1)
    }

    /// `row`, as seen from `shift` columns further on.
    #[inline]
    pub fn shifted(&self, row: isize, shift: isize) -> &[T] {
        &self.rows[self.place(row) * self.length + HALO.wrapping_add_signed(shift)..]
    }

    /// Gives `row` a place, and returns whether it is yet to be filled.
    #[inline]
    pub fn claim(&mut self, row: isize) -> bool {
        let place = self.place(row);
        self.held[place].replace(row) != Some(row)
    }

    #[inline]
    pub fn row_mut(&mut self, row: isize, length: usize) -> &mut [T] {
        let start = self.place(row) * self.length + HALO;
        &mut self.rows[start..][..length]
    }

    /// Continues `row` periodically beyond its `columns`.
    #[inline]
    pub fn wrap(&mut self, row: isize, columns: usize) {
        let start = self.place(row) * self.length + HALO;
        let values = &mut self.rows[start - REACH..start + columns + REACH];
        for distance in 0..REACH {
            values[REACH + columns + distance] = values[REACH + distance];
            values[REACH - 1 - distance] = values[REACH - 1 - distance + columns];
        }
    }
}
