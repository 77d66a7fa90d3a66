//! Lays out coefficients and stencils as the kernels read them.

use ndarray::{ArcArray2, Array1, Axis};

use super::arena::{Arena, Memory};
use super::records;
use crate::kernel::{Row, Stencil, Table};

/// How far `row` reads below and above its own point.
fn reach(row: &Row) -> [u32; 2] {
    [-1, 1].map(|sign| row.weights().map(|(offset, _)| sign * offset).fold(0, isize::max) as u32)
}

/// The central row and then those by each wall, and the length of one.
pub fn stencil_rows(stencil: &Stencil) -> (Vec<f64>, usize) {
    let (length, mut rows) = (3 + stencil.width(), Vec::new());
    for row in [&stencil.central].into_iter().chain(stencil.ends.iter().flatten()) {
        let (start, [below, above]) = (rows.len(), reach(row));
        rows.extend([row.total(), below.into(), (below + 1 + above).into()]);
        rows.resize(start + length, 0.0);
        for (offset, weight) in row.neighbours() {
            rows[(start + 3 + below as usize).wrapping_add_signed(offset)] = weight;
        }
    }
    (rows, length)
}

/// The WGSL that reads a field at a point, as it is or through one of the `stencils`. `field` names its state and its number.
pub fn stencil_call(stencils: &[(usize, Stencil)], field: &str, stencil: Option<usize>) -> String {
    let Some(number) = stencil else { return format!("value_in({field}, point)") };
    let start: usize = stencils[..number].iter().map(|own| stencil_rows(&own.1).0.len()).sum();
    let (axis, stencil) = &stencils[number];
    let ([low, high], length) = (stencil.ends.each_ref().map(Vec::len), stencil_rows(stencil).1);
    format!("stencil_in({field}, point, {axis}u, vec2({start}u, {length}u), vec2({low}u, {high}u))")
}

impl Memory {
    fn constant(&mut self, values: ArcArray2<f64>) -> u32 {
        let is_same =
            |known: &ArcArray2<f64>| known.as_ptr() == values.as_ptr() && known.strides() == values.strides();
        if let Some(&(address, _)) = self.constants.iter().find(|(_, known)| is_same(known)) {
            return address;
        }
        let address = self.entry(Arena::Table, values.len());
        self.constants.push((address, values));
        address
    }

    pub fn list(&mut self, values: Vec<f64>) -> u32 {
        self.constant(Array1::from(values).insert_axis(Axis(0)).into_shared())
    }

    /// Neighbouring threads read neighbouring values: they take lines if `is_by_line`, and else places.
    pub fn table(&mut self, table: &Table, is_by_line: bool) -> records::Table {
        let (values, (lines, places)) = (table.values().clone(), table.values().dim());
        let (values, strides) =
            if is_by_line { (values.reversed_axes(), [1, lines]) } else { (values, [places, 1]) };
        records::Table {
            address: self.constant(values),
            line_stride: if table.varies_across() { strides[0] as u32 } else { 0 },
            place_stride: if table.varies_along() { strides[1] as u32 } else { 0 },
            _padding: 0,
        }
    }
}
