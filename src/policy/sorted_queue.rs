//! A queue of threads, least key first.

use std::collections::BTreeMap;

use super::Slot;
use super::per_thread::PerThread;

/// Every operation is O(log n). Threads with equal keys leave in the order they came.
#[derive(Default)]
pub struct SortedQueue<K> {
    order: BTreeMap<(K, u64), Slot>,
    places: PerThread<(K, u64)>,
    arrivals: u64,
}

impl<K: Copy + Default + Ord> SortedQueue<K> {
    pub fn push(&mut self, thread: Slot, key: K) {
        self.arrivals += 1;
        self.places.admit(thread, (key, self.arrivals));
        self.order.insert((key, self.arrivals), thread);
    }

    pub fn least_key(&self) -> Option<K> {
        self.order.first_key_value().map(|(&(key, _), _)| key)
    }

    pub fn pop(&mut self) -> Option<Slot> {
        self.order.pop_first().map(|(_, thread)| thread)
    }

    /// Takes out a thread that is in the queue.
    pub fn remove(&mut self, thread: Slot) {
        let removed = self.order.remove(&self.places[thread]);
        debug_assert_eq!(removed, Some(thread));
    }
}
