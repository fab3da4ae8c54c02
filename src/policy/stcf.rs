//! `stcf`: least attained service. The thread that has had the least CPU time runs.
//!
//! Unlike `srtf`, it does not know how long a job is. One that has run little so far is taken to be short.

use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Slot};
use crate::config::MICROSECOND;

/// Threads this close count as level, so two that work in step do not displace each other.
const GRANULARITY: Nanos = 100 * MICROSECOND;

pub struct Stcf {
    received: PerThread<Nanos>,
    queue: SortedQueue<Nanos>,
    quantum: Option<Nanos>,
}

impl Stcf {
    pub fn new(quantum: Option<Nanos>) -> Self {
        Self { received: PerThread::default(), queue: SortedQueue::default(), quantum }
    }
}

impl Policy for Stcf {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.received.admit(thread, 0);
    }

    #[inline(always)]
    fn ready(&mut self, thread: Slot, _reason: Reason, _now: Nanos) {
        self.queue.push(thread, self.received[thread]);
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.queue.pop()
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        self.received[thread] += ran;
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        self.quantum
    }

    #[inline(always)]
    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        self.quantum.is_some() && self.received[ready] + GRANULARITY < self.received[running]
    }
}

impl OutOfTurn for Stcf {
    #[inline(always)]
    fn pick_out_of_turn(&mut self, thread: Slot, _now: Nanos) {
        self.queue.remove(thread);
    }
}
