//! The one switch, and the accounting round it.

use super::{NEVER, Runtime, notes};
use crate::observe::event::Stop;
use crate::policy::{Nanos, Reason, Slot};
use crate::sys::catch::INBOX;
use crate::sys::entry::CARRIER;
use crate::sys::rarely;
use crate::sys::raw::Call;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// How many switches between two ticks read the clock, when nothing needs them all to.
const STAMPS_PER_TICK: u32 = 16;

/// The running thread's use of the CPU.
///
/// Reading the clock would double the cost of a switch. So unless the policy, an observer or the
/// program needs exact times, only the first few switches after a tick read it. Past those, time
/// goes to whichever thread the next tick finds, and that thread's slice starts there.
pub(super) struct Usage {
    /// The policy wants `charge` and `preempts`.
    policy_is_timed: bool,
    /// Every switch reads the clock.
    exact: bool,
    stamps_left: u32,
    /// Whether the running thread started at a known time.
    stamped: bool,
    /// Time up to here has been charged.
    since: Nanos,
    pub slice_end: Nanos,
}

impl Usage {
    pub fn new(policy_is_timed: bool, observed: bool) -> Self {
        let exact = policy_is_timed || observed;
        Self {
            policy_is_timed,
            exact,
            stamps_left: STAMPS_PER_TICK,
            stamped: true,
            since: 0,
            slice_end: NEVER,
        }
    }

    pub fn policy_is_timed(&self) -> bool {
        self.policy_is_timed
    }

    /// Starts counting afresh, after a wait that used no CPU.
    pub fn restart(&mut self, now: Nanos) {
        (self.since, self.stamped, self.stamps_left) = (now, true, STAMPS_PER_TICK);
    }
}

impl Runtime {
    /// Brings the runtime to the point where the current thread can go back to the program. The usual
    /// case, a switch at most, is inlined into each way in.
    #[inline(always)]
    pub(super) fn finish(&mut self) {
        self.reschedule();
        let thread = self.thread();
        if thread.resume.is_some() || thread.signals.check || self.needs_tick() || self.explorer.is_some() {
            rarely();
            self.finish_chores();
        }
    }

    #[inline(always)]
    fn reschedule(&mut self) {
        if CARRIER.attention.load(Relaxed) {
            self.attend();
        }
        if let Some(reason) = self.preempt {
            self.give_way(reason);
        }
        if !self.running {
            self.switch();
        }
    }

    #[inline(never)]
    fn finish_chores(&mut self) {
        loop {
            if self.needs_tick() {
                self.program_tick();
            }
            let thread = self.thread();
            if let Some(resume) = thread.resume.take() {
                resume(self);
            } else if thread.signals.check {
                self.deliver_signals();
            } else {
                break;
            }
            self.reschedule();
        }
        if self.explorer.is_some() {
            self.steer_burst();
        }
    }

    /// Sees to the ticks, signals and helpers' results that have come in.
    #[cold]
    pub fn attend(&mut self) {
        CARRIER.attention.store(false, SeqCst);
        self.collect_signals(false);
        if INBOX.rung.swap(false, SeqCst) {
            self.collect_jobs();
        }
        if INBOX.ticked.swap(false, SeqCst) {
            self.on_tick();
        }
    }

    /// Takes the current thread off the CPU.
    #[inline(always)]
    pub(super) fn stop(&mut self, why: Stop) {
        debug_assert!(self.running, "only the running thread stops");
        self.thread().context.save_modes();
        self.usage.stamped = self.usage.stamps_left > 0;
        if self.usage.stamped {
            self.stamp_stop(why);
        }
        self.running = false;
        self.preempt = None;
    }

    #[cold]
    #[inline(never)]
    fn stamp_stop(&mut self, why: Stop) {
        self.usage.stamps_left -= u32::from(!self.usage.exact);
        // This comes first, because observers look for the program's code among what is executable.
        self.redraw_burst();
        self.charge();
        self.record_stop(why);
    }

    #[inline(always)]
    fn give_way(&mut self, reason: Reason) {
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
    fn switch(&mut self) {
        debug_assert!(!self.running && self.preempt.is_none(), "the last thread has stopped");
        if self.ready == 0 {
            self.idle();
        }
        let next = self.policy.pick(self.clock.now()).expect("the policy has lost a ready thread");
        self.ready -= 1;
        self.running = true;
        self.usage.slice_end = NEVER;
        if self.usage.stamped {
            self.stamp_start(next);
        }
        self.current = next;
        let is_exploring = self.explorer.is_some();
        self.threads.make_current(next, |old, new| {
            debug_assert!(new.blocked.is_none(), "a blocked thread does not run");
            notes::set_current(&new.notes, is_exploring);
            CARRIER.set_current(&mut new.context);
            old.context.switch_to(&new.context);
        });
    }

    #[cold]
    #[inline(never)]
    fn stamp_start(&mut self, next: Slot) {
        self.record_start(next);
        self.current = next;
        self.begin_slice();
    }

    pub(super) fn begin_slice(&mut self) {
        let slice = self.policy.slice(self.current);
        self.usage.slice_end = slice.map_or(NEVER, |slice| self.clock.now().saturating_add(slice));
    }

    /// Reads the clock, and charges the running thread up to now.
    pub(super) fn charge(&mut self) {
        let now = self.clock.read();
        let ran = now - std::mem::replace(&mut self.usage.since, now);
        self.thread().cpu += ran;
        if self.usage.policy_is_timed {
            self.policy.charge(self.current, ran);
        }
    }

    /// Brings the running thread's account and slice up to date.
    pub(super) fn settle(&mut self) {
        self.charge();
        self.usage.stamps_left = STAMPS_PER_TICK;
        if !std::mem::replace(&mut self.usage.stamped, true) {
            self.begin_slice();
        }
    }

    /// A thread that runs alone gets one slice after another, without a tick to say so.
    pub(super) fn renew_lone_slice(&mut self) {
        self.settle();
        let (now, end) = (self.clock.now(), self.usage.slice_end);
        if end <= now {
            self.begin_slice();
            if !self.usage.policy_is_timed && self.usage.slice_end != NEVER {
                self.usage.slice_end -= (now - end) % (self.usage.slice_end - now).max(1);
            }
        }
    }

    #[inline(always)]
    pub(super) fn make_ready(&mut self, slot: Slot, reason: Reason) {
        if self.usage.policy_is_timed | !self.tick.is_soon() {
            return self.make_ready_by_the_clock(slot, reason);
        }
        self.ready += 1;
        self.policy.ready(slot, reason, self.clock.now());
    }

    #[cold]
    #[inline(never)]
    fn make_ready_by_the_clock(&mut self, slot: Slot, reason: Reason) {
        if self.running && self.ready == 0 && !self.tick.is_soon() {
            self.renew_lone_slice();
        }
        self.ready += 1;
        if self.usage.policy_is_timed && self.running {
            self.charge();
            self.policy.ready(slot, reason, self.clock.now());
            self.consider(slot);
        } else {
            self.policy.ready(slot, reason, self.clock.now());
        }
    }

    /// Lets a ready thread displace the running one, if the policy prefers it.
    pub(super) fn consider(&mut self, ready: Slot) {
        if self.running && self.preempt.is_none() && self.policy.preempts(ready, self.current) {
            self.preempt = Some(Reason::Displaced);
        }
    }

    #[inline(always)]
    pub fn yield_now(&mut self) {
        if self.explorer.is_some() {
            self.explore_yield();
        } else if self.ready == 0 {
            self.yield_alone();
        }
        self.preempt = Some(Reason::Yielded);
    }

    /// The caller is waiting for something, and no thread here is ready to provide it.
    #[cold]
    fn yield_alone(&mut self) {
        self.charge();
        self.expire_timers();
        self.poll_without_waiting();
        if self.ready == 0 {
            let _ = Call::new(libc::SYS_sched_yield, []).make();
        }
    }

    /// Runs a call that may sleep in the kernel, and does not charge the sleep as CPU time.
    pub fn uncharged<T>(&mut self, wait: impl FnOnce(&mut Self) -> T) -> T {
        self.settle();
        self.note_outside("a blocking call that another process or the kernel completed");
        self.anchor_virtual_time();
        let result = wait(self);
        self.catch_up_virtual_time();
        self.usage.restart(self.clock.read());
        result
    }

    /// The CPU time that a thread has used. From the first call on, the count is exact.
    pub fn cpu_time(&mut self, slot: Slot) -> Nanos {
        self.usage.exact = true;
        self.settle();
        self.threads[slot].cpu
    }

    /// Whether the current thread has surely used less real CPU time than this, as far as sampling
    /// can tell where switches are too frequent to time.
    pub fn has_run_less_than(&mut self, limit: Nanos) -> bool {
        self.charge();
        !self.clock.is_virtual() && self.thread().cpu < limit
    }
}
