//! Keeps the promise that a `sched_yield` loop lets the thread it waits for run.
//!
//! A policy that ranks threads would pick the best one again as soon as it yields, and two good
//! ones would pass the CPU between them for ever. So a yielder sits out the next decision, and now
//! and then a yield goes to the thread that has waited longest, whatever its rank.

use super::lists::Lists;
use super::{Nanos, Policy, Rank, Reason, Slot};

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
    /// One list of the threads that `policy` holds ready, longest waiting first.
    waiting: Lists,
    /// Ready, but hidden from `policy` until it has chosen.
    yielder: Option<Slot>,
    yields: u64,
}

impl<P: OutOfTurn> Yielding<P> {
    pub fn new(policy: P) -> Self {
        Self { policy, waiting: Lists::new(1), yielder: None, yields: 0 }
    }

    fn enqueue(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        self.waiting.push_back(0, thread);
        self.policy.ready(thread, reason, now);
    }

    fn pick_in_turn(&mut self, now: Nanos) -> Option<Slot> {
        self.policy.pick(now).inspect(|&thread| self.waiting.remove(thread))
    }
}

impl<P: OutOfTurn> Policy for Yielding<P> {
    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        if reason == Reason::Yielded && self.yielder.is_none() {
            self.yielder = Some(thread);
        } else {
            self.enqueue(thread, reason, now);
        }
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        let Some(yielder) = self.yielder.take() else {
            return self.pick_in_turn(now);
        };
        let Some(longest_waiting) = self.waiting.front(0) else {
            self.enqueue(yielder, Reason::Yielded, now);
            return self.pick_in_turn(now);
        };
        self.yields += 1;
        let next = if self.yields.is_multiple_of(YIELDS_PER_GIFT) {
            self.waiting.remove(longest_waiting);
            self.policy.pick_out_of_turn(longest_waiting, now);
            Some(longest_waiting)
        } else {
            self.pick_in_turn(now)
        };
        self.enqueue(yielder, Reason::Yielded, now);
        next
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

    fn level(&self, thread: Slot) -> Option<u8> {
        self.policy.level(thread)
    }
}
