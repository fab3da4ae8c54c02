//! The contended half of a mutex.
//!
//! The layout and the meaning of `word` are glibc's, and the queue is the word's futex queue, so
//! glibc's own code may lock and unlock the same mutex.

use crate::config::MutexMode;
use crate::observe::event::WaitKind;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::clock::Timeout;
use crate::runtime::sched::park::{ANY_BIT, Waiting};
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::Wake;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicUsize};

/// | `word` | meaning |
/// |---|---|
/// | `FREE` | nobody holds it |
/// | `HELD` | held, and unlocking need wake nobody |
/// | `CONTENDED` | held, and somebody may be waiting |
pub const FREE: i32 = 0;
pub const HELD: i32 = 1;
pub const CONTENDED: i32 = 2;

/// Bits of `kind` for the robust, priority and process-shared kinds, which stay with glibc.
pub const SPECIAL_KINDS: i32 = 0xf0;

/// `pthread_mutex_t`. The fields are atomic so that the compiler expects other threads to run.
#[repr(C)]
pub struct Mutex {
    pub word: AtomicI32,
    /// How many times the owner holds a recursive mutex. For a normal one, how many threads have
    /// given it up to wait on a condition variable.
    pub count: AtomicU32,
    pub owner: AtomicI32,
    /// glibc will not destroy a mutex unless this is 0.
    pub users: AtomicU32,
    pub kind: AtomicI32,
    spins: u32,
    /// The return address of the call that took it. glibc uses this field only in robust mutexes.
    pub site: AtomicUsize,
    next_robust: usize,
}

const _: () = assert!(size_of::<Mutex>() == size_of::<libc::pthread_mutex_t>());

impl Mutex {
    pub fn key(&self) -> Key {
        Key(crate::sys::raw::input(self))
    }
}

pub struct Mutexes {
    mode: MutexMode,
}

impl Mutexes {
    pub fn new(mode: MutexMode) -> Self {
        Self { mode }
    }

    /// Takes the mutex, which ends the wait as `Granted`, or parks until it is worth trying again.
    #[inline]
    pub fn lock_or_park(
        &mut self,
        sched: &mut Scheduler,
        mutex: &Mutex,
        timeout: Option<Timeout>,
    ) -> Waiting {
        if mutex.word.load(Relaxed) == FREE {
            mutex.word.store(if sched.has_waiters(mutex.key()) { CONTENDED } else { HELD }, Relaxed);
            return Waiting::Over(Wake::Granted);
        }
        // Also on a timeout: this thread may have been woken to pass the contention on.
        mutex.word.store(CONTENDED, Relaxed);
        let deadline = sched.clock.deadline(timeout);
        if sched.has_passed(deadline) {
            return Waiting::Over(Wake::TimedOut);
        }
        sched.enqueue(mutex.key(), ANY_BIT, 0);
        sched.park(WaitKind::Mutex, deadline);
        sched.donate(mutex.owner.load(Relaxed), mutex.key());
        Waiting::Parked
    }

    /// Releases a mutex whose word says that somebody may be waiting.
    #[inline]
    pub fn unlock_contended(&mut self, sched: &mut Scheduler, mutex: &Mutex) {
        let key = mutex.key();
        sched.return_donations(key);
        if self.mode == MutexMode::Handoff && hand_over(sched, mutex) {
            return;
        }
        let limit = if self.mode == MutexMode::WakeAll { usize::MAX } else { 1 };
        mutex.word.store(FREE, Relaxed);
        sched.wake_key(key, ANY_BIT, limit);
    }
}

/// Gives the mutex to the first waiter, unless that waits in glibc's code, which must compete.
fn hand_over(sched: &mut Scheduler, mutex: &Mutex) -> bool {
    let first = sched.first_waiter(mutex.key());
    let Some(heir) = first.filter(|&slot| !sched.threads[slot].in_system_call) else { return false };
    mutex.word.store(CONTENDED, Relaxed);
    mutex.owner.store(sched.threads[heir].tid(), Relaxed);
    sched.wake(heir, Wake::Granted);
    sched.redirect_donations(mutex.key(), heir);
    true
}
