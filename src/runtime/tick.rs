//! The timer. It is one-shot, and is moved only when it would otherwise fire too late.

use super::{NEVER, Runtime};
use crate::config::{MICROSECOND, MILLISECOND};
use crate::policy::{Nanos, Reason};
use crate::sys::Errno;
use crate::sys::catch::INBOX;
use crate::sys::raw::{Call, input, output};
use crate::sys::signal::TICK;
use std::sync::atomic::Ordering::Relaxed;

/// While another thread could run, a tick comes at least this often, whatever the quantum. It polls
/// for I/O, and rescues the carrier from a system call that blocked unexpectedly.
pub const BACKSTOP: Nanos = 10 * MILLISECOND;
/// How often I/O is polled under a policy that lets a woken thread preempt.
const EAGER_POLL: Nanos = MILLISECOND;
/// A tick costs about this much, so none is asked for sooner, or moved for less.
const SLACK: Nanos = 20 * MICROSECOND;

pub(super) struct Tick {
    timer: i32,
    /// The longest gap between two ticks while threads are ready or waiting for I/O.
    horizon: Nanos,
    /// A deadline before this needs the timer moved.
    covers: Nanos,
    /// It will fire within the horizon.
    soon: bool,
    stale: bool,
}

impl Tick {
    pub fn create(pid: i32, quantum: Option<Nanos>) -> Result<Self, Errno> {
        let mut event = [0_i32; 16];
        event[2..5].copy_from_slice(&[TICK, libc::SIGEV_THREAD_ID, pid]);
        let mut timer = 0_i32;
        Call::new(
            libc::SYS_timer_create,
            [libc::CLOCK_MONOTONIC as usize, input(&event), output(&mut timer)],
        )
        .make()?;
        INBOX.timer_id.store(timer, Relaxed);
        let horizon = quantum.map_or(BACKSTOP, |quantum| quantum.min(BACKSTOP));
        Ok(Self { timer, horizon, covers: NEVER, soon: false, stale: false })
    }

    #[inline]
    pub fn is_soon(&self) -> bool {
        self.soon
    }

    #[inline]
    pub fn want_by(&mut self, deadline: Nanos) {
        self.stale |= deadline < self.covers;
    }

    fn set(&self, delay: Nanos) {
        let setting = [super::clock::timespec(0), super::clock::timespec(delay)];
        let _ = Call::new(libc::SYS_timer_settime, [self.timer as usize, 0, input(&setting)]).make();
    }

    fn mark_off(&mut self) {
        (self.covers, self.soon, self.stale) = (NEVER, false, true);
    }
}

impl Runtime {
    #[inline(always)]
    pub(super) fn needs_tick(&self) -> bool {
        let tick = &self.tick;
        if tick.soon {
            tick.stale || self.usage.slice_end < tick.covers && self.ready > 0
        } else {
            crate::sys::rarely();
            tick.stale || self.ready + self.poller.waiters > 0
        }
    }

    /// A thread has begun to wait for I/O.
    pub(super) fn want_eager_poll(&mut self) {
        if self.usage.policy_is_timed() {
            self.tick.want_by(self.clock.now() + EAGER_POLL);
        }
    }

    #[cold]
    pub(super) fn program_tick(&mut self) {
        self.tick.stale = false;
        if let Some(explorer) = &self.explorer {
            // Time is virtual, and the tick only watches for a thread that spins.
            if !self.tick.soon {
                self.tick.set(explorer.backstop.period());
                (self.tick.soon, self.tick.covers) = (true, 0);
            }
            return;
        }
        self.settle();
        let now = self.clock.now();
        let mut due = self.next_deadline();
        if self.ready > 0 {
            due = due.min(self.usage.slice_end).min(now + self.tick.horizon);
            self.usage.slice_end = self.usage.slice_end.max(now + SLACK);
        }
        if self.poller.waiters > 0 {
            let eager = if self.usage.policy_is_timed() { EAGER_POLL } else { NEVER };
            due = due.min(now + self.tick.horizon.min(eager));
        }
        due = due.max(now + SLACK);
        if due < self.tick.covers {
            self.tick.set(due - now);
            self.tick.covers = due - SLACK;
        }
        self.tick.soon = self.tick.covers <= now + self.tick.horizon;
    }

    pub(super) fn on_tick(&mut self) {
        self.tick.mark_off();
        if self.explorer.is_some() {
            return self.watch_for_spin();
        }
        if !self.running {
            self.clock.read();
        } else if self.ready == 0 {
            self.renew_lone_slice();
        } else {
            self.settle();
            if self.usage.slice_end <= self.clock.now() + SLACK {
                self.preempt.get_or_insert(Reason::Expired);
            }
        }
        self.expire_timers();
        self.poll_without_waiting();
    }

    /// Stops the timer until the runtime next returns to the program.
    pub fn stop_tick(&mut self) {
        if self.tick.covers != NEVER {
            self.tick.set(0);
        }
        self.tick.mark_off();
    }

    pub fn is_tick_timer(&self, timer: i32) -> bool {
        timer == self.tick.timer
    }
}
