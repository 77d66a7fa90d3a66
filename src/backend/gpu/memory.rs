//! Hands out the device's memory, and lists the constants that go into it. Addresses and lengths count reals.

use bytemuck::Zeroable;
use ndarray::{ArcArray2, Array1, Axis};

use super::records::{self, DIRICHLET, NONE, ROBIN, StageTerm};
use crate::discrete::{Input, Stencil, Table, Term, Transport};
use crate::grid::Grid;

#[derive(Default)]
pub struct Memory {
    pub length: usize,
    /// Each goes to its address row by row.
    pub constants: Vec<(u32, ArcArray2<f64>)>,
}

/// Equal entries, one after another.
#[derive(Clone, Copy)]
pub struct Region {
    start: usize,
    length: usize,
    pub count: usize,
}

impl Region {
    pub fn address(&self, entry: usize) -> u32 {
        (self.start + entry * self.length) as u32
    }
}

impl Memory {
    pub fn region(&mut self, count: usize, length: usize) -> Region {
        // Rounding up starts each entry on a fresh cache line.
        let (start, length) = (self.length, length.next_multiple_of(32));
        self.length += count * length;
        Region { start, length, count }
    }

    fn constant(&mut self, values: ArcArray2<f64>) -> u32 {
        let is_same =
            |known: &ArcArray2<f64>| known.as_ptr() == values.as_ptr() && known.strides() == values.strides();
        if let Some(&(address, _)) = self.constants.iter().find(|(_, known)| is_same(known)) {
            return address;
        }
        let address = self.region(1, values.len()).address(0);
        self.constants.push((address, values));
        address
    }

    pub fn list(&mut self, values: Vec<f64>) -> u32 {
        self.constant(Array1::from(values).insert_axis(Axis(0)).into_shared())
    }

    /// Neighbouring threads read neighbouring values: they take lines if `is_by_line`, and else places.
    fn table(&mut self, table: &Table, is_by_line: bool) -> records::Table {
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

    /// The address of the rows and the length of each, as `shaders/rate.wgsl` reads them.
    fn stencil(&mut self, stencil: &Stencil) -> [u32; 2] {
        let (length, mut values) = (2 * stencil.width(), Vec::new());
        for row in [&stencil.central].into_iter().chain(stencil.ends.iter().flatten()) {
            values.extend([row.total(), row.neighbours().count() as f64]);
            values.extend(row.neighbours().flat_map(|(offset, weight)| [offset as f64, weight]));
            values.resize(values.len().next_multiple_of(length), 0.0);
        }
        [self.list(values), length as u32]
    }

    /// The record of `transport` along `axis`. Those of its terms go into `terms`.
    pub fn transport(
        &mut self,
        transport: &Transport,
        grid: &Grid,
        axis: usize,
        terms: &mut [StageTerm],
    ) -> records::Transport {
        let stages = &transport.stages;
        let fields = self.region(stages.len() - 1, grid.size());
        let numbered =
            stages.iter().zip(0..).flat_map(|(stage, number)| stage.iter().map(move |term| (term, number)));
        for (record, (Term { coefficient, stencil, input }, stage)) in terms.iter_mut().zip(numbered) {
            let [rows, row_length] = self.stencil(stencil);
            *record = StageTerm {
                coefficient: self.table(coefficient, axis == 1),
                input: if let Input::Stage(earlier) = *input { fields.address(earlier) } else { NONE },
                ends: stencil.ends.each_ref().map(|rows| rows.len() as u32),
                stage,
                rows,
                row_length,
                _padding: [0; 2],
            };
        }
        let kinds =
            transport.walls.map(|walls| walls.map(|wall| if wall.is_dirichlet { DIRICHLET } else { ROBIN }));
        records::Transport {
            faces: transport.preconditioner.tables().map(|table| self.table(table, true)),
            outputs: std::array::from_fn(|stage| fields.address(stage)),
            walls: kinds.unwrap_or([NONE; 2]),
            stages: stages.len() as u32,
            terms: stages.iter().map(Vec::len).sum::<usize>() as u32,
            is_shared: transport.is_shared.into(),
            ..Zeroable::zeroed()
        }
    }
}
