//! The contended half of a mutex.
//!
//! The layout and the meaning of `word` are glibc's, and the queue is the word's futex queue, so
//! glibc's own code may lock and unlock the same mutex.

use super::Runtime;
use super::clock::Timeout;
use super::park::{ANY_BIT, Wake};
use super::queues::Key;
use crate::config::MutexMode;
use crate::observe::event::WaitKind;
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

impl Runtime {
    /// Takes the mutex, answering `Granted`, or parks until it is worth trying again.
    #[inline]
    pub fn lock_or_park(&mut self, mutex: &Mutex, timeout: Option<Timeout>) -> Wake {
        if mutex.word.load(Relaxed) == FREE {
            mutex.word.store(if self.has_waiters(mutex.key()) { CONTENDED } else { HELD }, Relaxed);
            return Wake::Granted;
        }
        // Also on a timeout: this thread may have been woken to pass the contention on.
        mutex.word.store(CONTENDED, Relaxed);
        let deadline = self.clock.deadline(timeout);
        if self.has_passed(deadline) {
            return Wake::TimedOut;
        }
        self.enqueue(mutex.key(), ANY_BIT, 0);
        self.park(WaitKind::Mutex, deadline);
        self.donate(mutex.owner.load(Relaxed), mutex.key());
        Wake::Woken
    }

    /// Releases a mutex whose word says that somebody may be waiting.
    #[inline]
    pub fn unlock_contended(&mut self, mutex: &Mutex) {
        let key = mutex.key();
        self.return_donations(key);
        if self.settings.mutex == MutexMode::Handoff && self.hand_over(mutex) {
            return;
        }
        let limit = if self.settings.mutex == MutexMode::WakeAll { usize::MAX } else { 1 };
        mutex.word.store(FREE, Relaxed);
        self.wake_key(key, ANY_BIT, limit);
    }

    /// Gives the mutex to the first waiter, unless that waits in glibc's code, which must compete.
    fn hand_over(&mut self, mutex: &Mutex) -> bool {
        let first = self.queues.first(mutex.key()).map(|node| self.waiter_thread(node));
        let Some(heir) = first.filter(|&slot| self.threads[slot].resume.is_none()) else { return false };
        mutex.word.store(CONTENDED, Relaxed);
        mutex.owner.store(self.threads[heir].tid(), Relaxed);
        self.wake(heir, Wake::Granted);
        self.redirect_donations(mutex.key(), heir);
        true
    }
}
