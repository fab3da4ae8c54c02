//! Threads that exploration keeps from the policy for a while. They are neither ready nor blocked.

use super::Scheduler;
use crate::observe::event::{Stop, WaitKind};
use crate::policy::{Reason, Slot};

impl Scheduler {
    /// Stops the running thread until [`Scheduler::put_back`].
    pub fn set_aside(&mut self, why: Stop) -> Slot {
        self.stop(why);
        self.current
    }

    /// To the policy, it is as if the thread had waited.
    pub fn put_back(&mut self, slot: Slot) {
        debug_assert!(self.threads[slot].blocked.is_none(), "a thread that is set aside waits for nothing");
        self.make_ready(slot, Reason::Woken);
    }

    /// Whether the next deadline ends a sleep, rather than a wait for something else.
    pub fn is_sleeper_next(&self) -> bool {
        self.timers.first().is_some_and(|&(_, slot)| self.threads[slot].blocked == Some(WaitKind::Sleep))
    }
}
