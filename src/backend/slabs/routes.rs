//! Which planes go to which rank, and which come from it.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::grid::Axis;
use crate::team::Team;

/// The rows of the first so many planes by a wall are one-sided, and they read as far as the second.
const WALL_ROWS: [isize; 2] = [12, 20];

/// By rank, the runs of planes that go to it and that come from it, in the order of the message.
pub struct Routes {
    pub outgoing: BTreeMap<usize, Vec<Range<usize>>>,
    pub incoming: BTreeMap<usize, Vec<Range<usize>>>,
    /// The planes whose rates read none of those that come.
    pub inner: Range<usize>,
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
