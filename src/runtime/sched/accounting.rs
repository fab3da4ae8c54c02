//! Who has used the CPU, and when the running thread's slice ends.
//!
//! Reading the clock would double the cost of a switch. So only the first few switches after a tick are
//! *timed*, unless somebody needs more: see [`Precision`].
//!
//! | `knows_start` | the running thread | `slice_end` | time since `charged_until` goes to |
//! |---|---|---|---|
//! | true | began at a timed switch, or a tick has found it | its slice's end | that thread |
//! | false | began at an untimed switch | `NEVER` | the thread that the next tick finds, whose slice starts there |
//!
//! Either way no time is charged twice, and on average each thread pays for what it used.

use super::{NEVER, Scheduler};
use crate::config::{MICROSECOND, MILLISECOND, PolicyName};
use crate::policy::{Nanos, Slot};

const TIMED_SWITCHES_PER_TICK: u32 = 16;

/// Switches that are this far apart on average can afford to read the clock.
const AFFORDABLE_GAP: Nanos = 2 * MICROSECOND;
/// How often a tick samples the running thread, while a policy goes by samples.
const SAMPLE_PERIOD: Nanos = MILLISECOND;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Precision {
    /// Nobody goes by the time used.
    Rough,
    /// The policy goes by sums of it, which samples get right. Switches are timed unless they come too fast.
    Sampled,
    /// Every switch is timed.
    Exact,
}

impl Precision {
    pub fn needed(policy: PolicyName, policy_is_timed: bool, is_observed: bool) -> Self {
        match policy {
            _ if is_observed => Self::Exact,
            _ if !policy_is_timed => Self::Rough,
            PolicyName::Stcf | PolicyName::Mlfq | PolicyName::Fair | PolicyName::Aging => Self::Sampled,
            _ => Self::Exact,
        }
    }
}

pub(super) struct Accounting {
    /// The policy wants `charge` and `preempts`.
    policy_is_timed: bool,
    precision: Precision,
    /// When the present allowance of timed switches began.
    allowed_at: Nanos,
    /// When the next sample is due, once switches have come too fast.
    sample_at: Nanos,
    timed_switches_left: u32,
    knows_start: bool,
    charged_until: Nanos,
    pub slice_end: Nanos,
}

impl Accounting {
    pub fn new(policy_is_timed: bool, precision: Precision) -> Self {
        Self {
            policy_is_timed,
            precision,
            allowed_at: 0,
            sample_at: NEVER,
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

    /// Whether a wake-up charges the running thread before the policy compares the two.
    #[inline(always)]
    pub fn times_wake_ups(&self) -> bool {
        self.policy_is_timed & self.knows_start
    }

    fn allow_timed_switches(&mut self) {
        (self.timed_switches_left, self.allowed_at) = (TIMED_SWITCHES_PER_TICK, self.charged_until);
    }

    pub fn charged_until(&self) -> &Nanos {
        &self.charged_until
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

    /// Charges the thread that is stopping at a timed switch.
    pub(super) fn charge_for_turn(&mut self) {
        self.charge();
        let accounting = &mut self.accounting;
        accounting.timed_switches_left -= u32::from(accounting.precision != Precision::Exact);
        if accounting.timed_switches_left == 0 && accounting.precision == Precision::Sampled {
            let now = accounting.charged_until;
            if now - accounting.allowed_at >= Nanos::from(TIMED_SWITCHES_PER_TICK) * AFFORDABLE_GAP {
                accounting.allow_timed_switches();
            } else {
                accounting.sample_at = now + SAMPLE_PERIOD;
                self.want_tick_by(now + SAMPLE_PERIOD);
            }
        }
    }

    /// When a tick must take a sample. The switches that follow decide whether there is another.
    pub fn take_sample_time(&mut self) -> Nanos {
        std::mem::replace(&mut self.accounting.sample_at, NEVER)
    }

    /// The carrier is about to sleep. What untimed switches have left uncharged goes to the last thread.
    pub fn settle_before_sleep(&mut self) {
        if !self.accounting.knows_start && !self.threads.has_current_exited() {
            self.charge();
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
        self.accounting.allow_timed_switches();
        if !std::mem::replace(&mut self.accounting.knows_start, true) {
            self.begin_slice();
        }
    }

    /// The carrier has been asleep since the last charge, and nobody pays for that.
    pub fn skip_sleep(&mut self) {
        let accounting = &mut self.accounting;
        accounting.charged_until = self.clock.read();
        accounting.knows_start = true;
        accounting.allow_timed_switches();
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
        self.accounting.precision = Precision::Exact;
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
