//! A team of MPI ranks.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::ManuallyDrop;
use std::thread::sleep;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::request::{StaticScope, multiple_scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::{Link, Seat, Team, launch};

/// MPI counts in 32 bits.
const MOST_BYTES: usize = 1 << 30;
/// A rank that fails waits so long for the others to fail too, and then so long to hear of a lower one that has.
const PATIENCE: [Duration; 2] = [Duration::from_secs(2), Duration::from_millis(500)];
/// A rank that leaves the report to another ends the run itself if that one has not by then.
const LAST_RESORT: Duration = Duration::from_secs(20);

/// MPI, for as long as the program runs.
pub struct Session {
    /// After a panic it is not finalised, as that would wait for the other ranks. The launcher then ends them.
    universe: ManuallyDrop<Universe>,
    /// Word of a failure goes by itself, since other ranks may be in the middle of anything.
    failures: SimpleCommunicator,
    pub team: Team,
}

struct World;

impl Session {
    /// Says why, if the ranks cannot work together.
    pub fn open() -> Result<Self, &'static str> {
        // One thread calls at a time, but not always the same one.
        let (universe, threading) =
            mpi::initialize_with_threading(Threading::Serialized).ok_or("MPI is in use already")?;
        let world = universe.world();
        if threading < Threading::Serialized {
            return Err("this MPI cannot be called from more than one thread");
        } else if world.size() == 1 {
            return Err("MPI sees only one: start it with this MPI's own mpirun, or with srun --mpi=pmix");
        }
        let (rank, size) = (world.rank() as usize, world.size() as usize);
        let (own, mut all) = (whereabouts(), vec![[0; 2]; size]);
        world.all_gather_into(&own[..], all.as_flattened_mut());
        let on_machine = |all: &[[u64; 2]]| all.iter().filter(|other| other[0] == own[0]).count();
        let seat = Seat {
            rank,
            size,
            on_machine: on_machine(&all[..rank]),
            sharing_machine: on_machine(&all),
            on_cores: all.iter().filter(|&&other| other == own).count(),
        };
        Ok(Self {
            universe: ManuallyDrop::new(universe),
            failures: world.duplicate(),
            team: Team::new(Box::new(World), seat),
        })
    }

    /// Ends a rank that has done its part.
    pub fn close(self) {
        self.team.meet();
        self.finalise();
    }

    /// Ends a rank that has failed, and with it all the others. Only the lowest that failed calls `report`.
    pub fn fail(self, status: u8, report: impl FnOnce()) {
        let mut barrier = Some(self.failures.immediate_barrier());
        let have_all_failed = within(PATIENCE[0], || {
            barrier = barrier.take().and_then(|own| own.test().err());
            barrier.is_none()
        });
        if have_all_failed {
            self.team.is_leader().then(report);
            self.team.meet();
            return self.finalise();
        }
        let higher = self.failures.rank() + 1..self.failures.size();
        // Requests may stay open, since the process ends here.
        let _notes: Vec<_> = higher
            .map(|rank| self.failures.process_at_rank(rank).immediate_send(StaticScope, &0_u8))
            .collect();
        if within(PATIENCE[1], || self.failures.any_process().immediate_probe().is_some()) {
            sleep(LAST_RESORT);
        }
        report();
        self.failures.abort(status.into())
    }

    fn finalise(self) {
        drop(self.failures);
        drop(ManuallyDrop::into_inner(self.universe));
    }
}

/// Whether something comes to hold in time.
fn within(patience: Duration, mut holds: impl FnMut() -> bool) -> bool {
    let started = Instant::now();
    while !holds() {
        if started.elapsed() > patience {
            return false;
        }
        sleep(Duration::from_millis(1));
    }
    true
}

/// Hashes of the machine's name, and of the cores that this process may run on.
fn whereabouts() -> [u64; 2] {
    [mpi::environment::processor_name().ok(), launch::status("self", "Cpus_allowed:")].map(|text| {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        hasher.finish()
    })
}

impl Link for World {
    fn exchange(
        &self,
        outgoing: &[(usize, &[u8])],
        incoming: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    ) {
        let world = SimpleCommunicator::world();
        multiple_scope(outgoing.len() + incoming.len(), |scope, requests| {
            for (rank, bytes) in incoming {
                for piece in bytes.chunks_mut(MOST_BYTES) {
                    requests.add(world.process_at_rank(*rank as i32).immediate_receive_into(scope, piece));
                }
            }
            for &(rank, bytes) in outgoing {
                for piece in bytes.chunks(MOST_BYTES) {
                    requests.add(world.process_at_rank(rank as i32).immediate_send(scope, piece));
                }
            }
            meanwhile();
            requests.wait_all(&mut Vec::new());
        });
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) {
        SimpleCommunicator::world().all_gather_into(own, all);
    }

    fn broadcast(&self, from: usize, bytes: &mut [u8]) {
        SimpleCommunicator::world().process_at_rank(from as i32).broadcast_into(bytes);
    }

    fn keep_largest(&self, values: &mut [f64]) {
        let own = values.to_vec();
        SimpleCommunicator::world().all_reduce_into(&own[..], values, SystemOperation::max());
    }
}
