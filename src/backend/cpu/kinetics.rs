//! Evaluates the reaction over a block, by the shorter formulas where no guarded species is negative.

use fearless_simd::prelude::*;

use super::formulas::Formulas;
use super::machine::{Inputs, Machine};
use super::vector::{Real, load_first, splat};

pub struct Kinetics<S: Simd, T: Real> {
    simd: S,
    guarded: Vec<usize>,
    /// As [`Formulas::kinetics`] has them.
    machines: [[Machine<S, T>; 2]; 2],
}

impl<S: Simd, T: Real> Kinetics<S, T> {
    pub fn new(simd: S, formulas: &Formulas) -> Self {
        let machines =
            formulas.kinetics.each_ref().map(|both| both.each_ref().map(|code| Machine::new(simd, code)));
        Self { simd, guarded: formulas.guarded.clone(), machines }
    }

    /// Runs the machine that has the rates as its outputs, and `with_jacobian` that after them.
    #[inline(always)]
    pub fn run<const N: usize>(&mut self, inputs: &Inputs<T>, with_jacobian: bool) -> &Machine<S, T> {
        let zero = splat::<S, T>(self.simd, 0.0);
        let mut is_negative = zero.simd_lt(zero);
        for species in &self.guarded {
            for vector in &load_first::<S, T, N>(self.simd, &inputs.species[species * inputs.pitch..])[..N] {
                is_negative |= vector.simd_lt(zero);
            }
        }
        let machine = &mut self.machines[usize::from(is_negative.any_true())][usize::from(with_jacobian)];
        machine.run::<N>(inputs);
        machine
    }
}
