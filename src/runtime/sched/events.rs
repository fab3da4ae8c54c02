//! All that the scheduler has to do with observers and exploration: it logs events for them to read,
//! and lets chance make two small choices.

use super::Scheduler;
use crate::observe::event::{Name, Registers, Stop, ThreadId};
use crate::policy::{Nanos, Reservation, Slot};
use std::collections::VecDeque;

pub enum Event {
    Created {
        parent: Option<ThreadId>,
    },
    Renamed(Name),
    /// The address of the function that the new thread will run.
    StartsAt(usize),
    Reserved(Reservation),
    /// `by` is `None` for a timeout, I/O or an outside signal.
    Woken {
        by: Option<ThreadId>,
    },
    Started {
        level: Option<u8>,
    },
    Stopped {
        why: Stop,
        registers: Box<Registers>,
    },
    /// The thread waits for a lock or another thread, with no deadline. This is logged once for each
    /// [`Scheduler::log_next_lock_wait`], whether or not the others are.
    WaitsForLock,
}

pub struct Entry {
    pub time: Nanos,
    pub thread: ThreadId,
    pub event: Event,
}

/// The choices that are otherwise made the same way every time. A scheduler that has one also sends
/// every lock call into the runtime.
pub trait Chance {
    /// How late a timer fires.
    fn timer_slack(&mut self) -> Nanos;

    /// Which of `count` waiters a wake-up reaches.
    fn waiter(&mut self, count: usize) -> usize;
}

/// The log is read before the program runs again, so a stopped thread's stack is still as it was.
pub(super) struct Events {
    log: VecDeque<Entry>,
    pub are_logged: bool,
    pub wants_lock_wait: bool,
    /// The wake-ups under way come from no known thread.
    pub is_anonymous: bool,
    /// The yield that is under way ends a spin.
    pub is_spin: bool,
    /// Always set while `are_logged`, which spares the hot paths a second test.
    are_pending: bool,
}

impl Events {
    pub fn new(are_logged: bool) -> Self {
        Self {
            log: VecDeque::new(),
            are_logged,
            wants_lock_wait: false,
            is_anonymous: false,
            is_spin: false,
            are_pending: are_logged,
        }
    }
}

impl Scheduler {
    /// Logs an event at the present time, if anybody reads the log.
    #[inline(always)]
    pub(super) fn announce(&mut self, slot: Slot, event: impl FnOnce(&Self) -> Event) {
        if self.events.are_logged {
            crate::sys::rarely();
            if self.running {
                self.clock.read();
            }
            self.log(slot, event(self));
        }
    }

    /// Logs an event at the clock's latest reading.
    #[cold]
    pub(super) fn log(&mut self, slot: Slot, event: Event) {
        self.events.log.push_back(Entry { time: self.clock.now(), thread: self.threads[slot].id, event });
        self.events.are_pending = true;
    }

    pub fn log_next_lock_wait(&mut self) {
        self.events.wants_lock_wait = true;
    }

    #[inline(always)]
    pub fn has_events(&self) -> bool {
        self.events.are_pending
    }

    #[inline]
    pub fn next_event(&mut self) -> Option<Entry> {
        self.events.are_pending = self.events.are_logged;
        self.events.log.pop_front()
    }

    /// Runs `work`, whose wake-ups are not the running thread's doing.
    #[inline]
    pub fn anonymously(&mut self, work: impl FnOnce(&mut Self)) {
        self.events.is_anonymous = true;
        work(self);
        self.events.is_anonymous = false;
    }
}
