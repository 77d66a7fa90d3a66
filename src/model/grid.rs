//! The points that `[grid]` declares.

use crate::text::significant;

/// The names of the axes. A 1D model has an [absent](Axis::ABSENT) y.
pub const AXES: [&str; 2] = ["x", "y"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub ends: [f64; 2],
    pub cells: usize,
    pub periodic: bool,
}

impl Axis {
    /// The y axis of a 1D model: one point, of weight one.
    pub const ABSENT: Self = Self { ends: [0.0, 1.0], cells: 1, periodic: true };

    pub fn points(&self) -> usize {
        self.cells + usize::from(!self.periodic)
    }

    pub fn spacing(&self) -> f64 {
        (self.ends[1] - self.ends[0]) / self.cells as f64
    }

    pub fn point(&self, index: usize) -> f64 {
        self.at(index as f64)
    }

    /// The coordinate at a distance of `cells` from the low end.
    pub fn at(&self, cells: f64) -> f64 {
        self.ends[0] + (self.ends[1] - self.ends[0]) * cells / self.cells as f64
    }

    /// The index of the point on the low (0) or high (1) wall.
    pub fn wall(&self, end: usize) -> usize {
        end * (self.points() - 1)
    }

    /// The index of the point that is `distance` from the low (0) or high (1) end.
    #[inline]
    pub fn inward(&self, end: usize, distance: usize) -> usize {
        if end == 0 { distance } else { self.points() - 1 - distance }
    }
}

/// Fields are stored by rows, with x varying fastest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub axes: [Axis; AXES.len()],
    pub dimensions: usize,
    pub order: usize,
}

impl Grid {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.axes[1].points(), self.axes[0].points())
    }

    /// The shape of a field as users see it: a 1D field has no rows.
    pub fn array_shape(&self) -> Vec<usize> {
        self.axes[..self.dimensions].iter().rev().map(Axis::points).collect()
    }

    pub fn size(&self) -> usize {
        self.axes.iter().map(Axis::points).product()
    }

    pub fn cell_size(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).product()
    }

    pub fn position(&self, number: usize) -> [f64; 2] {
        let columns = self.axes[0].points();
        [self.axes[0].point(number % columns), self.axes[1].point(number / columns)]
    }

    /// How many lines run along `axis`.
    pub fn lines(&self, axis: usize) -> usize {
        self.size() / self.axes[axis].points()
    }

    /// The position at a distance of `cells` along a `line` of `axis`.
    pub fn position_on(&self, axis: usize, line: usize, cells: f64) -> [f64; 2] {
        std::array::from_fn(|own| self.axes[own].at(if own == axis { cells } else { line as f64 }))
    }

    pub fn describe(&self, position: [f64; 2]) -> String {
        let named = AXES.iter().zip(position).take(self.dimensions);
        named
            .map(|(name, value)| format!("{name} = {}", significant(value, 6)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}
