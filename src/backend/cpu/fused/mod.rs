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
use super::native::{self, Kernel};
use super::right_side::{RightSide, Rings};
use super::task::Task;
use super::vector::Real;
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
    /// Whether that state is the base, and whether the first reaction's is. A kernel then loads it once.
    moves_base: bool,
    reacts_at_base: bool,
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
    /// One where the central stencils along x hold, and else zero.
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
    /// Which of a species' points are free, or else the changes of the others.
    Dirichlet(usize, bool),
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

/// Where a task has a [`Row`].
enum Binding<'a, T> {
    /// With the distance from one row to the next.
    Strided(&'a [T], usize),
    /// In the one state that stencils read.
    Beside([isize; 2]),
    InWorkspace(Row),
}

/// What a kernel leaves of one species' transport.
#[derive(Clone, Copy)]
struct Share {
    species: usize,
    /// The axes that it leaves whole.
    left: Option<[bool; AXES.len()]>,
    reads_sums: bool,
    /// Whether it takes all of a row along x but the ends, and whether walls feed those.
    has_ends: bool,
    has_sources: bool,
}

/// A kernel that is set up for a task.
pub struct Ready<'a, T> {
    pub shape: Shape,
    number: usize,
    bindings: Vec<Binding<'a, T>>,
    shares: Vec<Share>,
    /// The scalars that are a row's y or z.
    across: Vec<(usize, usize)>,
}

/// One thread's kernels.
pub struct Fused<T> {
    compiled: Vec<Compiled<T>>,
    numbers: HashMap<Shape, Option<usize>>,
    rest: Memory<T>,
    /// By species, whether that holds anything but the ends of a row.
    is_filled: Vec<bool>,
}

impl<T: Real> Fused<T> {
    pub fn new<S: Simd>(Setup { layout, .. }: &Setup<S, T>) -> Result<Self> {
        let (compiled, numbers) = Default::default();
        Ok(Self {
            compiled,
            numbers,
            rest: Memory::new(layout.stride())?,
            is_filled: vec![false; layout.species],
        })
    }

    /// The kernels for the rows of `task` that are by a wall, and for the others.
    pub fn prepare<'a, S: Simd>(
        &mut self,
        setup: &'a Setup<S, T>,
        task: &Task<'a, T>,
    ) -> [Option<Ready<'a, T>>; 2] {
        let solves = task.gamma.is_some();
        let is_whole = task.reacting.is_empty()
            || setup.formulas.can_compile && !(solves && setup.layout.species > MOST_SOLVED_SPECIES);
        let shape = |takes_stencils: bool| Shape {
            values: task.values.len(),
            differences: task.differences.len(),
            axes: task.solves.axes.map(|own| own && !task.transported.is_empty()),
            takes_stencils,
            is_direct: task.transported.len() == 1,
            moves_base: matches!(task.transported[..], [(_, state)] if std::ptr::eq(state, task.base)),
            reacts_at_base: task.reacting.first().is_some_and(|own| std::ptr::eq(own.state, task.base)),
            is_whole,
            reactions: if is_whole { task.reacting.len() } else { 0 },
            solves: solves && is_whole,
            adds_base: is_whole && task.addend.is_some() && !task.is_watched,
        };
        [false, true].map(shape).map(|shape| {
            let number = *self.numbers.entry(shape).or_insert_with(|| {
                self.compiled.push(native::suits::<S, T>().then(|| formula::compile(setup, shape))??);
                Some(self.compiled.len() - 1)
            });
            let (Compiled { kernel, rows, scalars }, mut across) = (&mut self.compiled[number?], Vec::new());
            for (index, scalar) in scalars.iter().enumerate() {
                let value = match *scalar {
                    Scalar::Value(own) => task.values[own].0,
                    Scalar::Difference(own) => task.differences[own].0,
                    Scalar::Rate(own) => task.reacting[own].weight,
                    Scalar::Signal(own, signal) => task.reacting[own].stage_time.signals[signal],
                    Scalar::Transport => task.transported[0].0,
                    Scalar::Gamma => task.gamma.unwrap_or_default(),
                    Scalar::Across(axis) => {
                        across.push((index, axis));
                        continue;
                    }
                };
                kernel.set(index, value);
            }
            let bindings = rows.iter().map(|&row| row.binding(setup, task, shape)).collect();
            let shares = setup.central.moving.iter().map(|&own| Share::new(setup, shape, own)).collect();
            Some(Ready { shape, number: number?, bindings, shares, across })
        })
    }

    /// Fills the `values` of the row at `place`, as far as the kernel's shape says.
    #[inline]
    pub fn fill<S: Simd>(
        &mut self,
        (setup, task, ready): (&Setup<S, T>, &Task<T>, &Ready<T>),
        place: Place,
        rings: &mut [Rings<T>],
        dirichlet: &[DirichletPoints<T>],
        values: &mut [T],
    ) {
        let (layout, row) = (&setup.layout, setup.layout.row(place));
        for &share in &ready.shares {
            self.fill_rest(
                RightSide { setup, task, species: share.species },
                share,
                place,
                &mut rings[share.species],
            );
        }
        let kernel = &mut self.compiled[ready.number].kernel;
        ready.across.iter().for_each(|&(scalar, axis)| kernel.set(scalar, setup.across[row][axis]));
        let before = |offsets: [isize; 2]| if offsets == [0, 0] { REACH } else { 0 };
        let find = |number: usize| match ready.bindings[number] {
            Binding::Strided(values, stride) => &values[row * stride..],
            Binding::Beside(own) => {
                &task.transported[0].1
                    [layout.offset(layout.row(layout.beside(place, own)), 0) - before(own)..]
            }
            Binding::InWorkspace(own) => match own {
                Row::Transported(species, own @ [y, z]) => rings[species]
                    .sum([place[0] as isize + y, place[1] as isize + z], -(before(own) as isize)),
                Row::Dirichlet(species, is_change) => {
                    &[&dirichlet[species].free, &dirichlet[species].changes][usize::from(is_change)][..]
                }
                _ => &self.rest[..],
            },
        };
        kernel.run(layout.covered(), find, values);
    }

    /// Works out the part of one species' transport that the kernel does not, and the sums that it reads for the other.
    #[inline]
    fn fill_rest<S: Simd>(
        &mut self,
        side: RightSide<S, T>,
        share: Share,
        place: Place,
        rings: &mut Rings<T>,
    ) {
        let RightSide { setup: Setup { layout, central, .. }, task, species } = side;
        let (rest, was_filled) = (&mut self.rest[species * layout.pitch..], &mut self.is_filled[species]);
        if let Some(axes) = share.left {
            *was_filled = side.fill_transport(place, axes, rings, rest);
        } else if std::mem::take(was_filled) {
            rest[..layout.pitch].fill(T::default());
        }
        if share.reads_sums {
            side.hold_sums(place, &central.offsets, rings);
        }
        if share.has_ends {
            let (weight, own) = match task.transported[..] {
                [(weight, state)] => (weight, &state[layout.offset(layout.row(place), species)..]),
                _ => (T::from_f64(1.0), rings.sum([place[0] as isize, place[1] as isize], 0)),
            };
            central.add_ends(species, weight, own, share.left.is_none(), rest);
        } else if share.left.is_none() {
            central.clear_ends(rest);
        }
        if share.has_sources {
            side.add_wall_rates(0, place, rest);
        }
    }
}

impl Share {
    fn new<S: Simd, T: Real>(setup: &Setup<S, T>, shape: Shape, species: usize) -> Self {
        let moves = |axis: usize| shape.axes[axis] && setup.stages[species][axis].is_some();
        let takes = |axis: usize| moves(axis) && shape.takes_stencils && setup.central.axes[species][axis];
        let mut has_sources = false;
        setup.walls.visit_sources(species, 0, [0, 0], |_, _, _| has_sources = true);
        Self {
            species,
            left: Some(std::array::from_fn(|axis| moves(axis) && !takes(axis)))
                .filter(|own| own.contains(&true)),
            reads_sums: !shape.is_direct && (0..AXES.len()).any(takes),
            has_ends: takes(0),
            has_sources: takes(0) && has_sources,
        }
    }
}

impl Row {
    fn binding<'a, S: Simd, T: Real>(
        self,
        setup: &'a Setup<S, T>,
        task: &Task<'a, T>,
        shape: Shape,
    ) -> Binding<'a, T> {
        let (stride, pitch, formulas) = (setup.layout.stride(), setup.layout.pitch, &setup.formulas);
        match self {
            Self::Inner => Binding::Strided(&setup.central.inner, 0),
            Self::X => Binding::Strided(&setup.x, 0),
            Self::Fields => Binding::Strided(&setup.fields, formulas.fields.len() * pitch),
            Self::Base => Binding::Strided(task.base, stride),
            Self::Value(own) => Binding::Strided(task.values[own].1, stride),
            Self::Difference(own) => Binding::Strided(task.differences[own].1, stride),
            Self::State(own) => Binding::Strided(task.reacting[own].state, stride),
            Self::Forcing(own) => Binding::Strided(
                task.reacting[own].stage_time.forcing,
                formulas.forcing.outputs.len() * pitch,
            ),
            Self::Transported(_, offsets) if shape.is_direct => Binding::Beside(offsets),
            Self::Transported(..) | Self::Rest | Self::Dirichlet(..) => Binding::InWorkspace(self),
        }
    }
}
