//! `eevdf`: Earliest Eligible Virtual Deadline First, the policy of Linux since 6.6, as of 6.12.
//!
//! Virtual runtime is CPU time divided by weight. A thread's *lag* is the weighted average of all
//! virtual runtimes less its own, and it is *eligible* unless that is negative. Its *deadline* is the
//! virtual runtime at which its slice ends. The eligible thread with the earliest deadline runs.

use super::deadline_tree::DeadlineTree;
use super::per_thread::PerThread;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Reservation, Slot};
use crate::config::{DEFAULT_QUANTUM, MICROSECOND, MILLISECOND};

/// The bounds that Linux puts on a slice asked for through `sched_setattr`.
const SHORTEST_SLICE: Nanos = 100 * MICROSECOND;
const LONGEST_SLICE: Nanos = 100 * MILLISECOND;

/// Rounds down. The processor can divide only what fits in 64 bits, which nearly everything does.
fn divide(dividend: i128, divisor: i64) -> i64 {
    match i64::try_from(dividend) {
        Ok(small) => small.div_euclid(divisor),
        Err(_) => dividend.div_euclid(divisor.into()) as i64,
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Place {
    /// Blocked, or not yet ready. It does not count in the average.
    #[default]
    Away,
    Running,
    Queued,
    /// Blocked with negative lag. It stays in the tree and the average until that is worked off, so
    /// that a short sleep cancels no debt.
    Delayed,
}

#[derive(Default)]
struct Thread {
    runtime: i64,
    deadline: i64,
    /// Kept while it is away.
    lag: i64,
    weight: i64,
    slice: Nanos,
    place: Place,
}

impl Thread {
    fn virtual_time(&self, real: Nanos) -> i64 {
        divide(i128::from(real) * i128::from(Rank::USUAL_WEIGHT), self.weight)
    }
}

#[derive(Default)]
pub struct Eevdf {
    threads: PerThread<Thread>,
    tree: DeadlineTree,
    /// The thread last picked, until it is known to be ready again or gone.
    running: Option<Slot>,
    queued: usize,
    /// Sums over the threads that are not away.
    weight: i64,
    weighted_runtime: i128,
    /// Nobody else was ready when the running thread was last picked or charged.
    alone: bool,
    quantum: Option<Nanos>,
}

impl Eevdf {
    pub fn new(quantum: Option<Nanos>) -> Self {
        Self { quantum, ..Self::default() }
    }

    fn usual_slice(&self) -> Nanos {
        self.quantum.unwrap_or(DEFAULT_QUANTUM)
    }

    fn average(&self) -> i64 {
        divide(self.weighted_runtime, self.weight.max(1))
    }

    /// Adds a thread to the sums, or with a `sign` of -1 takes it out.
    fn count(&mut self, thread: Slot, sign: i64) {
        let Thread { weight, runtime, .. } = self.threads[thread];
        self.weight += sign * weight;
        self.weighted_runtime += i128::from(sign * weight) * i128::from(runtime);
    }

    /// Joining moves the average towards the thread, so its lag is enlarged to come out as it was.
    fn join(&mut self, thread: Slot, reason: Reason) {
        let (average, others) = (self.average(), self.weight);
        let state = &mut self.threads[thread];
        let enlarged = i128::from(state.lag) * i128::from(others + state.weight);
        state.runtime = average - if others > 0 { divide(enlarged, others) } else { 0 };
        // The others are half way through their slices on average, and a newcomer starts level with them.
        let slice = if reason == Reason::Created { state.slice / 2 } else { state.slice };
        state.deadline = state.runtime + state.virtual_time(slice);
        self.count(thread, 1);
    }

    fn leave(&mut self, thread: Slot, lag: i64) {
        self.count(thread, -1);
        let state = &mut self.threads[thread];
        state.lag = lag.min(state.virtual_time(2 * state.slice));
        state.place = Place::Away;
    }

    fn enqueue(&mut self, thread: Slot, place: Place) {
        let state = &mut self.threads[thread];
        state.place = place;
        self.tree.insert(thread, state.deadline, state.runtime);
    }

    /// A thread that stopped and was not made ready has blocked.
    fn put_away_blocked(&mut self) {
        let Some(thread) = self.running.take() else { return };
        match self.average() - self.threads[thread].runtime {
            lag @ 0.. => self.leave(thread, lag),
            _ => self.enqueue(thread, Place::Delayed),
        }
    }

    /// The choice, once the delayed threads whose turn has come are out of the way.
    fn best(&mut self) -> Option<Slot> {
        loop {
            let thread = self.tree.earliest(self.average())?;
            if self.threads[thread].place == Place::Queued {
                return Some(thread);
            }
            self.tree.remove(thread);
            self.leave(thread, 0);
        }
    }

    fn start(&mut self, thread: Slot) {
        self.tree.remove(thread);
        self.queued -= 1;
        self.threads[thread].place = Place::Running;
        self.running = Some(thread);
        self.alone = self.queued == 0;
    }
}

impl Policy for Eevdf {
    fn admit(&mut self, thread: Slot, rank: Rank) {
        let (weight, slice) = (rank.weight().into(), self.usual_slice());
        self.threads.admit(thread, Thread { weight, slice, ..Thread::default() });
    }

    fn retire(&mut self, thread: Slot) {
        self.running = None;
        self.leave(thread, 0);
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        match self.threads[thread].place {
            Place::Away => self.join(thread, reason),
            Place::Running => self.running = None,
            Place::Delayed | Place::Queued => self.tree.remove(thread),
        }
        // A yielder arrives just after the pick, and so competes for the whole turn.
        self.alone &= reason != Reason::Yielded;
        // The tick may come a little early, and what it leaves is not worth a turn.
        let state = &mut self.threads[thread];
        if state.deadline <= state.runtime || matches!(reason, Reason::Expired | Reason::Yielded) {
            state.deadline = state.runtime + state.virtual_time(state.slice);
        }
        self.queued += 1;
        self.enqueue(thread, Place::Queued);
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.put_away_blocked();
        // Somebody is always at or below the average.
        self.best().inspect(|&thread| self.start(thread))
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        // A long run alone may be charged only once a rival has joined. It kept nobody waiting.
        let ran = if self.alone { ran.min(self.usual_slice()) } else { ran };
        self.alone = self.queued == 0;
        let state = &mut self.threads[thread];
        let step = state.virtual_time(ran);
        state.runtime += step;
        self.weighted_runtime += i128::from(step) * i128::from(state.weight);
        // No pick may come for a long time, and a delayed thread must not earn credit meanwhile.
        if self.alone {
            self.best();
        }
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        let Thread { runtime, deadline, weight, slice, .. } = self.threads[thread];
        let left = (deadline - runtime).max(0) as u64;
        let left = left.saturating_mul(weight as u64).div_ceil(Rank::USUAL_WEIGHT.into());
        self.quantum.map(|_| if left == 0 { slice } else { left.min(slice) })
    }

    /// The running thread keeps its slice while it is eligible, unless the other asked for a shorter one.
    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        let (new, old, average) = (&self.threads[ready], &self.threads[running], self.average());
        let is_protected = old.runtime <= average && (new.slice >= old.slice || new.deadline >= old.deadline);
        self.quantum.is_some() && !is_protected && self.tree.earliest(average) == Some(ready)
    }

    fn set_rank(&mut self, thread: Slot, rank: Rank) {
        let (place, average, weight) = (self.threads[thread].place, self.average(), i64::from(rank.weight()));
        let is_in_tree = matches!(place, Place::Queued | Place::Delayed);
        if is_in_tree {
            self.tree.remove(thread);
        }
        let sign = i64::from(place != Place::Away);
        self.count(thread, -sign);
        // What it is owed in real time stays the same, and so does the average.
        let state = &mut self.threads[thread];
        let old = std::mem::replace(&mut state.weight, weight);
        let rescale = |time: i64| divide(i128::from(time) * i128::from(old), weight);
        state.lag = rescale(state.lag);
        if place != Place::Away {
            state.runtime = average + rescale(state.runtime - average);
            state.deadline = average + rescale(state.deadline - average);
        }
        self.count(thread, sign);
        if is_in_tree {
            self.enqueue(thread, place);
        }
    }

    fn set_reservation(&mut self, thread: Slot, reservation: Reservation, _now: Nanos) {
        self.threads[thread].slice = match reservation.runtime {
            0 => self.usual_slice(),
            asked => asked.clamp(SHORTEST_SLICE, LONGEST_SLICE),
        };
    }
}

impl OutOfTurn for Eevdf {
    fn pick_out_of_turn(&mut self, thread: Slot, _now: Nanos) {
        self.put_away_blocked();
        self.start(thread);
    }
}
