//! The processes that share a run, and what they tell each other. Most runs have a team of one.
//!
//! Unless a method says otherwise, all ranks must call it, and in the same order.

pub mod launch;
#[cfg(feature = "mpi")]
pub mod mpi;
#[cfg(test)]
pub mod threads;

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::{fmt, io};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

pub use self::launch::Launch;

/// A stream reaches the leader in pieces of about so many bytes.
const PIECE_BYTES: usize = 1 << 20;

/// The means by which messages travel.
pub trait Link: Send + Sync + RefUnwindSafe + UnwindSafe {
    /// Sends and receives, each with the rank beside it, and does other work `meanwhile`. Only those ranks take part.
    /// Messages between two ranks keep their order.
    fn exchange(
        &self,
        outgoing: &[(usize, &[u8])],
        incoming: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    );
    /// Fills `all` with each rank's `own`, in their order.
    fn gather(&self, own: &[u8], all: &mut [u8]);
    fn broadcast(&self, from: usize, bytes: &mut [u8]);
    /// Replaces each value by the largest that any rank has there.
    fn keep_largest(&self, values: &mut [f64]);
}

/// One process's place among the others.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    pub rank: usize,
    pub size: usize,
    /// How many ranks on the same machine come before it.
    pub on_machine: usize,
    /// How many ranks are on the same machine, and how many may run on the same cores, itself included.
    pub sharing_machine: usize,
    pub on_cores: usize,
}

#[derive(Clone, Default)]
pub struct Team(Option<Arc<Member>>);

struct Member {
    link: Box<dyn Link>,
    seat: Seat,
    /// This rank's vote for a pause, and whether any rank's has been counted.
    vote: AtomicBool,
    has_carried: AtomicBool,
    /// The messages that it has sent to single ranks, and their bytes.
    sent: [AtomicUsize; 2],
}

impl fmt::Debug for Team {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.seat().fmt(formatter)
    }
}

impl Team {
    #[cfg(any(feature = "mpi", test))]
    pub fn new(link: Box<dyn Link>, seat: Seat) -> Self {
        let (vote, has_carried, sent) = Default::default();
        Self(Some(Arc::new(Member { link, seat, vote, has_carried, sent })))
    }

    pub fn seat(&self) -> Seat {
        self.0
            .as_ref()
            .map_or(Seat { rank: 0, size: 1, on_machine: 0, sharing_machine: 1, on_cores: 1 }, |own| own.seat)
    }

    pub fn rank(&self) -> usize {
        self.seat().rank
    }

    pub fn size(&self) -> usize {
        self.seat().size
    }

    pub fn is_alone(&self) -> bool {
        self.0.is_none()
    }

    /// The leader alone makes files and gives messages.
    pub fn is_leader(&self) -> bool {
        self.rank() == 0
    }

    /// The part of `count` things that falls to `rank`.
    pub fn share(&self, count: usize, rank: usize) -> Range<usize> {
        count * rank / self.size()..count * (rank + 1) / self.size()
    }

    /// The messages that this rank has sent to single ranks, and their bytes.
    pub fn traffic(&self) -> [usize; 2] {
        self.0.as_ref().map_or([0; 2], |own| own.sent.each_ref().map(|count| count.load(Relaxed)))
    }

    /// As [`Link::exchange`].
    pub fn exchange<T: Pod>(
        &self,
        outgoing: &[(usize, &[T])],
        incoming: &mut [(usize, &mut [T])],
        meanwhile: &mut dyn FnMut(),
    ) {
        let Some(member) = &self.0 else { return meanwhile() };
        let outgoing: Vec<(usize, &[u8])> =
            outgoing.iter().map(|&(rank, own)| (rank, cast_slice(own))).collect();
        for (_, bytes) in outgoing.iter().filter(|own| own.0 != self.rank()) {
            member.sent[0].fetch_add(1, Relaxed);
            member.sent[1].fetch_add(bytes.len(), Relaxed);
        }
        let incoming = incoming.iter_mut().map(|(rank, own)| (*rank, cast_slice_mut(own)));
        member.link.exchange(&outgoing, &mut Vec::from_iter(incoming), meanwhile);
    }

    /// Each rank's `own`, one after another. All are of one length.
    pub fn gather<T: Pod>(&self, own: &[T]) -> Vec<T> {
        let mut all = own.repeat(self.size());
        self.0.iter().for_each(|member| member.link.gather(cast_slice(own), cast_slice_mut(&mut all)));
        all
    }

    pub fn broadcast<T: Pod>(&self, from: usize, values: &mut [T]) {
        self.0.iter().for_each(|member| member.link.broadcast(from, cast_slice_mut(values)));
    }

    /// The `list` of rank `from`, whatever its length.
    pub fn list_from<T: Pod>(&self, from: usize, mut list: Vec<T>) -> Vec<T> {
        let mut length = [list.len()];
        self.broadcast(from, &mut length);
        list.resize(length[0], T::zeroed());
        self.broadcast(from, &mut list);
        list
    }

    pub fn text_from(&self, from: usize, text: String) -> String {
        String::from_utf8_lossy(&self.list_from(from, text.into_bytes())).into()
    }

    /// The `texts` of all ranks, in their order.
    pub fn all_texts(&self, texts: Vec<String>) -> Vec<String> {
        let counts = self.gather(&[texts.len()]).into_iter().enumerate();
        let places = counts.flat_map(|(rank, count)| (0..count).map(move |index| (rank, index)));
        places
            .map(|(rank, index)| self.text_from(rank, texts.get(index).cloned().unwrap_or_default()))
            .collect()
    }

    /// Replaces each value by the largest on any rank. None may be NaN.
    pub fn keep_largest(&self, values: &mut [f64]) {
        self.0.iter().for_each(|member| member.link.keep_largest(values));
    }

    pub fn most(&self, value: f64) -> f64 {
        self.gather(&[value]).into_iter().fold(f64::NAN, f64::max)
    }

    pub fn least(&self, value: f64) -> f64 {
        -self.most(-value)
    }

    /// They are added in one order, so all ranks get the same bits.
    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        let all = self.gather(values);
        (0..values.len()).map(|index| all[index..].iter().step_by(values.len()).sum()).collect()
    }

    pub fn sum(&self, value: f64) -> f64 {
        self.sums(&[value])[0]
    }

    /// The lowest rank for which something `holds`.
    pub fn first(&self, holds: bool) -> Option<usize> {
        self.gather(&[u8::from(holds)]).into_iter().position(|own| own != 0)
    }

    pub fn any(&self, holds: bool) -> bool {
        self.first(holds).is_some()
    }

    pub fn all(&self, holds: bool) -> bool {
        !self.any(!holds)
    }

    /// The `outcome` here, or an error if it is one anywhere.
    pub fn agree(&self, outcome: crate::Result<()>) -> crate::Result<()> {
        let has_failed = self.any(outcome.is_err());
        outcome.and(if has_failed { Err(crate::Error::run("another rank has failed")) } else { Ok(()) })
    }

    /// Waits for all ranks.
    pub fn meet(&self) {
        self.any(false);
    }

    /// The `value` of the lowest rank that has one.
    pub fn first_some<T: Pod>(&self, value: Option<T>) -> Option<T> {
        let (from, mut value) = (self.first(value.is_some())?, [value.unwrap_or(T::zeroed())]);
        self.broadcast(from, &mut value);
        Some(value[0])
    }

    /// The lowest rank with the largest `size`.
    pub fn strongest(&self, size: f64) -> usize {
        let most = self.most(size);
        self.first(size == most).unwrap_or(0)
    }

    /// Votes for a pause or not, and says whether any rank had when votes were last counted. It sends no message.
    pub fn poll(&self, vote: bool) -> bool {
        self.0.as_ref().map_or(vote, |member| {
            member.vote.store(vote, Relaxed);
            member.has_carried.swap(false, Relaxed)
        })
    }

    /// As [`keep_largest`](Self::keep_largest), and counts the votes in the same reduction.
    pub fn keep_largest_with_votes(&self, values: &mut Vec<f64>) {
        let Some(member) = &self.0 else { return };
        values.push(member.vote.swap(false, Relaxed).into());
        self.keep_largest(values);
        member.has_carried.fetch_or(values.pop() == Some(1.0), Relaxed);
    }

    /// On the leader, passes the values of each of `ranks` in turn to `take`, a piece at a time.
    pub fn stream<T: Pod>(
        &self,
        own: &[T],
        ranks: impl Iterator<Item = usize>,
        mut take: impl FnMut(&[T]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (lengths, most) = (self.gather(&[own.len()]), PIECE_BYTES / size_of::<T>());
        if !self.is_leader() {
            own.chunks(most).for_each(|piece| self.exchange(&[(0, piece)], &mut [], &mut || {}));
            return Ok(());
        }
        let mut piece = Vec::new();
        for rank in ranks {
            if rank == 0 {
                take(own)?;
                continue;
            }
            for start in (0..lengths[rank]).step_by(most) {
                piece.resize(most.min(lengths[rank] - start), T::zeroed());
                self.exchange(&[], &mut [(rank, &mut piece)], &mut || {});
                take(&piece)?;
            }
        }
        Ok(())
    }
}
