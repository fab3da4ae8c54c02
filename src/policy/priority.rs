//! `priority`: the highest POSIX priority runs, with round robin among equals, as in `SCHED_RR`.
//!
//! Inheritance through mutexes is the runtime's work. It arrives here as a change of rank.

use super::lists::Lists;
use super::per_thread::PerThread;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Slot};

const HIGHEST: u8 = 99;

#[derive(Default)]
struct Thread {
    /// How much of its quantum it has used.
    used: Nanos,
    priority: u8,
    queued: bool,
}

pub struct Priority {
    threads: PerThread<Thread>,
    queues: Lists,
    /// A bit for each priority whose queue is not empty.
    occupied: u128,
    quantum: Option<Nanos>,
}

impl Priority {
    pub fn new(quantum: Option<Nanos>) -> Self {
        let queues = Lists::new(usize::from(HIGHEST) + 1);
        Self { threads: PerThread::default(), queues, occupied: 0, quantum }
    }

    fn dequeue(&mut self, thread: Slot) {
        let state = &mut self.threads[thread];
        state.queued = false;
        self.queues.remove(thread);
        if self.queues.front(state.priority.into()).is_none() {
            self.occupied &= !(1 << state.priority);
        }
    }
}

impl Policy for Priority {
    fn admit(&mut self, thread: Slot, rank: Rank) {
        self.threads.admit(thread, Thread { priority: rank.priority.min(HIGHEST), ..Thread::default() });
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        let state = &mut self.threads[thread];
        state.queued = true;
        self.occupied |= 1 << state.priority;
        if reason == Reason::Displaced && self.quantum.is_none_or(|quantum| state.used < quantum) {
            self.queues.push_front(state.priority.into(), thread);
        } else {
            state.used = 0;
            self.queues.push_back(state.priority.into(), thread);
        }
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        let highest = self.occupied.checked_ilog2()?;
        self.queues.front(highest as usize).inspect(|&thread| self.dequeue(thread))
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        self.threads[thread].used += ran;
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        self.quantum.map(|quantum| quantum.saturating_sub(self.threads[thread].used))
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        self.threads[ready].priority > self.threads[running].priority
    }

    fn set_rank(&mut self, thread: Slot, rank: Rank) {
        let priority = rank.priority.min(HIGHEST);
        let moves = self.threads[thread].queued && self.threads[thread].priority != priority;
        if moves {
            self.dequeue(thread);
        }
        self.threads[thread].priority = priority;
        if moves {
            self.ready(thread, Reason::Woken, 0);
        }
    }
}

impl OutOfTurn for Priority {
    fn pick_out_of_turn(&mut self, thread: Slot, _now: Nanos) {
        self.dequeue(thread);
    }
}
