//! Threads in order of virtual deadline, searchable by virtual runtime, for `eevdf`.
//!
//! It is a treap: a search tree that random heap priorities keep about log n deep. As in Linux, each
//! node knows the least runtime beneath it, so one descent finds the first thread that is eligible.

use super::per_thread::PerThread;
use super::{Rng, Slot};

type Link = Option<Slot>;

#[derive(Clone, Copy, Default)]
struct Node {
    /// The deadline, then the order of arrival.
    key: (i64, u64),
    runtime: i64,
    least_runtime: i64,
    heap_priority: u64,
    left: Link,
    right: Link,
}

#[derive(Default)]
pub struct DeadlineTree {
    nodes: PerThread<Node>,
    root: Link,
    arrivals: u64,
}

impl DeadlineTree {
    pub fn insert(&mut self, thread: Slot, deadline: i64, runtime: i64) {
        self.arrivals += 1;
        let (key, heap_priority) = ((deadline, self.arrivals), Rng::new(self.arrivals).next_u64());
        let node = Node { key, runtime, least_runtime: runtime, heap_priority, left: None, right: None };
        self.nodes.admit(thread, node);
        let (before, after) = self.split(self.root, key);
        let before = self.join(before, Some(thread));
        self.root = self.join(before, after);
    }

    /// Takes out a thread that is in the tree.
    pub fn remove(&mut self, thread: Slot) {
        self.root = self.root.and_then(|root| self.without(root, thread));
    }

    /// The thread with the earliest deadline, among those whose runtime is at most `limit`.
    pub fn earliest(&self, limit: i64) -> Option<Slot> {
        let holds_one = |thread: &Slot| self.nodes[*thread].least_runtime <= limit;
        let mut thread = self.root.filter(holds_one)?;
        loop {
            let node = &self.nodes[thread];
            thread = match node.left.filter(holds_one) {
                Some(left) => left,
                None if node.runtime <= limit => return Some(thread),
                None => node.right?,
            };
        }
    }

    fn without(&mut self, top: Slot, thread: Slot) -> Link {
        let Node { key, left, right, .. } = self.nodes[top];
        if top == thread {
            self.join(left, right)
        } else if self.nodes[thread].key < key {
            let left = left.and_then(|left| self.without(left, thread));
            self.link(top, left, right)
        } else {
            let right = right.and_then(|right| self.without(right, thread));
            self.link(top, left, right)
        }
    }

    /// The threads before `key`, and the rest.
    fn split(&mut self, tree: Link, key: (i64, u64)) -> (Link, Link) {
        let Some(top) = tree else { return (None, None) };
        let Node { left, right, .. } = self.nodes[top];
        if self.nodes[top].key < key {
            let (before, after) = self.split(right, key);
            (self.link(top, left, before), after)
        } else {
            let (before, after) = self.split(left, key);
            (before, self.link(top, after, right))
        }
    }

    /// Every key in `before` is less than every key in `after`.
    fn join(&mut self, before: Link, after: Link) -> Link {
        let (Some(first), Some(second)) = (before, after) else { return before.or(after) };
        if self.nodes[first].heap_priority > self.nodes[second].heap_priority {
            let right = self.join(self.nodes[first].right, after);
            self.link(first, self.nodes[first].left, right)
        } else {
            let left = self.join(before, self.nodes[second].left);
            self.link(second, left, self.nodes[second].right)
        }
    }

    fn link(&mut self, top: Slot, left: Link, right: Link) -> Link {
        let below = [left, right].into_iter().flatten().map(|child| self.nodes[child].least_runtime);
        let least_runtime = below.fold(self.nodes[top].runtime, i64::min);
        self.nodes[top] = Node { left, right, least_runtime, ..self.nodes[top] };
        Some(top)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_scan() {
        let (mut tree, mut rng) = (DeadlineTree::default(), Rng::new(1));
        let mut listed: Vec<(Slot, i64, i64)> = Vec::new();
        for _ in 0..5000 {
            let thread = rng.below(60) as Slot;
            let [deadline, runtime, limit] = [(); 3].map(|()| rng.below(20) as i64 - 10);
            if let Some(index) = listed.iter().position(|entry| entry.0 == thread) {
                listed.remove(index);
                tree.remove(thread);
            } else {
                listed.push((thread, deadline, runtime));
                tree.insert(thread, deadline, runtime);
            }
            let expected = listed.iter().filter(|entry| entry.2 <= limit).min_by_key(|entry| entry.1);
            assert_eq!(tree.earliest(limit), expected.map(|entry| entry.0));
        }
    }
}
