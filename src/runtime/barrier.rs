//! Barriers: a queue at the barrier's address, and a count of those who have arrived.

use super::park::ANY_BIT;
use super::queues::Key;
use super::{NEVER, Runtime};
use crate::observe::event::WaitKind;
use rustc_hash::FxHashMap;

struct Round {
    number: usize,
    arrived: u32,
}

/// The rounds that are under way, by address. A barrier may be freed as soon as its round is over, so
/// a waiter never looks at the barrier again.
#[derive(Default)]
pub(super) struct Barriers {
    open: FxHashMap<usize, Round>,
    rounds: usize,
}

impl Runtime {
    /// Counts the current thread in. The last of `count` wakes the others and gets `None`. Any other
    /// gets the number of the round that it must wait for.
    pub fn arrive_at_barrier(&mut self, address: usize, count: u32) -> Option<usize> {
        let barriers = &mut self.barriers;
        barriers.rounds += 1;
        let round = barriers.open.entry(address).or_insert(Round { number: barriers.rounds, arrived: 0 });
        round.arrived += 1;
        if round.arrived < count {
            return Some(round.number);
        }
        barriers.open.remove(&address);
        self.wake_key(Key(address), ANY_BIT, usize::MAX);
        None
    }

    /// Parks the current thread, unless the round is over.
    pub fn wait_for_round(&mut self, address: usize, number: usize) {
        if self.barriers.open.get(&address).is_some_and(|round| round.number == number) {
            self.enqueue(Key(address), ANY_BIT, 0);
            self.park(WaitKind::Futex, NEVER);
        }
    }
}
