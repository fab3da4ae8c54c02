//! `aging`: three levels, and a priority that grows while a thread waits.
//!
//! Each switch adds 1 to the priority of every ready thread. Rather than visit them, the policy
//! counts switches, and a ready thread's priority is stored less the count at which it arrived.

use std::cmp::Reverse;

use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Slot};
use crate::config::MILLISECOND;

/// The last level runs to completion.
const ALLOTMENTS: [Option<Nanos>; 3] = [Some(25 * MILLISECOND), Some(50 * MILLISECOND), None];
const ENTRY_PRIORITIES: [i64; 3] = [100, 50, 0];

#[derive(Clone, Copy, Default)]
struct Thread {
    /// Relative to `Aging::switches` while the thread is ready.
    priority: i64,
    used: Nanos,
    level: u8,
    /// It has moved down a level during this turn.
    spent: bool,
}

impl Thread {
    fn entering(level: u8) -> Self {
        Self { priority: ENTRY_PRIORITIES[usize::from(level)], used: 0, level, spent: true }
    }

    fn allotment(&self) -> Option<Nanos> {
        ALLOTMENTS[usize::from(self.level)]
    }
}

pub struct Aging {
    threads: PerThread<Thread>,
    /// Highest priority first, then the faster level.
    queue: SortedQueue<(Reverse<i64>, u8)>,
    switches: i64,
    last_run: Option<Slot>,
    preemptive: bool,
}

impl Aging {
    pub fn new(preemptive: bool) -> Self {
        let (threads, queue) = Default::default();
        Self { threads, queue, switches: 0, last_run: None, preemptive }
    }

    fn start(&mut self, thread: Slot) {
        self.threads[thread].priority += self.switches;
        self.threads[thread].spent = false;
        if self.last_run.replace(thread) != Some(thread) {
            self.switches += 1;
        }
    }
}

impl Policy for Aging {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.threads.admit(thread, Thread::entering(0));
    }

    fn retire(&mut self, _thread: Slot) {
        self.last_run = None;
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        let state = &mut self.threads[thread];
        match reason {
            Reason::Woken => (state.level, state.used) = (0, 0),
            // The timer and the charges may disagree by a hair. The timer has the last word.
            Reason::Expired if !state.spent && state.allotment().is_some() => {
                *state = Thread::entering(state.level + 1);
            }
            _ => {}
        }
        state.priority -= self.switches;
        self.queue.push(thread, (Reverse(state.priority), state.level));
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.queue.pop().inspect(|&thread| self.start(thread))
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        let state = &mut self.threads[thread];
        state.used += ran;
        // A thread that has run alone may have used up both levels.
        let mut unspent = state.used;
        while let Some(rest) = state.allotment().and_then(|allotment| unspent.checked_sub(allotment)) {
            unspent = rest;
            *state = Thread::entering(state.level + 1);
        }
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        let state = &self.threads[thread];
        state.allotment().filter(|_| self.preemptive).map(|allotment| allotment - state.used)
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        let (ready, running) = (&self.threads[ready], &self.threads[running]);
        self.preemptive
            && (Reverse(ready.priority + self.switches), ready.level)
                < (Reverse(running.priority), running.level)
    }

    fn level(&self, thread: Slot) -> Option<u8> {
        Some(self.threads[thread].level)
    }
}

impl OutOfTurn for Aging {
    fn pick_out_of_turn(&mut self, thread: Slot, _now: Nanos) {
        self.queue.remove(thread);
        self.start(thread);
    }
}
