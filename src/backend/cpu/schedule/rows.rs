//! Writes a stage out for one row: a loop over its inner columns, and short ones for its ends.
//!
//! At the ends each column has its own weights, and so has each row by a wall of y or z. Those come from a table, so that one
//! routine serves all such rows.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;

use super::coefficients::VariesBy;
use crate::backend::cpu::compiler::{Access, Loop, Mode, Routine};
use crate::backend::cpu::memory::{Layout, MARGIN};
use crate::formula::AXES;
use crate::grid::{Axis, Grid};
use crate::kernel::{Body, Builder, Leaf, Precision, Reduction, Row, Stencil, Value};

/// What a routine's pointer leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pointer {
    Constants,
    Frame,
    /// A vector for each of the stage's scalars.
    Scalars,
    Output,
    /// Two vectors for each of its reductions: the result so far, and what rounding has added to a sum.
    Running,
    /// A row of each stream's random numbers.
    Draws,
    /// The routine's own table. For an axis, from the entry that the row's [rank](rank_by_wall) along it gives.
    Table(Option<usize>),
    Coefficients(VariesBy),
    Source(usize, Shift),
}

/// From the row in hand to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shift {
    By([isize; 2]),
    /// To one of the neighbours in a stencil's row there.
    Tap {
        stencil: usize,
        tap: usize,
    },
}

/// What all routines of a grid are written for.
pub struct Setting {
    pub list: Arc<[f64]>,
    pub grid: Grid,
    pub layout: Layout,
    pub precision: Precision,
    pub lanes: usize,
    pub stencils: Vec<(usize, Stencil)>,
    pub coefficients: Vec<(VariesBy, usize)>,
}

pub struct Written {
    pub routine: Routine,
    pub pointers: Vec<Pointer>,
    /// The bits of its numbers and masks.
    pub table: Vec<u64>,
    pub streams: Vec<u32>,
}

/// The number of a place among those within `depths` of a wall, if it is one.
pub fn rank_by_wall(along: &Axis, depths: [usize; 2], index: usize) -> Option<usize> {
    let from_top = along.inward(1, index);
    (index < depths[0]).then_some(index).or((from_top < depths[1]).then_some(depths[0] + from_top))
}

impl Setting {
    /// For each axis and wall, how many places there are at which `body` differs from that in the middle.
    pub fn depths(&self, body: &Body) -> [[usize; 2]; AXES.len()] {
        let mut depths = [[0; 2]; AXES.len()];
        for (leaf, end) in body.leaves.iter().flat_map(|leaf| [(leaf, 0), (leaf, 1)]) {
            let (axis, depth) = match *leaf {
                Leaf::OnWall { axis, end: own } => (axis, usize::from(own == end)),
                Leaf::Field { stencil: Some(own), .. } => {
                    let (axis, stencil) = &self.stencils[own];
                    // Rows wrap around by themselves, but columns do not.
                    let wraps = *axis == 0 && self.grid.axes[0].periodic;
                    (*axis, if wraps { stencil.central.reach() } else { stencil.ends[end].len() })
                }
                _ => continue,
            };
            depths[axis][end] = depths[axis][end].max(depth);
        }
        depths
    }

    /// For the rows that are, or are not, by a wall of y and of z.
    pub fn write(&self, body: &Body, by_wall: [bool; 2]) -> Written {
        let (pointers, (inputs, table, streams)) =
            (IndexSet::from([Pointer::Constants, Pointer::Frame]).into(), Default::default());
        let (builder, depths) = (&Builder::new(self.precision), self.depths(body));
        let shared =
            Shared { setting: self, body, builder, depths, by_wall, pointers, inputs, table, streams };
        let (columns, lanes) = (self.layout.columns, self.lanes);
        let (low, high) =
            (depths[0][0].next_multiple_of(lanes), columns.saturating_sub(depths[0][1]) / lanes * lanes);
        let (inner, end) = (if low < high { low..high } else { 0..0 }, columns.next_multiple_of(lanes));
        let parts = [(0..inner.start, false), (inner.clone(), true), (inner.end..end, false)];
        let loops = parts.into_iter().filter(|own| !own.0.is_empty());
        let loops = loops.map(|(columns, is_inner)| Part { shared: &shared, columns, is_inner }.write());
        let loops = loops.filter(|own| own.all_stores().next().is_some()).collect();
        Written {
            routine: Routine {
                precision: self.precision,
                ops: builder.ops(),
                inputs: Vec::from_iter(shared.inputs.take()),
                loops,
                list: Arc::clone(&self.list),
            },
            pointers: Vec::from_iter(shared.pointers.take()),
            table: shared.table.take(),
            streams: Vec::from_iter(shared.streams.take()),
        }
    }
}

/// What the loops of a routine share.
struct Shared<'a> {
    setting: &'a Setting,
    body: &'a Body,
    builder: &'a Builder,
    depths: [[usize; 2]; AXES.len()],
    by_wall: [bool; 2],
    pointers: RefCell<IndexSet<Pointer>>,
    inputs: RefCell<IndexSet<Access>>,
    table: RefCell<Vec<u64>>,
    streams: RefCell<IndexSet<u32>>,
}

/// One loop.
struct Part<'a> {
    shared: &'a Shared<'a>,
    columns: Range<usize>,
    is_inner: bool,
}

impl<'a> Part<'a> {
    fn write(&self) -> Loop {
        let Shared { body, builder, setting, .. } = self.shared;
        let is_real = self.by_column(true, |column| (column < setting.layout.columns).into());
        let mut leaves: Vec<Value> = body.leaves.iter().map(|&leaf| self.leaf(leaf)).collect();
        let plain = builder.copy(&body.ops, &leaves);
        let rare = body.rare.map(|mask| {
            leaves
                .iter_mut()
                .zip(&body.leaves)
                .filter(|own| *own.1 == Leaf::Rare)
                .for_each(|own| *own.0 = builder.truth(true));
            ((plain[mask] & is_real).id, self.stores(&builder.copy(&body.ops, &leaves), is_real))
        });
        Loop { columns: self.columns.clone(), stores: self.stores(&plain, is_real), rare, ..Loop::default() }
    }

    /// Padding gets zeros, and counts in no reduction.
    fn stores(&self, values: &[Value<'a>], is_real: Value<'a>) -> Vec<(Access, usize)> {
        let (Shared { body, setting, .. }, mut stores) = (self.shared, Vec::new());
        for (field, &output) in body.outputs.iter().enumerate() {
            let access = self.access(Pointer::Output, field * setting.layout.pitch, Mode::Along);
            if values[output].id != self.load(access).id {
                stores.push((access, is_real.select(values[output], 0.0).id));
            }
        }
        for (number, &(kind, value)) in body.reductions.iter().enumerate() {
            let places = [0, 1]
                .map(|own| self.access(Pointer::Running, (2 * number + own) * setting.lanes, Mode::Running));
            let (value, [known, excess]) =
                (is_real.select(values[value], kind.neutral()), places.map(|own| self.load(own)));
            let results = match kind {
                Reduction::Least => vec![value.min_number(known)],
                Reduction::Most => vec![value.max_number(known)],
                // Kahan's sum, as `f32` would else lose most of a large grid.
                Reduction::Sum => {
                    let sum = known + (value - excess);
                    vec![sum, (sum - known) - (value - excess)]
                }
            };
            stores.extend(places.into_iter().zip(results.into_iter().map(|own| own.id)));
        }
        stores
    }

    fn access(&self, pointer: Pointer, offset: usize, mode: Mode) -> Access {
        Access {
            pointer: self.shared.pointers.borrow_mut().insert_full(pointer).0,
            offset: offset as isize,
            mode,
        }
    }

    fn load(&self, access: Access) -> Value<'a> {
        self.shared.builder.input(self.shared.inputs.borrow_mut().insert_full(access).0)
    }

    fn read(&self, pointer: Pointer, offset: usize, mode: Mode) -> Value<'a> {
        self.load(self.access(pointer, offset, mode))
    }

    /// Numbers or masks from the table, unless they are all alike. `access` takes their start there.
    fn tabled(&self, is_mask: bool, values: Vec<f64>, access: impl Fn(usize) -> Access) -> Value<'a> {
        let Shared { builder, table, .. } = self.shared;
        if values.iter().all(|&own| own == values[0]) {
            return if is_mask { builder.truth(values[0] != 0.0) } else { builder.constant(values[0]) };
        }
        let bits = |&own: &f64| match builder.precision {
            _ if is_mask => u64::MAX * u64::from(own != 0.0),
            Precision::F64 => own.to_bits(),
            Precision::F32 => (own as f32).to_bits().into(),
        };
        let (bits, mut table) = (Vec::from_iter(values.iter().map(bits)), table.borrow_mut());
        let lanes = self.shared.setting.lanes;
        let start = table
            .windows(bits.len())
            .step_by(lanes)
            .position(|own| own == bits)
            .map_or(table.len(), |own| own * lanes);
        if start == table.len() {
            table.extend(bits);
            table.resize(start + values.len().next_multiple_of(lanes), 0);
        }
        self.load(access(start))
    }

    fn by_column(&self, is_mask: bool, value: impl Fn(usize) -> f64) -> Value<'a> {
        let columns = self.columns.clone().take(if self.is_inner { 1 } else { usize::MAX });
        self.tabled(is_mask, columns.map(value).collect(), |start| {
            let own = self.access(Pointer::Table(None), start, Mode::Along);
            Access { offset: own.offset - self.columns.start as isize, ..own }
        })
    }

    /// `value` of the row's index along an axis, by whose walls it lies.
    fn by_row(&self, axis: usize, is_mask: bool, value: impl Fn(usize) -> f64) -> Value<'a> {
        let (along, [low, high]) = (self.shared.setting.grid.axes[axis], self.shared.depths[axis]);
        let indices = (0..low).chain((0..high).map(|own| along.inward(1, own)));
        self.tabled(is_mask, indices.map(value).collect(), |start| {
            self.access(Pointer::Table(Some(axis)), start, Mode::Broadcast)
        })
    }

    fn leaf(&self, leaf: Leaf) -> Value<'a> {
        let Shared {
            setting: Setting { grid, layout, lanes, stencils, coefficients, .. },
            builder,
            by_wall,
            streams,
            ..
        } = self.shared;
        match leaf {
            Leaf::Rare => builder.truth(false),
            Leaf::Own(field) => self.read(Pointer::Output, field * layout.pitch, Mode::Along),
            Leaf::Scalar(number) => self.read(Pointer::Scalars, number * lanes, Mode::Fixed),
            Leaf::Draw(stream) => self.read(
                Pointer::Draws,
                streams.borrow_mut().insert_full(stream).0 * layout.pitch,
                Mode::Along,
            ),
            Leaf::Coefficient(number) => {
                let (varies, offset) = coefficients[number];
                self.read(
                    Pointer::Coefficients(varies),
                    offset,
                    if varies == VariesBy::Row { Mode::Broadcast } else { Mode::Along },
                )
            }
            Leaf::OnWall { axis, end } => {
                let is_wall = |index: usize| f64::from(index == grid.axes[axis].wall(end));
                match axis {
                    0 => self.by_column(true, is_wall),
                    _ if by_wall[axis - 1] => self.by_row(axis, true, is_wall),
                    _ => builder.truth(false),
                }
            }
            Leaf::Field { source, field, stencil } => {
                let access = |shift: Shift| {
                    self.access(Pointer::Source(source, shift), field * layout.pitch, Mode::Along)
                };
                let own = access(Shift::By([0, 0]));
                match stencil.map(|number| (number, &stencils[number])) {
                    None => self.load(own),
                    Some((_, (0, stencil))) => self.along_row(stencil, own),
                    Some((number, &(axis, ref stencil))) if by_wall[axis - 1] => {
                        self.by_wall(axis, stencil, self.load(own), |tap| {
                            self.load(access(Shift::Tap { stencil: number, tap }))
                        })
                    }
                    Some((_, (axis, stencil))) => {
                        stencil.central.apply(self.load(own), self.shared.body.may_round, |offset| {
                            self.load(access(Shift::By(if *axis == 1 { [offset, 0] } else { [0, offset] })))
                        })
                    }
                }
            }
        }
    }

    fn by_wall(
        &self,
        axis: usize,
        stencil: &Stencil,
        own: Value<'a>,
        tap: impl Fn(usize) -> Value<'a>,
    ) -> Value<'a> {
        let rows = stencil.ends.iter().flatten().chain([&stencil.central]);
        let weight = |number: usize| {
            self.by_row(axis, false, |index| {
                stencil.row(index).neighbours().nth(number).map_or(0.0, |own| own.1)
            })
        };
        let start = own * self.by_row(axis, false, |index| stencil.row(index).total());
        let taps = 0..rows.map(|row| row.neighbours().count()).max().unwrap_or(0);
        taps.fold(start, |sum, number| sum + (tap(number) - own) * weight(number))
    }

    fn along_row(&self, stencil: &Stencil, own: Access) -> Value<'a> {
        let (count, centre) = (self.shared.setting.layout.columns, self.load(own));
        let beside = |distance: isize| {
            let reach = self.columns.start as isize + distance..self.columns.end as isize + distance;
            assert!(
                reach.start >= -(MARGIN as isize) && reach.end <= (count + MARGIN) as isize,
                "a load strays too far"
            );
            self.load(Access { offset: own.offset + distance, ..own })
        };
        if self.is_inner {
            return stencil.central.apply(centre, self.shared.body.may_round, beside);
        }
        let real = self.columns.start..self.columns.end.min(count);
        let distance = |column: usize, offset: isize| {
            (column as isize + offset).rem_euclid(count as isize) - column as isize
        };
        if real.clone().all(|column| std::ptr::eq(stencil.row(column), &stencil.central)) {
            // The arithmetic is that of the inner columns, so that a periodic grid has no seam.
            return stencil.central.apply(centre, self.shared.body.may_round, |offset| {
                let all: BTreeSet<isize> = real.clone().map(|column| distance(column, offset)).collect();
                let with =
                    |own: isize| self.by_column(true, |column| (distance(column, offset) == own).into());
                all.into_iter()
                    .fold(None, |rest, own| {
                        Some(rest.map_or(beside(own), |rest| with(own).select(beside(own), rest)))
                    })
                    .unwrap_or(centre)
            });
        }
        let row = |column: usize| -> &Row { stencil.row(column.min(count - 1)) };
        let mut weights = BTreeMap::<isize, BTreeMap<usize, f64>>::new();
        for (column, (offset, weight)) in
            real.flat_map(|column| row(column).neighbours().map(move |own| (column, own)))
        {
            *weights.entry(distance(column, offset)).or_default().entry(column).or_default() += weight;
        }
        let start = centre * self.by_column(false, |column| row(column).total());
        weights.into_iter().fold(start, |sum, (distance, weights)| {
            // Beyond the row lies anything, which a weight of zero would not remove.
            let is_within = |column: usize| {
                column >= count || (0..count as isize).contains(&(column as isize + distance))
            };
            let difference = self
                .by_column(true, |column| is_within(column).into())
                .select(beside(distance) - centre, 0.0);
            sum + difference * self.by_column(false, |column| weights.get(&column).copied().unwrap_or(0.0))
        })
    }
}
