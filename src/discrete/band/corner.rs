//! A small dense block at one end of a line.

use super::{Lane, Layout, Line};

/// A square matrix whose rows and columns count inwards from its end of the line.
///
/// After [`exchange`](Self::exchange), its first `depth` rows give the solution at their points
/// from their right sides and the solution further in. The other rows hold what eliminating those
/// points subtracts from the band's right sides and adds to its entries.
#[derive(Clone, Debug)]
pub struct Corner<L> {
    pub entries: Vec<L>,
}

impl<L: Lane> Corner<L> {
    /// Gauss-Jordan elimination of the first `depth` points, those farthest from a wall first.
    #[inline(always)]
    pub fn exchange(&mut self, layout: &Layout) {
        let width = layout.width;
        let from_wall = |point: usize| point.min(layout.points - 1 - point);
        for distance in (0..layout.depth).rev() {
            for pivot in (0..layout.depth).filter(|&point| from_wall(point) == distance) {
                let inverse = self.entries[pivot * width + pivot].inverse();
                self.entries[pivot * width + pivot] = inverse.constant(-1.0);
                for entry in &mut self.entries[pivot * width..][..width] {
                    *entry = -(*entry * inverse);
                }
                for row in (0..width).filter(|&row| row != pivot) {
                    let factor =
                        std::mem::replace(&mut self.entries[row * width + pivot], inverse.constant(0.0));
                    for column in 0..width {
                        let sum = self.entries[row * width + column]
                            .plus_product(factor, self.entries[pivot * width + column]);
                        self.entries[row * width + column] = sum;
                    }
                }
            }
        }
    }
}

impl<C: Copy> Corner<C> {
    /// Row `row` times the `count` values nearest the end.
    #[inline(always)]
    fn row_times<L: Lane>(
        &self,
        layout: &Layout,
        end: usize,
        row: usize,
        count: usize,
        line: &(impl Line<L> + ?Sized),
        lift: impl Fn(C) -> L,
    ) -> L {
        let mut sum = line.at(layout.inward(end, 0)).constant(0.0);
        for (column, &entry) in self.entries[row * layout.width..][..count].iter().enumerate() {
            sum = sum.plus_product(lift(entry), line.at(layout.inward(end, column)));
        }
        sum
    }

    /// Moves the right sides of the block's own points into the band.
    #[inline(always)]
    pub fn condense<L: Lane>(
        &self,
        layout: &Layout,
        end: usize,
        line: &mut (impl Line<L> + ?Sized),
        lift: impl Fn(C) -> L + Copy,
    ) {
        for row in layout.depth..layout.width {
            let moved = self.row_times(layout, end, row, layout.depth, line, lift);
            line.set(layout.inward(end, row), line.at(layout.inward(end, row)) - moved);
        }
    }

    /// Solves for the block's own points, in place.
    #[inline(always)]
    pub fn resolve<L: Lane>(
        &self,
        layout: &Layout,
        end: usize,
        line: &mut (impl Line<L> + ?Sized),
        lift: impl Fn(C) -> L + Copy,
    ) {
        let mut solved = [line.at(layout.inward(end, 0)); super::LONGEST_DENSE];
        for (row, value) in solved[..layout.depth].iter_mut().enumerate() {
            *value = self.row_times(layout, end, row, layout.width, line, lift);
        }
        for (row, &value) in solved[..layout.depth].iter().enumerate() {
            line.set(layout.inward(end, row), value);
        }
    }
}
