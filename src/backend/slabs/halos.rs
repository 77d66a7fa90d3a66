//! Brings the planes around a slab up to date, from whichever ranks own them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::Slabs;
use crate::backend::{Slot, Update};
use crate::grid::Axis;
use crate::team::Team;

/// The rows of the first so many planes by a wall are one-sided, and they read as far as the second.
const WALL_ROWS: [isize; 2] = [12, 20];

/// By rank, the runs of planes that go to it and that come from it, in the order of the message.
pub struct Routes {
    outgoing: BTreeMap<usize, Vec<Range<usize>>>,
    incoming: BTreeMap<usize, Vec<Range<usize>>>,
    /// The planes whose rates read none of those that come.
    inner: Range<usize>,
}

impl Routes {
    pub fn new(along: Axis, team: &Team, depth: usize) -> Self {
        let (points, halo) = (along.whole().points(), along.slab.map_or(0, |slab| slab.halo));
        let (mut outgoing, mut incoming) = Default::default();
        let add = |runs: &mut BTreeMap<usize, Vec<Range<usize>>>, rank: usize, plane: isize| {
            let (runs, plane) = (runs.entry(rank).or_default(), (plane - along.first()) as usize);
            match runs.last_mut().filter(|run| run.end == plane) {
                Some(run) => run.end += 1,
                None => runs.push(plane..plane + 1),
            }
        };
        let starts: Vec<usize> = (0..team.size()).map(|rank| team.share(points, rank).start).collect();
        for rank in 0..team.size() {
            let owned = team.share(points, rank);
            let (held, read) = (along.around(owned.clone(), halo), along.around(owned.clone(), depth));
            let is_by_wall = |from_wall: fn(isize, isize) -> isize, plane: isize| {
                let nearest = from_wall(owned.start as isize, points as isize)
                    .min(from_wall(owned.end as isize - 1, points as isize));
                !along.periodic && nearest < WALL_ROWS[0] && from_wall(plane, points as isize) < WALL_ROWS[1]
            };
            let is_read = |&plane: &isize| {
                read.contains(&plane)
                    || is_by_wall(|own, _| own, plane)
                    || is_by_wall(|own, all| all - 1 - own, plane)
            };
            for plane in held.filter(|&own| !along.around(owned.clone(), 0).contains(&own)).filter(is_read) {
                let source = plane.rem_euclid(points as isize);
                let owner = starts.partition_point(|&start| start as isize <= source) - 1;
                if rank == team.rank() {
                    add(&mut incoming, owner, plane);
                }
                if owner == team.rank() {
                    add(&mut outgoing, rank, source);
                }
            }
        }
        let (owned, is_thin) =
            (along.owned(), !along.periodic && along.owned().len() < WALL_ROWS[1] as usize);
        let [low, high] = [0, 1].map(|end| if along.has_neighbour(end) { depth } else { 0 });
        let inner = if is_thin { 0..0 } else { owned.start + low..owned.end.saturating_sub(high) };
        Self { outgoing, incoming, inner }
    }
}

impl Slabs {
    /// Fetches the halos of those `slots` that have changed. Meanwhile it begins the `next` update where that reads none.
    pub(super) fn refresh(&mut self, slots: impl Iterator<Item = Slot>, next: Option<&Update>) {
        let stale: Vec<Slot> =
            slots.filter(|slot| !std::mem::replace(&mut self.is_fresh[slot.0], true)).collect();
        for (index, &slot) in stale.iter().enumerate() {
            self.fetch(slot, &Arc::clone(&self.routes[0]), next.filter(|_| index + 1 == stale.len()));
        }
    }

    pub(super) fn refresh_whole_halo(&mut self, slot: Slot) {
        self.fetch(slot, &Arc::clone(&self.routes[1]), None);
        self.is_fresh[slot.0] = true;
    }

    fn fetch(&mut self, slot: Slot, routes: &Routes, next: Option<&Update>) {
        let length = self.plane_length();
        let sent: Vec<_> =
            routes.outgoing.iter().map(|(&rank, runs)| (rank, self.planes(slot, runs))).collect();
        let room = |runs: &Vec<Range<usize>>| vec![0.0; runs.iter().map(Range::len).sum::<usize>() * length];
        let mut received: Vec<_> = routes.incoming.values().map(room).collect();
        self.team.clone().exchange(
            &Vec::from_iter(sent.iter().map(|(rank, values)| (*rank, &values[..]))),
            &mut Vec::from_iter(
                routes.incoming.keys().zip(&mut received).map(|(&rank, values)| (rank, &mut values[..])),
            ),
            &mut || next.into_iter().for_each(|update| self.local().get_ahead(update, routes.inner.clone())),
        );
        for (runs, values) in routes.incoming.values().zip(&received) {
            let mut values = &values[..];
            for run in runs {
                self.local().write_planes(
                    slot,
                    run.start,
                    values.split_off(..run.len() * length).unwrap_or_default(),
                );
            }
        }
    }
}
