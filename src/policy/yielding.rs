//! Keeps the promise that a `sched_yield` loop lets the thread it waits for run.
//!
//! A policy that ranks threads would pick the best one again as soon as it yields, and two good
//! ones would pass the CPU between them for ever. So a yielder sits out the next decision, and now
//! and then a yield goes to the thread that has waited longest, whatever its rank.

use super::lists::Lists;
use super::{Nanos, Policy, Rank, Reason, Reservation, Slot};

/// One yield in this many overrules the policy: rarely enough to leave its order and shares
/// standing, and often enough that a yield loop is over in microseconds.
const YIELDS_PER_GIFT: u64 = 16;

/// A policy that can run a thread it would not have chosen.
pub trait OutOfTurn: Policy {
    /// Does what `pick` does, with the choice already made. The thread is ready.
    fn pick_out_of_turn(&mut self, thread: Slot, now: Nanos);
}

pub struct Yielding<P> {
    policy: P,
    /// One list of the threads that `policy` holds ready, longest waiting first. While it holds only
    /// one, as when two threads take turns, that may be `lone` instead, which is cheaper.
    waiting: Lists,
    lone: Option<Slot>,
    count: usize,
    /// Ready, but hidden from `policy` until it has chosen.
    yielder: Option<Slot>,
    yields: u64,
}

impl<P: OutOfTurn> Yielding<P> {
    pub fn new(policy: P) -> Self {
        Self { policy, waiting: Lists::new(1), lone: None, count: 0, yielder: None, yields: 0 }
    }

    #[inline(always)]
    fn enqueue(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        if self.count == 0 {
            self.lone = Some(thread);
        } else {
            self.join_list(thread);
        }
        self.count += 1;
        self.policy.ready(thread, reason, now);
    }

    #[inline(never)]
    fn join_list(&mut self, thread: Slot) {
        for thread in self.lone.take().into_iter().chain([thread]) {
            self.waiting.push_back(0, thread);
        }
    }

    #[inline(never)]
    fn pick_from_list(&mut self, now: Nanos) -> Option<Slot> {
        if self.count == 0 {
            let yielder = self.yielder.take()?;
            self.policy.ready(yielder, Reason::Yielded, now);
            return self.policy.pick(now);
        }
        let next = if self.yielder.is_some() && (self.yields + 1).is_multiple_of(YIELDS_PER_GIFT) {
            self.waiting
                .front(0)
                .inspect(|&longest_waiting| self.policy.pick_out_of_turn(longest_waiting, now))
        } else {
            self.policy.pick(now)
        }?;
        self.waiting.remove(next);
        self.count -= 1;
        Some(next)
    }
}

impl<P: OutOfTurn> Policy for Yielding<P> {
    #[inline(always)]
    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        if reason == Reason::Yielded && self.yielder.is_none() {
            self.yielder = Some(thread);
        } else {
            self.enqueue(thread, reason, now);
        }
    }

    #[inline(always)]
    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        let next = if let Some(lone) = self.lone.take() {
            self.count = 0;
            self.policy.pick_out_of_turn(lone, now);
            lone
        } else {
            self.pick_from_list(now)?
        };
        if let Some(yielder) = self.yielder.take() {
            self.yields += 1;
            self.enqueue(yielder, Reason::Yielded, now);
        }
        Some(next)
    }

    fn admit(&mut self, thread: Slot, rank: Rank) {
        self.policy.admit(thread, rank);
    }

    fn retire(&mut self, thread: Slot) {
        self.policy.retire(thread);
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        self.policy.charge(thread, ran);
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        self.policy.slice(thread)
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        self.policy.preempts(ready, running)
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

    fn is_timed(&self) -> bool {
        self.policy.is_timed()
    }
}
