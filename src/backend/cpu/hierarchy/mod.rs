//! The levels of multigrid. Unless more is asked for they are in `f32`, whose errors only slow the corrections a little.

mod lines;

use std::ops::Range;

use fearless_simd::{Level as Simd, dispatch};

use crate::Result;
use crate::backend::cpu::compiler::{Access, Function, Loop, Mode, Routine, Target};
use crate::backend::cpu::memory::{Arrays, BLOCK, LEAST_POINTS, Layout, Memory};
use crate::backend::cpu::threads::{PerThread, share};
use crate::backend::cpu::vector::Real;
use crate::backend::lowering::{LevelInput, LevelKernel, Levels, OWN_SCALARS, Sweep, Vector};
use crate::backend::{Exchange, LevelNeeds, LevelTask, Merge};
use crate::memory::require_memory;
use crate::model::Indices;

/// After the routine's own two, the pointers lead to the scalars, to the last level, to the row, and to the rows on either
/// side along y and z.
const SCALARS: usize = 2;
const SUMS: usize = 3;
const ROW: usize = 4;

/// Levels of either precision, beside states of `T`.
pub trait Hierarchy<T: Real>: Send {
    fn set_scalars(&mut self, scalars: &[f64]);

    fn work(&mut self, task: LevelTask, layout: &Layout, slots: &mut Arrays<T>) -> Result<()>;

    fn read(&self, level: usize, field: usize, points: Range<usize>) -> Vec<f64>;

    fn write(&mut self, level: usize, field: usize, points: Range<usize>, values: &[f64]);
}

pub fn new<T: Real>(plan: Levels, target: Target, needs: LevelNeeds) -> Result<Box<dyn Hierarchy<T>>> {
    Ok(match needs.is_precise {
        true => Box::new(Stack::<T>::new(plan, target, needs.iterates)?),
        false => Box::new(Stack::<f32>::new(plan, target, needs.iterates)?),
    })
}

struct Stack<R: Real> {
    plan: Levels,
    target: Target,
    levels: Vec<Level<R>>,
    kernels: [LevelKernel; Sweep::ALL.len()],
    scalars: Memory<R>,
    frames: PerThread<Memory<u8>>,
}

/// It is stored row by row, and within a row field by field. Each field has a copy of its other end on either side.
struct Level<R: Real> {
    extent: Indices,
    values: Memory<R>,
    /// The distances between fields, and between rows.
    pitch: usize,
    stride: usize,
    /// By sweep, once it has been asked for.
    functions: [Option<Function>; Sweep::ALL.len()],
}

impl<R: Real> Level<R> {
    fn new(extent: Indices, fields: usize) -> Result<Self> {
        let pitch = BLOCK + extent[0].next_multiple_of(BLOCK);
        let stride = fields * pitch + BLOCK;
        let values = Memory::new(extent[1] * extent[2] * stride)?;
        Ok(Self { extent, values, pitch, stride, functions: Default::default() })
    }

    fn compile(
        &self,
        LevelKernel { ops, inputs, outputs }: &LevelKernel,
        last: &Self,
        target: Target,
    ) -> Result<Function> {
        let along = |pointer, field: usize, step| {
            assert!((field + 1) * self.pitch < self.stride, "a sweep has room for its fields");
            Access { pointer, offset: (BLOCK + field * self.pitch) as isize + step, mode: Mode::Along }
        };
        let one = |pointer, offset: usize| Access { pointer, offset: offset as isize, mode: Mode::Broadcast };
        let access = |input: &LevelInput| match *input {
            LevelInput::Scalar(own) => one(SCALARS, own),
            LevelInput::Sum(field) => one(SUMS, BLOCK + field * last.pitch),
            LevelInput::Field(field, Some((axis @ 1.., step))) => {
                along(ROW + 2 * axis - usize::from(step < 0), field, 0)
            }
            LevelInput::Field(field, step) => along(ROW, field, step.map_or(0, |own| own.1)),
        };
        let stores = outputs.iter().map(|&(field, id)| (along(ROW, field, 0), id)).collect();
        let columns = 0..self.extent[0].next_multiple_of(target.lanes(R::PRECISION));
        let routine = Routine {
            precision: R::PRECISION,
            ops: ops.clone(),
            inputs: inputs.iter().map(access).collect(),
            loops: vec![Loop { columns, stores, ..Loop::default() }],
            list: [].into(),
        };
        Function::new(routine, target)
    }

    /// Each thread comes back to one part, whose rows its cache holds.
    fn rows_per_part(&self) -> usize {
        (self.extent[1] * self.extent[2])
            .div_ceil(rayon::current_num_threads())
            .max(LEAST_POINTS / 2 / self.pitch)
            .max(1)
    }

    #[inline(always)]
    fn field(&self, [y, z]: [usize; 2], field: usize) -> &[R] {
        &self.values[(z * self.extent[1] + y) * self.stride + BLOCK + field * self.pitch..][..self.extent[0]]
    }

    /// Lets `change` work on each row, of which it gets the place and the values. It must [`wrap`] those that it stores.
    #[inline(always)]
    fn each_row(&mut self, change: impl Fn([usize; 2], &mut [R]) + Sync) {
        let (rows, stride, height) = (self.rows_per_part(), self.stride, self.extent[1]);
        share(self.values.chunks_mut(rows * stride).enumerate(), |(part, values)| {
            dispatch!(Simd::new(), _simd => for (values, row) in values.chunks_mut(stride).zip(part * rows..) {
                change([row % height, row / height], values);
            });
        });
    }
}

/// Copies each end of the `columns` values of a field past the other. `field` starts a block before them.
#[inline(always)]
fn wrap<R: Real>(field: &mut [R], columns: usize) {
    (field[BLOCK - 1], field[BLOCK + columns]) = (field[BLOCK + columns - 1], field[BLOCK]);
}

impl<R: Real> Stack<R> {
    /// With the fields of a Krylov iteration if it `iterates`.
    fn new(plan: Levels, target: Target, iterates: bool) -> Result<Self> {
        let shapes = (0..=plan.last()).map(|level| (plan.extent(level), plan.count(level, iterates)));
        let numbers =
            shapes.clone().map(|([x, y, z], fields)| ((x + 2 * BLOCK) * y * z) as f64 * fields as f64);
        require_memory(numbers.sum::<f64>() * size_of::<R>() as f64)?;
        Ok(Self {
            levels: shapes.map(|(extent, fields)| Level::new(extent, fields)).collect::<Result<_>>()?,
            kernels: Sweep::ALL.map(|own| own.kernel(&plan)),
            scalars: Memory::new(plan.scalars())?,
            frames: PerThread::new(|| Memory::new(0))?,
            plan,
            target,
        })
    }

    fn put_scalars(&mut self, first: usize, scalars: &[f64]) {
        self.scalars[first..].iter_mut().zip(scalars).for_each(|(own, &value)| *own = R::from_f64(value));
    }

    #[allow(unsafe_code)]
    fn sweep(&mut self, sweep: Sweep, level: usize) -> Result<()> {
        let number = sweep.number();
        let (kernel, last) = (&self.kernels[number], self.plan.last());
        if self.levels[level].functions[number].is_none() {
            let function = self.levels[level].compile(kernel, &self.levels[last], self.target)?;
            for frame in self.frames.all().filter(|own| own.len() < function.frame_bytes()) {
                *frame = Memory::new(function.frame_bytes())?;
            }
            self.levels[level].functions[number] = Some(function);
        }
        let (level @ &Level { extent: [columns, height, depth], pitch, stride, .. }, size) =
            (&self.levels[level], size_of::<R>());
        let function = level.functions[number].as_ref().expect("it was just made");
        let (rows, base, sums) =
            (level.rows_per_part(), level.values.address(), self.levels[last].values.address());
        let address = |y: usize, z: usize| base + (z * height + y) * stride * size;
        let beside = |own: usize, count: usize| {
            [own.checked_sub(1).unwrap_or(count - 1), if own + 1 < count { own + 1 } else { 0 }]
        };
        share(0..(height * depth).div_ceil(rows), |part| {
            let frame = self.frames.own();
            for (y, z) in
                (part * rows..(height * depth).min((part + 1) * rows)).map(|row| (row % height, row / height))
            {
                let ([south, north], [back, front], own) =
                    (beside(y, height), beside(z, depth), address(y, z));
                let mut pointers = [
                    function.constants(),
                    frame.address(),
                    self.scalars.address(),
                    sums,
                    own,
                    address(south, z),
                    address(north, z),
                    address(y, back),
                    address(y, front),
                ];
                // SAFETY: the routine was made for this level's rows, and this borrows them whole. Each part stores only in
                // its own rows, and only in fields that no other reads.
                unsafe {
                    function.call(&mut pointers);
                    for &(field, _) in &kernel.outputs {
                        let first =
                            std::ptr::with_exposed_provenance_mut::<R>(own).add(BLOCK + field * pitch);
                        (*first.sub(1), *first.add(columns)) = (*first.add(columns - 1), *first);
                    }
                }
            }
        });
        Ok(())
    }

    /// Takes a row from one grid to another, if it lies in some `planes` along the last axis. They become those from `first` on.
    fn moved(
        &self,
        planes: Range<usize>,
        first: usize,
    ) -> impl Fn([usize; 2]) -> Option<[usize; 2]> + use<R> {
        let axis = self.plan.axis - 1;
        move |mut place| {
            place[axis] = planes.contains(&place[axis]).then(|| place[axis] - planes.start + first)?;
            Some(place)
        }
    }

    fn load<T: Real>(
        &mut self,
        Exchange { species, field, factor, times, .. }: Exchange,
        layout: &Layout,
        state: &[T],
    ) {
        let (planes, first) = self.plan.in_states();
        let in_state = self.moved(planes, first);
        let level @ &mut Level { extent: [columns, ..], pitch, .. } = &mut self.levels[0];
        level.each_row(
            #[inline(always)]
            |place, row| {
                let Some(place) = in_state(place) else { return };
                let (tables, own) = row.split_at_mut(field * pitch);
                let pairs = own[BLOCK..]
                    .iter_mut()
                    .zip(&state[layout.offset(layout.row(place), species)..][..columns]);
                let scaled = |value: T| R::from_f64(factor * value.into());
                match times {
                    Some(table) => pairs
                        .zip(&tables[BLOCK + table * pitch..])
                        .for_each(|((to, &own), &weight)| *to = scaled(own) * weight),
                    None => pairs.for_each(|(to, &own)| *to = scaled(own)),
                }
                wrap(own, columns);
            },
        );
    }

    fn store<T: Real>(
        &self,
        Exchange { species, field, factor, times, .. }: Exchange,
        layout: &Layout,
        state: &mut [T],
    ) {
        let (level, rows) = (&self.levels[0], self.levels[0].rows_per_part());
        let on_level = self.moved(layout.owned(), self.plan.in_states().0.start);
        share(state.chunks_mut(rows * layout.stride()).enumerate(), |(part, values)| {
            dispatch!(Simd::new(), _simd => for (values, row) in values.chunks_mut(layout.stride()).zip(part * rows..) {
                let Some(place) = layout.place(row).and_then(&on_level) else { continue };
                let pairs = values[layout.offset(0, species)..].iter_mut().zip(level.field(place, field));
                let scaled = |own: R| T::from_f64(factor * own.into());
                match times {
                    Some(table) => pairs.zip(level.field(place, table)).for_each(|((to, &own), &weight)| *to = scaled(own * weight)),
                    None => pairs.for_each(|(to, &own)| *to = scaled(own)),
                }
            });
        });
    }

    fn solve_lines(&mut self, level: usize, axis: usize) {
        let (plan, places) = (&self.plan, self.plan.owned(level, axis));
        let level @ &mut Level { extent: [columns, height, depth], pitch, stride, .. } =
            &mut self.levels[level];
        let rows = [lines::SIDE_BY_SIDE, height, height * depth][axis];
        share(level.values.chunks_mut(rows * stride), |values| {
            let sheets = if axis == 2 { height } else { 1 };
            let (lanes, steps) = match axis {
                0 => (values.len() / stride, [1, stride]),
                _ => (columns, [sheets * stride, 1]),
            };
            for (sheet, unknown) in ndarray::indices((sheets, plan.blocks.unknowns())) {
                let starts = [Vector::Solution, Vector::Spare, Vector::Lower, Vector::Upper, Vector::Kept]
                    .map(|own| sheet * stride + BLOCK + (plan.fields(own).start + unknown) * pitch);
                lines::solve(values, starts, steps, places.clone(), lanes);
            }
            for row in values.chunks_mut(stride) {
                plan.fields(Vector::Solution).for_each(|field| wrap(&mut row[field * pitch..], columns));
            }
        });
    }

    fn restrict(&mut self, Merge { level, fine, coarse, count, faces, factor }: Merge) {
        let (pairing, (finer, coarser)) = (self.plan.pairing(level), self.levels.split_at_mut(level + 1));
        let (source, target @ &mut Level { extent: [columns, ..], pitch, .. }) =
            (&finer[level], &mut coarser[0]);
        let members = |axis: usize, index: usize| pairing.members(axis, index, faces);
        let (factor, first) = (R::from_f64(factor), R::from_f64(if faces == Some(0) { 0.0 } else { factor }));
        target.each_row(
            #[inline(always)]
            |[y, z], row| {
                for field in 0..count {
                    let sums = &mut row[BLOCK + (coarse + field) * pitch..][..columns];
                    sums.fill(R::default());
                    for (y, z) in members(2, z).flat_map(|z| members(1, y).map(move |y| (y, z))) {
                        let values = source.field([y, z], fine + field);
                        let (pairs, singles) =
                            if pairing.shifts[0] > 0 { values.as_chunks() } else { (&[][..], values) };
                        sums.iter_mut().zip(pairs).for_each(|(sum, &[a, b])| *sum += first * a + factor * b);
                        sums[pairs.len()..]
                            .iter_mut()
                            .zip(singles)
                            .for_each(|(sum, &own)| *sum += factor * own);
                    }
                    wrap(&mut row[(coarse + field) * pitch..], columns);
                }
            },
        );
    }

    fn prolong(&mut self, Merge { level, fine, coarse, count, .. }: Merge) {
        let (pairing, (finer, coarser)) = (self.plan.pairing(level), self.levels.split_at_mut(level + 1));
        let (source, target @ &mut Level { extent: [columns, ..], pitch, .. }) =
            (&coarser[0], &mut finer[level]);
        target.each_row(
            #[inline(always)]
            |[y, z], row| {
                for field in 0..count {
                    let (sums, values) = (
                        &mut row[BLOCK + (fine + field) * pitch..][..columns],
                        source.field([pairing.merged(1, y), pairing.merged(2, z)], coarse + field),
                    );
                    let (pairs, singles) =
                        if pairing.shifts[0] > 0 { sums.as_chunks_mut() } else { (&mut [][..], sums) };
                    singles.iter_mut().zip(&values[pairs.len()..]).for_each(|(sum, &own)| *sum += own);
                    pairs.iter_mut().zip(values).for_each(|([a, b], &own)| (*a, *b) = (*a + own, *b + own));
                    wrap(&mut row[(fine + field) * pitch..], columns);
                }
            },
        );
    }
}

impl<R: Real, T: Real> Hierarchy<T> for Stack<R> {
    fn set_scalars(&mut self, scalars: &[f64]) {
        self.put_scalars(OWN_SCALARS, scalars);
    }

    fn work(&mut self, task: LevelTask, layout: &Layout, slots: &mut Arrays<T>) -> Result<()> {
        match task {
            LevelTask::Load(own) => self.load(own, layout, slots.get(own.slot.0)),
            LevelTask::Store(own) => self.store(own, layout, slots.get_mut(own.slot.0)),
            LevelTask::Sweep { sweep, level, scalars } => {
                self.put_scalars(0, &scalars);
                self.sweep(sweep, level)?;
            }
            LevelTask::Lines { level, axis } => self.solve_lines(level, axis),
            LevelTask::Restrict(own) => self.restrict(own),
            LevelTask::Prolong(own) => self.prolong(own),
        }
        Ok(())
    }

    fn read(&self, level: usize, field: usize, points: Range<usize>) -> Vec<f64> {
        let level @ &Level { extent: [columns, ..], .. } = &self.levels[level];
        let rows = points.step_by(columns).map(|first| level.field([first / columns, 0], field));
        rows.flatten().map(|&own| own.into()).collect()
    }

    fn write(&mut self, level: usize, field: usize, points: Range<usize>, values: &[f64]) {
        let level @ &mut Level { extent: [columns, ..], pitch, stride, .. } = &mut self.levels[level];
        for (first, values) in points.step_by(columns).zip(values.chunks(columns)) {
            let row = &mut level.values[first / columns * stride + field * pitch..];
            row[BLOCK..].iter_mut().zip(values).for_each(|(to, &own)| *to = R::from_f64(own));
            wrap(row, columns);
        }
    }
}
