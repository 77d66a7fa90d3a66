//! The linear part of one species' right side along a row: the transport and the sums.

use fearless_simd::prelude::*;

use super::Setup;
use super::memory::Place;
use super::ring::{Key, Ring};
use super::stages::{Stages, Term};
use super::task::Task;
use super::vector::Real;
use super::weighted_sum::{WeightedSum, add_rows};
use crate::Result;
use crate::formula::AXES;

/// One species' rows under way.
pub struct Rings<T> {
    /// The weighted sum of its states. Transport is linear, so one pass over that serves for them all.
    species: Ring<T>,
    /// By axis, every stage but the last.
    stages: [Vec<Ring<T>>; AXES.len()],
}

impl<T: Real> Rings<T> {
    pub fn new<S: Simd>(setup: &Setup<S, T>, species: usize) -> Result<Self> {
        let (all, layout) = (&setup.stages[species], &setup.layout);
        let width = |axis: usize| setup.stages.iter().flat_map(|all| &all[axis]).map(|own| own.width).max();
        let [height, depth] =
            [1, 2].map(|axis| width(axis).filter(|_| all.iter().any(Option::is_some)).unwrap_or(1));
        let band = if depth > 1 { layout.tile()[0] } else { 1 };
        let [x, y, z] = [(0, [1, 1]), (1, [height, 1]), (2, [band, depth])].map(|(axis, rows)| {
            let count = all[axis].as_ref().map_or(0, |own| own.stages.len() - 1);
            (0..count).map(|_| Ring::new(layout, rows)).collect::<Result<_>>()
        });
        Ok(Self { species: Ring::new(layout, [band + height - 1, depth])?, stages: [x?, y?, z?] })
    }

    /// A row of the sum of states, as seen from `shift` columns further on.
    #[inline]
    pub fn sum(&self, row: Key, shift: isize) -> &[T] {
        self.species.shifted(row, shift)
    }

    pub fn forget(&mut self) {
        self.stages.iter_mut().flatten().chain([&mut self.species]).for_each(Ring::forget);
    }
}

pub struct RightSide<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub task: &'a Task<'a, T>,
    pub species: usize,
}

/// The stages along one axis, with the rings that the one in hand may read.
struct Inputs<'a, T> {
    axis: usize,
    stages: &'a Stages<T>,
    species: &'a mut Ring<T>,
    earlier: &'a mut [Ring<T>],
}

impl<T> Inputs<'_, T> {
    fn ring(&self, input: usize) -> &Ring<T> {
        input.checked_sub(1).map_or(self.species, |stage| &self.earlier[stage])
    }
}

impl<S: Simd, T: Real> RightSide<'_, S, T> {
    /// Stores the transport along some `axes` in `values`, if there is any, and returns whether there is.
    #[inline]
    pub fn fill_transport(
        &self,
        place: Place,
        axes: [bool; AXES.len()],
        rings: &mut Rings<T>,
        values: &mut [T],
    ) -> bool {
        let mut is_filled = false;
        for axis in (0..AXES.len()).filter(|&axis| axes[axis]) {
            let Some(stages) = &self.setup.stages[self.species][axis] else { continue };
            let mut inputs =
                Inputs { axis, stages, species: &mut rings.species, earlier: &mut rings.stages[axis] };
            let (row, values) =
                (place.map(|index| index as isize), &mut values[..self.setup.layout.covered()]);
            self.add_stage(&mut inputs, row, !std::mem::replace(&mut is_filled, true), values);
            self.add_wall_rates(axis, place, values);
        }
        is_filled
    }

    /// Makes sure that the rings have the sum of states at these `offsets` from `place`.
    #[inline]
    pub fn hold_sums(&self, place: Place, offsets: &[[isize; 2]], rings: &mut Rings<T>) {
        for row in offsets.iter().map(|[y, z]| [place[0] as isize + y, place[1] as isize + z]) {
            if rings.species.claim(row) {
                self.sum_states(row, &mut rings.species);
            }
        }
    }

    fn sum_states(&self, row: Key, ring: &mut Ring<T>) {
        let Setup { simd, layout, grid, .. } = self.setup;
        let start = layout.offset(layout.row(self.within(row)), self.species);
        let terms = self.task.transported.iter().map(|&(weight, state)| (weight, &state[start..]));
        add_rows(*simd, terms, true, ring.row_mut(row, layout.covered()));
        if grid.axes[0].periodic {
            ring.wrap(row, layout.columns);
        }
    }

    pub fn fill(&self, place: Place, rings: &mut Rings<T>, values: &mut [T]) {
        let Self { setup, task, species } = *self;
        let (values, start) =
            (&mut values[..setup.layout.covered()], setup.layout.offset(setup.layout.row(place), species));
        let axes = task.solves.axes.map(|own| own && !task.transported.is_empty());
        let mut is_first = !self.fill_transport(place, axes, rings, values);
        if !task.values.is_empty() {
            let terms = task.values.iter().map(|&(weight, state)| (weight, &state[start..]));
            add_rows(setup.simd, terms, std::mem::take(&mut is_first), values);
        }
        if !task.differences.is_empty() {
            let terms = task.differences.iter().map(|&(weight, state)| (weight, &state[start..]));
            let sum = WeightedSum { own: &task.base[start..], total: T::default(), factor: None };
            sum.add(setup.simd, terms, std::mem::take(&mut is_first), values);
        }
        if is_first {
            values.fill(T::default());
        }
    }

    /// A row of a periodic axis may lie beyond its ends.
    #[inline]
    fn within(&self, row: Key) -> Place {
        self.setup.layout.beside([0, 0], row)
    }

    /// Makes sure that the ring of `input` has `row`.
    #[inline]
    fn hold(&self, inputs: &mut Inputs<T>, input: usize, row: Key) {
        let ring = input.checked_sub(1).map_or(&mut *inputs.species, |stage| &mut inputs.earlier[stage]);
        if ring.claim(row) {
            self.compute(inputs, input, row);
        }
    }

    fn compute(&self, inputs: &mut Inputs<T>, input: usize, row: Key) {
        let Some(stage) = input.checked_sub(1) else { return self.sum_states(row, inputs.species) };
        let (Setup { layout, grid, .. }, (earlier, rest)) = (self.setup, inputs.earlier.split_at_mut(stage));
        let mut own = Inputs { axis: inputs.axis, stages: inputs.stages, species: inputs.species, earlier };
        self.add_stage(&mut own, row, true, rest[0].row_mut(row, layout.covered()));
        if grid.axes[0].periodic {
            rest[0].wrap(row, layout.columns);
        }
    }

    /// Adds `row` of the stage that follows the `inputs` to `target`, or with `is_first` stores it there.
    fn add_stage(&self, inputs: &mut Inputs<T>, row: Key, mut is_first: bool, target: &mut [T]) {
        for term in &inputs.stages.stages[inputs.earlier.len()] {
            self.hold(inputs, term.input, row);
            if inputs.axis == 0 {
                self.add_along_x(term, inputs.ring(term.input), row, std::mem::take(&mut is_first), target);
            } else {
                self.add_across(term, inputs, row, std::mem::take(&mut is_first), target);
            }
        }
        if is_first {
            target.fill(T::default());
        }
    }

    fn add_along_x(&self, term: &Term<T>, ring: &Ring<T>, row: Key, is_first: bool, target: &mut [T]) {
        let coefficient = term.coefficient.along(self.setup.layout.row(self.within(row)));
        term.stencil.add_along_x(self.setup, |shift| ring.shifted(row, shift), coefficient, is_first, target);
    }

    fn add_across(&self, term: &Term<T>, inputs: &mut Inputs<T>, row: Key, is_first: bool, target: &mut [T]) {
        let (place, axis) = (self.within(row), inputs.axis);
        let beside =
            |offset: isize| if axis == 1 { [row[0] + offset, row[1]] } else { [row[0], row[1] + offset] };
        let weights = term.stencil.row(self.setup.grid.axes[axis], place[axis - 1]);
        weights.neighbours.iter().for_each(|&(offset, _)| self.hold(inputs, term.input, beside(offset)));
        let ((scale, factor), ring) =
            (term.coefficient.along(self.setup.layout.row(place)), inputs.ring(term.input));
        let neighbours = weights
            .neighbours
            .iter()
            .map(|&(offset, weight)| (scale * weight, ring.shifted(beside(offset), 0)));
        let sum = WeightedSum { own: ring.shifted(row, 0), total: scale * weights.total, factor };
        sum.add(self.setup.simd, neighbours, is_first, target);
    }

    #[inline]
    pub fn add_wall_rates(&self, axis: usize, place: Place, values: &mut [T]) {
        let Self { setup, task, species } = *self;
        setup.walls.visit_sources(species, axis, place, |end, line, column| {
            let at = setup.layout.offset(setup.layout.row(place), species) + column;
            let each = task.rates.iter().map(|rate| {
                let (value, slope) = (
                    rate.wall_values[species][axis][end][0][line],
                    rate.stage_time.walls[species][axis][end][1][line],
                );
                rate.weight.into() * (value + slope * rate.state[at].into())
            });
            values[column] += T::from_f64(each.sum());
        });
    }
}
