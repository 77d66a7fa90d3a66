//! One species' solves along one axis: their routines, and the calls that take a pack of lines through them.

use std::ops::Range;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::march::{March, POINTERS, Pointer};
use super::matrices::{Matrices, Packing};
use super::ports::{PORT, chain, joint};
use super::stretch::Stretch;
use super::walls::WallData;
use crate::Result;
use crate::backend::Precision;
use crate::backend::cpu::compiler::{Function, Target};
use crate::backend::cpu::memory::Layout;
use crate::backend::cpu::schedule::Numbers;
use crate::backend::lowering::Outcome;
use crate::discrete::System;
use crate::kernel::Builder;
use crate::linalg::partition::SHARES;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Phase {
    Reduce,
    /// It takes all stretches, from the first.
    Chain,
    Substitute,
}

/// What a function depends on: its phase, what becomes of a substitution, and the stretch's points and walls.
type Form = (Phase, Option<Outcome>, usize, [Option<bool>; 2]);

pub struct Solver {
    pub matrices: Matrices,
    pub packing: Packing,
    pub stretches: Vec<Range<usize>>,
    /// Whether each wall is a Dirichlet one, unless the lines are periodic.
    walls: Option<[bool; 2]>,
    /// The distance between a line's points in a state. Lines along x have none, as they come transposed.
    step: Option<usize>,
    /// γ, and after the room for one entry the walls' slopes, by pack and end.
    scalars: Numbers,
    /// By stretch and pack, if lines have several stretches.
    ports: Numbers,
    functions: IndexMap<Form, Function, FxBuildHasher>,
    /// For each stretch, the numbers of the functions of each phase.
    chosen: Vec<[usize; 3]>,
}

/// A thread's own memory.
pub struct Room {
    /// What is carried from point to point, and then the port of a line with one stretch.
    carried: Numbers,
    /// By species and line, the largest watched δ.
    pub largest: Numbers,
    pub work: Numbers,
    uppers: Numbers,
    frame: Numbers,
}

/// Some lines, and the addresses of their first points: in the right side, the base and the target.
#[derive(Clone, Copy)]
pub struct Pack {
    pub species: usize,
    pub number: usize,
    pub fields: [usize; 3],
}

impl Room {
    pub fn new(layout: &Layout, precision: Precision) -> Result<Self> {
        let (entries, longest) = (
            |count| Numbers::new(count * layout.pack, precision),
            layout.extent.into_iter().fold(layout.pitch, usize::max),
        );
        let [carried, largest, work, uppers, frame] =
            [PORT + joint(false), layout.species, longest.max(PORT * layout.stretches().len()), longest, 0]
                .map(entries);
        Ok(Self { carried: carried?, largest: largest?, work: work?, uppers: uppers?, frame: frame? })
    }
}

impl Solver {
    pub fn new(
        system: &System,
        layout: &Layout,
        [species, axis]: [usize; 2],
        precision: Precision,
        gammas: usize,
    ) -> Result<Option<Self>> {
        let Some(transport) = &system.transports[species][axis] else { return Ok(None) };
        let packing = Packing::new(system, axis, layout.pack);
        let stretches = if axis == layout.last_axis() {
            layout.stretches()
        } else {
            std::iter::once(0..packing.points).collect()
        };
        let lines = packing.count() * packing.width;
        Ok(Some(Self {
            matrices: Matrices::new(system, transport, axis, packing, precision, gammas)?,
            walls: transport.walls.map(|walls| walls.map(|wall| wall.is_dirichlet)),
            step: (axis > 0).then(|| layout.step(axis)),
            scalars: Numbers::new(packing.width + 2 * lines, precision)?,
            ports: Numbers::new(
                if stretches.len() > 1 { stretches.len() * joint(transport.is_shared) * lines } else { 0 },
                precision,
            )?,
            functions: IndexMap::default(),
            chosen: Vec::new(),
            packing,
            stretches,
        }))
    }

    /// Takes the γ, the time and the walls' data of the next solves.
    pub fn prepare(&mut self, gamma: f64, time: f64, walls: &[WallData; 2]) -> Result<()> {
        let packing = self.packing;
        if !self.matrices.are_alike() {
            self.scalars.set(0, [gamma]);
            for (pack, end) in
                ndarray::indices((packing.count(), 2)).into_iter().filter(|_| self.walls.is_some())
            {
                let (sheet, lines) = packing.lines(pack);
                self.scalars.set(
                    (1 + 2 * pack + end) * packing.width,
                    lines.map(|line| walls[end][1][sheet * packing.breadth + line]),
                );
            }
        }
        self.matrices.factor(gamma, time, &self.stretches, self.scalars.precision)
    }

    /// Picks their functions, and gives those their frames.
    pub fn compile<'a>(
        &mut self,
        outcome: &Outcome,
        target: Target,
        rooms: impl Iterator<Item = &'a mut Room>,
    ) -> Result<()> {
        self.chosen.clear();
        for stretch in 0..self.stretches.len() {
            let reduce = self.function(Phase::Reduce, None, stretch, target)?;
            let chain = self.function(Phase::Chain, None, 0, target)?;
            let substitute = self.function(Phase::Substitute, Some(outcome), stretch, target)?;
            self.chosen.push([reduce, chain, substitute]);
        }
        let frame = self.functions.values().map(Function::frame_bytes).max().unwrap_or(0)
            / self.scalars.precision.bytes();
        rooms.into_iter().try_for_each(|room| room.frame.reserve(frame))
    }

    fn function(
        &mut self,
        phase: Phase,
        outcome: Option<&Outcome>,
        stretch: usize,
        target: Target,
    ) -> Result<usize> {
        let (Range { start, end }, Packing { width, points, .. }) =
            (self.stretches[stretch].clone(), self.packing);
        let walls = [(0, start == 0), (1, end == points)]
            .map(|(side, is_there)| self.walls.filter(|_| is_there).map(|own| own[side]));
        let key = (phase, outcome.cloned(), end - start, walls);
        if let Some(known) = self.functions.get_index_of(&key) {
            return Ok(known);
        }
        let ([shared, packed], step) = (self.matrices.entries(), self.step.unwrap_or(0));
        let joints = joint(self.matrices.are_alike()) * self.packing.count() * width;
        let strides = [
            (Pointer::Port, joints),
            (Pointer::Flows, joints),
            (Pointer::Work, if phase == Phase::Chain { PORT * width } else { width }),
            (Pointer::Uppers, width),
            (Pointer::Shared, if phase == Phase::Chain { SHARES } else { shared }),
            (Pointer::Packed, packed * width),
            (Pointer::Source, step),
            (Pointer::Base, step),
            (Pointer::Target, step),
        ];
        let builder = Builder::new(self.scalars.precision);
        let march = March::new(&builder, [target.lanes(builder.precision), width], &strides);
        let own = Stretch {
            march: &march,
            matrices: &self.matrices,
            points: end - start,
            places: points + 2,
            walls,
            is_in_place: self.step.is_none(),
        };
        match (phase, outcome) {
            (_, Some(outcome)) => own.substitute(outcome),
            (Phase::Chain, _) => {
                chain(&march, self.stretches.len(), self.walls.is_none(), self.matrices.are_alike())
            }
            _ => own.reduce(),
        }
        Ok(self.functions.insert_full(key, Function::new(march.finish(), target)?).0)
    }

    /// Takes a stretch through a phase.
    ///
    /// # Safety
    ///
    /// The solver must be prepared and compiled for this `room`. The pack's fields must be whole lines of states, and no other thread
    /// may meanwhile use the same stretch of the same pack, or any stretch of it while it is chained.
    #[allow(unsafe_code)]
    #[inline]
    pub unsafe fn call(&self, phase: Phase, stretch: usize, pack: Pack, room: &mut Room) {
        let (function, Range { start, end }) =
            (&self.functions[self.chosen[stretch][phase as usize]], self.stretches[stretch].clone());
        let (width, step) = (self.packing.width, self.step.unwrap_or(0) * self.scalars.precision.bytes());
        let [shared, packed] = self.matrices.addresses(
            self.packing,
            pack.number,
            if phase == Phase::Chain { self.packing.points } else { start },
        );
        let flows = match self.stretches.len() {
            1 => room.carried.address(PORT * width),
            _ => self.ports.address(
                (stretch * self.packing.count() + pack.number) * joint(self.matrices.are_alike()) * width,
            ),
        };
        let mut pointers: [usize; POINTERS] = [
            function.constants(),
            room.frame.address(0),
            room.carried.address(0),
            room.largest.address(pack.species * width),
            flows,
            flows + 2 * width * self.scalars.precision.bytes(),
            pack.fields[0] + start * step,
            room.work.address(0),
            room.uppers.address(0),
            pack.fields[1] + end * step,
            pack.fields[2] + end * step,
            packed,
            self.scalars.address((1 + 2 * pack.number) * width),
            shared,
            self.scalars.address(0),
        ];
        // SAFETY: these are in the order of `Pointer`, and each has the room that the function was written for.
        unsafe { function.call(&mut pointers) }
    }

    /// All phases, for lines of one stretch. Nothing enters one that ends at walls.
    ///
    /// # Safety
    ///
    /// As for [`call`](Self::call).
    #[allow(unsafe_code)]
    pub unsafe fn solve(&self, pack: Pack, room: &mut Room) {
        let phases = [Phase::Reduce, Phase::Chain, Phase::Substitute];
        for phase in phases.into_iter().filter(|&own| own == Phase::Substitute || self.walls.is_none()) {
            // SAFETY: the caller vouches for it.
            unsafe { self.call(phase, 0, pack, room) };
        }
    }
}
