//! Writes routines that go along a pack of lines, with a lane for each line.

use std::cell::{Cell, RefCell};

use indexmap::IndexSet;

use crate::backend::cpu::compiler::{Access, Loop, Mode, Routine};
use crate::kernel::{Builder, Value};

/// No loop is longer, and no prefetch goes further, so that their bytes fit an instruction.
const FARTHEST: usize = 1 << 24;

/// What a routine's pointers lead to. Each place has some *entries*, which mostly have a number for each line.
#[derive(Clone, Copy, PartialEq)]
pub enum Pointer {
    /// What passes from one point to the next. It follows the two pointers that every routine has.
    Carried = 2,
    Largest,
    /// What enters a stretch at each end, and its port.
    Flows,
    Port,
    /// The right side, what the way forward leaves for the way back, and where that adds its result.
    Source,
    Work,
    Uppers,
    Base,
    Target,
    Packed,
    Slopes,
    /// The entries of these two are single numbers, for all lines.
    Shared,
    Scalars,
}

pub const POINTERS: usize = Pointer::Scalars as usize + 1;

pub struct March<'a> {
    pub builder: &'a Builder,
    lanes: usize,
    width: usize,
    /// For each pointer, the numbers from one place to the next.
    strides: &'a [(Pointer, usize)],
    /// The first line of the vector in hand.
    line: Cell<usize>,
    inputs: RefCell<IndexSet<Access>>,
    loops: RefCell<Vec<Loop>>,
}

impl<'a> March<'a> {
    pub fn new(builder: &'a Builder, [lanes, width]: [usize; 2], strides: &'a [(Pointer, usize)]) -> Self {
        let (line, inputs, loops) = Default::default();
        Self { builder, lanes, width, strides, line, inputs, loops }
    }

    pub fn finish(self) -> Routine {
        let (inputs, loops) = (Vec::from_iter(self.inputs.take()), self.loops.take());
        Routine { precision: self.builder.precision, ops: self.builder.ops(), inputs, loops, list: [].into() }
    }

    fn stride(&self, pointer: Pointer) -> isize {
        self.strides.iter().find(|own| own.0 == pointer).map_or(0, |own| own.1 as isize)
    }

    fn access(&self, pointer: Pointer, place: isize, entry: usize) -> Access {
        let by_line = entry * self.width + self.line.get();
        let (mode, within) = match pointer {
            Pointer::Scalars => (Mode::Broadcast, entry),
            Pointer::Shared => (Mode::Spread, entry),
            Pointer::Carried | Pointer::Largest => (Mode::Running, by_line),
            _ => (Mode::Marching, by_line),
        };
        Access { pointer: pointer as usize, offset: place * self.stride(pointer) + within as isize, mode }
    }

    /// An entry so many places beyond the pointer.
    pub fn at(&self, pointer: Pointer, place: isize, entry: usize) -> Value<'a> {
        self.builder.input(self.inputs.borrow_mut().insert_full(self.access(pointer, place, entry)).0)
    }

    /// The first entries there.
    pub fn get<const N: usize>(&self, pointer: Pointer, place: isize) -> [Value<'a>; N] {
        std::array::from_fn(|entry| self.at(pointer, place, entry))
    }

    /// Replaces the first entries. All that a round reads is as it was before.
    pub fn set(&self, pointer: Pointer, place: isize, values: &[Value]) {
        let stores =
            values.iter().enumerate().map(|(entry, own)| (self.access(pointer, place, entry), own.id));
        self.loops.borrow_mut().last_mut().expect("it is within a round").stores.extend(stores);
    }

    /// Asks for an entry that a later pack will need. In a state, the entries of a place are its next packs.
    pub fn prefetch(&self, pointer: Pointer, place: isize, entry: usize) {
        let starts_cache_line = (self.line.get() * self.builder.precision.bytes()).is_multiple_of(64);
        let later = Some(self.access(pointer, place, entry))
            .filter(|own| starts_cache_line && own.offset.unsigned_abs() < FARTHEST);
        self.loops.borrow_mut().last_mut().expect("it is within a round").prefetches.extend(later);
    }

    /// So many rounds. After each, the `moved` pointers go one place this `way`.
    pub fn repeat(&self, count: usize, way: isize, moved: &[Pointer], round: impl Fn()) {
        for count in (0..count).step_by(FARTHEST).map(|done| FARTHEST.min(count - done)) {
            let advances =
                moved.iter().map(|&own| (own as usize, way * self.stride(own))).filter(|own| own.1 != 0);
            let own =
                Loop { columns: 0..count * self.lanes, advances: advances.collect(), ..Loop::default() };
            self.loops.borrow_mut().push(own);
            for line in (0..self.width).step_by(self.lanes) {
                self.line.set(line);
                round();
            }
        }
    }

    pub fn once(&self, round: impl Fn()) {
        self.repeat(1, 0, &[], round);
    }
}
