//! What the CPU does for a slab: planes in and out, and an update in parts.

use std::ops::Range;

use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut4, Axis};

use super::Cpu;
use super::memory::Layout;
use super::prefetch::Ahead;
use super::task::Solves;
use super::threads::share;
use super::vector::{PACK, Pack, Real, WIDEST, store};
use crate::Result;
use crate::backend::{SlabBackend, Slot, StepNorms, Update};
use crate::linalg::tridiagonal::{Conveyor, STRETCH};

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

impl<S: Simd, T: Real> SlabBackend for Cpu<S, T> {
    fn read_planes(&mut self, slot: Slot, planes: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let (layout, state) = (self.setup.layout, self.slots.get(slot.0));
        for start in row_starts(layout, planes.start)
            .take_while(|&own| own < planes.end * layout.step(layout.last_axis()))
        {
            values.extend(state[start..][..layout.columns].iter().map(|&value| value.into()));
        }
        Ok(())
    }

    fn write_planes(&mut self, slot: Slot, first: usize, values: &[f64]) {
        write(self.setup.layout, self.slots.get_mut(slot.0), first, values);
    }

    fn get_ahead(&mut self, update: &Update, planes: Range<usize>) {
        // In 2D, a part starts with a whole pack of rows.
        let unit = if self.setup.layout.last_axis() == 1 { self.setup.layout.pack } else { 1 };
        self.ahead = planes.start.next_multiple_of(unit)..planes.end - planes.end % unit;
        if !self.ahead.is_empty() {
            let entries = self.prepare(update);
            self.row_pass_on(update, &entries, self.ahead.clone());
        }
    }

    fn start_solves(&mut self, update: &Update) {
        let entries = self.prepare(update);
        self.row_pass(update, &entries);
        self.middle_pass(update, &entries);
    }

    fn feed(&mut self, first: usize, values: &[f64]) {
        write(self.setup.layout, &mut self.change, first, values);
    }

    fn peek(&mut self, update: &Update, _: Slot, planes: [usize; 4]) -> Result<Vec<f64>> {
        let entries = self.prepare(update);
        let (setup, layout, solves) =
            (&self.setup, &self.setup.layout, Solves::new(update, &entries, &self.stage_times));
        let (axis, sheets) = (layout.last_axis(), layout.extent[2 - layout.last_axis()]);
        let mut values = vec![0.0; planes.len() * layout.species * sheets * layout.columns];
        let shape = (planes.len(), layout.species, sheets, layout.columns);
        let mut all = ArrayViewMut4::from_shape(shape, &mut values).expect("whole planes");
        let (split, size) = if sheets > 1 { (Axis(2), 1) } else { (Axis(3), layout.panel()[0]) };
        share(all.axis_chunks_iter_mut(split, size).enumerate(), |(part, mut found)| {
            let ([start, sheet], space) =
                (if sheets > 1 { [0, part] } else { [part * size, 0] }, &mut self.workspaces.own().lines);
            for (species, column) in (0..layout.species)
                .flat_map(|own| (0..found.dim().3).step_by(layout.pack).map(move |at| (own, at)))
                .collect::<Vec<_>>()
            {
                let Some((solver, stage_time)) = solves.solver(setup, species, axis) else { continue };
                let change = &self.change[layout.offset(sheet, species) + start + column..];
                let next = Ahead::new(change.as_ptr().wrapping_add(layout.pack), layout.step(axis));
                let mut ends = Ends {
                    simd: setup.simd,
                    layout,
                    change,
                    next,
                    planes,
                    found: [[T::default(); PACK * WIDEST]; 4],
                };
                solver.solve(
                    setup.simd,
                    [start + column, sheet],
                    &stage_time.walls[species][axis],
                    space,
                    &mut ends,
                );
                for (plane, lane) in ndarray::indices((planes.len(), layout.pack.min(found.dim().3 - column)))
                {
                    found[[plane, species, 0, column + lane]] = ends.found[plane][lane].into();
                }
            }
        });
        Ok(values)
    }

    fn finish_solves(&mut self, update: &Update) {
        let entries = self.prepare(update);
        self.commit(update, &entries);
    }

    fn norms_about(&mut self, slot: Slot, floor: f64, firsts: &[f64]) -> Result<StepNorms> {
        Ok(self.take_norms(slot, floor, Some(firsts)))
    }

    fn set_sum(&mut self, total: usize, sum: f64) {
        self.totals[total].sum = sum;
    }
}

/// The pack of lines with which `change` starts. Of their solution it keeps only some `planes`.
struct Ends<'a, S, T> {
    simd: S,
    layout: &'a Layout,
    change: &'a [T],
    next: Ahead,
    planes: [usize; 4],
    found: [[T; PACK * WIDEST]; 4],
}

impl<S: Simd, T: Real> Conveyor<Pack<S, T>> for Ends<'_, S, T> {
    #[inline(always)]
    fn meanwhile(&mut self, is_forward: bool) {
        if !is_forward {
            self.next.fetch(size_of::<Pack<S, T>>());
        }
    }

    #[inline(always)]
    fn fetch(&mut self, start: usize, points: &mut [Pack<S, T>; STRETCH]) {
        let axis = self.layout.last_axis();
        for (point, plane) in points.iter_mut().zip(start..self.layout.extent[axis - 1]) {
            point.load_from(self.simd, &self.change[plane * self.layout.step(axis)..]);
        }
    }

    #[inline(always)]
    fn deliver(&mut self, start: usize, points: &[Pack<S, T>; STRETCH]) {
        for (plane, found) in self.planes.iter().zip(&mut self.found) {
            if let Some(point) = points.get(plane.wrapping_sub(start)) {
                store::<S, T>(&point.0, found);
            }
        }
    }
}
