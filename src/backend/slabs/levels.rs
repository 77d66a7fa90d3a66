//! Multigrid across slabs. The ghost planes are renewed after each task, so its results are those of one process.

use super::Slabs;
use super::ghosts::Ghosts;
use crate::backend::{LevelBackend, LevelTask};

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
