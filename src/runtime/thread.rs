//! A user-level thread.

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
use std::rc::Rc;

/// The id that the program sees. The main thread keeps its real one.
pub type Tid = i32;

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
