//! Limits how often a policy may displace the running thread.
//!
//! A thread that keeps waking a better-ranked partner would lose the CPU at every signal and every
//! unlock, and one that creates threads in a loop would lose it to each child. A thread that is
//! refused here keeps its rank, and runs at the next decision.

use super::{Nanos, Policy, Rank, Reason, Reservation, Slot};
use crate::config::{MICROSECOND, MILLISECOND};

/// The CPU time that earns one displacement.
const COST: Nanos = 20 * MICROSECOND;
/// Sleepers that wake close together draw on this reserve.
const RESERVE: Nanos = 8 * COST;
/// A new thread displaces its creator only if that has just spent this long on other work.
const CREATION_GAP: Nanos = MILLISECOND;

pub struct Throttled<P> {
    policy: P,
    earned: Nanos,
    /// When the running thread was picked, or last created a thread.
    busy_since: Nanos,
    /// The thread last made ready, if it is one of a batch of creations.
    batched: Option<Slot>,
}

impl<P: Policy> Throttled<P> {
    pub fn new(policy: P) -> Self {
        Self { policy, earned: RESERVE, busy_since: 0, batched: None }
    }
}

impl<P: Policy> Policy for Throttled<P> {
    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        self.batched = None;
        match reason {
            Reason::Created => {
                self.batched = (now.saturating_sub(self.busy_since) < CREATION_GAP).then_some(thread);
                self.busy_since = now;
            }
            Reason::Displaced => self.earned = self.earned.saturating_sub(COST),
            _ => {}
        }
        self.policy.ready(thread, reason, now);
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        self.busy_since = now;
        self.policy.pick(now)
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        self.earned = self.earned.saturating_add(ran).min(RESERVE);
        self.policy.charge(thread, ran);
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        self.earned >= COST && self.batched != Some(ready) && self.policy.preempts(ready, running)
    }

    fn admit(&mut self, thread: Slot, rank: Rank) {
        self.policy.admit(thread, rank);
    }

    fn retire(&mut self, thread: Slot) {
        self.policy.retire(thread);
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        self.policy.slice(thread)
    }

    fn set_rank(&mut self, thread: Slot, rank: Rank) {
        self.policy.set_rank(thread, rank);
    }

    fn set_reservation(&mut self, thread: Slot, reservation: Reservation, now: Nanos) {
        self.policy.set_reservation(thread, reservation, now);
    }

    fn level(&self, thread: Slot) -> Option<u8> {
        self.policy.level(thread)
    }
}
