//! A row's right side, reaction and solve as one loop of [machine code](super::native).

mod formula;
mod stencils;

use std::collections::HashMap;

use fearless_simd::Simd;

pub use self::stencils::Central;
use self::stencils::REACH;
use super::Setup;
use super::dirichlet::DirichletPoints;
use super::memory::{Memory, Place};
use super::native::Kernel;
use super::right_side::{RightSide, Rings};
use super::task::Task;
use super::vector::{Real, Vector};
use crate::Result;
use crate::formula::AXES;

/// Beyond this, a solve at a point has to choose pivots.
const MOST_SOLVED_SPECIES: usize = 2;

/// All that a kernel's code depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    values: usize,
    differences: usize,
    /// The axes whose transport counts, and whether the kernel takes their central stencils itself.
    axes: [bool; AXES.len()],
    takes_stencils: bool,
    /// Whether those read one state where it lies, and not a sum of states in the rings.
    is_direct: bool,
    /// Whether it does all that is to be done at a point, or stops short of the reaction.
    pub is_whole: bool,
    reactions: usize,
    solves: bool,
    pub adds_base: bool,
}

/// A row that a kernel reads.
#[derive(Clone, Copy, PartialEq)]
enum Row {
    /// The transport that the kernel does not take itself.
    Rest,
    /// Not zero where the central stencils along x hold.
    Inner,
    X,
    Fields,
    Base,
    Value(usize),
    Difference(usize),
    State(usize),
    Forcing(usize),
    /// What a species' stencils read so far along y and z, from [`REACH`] columns before its start.
    Transported(usize, [isize; 2]),
    Free(usize),
    Held(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Scalar {
    Value(usize),
    Difference(usize),
    Rate(usize),
    Signal(usize, usize),
    Transport,
    Gamma,
    Across(usize),
}

struct Compiled<T> {
    kernel: Kernel<T>,
    rows: Vec<Row>,
    scalars: Vec<Scalar>,
}

/// One thread's kernels.
pub struct Fused<T> {
    compiled: Vec<Compiled<T>>,
    numbers: HashMap<Shape, Option<usize>>,
    /// Those of the task in hand, for rows by a wall and for the others.
    chosen: [Option<(Shape, usize)>; 2],
    rest: Memory<T>,
    /// By species, whether that holds anything but the ends of a row.
    is_filled: Vec<bool>,
}

impl<T: Real> Fused<T> {
    pub fn new<S: Simd>(Setup { layout, .. }: &Setup<S, T>) -> Result<Self> {
        let (compiled, numbers, chosen) = Default::default();
        Ok(Self {
            compiled,
            numbers,
            chosen,
            rest: Memory::new(layout.stride())?,
            is_filled: vec![false; layout.species],
        })
    }

    /// Makes ready for the rows of `task`.
    pub fn prepare<S: Simd>(&mut self, setup: &Setup<S, T>, task: &Task<T>) {
        let solves = task.gamma.is_some();
        let is_whole = task.reacting.is_empty()
            || setup.formulas.can_compile && !(solves && setup.layout.species > MOST_SOLVED_SPECIES);
        let shape = |takes_stencils: bool| Shape {
            values: task.values.len(),
            differences: task.differences.len(),
            axes: task.solves.axes.map(|own| own && !task.transported.is_empty()),
            takes_stencils,
            is_direct: task.transported.len() == 1,
            is_whole,
            reactions: if is_whole { task.reacting.len() } else { 0 },
            solves: solves && is_whole,
            adds_base: is_whole && task.addend.is_some() && !task.is_watched,
        };
        // Narrower vectors than the kernels' may not fill a row's last.
        let is_wide = size_of::<Vector<S, T>>() >= 32;
        self.chosen = [false, true].map(shape).map(|shape| {
            let number = *self.numbers.entry(shape).or_insert_with(|| {
                self.compiled.push(formula::compile(setup, shape).filter(|_| is_wide)?);
                Some(self.compiled.len() - 1)
            });
            let Compiled { kernel, scalars, .. } = &mut self.compiled[number?];
            for (index, scalar) in scalars.iter().enumerate() {
                let value = match *scalar {
                    Scalar::Value(own) => task.values[own].0,
                    Scalar::Difference(own) => task.differences[own].0,
                    Scalar::Rate(own) => task.reacting[own].weight,
                    Scalar::Signal(own, signal) => task.reacting[own].stage_time.signals[signal],
                    Scalar::Transport => task.transported[0].0,
                    Scalar::Gamma => task.gamma.unwrap_or_default(),
                    Scalar::Across(_) => continue,
                };
                kernel.set(index, value);
            }
            Some((shape, number?))
        });
    }

    /// Fills the `values` of the row at `place`, as far as the shape that it returns says. There is none without a kernel.
    pub fn fill<S: Simd>(
        &mut self,
        (setup, task): (&Setup<S, T>, &Task<T>),
        place: Place,
        rings: &mut [Rings<T>],
        dirichlet: &[DirichletPoints<T>],
        values: &mut [T],
    ) -> Option<Shape> {
        let (Setup { layout, central, .. }, row) = (setup, setup.layout.row(place));
        let (shape, number) = self.chosen[usize::from(central.holds_at(place))]?;
        let start = layout.offset(row, 0);
        for (species, rest) in self.rest.chunks_exact_mut(layout.pitch).take(layout.species).enumerate() {
            let (side, rings) = (RightSide { setup, task, species }, &mut rings[species]);
            let taken = central.axes[species].map(|own| own && shape.takes_stencils);
            let left = std::array::from_fn(|axis| shape.axes[axis] && !taken[axis]);
            let is_filled = side.fill_transport(place, left, rings, rest);
            if std::mem::replace(&mut self.is_filled[species], is_filled) && !is_filled {
                rest.fill(T::default());
            }
            if !shape.is_direct && taken.contains(&true) && shape.axes.contains(&true) {
                side.hold_sums(place, &central.offsets, rings);
            }
            if taken[0] && shape.axes[0] {
                let (weight, own) = match task.transported[..] {
                    [(weight, state)] => (weight, &state[start + species * layout.pitch..]),
                    _ => (T::from_f64(1.0), rings.sum(place.map(|own| own as isize), 0)),
                };
                central.add_ends(species, weight, own, !is_filled, rest);
                side.add_wall_rates(0, place, rest);
            } else if !is_filled {
                central.clear_ends(rest);
            }
        }

        let Compiled { kernel, rows, scalars } = &mut self.compiled[number];
        for (index, scalar) in scalars.iter().enumerate() {
            if let Scalar::Across(axis) = *scalar {
                kernel.set(index, setup.across[row][axis]);
            }
        }
        let in_row = |parts: usize| row * parts * layout.pitch;
        let find = |number: usize| match rows[number] {
            Row::Rest => &self.rest[..],
            Row::Inner => &central.inner[..],
            Row::X => &setup.x[..],
            Row::Fields => &setup.fields[in_row(setup.formulas.fields.len())..],
            Row::Base => &task.base[start..],
            Row::Value(own) => &task.values[own].1[start..],
            Row::Difference(own) => &task.differences[own].1[start..],
            Row::State(own) => &task.reacting[own].state[start..],
            Row::Forcing(own) => {
                &task.reacting[own].stage_time.forcing[in_row(setup.formulas.forcing.outputs.len())..]
            }
            Row::Transported(_, offsets) if shape.is_direct => {
                let start = layout.offset(layout.row(layout.beside(place, offsets)), 0);
                &task.transported[0].1[start - if offsets == [0, 0] { REACH } else { 0 }..]
            }
            Row::Transported(species, [y, z]) => {
                let shift = if [y, z] == [0, 0] { -(REACH as isize) } else { 0 };
                rings[species].sum([place[0] as isize + y, place[1] as isize + z], shift)
            }
            Row::Free(species) => &dirichlet[species].free[..],
            Row::Held(species) => &dirichlet[species].changes[..],
        };
        kernel.run(layout.covered(), find, values);
        Some(shape)
    }
}
