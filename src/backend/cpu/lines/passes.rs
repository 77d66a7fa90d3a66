//! Takes all lines through their solves. Each pass borrows the states that it works on, which makes its calls safe.

use std::ops::Range;

use super::matrices::{Column, Matrices, Part};
use super::solver::{Pack, Phase, Room, Solver};
use super::walls::Walls;
use crate::Result;
use crate::backend::cpu::compiler::Target;
use crate::backend::cpu::memory::{LEAST_POINTS, Layout, Region};
use crate::backend::cpu::schedule::Filled;
use crate::backend::cpu::threads::{PerThread, share};
use crate::backend::cpu::vector::{Real, transpose};
use crate::backend::lowering::Outcome;
use crate::backend::{Needs, Precision, Update};
use crate::discrete::System;
use crate::discrete::general::Store;
use crate::formula::AXES;
use crate::model::across;

/// A thread takes so many columns at a time, unless they are too little work.
const COLUMNS: usize = 1024;

/// In bytes.
pub const WIDEST_PACK: usize = 128;

pub struct Lines {
    layout: Layout,
    target: Target,
    walls: Walls,
    /// By species and axis.
    solvers: Vec<[Option<Solver>; AXES.len()]>,
    rooms: PerThread<Room>,
    /// Along the last axis.
    stretches: Vec<Range<usize>>,
    /// The axes along which the update in hand has solves.
    axes: [bool; AXES.len()],
    /// Whether this rank's own stretches along the last axis have their ports.
    is_reduced: bool,
}

impl Lines {
    /// The lines in a pack. Two vectors keep the arithmetic units busy, or four while they wait for the divisions of a factorisation.
    pub fn pack(system: &System, target: Target, precision: Precision) -> usize {
        let vectors = match system.transports.iter().flatten().flatten().all(|own| own.is_shared) {
            _ if system.grid.dimensions == 1 => 1,
            true => 2,
            false => 4,
        };
        (vectors * target.lanes(precision)).min(WIDEST_PACK / precision.bytes())
    }

    pub fn new<T: Real>(system: &System, layout: Layout, needs: Needs, target: Target) -> Result<Self> {
        let solvers = |species| {
            let [x, y, z] = [0, 1, 2]
                .map(|axis| Solver::new(system, &layout, [species, axis], T::PRECISION, needs.gammas));
            Ok([x?, y?, z?])
        };
        Ok(Self {
            solvers: (0..layout.species).map(solvers).collect::<Result<_>>()?,
            rooms: PerThread::new(|| Room::new(&layout, T::PRECISION))?,
            stretches: layout.stretches(),
            walls: Walls::new(system, needs.times),
            axes: [false; AXES.len()],
            is_reduced: false,
            layout,
            target,
        })
    }

    /// How many whole fields of coefficients the solves along `axis` read.
    pub fn fields(&self, axis: usize) -> usize {
        self.solvers.iter().flat_map(|all| &all[axis]).map(|own| own.matrices.entries()[1]).sum()
    }

    /// Gives local lines their shapes and weights. `state` has those of a part of the medium.
    pub fn take_media<'a, T: Real>(&mut self, state: impl Fn(usize) -> &'a [T]) {
        let (layout, steps) = (self.layout, [1, self.layout.step(1), self.layout.step(2)]);
        for (species, axis) in ndarray::indices((layout.species, AXES.len())) {
            let Some(Solver { matrices: matrices @ Matrices::Own(_), packing, .. }) =
                &mut self.solvers[species][axis]
            else {
                continue;
            };
            for (part, number) in [(Part::Shape, axis), (Part::Capacity, Store::WEIGHTS)] {
                if let (Column::Packed(entry), Matrices::Own(tables)) =
                    (matrices.column(part), &mut *matrices)
                {
                    let (field, [inner, outer]) =
                        (&state(number)[layout.offset(0, species)..], across(axis).map(|own| steps[own]));
                    tables.pack(entry, *packing, |sheet, line, index| {
                        field[sheet * outer + line * inner + index * steps[axis]].into()
                    });
                }
            }
        }
    }

    /// Makes the walls' data, the factors and the code that `update` needs.
    pub fn prepare(&mut self, update: &Update) -> Result<()> {
        self.axes = [false; AXES.len()];
        let Some(factorisation) = update.by_lines() else { return Ok(()) };
        let data = self.walls.prepare(factorisation);
        for (species, axis) in ndarray::indices((self.layout.species, AXES.len())) {
            if let Some(solver) = self.solvers[species][axis].as_mut().filter(|_| update.includes(axis)) {
                let outcome =
                    if axis == self.layout.last_axis() { Outcome::of(update) } else { Outcome::change() };
                solver.prepare(update.line_gamma(species, axis), factorisation.time, &data[species][axis])?;
                solver.compile(&outcome, self.target, self.rooms.all())?;
            }
        }
        self.axes = std::array::from_fn(|axis| update.includes(axis));
        Ok(())
    }

    pub fn solver(&self, species: usize, axis: usize) -> Option<&Solver> {
        self.solvers[species][axis].as_ref().filter(|_| self.axes[axis])
    }

    /// The x solves, for rows that a kernel has just left in the cache. A band that is then whole is reduced along y.
    #[allow(unsafe_code)]
    pub fn along_x<T: Real>(&self, update: &Update, Filled { tile, corner: [top, z], bytes, rows }: Filled) {
        let (layout, room, band): (_, _, &mut [T]) =
            (&self.layout, &mut *self.rooms.own(), bytemuck::cast_slice_mut(bytes));
        let (stride, first) = (layout.stride(), [top + rows.start, z]);
        for species in 0..layout.species {
            let pack = &mut band[layout.offset(rows.start, species)..rows.end * stride];
            // The solves of a failed step may have left NaN in the padding.
            pack.chunks_mut(stride).for_each(|row| row[layout.columns..layout.pitch].fill(T::default()));
            self.move_walls(update, [species, 0], first, pack);
            if let Some(solver) = self.solver(species, 0) {
                let number = z * solver.packing.in_sheet() + first[0] / layout.pack;
                transpose::<T, true>(pack, bytemuck::cast_slice_mut(&mut room.work.bytes), layout);
                // SAFETY: these lines lie in the thread's own room.
                unsafe { solver.solve(Pack { species, number, fields: [0; 3] }, room) };
                transpose::<T, false>(pack, bytemuck::cast_slice_mut(&mut room.work.bytes), layout);
            }
            self.move_walls(update, [species, 1], first, pack);
        }
        if layout.has_bands() && rows.end * stride == band.len() {
            let change = band.as_ptr().expose_provenance() - top * stride * size_of::<T>();
            // SAFETY: the band is this stretch, and this thread's.
            self.on_packs::<T>(1, 0, 0..layout.columns, [change, 0, 0], &mut |own, pack| unsafe {
                own.call(Phase::Reduce, tile, pack, room)
            });
        }
    }

    fn move_walls<T: Real>(&self, update: &Update, which: [usize; 2], [top, z]: [usize; 2], rows: &mut [T]) {
        if self.axes[which[1]] && self.walls.are_moving() {
            let rows = rows.chunks_mut(self.layout.stride()).zip(top..self.layout.extent[0]);
            rows.for_each(|(values, y)| {
                self.walls.add_motion(update.line_gamma(which[0], which[1]), which, [y, z], values)
            });
        }
    }

    /// Ends the solves before the last axis. In 3D it does those along y, in place.
    #[allow(unsafe_code)]
    pub fn along_middle<T: Real>(&mut self, update: &Update, change: &mut [T]) {
        let layout = self.layout;
        self.is_reduced = layout.has_bands();
        if layout.last_axis() == 2 {
            let address = change.as_mut_ptr().expose_provenance();
            // SAFETY: each pack goes to one thread.
            self.on_all::<T>(1, &[0], layout.extent[0], [address, 0, address], |own, _, pack, room| unsafe {
                own.solve(pack, room)
            });
            for (z, species) in layout.needed().flat_map(|z| (0..layout.species).map(move |own| (z, own))) {
                let plane = &mut change[layout.offset(layout.row([0, z]), species)..];
                self.move_walls(update, [species, 2], [0, z], plane);
            }
        }
    }

    /// The solves along the last axis, of which only the stretches with some of the `wanted` planes are finished.
    /// Their result, plus the base, goes to the target. Returns each species' largest watched δ.
    #[allow(unsafe_code)]
    pub fn along_last<T: Real>(&mut self, fields: [Option<Region>; 3], wanted: &[Range<usize>]) -> Vec<f64> {
        let (layout, fields) = (self.layout, fields.map(|own| own.map_or(0, |own| own.span().address)));
        let (axis, stretches) = (layout.last_axis(), &self.stretches);
        let on = |is_due: &dyn Fn(&Range<usize>) -> bool, phase: Phase| {
            let due = Vec::from_iter((0..stretches.len()).filter(|&own| is_due(&stretches[own])));
            let depth =
                if phase == Phase::Chain { stretches.len() } else { layout.planes().len() / stretches.len() };
            // SAFETY: here and below, each stretch of a pack goes to one thread, and a phase ends before the next begins.
            self.on_all::<T>(axis, &due, depth, fields, |own, stretch, pack, room| unsafe {
                own.call(phase, stretch, pack, room)
            });
        };
        if stretches.len() == 1 {
            self.on_all::<T>(axis, &[0], stretches[0].len(), fields, |own, _, pack, room| unsafe {
                own.solve(pack, room)
            });
        } else {
            // What lies in a halo may have been replaced.
            on(&|own| !(self.is_reduced && layout.owns(own.start)), Phase::Reduce);
            on(&|own| own.start == 0, Phase::Chain);
            on(
                &|own| wanted.iter().any(|planes| planes.start < own.end && own.start < planes.end),
                Phase::Substitute,
            );
        }
        self.is_reduced = true;
        let mut largest = vec![0.0; layout.species];
        for room in self.rooms.all() {
            let found = bytemuck::cast_slice_mut::<u8, T>(&mut room.largest.bytes).chunks_mut(layout.pack);
            found.zip(&mut largest).for_each(|(found, most)| {
                *most = found.iter_mut().map(|own| std::mem::take(own).into()).fold(*most, f64::max)
            });
        }
        largest
    }

    /// Shares out the `stretches` of all packs along y or z. Each takes about as long as so many points.
    fn on_all<T: Real>(
        &self,
        axis: usize,
        stretches: &[usize],
        depth: usize,
        fields: [usize; 3],
        work: impl Fn(&Solver, usize, Pack, &mut Room) + Sync,
    ) {
        let (layout, is_used) =
            (&self.layout, (0..self.layout.species).any(|own| self.solver(own, axis).is_some()));
        let sheets = if axis < layout.last_axis() { layout.needed() } else { 0..layout.extent[2 - axis] };
        let parts = ndarray::indices((
            stretches.len() * usize::from(is_used),
            sheets.len(),
            layout.columns.div_ceil(COLUMNS),
        ));
        let together = LEAST_POINTS.div_ceil(depth * layout.species * layout.columns.min(COLUMNS));
        share(Vec::from_iter(parts).chunks(together), |parts| {
            let room = &mut *self.rooms.own();
            for &(stretch, sheet, part) in parts {
                let columns = part * COLUMNS..layout.columns.min((part + 1) * COLUMNS);
                self.on_packs::<T>(axis, sheets.start + sheet, columns, fields, &mut |own, pack| {
                    work(own, stretches[stretch], pack, room)
                });
            }
        });
    }

    fn on_packs<T: Real>(
        &self,
        axis: usize,
        sheet: usize,
        columns: Range<usize>,
        states: [usize; 3],
        work: &mut impl FnMut(&Solver, Pack),
    ) {
        let layout = &self.layout;
        for (species, solver) in (0..layout.species).filter_map(|own| Some((own, self.solver(own, axis)?))) {
            let first = sheet * solver.packing.in_sheet() + columns.start / layout.pack;
            for (column, number) in columns.clone().step_by(layout.pack).zip(first..) {
                let start =
                    (sheet * layout.step(3 - axis) + layout.offset(0, species) + column) * size_of::<T>();
                work(solver, Pack { species, number, fields: states.map(|own| own + start) });
            }
        }
    }
}
