//! `edf`: the earliest deadline runs, as under Linux's `SCHED_DEADLINE`.
//!
//! A thread reserves so much runtime in each period, to be had by a deadline. One that has spent its
//! runtime is *throttled* until its next period, so it cannot make another miss. Threads with no
//! reservation take turns in the time left, and throttled ones run only if nobody else can.

use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::{Nanos, Policy, Rank, Reason, Reservation, Slot};
use crate::config::MICROSECOND;

/// The tick may come this early, and what it leaves of a budget is not worth a turn.
const SPENT: Nanos = 20 * MICROSECOND;

/// In order of precedence.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Deadline(Nanos),
    #[default]
    Ordinary,
    /// Until this time.
    Throttled(Nanos),
}

#[derive(Default)]
struct Thread {
    reservation: Reservation,
    /// When its present period began.
    release: Nanos,
    budget: Nanos,
    is_queued: bool,
}

impl Thread {
    fn claim(&self) -> Claim {
        match self.reservation {
            Reservation { period: 0, .. } => Claim::Ordinary,
            Reservation { period, .. } if self.is_spent() => Claim::Throttled(self.release + period),
            Reservation { deadline, .. } => Claim::Deadline(self.release + deadline),
        }
    }

    fn is_spent(&self) -> bool {
        self.budget <= SPENT.min(self.reservation.runtime / 2)
    }

    fn begin_period(&mut self, release: Nanos) {
        (self.release, self.budget) = (release, self.reservation.runtime);
    }

    /// The rule of the Constant Bandwidth Server: a thread that wakes keeps its deadline only if its
    /// budget, spent in the time left, would stay within its share of the CPU.
    fn wake(&mut self, now: Nanos) {
        let Reservation { runtime, deadline, period } = self.reservation;
        let left = (self.release + deadline).saturating_sub(now);
        let exceeds = u128::from(self.budget) * u128::from(deadline) > u128::from(left) * u128::from(runtime);
        if exceeds || now >= self.release + period {
            self.begin_period(now);
        }
    }
}

#[derive(Default)]
pub struct Edf {
    threads: PerThread<Thread>,
    /// The ready threads that are not throttled.
    queue: SortedQueue<Claim>,
    throttled: SortedQueue<Claim>,
    /// The time of the latest `ready` or `pick`.
    now: Nanos,
    quantum: Option<Nanos>,
}

impl Edf {
    pub fn new(quantum: Option<Nanos>) -> Self {
        Self { quantum, ..Self::default() }
    }

    fn queue_of(&mut self, thread: Slot) -> &mut SortedQueue<Claim> {
        match self.threads[thread].claim() {
            Claim::Throttled(_) => &mut self.throttled,
            _ => &mut self.queue,
        }
    }

    fn enqueue(&mut self, thread: Slot) {
        self.threads[thread].is_queued = true;
        let claim = self.threads[thread].claim();
        self.queue_of(thread).push(thread, claim);
    }

    fn dequeue(&mut self, thread: Slot) {
        self.threads[thread].is_queued = false;
        self.queue_of(thread).remove(thread);
    }

    fn next_replenishment(&self) -> Option<Nanos> {
        match self.throttled.least_key()? {
            Claim::Throttled(until) => Some(until),
            _ => None,
        }
    }

    fn replenish(&mut self, now: Nanos) {
        self.now = now;
        while let Some(due) = self.next_replenishment().filter(|&due| due <= now)
            && let Some(thread) = self.throttled.pop()
        {
            let state = &mut self.threads[thread];
            state.begin_period(if now < due + state.reservation.deadline { due } else { now });
            self.enqueue(thread);
        }
    }
}

impl Policy for Edf {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.threads.admit(thread, Thread::default());
    }

    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        self.now = now;
        if reason == Reason::Woken {
            self.threads[thread].wake(now);
        }
        self.enqueue(thread);
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        self.replenish(now);
        let next = self.queue.pop().or_else(|| self.throttled.pop());
        next.inspect(|&thread| self.threads[thread].is_queued = false)
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        let state = &mut self.threads[thread];
        state.budget = state.budget.saturating_sub(ran);
    }

    /// A turn also ends when a throttled thread gets its runtime back.
    fn slice(&self, thread: Slot) -> Option<Nanos> {
        let until = |time: Nanos| time.saturating_sub(self.now);
        let own = match self.threads[thread].claim() {
            Claim::Deadline(_) => Some(self.threads[thread].budget),
            Claim::Ordinary => self.quantum,
            Claim::Throttled(time) => Some(until(time)),
        };
        own.into_iter().chain(self.next_replenishment().map(until)).min()
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        // The running thread's slice knows nothing of a thread that wakes throttled, so it is chosen anew.
        let claim = self.threads[ready].claim();
        claim < self.threads[running].claim() || matches!(claim, Claim::Throttled(_))
    }

    fn set_reservation(&mut self, thread: Slot, reservation: Reservation, now: Nanos) {
        let is_queued = self.threads[thread].is_queued;
        if is_queued {
            self.dequeue(thread);
        }
        self.threads[thread].reservation = reservation;
        self.threads[thread].begin_period(now);
        if is_queued {
            self.enqueue(thread);
        }
    }

    fn level(&self, thread: Slot) -> Option<u8> {
        Some(match self.threads[thread].claim() {
            Claim::Deadline(_) => 0,
            Claim::Ordinary => 1,
            Claim::Throttled(_) => 2,
        })
    }
}
