//! A catalogue's coefficients, laid out for rows. Each is stored only in the directions in which it varies.

use super::numbers::{Numbers, write};
use crate::Result;
use crate::backend::cpu::memory::Layout;
use crate::backend::cpu::threads::share;
use crate::grid::Grid;
use crate::kernel::{Coefficient, Precision};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VariesBy {
    Row,
    Column,
    Point,
}

/// The coefficients of one kind, row by row and within a row side by side.
struct Table {
    numbers: Numbers,
    stride: usize,
}

pub struct Coefficients {
    tables: Vec<Table>,
    /// The table of each, and where it starts in a row of that.
    pub places: Vec<(VariesBy, usize)>,
}

impl Coefficients {
    pub fn new(all: &[Coefficient], grid: &Grid, layout: &Layout, precision: Precision) -> Result<Self> {
        let kind = |own: &Coefficient| match own.varies(grid) {
            [false, ..] => VariesBy::Row,
            [true, false, false] => VariesBy::Column,
            _ => VariesBy::Point,
        };
        let (mut tables, mut places) = (Vec::new(), Vec::from_iter(all.iter().map(|own| (kind(own), 0))));
        for varies in [VariesBy::Row, VariesBy::Column, VariesBy::Point] {
            let members: Vec<usize> = (0..all.len()).filter(|&own| places[own].0 == varies).collect();
            let (columns, pitch) =
                if varies == VariesBy::Row { (1, 1) } else { (layout.columns, layout.stride_of(1)) };
            let (rows, length) =
                (if varies == VariesBy::Column { 1 } else { layout.rows }, members.len() * pitch);
            members.iter().enumerate().for_each(|(index, &own)| places[own].1 = index * pitch);
            let mut numbers = Numbers::new(rows * length, precision)?;
            share(numbers.bytes.chunks_mut(length.max(1) * precision.bytes()).enumerate(), |(row, bytes)| {
                let [y, z] = layout.place(row).unwrap_or_default();
                for (&own, bytes) in members.iter().zip(bytes.chunks_mut(pitch * precision.bytes())) {
                    write(bytes, precision, (0..columns).map(|x| all[own].at(grid, [x, y, z])));
                }
            });
            tables.push(Table { numbers, stride: if rows > 1 { length } else { 0 } });
        }
        Ok(Self { tables, places })
    }

    pub fn address(&self, varies: VariesBy, row: usize) -> usize {
        let Table { numbers, stride } = &self.tables[varies as usize];
        numbers.address(row * stride)
    }
}
