//! Which planes of the levels of multigrid go to which rank, and when.

use std::ops::Range;

use crate::backend::{LevelTask, Levels, Merge, Vector};
use crate::team::Team;

pub struct Ghosts {
    pub levels: Levels,
    /// By level: the planes that go and those that come, each with the other rank, in the order of the messages.
    pub routes: Vec<[Vec<(usize, usize)>; 2]>,
}

impl Ghosts {
    pub fn new(levels: Levels, team: &Team) -> Self {
        let count = |level: usize| levels.whole[level][levels.axis];
        let owned = |level: usize, rank: usize| levels.planes(level, team.share(count(0), rank));
        let routes = (0..=levels.last()).map(|level| {
            let ends = Vec::from_iter((0..team.size()).map(|rank| owned(level, rank).end));
            // A rank that has no planes on the finer level needs none but the sums on the last.
            let takes_part =
                |&rank: &usize| level == levels.last() || !owned(level.saturating_sub(1), rank).is_empty();
            let [mut outgoing, mut incoming] = [Vec::new(), Vec::new()];
            for (rank, planes) in (0..team.size()).filter(takes_part).map(|rank| (rank, owned(level, rank))) {
                for ghost in [0, planes.len() + 1] {
                    let plane = (planes.start + count(level) + ghost - 1) % count(level);
                    let owner = ends.partition_point(|&end| end <= plane);
                    outgoing.extend(
                        (owner == team.rank()).then(|| (rank, plane + 1 - owned(level, owner).start)),
                    );
                    incoming.extend((rank == team.rank()).then_some((owner, ghost)));
                }
            }
            [outgoing, incoming]
        });
        Self { routes: routes.collect(), levels }
    }

    /// The level and the fields whose ghosts a `task` leaves stale.
    pub fn spoilt_by(&self, task: LevelTask) -> (usize, Range<usize>) {
        match task {
            LevelTask::Load(own) => (0, own.field..own.field + 1),
            LevelTask::Store(_) => (0, 0..0),
            LevelTask::Sweep { sweep, level, .. } => (level, sweep.passes_on(&self.levels)),
            LevelTask::Lines { level, .. } => (level, self.levels.fields(Vector::Solution)),
            LevelTask::Restrict(Merge { level, coarse, count, .. }) => (level + 1, coarse..coarse + count),
            LevelTask::Prolong(Merge { level, fine, count, .. }) => (level, fine..fine + count),
        }
    }
}
