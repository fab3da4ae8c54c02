//! `pct`: Probabilistic Concurrency Testing.
//!
//! Threads stand in a random order, and the first ready one runs. At `depth - 1` steps drawn in
//! advance, the thread about to run goes to the back instead. A bug that needs `depth` events in
//! the right order shows when those few draws are right, however long the rest of the run is.

use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::{Nanos, Policy, Rank, Reason, Rng, Slot};

/// Drawn places are below this, and demoted threads count up from it.
const BACK: u64 = 1 << 63;
/// Past the expected end of the run, a thread is demoted this often. The leader may be polling,
/// through a lock, for one that would otherwise never run.
const PATIENCE: u64 = 512;

pub struct Pct {
    places: PerThread<u64>,
    queue: SortedQueue<u64>,
    /// The steps that demote, latest first.
    change_points: Vec<u64>,
    step: u64,
    expected_steps: u64,
    last_place: u64,
    rng: Rng,
}

impl Pct {
    pub fn new(depth: u32, expected_steps: Option<u64>, mut rng: Rng) -> Self {
        // Without an estimate, different seeds bet on different orders of magnitude.
        let expected_steps = expected_steps.unwrap_or_else(|| 16 << rng.below(9));
        let mut change_points: Vec<_> = (1..depth).map(|_| 1 + rng.below(expected_steps)).collect();
        change_points.sort_unstable_by(|a, b| b.cmp(a));
        change_points.dedup();
        let (places, queue) = Default::default();
        Self { places, queue, change_points, step: 0, expected_steps, last_place: BACK, rng }
    }

    fn push_back(&mut self, thread: Slot) {
        self.last_place += 1;
        self.places[thread] = self.last_place;
        self.queue.push(thread, self.last_place);
    }
}

impl Policy for Pct {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.places.admit(thread, self.rng.below(BACK));
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        match reason {
            Reason::Yielded | Reason::Expired => self.push_back(thread),
            _ => self.queue.push(thread, self.places[thread]),
        }
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        let first = self.queue.pop()?;
        self.step += 1;
        let overrun = self.step.saturating_sub(self.expected_steps);
        let impatient = overrun > 0 && overrun.is_multiple_of(PATIENCE);
        if impatient || self.change_points.pop_if(|point| *point == self.step).is_some() {
            self.push_back(first);
            return self.queue.pop();
        }
        Some(first)
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }

    fn is_timed(&self) -> bool {
        false
    }
}
