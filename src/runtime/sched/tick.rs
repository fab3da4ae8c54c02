//! The tick: one timer, which ends slices, wakes sleepers and polls for I/O.
//!
//! Setting it costs a system call, so it is one-shot, and is moved only when it would fire too late.
//! A tick that comes too early does no harm.
//!
//! | state | `fires_at` | `within_horizon` | when |
//! |---|---|---|---|
//! | off | `NEVER` | false | it has just fired, or one thread runs and nothing waits for a time or a file |
//! | far | past the horizon | false | one thread runs, and the next deadline is far off |
//! | near | within the horizon | true | a thread is ready or waits for a file, or a deadline is near |
//! | sampling | 0 | true | time is virtual, so no deadline needs the timer |
//!
//! **Whenever the program runs,** the timer fires by the earliest deadline. If a thread is ready or
//! waits for a file, it is *near*, and if one is ready it fires by the end of the slice.
//!
//! The runtime may break that rule while it runs. A new deadline before `fires_at` sets `is_suspect`,
//! as does firing. On the way out, `needs_tick` tests the whole rule without reading the clock, and
//! `arm_tick` restores it. So in the *near* state a switch costs the tick two comparisons.

use super::clock::timespec;
use super::{NEVER, Scheduler};
use crate::config::{MICROSECOND, MILLISECOND};
use crate::policy::{Nanos, Reason};
use crate::sys::catch::INBOX;
use crate::sys::raw::{Call, input, output};
use crate::sys::signal::TICK;
use crate::sys::{Errno, foreign};
use std::sync::atomic::Ordering::Relaxed;

/// While another thread could run, a tick comes at least this often, whatever the quantum. It polls
/// for I/O, and rescues the carrier from a system call that blocked unexpectedly.
pub const LONGEST_GAP: Nanos = 10 * MILLISECOND;
/// How often I/O is polled under a policy that lets a woken thread preempt.
const EAGER_POLL: Nanos = MILLISECOND;
/// A tick costs about this much, so none is asked for sooner, or moved for less.
const SLACK: Nanos = 20 * MICROSECOND;

pub struct Tick {
    timer: i32,
    /// The quantum or [`LONGEST_GAP`], whichever is shorter.
    horizon: Nanos,
    /// When the timer fires, less [`SLACK`].
    fires_at: Nanos,
    within_horizon: bool,
    is_suspect: bool,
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
        let horizon = quantum.map_or(LONGEST_GAP, |quantum| quantum.min(LONGEST_GAP));
        Ok(Self { timer, horizon, fires_at: NEVER, within_horizon: false, is_suspect: false })
    }

    #[inline]
    pub(super) fn is_within_horizon(&self) -> bool {
        self.within_horizon
    }

    fn set(&self, delay: Nanos) {
        let setting = [timespec(0), timespec(delay)];
        let _ = Call::new(libc::SYS_timer_settime, [self.timer as usize, 0, input(&setting)]).make();
    }

    fn mark_off(&mut self) {
        (self.fires_at, self.within_horizon, self.is_suspect) = (NEVER, false, true);
    }
}

impl Scheduler {
    #[inline]
    pub fn want_tick_by(&mut self, deadline: Nanos) {
        self.tick.is_suspect |= deadline < self.tick.fires_at;
    }

    /// A thread has begun to wait for I/O.
    pub(super) fn want_eager_poll(&mut self) {
        if self.lets_woken_preempt() {
            self.want_tick_by(self.clock.now() + EAGER_POLL);
        }
    }

    #[inline(always)]
    pub fn needs_tick(&self) -> bool {
        let tick = &self.tick;
        if tick.within_horizon {
            tick.is_suspect || self.accounting.slice_end < tick.fires_at && self.ready > 0
        } else {
            crate::sys::rarely();
            tick.is_suspect || self.ready + self.io_waiters > 0
        }
    }

    /// Sets the timer for what the scheduler needs next, or for `alarm` if that is sooner.
    #[cold]
    pub fn arm_tick(&mut self, alarm: Nanos) {
        self.tick.is_suspect = false;
        self.settle();
        let now = self.clock.now();
        let mut due = self.next_deadline().min(alarm);
        if self.ready > 0 {
            due = due.min(self.accounting.slice_end).min(now + self.tick.horizon);
            self.accounting.slice_end = self.accounting.slice_end.max(now + SLACK);
        }
        if self.io_waiters > 0 {
            let eager = if self.lets_woken_preempt() { EAGER_POLL } else { NEVER };
            due = due.min(now + self.tick.horizon.min(eager));
        }
        due = due.max(now + SLACK);
        if due < self.tick.fires_at {
            self.tick.set(due - now);
            self.tick.fires_at = due - SLACK;
        }
        self.tick.within_horizon = self.tick.fires_at <= now + self.tick.horizon;
    }

    /// Takes the place of `arm_tick` in virtual time: a tick comes after `period` of real time.
    pub fn arm_sampling_tick(&mut self, period: Nanos) {
        self.tick.is_suspect = false;
        if !self.tick.within_horizon {
            self.tick.set(period);
            (self.tick.within_horizon, self.tick.fires_at) = (true, 0);
        }
    }

    /// The timer has fired. Reads the clock, and ends the running thread's slice if that is due.
    pub fn on_tick(&mut self) {
        self.tick.mark_off();
        if !self.running || self.clock.is_virtual() {
            self.clock.read();
        } else if self.ready == 0 {
            self.renew_lone_slice();
        } else {
            self.settle();
            if self.accounting.slice_end <= self.clock.now() + SLACK {
                self.request_switch(Reason::Expired);
            }
        }
    }

    /// Stops the timer until the runtime next returns to the program.
    pub fn stop_tick(&mut self) {
        if self.tick.fires_at != NEVER {
            self.tick.set(0);
        }
        self.tick.mark_off();
        foreign::rest_watchdog();
    }

    pub fn is_tick_timer(&self, timer: i32) -> bool {
        timer == self.tick.timer || foreign::is_watchdog(timer)
    }
}
