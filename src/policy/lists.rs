//! First-in first-out queues that can also drop any member, or swallow one another, in O(1).

use super::Slot;

#[derive(Clone, Copy, Default)]
struct Link {
    previous: u32,
    next: u32,
}

/// A fixed number of circular lists. A thread is on at most one of them.
pub struct Lists {
    count: u32,
    /// A sentinel for each list, then a node for each slot.
    links: Vec<Link>,
}

impl Lists {
    pub fn new(count: usize) -> Self {
        let count = count as u32;
        Self { count, links: (0..count).map(|list| Link { previous: list, next: list }).collect() }
    }

    #[inline(always)]
    pub fn front(&self, list: usize) -> Option<Slot> {
        self.links[list].next.checked_sub(self.count)
    }

    #[inline(always)]
    pub fn push_front(&mut self, list: usize, thread: Slot) {
        self.insert(list as u32, thread, self.links[list].next);
    }

    #[inline(always)]
    pub fn push_back(&mut self, list: usize, thread: Slot) {
        self.insert(self.links[list].previous, thread, list as u32);
    }

    /// Takes a thread off the list that it is on.
    #[inline(always)]
    pub fn remove(&mut self, thread: Slot) {
        let link = self.links[(thread + self.count) as usize];
        self.join(link.previous, link.next);
    }

    /// Moves all of `from` to the back of `to`.
    pub fn append(&mut self, to: usize, from: usize) {
        if to != from && self.front(from).is_some() {
            let Link { previous: last, next: first } = self.links[from];
            self.join(self.links[to].previous, first);
            self.join(last, to as u32);
            self.join(from as u32, from as u32);
        }
    }

    #[inline(always)]
    fn insert(&mut self, previous: u32, thread: Slot, next: u32) {
        let node = thread + self.count;
        if self.links.len() <= node as usize {
            self.grow(node);
        }
        self.links[node as usize] = Link { previous, next };
        self.links[previous as usize].next = node;
        self.links[next as usize].previous = node;
    }

    #[cold]
    fn grow(&mut self, node: u32) {
        self.links.resize(node as usize + 1, Link::default());
    }

    #[inline(always)]
    fn join(&mut self, previous: u32, next: u32) {
        self.links[previous as usize].next = next;
        self.links[next as usize].previous = previous;
    }
}
