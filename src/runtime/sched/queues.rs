//! Wait queues, keyed by address.
//!
//! A bucket chains only the first node of each key, and each key's nodes form a ring, so a crowd on
//! one key never slows another.

use crate::policy::Slot;
use crate::sys::{debugger, descriptor::QueueLayout};
use std::mem::offset_of;
use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

/// An address in the program, or a tagged number that cannot be one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(pub usize);

impl Key {
    const PRIORITY_FUTEX: usize = 1 << 62;
    const FILE: usize = 1 << 63;

    pub fn priority_futex(address: usize) -> Self {
        Self(address | Self::PRIORITY_FUTEX)
    }

    pub fn file(number: usize) -> Self {
        Self(number | Self::FILE)
    }

    pub fn address(self) -> usize {
        self.0 & !Self::PRIORITY_FUTEX
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeId(NonZeroU32);

/// What a wake-up does when it reaches a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// It wakes the thread.
    Parked,
    /// The thread is in a signal handler, so the wake-up is kept for it.
    PlaceKept,
    /// A wake-up is being kept, and the node is in no queue.
    WakeUpKept,
}

/// One thread's place in one queue.
#[derive(Clone, Copy)]
pub struct Waiter {
    pub key: Key,
    pub thread: Slot,
    /// A wake-up reaches it only if they have a bit in common.
    pub bits: u32,
    /// The same thread's next node.
    pub sibling: Option<NodeId>,
    /// Higher goes first. Equals go in order of arrival.
    pub priority: u8,
    pub index: u8,
    pub presence: Presence,
}

#[derive(Clone, Copy)]
struct Node {
    waiter: Waiter,
    previous: NodeId,
    next: NodeId,
    /// In a key's first node, the next key of the bucket. In a free node, the next free one.
    chain: Option<NodeId>,
}

pub struct Queues {
    nodes: Vec<Node>,
    free: Option<NodeId>,
    buckets: Vec<Option<NodeId>>,
    keys: usize,
}

impl Queues {
    pub fn new() -> Self {
        Self { nodes: Vec::new(), free: None, buckets: vec![None; 64], keys: 0 }
    }

    pub fn layout(&self) -> QueueLayout {
        let (node_size, key) = (size_of::<Node>(), offset_of!(Node, waiter.key));
        QueueLayout { nodes: debugger::vector(&self.nodes), node_size, key }
    }

    #[inline(always)]
    fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0.get() as usize - 1]
    }

    #[inline(always)]
    fn node_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id.0.get() as usize - 1]
    }

    #[inline(always)]
    fn bucket(&self, key: Key) -> usize {
        (key.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) & (self.buckets.len() - 1)
    }

    /// The key's first node, and the first node of the key before it in the bucket.
    #[inline(always)]
    fn locate(&self, key: Key) -> (Option<NodeId>, Option<NodeId>) {
        let (mut at, mut before) = (self.buckets[self.bucket(key)], None);
        while let Some(id) = at.filter(|&id| self[id].key != key) {
            (at, before) = (self.node(id).chain, Some(id));
        }
        (at, before)
    }

    #[inline(always)]
    fn set_link(&mut self, key: Key, before: Option<NodeId>, to: Option<NodeId>) {
        let bucket = self.bucket(key);
        match before {
            Some(before) => self.node_mut(before).chain = to,
            None => self.buckets[bucket] = to,
        }
    }

    #[inline(always)]
    pub fn first(&self, key: Key) -> Option<NodeId> {
        self.locate(key).0
    }

    /// The key's nodes, in waking order.
    #[inline(always)]
    pub fn iter(&self, key: Key) -> impl Iterator<Item = NodeId> {
        let first = self.first(key);
        std::iter::successors(first, move |&id| Some(self.node(id).next).filter(|&next| Some(next) != first))
    }

    #[inline(always)]
    pub fn push(&mut self, waiter: Waiter) -> NodeId {
        let id = self.free.unwrap_or_else(|| self.add_node());
        self.free = self.node(id).chain;
        self[id] = waiter;
        self.link(id);
        id
    }

    #[cold]
    fn add_node(&mut self) -> NodeId {
        let presence = Presence::WakeUpKept;
        let waiter =
            Waiter { key: Key(0), thread: 0, bits: 0, sibling: None, priority: 0, index: 0, presence };
        let id = NodeId(NonZeroU32::MIN.saturating_add(self.nodes.len() as u32));
        self.nodes.push(Node { waiter, previous: id, next: id, chain: None });
        id
    }

    /// Puts a node that is in no queue into its key's.
    #[inline(always)]
    pub fn link(&mut self, id: NodeId) {
        let Waiter { key, priority, .. } = self[id];
        let (first, before) = self.locate(key);
        let Some(first) = first else {
            let node = self.node_mut(id);
            (node.previous, node.next, node.chain) = (id, id, None);
            self.set_link(key, before, Some(id));
            self.keys += 1;
            if self.keys > self.buckets.len() {
                self.grow();
            }
            return;
        };
        let mut previous = self.node(first).previous;
        if priority > self[first].priority {
            self.node_mut(id).chain = self.node(first).chain;
            self.set_link(key, before, Some(id));
        } else {
            while self[previous].priority < priority {
                previous = self.node(previous).previous;
            }
        }
        let next = std::mem::replace(&mut self.node_mut(previous).next, id);
        self.node_mut(next).previous = id;
        let node = self.node_mut(id);
        (node.previous, node.next) = (previous, next);
    }

    /// Takes a node out of its queue, but keeps it.
    #[inline(always)]
    pub fn unlink(&mut self, id: NodeId) {
        let Node { waiter: Waiter { key, .. }, previous, next, chain } = *self.node(id);
        let (first, before) = self.locate(key);
        if next == id {
            self.keys -= 1;
            return self.set_link(key, before, chain);
        }
        self.node_mut(previous).next = next;
        self.node_mut(next).previous = previous;
        if first == Some(id) {
            self.node_mut(next).chain = chain;
            self.set_link(key, before, Some(next));
        }
    }

    /// Takes a node out of its queue and frees it. Returns its sibling.
    #[inline(always)]
    pub fn remove(&mut self, id: NodeId) -> Option<NodeId> {
        if self[id].presence != Presence::WakeUpKept {
            self.unlink(id);
        }
        self.node_mut(id).chain = self.free.replace(id);
        self[id].sibling
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![None; self.buckets.len() * 4];
        for mut at in std::mem::replace(&mut self.buckets, larger) {
            while let Some(id) = at {
                let bucket = self.bucket(self[id].key);
                let rest = self.buckets[bucket].replace(id);
                at = std::mem::replace(&mut self.node_mut(id).chain, rest);
            }
        }
    }
}

impl Index<NodeId> for Queues {
    type Output = Waiter;

    #[inline(always)]
    fn index(&self, id: NodeId) -> &Waiter {
        &self.node(id).waiter
    }
}

impl IndexMut<NodeId> for Queues {
    #[inline(always)]
    fn index_mut(&mut self, id: NodeId) -> &mut Waiter {
        &mut self.node_mut(id).waiter
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Rng;

    #[test]
    fn agrees_with_a_sorted_list_through_growth_and_removal() {
        let mut rng = Rng::new(1);
        let mut queues = Queues::new();
        let mut model: Vec<(Key, u8, NodeId)> = Vec::new();
        for thread in 0..6000 {
            let key = Key(rng.below(400) as usize * 8);
            if rng.below(3) == 0 && !model.is_empty() {
                queues.remove(model.remove(rng.below(model.len() as u64) as usize).2);
            } else {
                let (priority, presence) = (rng.below(3) as u8, Presence::Parked);
                let id =
                    queues.push(Waiter { key, thread, bits: 1, sibling: None, priority, index: 0, presence });
                model.push((key, priority, id));
            }
            let mut expected: Vec<_> = model.iter().filter(|entry| entry.0 == key).collect();
            expected.sort_by_key(|entry| std::cmp::Reverse(entry.1));
            assert!(queues.iter(key).eq(expected.iter().map(|entry| entry.2)));
        }
    }
}
