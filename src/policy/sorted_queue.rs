//! A queue of threads, least key first.

use super::Slot;
use super::per_thread::PerThread;

#[derive(Clone, Copy)]
struct Entry<K> {
    /// The key, and then the order of arrival.
    rank: (K, u64),
    thread: Slot,
}

/// A binary heap, in which every operation is O(log n). Threads with equal keys leave in the order they came.
#[derive(Default)]
pub struct SortedQueue<K> {
    /// A thread that came to an empty queue waits here, which is cheaper, until another comes.
    lone: Option<(Slot, K)>,
    heap: Vec<Entry<K>>,
    places: PerThread<u32>,
    arrivals: u64,
}

impl<K: Copy + Default + Ord> SortedQueue<K> {
    #[inline(always)]
    pub fn push(&mut self, thread: Slot, key: K) {
        if self.lone.is_none() && self.heap.is_empty() {
            self.lone = Some((thread, key));
        } else {
            self.push_to_heap(thread, key);
        }
    }

    #[inline(never)]
    fn push_to_heap(&mut self, thread: Slot, key: K) {
        for (thread, key) in self.lone.take().into_iter().chain([(thread, key)]) {
            self.arrivals += 1;
            let entry = Entry { rank: (key, self.arrivals), thread };
            self.heap.push(entry);
            self.places.admit(thread, 0);
            self.settle(entry, self.heap.len() - 1);
        }
    }

    #[inline(always)]
    pub fn least_key(&self) -> Option<K> {
        self.lone.map(|(_, key)| key).or_else(|| self.heap.first().map(|entry| entry.rank.0))
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Slot> {
        let first =
            self.lone.map(|(thread, _)| thread).or_else(|| self.heap.first().map(|entry| entry.thread))?;
        self.remove(first);
        Some(first)
    }

    /// Takes out a thread that is in the queue.
    #[inline(always)]
    pub fn remove(&mut self, thread: Slot) {
        if self.lone.take().is_none() {
            self.remove_from_heap(thread);
        }
    }

    #[inline(never)]
    fn remove_from_heap(&mut self, thread: Slot) {
        let place = self.places[thread] as usize;
        debug_assert_eq!(self.heap[place].thread, thread);
        if let Some(last) = self.heap.pop().filter(|_| place < self.heap.len()) {
            self.settle(last, place);
        }
    }

    /// Puts an entry where it belongs, starting from a place that is free.
    fn settle(&mut self, entry: Entry<K>, mut place: usize) {
        while place > 0 && entry.rank < self.heap[(place - 1) / 2].rank {
            self.put(self.heap[(place - 1) / 2], place);
            place = (place - 1) / 2;
        }
        while let Some(child) = self.lesser_child(place).filter(|&child| self.heap[child].rank < entry.rank) {
            self.put(self.heap[child], place);
            place = child;
        }
        self.put(entry, place);
    }

    fn lesser_child(&self, place: usize) -> Option<usize> {
        let left = 2 * place + 1;
        let rank = self.heap.get(left)?.rank;
        Some(left + usize::from(self.heap.get(left + 1).is_some_and(|right| right.rank < rank)))
    }

    fn put(&mut self, entry: Entry<K>, place: usize) {
        self.heap[place] = entry;
        self.places[entry.thread] = place as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Rng;

    #[test]
    fn agrees_with_a_sorted_list() {
        let (mut rng, mut queue, mut model) = (Rng::new(1), SortedQueue::default(), Vec::new());
        for thread in 0..3000 {
            let key = rng.below(40);
            queue.push(thread, key);
            model.insert(model.partition_point(|&(other, _)| other <= key), (key, thread));
            match rng.below(3) {
                0 => assert_eq!(queue.pop(), Some(model.remove(0).1)),
                1 => queue.remove(model.remove(rng.below(model.len() as u64) as usize).1),
                _ => assert_eq!(queue.least_key(), Some(model[0].0)),
            }
        }
        assert!(std::iter::from_fn(|| queue.pop()).eq(model.iter().map(|&(_, thread)| thread)));
    }
}
