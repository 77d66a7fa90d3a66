//! Brings a line to the solver and takes it away, a stretch at a time. Each stretch is then worked
//! on while it is in the nearest cache, which a whole line is too long for.

use std::ops::Range;

use super::Layout;

/// Points in a stretch: a whole number of any vector, and no fewer than a dense block has.
pub const STRETCH: usize = 16;

/// The last stretch may run past the end of the line. Its surplus is delivered as it was fetched.
pub trait Conveyor<L> {
    fn fetch(&mut self, start: usize, points: &mut [L; STRETCH]);

    fn deliver(&mut self, start: usize, points: &[L; STRETCH]);

    /// Called for each row on the way forward (`true`) and back (`false`), to ask for memory early.
    #[inline(always)]
    fn meanwhile(&mut self, _is_forward: bool) {}

    #[inline(always)]
    fn fetch_into(&mut self, line: &mut [L], stretch: usize) {
        self.fetch(stretch * STRETCH, &mut line.as_chunks_mut().0[stretch]);
    }

    #[inline(always)]
    fn deliver_from(&mut self, line: &[L], stretch: usize) {
        self.deliver(stretch * STRETCH, &line.as_chunks().0[stretch]);
    }
}

/// A line's stretches, by number.
pub struct Stretches {
    pub all: Range<usize>,
    /// Those whose rows are all plain rows of the band. The dense blocks need the others first, and
    /// finish them last.
    pub inner: Range<usize>,
    middle: Range<usize>,
}

impl Stretches {
    #[inline(always)]
    pub fn new(layout: &Layout) -> Self {
        let irregular = layout.width.max(2 * layout.reach);
        Self {
            all: 0..layout.points.div_ceil(STRETCH),
            inner: 1..(layout.points.saturating_sub(irregular) / STRETCH).max(1),
            middle: layout.middle.clone(),
        }
    }

    #[inline(always)]
    pub fn outer(&self) -> impl Iterator<Item = usize> {
        (0..1).chain(self.inner.end..self.all.end)
    }

    /// The points of `stretch` that are in the band, and their rows within the band.
    #[inline(always)]
    pub fn in_band(&self, stretch: usize) -> [Range<usize>; 2] {
        let Range { start: low, end: high } = self.middle;
        let (start, end) =
            ((stretch * STRETCH).min(high).max(low), ((stretch + 1) * STRETCH).min(high).max(low));
        [start..end, start - low..end - low]
    }
}

/// Visits the places in a stretch of `length`. A whole one is unrolled, which keeps the recent
/// values of a recurrence in registers without shifting them.
#[inline(always)]
pub fn each_place(length: usize, mut visit: impl FnMut(usize, usize)) {
    macro_rules! unrolled {
        ($($place:literal)*) => {{ $(visit($place, STRETCH);)* }};
    }
    if length == STRETCH {
        unrolled!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    } else {
        for place in 0..length {
            visit(place, length);
        }
    }
}
