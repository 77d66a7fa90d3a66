//! The transports that are one stencil with a uniform coefficient, which kernels take themselves.

use std::ops::Range;

use super::super::memory::{Layout, Place};
use super::super::vector::Real;
use crate::discrete::{Row, Stencil, System};
use crate::formula::AXES;

/// No central stencil reaches further.
pub const REACH: usize = 5;

/// The weight on a point's own value, and those on its differences from other columns.
type EndRow<T> = (T, Vec<(usize, T)>);

pub struct Central<T> {
    /// By species and axis, whether it is such a one, and its coefficient and central row.
    pub axes: Vec<[bool; AXES.len()]>,
    pub rows: Vec<[(f64, Row); AXES.len()]>,
    pub are_all: bool,
    /// The species that have any transport.
    pub moving: Vec<usize>,
    /// The rows along y and z that any of them reads.
    pub offsets: Vec<[isize; 2]>,
    /// By column: one where all of those along x are central, and else zero.
    pub inner: Vec<T>,
    /// The same along y and z.
    ranges: [Range<usize>; 2],
    /// The other columns, and each species' stencil at each.
    ends: Vec<usize>,
    end_rows: Vec<Vec<EndRow<T>>>,
}

impl<T: Real> Central<T> {
    pub fn new(system: &System, layout: &Layout) -> Self {
        let lone = |species: usize, axis: usize| -> Option<(f64, &Stencil)> {
            let [stage] = &system.transports[species][axis].as_ref()?.stages[..] else { return None };
            let [term] = &stage[..] else { return None };
            term.coefficient.is_uniform().then(|| (term.coefficient.at(0, 0), &term.stencil))
        };
        let all = 0..system.species();
        let range = |axis: usize| {
            let stencils = all.clone().filter_map(|species| lone(species, axis)).map(|(_, stencil)| stencil);
            // Rows wrap around by themselves, but columns do not.
            let wraps = axis > 0 && system.grid.axes[axis].periodic;
            let depth = |stencil: &Stencil, end: usize| {
                let reach = stencil.central.weights().map(|(offset, _)| offset.unsigned_abs()).max();
                stencil.ends[end].len().max(reach.filter(|_| !wraps).unwrap_or(0))
            };
            let [low, high] =
                [0, 1].map(|end| stencils.clone().map(|own| depth(own, end)).max().unwrap_or(0));
            low..system.grid.axes[axis].points().saturating_sub(high)
        };
        let central = |species, axis| {
            lone(species, axis).map_or_else(Default::default, |(by, own)| (by, own.central.clone()))
        };
        let rows: Vec<[(f64, Row); 3]> =
            all.clone().map(|own| std::array::from_fn(|axis| central(own, axis))).collect();
        let along =
            |axis: usize| rows.iter().flat_map(move |own| own[axis].1.neighbours()).map(|(offset, _)| offset);
        let mut offsets: Vec<_> =
            along(1).map(|y| [y, 0]).chain(along(2).map(|z| [0, z])).chain([[0, 0]]).collect();
        offsets.sort_unstable();
        offsets.dedup();

        let (columns, x) = (range(0), system.grid.axes[0]);
        let ends: Vec<usize> = (0..layout.columns).filter(|own| !columns.contains(own)).collect();
        let end_row = |(by, stencil): (f64, &Stencil), column: usize| {
            let row = stencil.row(column);
            let placed = |(offset, weight): (isize, f64)| {
                Some((x.neighbour(column, offset)?, T::from_f64(by * weight)))
            };
            (T::from_f64(by * row.total()), row.neighbours().filter_map(placed).collect())
        };
        let end_rows =
            |species| ends.iter().filter_map(|&own| Some(end_row(lone(species, 0)?, own))).collect();
        Self {
            axes: all
                .clone()
                .map(|species| std::array::from_fn(|axis| lone(species, axis).is_some()))
                .collect(),
            inner: (0..layout.pitch).map(|own| T::from_f64(columns.contains(&own).into())).collect(),
            moving: all.clone().filter(|&own| system.transports[own].iter().any(Option::is_some)).collect(),
            are_all: system.transports.iter().flatten().flatten().all(|own| own.stages.len() == 1),
            ranges: [range(1), range(2)],
            end_rows: all.clone().map(end_rows).collect(),
            rows,
            offsets,
            ends,
        }
    }

    /// Whether the row at `place` has central stencils along y and z. The first has nothing before it for those along x to read.
    #[inline]
    pub fn holds_at(&self, place @ [y, z]: Place) -> bool {
        self.ranges[0].contains(&y) && self.ranges[1].contains(&z) && place != [0, 0]
    }

    /// Adds `weight` times the transport of `values` along x to the ends of `target`, or with `is_first` stores it there.
    #[inline]
    pub fn add_ends(&self, species: usize, weight: T, values: &[T], is_first: bool, target: &mut [T]) {
        for (&column, (total, neighbours)) in self.ends.iter().zip(&self.end_rows[species]) {
            let own = values[column];
            let sum =
                neighbours.iter().fold(*total * own, |sum, &(other, by)| sum + by * (values[other] - own));
            target[column] = weight * sum + if is_first { T::default() } else { target[column] };
        }
    }

    #[inline]
    pub fn clear_ends(&self, target: &mut [T]) {
        self.ends.iter().for_each(|&column| target[column] = T::default());
    }
}
