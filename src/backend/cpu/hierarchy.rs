//! The levels of multigrid. They are in `f32` whatever the states are, as their errors only slow the corrections a little.

use fearless_simd::{Level as Simd, dispatch};

use super::compiler::{Access, Function, Loop, Mode, Routine, Target};
use super::memory::{BLOCK, LEAST_POINTS, Layout, Memory};
use super::threads::{PerThread, share};
use super::vector::Real;
use crate::Result;
use crate::backend::lowering::{LevelInput, LevelKernel, Levels, Sweep};
use crate::backend::{Exchange, Merge, Precision};
use crate::model::Indices;

/// After the routine's own two, the pointers lead to the scalars, to the row, and to the rows on either side along y and z.
const SCALARS: usize = 2;
const ROW: usize = 3;

pub struct Hierarchy {
    plan: Levels,
    levels: Vec<Level>,
    scalars: Memory<f32>,
    frames: PerThread<Memory<u8>>,
}

/// It is stored row by row, and within a row field by field. Each field has a copy of its other end on either side.
struct Level {
    extent: Indices,
    values: Memory<f32>,
    /// The distances between fields, and between rows.
    pitch: usize,
    stride: usize,
    /// By sweep, each with the fields that it stores.
    functions: Vec<(Function, std::ops::Range<usize>)>,
}

impl Level {
    fn new(extent: Indices, fields: usize, kernels: &[LevelKernel], target: Target) -> Result<Self> {
        let pitch = BLOCK + extent[0].next_multiple_of(BLOCK);
        let stride = fields * pitch + BLOCK;
        let compile = |LevelKernel { ops, inputs, outputs, first }: &LevelKernel| {
            let along = |pointer, field: usize, step| Access {
                pointer,
                offset: (BLOCK + field * pitch) as isize + step,
                mode: Mode::Along,
            };
            let access = |input: &LevelInput| match *input {
                LevelInput::Scalar(own) => {
                    Access { pointer: SCALARS, offset: own as isize, mode: Mode::Broadcast }
                }
                LevelInput::Field(field, Some((axis @ 1.., step))) => {
                    along(ROW + 2 * axis - usize::from(step < 0), field, 0)
                }
                LevelInput::Field(field, step) => along(ROW, field, step.map_or(0, |own| own.1)),
            };
            let stores =
                outputs.iter().zip(*first..).map(|(&id, field)| (along(ROW, field, 0), id)).collect();
            let columns = 0..extent[0].next_multiple_of(target.lanes(Precision::F32));
            let routine = Routine {
                precision: Precision::F32,
                ops: ops.clone(),
                inputs: inputs.iter().map(access).collect(),
                loops: vec![Loop { columns, stores, ..Loop::default() }],
            };
            Ok((Function::new(routine, target)?, *first..first + outputs.len()))
        };
        let functions = kernels.iter().map(compile).collect::<Result<_>>()?;
        Ok(Self { extent, values: Memory::new(extent[1] * extent[2] * stride)?, pitch, stride, functions })
    }

    /// Each thread comes back to one part, whose rows its cache holds.
    fn rows_per_part(&self) -> usize {
        (self.extent[1] * self.extent[2])
            .div_ceil(rayon::current_num_threads())
            .max(LEAST_POINTS / 2 / self.pitch)
            .max(1)
    }

    #[inline(always)]
    fn field(&self, [y, z]: [usize; 2], field: usize) -> &[f32] {
        &self.values[(z * self.extent[1] + y) * self.stride + BLOCK + field * self.pitch..][..self.extent[0]]
    }

    /// Lets `change` work on each row, of which it gets the place and the values. It must [`wrap`] those that it stores.
    #[inline(always)]
    fn each_row(&mut self, change: impl Fn([usize; 2], &mut [f32]) + Sync) {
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
fn wrap(field: &mut [f32], columns: usize) {
    (field[BLOCK - 1], field[BLOCK + columns]) = (field[BLOCK + columns - 1], field[BLOCK]);
}

impl Hierarchy {
    pub fn new(plan: Levels, target: Target) -> Result<Self> {
        let kernels = Sweep::ALL.map(|own| plan.kernel(own));
        let levels: Vec<Level> = plan
            .extents
            .iter()
            .map(|&own| Level::new(own, plan.fields(), &kernels, target))
            .collect::<Result<_>>()?;
        let frame =
            levels.iter().flat_map(|own| &own.functions).map(|own| own.0.frame_bytes()).max().unwrap_or(0);
        Ok(Self {
            scalars: Memory::new(plan.scalars())?,
            frames: PerThread::new(|| Memory::new(frame))?,
            plan,
            levels,
        })
    }

    /// About the bytes that it takes.
    pub fn memory_needed(plan: &Levels) -> f64 {
        let points = plan.extents.iter().map(|[x, y, z]| ((x + 2 * BLOCK) * y * z) as f64);
        points.sum::<f64>() * (plan.fields() * size_of::<f32>()) as f64
    }

    pub fn set_scalars(&mut self, first: usize, scalars: &[f64]) {
        self.scalars[first..].iter_mut().zip(scalars).for_each(|(own, &value)| *own = value as f32);
    }

    #[allow(unsafe_code)]
    pub fn sweep(&mut self, kernel: usize, level: usize) {
        let (level @ &Level { extent: [columns, height, depth], pitch, stride, .. }, size) =
            (&self.levels[level], size_of::<f32>());
        let ((function, stored), rows, base) =
            (&level.functions[kernel], level.rows_per_part(), level.values.address());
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
                    own,
                    address(south, z),
                    address(north, z),
                    address(y, back),
                    address(y, front),
                ];
                // SAFETY: the routine was made for this level's rows, and this borrows them whole. Each part stores only in
                // its own rows, and only in fields that the sweep does not read.
                unsafe {
                    function.call(&mut pointers);
                    for field in stored.clone() {
                        let first =
                            std::ptr::with_exposed_provenance_mut::<f32>(own).add(BLOCK + field * pitch);
                        (*first.sub(1), *first.add(columns)) = (*first.add(columns - 1), *first);
                    }
                }
            }
        });
    }

    pub fn load<T: Real>(
        &mut self,
        Exchange { species, field, factor, times, .. }: Exchange,
        layout: &Layout,
        state: &[T],
    ) {
        let level @ &mut Level { extent: [columns, ..], pitch, .. } = &mut self.levels[0];
        level.each_row(
            #[inline(always)]
            |place, row| {
                let (values, (own, later)) = (
                    &state[layout.offset(layout.row(place), species)..][..columns],
                    row[field * pitch..].split_at_mut(BLOCK + columns),
                );
                own[BLOCK..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(own, &value)| *own = (factor * value.into()) as f32);
                if let Some(table) = times {
                    let weights = &later[(table - field) * pitch - columns..][..columns];
                    own[BLOCK..].iter_mut().zip(weights).for_each(|(own, weight)| *own *= weight);
                }
                wrap(&mut row[field * pitch..], columns);
            },
        );
    }

    pub fn store<T: Real>(
        &self,
        Exchange { species, field, factor, times, .. }: Exchange,
        layout: &Layout,
        state: &mut [T],
    ) {
        let (level, rows) = (&self.levels[0], self.levels[0].rows_per_part());
        share(state.chunks_mut(rows * layout.stride()).enumerate(), |(part, values)| {
            dispatch!(Simd::new(), _simd => for (values, row) in values.chunks_mut(layout.stride()).zip(part * rows..) {
                let Some(place) = layout.place(row) else { continue };
                let pairs = values[layout.offset(0, species)..].iter_mut().zip(level.field(place, field));
                let scaled = |own: f32| T::from_f64(factor * f64::from(own));
                match times {
                    Some(table) => pairs.zip(level.field(place, table)).for_each(|((to, own), weight)| *to = scaled(own * weight)),
                    None => pairs.for_each(|(to, &own)| *to = scaled(own)),
                }
            });
        });
    }

    pub fn restrict(&mut self, Merge { level, fine, coarse, count, faces, factor }: Merge) {
        let (shifts, (finer, coarser)) = (self.plan.shifts(level), self.levels.split_at_mut(level + 1));
        let (source, target @ &mut Level { extent: [columns, ..], pitch, .. }) =
            (&finer[level], &mut coarser[0]);
        let members = |axis: usize, index: usize| {
            let end = source.extent[axis].min((index + 1) << shifts[axis]);
            (if faces == Some(axis) { end - 1 } else { index << shifts[axis] })..end
        };
        let (factor, first) = (factor as f32, if faces == Some(0) { 0.0 } else { factor as f32 });
        target.each_row(
            #[inline(always)]
            |[y, z], row| {
                for field in 0..count {
                    let sums = &mut row[BLOCK + (coarse + field) * pitch..][..columns];
                    sums.fill(0.0);
                    for (y, z) in members(2, z).flat_map(|z| members(1, y).map(move |y| (y, z))) {
                        let values = source.field([y, z], fine + field);
                        let (pairs, singles) =
                            if shifts[0] > 0 { values.as_chunks() } else { (&[][..], values) };
                        sums.iter_mut().zip(pairs).for_each(|(sum, [a, b])| *sum += first * a + factor * b);
                        sums[pairs.len()..]
                            .iter_mut()
                            .zip(singles)
                            .for_each(|(sum, own)| *sum += factor * own);
                    }
                    wrap(&mut row[(coarse + field) * pitch..], columns);
                }
            },
        );
    }

    pub fn prolong(&mut self, Merge { level, fine, coarse, count, .. }: Merge) {
        let (shifts, (finer, coarser)) = (self.plan.shifts(level), self.levels.split_at_mut(level + 1));
        let (source, target @ &mut Level { extent: [columns, ..], pitch, .. }) =
            (&coarser[0], &mut finer[level]);
        target.each_row(
            #[inline(always)]
            |[y, z], row| {
                for field in 0..count {
                    let (sums, values) = (
                        &mut row[BLOCK + (fine + field) * pitch..][..columns],
                        source.field([y >> shifts[1], z >> shifts[2]], coarse + field),
                    );
                    let (pairs, singles) =
                        if shifts[0] > 0 { sums.as_chunks_mut() } else { (&mut [][..], sums) };
                    singles.iter_mut().zip(&values[pairs.len()..]).for_each(|(sum, own)| *sum += own);
                    pairs.iter_mut().zip(values).for_each(|([a, b], own)| (*a, *b) = (*a + own, *b + own));
                    wrap(&mut row[(fine + field) * pitch..], columns);
                }
            },
        );
    }
}
