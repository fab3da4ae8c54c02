//! Who has used the CPU, and when the running thread's slice ends.
//!
//! Reading the clock would double the cost of a switch. So unless the policy, an observer or the
//! program needs exact times, only the first few switches after a tick are *timed*.
//!
//! | `knows_start` | the running thread | `slice_end` | time since `charged_until` goes to |
//! |---|---|---|---|
//! | true | began at a timed switch, or a tick has found it | its slice's end | that thread |
//! | false | began at an untimed switch | `NEVER` | the thread that the next tick finds, whose slice starts there |
//!
//! Either way, every nanosecond in which some thread ran is charged exactly once.

use super::{NEVER, Scheduler};
use crate::policy::{Nanos, Slot};

const TIMED_SWITCHES_PER_TICK: u32 = 16;

pub(super) struct Accounting {
    /// The policy wants `charge` and `preempts`.
    policy_is_timed: bool,
    /// Every switch is timed.
    is_exact: bool,
    timed_switches_left: u32,
    knows_start: bool,
    charged_until: Nanos,
    pub slice_end: Nanos,
}

impl Accounting {
    pub fn new(policy_is_timed: bool, is_observed: bool) -> Self {
        Self {
            policy_is_timed,
            is_exact: policy_is_timed || is_observed,
            timed_switches_left: TIMED_SWITCHES_PER_TICK,
            knows_start: true,
            charged_until: 0,
            slice_end: NEVER,
        }
    }

    #[inline(always)]
    pub fn policy_is_timed(&self) -> bool {
        self.policy_is_timed
    }

    /// Decides whether the switch that is beginning reads the clock.
    #[inline(always)]
    pub fn times_this_switch(&mut self) -> bool {
        self.knows_start = self.timed_switches_left > 0;
        self.knows_start
    }

    pub fn count_timed_switch(&mut self) {
        self.timed_switches_left -= u32::from(!self.is_exact);
    }

    #[inline(always)]
    pub fn knows_start(&self) -> bool {
        self.knows_start
    }
}

impl Scheduler {
    /// Whether the policy may let a woken thread displace the running one.
    #[inline(always)]
    pub fn lets_woken_preempt(&self) -> bool {
        self.accounting.policy_is_timed
    }

    /// Reads the clock after a wait, if the policy or an observer will ask when threads woke.
    pub fn time_wake_ups(&mut self) {
        if self.events.are_logged || self.accounting.policy_is_timed {
            self.clock.read();
        }
    }

    pub(super) fn begin_slice(&mut self) {
        let slice = self.policy.slice(self.current);
        self.accounting.slice_end = slice.map_or(NEVER, |slice| self.clock.now().saturating_add(slice));
    }

    /// Reads the clock, and charges the running thread up to now.
    pub fn charge(&mut self) {
        let now = self.clock.read();
        let ran = now - std::mem::replace(&mut self.accounting.charged_until, now);
        self.thread().cpu += ran;
        if self.accounting.policy_is_timed {
            self.policy.charge(self.current, ran);
        }
    }

    /// Brings the running thread's account and slice up to date.
    pub fn settle(&mut self) {
        self.charge();
        self.accounting.timed_switches_left = TIMED_SWITCHES_PER_TICK;
        if !std::mem::replace(&mut self.accounting.knows_start, true) {
            self.begin_slice();
        }
    }

    /// The carrier has been asleep since the last charge, and nobody pays for that.
    pub fn skip_sleep(&mut self) {
        let accounting = &mut self.accounting;
        accounting.charged_until = self.clock.read();
        (accounting.knows_start, accounting.timed_switches_left) = (true, TIMED_SWITCHES_PER_TICK);
    }

    /// A thread that runs alone gets one slice after another, without a tick to say so.
    pub(super) fn renew_lone_slice(&mut self) {
        self.settle();
        let (now, end) = (self.clock.now(), self.accounting.slice_end);
        if end <= now {
            self.begin_slice();
            let accounting = &mut self.accounting;
            if !accounting.policy_is_timed && accounting.slice_end != NEVER {
                accounting.slice_end -= (now - end) % (accounting.slice_end - now).max(1);
            }
        }
    }

    /// The CPU time that a thread has used. From the first call on, the count is exact.
    pub fn cpu_time(&mut self, slot: Slot) -> Nanos {
        self.accounting.is_exact = true;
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
