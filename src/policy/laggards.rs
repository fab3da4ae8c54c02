//! Threads that exploration has stopped between two instructions.
//!
//! The stop is worth something only if the others run through the window it opens, so the thread
//! is held back for many decisions. The hold is finite, because the others may be polling for it.

use std::collections::VecDeque;

use super::{Rng, Slot};

#[derive(Default)]
pub struct Laggards {
    /// Each with the decision at which its hold ends.
    held: VecDeque<(Slot, u64)>,
    decisions: u64,
}

impl Laggards {
    /// Holds a thread for 4 to 256 decisions for each of its rivals.
    pub fn hold(&mut self, thread: Slot, rivals: usize, rng: &mut Rng) {
        let length = (rivals as u64 + 1) << (2 + rng.below(7));
        self.held.push_back((thread, self.decisions + length));
    }

    /// Counts one decision. Lets the longest-held thread go if it is due, or nobody else can run.
    pub fn release(&mut self, rivals: usize) -> Option<Slot> {
        self.decisions += 1;
        let &(thread, due) = self.held.front()?;
        (rivals == 0 || due <= self.decisions).then(|| {
            self.held.pop_front();
            thread
        })
    }
}
