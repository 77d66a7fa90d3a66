//! What depends on time but not on the species, kept for the times that a step comes back to.

use fearless_simd::prelude::*;

use super::formulas::Formulas;
use super::machine::Inputs;
use super::memory::Arrays;
use super::threads::share;
use super::vector::{Real, for_blocks, store};
use super::walls::AllWallData;
use super::{Setup, Workspaces};
use crate::Result;
use crate::backend::recent::Recent;

pub struct StageTimes<T> {
    recent: Recent<f64>,
    /// If nothing depends on time, one entry serves for all times.
    is_steady: bool,
    signals: Vec<Vec<T>>,
    walls: Vec<AllWallData>,
    forcing: Arrays<T>,
    /// The time of each entry's forcing, which is computed only when the reaction needs it.
    forcing_times: Vec<Option<f64>>,
}

/// One time's entry.
#[derive(Clone, Copy)]
pub struct StageTime<'a, T> {
    pub signals: &'a [T],
    pub walls: &'a AllWallData,
    /// Row by row, and within a row part by part.
    pub forcing: &'a [T],
}

impl<T: Real> StageTimes<T> {
    pub fn new(formulas: &Formulas, walls_move: bool, capacity: usize, plane_length: usize) -> Result<Self> {
        let forced = if formulas.forcing_depends_on_time { capacity } else { 1 };
        Ok(Self {
            recent: Recent::new(capacity),
            is_steady: !formulas.depends_on_time && !walls_move,
            signals: vec![Vec::new(); capacity],
            walls: vec![Vec::new(); capacity],
            forcing: Arrays::new(forced, formulas.forcing.outputs.len() * plane_length)?,
            forcing_times: vec![None; forced],
        })
    }

    /// The entry for `time`, filled if need be.
    pub fn prepare<S: Simd>(&mut self, setup: &Setup<S, T>, time: f64) -> usize {
        let (entry, is_new) = self.recent.entry(if self.is_steady { 0.0 } else { time });
        if is_new {
            self.signals[entry].clear();
            self.signals[entry].extend(setup.formulas.signals.at_time(time).into_iter().map(T::from_f64));
            setup.walls.evaluate(time, &mut self.walls[entry]);
        }
        entry
    }

    /// As [`prepare`](Self::prepare), with the forcing too.
    pub fn prepare_forcing<S: Simd>(
        &mut self,
        setup: &Setup<S, T>,
        workspaces: &Workspaces<S, T>,
        time: f64,
    ) -> usize {
        let entry = self.prepare(setup, time);
        let (layout, parts) = (&setup.layout, setup.formulas.forcing.outputs.len());
        let (index, key) = if setup.formulas.forcing_depends_on_time { (entry, time) } else { (0, 0.0) };
        if parts == 0 || self.forcing_times[index].replace(key) == Some(key) {
            return entry;
        }
        let stage_time = StageTime { signals: &self.signals[entry], walls: &self.walls[entry], forcing: &[] };
        let (rows, stride) = (layout.rows_per_part(), parts * layout.pitch);
        share(self.forcing.get_mut(index).chunks_mut(rows * stride).enumerate(), |(band, values)| {
            let machine = &mut workspaces.own().reaction.forcing;
            for (values, row) in values.chunks_mut(stride).zip(band * rows..) {
                for_blocks!(layout, column, N => {
                    machine.run::<N>(&stage_time.inputs(setup, &[], row, column));
                    for part in 0..parts {
                        store::<S, T>(&machine.output(part)[..N], &mut values[part * layout.pitch + column..]);
                    }
                });
            }
        });
        entry
    }

    pub fn get(&self, entry: usize) -> StageTime<'_, T> {
        let forcing = self.forcing.get(entry.min(self.forcing_times.len() - 1));
        StageTime { signals: &self.signals[entry], walls: &self.walls[entry], forcing }
    }
}

impl<'a, T: Real> StageTime<'a, T> {
    /// The inputs for the block that starts at `row` and `column` of `state`.
    #[inline(always)]
    pub fn inputs<S: Simd>(
        &self,
        setup: &'a Setup<S, T>,
        state: &'a [T],
        row: usize,
        column: usize,
    ) -> Inputs<'a, T> {
        let (layout, parts) = (&setup.layout, setup.formulas.forcing.outputs.len());
        Inputs {
            x: &setup.x[column..],
            across: setup.across[row],
            gamma: T::default(),
            signals: self.signals,
            species: state.get(layout.offset(row, 0) + column..).unwrap_or_default(),
            pitch: layout.pitch,
            forcing: self.forcing.get(row * parts * layout.pitch + column..).unwrap_or_default(),
            fields: setup
                .fields
                .get(row * setup.formulas.fields.len() * layout.pitch + column..)
                .unwrap_or_default(),
            row_pitch: layout.pitch,
        }
    }
}
