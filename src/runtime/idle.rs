//! What the carrier does when no thread is ready: it sleeps in the kernel.

use super::{NEVER, Runtime};
use crate::config::MILLISECOND;
use crate::sys::entry::CARRIER;
use std::sync::atomic::Ordering::Relaxed;

impl Runtime {
    #[cold]
    pub(super) fn idle(&mut self) {
        loop {
            self.clock.read();
            self.expire_timers();
            if self.ready > 0 {
                break;
            }
            self.wait_for_an_event();
            if CARRIER.attention.load(Relaxed) {
                self.attend();
            }
            if self.ready > 0 {
                break;
            }
        }
        self.usage.restart(self.clock.read());
    }

    fn wait_for_an_event(&mut self) {
        let waits_outside = self.poller.waiters > 0 || self.helpers.busy > 0;
        if !waits_outside && self.timers.is_empty() {
            self.audit_standstill();
        }
        let deadline = self.next_deadline();
        let mut timeout = (deadline != NEVER).then(|| deadline.saturating_sub(self.clock.now()));
        if self.clock.is_virtual() {
            return self.wait_in_virtual_time(timeout);
        }
        // The kernel lets a poll's timeout run late by up to 1/200, so a long one is taken in steps.
        if let Some(long) = timeout.filter(|&timeout| timeout > 10 * MILLISECOND) {
            timeout = Some(long - long / 128);
        }
        self.poll(timeout);
    }
}
