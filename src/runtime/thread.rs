//! A user-level thread, and the table of them.

use super::helpers::Job;
use super::inherit::Donation;
use super::notes::Notes;
use super::park::Wake;
use super::poller::WatchId;
use super::queues::{Key, NodeId};
use super::signals::ThreadSignals;
use super::{NEVER, Runtime};
use crate::observe::event::{Name, ThreadId, WaitKind};
use crate::policy::{Nanos, Rank, Slot};
use crate::sys::context::Context;
use crate::sys::raw::{Ending, Outcome};
use rustc_hash::FxHashMap;
use slab::Slab;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

/// The id that the program sees. The main thread keeps its real one.
pub type Tid = i32;

/// Virtual ids lie above any real one, and are small enough to be packed into a CPU clock's id.
pub const FIRST_VIRTUAL_TID: Tid = (1 << 22) + 1;
const END_OF_TIDS: Tid = 1 << 28;

/// What the program has asked of the scheduler for one thread.
#[derive(Clone, Default)]
pub struct Scheduling {
    /// A `SCHED_*` policy, perhaps with `SCHED_RESET_ON_FORK`.
    pub class: i32,
    pub priority: u8,
    pub nice: i8,
    /// The CPU mask, as the kernel reports it.
    pub affinity: Rc<[u8]>,
}

/// How far a system call has come. A call that parks runs again from the top when it is woken.
#[derive(Default)]
pub struct Attempt {
    /// Why it was last woken. `None` on the first run.
    pub woken: Option<Wake>,
    /// Which of the queues that it waited on woke it.
    pub woken_index: u8,
    /// Fixed on first use, so that waiting again does not start the timeout afresh.
    pub deadline: Option<Nanos>,
    /// Bytes moved so far, or the stage reached.
    pub progress: usize,
    /// The open files that it keeps alive, as a blocked call does in the kernel.
    pub watches: Vec<WatchId>,
    /// The queue whose next waiter it wakes when it is done.
    pub baton: Option<Key>,
    /// Arguments that a helper thread reads.
    pub scratch: Vec<u64>,
    /// What a helper thread made of the call, and the function that takes it from there.
    pub helped: Option<Ending>,
    pub after_help: Option<AfterHelp>,
}

pub type AfterHelp = fn(&mut Runtime, Outcome) -> Outcome;

#[repr(C)]
pub struct Thread {
    /// Runs in the runtime before the thread goes back to the program.
    pub resume: Option<fn(&mut Runtime)>,
    /// `None` while it is running or ready.
    pub(super) blocked: Option<WaitKind>,
    /// Its places in wait queues, chained through the nodes.
    pub(super) nodes: Option<NodeId>,
    /// Its place in a condition variable's queue, kept while a signal handler runs.
    pub(super) away: Option<NodeId>,
    /// It has been cancelled, and no wait on a condition variable has noticed.
    pub(super) poked: bool,
    pub(super) rank: Rank,
    pub(super) deadline: Nanos,
    pub(super) job: Option<&'static Job>,
    /// The owner of the lock that it waits for, under the `priority` policy.
    pub(super) donee: Option<Slot>,
    pub signals: ThreadSignals,
    pub notes: Notes,
    pub context: Context,
    pub attempt: Attempt,
    pub(super) cpu: Nanos,
    pub(super) donations: Vec<Donation>,
    pub id: ThreadId,
    pub name: Name,
    /// The name is its own, not one that it inherited.
    pub(super) is_named: bool,
    pub scheduling: Scheduling,
    /// The word to clear and wake when it exits.
    pub clear_tid: usize,
    pub robust_list: usize,
    pub rseq: usize,
}

impl Thread {
    #[inline]
    pub fn new(id: ThreadId, tid: Tid, name: Name, scheduling: Scheduling) -> Box<Self> {
        Box::write(
            Box::new_uninit(),
            Self {
                resume: None,
                blocked: None,
                nodes: None,
                away: None,
                poked: false,
                rank: Rank { nice: scheduling.nice, priority: scheduling.priority },
                deadline: NEVER,
                job: None,
                donee: None,
                signals: ThreadSignals::default(),
                notes: Notes::new(tid),
                context: Context::new(),
                attempt: Attempt::default(),
                cpu: 0,
                donations: Vec::new(),
                id,
                name,
                is_named: false,
                scheduling,
                clear_tid: 0,
                robust_list: 0,
                rseq: 0,
            },
        )
    }

    #[inline]
    pub fn tid(&self) -> Tid {
        self.notes.tid()
    }

    pub fn is_blocked(&self) -> bool {
        self.blocked.is_some()
    }
}

/// The live threads. Each is boxed, because the assembly holds the address of its context.
pub struct Threads {
    slots: Slab<Box<Thread>>,
    by_tid: FxHashMap<Tid, Slot>,
    next_tid: Tid,
    created: ThreadId,
    /// The status with which the main thread exited, which becomes the process's.
    pub(super) main_status: i32,
    /// The id that the main thread had before it forked this process, still written in its locks.
    pub(super) former_main_tid: Tid,
}

impl Threads {
    pub(super) fn new(pid: i32, former_main_tid: Tid) -> Self {
        // Processes that share a mutex tell owners apart by id, so each starts somewhere else.
        // Multiplying by the golden ratio keeps neighbouring process ids far apart.
        let fraction = u64::from((pid as u32).wrapping_mul(0x9e37_79b9));
        let offset = (fraction * (END_OF_TIDS - FIRST_VIRTUAL_TID) as u64) >> 32;
        let next_tid = FIRST_VIRTUAL_TID + offset as Tid;
        Self {
            slots: Slab::new(),
            by_tid: FxHashMap::default(),
            next_tid,
            created: 0,
            main_status: 0,
            former_main_tid,
        }
    }

    pub(super) fn next_id(&self) -> ThreadId {
        self.created
    }

    pub(super) fn fresh_tid(&mut self) -> Tid {
        loop {
            let tid = self.next_tid;
            self.next_tid = if tid + 1 == END_OF_TIDS { FIRST_VIRTUAL_TID } else { tid + 1 };
            if !self.by_tid.contains_key(&tid) {
                return tid;
            }
        }
    }

    pub(super) fn insert(&mut self, thread: Box<Thread>) -> Slot {
        let tid = thread.tid();
        let slot = self.slots.insert(thread) as Slot;
        self.by_tid.insert(tid, slot);
        self.created += 1;
        slot
    }

    pub(super) fn remove(&mut self, slot: Slot) -> Box<Thread> {
        let thread = self.slots.remove(slot as usize);
        self.by_tid.remove(&thread.tid());
        thread
    }

    pub fn find(&self, tid: Tid) -> Option<Slot> {
        self.by_tid.get(&tid).copied()
    }

    /// The live thread that a lock names as its owner. A real id can only be the main thread's, from
    /// before a `fork`.
    pub fn find_owner(&self, tid: Tid, pid: i32) -> Option<Slot> {
        let is_main = tid > 0 && (tid < FIRST_VIRTUAL_TID || tid == self.former_main_tid);
        self.find(if is_main { pid } else { tid })
    }

    pub fn count(&self) -> usize {
        self.slots.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, &Thread)> {
        self.slots.iter().map(|(slot, thread)| (slot as Slot, &**thread))
    }
}

impl Index<Slot> for Threads {
    type Output = Thread;

    #[inline]
    fn index(&self, slot: Slot) -> &Thread {
        &self.slots[slot as usize]
    }
}

impl IndexMut<Slot> for Threads {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Thread {
        &mut self.slots[slot as usize]
    }
}
