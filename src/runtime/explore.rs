//! Seeded exploration: switch points, drawn waiters and virtual time.
//!
//! Nothing here depends on the real clock but the backstop, so a seed gives the same run each time.

use super::Runtime;
use super::backstop::Backstop;
use super::burst::Bursts;
use super::clock::WallClock;
use super::queues::{Key, NodeId};
use crate::config::MICROSECOND;
use crate::policy::{Nanos, Reason, Rng};

/// The virtual time that a switch point takes. A yield takes longer, since its caller is waiting.
const STEP: Nanos = MICROSECOND;
const YIELD: Nanos = 20 * MICROSECOND;
/// Stalls are short and few, so that a program that polls with a generous limit still passes.
const LONGEST_STALL: Nanos = 1000 * MICROSECOND;
const STALLS: u8 = 2;
/// As on Linux.
const TIMER_SLACK: Nanos = 50 * MICROSECOND;
/// Every so many steps the running thread is sent to the back, which ends a loop that polls.
const FAIRNESS_PERIOD: u64 = 2048;
/// A waiter is drawn from among the first so many, which keeps a wake-up O(1).
const DRAW_WIDTH: usize = 128;

pub(super) struct Explorer {
    pub steps: u64,
    rng: Rng,
    stalls_left: u8,
    pub bursts: Option<Bursts>,
    pub has_real_timer: bool,
    /// The most that virtual time has been ahead of real time when the kernel began to time something.
    pub lead: Option<i64>,
    pub backstop: Backstop,
}

impl Explorer {
    pub fn new(seed: u64, bursts: Option<Bursts>) -> Self {
        Self {
            steps: 0,
            stalls_left: STALLS,
            rng: Rng::new(seed ^ 0x5741_4b45),
            bursts,
            has_real_timer: false,
            lead: None,
            backstop: Backstop::default(),
        }
    }
}

impl Runtime {
    pub fn is_exploring(&self) -> bool {
        self.explorer.is_some()
    }

    /// Lets the policy choose again, before the current thread operates on `object`.
    pub fn switch_point(&mut self, object: usize) {
        if self.running
            && let Some(steps) = self.step(STEP)
        {
            let reason = if steps % FAIRNESS_PERIOD == 0 { Reason::Expired } else { Reason::Point(object) };
            self.preempt.get_or_insert(reason);
        }
    }

    #[cold]
    pub(super) fn explore_yield(&mut self) {
        self.step(YIELD);
    }

    fn step(&mut self, duration: Nanos) -> Option<u64> {
        let explorer = self.explorer.as_mut()?;
        explorer.steps += 1;
        let steps = explorer.steps;
        self.redraw_burst();
        self.pass_time(duration);
        Some(steps)
    }

    pub(super) fn pass_time(&mut self, duration: Nanos) {
        self.clock.advance_to(self.clock.now() + duration);
        self.expire_timers();
        self.poll_without_waiting();
    }

    /// Reads a virtual clock. That takes time too, so that a loop which waits for a time ends.
    pub fn read_virtual_clock(&mut self, clock: WallClock) -> Nanos {
        self.switch_point(0);
        self.clock.reading(clock)
    }

    /// Whether a sleep is over before any other thread has moved, as a short one can be on a busy
    /// machine. This finds the programs that sleep instead of synchronising.
    pub fn stall_others_until(&mut self, deadline: Nanos) -> bool {
        let is_short = deadline.saturating_sub(self.clock.now()) <= LONGEST_STALL && self.ready > 0;
        let Some(explorer) = self.explorer.as_mut().filter(|explorer| is_short && explorer.stalls_left > 0)
        else {
            return false;
        };
        let stalls = explorer.rng.below(8) == 0;
        if stalls {
            explorer.stalls_left -= 1;
            self.clock.advance_to(deadline);
        }
        stalls
    }

    /// How late a timer fires. Without this, threads that sleep alike would always wake in one order.
    pub(super) fn draw_slack(&mut self) -> Nanos {
        self.explorer.as_mut().map_or(0, |explorer| explorer.rng.below(TIMER_SLACK))
    }

    #[cold]
    pub(super) fn draw_waiter(&mut self, key: Key, bits: u32) -> Option<NodeId> {
        let candidates =
            || self.queues.iter(key).filter(|&node| self.queues[node].bits & bits != 0).take(DRAW_WIDTH);
        let count = candidates().count();
        let rng = &mut self.explorer.as_mut()?.rng;
        candidates().nth(if count > 1 { rng.below(count as u64) as usize } else { 0 })
    }
}
