//! `sjf` and `srtf`: the shortest job runs, by lengths that are known beforehand.
//!
//! Shortest job first lets a job run until it stops by itself. Shortest remaining time first also
//! takes the CPU away when a job arrives that has less left to do.

use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Slot};
use crate::config::MICROSECOND;

/// Threads this close count as level, so two that work in step do not displace each other.
const GRANULARITY: Nanos = 100 * MICROSECOND;

#[derive(Default)]
struct Job {
    length: Option<Nanos>,
    received: Nanos,
}

pub struct Shortest {
    jobs: PerThread<Job>,
    queue: SortedQueue<Option<Nanos>>,
    /// The lengths of the threads not yet admitted, last first. The main thread has none.
    coming: Vec<Option<Nanos>>,
    by_remaining_time: bool,
    quantum: Option<Nanos>,
}

impl Shortest {
    pub fn job_first(lengths: &[Nanos]) -> Self {
        let coming = lengths.iter().rev().copied().map(Some).chain([None]).collect();
        let (jobs, queue) = Default::default();
        Self { jobs, queue, coming, by_remaining_time: false, quantum: None }
    }

    pub fn remaining_time_first(lengths: &[Nanos], quantum: Option<Nanos>) -> Self {
        Self { by_remaining_time: true, quantum, ..Self::job_first(lengths) }
    }

    /// The least runs, and `None` is less than any length. A job that outlasts its length is taken to
    /// need as much again as it has overrun, so a wrong length cannot keep the CPU for ever.
    fn key(&self, thread: Slot) -> Option<Nanos> {
        let Job { length, received } = self.jobs[thread];
        length.map(|length| if self.by_remaining_time { length.abs_diff(received) } else { length })
    }
}

impl Policy for Shortest {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.jobs.admit(thread, Job { length: self.coming.pop().flatten(), received: 0 });
    }

    fn ready(&mut self, thread: Slot, _reason: Reason, _now: Nanos) {
        self.queue.push(thread, self.key(thread));
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.queue.pop()
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        self.jobs[thread].received += ran;
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        self.quantum
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        let handicapped = self.key(ready).map(|key| key.saturating_add(GRANULARITY));
        self.quantum.is_some() && handicapped < self.key(running)
    }

    fn is_timed(&self) -> bool {
        self.by_remaining_time
    }
}

impl OutOfTurn for Shortest {
    fn pick_out_of_turn(&mut self, thread: Slot, _now: Nanos) {
        self.queue.remove(thread);
    }
}
