//! Multigrid across slabs. The ghost planes are renewed after each task, so its results are those of one process.

use std::ops::Range;

use super::Slabs;
use crate::backend::{LevelBackend, LevelTask, Levels, Merge};
use crate::team::Team;

pub struct Ghosts {
    levels: Levels,
    /// By level: the planes that go and those that come, each with the other rank, in the order of the messages.
    routes: Vec<[Vec<(usize, usize)>; 2]>,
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
    fn spoilt_by(&self, task: LevelTask) -> (usize, Range<usize>) {
        match task {
            LevelTask::Load(own) => (0, own.field..own.field + 1),
            LevelTask::Store(_) => (0, 0..0),
            LevelTask::Sweep { sweep, level, .. } => (level, sweep.passes_on(&self.levels)),
            LevelTask::Restrict(Merge { level, coarse, count, .. }) => (level + 1, coarse..coarse + count),
            LevelTask::Prolong(Merge { level, fine, count, .. }) => (level, fine..fine + count),
        }
    }
}

impl Slabs {
    fn local_levels(&mut self) -> &mut dyn LevelBackend {
        self.inner.levels().expect("all ranks have room for them")
    }
}

impl LevelBackend for Slabs {
    fn set_scalars(&mut self, scalars: &[f64]) {
        self.local_levels().set_scalars(scalars);
    }

    fn work(&mut self, task: LevelTask) {
        self.local_levels().work(task);
        if let LevelTask::Store(own) = task {
            self.is_fresh[own.slot.0] = false;
        }
        let Some(ghosts) = self.ghosts.clone() else { return };
        let (level, fields) = ghosts.spoilt_by(task);
        if fields.is_empty() {
            return;
        }
        let (Ghosts { levels, routes }, whole) = (&*ghosts, ghosts.levels.whole[level]);
        let ([outgoing, incoming], length) =
            (&routes[level], fields.len() * whole[..levels.axis].iter().product::<usize>());
        let sent = Vec::from_iter(outgoing.iter().map(|&(_, plane)| {
            let values = self.local().read_level(level, fields.clone(), plane);
            self.or_zeros(values, length)
        }));
        let mut received = vec![vec![0.0; length]; incoming.len()];
        self.team.exchange(
            &Vec::from_iter(outgoing.iter().zip(&sent).map(|(own, values)| (own.0, &values[..]))),
            &mut Vec::from_iter(
                incoming.iter().zip(&mut received).map(|(own, values)| (own.0, &mut values[..])),
            ),
            &mut || {},
        );
        for (&(_, plane), values) in incoming.iter().zip(&received) {
            self.local().write_level(level, fields.clone(), plane, values);
        }
    }

    fn has_room_to_iterate(&mut self) -> bool {
        let has_room = self.local_levels().has_room_to_iterate();
        self.team.all(has_room)
    }
}
