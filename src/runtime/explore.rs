//! Seeded exploration: switch points, drawn waiters and virtual time.
//!
//! Nothing here depends on the real clock but the backstop, so a seed gives the same run each time.

use super::Runtime;
use super::burst::Bursts;
use super::clock::{WallClock, carrier_cpu_time};
use super::queues::{Key, NodeId};
use super::tick::BACKSTOP;
use crate::config::MICROSECOND;
use crate::policy::{Nanos, Reason, Rng};

/// The virtual time that a switch point takes. A yield takes longer, since its caller is waiting.
const STEP: Nanos = MICROSECOND;
const YIELD: Nanos = 20 * MICROSECOND;
/// Every so many steps the running thread is sent to the back, which ends a loop that polls.
const FAIRNESS_PERIOD: u64 = 2048;
/// A waiter is drawn from among the first so many, which keeps a wake-up O(1).
const DRAW_WIDTH: usize = 128;

pub(super) struct Explorer {
    pub steps: u64,
    rng: Rng,
    pub bursts: Option<Bursts>,
    pub has_real_timer: bool,
    /// The step count, and the carrier's CPU time, when the backstop last saw progress.
    progress: (u64, Nanos),
}

impl Explorer {
    pub fn new(seed: u64, bursts: Option<Bursts>) -> Self {
        Self {
            steps: 0,
            rng: Rng::new(seed ^ 0x5741_4b45),
            bursts,
            has_real_timer: false,
            progress: (u64::MAX, 0),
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

    fn pass_time(&mut self, duration: Nanos) {
        self.clock.advance_to(self.clock.now() + duration);
        self.expire_timers();
        self.poll_without_waiting();
    }

    /// Reads a virtual clock. That takes time too, so that a loop which waits for a time ends.
    pub fn read_virtual_clock(&mut self, clock: WallClock) -> Nanos {
        self.switch_point(0);
        self.clock.reading(clock)
    }

    #[cold]
    pub(super) fn draw_waiter(&mut self, key: Key, bits: u32) -> Option<NodeId> {
        let candidates =
            || self.queues.iter(key).filter(|&node| self.queues[node].bits & bits != 0).take(DRAW_WIDTH);
        let count = candidates().count();
        let rng = &mut self.explorer.as_mut()?.rng;
        candidates().nth(if count > 1 { rng.below(count as u64) as usize } else { 0 })
    }

    /// The backstop: stops a thread that has used a whole period of CPU time, not merely of wall
    /// time, without reaching a switch point.
    pub(super) fn watch_for_spin(&mut self) {
        let Some(explorer) = self.explorer.as_mut().filter(|_| self.running) else { return };
        let ((steps, since), now) = (explorer.progress, carrier_cpu_time());
        if steps != explorer.steps {
            explorer.progress = (explorer.steps, now);
        } else if now - since >= BACKSTOP / 2 {
            explorer.progress.1 = now;
            if self.ready + self.poller.waiters > 0 || !self.timers.is_empty() {
                self.note_outside("the timer backstop, which stopped a thread between switch points");
                self.pass_time(BACKSTOP);
                self.preempt.get_or_insert(Reason::Expired);
            } else if self.audit.due != super::NEVER {
                self.audit(false);
            }
        }
    }
}
