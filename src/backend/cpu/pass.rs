//! A pass of the general terms: for each row, its stencils and then its formulas.

use fearless_simd::prelude::*;

use super::Setup;
use super::memory::{Arrays, Memory, Place};
use super::ring::Ring;
use super::row_formulas::RowFormulas;
use super::stage_times::StageTime;
use super::stages::Stencil;
use super::threads::share;
use super::vector::Real;
use super::weighted_sum::WeightedSum;
use super::workspace::Workspaces;
use crate::Result;
use crate::backend::{PassSetting, Total};
use crate::discrete::general::{General, Pass, Source};
use crate::formula::noise;

/// What all threads share.
#[derive(Default)]
pub struct Passes<T> {
    pub list: Vec<Pass>,
    stencils: Vec<(usize, Stencil<T>)>,
}

/// What each thread has for itself.
pub struct PassSpace<S: Simd, T: Real> {
    formulas: Vec<RowFormulas<S, T>>,
    /// A row of each input, one after another.
    inputs: Memory<T>,
    /// A row with room beyond its ends, for stencils along x.
    padded: Ring<T>,
}

impl<T: Real> Passes<T> {
    pub fn new(general: &General) -> Self {
        let stencils = general.stencils.iter().map(|(axis, stencil)| (*axis, Stencil::new(stencil)));
        Self { list: general.passes.list.clone(), stencils: stencils.collect() }
    }
}

impl<S: Simd, T: Real> PassSpace<S, T> {
    pub fn new(setup @ Setup { layout, formulas, passes, .. }: &Setup<S, T>) -> Result<Self> {
        let most_inputs = passes.list.iter().map(|pass| pass.inputs.len()).max().unwrap_or(0);
        Ok(Self {
            formulas: formulas.passes.iter().map(|outputs| RowFormulas::new(setup, outputs)).collect(),
            inputs: Memory::new(most_inputs * layout.pitch)?,
            padded: Ring::new(layout, [1, 1])?,
        })
    }
}

pub struct PassRun<'a, S: Simd, T: Real> {
    pub setup: &'a Setup<S, T>,
    pub number: usize,
    pub setting: PassSetting,
    pub stage_time: StageTime<'a, T>,
}

/// An input, with what it reads looked up.
enum Input<'a, T> {
    /// From the start of the field's first row.
    Field(&'a [T], Option<&'a (usize, Stencil<T>)>),
    Uniform(T),
    Draw(u32),
}

impl<S: Simd, T: Real> PassRun<'_, S, T> {
    pub fn run(&self, slots: &mut Arrays<T>, workspaces: &Workspaces<S, T>, totals: &mut [Total]) {
        let Setup { layout, passes, .. } = self.setup;
        let (pass, rows) = (&passes.list[self.number], layout.rows_per_part());
        let (target, other) = slots.isolate(self.setting.slot(pass.target).0);
        let input = |source: &Source| match *source {
            Source::Field { store, field, stencil } => {
                let state = other(self.setting.slot(store).0).expect("a pass does not read its target");
                Input::Field(&state[layout.offset(0, field)..], stencil.map(|own| &passes.stencils[own]))
            }
            Source::Sum(total) => Input::Uniform(T::from_f64(totals[total].sum)),
            Source::Draw(stream) => Input::Draw(stream),
        };
        let inputs: Vec<Input<T>> = pass.inputs.iter().map(input).collect();
        share(target.chunks_mut(rows * layout.stride()).enumerate(), |(part, values)| {
            let space = &mut workspaces.own().passes;
            for (values, row) in values.chunks_mut(layout.stride()).zip(part * rows..) {
                layout
                    .place(row)
                    .filter(|_| layout.owns_row(row))
                    .into_iter()
                    .for_each(|place| self.fill_row(&inputs, place, space, values));
            }
        });
        for (field, total) in
            pass.first_total.into_iter().flat_map(|first| (0..pass.outputs.len()).zip(first..))
        {
            totals[total] = self.total(&target[layout.offset(0, field)..]);
        }
    }

    fn fill_row(&self, inputs: &[Input<T>], place: Place, space: &mut PassSpace<S, T>, values: &mut [T]) {
        let layout = &self.setup.layout;
        for (input, room) in inputs.iter().zip(space.inputs.chunks_exact_mut(layout.pitch)) {
            self.gather(input, place, &mut space.padded, &mut room[..layout.covered()]);
        }
        let (when, outputs) = (
            (self.stage_time, T::from_f64(self.setting.gamma)),
            self.setup.passes.list[self.number].outputs.len(),
        );
        space.formulas[self.number].run(self.setup, when, layout.row(place), &space.inputs, values);
        values
            .chunks_exact_mut(layout.pitch)
            .take(outputs)
            .for_each(|own| own[layout.columns..].fill(T::default()));
    }

    fn gather(&self, input: &Input<T>, place: Place, padded: &mut Ring<T>, target: &mut [T]) {
        let Setup { simd, layout, grid, .. } = self.setup;
        let (one, start) = (T::from_f64(1.0), |place| layout.offset(layout.row(place), 0));
        match *input {
            Input::Uniform(value) => target.fill(value),
            Input::Draw(stream) => {
                let first = grid.first_point().wrapping_add(grid.number([0, place[0], place[1]]) as u64);
                simd.vectorize(
                    #[inline(always)]
                    || {
                        for (column, value) in target.iter_mut().enumerate() {
                            *value = T::from_f64(noise::draw(
                                self.setting.key,
                                stream,
                                first.wrapping_add(column as u64),
                            ));
                        }
                    },
                );
            }
            Input::Field(field, None) => target.copy_from_slice(&field[start(place)..][..target.len()]),
            Input::Field(field, Some((0, stencil))) => {
                padded.row_mut([0, 0], target.len()).copy_from_slice(&field[start(place)..][..target.len()]);
                if grid.axes[0].periodic {
                    padded.wrap([0, 0], layout.columns);
                }
                stencil.add_along_x(
                    self.setup,
                    |shift| padded.shifted([0, 0], shift),
                    (one, None),
                    true,
                    target,
                );
            }
            Input::Field(field, Some(&(axis, ref stencil))) => {
                let (along, mut other) = (grid.axes[axis], place);
                let weights = stencil.row(along, place[axis - 1]);
                let neighbours = weights.neighbours.iter().map(|&(offset, weight)| {
                    other[axis - 1] =
                        along.neighbour(place[axis - 1], offset).expect("rows stay within the walls");
                    (weight, &field[start(other)..])
                });
                WeightedSum { own: &field[start(place)..], total: weights.total, factor: None }
                    .add(*simd, neighbours, true, target);
            }
        }
    }

    /// Each run of points is totalled by itself, so the result does not depend on the threads.
    fn total(&self, field: &[T]) -> Total {
        const LANES: usize = 8;
        let (Setup { layout, spans, .. }, mut totals) =
            (self.setup, vec![Total::EMPTY; self.setup.spans.len()]);
        share(
            totals.chunks_mut(layout.rows_per_part()).zip(spans.chunks(layout.rows_per_part())),
            |(totals, spans)| {
                for (total, span) in totals.iter_mut().zip(spans) {
                    let mut lanes = [Total::EMPTY; LANES];
                    for values in field[span.clone()].chunks(LANES) {
                        lanes
                            .iter_mut()
                            .zip(values)
                            .for_each(|(lane, &value)| *lane = lane.merged(Total::of(value.into())));
                    }
                    *total = lanes.into_iter().fold(Total::EMPTY, Total::merged);
                }
            },
        );
        totals.into_iter().fold(Total::EMPTY, Total::merged)
    }
}
