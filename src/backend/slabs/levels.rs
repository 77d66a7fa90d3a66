//! Multigrid across slabs. The ghost planes are renewed after each task, so its results are those of one process.

use std::ops::Range;

use super::Slabs;
use crate::backend::{Holder, Launch, LevelTask};

impl Slabs {
    pub(super) fn work_on_level(&mut self, task: LevelTask) {
        self.inner.launch(Launch::Levels(&[task]));
        if let LevelTask::Store(own) = task {
            self.is_fresh[own.slot.0] = false;
        }
        let Some(ghosts) = self.ghosts.clone() else { return };
        let (level, fields) = ghosts.spoilt_by(task);
        if fields.is_empty() {
            return;
        }
        let ([outgoing, incoming], holder) = (&ghosts.routes[level], Holder::Level(level));
        let run = |plane: usize| [Range { start: plane, end: plane + 1 }];
        let sent =
            Vec::from_iter(outgoing.iter().map(|own| self.planes(holder, fields.clone(), &run(own.1))));
        let mut received = vec![vec![0.0; fields.len() * self.region(holder, 0, &(0..1)).1]; incoming.len()];
        self.team.exchange(
            &Vec::from_iter(outgoing.iter().zip(&sent).map(|(own, values)| (own.0, &values[..]))),
            &mut Vec::from_iter(
                incoming.iter().zip(&mut received).map(|(own, values)| (own.0, &mut values[..])),
            ),
            &mut || {},
        );
        for (&(_, plane), values) in incoming.iter().zip(&received) {
            self.set_planes(holder, fields.clone(), &run(plane), values);
        }
    }
}
