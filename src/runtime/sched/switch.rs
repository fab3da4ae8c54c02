//! The one switch. A thread stops, and later the policy's choice starts.

use super::events::Event;
use super::thread::Thread;
use super::{NEVER, Scheduler, user_side};
use crate::observe::event::Stop;
use crate::policy::{Reason, Slot};
use crate::sys::entry::CARRIER;

/// Makes `thread` the one that exported functions see, and that the way out of the runtime resumes.
#[inline(always)]
pub(super) fn publish(thread: &mut Thread, has_fast_paths: bool) {
    user_side::set_current(&thread.user_side, has_fast_paths);
    CARRIER.set_current(&mut thread.context);
}

impl Scheduler {
    /// Takes the running thread off the CPU.
    #[inline(always)]
    pub(super) fn stop(&mut self, why: Stop) {
        debug_assert!(self.running, "only the running thread stops");
        self.thread().context.save_modes();
        if self.accounting.times_this_switch() {
            self.time_stop(why);
        }
        self.running = false;
        self.preempt = None;
    }

    #[cold]
    #[inline(never)]
    fn time_stop(&mut self, why: Stop) {
        self.charge_for_turn();
        if self.events.are_logged {
            let why = if std::mem::take(&mut self.events.is_spin) && why == Stop::Yielded {
                Stop::Spun
            } else {
                why
            };
            let registers = Box::new(self.thread().context.registers.by_dwarf_number());
            self.log(self.current, Event::Stopped { why, registers });
        }
    }

    /// Has the running thread give way before it returns to the program. The first reason stands.
    #[inline(always)]
    pub fn request_switch(&mut self, reason: Reason) {
        self.preempt.get_or_insert(reason);
    }

    #[inline(always)]
    pub fn yield_now(&mut self) {
        self.preempt = Some(Reason::Yielded);
    }

    /// The running thread has been caught spinning. To the policy that is a yield.
    pub fn end_spin(&mut self) {
        self.events.is_spin = true;
        self.yield_now();
    }

    /// Whether a thread that has just been woken is going to take the CPU from the running one.
    pub fn is_displacing(&self) -> bool {
        self.preempt == Some(Reason::Displaced)
    }

    pub fn ready_count(&self) -> usize {
        self.ready
    }

    /// Sends the running thread back to the policy, if that has been asked for.
    #[inline(always)]
    pub fn give_way(&mut self) {
        let Some(reason) = self.preempt else { return };
        self.stop(match reason {
            Reason::Yielded => Stop::Yielded,
            Reason::Displaced => Stop::Displaced,
            Reason::Point(_) => Stop::Point,
            _ => Stop::Expired,
        });
        self.policy.ready(self.current, reason, self.clock.now());
        self.ready += 1;
    }

    /// Makes the policy's choice the current thread. This is the only place where that changes.
    #[inline(always)]
    pub fn switch(&mut self) {
        debug_assert!(!self.running && self.preempt.is_none(), "the last thread has stopped");
        debug_assert!(self.ready > 0, "another thread is ready");
        let next = self.policy.pick(self.clock.now()).expect("the policy has lost a ready thread");
        self.ready -= 1;
        self.running = true;
        self.current = next;
        self.accounting.slice_end = NEVER;
        if self.accounting.knows_start() {
            self.time_start();
        }
        let has_fast_paths = self.chance.is_none();
        self.threads.make_current(next, |old, new| {
            debug_assert!(new.blocked.is_none(), "a blocked thread does not run");
            publish(new, has_fast_paths);
            old.context.switch_to(&new.context);
        });
    }

    #[cold]
    #[inline(never)]
    fn time_start(&mut self) {
        if self.events.are_logged {
            self.log(self.current, Event::Started { level: self.policy.level(self.current) });
        }
        self.begin_slice();
    }

    /// Hands a new or woken thread to the policy.
    #[inline(always)]
    pub(super) fn make_ready(&mut self, slot: Slot, reason: Reason) {
        if self.accounting.times_wake_ups() | !self.tick.is_within_horizon() {
            return self.make_ready_by_the_clock(slot, reason);
        }
        self.ready += 1;
        self.policy.ready(slot, reason, self.clock.now());
        if self.accounting.policy_is_timed() {
            self.consider(slot);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_ready_by_the_clock(&mut self, slot: Slot, reason: Reason) {
        if self.running && self.ready == 0 && !self.tick.is_within_horizon() {
            self.renew_lone_slice();
        }
        self.ready += 1;
        if self.accounting.policy_is_timed() && self.running {
            self.charge();
            self.policy.ready(slot, reason, self.clock.now());
            self.consider(slot);
        } else {
            self.policy.ready(slot, reason, self.clock.now());
        }
    }

    /// Lets a ready thread displace the running one, if the policy prefers it.
    #[inline(always)]
    pub(super) fn consider(&mut self, ready: Slot) {
        if self.running && self.preempt.is_none() && self.policy.preempts(ready, self.current) {
            self.preempt = Some(Reason::Displaced);
        }
    }
}
