//! A coefficient on every line along an axis, stored only in the directions in which it varies.

use std::borrow::Cow;

use ndarray::{ArcArray2, Array2, Axis, s};
use rayon::prelude::*;

use crate::grid::Grid;

/// Indexed by line and then by place along it. A direction of length one stands for all.
#[derive(Clone, Debug)]
pub struct Table(ArcArray2<f64>);

impl Table {
    pub fn uniform(value: f64) -> Self {
        Self(ArcArray2::from_elem((1, 1), value))
    }

    pub fn new(mut values: Array2<f64>) -> Self {
        if values.outer_iter().all(|line| line == values.row(0)) {
            values = values.slice(s![..1, ..]).to_owned();
        }
        if values.outer_iter().all(|line| line.iter().all(|&value| value == line[0])) {
            values = values.slice(s![.., ..1]).to_owned();
        }
        Self(values.into_shared())
    }

    /// The same `values` on every line.
    pub fn along(values: Vec<f64>) -> Self {
        Self::new(ndarray::Array1::from(values).insert_axis(Axis(0)))
    }

    /// `formula` of the `inputs` at each place. If that is one of them, their memory is shared.
    pub fn combine<const N: usize>(inputs: [&Self; N], formula: impl Fn([f64; N]) -> f64 + Sync) -> Self {
        let length = inputs.iter().map(|input| input.0.ncols()).max().unwrap_or(1);
        let table = Self::by_lines(inputs, length, |lines| {
            (0..length).map(|index| formula(lines.map(|line| line[index]))).collect()
        });
        inputs.into_iter().find(|input| input.0 == table.0).map_or(table, Self::clone)
    }

    pub fn times(&self, other: &Self) -> Self {
        match [self, other] {
            [one, rest] | [rest, one] if one.is_uniformly(1.0) => rest.clone(),
            both => Self::combine(both, |[a, b]| a * b),
        }
    }

    /// `value` of the number of each point, on the lines along `axis`.
    pub fn of_points(grid: &Grid, axis: usize, value: impl Fn(usize) -> f64 + Sync) -> Self {
        let (points, stride) = (grid.axes[axis].points(), grid.stride(axis));
        Self::from_lines(grid.lines(axis), points, &|line| {
            (grid.number_on(axis, line, 0)..).step_by(stride).take(points).map(&value).collect()
        })
    }

    /// Makes each line from those of the `inputs`. All have `length` places.
    pub fn by_lines<const N: usize>(
        inputs: [&Self; N],
        length: usize,
        make: impl Fn([&[f64]; N]) -> Vec<f64> + Sync,
    ) -> Self {
        let lines = inputs.iter().map(|input| input.0.nrows()).max().unwrap_or(1);
        Self::from_lines(lines, length, &|line| {
            make(inputs.map(|input| input.line(line, length)).each_ref().map(|own| &**own))
        })
    }

    fn from_lines(lines: usize, length: usize, make: &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Self {
        let mut values = vec![0.0; lines * length];
        values
            .par_chunks_mut(length)
            .enumerate()
            .for_each(|(line, values)| values.copy_from_slice(&make(line)));
        Self::new(Array2::from_shape_vec((lines, length), values).expect("whole lines"))
    }

    fn line(&self, line: usize, length: usize) -> Cow<'_, [f64]> {
        match self.0.row(line.min(self.0.nrows() - 1)).to_slice().expect("lines are contiguous") {
            &[only] => vec![only; length].into(),
            all => all.into(),
        }
    }

    #[inline]
    pub fn at(&self, line: usize, index: usize) -> f64 {
        self.0[[line.min(self.0.nrows() - 1), index.min(self.0.ncols() - 1)]]
    }

    pub fn values(&self) -> &ArcArray2<f64> {
        &self.0
    }

    pub fn largest(&self) -> f64 {
        self.0.fold(f64::NEG_INFINITY, |most, &value| most.max(value))
    }

    pub fn is_zero(&self) -> bool {
        self.is_uniformly(0.0)
    }

    pub fn is_uniform(&self) -> bool {
        self.0.len() == 1
    }

    fn is_uniformly(&self, value: f64) -> bool {
        self.is_uniform() && self.0[[0, 0]] == value
    }

    pub fn varies_along(&self) -> bool {
        self.0.ncols() > 1
    }

    pub fn varies_across(&self) -> bool {
        self.0.nrows() > 1
    }

    pub fn shares_memory_with(&self, other: &Self) -> bool {
        self.0.as_ptr() == other.0.as_ptr()
    }
}
