//! The contended half of a mutex.
//!
//! The layout and the meaning of `word` are glibc's, and the queue is the word's futex queue, so
//! glibc's own code may lock and unlock the same mutex.

use crate::config::MutexMode;
use crate::observe::event::WaitKind;
use crate::policy::{PerThread, Reason};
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

/// A waiter that has been woken in vain this many times gets the lock next. Otherwise a thread that
/// relocks at once would keep it for ever, as it nearly always holds it when its slice ends.
const MOST_LOSSES: u8 = 2;

/// How many times running a thread has waited again for the same lock.
#[derive(Clone, Copy, Default)]
struct Losses {
    lock: usize,
    count: u8,
}

pub struct Mutexes {
    mode: MutexMode,
    /// Nobody has lost often, so unlocking need not look.
    is_calm: bool,
    losses: PerThread<Losses>,
}

impl Mutexes {
    pub fn new(mode: MutexMode) -> Self {
        Self { mode, is_calm: true, losses: PerThread::default() }
    }

    /// The current thread is about to wait for a lock. `has_lost` if it was last woken for that in vain.
    pub fn note_wait(&mut self, sched: &Scheduler, lock: Key, has_lost: bool) {
        let earlier = self.losses.get(sched.current()).filter(|losses| has_lost && losses.lock == lock.0);
        let count = earlier.map_or(0, |losses| losses.count.saturating_add(1));
        self.is_calm &= count < MOST_LOSSES;
        self.losses.admit(sched.current(), Losses { lock: lock.0, count });
    }

    /// Whether the lock's first waiter has lost too often. It then starts afresh.
    #[inline]
    fn take_claim(&mut self, sched: &Scheduler, lock: Key) -> bool {
        let is_starving = |losses: &Losses| losses.lock == lock.0 && losses.count >= MOST_LOSSES;
        let first = if self.is_calm { None } else { sched.first_waiter(lock) };
        let starving = first.filter(|&slot| self.losses.get(slot).is_some_and(is_starving));
        starving.inspect(|&slot| self.losses[slot] = Losses::default()).is_some()
    }

    /// A lock that is not ours to hand over has been released, and its first waiter is about to be woken.
    /// The most that can be done for one that starves is to let it run while the lock is free.
    #[inline]
    pub fn note_release(&mut self, sched: &mut Scheduler, lock: Key) {
        if self.take_claim(sched, lock) {
            sched.request_switch(Reason::Yielded);
        }
    }

    /// Takes the mutex, which ends the wait as `Granted`, or parks until it is worth trying again.
    #[inline]
    pub fn lock_or_park(
        &mut self,
        sched: &mut Scheduler,
        mutex: &Mutex,
        timeout: Option<Timeout>,
        has_lost: bool,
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
        self.note_wait(sched, mutex.key(), has_lost);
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
        let is_claimed = self.take_claim(sched, key);
        if (is_claimed || self.mode == MutexMode::Handoff) && hand_over(sched, mutex) {
            return;
        } else if is_claimed {
            sched.request_switch(Reason::Yielded);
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
