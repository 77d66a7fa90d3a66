//! What a system needs where its slab meets the next.
//!
//! A line solve there keeps the true equations of the rank's own points. They read one *ghost* point beyond each end.
//! Beyond that lies a *feeder*, whose right side can give the ghost any value, and which drains away from the line.

use super::{System, Table};

impl System {
    /// Gives the preconditioner along the last axis its feeders, and unlinks all beyond them.
    pub(super) fn cut_lines(&mut self) {
        let (axis, along) = self.grid.last();
        let (owned, points) = (along.owned(), along.points());
        for transport in
            self.transports.iter_mut().flat_map(|all| &mut all[axis]).filter(|_| along.slab.is_some())
        {
            // As strong a link as any in the line keeps the ghost's response well apart from the other end's.
            let strong = if transport.stiffness > 0.0 { transport.stiffness / 4.0 } else { 1.0 };
            let cut = |table: &Table, link: f64, side: usize| {
                Table::by_lines([table], points, |[faces]| {
                    let mut faces = faces.to_vec();
                    if along.has_neighbour(0) {
                        faces[..owned.start - 1].fill(0.0);
                        (faces[owned.start - 2], faces[owned.start - 3]) = (link, [0.0, link][side]);
                    }
                    if along.has_neighbour(1) {
                        faces[owned.end..].fill(0.0);
                        (faces[owned.end], faces[owned.end + 1]) = (link, [link, 0.0][side]);
                    }
                    faces
                })
            };
            let own = &mut transport.preconditioner;
            own.mass = [0, 1].map(|side| cut(&own.mass[side], 0.0, side));
            own.rate = [0, 1].map(|side| cut(&own.rate[side], strong, side));
        }
    }
}
