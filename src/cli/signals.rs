//! Signals ask a run to save a checkpoint and stop.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level::{exit, register};

#[cfg(unix)]
use crate::team::launch::is_under_mpirun;
use crate::{Error, Result};

/// Set by a signal that may come before one to stop.
pub static CHECKPOINT_IS_WANTED: AtomicBool = AtomicBool::new(false);

/// Programs such as `timeout` send a signal twice at once. A Ctrl-C this long after the first is a person's.
const DELIBERATE_MILLISECONDS: u64 = 1000;

/// Returns the flag that signals set.
pub fn watch() -> Result<&'static AtomicBool> {
    register_handlers().map_err(|cause| Error::run(format!("cannot watch for Ctrl-C: {cause}")))
}

#[allow(unsafe_code)]
fn register_handlers() -> std::io::Result<&'static AtomicBool> {
    static ASKED: AtomicBool = AtomicBool::new(false);
    static FIRST_CTRL_C: AtomicU64 = AtomicU64::new(u64::MAX);
    let (started, ask) = (Instant::now(), || ASKED.store(true, Relaxed));
    let ask_or_quit = move || {
        ask();
        let now = started.elapsed().as_millis() as u64;
        if now.saturating_sub(FIRST_CTRL_C.fetch_min(now, Relaxed)) >= DELIBERATE_MILLISECONDS {
            exit(1);
        }
    };
    // SAFETY: the handlers use only atomics, the clock and `_exit`, which a signal handler may.
    // `sigaction` is given no new action, and fills in a struct for which zeros are valid.
    unsafe {
        register(SIGINT, ask_or_quit)?;
        register(SIGTERM, ask)?;
        #[cfg(unix)]
        {
            // Schedulers warn of a job's end by these.
            for signal in [libc::SIGUSR1, libc::SIGUSR2, libc::SIGXCPU] {
                register(signal, ask)?;
            }
            // `mpirun` sends this before it sends SIGTERM, which doubles the time for a checkpoint.
            if is_under_mpirun() {
                register(libc::SIGCONT, || CHECKPOINT_IS_WANTED.store(true, Relaxed))?;
            }
            let mut hang_up: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut hang_up);
            // Under `nohup` the run must go on.
            if hang_up.sa_sigaction != libc::SIG_IGN {
                register(libc::SIGHUP, ask)?;
            }
        }
    }
    Ok(&ASKED)
}
