//! What threads ask for with `sched_setattr`: a deadline in each period, or a slice of their own.

use super::Scheduler;
use super::events::Event;
use crate::policy::{Nanos, Reason, Reservation, Slot};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static HAS_PERIODS: AtomicBool = AtomicBool::new(false);

/// Whether a yield may have to wait for the next period, which is too much for the quick way in.
#[inline(always)]
pub fn has_periods() -> bool {
    HAS_PERIODS.load(Relaxed)
}

impl Scheduler {
    /// The thread's first period begins now.
    pub fn reserve(&mut self, slot: Slot, reservation: Reservation) {
        if self.threads[slot].scheduling.reservation == reservation {
            return;
        }
        HAS_PERIODS.fetch_or(reservation.period > 0, Relaxed);
        self.charge();
        let now = self.clock.now();
        let scheduling = &mut self.threads[slot].scheduling;
        (scheduling.reservation, scheduling.first_period) = (reservation, now);
        self.policy.set_reservation(slot, reservation, now);
        self.announce(slot, |_| Event::Reserved(reservation));
        if slot != self.current {
            if self.threads[slot].blocked.is_none() {
                self.consider(slot);
            }
        } else if self.lets_woken_preempt() {
            // Its slice was worked out from the old reservation.
            self.request_switch(Reason::Displaced);
        }
    }

    /// When the current thread's next period begins, if it has periods.
    pub fn next_period(&mut self) -> Option<Nanos> {
        let scheduling = &self.thread().scheduling;
        let (first, period) = (scheduling.first_period, scheduling.reservation.period);
        (period > 0).then(|| first + ((self.clock.read() - first) / period + 1) * period)
    }
}
