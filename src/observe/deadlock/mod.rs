//! Finds the threads that can never run again, and explains why.

mod explain;
mod find;
mod site;
mod standing;
#[cfg(test)]
mod tests;

pub use {find::find, standing::Standing};

use super::event::{Name, ThreadId};
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, DefaultHasher};

/// A hash map with fixed keys. The usual random ones come from libc, through thread-local storage.
type Map<K, V> = HashMap<K, V, BuildHasherDefault<DefaultHasher>>;

#[derive(Clone, Debug)]
pub struct ThreadState {
    pub id: ThreadId,
    pub name: Option<Name>,
    /// `None` if it can still run, or if a timer, input, a signal or another process can wake it.
    pub wait: Option<Wait>,
}

#[derive(Clone, Debug)]
pub enum Wait {
    Mutex { address: usize, holder: Holder },
    Rwlock { address: usize, write: bool, holders: Vec<Holder> },
    Join { thread: ThreadId },
    Condvar { address: usize },
    Futex { address: usize },
}

#[derive(Clone, Copy, Debug)]
pub struct Holder {
    /// `None` if it has exited.
    pub thread: Option<ThreadId>,
    /// The return address of the call that took the lock, or 0 if unknown.
    pub site: usize,
}

/// Threads are given by their position in the list that `find` was given.
#[derive(Debug)]
pub struct Deadlock {
    causes: Vec<Cause>,
    /// The threads of the causes first, then those stuck behind them.
    stuck: Vec<usize>,
}

#[derive(Debug, PartialEq, Eq)]
enum Cause {
    /// Each waits for the next, and the last for the first.
    Cycle(Vec<usize>),
    /// This thread waits for a lock whose holder has exited.
    Abandoned(usize),
}

impl Deadlock {
    /// The thread that the report starts with.
    pub fn first(&self, threads: &[ThreadState]) -> ThreadId {
        self.stuck.first().map_or(0, |&position| threads[position].id)
    }
}

impl Wait {
    fn holders(&self) -> &[Holder] {
        match self {
            Wait::Mutex { holder, .. } => std::slice::from_ref(holder),
            Wait::Rwlock { holders, .. } => holders,
            _ => &[],
        }
    }
}

/// The lookups that finding and explaining share.
struct Index {
    positions: Map<ThreadId, usize>,
    /// The first thread that waits to write each rwlock.
    writers: Map<usize, ThreadId>,
}

impl Index {
    fn new(threads: &[ThreadState]) -> Self {
        let mut writers = Map::default();
        for thread in threads {
            if let Some(Wait::Rwlock { address, write: true, .. }) = thread.wait {
                writers.entry(address).or_insert(thread.id);
            }
        }
        Self { positions: threads.iter().map(|thread| thread.id).zip(0..).collect(), writers }
    }
}
