//! The threads that do the work.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use super::memory::LEAST_POINTS;
use crate::{Error, Result, limits};

/// A pool of `threads`, or one for each core.
pub fn pool(threads: Option<usize>) -> Result<ThreadPool> {
    limits::THREADS.check(threads.unwrap_or(0))?;
    if threads == Some(0) {
        return Err(Error::input("a run needs at least one thread"));
    }
    let builder =
        ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).start_handler(|_| flush_subnormals());
    builder.build().map_err(|cause| Error::run(format!("cannot start threads: {cause}")))
}

/// Line solves spread each value along its line, decaying into subnormal numbers, which are about
/// a hundred times slower to multiply. This makes the calling thread treat them as zero.
#[allow(unsafe_code)]
fn flush_subnormals() {
    // SAFETY: this sets only the flush-to-zero bits of this thread's control register. The thread
    // belongs to our own pool, and none of its code relies on a subnormal result, so it does not
    // matter that the compiler folds constants as if the bits were clear.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        let mut control = 0_u32;
        std::arch::asm!("stmxcsr [{0}]", "or dword ptr [{0}], 0x8040", "ldmxcsr [{0}]", in(reg) &raw mut control, options(nostack));
    }
}

/// Something for each thread of the current pool.
pub struct PerThread<T>(Vec<Mutex<T>>);

impl<T> PerThread<T> {
    pub fn new(make: impl Fn() -> Result<T>) -> Result<Self> {
        (0..rayon::current_num_threads()).map(|_| make().map(Mutex::new)).collect::<Result<_>>().map(Self)
    }

    /// The calling thread's. No other waits for it.
    pub fn own(&self) -> MutexGuard<'_, T> {
        self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn all(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|own| own.get_mut().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Runs `work` on each of `parts`, on the threads of the current pool.
///
/// A pass can be shorter than the time it takes to wake a thread, so the caller never sleeps.
pub fn share<P>(
    parts: impl ExactSizeIterator<Item = P> + DoubleEndedIterator + Send,
    work: impl Fn(P) + Sync,
) {
    let helpers = parts.len().min(rayon::current_num_threads()).saturating_sub(1);
    let queue = Mutex::new(parts);
    let next = || {
        let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
        // Starting from opposite ends, two threads come back to the rows that their caches hold.
        if rayon::current_thread_index().is_some_and(|thread| thread % 2 == 1) {
            queue.next_back()
        } else {
            queue.next()
        }
    };
    run_with(helpers, &|| std::iter::from_fn(next).for_each(&work));
}

/// Runs `drain` on this thread and on so many `helpers`. It is not generic, so it is compiled once.
fn run_with(helpers: usize, drain: &(dyn Fn() + Sync)) {
    if helpers == 0 {
        return drain();
    }
    rayon::in_place_scope(|scope| {
        let busy = Arc::new(());
        for _ in 0..helpers {
            let busy = Arc::clone(&busy);
            scope.spawn(move |_| {
                drain();
                drop(busy);
            });
        }
        drain();
        help_while(|| Arc::strong_count(&busy) > 1);
    });
}

/// Runs `work` while as many threads as `points` can keep busy stay awake between its passes.
pub fn stay_awake<R>(points: usize, work: impl FnOnce() -> R) -> R {
    let (threads, leader) = (rayon::current_num_threads(), rayon::current_thread_index().unwrap_or(0));
    let wanted = 1..points / LEAST_POINTS;
    if wanted.is_empty() {
        return work();
    }
    rayon::in_place_scope(|scope| {
        // It is dropped even if `work` panics, which releases the helpers.
        let running = Arc::new(());
        let watched = Arc::downgrade(&running);
        scope.spawn_broadcast(move |_, thread| {
            if wanted.contains(&((thread.index() + threads - leader) % threads)) {
                help_while(|| watched.strong_count() > 0);
            }
        });
        work()
    })
}

fn help_while(condition: impl Fn() -> bool) {
    while condition() {
        if rayon::yield_now() != Some(Yield::Executed) {
            std::thread::yield_now();
        }
    }
}
