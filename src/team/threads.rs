//! A team of threads, so that tests of slabs need no MPI.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::{Link, Seat, Team};

struct Channels {
    rank: usize,
    senders: Vec<Sender<Vec<u8>>>,
    receivers: Mutex<Vec<Receiver<Vec<u8>>>>,
}

/// What `work` returns on each of so many ranks.
pub fn on_ranks<T: Send>(size: usize, work: impl Fn(Team) -> T + Sync) -> Vec<T> {
    let mut senders: Vec<Vec<_>> = vec![Vec::new(); size];
    let mut connect = |from: usize| {
        let (sender, receiver) = channel();
        senders[from].push(sender);
        receiver
    };
    let receivers: Vec<Vec<_>> = (0..size).map(|_| (0..size).map(&mut connect).collect()).collect();
    std::thread::scope(|scope| {
        let start = |(rank, (senders, receivers))| {
            let link = Channels { rank, senders, receivers: Mutex::new(receivers) };
            let (team, work) = (
                Team::new(
                    Box::new(link),
                    Seat { rank, size, on_machine: rank, sharing_machine: size, on_cores: size },
                ),
                &work,
            );
            scope.spawn(move || work(team))
        };
        let threads: Vec<_> = senders.into_iter().zip(receivers).enumerate().map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

impl Link for Channels {
    fn exchange(
        &self,
        outgoing: &[(usize, &[u8])],
        incoming: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    ) {
        outgoing
            .iter()
            .for_each(|&(rank, bytes)| self.senders[rank].send(bytes.into()).expect("a rank has left"));
        meanwhile();
        for (rank, bytes) in incoming {
            bytes.copy_from_slice(&self.receivers.lock().unwrap()[*rank].recv().expect("a rank has left"));
        }
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) {
        if !own.is_empty() {
            let outgoing: Vec<_> = (0..self.senders.len()).map(|rank| (rank, own)).collect();
            self.exchange(&outgoing, &mut Vec::from_iter(all.chunks_mut(own.len()).enumerate()), &mut || {});
        }
    }

    fn broadcast(&self, from: usize, bytes: &mut [u8]) {
        let own = bytes.to_vec();
        let outgoing: Vec<_> =
            (0..self.senders.len()).filter(|_| self.rank == from).map(|rank| (rank, &own[..])).collect();
        self.exchange(&outgoing, &mut [(from, bytes)], &mut || {});
    }

    fn keep_largest(&self, values: &mut [f64]) {
        let mut all = values.repeat(self.senders.len());
        self.gather(bytemuck::cast_slice(values), bytemuck::cast_slice_mut(&mut all));
        all.chunks(values.len())
            .for_each(|other| values.iter_mut().zip(other).for_each(|(own, &other)| *own = own.max(other)));
    }
}
