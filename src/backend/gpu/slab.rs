//! What the GPU does for a slab: planes in and out, and an update in parts. Only those planes pass through the host.

use std::ops::Range;

use super::Gpu;
use super::arena::Arena;
use super::records::Shape;
use crate::Result;
use crate::backend::{SlabBackend, Slot, StepNorms, Update};

impl Gpu {
    /// The points in a row, the reals that it takes up, and the rows in a plane along the last axis.
    fn plane_shape(&self, shape: Shape) -> [usize; 3] {
        [shape.points[0], shape.pitch, if self.plan.axes > 2 { shape.points[1] } else { 1 }]
            .map(|own| own as usize)
    }

    fn write_planes_at(&self, arena: Arena, state: u32, first: usize, values: &[f64]) {
        let ([columns, pitch, rows], count) =
            (self.plane_shape(self.plan.model.shape), self.species() as usize);
        for species in 0..count {
            let own = values
                .chunks(rows * columns)
                .skip(species)
                .step_by(count)
                .flat_map(|plane| plane.chunks(columns));
            let padded: Vec<f64> = own
                .flat_map(|row| row.iter().copied().chain(std::iter::repeat_n(0.0, pitch - columns)))
                .collect();
            let start = species * self.plan.model.shape.length() + first * rows * pitch;
            self.stream().write(arena, state + start as u32, &padded);
        }
    }
}

impl SlabBackend for Gpu {
    fn read_planes(&mut self, slot: Slot, planes: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let [columns, pitch, rows] = self.plane_shape(self.plan.model.shape);
        let (start, length) = ((planes.start * rows * pitch) as u32, planes.len() * rows * pitch);
        let read =
            |species| self.stream().read(Arena::State, self.field_address(slot, species) + start, length);
        let fields = (0..self.species() as usize).map(read).collect::<Result<Vec<_>>>()?;
        for (plane, species, row) in ndarray::indices((planes.len(), fields.len(), rows)) {
            values.extend_from_slice(&fields[species][(plane * rows + row) * pitch..][..columns]);
        }
        Ok(())
    }

    fn write_planes(&mut self, slot: Slot, first: usize, values: &[f64]) {
        self.write_planes_at(Arena::State, self.address(Some(slot)), first, values);
    }

    fn read_level(&mut self, level: usize, fields: Range<usize>, plane: usize) -> Result<Vec<f64>> {
        let (Some(levels), mut values) = (&self.plan.levels, Vec::new()) else { return Ok(Vec::new()) };
        let [columns, pitch, rows] = self.plane_shape(levels.shape(level));
        for start in fields.map(|field| levels.address(level, field) + (plane * rows * pitch) as u32) {
            let padded = self.stream().read(Arena::Work, start, rows * pitch)?;
            values.extend(padded.chunks(pitch).flat_map(|row| &row[..columns]));
        }
        Ok(values)
    }

    fn write_level(&mut self, level: usize, fields: Range<usize>, plane: usize, values: &[f64]) {
        let Some(levels) = &self.plan.levels else { return };
        let (shape, [columns, pitch, rows]) = (levels.shape(level), self.plane_shape(levels.shape(level)));
        for (field, values) in fields.zip(values.chunks(rows * columns)) {
            let start = levels.address(level, field) + (plane * rows * pitch) as u32;
            self.stream().write(Arena::Work, start, &shape.padded(values));
        }
    }

    fn start_solves(&mut self, update: &Update) {
        self.begin_update(update);
    }

    fn feed(&mut self, first: usize, values: &[f64]) {
        self.write_planes_at(Arena::Work, self.plan.model.change, first, values);
    }

    fn finish_solves(&mut self, update: &Update, _: &[Range<usize>]) {
        self.solve_last_axis(update);
    }

    fn norms_about(&mut self, slot: Slot, floor: f64, firsts: &[f64]) -> Result<StepNorms> {
        self.stream().write(Arena::State, self.plan.partials, firsts);
        self.take_norms(slot, floor, self.plan.partials)
    }

    fn set_sum(&mut self, total: usize, sum: f64) {
        self.stream().write(Arena::State, self.plan.totals.0 + 3 * total as u32, &[sum]);
    }
}
