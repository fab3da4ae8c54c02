//! Barriers: a queue at the barrier's address, and a count of those who have arrived.

use crate::observe::event::WaitKind;
use crate::runtime::sched::park::{ANY_BIT, Waiting};
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::Wake;
use crate::runtime::sched::{NEVER, Scheduler};
use rustc_hash::FxHashMap;

struct Round {
    number: usize,
    arrived: u32,
}

/// The rounds that are under way, by address. A barrier may be freed as soon as its round is over, so
/// a waiter never looks at the barrier again.
#[derive(Default)]
pub struct Barriers {
    open: FxHashMap<usize, Round>,
    rounds: usize,
}

impl Barriers {
    /// Counts the current thread in. The last of `count` wakes the others and gets `None`. Any other
    /// gets the number of the round that it must wait for.
    pub fn arrive(&mut self, sched: &mut Scheduler, address: usize, count: u32) -> Option<usize> {
        self.rounds += 1;
        let round = self.open.entry(address).or_insert(Round { number: self.rounds, arrived: 0 });
        round.arrived += 1;
        if round.arrived < count {
            return Some(round.number);
        }
        self.open.remove(&address);
        sched.wake_key(Key(address), ANY_BIT, usize::MAX);
        None
    }

    /// Parks the current thread, unless the round is over.
    pub fn wait_for_round(&self, sched: &mut Scheduler, address: usize, number: usize) -> Waiting {
        if self.open.get(&address).is_none_or(|round| round.number != number) {
            return Waiting::Over(Wake::Woken);
        }
        sched.enqueue(Key(address), ANY_BIT, 0);
        sched.park(WaitKind::Futex, NEVER);
        Waiting::Parked
    }
}
