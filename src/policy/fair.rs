//! `fair`: the thread with the least virtual runtime runs.
//!
//! Virtual runtime is CPU time divided by weight, so keeping it level shares the CPU by weight.

use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Slot};
use crate::config::{DEFAULT_QUANTUM, MICROSECOND, MILLISECOND};

/// How far behind the busy threads one may fall by not running: enough to go first when it wakes,
/// and too little to hold the CPU afterwards.
const SLEEPER_CREDIT: Nanos = 3 * MILLISECOND;
/// Threads this close count as level, so two that work in step do not displace each other.
const GRANULARITY: Nanos = 100 * MICROSECOND;
/// A new thread starts this far above the floor. At the floor itself, a chain of threads that each
/// create the next would hold it down for ever, and starve everybody above it.
const STARTING_DEBT: Nanos = 500 * MICROSECOND;

#[derive(Default)]
struct Thread {
    runtime: Nanos,
    weight: u32,
}

pub struct Fair {
    threads: PerThread<Thread>,
    queue: SortedQueue<Nanos>,
    /// Follows the least virtual runtime of the threads that want the CPU, and never falls.
    floor: Nanos,
    /// Nobody else was ready when the running thread was last picked or charged.
    alone: bool,
    quantum: Option<Nanos>,
}

impl Fair {
    pub fn new(quantum: Option<Nanos>) -> Self {
        let (threads, queue) = Default::default();
        Self { threads, queue, floor: 0, alone: true, quantum }
    }

    #[inline(always)]
    fn raise_floor(&mut self, running: Slot) {
        let next = self.queue.least_key();
        self.alone = next.is_none();
        self.floor = self.floor.max(self.threads[running].runtime.min(next.unwrap_or(Nanos::MAX)));
    }
}

impl Policy for Fair {
    fn admit(&mut self, thread: Slot, rank: Rank) {
        self.threads.admit(thread, Thread { runtime: self.floor + STARTING_DEBT, weight: rank.weight() });
    }

    #[inline(always)]
    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        // A yielder arrives just after the pick, and so competes for the whole turn.
        self.alone &= reason != Reason::Yielded;
        let runtime = &mut self.threads[thread].runtime;
        *runtime = (*runtime).max(self.floor.saturating_sub(SLEEPER_CREDIT));
        self.queue.push(thread, *runtime);
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.queue.pop().inspect(|&thread| self.raise_floor(thread))
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        // A long run alone is charged only once a rival has been placed. In full, it would be credit
        // for that rival, although nobody was kept waiting.
        let ran = if self.alone { ran.min(self.quantum.unwrap_or(DEFAULT_QUANTUM)) } else { ran };
        let state = &mut self.threads[thread];
        state.runtime += ran.saturating_mul(Rank::USUAL_WEIGHT.into()) / u64::from(state.weight);
        self.raise_floor(thread);
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        self.quantum
    }

    #[inline(always)]
    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        self.quantum.is_some() && self.threads[ready].runtime + GRANULARITY < self.threads[running].runtime
    }

    fn set_rank(&mut self, thread: Slot, rank: Rank) {
        self.threads[thread].weight = rank.weight();
    }
}

impl OutOfTurn for Fair {
    #[inline(always)]
    fn pick_out_of_turn(&mut self, thread: Slot, _now: Nanos) {
        self.queue.remove(thread);
        self.raise_floor(thread);
    }
}
