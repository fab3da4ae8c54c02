//! Condition variables: a queue at the variable's address, and no state inside it.
//!
//! A waiter that leaves to run a signal handler keeps its place, so it neither misses a wake-up nor
//! wakes for nothing, and it never touches a variable that has been destroyed meanwhile.

use super::Runtime;
use super::clock::Timeout;
use super::mutex::{FREE, HELD, Mutex};
use super::park::{ANY_BIT, Wake};
use super::queues::{Key, Presence};
use super::thread::Tid;
use crate::observe::event::WaitKind;
use crate::policy::Slot;
use std::sync::atomic::Ordering::Relaxed;

impl Runtime {
    /// Releases a normal mutex and waits, in one step.
    #[inline(always)]
    pub fn wait_on_condvar(&mut self, key: Key, mutex: &Mutex, timeout: Option<Timeout>) -> Wake {
        if mutex.word.load(Relaxed) == HELD {
            mutex.word.store(FREE, Relaxed);
        } else {
            self.unlock_contended(mutex);
        }
        self.enqueue(key, ANY_BIT, 0);
        self.park_on_condvar(timeout)
    }

    /// Takes a place in the queue without parking, so that the caller can release any kind of mutex.
    pub fn join_condvar(&mut self, key: Key) {
        self.enqueue(key, ANY_BIT, 0);
        self.step_away(self.current);
    }

    /// Waits in the place that the thread has kept.
    pub fn return_to_condvar(&mut self, timeout: Option<Timeout>) -> Wake {
        // A handler that itself waited has given the place up, and this is a spurious wake-up.
        let Some(node) = self.thread().away.take() else { return Wake::Woken };
        if self.queues[node].presence == Presence::Served {
            self.queues.remove(node);
            return Wake::Woken;
        }
        self.queues[node].presence = Presence::Here;
        self.thread().nodes = Some(node);
        self.park_on_condvar(timeout)
    }

    #[inline(always)]
    fn park_on_condvar(&mut self, timeout: Option<Timeout>) -> Wake {
        if self.thread().poked {
            self.thread().poked = false;
            self.step_away(self.current);
            return Wake::Interrupted;
        }
        let deadline = self.clock.deadline(timeout);
        if self.has_passed(deadline) {
            self.leave_queues(self.current);
            return Wake::TimedOut;
        }
        self.park(WaitKind::Condvar, deadline);
        Wake::Woken
    }

    pub(super) fn step_away(&mut self, slot: Slot) {
        self.abandon_condvar(slot);
        let thread = &mut self.threads[slot];
        thread.away = thread.nodes.take();
        if let Some(node) = thread.away {
            self.queues[node].presence = Presence::Away;
        }
    }

    /// Gives up a kept place. A wake-up that it had received goes to the next waiter.
    pub fn abandon_condvar(&mut self, slot: Slot) {
        if let Some(node) = self.threads[slot].away.take() {
            let waiter = self.queues[node];
            self.queues.remove(node);
            if waiter.presence == Presence::Served {
                self.wake_key(waiter.key, ANY_BIT, 1);
            }
        }
    }

    /// glibc has marked a thread as cancelled. It knows how to wake its own waits, but not this one.
    pub fn notify_cancelled(&mut self, tid: Tid) {
        let Some(slot) = self.threads.find(tid) else { return };
        let thread = &mut self.threads[slot];
        thread.notes.cancelled.store(true, Relaxed);
        if thread.blocked == Some(WaitKind::Condvar) {
            self.interrupt(slot);
        } else {
            thread.poked = true;
        }
    }
}
