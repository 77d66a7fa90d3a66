//! What the GPU does for a slab: planes in and out, and an update in parts. Only those planes pass through the host.

use std::ops::Range;

use super::Gpu;
use super::arena::Arena;
use super::records::Shape;
use crate::Result;
use crate::backend::{SlabBackend, Slot, StepNorms, Update};

impl Gpu {
    /// The points in a plane along the last axis.
    fn plane(&self, shape: Shape) -> usize {
        shape.size() / shape.points[self.plan.axes - 1] as usize
    }

    fn write_planes_at(&self, arena: Arena, state: u32, first: usize, values: &[f64]) {
        let (shape, count) = (self.plan.model.shape, self.species() as usize);
        for species in 0..count {
            let own = Vec::from_iter(
                values.chunks(self.plane(shape)).skip(species).step_by(count).flatten().copied(),
            );
            let start = shape.place(species * shape.size() + first * self.plane(shape));
            self.stream().write_points(arena, state + start as u32, shape, &own);
        }
    }
}

impl SlabBackend for Gpu {
    fn read_planes(&mut self, slot: Slot, planes: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let (shape, plane) = (self.plan.model.shape, self.plane(self.plan.model.shape));
        let read = |species| {
            let start = self.field_address(slot, species) + shape.place(planes.start * plane) as u32;
            self.stream().read_points(Arena::State, start, shape, planes.len() * plane)
        };
        let fields = (0..self.species() as usize).map(read).collect::<Result<Vec<_>>>()?;
        for (number, species) in ndarray::indices((planes.len(), fields.len())) {
            values.extend_from_slice(&fields[species][number * plane..][..plane]);
        }
        Ok(())
    }

    fn write_planes(&mut self, slot: Slot, first: usize, values: &[f64]) {
        self.write_planes_at(Arena::State, self.address(Some(slot)), first, values);
    }

    fn read_level(&mut self, level: usize, fields: Range<usize>, plane: usize) -> Result<Vec<f64>> {
        let (Some(levels), mut values) = (&self.plan.levels, Vec::new()) else { return Ok(Vec::new()) };
        let (shape, points) = (levels.shape(level), self.plane(levels.shape(level)));
        for start in fields.map(|field| levels.address(level, field) + shape.place(plane * points) as u32) {
            values.extend(self.stream().read_points(Arena::Work, start, shape, points)?);
        }
        Ok(values)
    }

    fn write_level(&mut self, level: usize, fields: Range<usize>, plane: usize, values: &[f64]) {
        let Some(levels) = &self.plan.levels else { return };
        let (shape, points) = (levels.shape(level), self.plane(levels.shape(level)));
        for (field, values) in fields.zip(values.chunks(points)) {
            let start = levels.address(level, field) + shape.place(plane * points) as u32;
            self.stream().write_points(Arena::Work, start, shape, values);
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
