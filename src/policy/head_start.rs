//! On half of all seeds, exploration lets a creator finish a batch of threads before any starts.
//!
//! Otherwise short threads end about as fast as they are made. The hundredth then almost never
//! overlaps the first, and no choice among the ready threads can show a bug that needs it to.

use super::{Nanos, Policy, Rank, Reason, Rng, Slot};

/// A batch is over when this many decisions pass with no creation.
const PATIENCE: u32 = 32;
/// A stop between instructions may be that of a spin loop, which is slow, so it counts for more.
const EXPIRY_COST: u32 = 8;
/// A creator may go on until one of its threads tells it to stop.
const LARGEST_BATCH: usize = 1024;

/// Builds an exploring policy, with or without the head start as the seed decides.
pub fn drawn<P: Policy + 'static>(mut rng: Rng, policy: impl FnOnce(Rng) -> P) -> Box<dyn Policy> {
    if rng.below(2) == 0 {
        return Box::new(policy(rng));
    }
    Box::new(HeadStart { policy: policy(rng), batch: Vec::new(), patience: 0 })
}

struct HeadStart<P> {
    policy: P,
    /// Ready, but hidden from `policy`.
    batch: Vec<Slot>,
    patience: u32,
}

impl<P: Policy> Policy for HeadStart<P> {
    fn admit(&mut self, thread: Slot, rank: Rank) {
        self.policy.admit(thread, rank);
    }

    fn retire(&mut self, thread: Slot) {
        self.policy.retire(thread);
    }

    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        match reason {
            Reason::Created => {
                self.patience = PATIENCE;
                return self.batch.push(thread);
            }
            Reason::Yielded => self.patience = 0,
            Reason::Expired => self.patience = self.patience.saturating_sub(EXPIRY_COST),
            _ => {}
        }
        self.policy.ready(thread, reason, now);
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        self.patience = self.patience.saturating_sub(1);
        if self.patience > 0
            && self.batch.len() < LARGEST_BATCH
            && let Some(thread) = self.policy.pick(now)
        {
            return Some(thread);
        }
        for thread in self.batch.drain(..) {
            self.policy.ready(thread, Reason::Created, now);
        }
        self.policy.pick(now)
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }

    fn is_timed(&self) -> bool {
        false
    }
}
