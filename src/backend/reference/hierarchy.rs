//! The levels of multigrid, a point at a time.

use ndarray::{Array2, Array3, ArrayViewMut1, ShapeBuilder};

use crate::backend::lowering::{LevelInput, Levels, Sweep, Vector};
use crate::backend::{Exchange, LevelTask, Merge, Precision};
use crate::grid::Grid;
use crate::kernel::{Op, depth_first};
use crate::linalg::sparse;

pub struct Hierarchy {
    levels: Levels,
    /// By level and field, indexed by x, y and z.
    fields: Vec<Vec<Array3<f64>>>,
    pub scalars: Vec<f64>,
}

impl Hierarchy {
    pub fn new(levels: Levels) -> Self {
        let fields = levels
            .whole
            .iter()
            .zip(0..)
            .map(|(&own, level)| vec![Array3::zeros(own.f()); levels.count(level, true)])
            .collect();
        Self { levels, fields, scalars: Vec::new() }
    }

    /// By the number of the point.
    pub fn field(&mut self, level: usize, field: usize) -> ArrayViewMut1<'_, f64> {
        self.fields[level][field].as_slice_memory_order_mut().expect("it is whole").into()
    }

    fn sweep(&mut self, sweep: Sweep, level: usize, scalars: &[f64]) {
        let sums = Vec::from_iter(self.fields[self.levels.last()].iter().map(|own| own[[0; 3]]));
        let (kernel, extent, fields) =
            (sweep.kernel(&self.levels), self.levels.whole[level], &mut self.fields[level]);
        let (order, mut values) = (depth_first(&kernel.ops, kernel.roots()), vec![0.0; kernel.ops.len()]);
        for point in ndarray::indices(extent).into_iter().map(<[usize; 3]>::from) {
            for &id in &order {
                values[id] = match kernel.ops[id] {
                    Op::Input(own) => match kernel.inputs[own] {
                        LevelInput::Scalar(own) => scalars[own],
                        LevelInput::Sum(own) => sums[own],
                        LevelInput::Field(field, step) => {
                            let ((axis, step), mut other) = (step.unwrap_or_default(), point);
                            other[axis] =
                                (point[axis] + extent[axis]).wrapping_add_signed(step) % extent[axis];
                            fields[field][other]
                        }
                    },
                    Op::Constant(bits) => f64::from_bits(bits),
                    Op::Truth(holds) => holds.into(),
                    Op::Unary(op, a) => op.apply(values[a], Precision::F64),
                    Op::Binary(op, a, b) => op.apply(values[a], values[b]),
                    Op::Listed(_) => unreachable!("sweeps read no table"),
                    Op::Select(mask, yes, no) => values[if values[mask] != 0.0 { yes } else { no }],
                };
            }
            kernel.outputs.iter().for_each(|&(field, id)| fields[field][point] = values[id]);
        }
    }

    fn solve_lines(&mut self, level: usize, axis: usize) {
        let (fields, mut ends) = (&mut self.fields[level], self.levels.whole[level]);
        let count = std::mem::replace(&mut ends[axis], 1);
        for (first, unknown) in ndarray::indices(ends).into_iter().flat_map(|own| {
            (0..self.levels.blocks.unknowns()).map(move |unknown| (<[usize; 3]>::from(own), unknown))
        }) {
            let field = |vector: Vector| self.levels.fields(vector).start + unknown;
            let point = |index: usize| {
                std::array::from_fn::<_, 3, _>(|own| if own == axis { index } else { first[own] })
            };
            let row = |index: usize| {
                let [lower, upper, kept] =
                    [Vector::Lower, Vector::Upper, Vector::Kept].map(|own| fields[field(own)][point(index)]);
                let entries =
                    [(index.wrapping_sub(1), -lower), (index, kept + lower + upper), (index + 1, -upper)];
                entries.into_iter().filter(|own| own.0 < count).collect()
            };
            let known = Vec::from_iter((0..count).map(|index| fields[field(Vector::Spare)][point(index)]));
            for (index, change) in
                sparse::solve((0..count).map(row).collect(), &known).into_iter().enumerate()
            {
                fields[field(Vector::Solution)][point(index)] += change;
            }
        }
    }

    fn merge(&mut self, Merge { level, fine, coarse, count, faces, factor }: Merge, restricts: bool) {
        let (shifts, extent) = (self.levels.pairing(level).shifts, self.levels.whole[level]);
        let (finer, coarser) = self.fields.split_at_mut(level + 1);
        for (fine, coarse) in finer[level][fine..][..count].iter_mut().zip(&mut coarser[0][coarse..]) {
            if restricts {
                coarse.fill(0.0);
            }
            for point in ndarray::indices(extent).into_iter().map(<[usize; 3]>::from) {
                let merged: [usize; 3] = std::array::from_fn(|axis| point[axis] >> shifts[axis]);
                let is_last = |axis: usize| {
                    point[axis] + 1 == extent[axis] || (point[axis] + 1) >> shifts[axis] > merged[axis]
                };
                match restricts {
                    true if faces.is_none_or(is_last) => coarse[merged] += factor * fine[point],
                    true => {}
                    false => fine[point] += coarse[merged],
                }
            }
        }
    }

    pub fn work(&mut self, task: LevelTask, grid: &Grid, slots: &mut [Array2<f64>]) {
        match task {
            LevelTask::Load(own) | LevelTask::Store(own) => {
                let (Exchange { slot, species, field, factor, times }, fields) = (own, &mut self.fields[0]);
                for (at, value) in slots[slot.0].row_mut(species).indexed_iter_mut() {
                    let point = grid.indices(at);
                    let factor = factor * times.map_or(1.0, |own| fields[own][point]);
                    match task {
                        LevelTask::Load(_) => fields[field][point] = factor * *value,
                        _ => *value = factor * fields[field][point],
                    }
                }
            }
            LevelTask::Sweep { sweep, level, scalars } => {
                self.sweep(sweep, level, &[&scalars[..], &self.scalars].concat());
            }
            LevelTask::Lines { level, axis } => self.solve_lines(level, axis),
            LevelTask::Restrict(own) => self.merge(own, true),
            LevelTask::Prolong(own) => self.merge(own, false),
        }
    }
}
