//! `rr`: threads take turns. With no quantum this is `fifo`.

use std::collections::VecDeque;

use super::{Nanos, Policy, Reason, Slot};

pub struct RoundRobin {
    queue: VecDeque<Slot>,
    quantum: Option<Nanos>,
}

impl RoundRobin {
    pub fn new(quantum: Option<Nanos>) -> Self {
        Self { queue: VecDeque::new(), quantum }
    }
}

impl Policy for RoundRobin {
    fn ready(&mut self, thread: Slot, _reason: Reason, _now: Nanos) {
        self.queue.push_back(thread);
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.queue.pop_front()
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        self.quantum
    }

    fn is_timed(&self) -> bool {
        false
    }
}
