//! `pos`: Partial Order Sampling.
//!
//! Each thread's next operation draws a lot, and the lowest lot runs. Operations on the same object
//! race, so when one runs, the others draw again. An unlucky operation thus stays delayed across
//! any amount of unrelated work, which a random walk almost never manages.
//!
//! Only the lowest lot of a race matters, so a race draws once for all its members.

use std::collections::BTreeMap;

use super::laggards::Laggards;
use super::per_thread::PerThread;
use super::sorted_queue::SortedQueue;
use super::{Nanos, Policy, Rank, Reason, Rng, Slot};

/// The ready threads that are about to operate on one object.
struct Race {
    leader: Slot,
    lot: u64,
    followers: Vec<Slot>,
}

pub struct Pos {
    /// The object of each thread's next operation, or 0. A woken thread goes on with the operation
    /// that it blocked in.
    objects: PerThread<usize>,
    /// Only ever looked up, so the values of the addresses cannot steer a schedule.
    races: BTreeMap<usize, Race>,
    /// The leader of each race, and the threads that are in none.
    leaders: SortedQueue<u64>,
    /// How many threads are leaders or followers.
    entrants: usize,
    laggards: Laggards,
    rng: Rng,
}

impl Pos {
    pub fn new(rng: Rng) -> Self {
        let (objects, races, leaders, laggards) = Default::default();
        Self { objects, races, leaders, entrants: 0, laggards, rng }
    }

    fn enter(&mut self, thread: Slot) {
        self.entrants += 1;
        let (object, lot) = (self.objects[thread], self.rng.next_u64());
        match self.races.get_mut(&object) {
            Some(race) if race.lot <= lot => return race.followers.push(thread),
            Some(race) => {
                self.leaders.remove(race.leader);
                race.followers.push(race.leader);
                (race.leader, race.lot) = (thread, lot);
            }
            None if object == 0 => {}
            None => _ = self.races.insert(object, Race { leader: thread, lot, followers: Vec::new() }),
        }
        self.leaders.push(thread, lot);
    }

    /// The leader of this object's race has left it.
    fn redraw(&mut self, object: usize) {
        let Some(race) = self.races.get_mut(&object) else { return };
        match self.rng.take(&mut race.followers) {
            Some(leader) => {
                (race.leader, race.lot) = (leader, lowest_lot(race.followers.len() + 1, &mut self.rng));
                self.leaders.push(leader, race.lot);
            }
            None => _ = self.races.remove(&object),
        }
    }
}

/// The lowest of `count` lots, in O(1). Beyond a few, it shrinks in proportion to their number.
fn lowest_lot(count: usize, rng: &mut Rng) -> u64 {
    let drawn = count.min(16);
    let lowest = (0..drawn).fold(u64::MAX, |lowest, _| lowest.min(rng.next_u64()));
    lowest / (count as u64 + 1) * (drawn as u64 + 1)
}

impl Policy for Pos {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.objects.admit(thread, 0);
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        match reason {
            Reason::Point(object) => self.objects[thread] = object,
            Reason::Woken => {}
            _ => self.objects[thread] = 0,
        }
        match reason {
            // A yielder that merely drew again could beat an unlucky lot for a very long time.
            Reason::Expired | Reason::Yielded => self.laggards.hold(thread, self.entrants, &mut self.rng),
            _ => self.enter(thread),
        }
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        if let Some(laggard) = self.laggards.release(self.entrants) {
            self.enter(laggard);
        }
        let thread = self.leaders.pop()?;
        self.entrants -= 1;
        self.redraw(self.objects[thread]);
        Some(thread)
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }

    fn is_timed(&self) -> bool {
        false
    }
}
