//! Looking for threads to wake. When none is ready, the carrier sleeps in the kernel.

use super::Runtime;
use super::sched::NEVER;
use crate::config::MILLISECOND;
use crate::sys::entry::CARRIER;
use crate::sys::helper;
use crate::sys::raw::Call;
use std::sync::atomic::Ordering::Relaxed;

impl Runtime {
    /// Does everything that is due by the clock's latest reading.
    fn meet_deadlines(&mut self) {
        self.sched.expire_timers();
        self.pass_on_events();
        let found = self.watch.do_what_is_due(&mut self.sched);
        self.act_on_deadlock(found);
    }

    /// Wakes the threads whose time has come, and those whose files are ready.
    pub(super) fn wake_those_due(&mut self) {
        self.meet_deadlines();
        self.poll_beside_running();
    }

    pub(super) fn poll_beside_running(&mut self) {
        let was_displacing = self.sched.is_displacing();
        self.poller.poll_without_waiting(&mut self.sched);
        if self.sched.is_displacing() && !was_displacing {
            self.helpers.want_lookout();
        }
        if self.sched.has_io_waiters() {
            self.helpers.post_lookout(self.poller.descriptor());
        }
    }

    /// A patched spin loop has counted down.
    pub(super) fn end_spin_turn(&mut self) {
        let context = &mut self.sched.thread().context;
        context.make_full();
        let lap = self.code.complete_lap(&mut context.registers);
        if self.spins.should_look_round(self.sched.clock.read()) {
            self.wake_those_due();
        }
        self.spins.on_turn_end(&mut self.sched, &self.code, lap);
    }

    #[inline(always)]
    pub fn yield_now(&mut self) {
        if self.explorer.is_some()
            || !self.sched.has_ready()
            || self.sched.has_io_waiters() && self.spins.count_yield()
        {
            self.look_round_before_yield();
        }
        self.sched.yield_now();
    }

    /// The caller is waiting for something, which may have to come from outside.
    #[cold]
    fn look_round_before_yield(&mut self) {
        match &mut self.explorer {
            Some(explorer) => explorer.on_yield(&mut self.sched),
            None => self.sched.charge(),
        }
        self.wake_those_due();
        if self.explorer.is_none() && !self.sched.has_ready() {
            let _ = Call::new(libc::SYS_sched_yield, []).make();
        }
    }

    /// Returns once a thread is ready.
    #[cold]
    pub(super) fn idle(&mut self) {
        self.sched.settle_before_sleep();
        loop {
            self.sched.clock.read();
            self.meet_deadlines();
            if let Some(explorer) = &mut self.explorer {
                explorer.on_nobody_ready(&mut self.sched, &mut self.poller);
            }
            if self.sched.has_ready() {
                break;
            }
            self.wait_for_an_event();
            if CARRIER.attention.load(Relaxed) {
                self.attend();
            }
            if self.sched.has_ready() {
                break;
            }
        }
        self.sched.skip_sleep();
    }

    fn wait_for_an_event(&mut self) {
        let waits_outside = self.sched.has_io_waiters() || self.helpers.are_busy();
        if !waits_outside && self.sched.next_deadline() == NEVER {
            let found = self.watch.on_standstill(&mut self.sched, &self.signals);
            self.act_on_deadlock(found);
        }
        let deadline = self.sched.next_deadline().min(self.watch.next_deadline());
        let mut timeout = (deadline != NEVER).then(|| deadline.saturating_sub(self.sched.clock.now()));
        if let Some(explorer) = &mut self.explorer {
            return explorer.on_idle(
                &mut self.sched,
                &mut self.poller,
                &self.helpers,
                &mut self.watch,
                timeout,
            );
        }
        // The kernel lets a poll's timeout run late by up to 1/200, so a long one is taken in steps.
        if let Some(long) = timeout.filter(|&timeout| timeout > 10 * MILLISECOND) {
            timeout = Some(long - long / 128);
        }
        helper::let_carrier_sleep(|| self.poller.poll(&mut self.sched, timeout));
    }
}
