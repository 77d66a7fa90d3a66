//! The calls that make one tile, in their order and with their pointers.
//!
//! They are found once, by asking each stage for its rows, which asks the stages before it for theirs. Rows by a wall and around a
//! periodic axis then need no care. A row of a stage gets a place in scratch memory, which is free again after its last reader.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::coefficients::Coefficients;
use super::numbers::Numbers;
use super::rows::{Pointer, Setting, Shift, rank_by_wall};
use super::tiles::Extent;
use crate::Result;
use crate::backend::cpu::compiler::Function;
use crate::backend::cpu::memory::Place;
use crate::formula::noise;
use crate::kernel::{Kernel, Reduction, Source};

/// A word holds the number of a base in its low bits, and the bytes past that base in the others.
const BASE_BITS: u32 = 16;
/// The first bases: zero, the thread's scratch memory, and the scalars. The bound sources follow.
const ABSOLUTE: usize = 0;
const SCRATCH: usize = 1;
const SCALARS: usize = 2;
pub const FIRST_BOUND: usize = 3;

/// A stage's code for one kind of row.
pub struct Compiled {
    pub function: Function,
    pub is_idle: bool,
    pub pointers: Vec<Pointer>,
    pub table: Numbers,
    pub streams: Vec<u32>,
}

/// Where things lie in scratch memory, in numbers. The reductions come first, then a second set that counts for nothing.
#[derive(Clone, Copy)]
pub struct Scratch {
    pub unheeded: usize,
    pub draws: usize,
    pub rows: usize,
}

struct Call {
    compiled: Arc<Compiled>,
    place: Place,
    /// If it is repeated: how often at most, and where its first reduction lies, and its row with its length.
    rounds: Option<Box<[usize; 4]>>,
}

pub struct Tape {
    extent: Extent,
    calls: Vec<Call>,
    words: Vec<usize>,
    /// For each of the tile's rows, how many calls have been made when it is done.
    marks: Vec<usize>,
    /// The numbers of scratch memory that it takes. The frame follows them.
    pub room: usize,
    pub frame_bytes: usize,
}

/// Rows that have just been stored.
pub struct Filled<'a> {
    pub tile: usize,
    /// The place of the tile's first row in this plane, and all its rows there.
    pub corner: Place,
    pub bytes: &'a mut [u8],
    /// Those of them that are new.
    pub rows: std::ops::Range<usize>,
}

/// Work on rows while they are in the cache.
pub type Taker<'a> = &'a (dyn Fn(Filled) + Sync);

/// What the tapes of one kernel are made from.
pub struct Recorder<'a> {
    pub setting: &'a Setting,
    pub coefficients: &'a Coefficients,
    pub kernel: &'a Kernel,
    /// The distance between the rows of each bound source.
    pub strides: &'a [usize],
    pub scratch: Scratch,
    /// For each stage, its [depths](Setting::depths), and its code for rows that are not by a wall of y and z, or are.
    pub depths: Vec<[[usize; 2]; 3]>,
    pub compile: &'a mut dyn FnMut(usize, [bool; 2]) -> Result<Arc<Compiled>>,
    /// By stage and row, the number of its call.
    pub made: Vec<Vec<Option<u32>>>,
}

/// A row of a stage, before it has a place in memory.
struct Planned {
    stage: usize,
    place: Place,
    compiled: Arc<Compiled>,
    last_reader: usize,
}

impl Recorder<'_> {
    pub fn record(&mut self, extent: Extent) -> Result<Tape> {
        let (kernel, mut plan, mut marks) = (self.kernel, Vec::new(), Vec::new());
        let ends = kernel
            .stages
            .iter()
            .enumerate()
            .filter(|(_, own)| own.store.is_some() || !own.body.reductions.is_empty());
        for place in extent[1].clone().flat_map(|z| extent[0].clone().map(move |y| [y, z])) {
            ends.clone().try_for_each(|(stage, _)| self.ask(stage, place, &mut plan).map(drop))?;
            marks.push(plan.len());
        }
        let tape = self.lay_out(extent, &plan, marks);
        plan.iter().for_each(|own| self.made[own.stage][self.setting.layout.row(own.place)] = None);
        Ok(tape)
    }

    fn rank(&self, stage: usize, axis: usize, place: Place) -> Option<usize> {
        rank_by_wall(&self.setting.grid.axes[axis], self.depths[stage][axis], place[axis - 1])
    }

    /// The source that a pointer of `stage` leads to, and the row there.
    fn read(&self, stage: usize, place: Place, pointer: Pointer) -> Option<(Source, Place)> {
        let Pointer::Source(source, shift) = pointer else { return None };
        let offsets = match shift {
            Shift::By(offsets) => offsets,
            Shift::Tap { stencil, tap } => {
                let (axis, stencil) = &self.setting.stencils[stencil];
                let offset = stencil.row(place[axis - 1]).neighbours().nth(tap).map_or(0, |own| own.0);
                if *axis == 1 { [offset, 0] } else { [0, offset] }
            }
        };
        Some((self.kernel.stages[stage].sources[source], self.setting.layout.beside(place, offsets)))
    }

    fn call_of(&self, stage: usize, place: Place) -> Option<usize> {
        self.made[stage][self.setting.layout.row(place)].map(|own| own as usize)
    }

    fn ask(&mut self, stage: usize, place: Place, plan: &mut Vec<Planned>) -> Result<usize> {
        if let Some(call) = self.call_of(stage, place) {
            return Ok(call);
        }
        let by_wall = [1, 2].map(|axis| self.rank(stage, axis, place).is_some());
        let (compiled, mut inputs) = ((self.compile)(stage, by_wall)?, Vec::new());
        for &pointer in &compiled.pointers {
            if let Some((Source::Stage(earlier), place)) = self.read(stage, place, pointer) {
                inputs.push(self.ask(earlier, place, plan)?);
            }
        }
        let own = plan.len();
        inputs.into_iter().for_each(|input| plan[input].last_reader = own);
        plan.push(Planned { stage, place, compiled, last_reader: own });
        self.made[stage][self.setting.layout.row(place)] = Some(own as u32);
        Ok(own)
    }

    fn lay_out(&self, extent: Extent, plan: &[Planned], marks: Vec<usize>) -> Tape {
        let (Setting { layout, precision, lanes, .. }, stages) = (self.setting, &self.kernel.stages);
        let word = |base: usize, numbers: usize| (numbers * precision.bytes()) << BASE_BITS | base;
        let absolute = |address: usize| address << BASE_BITS | ABSOLUTE;
        let bound = |number: usize, place: Place| {
            word(FIRST_BOUND + number, layout.row(place) * self.strides[number])
        };
        let starts = |count: fn(&crate::kernel::Stage) -> usize| {
            Vec::from_iter(
                stages.iter().scan(0, |sum, own| Some(std::mem::replace(sum, *sum + count(own) * lanes))),
            )
        };
        let (scalars, reductions) =
            (starts(|own| own.scalars.len()), starts(|own| 2 * own.body.reductions.len()));

        // The place that was freed last is the most likely to be in the cache.
        let (mut free, mut room) = (BTreeMap::<usize, Vec<usize>>::new(), self.scratch.rows);
        let (mut outputs, mut freed_by) = (Vec::with_capacity(plan.len()), vec![Vec::new(); plan.len()]);
        let is_inside = |[y, z]: Place| extent[0].contains(&y) && extent[1].contains(&z);
        for (number, own) in plan.iter().enumerate() {
            let length = layout.stride_of(stages[own.stage].body.outputs.len());
            outputs.push(match stages[own.stage].store.filter(|_| is_inside(own.place)) {
                Some(store) => bound(store, own.place),
                None => {
                    let start = free.entry(length).or_default().pop();
                    let start = start.unwrap_or_else(|| {
                        let start = room;
                        room += length.next_multiple_of(*lanes);
                        start
                    });
                    freed_by[own.last_reader].push((length, start));
                    word(SCRATCH, start)
                }
            });
            std::mem::take(&mut freed_by[number])
                .into_iter()
                .for_each(|(length, start)| free.entry(length).or_default().push(start));
        }

        let (room, mut calls, mut words, mut counts) =
            (room.next_multiple_of(*lanes), Vec::new(), Vec::new(), vec![0]);
        for (&Planned { stage, place, ref compiled, .. }, &output) in plan.iter().zip(&outputs) {
            let (row, body) = (layout.row(place), &stages[stage].body);
            let running = reductions[stage]
                + if is_inside(place) && layout.owns_row(row) { 0 } else { self.scratch.unheeded };
            let pointed = |&pointer: &Pointer| match (pointer, self.read(stage, place, pointer)) {
                (_, Some((Source::Bound(own), place))) => bound(own, place),
                (_, Some((Source::Stage(own), place))) => {
                    outputs[self.call_of(own, place).expect("it was asked for")]
                }
                (Pointer::Constants, _) => absolute(compiled.function.constants()),
                (Pointer::Frame, _) => word(SCRATCH, room),
                (Pointer::Scalars, _) => word(SCALARS, scalars[stage]),
                (Pointer::Running, _) => word(SCRATCH, running),
                (Pointer::Draws, _) => word(SCRATCH, self.scratch.draws),
                (Pointer::Coefficients(varies), _) => absolute(self.coefficients.address(varies, row)),
                (Pointer::Table(axis), _) => {
                    let rank = axis.and_then(|axis| self.rank(stage, axis, place)).unwrap_or(0);
                    absolute(compiled.table.address(rank))
                }
                (Pointer::Output | Pointer::Source(..), _) => output,
            };
            if !compiled.is_idle {
                let own_row = (output >> BASE_BITS) / precision.bytes();
                let rounds = [body.most_rounds, running, own_row, body.outputs.len() * layout.pitch];
                words.extend(compiled.pointers.iter().map(pointed));
                calls.push(Call {
                    compiled: Arc::clone(compiled),
                    place,
                    rounds: (rounds[0] > 1).then(|| rounds.into()),
                });
            }
            counts.push(calls.len());
        }
        let frame_bytes = plan.iter().map(|own| own.compiled.function.frame_bytes()).max().unwrap_or(0);
        Tape {
            extent,
            calls,
            words,
            marks: marks.into_iter().map(|own| counts[own]).collect(),
            room,
            frame_bytes,
        }
    }
}

/// What the tapes of one run share.
pub struct Run<'a> {
    pub setting: &'a Setting,
    pub reductions: &'a [Reduction],
    pub scratch: Scratch,
    pub bases: &'a [usize],
    /// It picks the random numbers.
    pub key: u64,
    /// The bound source whose rows are passed on a pack at a time, and to what.
    pub after: Option<(usize, Taker<'a>)>,
}

impl Run<'_> {
    /// Makes the tile of this `number`, and finds its share of the `results`.
    ///
    /// # Safety
    ///
    /// The bases must be those of the sources that `tape` was made for, and of enough scalars. What it stores must be read by no
    /// other thread meanwhile, and `scratch` must have its room and its frame.
    #[allow(unsafe_code)]
    pub unsafe fn play(&self, number: usize, tape: &Tape, scratch: &mut Numbers, results: &mut [f64]) {
        let Setting { layout, lanes, precision, .. } = *self.setting;
        for (index, kind) in self.reductions.iter().enumerate() {
            scratch.set(
                2 * index * lanes,
                [kind.neutral(), 0.0].into_iter().flat_map(|own| std::iter::repeat_n(own, lanes)),
            );
        }
        let (mut bases, mut pointers, mut words, mut done) =
            (self.bases.to_vec(), Vec::new(), &tape.words[..], 0);
        bases[SCRATCH] = scratch.bytes.as_mut_ptr().expose_provenance();
        let mut play_to = |end: usize| {
            for call in &tape.calls[std::mem::replace(&mut done, end)..end] {
                let own = words.split_off(..call.compiled.pointers.len()).unwrap_or_default();
                pointers.clear();
                pointers.extend(
                    own.iter().map(|word| bases[word & ((1 << BASE_BITS) - 1)] + (word >> BASE_BITS)),
                );
                // SAFETY: the tape gives each pointer a whole row or table, and the caller vouches for its bases.
                let mut make = || unsafe { call.compiled.function.call(&mut pointers) };
                match call.rounds.is_some() || !call.compiled.streams.is_empty() {
                    true => self.make_with_care(call, scratch, make),
                    false => make(),
                }
            }
        };
        if let Some((store, after)) = self.after {
            let ([rows, planes], row_bytes) = (tape.extent.clone(), layout.stride() * precision.bytes());
            for (marks, z) in tape.marks.chunks(rows.len()).zip(planes) {
                for start in (0..rows.len()).step_by(layout.pack) {
                    let (end, corner) = (rows.len().min(start + layout.pack), [rows.start, z]);
                    play_to(marks[end - 1]);
                    let first = self.bases[FIRST_BOUND + store] + layout.row(corner) * row_bytes;
                    // SAFETY: these rows of the store are this tile's alone, and no call is under way.
                    let bytes = unsafe {
                        std::slice::from_raw_parts_mut(
                            std::ptr::with_exposed_provenance_mut(first),
                            rows.len() * row_bytes,
                        )
                    };
                    after(Filled { tile: number, corner, bytes, rows: start..end });
                }
            }
        }
        play_to(tape.calls.len());
        for ((index, kind), result) in self.reductions.iter().enumerate().zip(results) {
            let lane = |at: usize| {
                scratch.get(at) - if *kind == Reduction::Sum { scratch.get(at + lanes) } else { 0.0 }
            };
            *result =
                (2 * index * lanes..).take(lanes).map(lane).fold(kind.neutral(), |a, b| kind.join(a, b));
        }
    }

    /// For a call that needs random numbers, or is repeated.
    #[inline(never)]
    fn make_with_care(&self, call: &Call, scratch: &mut Numbers, mut make: impl FnMut()) {
        let (Setting { grid, layout, lanes, .. }, [y, z]) = (self.setting, call.place);
        let first = grid.first_point().wrapping_add(grid.number([0, y, z]) as u64);
        for (index, &stream) in call.compiled.streams.iter().enumerate() {
            let draws = (0..layout.columns as u64)
                .map(|column| noise::draw(self.key, stream, first.wrapping_add(column)));
            scratch.set(self.scratch.draws + index * layout.pitch, draws);
        }
        let Some(&[most, running, row, length]) = call.rounds.as_deref() else { return make() };
        scratch.set(row, std::iter::repeat_n(0.0, length));
        for _ in 0..most {
            scratch.set(running, std::iter::repeat_n(0.0, *lanes));
            make();
            if (running..running + lanes).all(|at| scratch.get(at) <= 0.0) {
                break;
            }
        }
    }
}
