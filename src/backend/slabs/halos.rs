//! Brings the planes around a slab up to date, from whichever ranks own them.

use std::ops::Range;
use std::sync::Arc;

use super::Slabs;
use super::routes::Routes;
use crate::backend::{Holder, Phase, Slot, Update};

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
        let (length, holder, all) = (self.plane_length(), Holder::State(slot), 0..self.species);
        let sent: Vec<_> = routes
            .outgoing
            .iter()
            .map(|(&rank, runs)| (rank, self.planes(holder, all.clone(), runs)))
            .collect();
        let room = |runs: &Vec<Range<usize>>| vec![0.0; runs.iter().map(Range::len).sum::<usize>() * length];
        let mut received: Vec<_> = routes.incoming.values().map(room).collect();
        self.team.clone().exchange(
            &Vec::from_iter(sent.iter().map(|(rank, values)| (*rank, &values[..]))),
            &mut Vec::from_iter(
                routes.incoming.keys().zip(&mut received).map(|(&rank, values)| (rank, &mut values[..])),
            ),
            &mut || {
                next.into_iter().for_each(|update| self.inner.update(update, Phase::Ahead(&routes.inner)))
            },
        );
        for (runs, values) in routes.incoming.values().zip(&received) {
            self.set_planes(holder, all.clone(), runs, values);
        }
    }
}
