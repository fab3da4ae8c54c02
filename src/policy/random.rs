//! `random`: at every switch point, each ready thread is as likely to run as any other.

use super::laggards::Laggards;
use super::{Nanos, Policy, Reason, Rng, Slot};

pub struct Random {
    ready: Vec<Slot>,
    laggards: Laggards,
    rng: Rng,
}

impl Random {
    pub fn new(rng: Rng) -> Self {
        Self { ready: Vec::new(), laggards: Laggards::default(), rng }
    }
}

impl Policy for Random {
    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        match reason {
            Reason::Expired => self.laggards.hold(thread, self.ready.len(), &mut self.rng),
            _ => self.ready.push(thread),
        }
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.ready.extend(self.laggards.release(self.ready.len()));
        self.rng.take(&mut self.ready)
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }

    fn is_timed(&self) -> bool {
        false
    }
}
