//! What the CPU does for a slab: planes in and out, and an update in parts.

use std::ops::Range;

use super::device::Cpu;
use super::memory::Layout;
use super::vector::Real;
use crate::Result;
use crate::backend::{SlabBackend, Slot, StepNorms, Update};

/// Where each row of the planes from `first` on starts in a state, in the order of their values.
fn row_starts(layout: Layout, first: usize) -> impl Iterator<Item = usize> {
    let (axis, sheets) = (layout.last_axis(), layout.extent[2 - layout.last_axis()]);
    let of_species = move |start: usize| {
        (0..layout.species)
            .flat_map(move |own| (0..sheets).map(move |sheet| start + layout.offset(sheet, own)))
    };
    (first..).flat_map(move |plane| of_species(plane * layout.step(axis)))
}

fn write<T: Real>(layout: Layout, state: &mut [T], first: usize, values: &[f64]) {
    for (values, start) in values.chunks(layout.columns).zip(row_starts(layout, first)) {
        state[start..].iter_mut().zip(values).for_each(|(stored, &value)| *stored = T::from_f64(value));
    }
}

impl<T: Real> SlabBackend for Cpu<T> {
    fn read_planes(&mut self, slot: Slot, planes: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let (layout, state) = (self.layout, self.slots.get(slot.0));
        for start in row_starts(layout, planes.start)
            .take_while(|&own| own < planes.end * layout.step(layout.last_axis()))
        {
            values.extend(state[start..][..layout.columns].iter().map(|&value| value.into()));
        }
        Ok(())
    }

    fn write_planes(&mut self, slot: Slot, first: usize, values: &[f64]) {
        write(self.layout, self.state_mut(slot), first, values);
    }

    fn read_level(&mut self, level: usize, fields: Range<usize>, plane: usize) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        if let Some(own) = &mut self.hierarchy {
            own.visit_plane(level, fields, plane, |row| values.extend(row.iter().map(|&own| f64::from(own))));
        }
        Ok(values)
    }

    fn write_level(&mut self, level: usize, fields: Range<usize>, plane: usize, values: &[f64]) {
        let mut values = values.iter();
        if let Some(own) = &mut self.hierarchy {
            own.visit_plane(level, fields, plane, |row| {
                row.iter_mut().zip(&mut values).for_each(|(to, &own)| *to = own as f32)
            });
        }
    }

    fn get_ahead(&mut self, update: &Update, planes: Range<usize>) {
        // In 2D, a part starts with a whole pack of rows.
        let unit = if self.layout.last_axis() == 1 { self.layout.pack } else { 1 };
        self.ahead = planes.start.next_multiple_of(unit)..planes.end - planes.end % unit;
        if !self.ahead.is_empty() {
            self.prepare(update);
            self.row_pass_on(update, self.ahead.clone());
        }
    }

    fn start_solves(&mut self, update: &Update) {
        self.prepare(update);
        self.row_pass(update);
        self.middle_pass(update);
    }

    fn feed(&mut self, first: usize, values: &[f64]) {
        write(self.layout, &mut self.change, first, values);
    }

    fn finish_solves(&mut self, update: &Update, planes: &[Range<usize>]) {
        self.prepare(update);
        self.commit(update, planes);
    }

    fn norms_about(&mut self, slot: Slot, floor: f64, firsts: &[f64]) -> Result<StepNorms> {
        self.take_norms(slot, floor, Some(firsts))
    }

    fn set_sum(&mut self, total: usize, sum: f64) {
        self.totals[total].sum = sum;
    }
}
