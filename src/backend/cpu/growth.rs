//! The fastest growth in a state. Only the coarse grid is asked, so one thread is enough.

use fearless_simd::prelude::*;

use super::Setup;
use super::code::Code;
use super::machine::Machine;
use super::stage_times::StageTime;
use super::vector::{Real, for_blocks};
use crate::backend::magnitude;
use crate::formula::Program;

pub struct Growth<S: Simd, T: Real> {
    machine: Machine<S, T>,
    /// Since the last norms.
    pub fastest: f64,
}

impl<S: Simd, T: Real> Growth<S, T> {
    pub fn new(simd: S, growth: &Program) -> Self {
        Self { machine: Machine::new(simd, &Code::new(growth)), fastest: 0.0 }
    }

    pub fn watch(&mut self, setup: &Setup<S, T>, state: &[T]) {
        let (layout, timeless) =
            (&setup.layout, StageTime { signals: &[], walls: &Vec::new(), forcing: &[] });
        for row in 0..layout.rows {
            for_blocks!(layout, column, N => {
                self.machine.run::<N>(&timeless.inputs(setup, state, row, column));
                let values = self.machine.output(0).iter().flat_map(|vector| vector.as_slice());
                let fastest = magnitude(values.take(layout.columns - column).map(|&value| value.into()));
                self.fastest = self.fastest.max(fastest);
            });
        }
    }
}
