//! Condition variables: a queue at the variable's address, and no state inside it.
//!
//! A waiter that leaves to run a signal handler keeps its place, so it neither misses a wake-up nor
//! wakes for nothing, and it never touches a variable that has been destroyed meanwhile.

use super::mutex::{FREE, HELD, Mutex, Mutexes};
use crate::observe::event::WaitKind;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::clock::Timeout;
use crate::runtime::sched::park::{ANY_BIT, Waiting};
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::{Tid, Wake};
use std::sync::atomic::Ordering::Relaxed;

/// Releases a normal mutex and waits, in one step.
#[inline(always)]
pub fn wait(
    sched: &mut Scheduler,
    mutexes: &mut Mutexes,
    key: Key,
    mutex: &Mutex,
    timeout: Option<Timeout>,
) -> Waiting {
    if mutex.word.load(Relaxed) == HELD {
        mutex.word.store(FREE, Relaxed);
    } else {
        mutexes.unlock_contended(sched, mutex);
    }
    sched.enqueue(key, ANY_BIT, 0);
    park(sched, timeout)
}

/// Takes a place in the queue without parking, so that the caller can release any kind of mutex.
pub fn take_place(sched: &mut Scheduler, key: Key) {
    sched.enqueue(key, ANY_BIT, 0);
    sched.keep_place(sched.current());
}

/// Waits in the place that the thread has kept. If a handler gave that up, the wake-up is spurious.
pub fn wait_in_place(sched: &mut Scheduler, timeout: Option<Timeout>) -> Waiting {
    if sched.return_to_place() { park(sched, timeout) } else { Waiting::Over(Wake::Woken) }
}

#[inline(always)]
fn park(sched: &mut Scheduler, timeout: Option<Timeout>) -> Waiting {
    if sched.thread().has_unseen_cancel {
        sched.thread().has_unseen_cancel = false;
        sched.keep_place(sched.current());
        return Waiting::Over(Wake::Interrupted);
    }
    let deadline = sched.clock.deadline(timeout);
    if sched.has_passed(deadline) {
        sched.leave_queues();
        return Waiting::Over(Wake::TimedOut);
    }
    sched.park(WaitKind::Condvar, deadline);
    Waiting::Parked
}

/// glibc has marked a thread as cancelled. It knows how to wake its own waits, but not this one.
pub fn notify_cancelled(sched: &mut Scheduler, tid: Tid) {
    let Some(slot) = sched.threads.find(tid) else { return };
    let thread = &mut sched.threads[slot];
    thread.user_side.cancelled.store(true, Relaxed);
    if thread.waits_for() == Some(WaitKind::Condvar) {
        sched.interrupt(slot);
    } else {
        thread.has_unseen_cancel = true;
    }
}
